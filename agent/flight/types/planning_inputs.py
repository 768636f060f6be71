"""What a plan depends on besides its mission and the vehicle file."""

import math
from typing import NamedTuple

from planners.vehicle.description import Limits
from planners.world.geo import Origin


class SetpointLoss(NamedTuple):
    """The autopilot keeps the last setpoint for `timeout` seconds, and then brakes. In SI units."""

    parameter: str  # that sets the timeout
    timeout: float
    acceleration: float
    vertical_acceleration: float
    jerk: float
    vertical_jerk: float
    righting_rate: float = math.inf
    extrapolates: bool = False  # whether the setpoint's position moves on meanwhile


class PlanningInputs(NamedTuple):
    """What a plan depends on besides its mission and the airframe."""

    limits: Limits  # the vehicle's, as tightened by the autopilot's own
    takeoff: Origin | None = None
    # Both are unknown until an autopilot is heard.
    takes_rates: bool = True
    setpoint_loss: SetpointLoss | None = None
    takeoff_altitude: float | None = None
