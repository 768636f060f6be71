"""The shots that everyone asks for, as ordinary `shot` missions to fly or to edit.

Points are local: east, north, up from `origin`, or from the take-off point without one. Heights
are above the take-off point. A `bearing_deg` is the compass angle from the subject to the start.
"""

import math
from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from planners.base.compiled import Floats
from planners.base.model import Model, Number, validated
from planners.pipeline.mission import MAX_DURATION
from planners.shot.model import Shot
from planners.world.geo import MAX_DISTANCE, Coordinate, Origin

_LEGS_PER_TURN = 16
_EASED_SHARE = 0.3  # of a straight shot's time, at each end
# Easing reaches cruise speed halfway through the first leg, which so takes a third longer.
_END_LEG_TIME = 4 / 3

_Place = tuple[Coordinate, Coordinate, Coordinate]
_Length = Annotated[Number, Field(ge=0.1, le=MAX_DISTANCE)]


class _Arguments(Model):
    """Those of all the generators, so that an error names the one that is wrong."""

    duration: Annotated[Number, Field(ge=1, le=MAX_DURATION)]
    subject: _Place | None = None
    start: _Place | None = None
    end: _Place | None = None
    look_at: _Place | None = None
    radius: _Length | None = None
    end_radius: _Length | None = None
    distance: _Length | None = None
    height: Coordinate | None = None
    end_height: Coordinate | None = None
    turns: Annotated[Number, Field(ge=0.01, le=100)] | None = None
    bearing_deg: Number | None = None


def orbit(
    subject: Sequence[float],
    radius: float = 15.0,
    height: float = 10.0,
    *,
    duration: float = 40.0,
    turns: float = 1.0,
    bearing_deg: float = 180.0,
    clockwise: bool = False,
    origin: Origin | None = None,
) -> Shot:
    """A level circle around the subject, at a steady speed."""
    circle = spiral(
        subject,
        radius,
        height,
        end_height=height,
        duration=duration,
        turns=turns,
        bearing_deg=bearing_deg,
        clockwise=clockwise,
        origin=origin,
    )
    return circle.model_copy(update={"id": "orbit"})


def spiral(
    subject: Sequence[float],
    radius: float = 15.0,
    height: float = 5.0,
    *,
    end_radius: float | None = None,
    end_height: float = 30.0,
    duration: float = 60.0,
    turns: float = 1.5,
    bearing_deg: float = 180.0,
    clockwise: bool = False,
    origin: Origin | None = None,
) -> Shot:
    """An orbit at a steady speed, whose height and radius change evenly with the angle."""
    _check(
        subject=subject,
        radius=radius,
        height=height,
        end_radius=end_radius,
        end_height=end_height,
        duration=duration,
        turns=turns,
        bearing_deg=bearing_deg,
    )
    legs = max(math.ceil(_LEGS_PER_TURN * turns), 8)
    # The end legs are twice as long as the others, for a gentle start and stop.
    along = np.delete(np.linspace(0, 1, legs + 1), [1, legs - 1])
    bearings = math.radians(bearing_deg) + (1 if clockwise else -1) * math.tau * turns * along
    radii = np.interp(along, [0, 1], [radius, end_radius or radius])
    positions = _around(subject, bearings, radii, np.interp(along, [0, 1], [height, end_height]))
    arcs = np.diff(bearings) * (radii[1:] + radii[:-1]) / 2
    lengths = np.linalg.norm([arcs, np.diff(radii), np.diff(positions[:, 2])], axis=0)
    lengths[[0, -1]] *= _END_LEG_TIME
    times = np.append(0, np.cumsum(lengths))
    return _shot("spiral", times * duration / times[-1], positions, [subject] * len(times), origin)


def dolly(
    start: Sequence[float],
    end: Sequence[float],
    look_at: Sequence[float],
    *,
    duration: float = 20.0,
    origin: Origin | None = None,
) -> Shot:
    """A straight run at a steady speed, as on a cable, with the camera held on one point."""
    _check(start=start, end=end, look_at=look_at, duration=duration)
    covered = _EASED_SHARE / _END_LEG_TIME
    progress = round(covered / (1 - 2 * _EASED_SHARE + 2 * covered), 6)
    cruise = [[_EASED_SHARE * duration, progress], [(1 - _EASED_SHARE) * duration, 1 - progress]]
    easing = {"position": np.round(cruise, 6).tolist()}
    return _shot("dolly", [0, duration], [start, end], [look_at] * 2, origin, easing=easing)


def reveal(
    subject: Sequence[float],
    distance: float = 40.0,
    height: float = 4.0,
    *,
    end_height: float = 15.0,
    duration: float = 20.0,
    bearing_deg: float = 180.0,
    origin: Origin | None = None,
) -> Shot:
    """Starts on the ground ahead; rises, halves the distance and tilts up to the subject."""
    _check(
        subject=subject,
        distance=distance,
        height=height,
        end_height=end_height,
        duration=duration,
        bearing_deg=bearing_deg,
    )
    ahead = min(max(height / 2, 1.0), distance / 4)
    start, end, ground = _around(
        subject,
        np.full(3, math.radians(bearing_deg)),
        np.array([distance, distance / 2, distance - ahead]),
        np.array([height, end_height, min(0.0, height - 2)]),
    )
    return _shot("reveal", [0, duration], [start, end], [ground, subject], origin)


def _check(**arguments: Any) -> None:
    plain = {name: np.asarray(value, dtype=object).tolist() for name, value in arguments.items()}
    validated(_Arguments, plain)


def _around(centre: Sequence[float], bearings: Floats, radii: Floats, heights: Floats) -> Floats:
    east, north = centre[0] + radii * np.sin(bearings), centre[1] + radii * np.cos(bearings)
    return np.column_stack([east, north, heights])


def _shot(
    name: str, times: Any, positions: Any, targets: Any, origin: Origin | None, **more: Any
) -> Shot:
    columns = ((np.round(values, 4) + 0.0).tolist() for values in (times, positions, targets))
    keyframes = [
        {"t": time, "position": position, "look_at": target}
        for time, position, target in zip(*columns, strict=True)
    ]
    fields = {"version": 1, "id": name, "kind": "shot", "keyframes": keyframes, **more}
    return validated(Shot, fields if origin is None else {**fields, "origin": origin})
