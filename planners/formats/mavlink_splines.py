"""The tangents that ArduCopter gives a spline leg (AC_WPNav's `set_spline_destination`)."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from planners.formats.draft import Fields
from planners.formats.places import distance_between, offset

_MOST_TANGENT = 4.0  # chords, for both ends together


class Leg(NamedTuple):
    """That to one navigation item."""

    start: Fields  # the waypoint
    end: Fields  # the position
    is_spline: bool
    ends_at_rest: bool


def set_tangents(legs: Sequence[Leg]) -> None:
    arriving = (0.0, 0.0)
    for leg, following in zip(legs, [*legs[1:], None], strict=False):
        start, leaving = leg.start["position"], arriving
        if not isinstance(start, dict):
            continue
        arriving = (0.0, 0.0)
        if following and not leg.ends_at_rest:
            if not leg.is_spline:
                arriving = offset(start, leg.end)
            else:
                arriving = offset(start if following.is_spline else leg.end, following.end)
        if leg.is_spline:
            length = math.hypot(*leaving) + math.hypot(*arriving)
            share = min(_MOST_TANGENT * distance_between(start, leg.end) / (length or 1), 1)
            leg.start["tangents"] = [
                [round(share * metres, 3) for metres in each] for each in (leaving, arriving)
            ]
