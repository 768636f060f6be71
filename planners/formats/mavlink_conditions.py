"""Where on a leg a condition is met, which the items after it wait for."""

import math

from planners.formats.draft import Fields
from planners.formats.mavlink_items import Item, MavCommand
from planners.formats.places import distance_between, offset

COMMANDS = (MavCommand.CONDITION_DELAY, MavCommand.CONDITION_DISTANCE, MavCommand.CONDITION_GATE)

_SETTING_OFF = 1.2  # s that a drone loses by starting from rest


def metres_along(
    condition: Item, start: Fields, end: Fields, speed: float, *, from_rest: bool
) -> float:
    """Beyond the leg's length if it is not met in time."""
    length = distance_between(start, end)
    if condition.command == MavCommand.CONDITION_DELAY:
        seconds = max(condition.param(1), 0)
        if from_rest:
            is_cruising = seconds > 2 * _SETTING_OFF
            seconds = seconds - _SETTING_OFF if is_cruising else seconds**2 / (4 * _SETTING_OFF)
        return speed * seconds
    leg = offset(start, end)
    if (level := math.hypot(*leg)) == 0:
        return 0.0
    if condition.command == MavCommand.CONDITION_DISTANCE:
        share = 1 - condition.param(1) / level
    else:
        gate = offset(start, {"lat": condition.param(5), "lon": condition.param(6)})
        share = (gate[0] * leg[0] + gate[1] * leg[1]) / level**2
    return min(max(share, 0), 1) * length
