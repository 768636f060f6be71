"""What the exporters share: a plan as few points on the Earth."""

from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from planners.base.compiled import Floats
from planners.base.errors import MissionError
from planners.pipeline.plan import Plan
from planners.trajectory.piecewise import plan_times
from planners.world.geo import Origin, to_geographic

PATH_TOLERANCE = 0.05  # m

_STEPS_PER_PIECE = 4
_BATCH = 2000  # samples thinned at once, which keeps the time linear


class Exported(NamedTuple):
    text: str
    warnings: tuple[str, ...] = ()


def origin_of(flight: Plan) -> Origin:
    if flight.origin is None:
        raise MissionError(
            "the mission has only local points, so it has no place on a map",
            remedy='add "origin": {"lat": ..., "lon": ...} to it',
        )
    return flight.origin


def on_earth(flight: Plan, positions: Floats) -> list[list[float]]:
    """Latitude, longitude and height above the take-off point, each to a millimetre."""
    lat, lon = to_geographic(origin_of(flight), positions[:, 0], positions[:, 1])
    rows = np.column_stack([lat.round(8), lon.round(8), positions[:, 2].round(3)]) + 0.0
    return list(rows.tolist())


def sample_times(flight: Plan) -> Floats:
    """Times that are dense wherever the flight has detail."""
    breaks = plan_times(flight.trajectory, flight.trajectory.breaks)
    steps = np.arange(_STEPS_PER_PIECE * (len(breaks) - 1) + 1) / _STEPS_PER_PIECE
    evenly = np.linspace(0, flight.duration, min(int(10 * flight.duration), 20_000) + 2)
    return np.union1d(np.interp(steps, np.arange(len(breaks)), breaks), evenly)


def outline(flight: Plan) -> Floats:
    """(n, 3) corners of a line within PATH_TOLERANCE of the path."""
    times = sample_times(flight)
    batches = np.array_split(times, len(times) // 50_000 + 1)
    positions = np.vstack([flight.sample(batch).position for batch in batches])
    return positions[thinned(positions, PATH_TOLERANCE)]


def thinned(points: Floats, tolerance: float, needed: Iterable[int] = ()) -> list[int]:
    """Which points (n, any) to keep, so that none is far from their line: Douglas-Peucker."""
    kept = {*range(0, len(points), _BATCH), len(points) - 1, *needed}
    ends = sorted(kept)
    spans = list(pairwise(ends))
    while spans:
        first, last = spans.pop()
        offsets, chord = points[first:last] - points[first], points[last] - points[first]
        shares = (offsets @ chord / max(chord @ chord, 1e-18)).clip(0, 1)
        misses = np.linalg.norm(offsets - shares[:, None] * chord, axis=1)
        if misses.max() > tolerance:
            kept.add(worst := first + int(misses.argmax()))
            spans += [(first, worst), (worst, last)]
    return sorted(kept)
