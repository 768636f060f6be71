"""How much flying the battery has left, as far as that can be estimated."""

import math

from agent.flight.approach import CROSSING_SPEED
from agent.flight.rules import Rules
from agent.flight.signals import Observation
from planners.core.flatness import Triple

# With nothing better to go on, only what hardly any multirotor could fly is refused.
_GENEROUS_ENDURANCE = 45 * 60.0
_DESCENT_SPEED = 1.0  # m/s


def seconds_to_spare(seen: Observation, rules: Rules) -> float:
    """Flying time until only the reserve is left; infinite if the autopilot reports no battery."""
    if seen.battery is None:
        return math.inf
    reported = seen.battery_seconds and seen.battery and seen.battery_seconds / seen.battery
    endurance = rules.endurance or reported or _GENEROUS_ENDURANCE
    return (seen.battery - rules.battery_reserve) * endurance


def seconds_to_return(position: Triple, takeoff: Triple) -> float:
    distance, height = math.dist(position[:2], takeoff[:2]), max(position[2] - takeoff[2], 0.0)
    return distance / CROSSING_SPEED + height / _DESCENT_SPEED
