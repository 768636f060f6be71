"""A yaw rate that runs ahead by as much as PX4's rate loop would fall behind.

PX4 takes no yaw acceleration. Its rate loop makes torque only from an error, and at the default
gains that error is over a third of a second of the turn: 15° of heading where a brisk pan begins.
"""

import math
from collections.abc import Mapping

from agent.flight.types.outputs import Setpoint
from planners.vehicle.description import Vehicle

_GAINS = ("MC_YAWRATE_K", "MC_YAWRATE_P", "MC_YAWRATE_I")
WANTED = [(name,) for name in _GAINS]

# A longer lag is more likely a wrong inertia in the vehicle file than a drone that flies.
_LONGEST_LAG = 0.5  # s
_FASTEST = math.radians(90)  # a second
_LONGEST_GAP = 0.5  # s between two setpoints of one stream


class YawLead:
    """It is nothing in a steady turn, and while the gains are unknown."""

    def __init__(self, vehicle: Vehicle) -> None:
        # PX4's full yaw command moves each rotor by its whole thrust.
        torque = vehicle.rotor_thrust[1] / float(abs(vehicle.allocation[:, 3]).max())
        self._full_acceleration = torque / vehicle.inertia[2]
        self._sent_at, self._rate = -math.inf, 0.0
        self._integrated = 0.0  # rad/s², which the loop's integrator gives by now

    def applied(self, setpoint: Setpoint, parameters: Mapping[str, float], now: float) -> Setpoint:
        """What to send, for the drone to turn as `setpoint` does."""
        seconds, self._sent_at = now - self._sent_at, now
        change, self._rate = setpoint.yaw_rate - self._rate, setpoint.yaw_rate
        scale, p, i = (parameters.get(name, 0.0) for name in _GAINS)
        if not 0 < seconds <= _LONGEST_GAP or setpoint.rate_setpoint or min(scale, p) <= 0:
            self._integrated = 0.0
            return setpoint
        lag = min(1 / (scale * p * self._full_acceleration), _LONGEST_LAG)
        lacking = _within(change / seconds, _FASTEST / lag) - self._integrated
        self._integrated += lacking * min(max(i / p * seconds, 0.0), 1.0)
        return setpoint._replace(yaw_rate=setpoint.yaw_rate + _within(lag * lacking, _FASTEST))


def _within(value: float, most: float) -> float:
    return min(max(value, -most), most)
