"""Setpoints that run ahead by as much as ArduCopter would fall behind.

Guided has no input for drag: it integrates the acceleration that it is sent into its own target.
So its velocity integrator has to find the lean that each new speed needs, and meanwhile the drone
trails by the drag times the acceleration, which is a metre or two in a hard stop. Here that error
is worked out from the controller's gains and added to the setpoint, with its derivatives. It dies
away at any steady speed, so a hover is sent as it is. Vectors are east + i north.
"""

import math
from collections.abc import Mapping

from agent.flight.types.drone_state import DroneState
from agent.flight.types.outputs import Setpoint
from agent.mavlink.drag import DragEstimator
from agent.mavlink.parameters import copter_names
from planners.vehicle.flatness import Triple

_GAINS = ("PSC_NE_POS_P", "PSC_NE_VEL_P", "PSC_NE_VEL_I", "PSC_NE_VEL_D")
WANTED = copter_names.either_name(_GAINS)

_FURTHEST = 2.0  # m, under a steady acceleration
_LONGEST_GAP = 0.5  # s between two setpoints of one stream
_STEP = 0.01  # s
_HIGHEST_GAIN = 10.0  # well beyond any that flies, and well within what _STEP can integrate
# The default yaw loop trails a steady turn by an eighth of a second, and a well tuned one hardly
# at all. This leaves either within a few degrees.
_YAW_LEAD = 0.085  # s
_FURTHEST_YAW = math.radians(4)
_FASTEST_YAW = math.radians(10)  # a second, by which that lead changes


class PositionLead:
    def __init__(self) -> None:
        self._estimator = DragEstimator()
        self._sent_at, self._turn = -math.inf, 0.0
        self._position = self._velocity = self._acceleration = 0j

    def applied(
        self, setpoint: Setpoint, drone: DroneState, parameters: Mapping[str, float], now: float
    ) -> Setpoint:
        """What to send, for the drone to be at `setpoint`."""
        seconds, self._sent_at = now - self._sent_at, now
        self._estimator.update(drone, setpoint)
        gains = [copter_names.value_of(name, parameters) for name in _GAINS]
        if seconds > _LONGEST_GAP or not _is_stable(*gains):
            self._position = self._velocity = self._acceleration = 0j
        else:
            self._advance(
                self._estimator.drag * complex(*setpoint.acceleration[:2]), seconds, *gains
            )
        turn = min(max(_YAW_LEAD * setpoint.yaw_rate, -_FURTHEST_YAW), _FURTHEST_YAW)
        turning = (turn - self._turn) / max(seconds, _STEP)
        self._turn = turn
        return setpoint._replace(
            position=_plus(setpoint.position, self._position),
            velocity=_plus(setpoint.velocity, self._velocity),
            acceleration=_plus(setpoint.acceleration, self._acceleration),
            yaw=setpoint.yaw + turn,
            yaw_rate=setpoint.yaw_rate + min(max(turning, -_FASTEST_YAW), _FASTEST_YAW),
        )

    def _advance(
        self, drag_rate: complex, seconds: float, position_p: float, p: float, i: float, d: float
    ) -> None:
        """The error e of a P loop round a PID loop, under a drag f that it is not told of.

        (1 + d) e''' + (p + d position_p) e'' + (i + p position_p) e' + i position_p e = f'
        """
        stiffness = i * position_p
        if abs(drag_rate) > _FURTHEST * stiffness:
            drag_rate *= _FURTHEST * stiffness / abs(drag_rate)
        steps = math.ceil(seconds / _STEP)
        for _ in range(steps):
            restoring = (p + d * position_p) * self._acceleration
            restoring += (i + p * position_p) * self._velocity + stiffness * self._position
            self._acceleration += (drag_rate - restoring) / (1 + d) * seconds / steps
            self._velocity += self._acceleration * seconds / steps
            self._position += self._velocity * seconds / steps


def _is_stable(position_p: float, p: float, i: float, d: float) -> bool:
    """By Routh and Hurwitz, with a margin of two."""
    if not (min(position_p, p, i) > 0 and d >= 0 and max(position_p, p, i, d) <= _HIGHEST_GAIN):
        return False
    return (p + d * position_p) * (i + p * position_p) > 2 * (1 + d) * i * position_p


def _plus(vector: Triple, level: complex) -> Triple:
    return vector[0] + level.real, vector[1] + level.imag, vector[2]
