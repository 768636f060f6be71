"""A plan as the editor draws it.

Every list has one entry for each of `time`. What was designed is given at the same *place* on the
path as what is planned, so the two can share an axis although their clocks differ.
"""

from typing import Any, Literal

import numpy as np

from planners import Mission, Origin, Plan, Vehicle
from planners.base.compiled import Floats
from planners.kinds import plan
from planners.pipeline.plan import photo_times
from planners.shot.model import Shot
from planners.trajectory.curve import through_points
from planners.trajectory.easing import ease
from planners.trajectory.piecewise import designed_times, plan_times
from planners.world.geo import resolve

_EVEN_SAMPLES = 300
_MOST_CORNERS = 2500
_EASING_SAMPLES = 200
_MOST_PHOTOS = 3000


def draft(mission: Mission, vehicle: Vehicle, takeoff: Origin | None) -> dict[str, Any]:
    flight = plan(mission, vehicle, takeoff=takeoff)
    times = _sample_times(flight)
    at, unretimed_times = flight.sample(times), designed_times(flight.trajectory, times)
    demand, designed = flight.before_retiming(unretimed_times)
    pairs = zip(designed, flight.quantities(times), strict=True)
    drawn = {
        "summary": flight.summary(),
        "preview": flight.preview(points=4) | {"photos": _photos(flight)},  # and a kind's own
        "time": _listed(times, 4),
        "wished_time": _listed(unretimed_times, 4),
        "position": _listed(at.position),
        "attitude": _listed(at.attitude, 4),
        "camera": _listed(at.camera, 4),
        "heading_deg": _listed(at.camera_heading_deg),
        "has_gimbal": flight.vehicle.gimbal is not None,
        "demand": _listed(demand.clip(max=1000)),
        "quantities": [
            {
                "name": planned.name,
                "unit": planned.unit,
                "bounds": planned.bounds,
                "designed": _columns(asked.values),
                "planned": _columns(planned.values),
            }
            for asked, planned in pairs
        ],
    }
    if isinstance(mission, Shot):
        drawn["tracks"] = {
            name: _track(mission, name, flight.origin) for name in ("position", "look_at")
        }
    return drawn


def _photos(flight: Plan) -> Any:
    times = photo_times(flight)
    return (
        _listed(flight.sample(times[:: len(times) // _MOST_PHOTOS + 1]).position, 2)
        if times
        else []
    )


def _sample_times(flight: Plan) -> Floats:
    """Evenly spread, and closer where the path has detail."""
    breaks = flight.trajectory.breaks
    places = np.linspace(0, len(breaks) - 1, min(2 * len(breaks) - 1, _MOST_CORNERS))
    corners = plan_times(flight.trajectory, np.interp(places, np.arange(len(breaks)), breaks))
    times = np.append(np.linspace(0, flight.duration, _EVEN_SAMPLES), corners)
    return np.unique(times.round(4))


def _track(shot: Shot, name: Literal["position", "look_at"], origin: Origin | None) -> object:
    """An easing curve and the points that it passes, by time as the keyframes give it."""
    curve = through_points(
        np.nan_to_num(resolve([getattr(frame, name) for frame in shot.keyframes], origin))
    )
    knots, progress = np.array(shot.schedule(name)).T
    distances = curve.distance_at(progress)
    times = np.union1d(np.linspace(knots[0], knots[-1], _EASING_SAMPLES), knots)
    jets = ease(knots - knots[0], distances).at(times - knots[0])
    leg = np.searchsorted(knots, times, side="right").clip(1, len(knots) - 1) - 1
    length = np.diff(distances)[leg]
    # Where the track stands still, distance says nothing of progress, and time stands in for it.
    share = (times - knots[leg]) / np.diff(knots)[leg]
    np.divide(jets[:, 0, 0] - distances[leg], length, out=share, where=length > 0)
    return {
        "time": _listed(times, 4),
        "progress": _listed(progress[leg] + share * np.diff(progress)[leg], 4),
        "points": _listed(curve.along(jets)[:, 0]),
    }


def _columns(values: Floats) -> Any:
    return _listed(values.reshape(len(values), -1).T)


def _listed(values: Floats, digits: int = 3) -> Any:
    return values.round(digits).tolist()
