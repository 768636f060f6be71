"""Warnings about a flight of any kind that is safe to fly, but may not be what was wanted."""

import numpy as np

from planners.pipeline.mission import MissionBase
from planners.pipeline.plan import AT_THE_END, Plan, photo_times
from planners.trajectory.piecewise import UP
from planners.world.ground import HIGHEST_USUAL, lowest_point
from planners.world.surroundings import track_of

_SHORTEST_INTERVAL = 0.5  # s between photos


def advice(mission: MissionBase, flight: Plan) -> list[str]:
    if flight.follow:
        return []
    return [*_height(flight), *_photo_rate(flight), *_idle_leads(mission, flight)]


def _height(flight: Plan) -> list[str]:
    if flight.terrain:
        top, above = flight.terrain.extremes(track_of(flight.trajectory))[1].max(), "the ground"
    else:
        mirrored = flight.trajectory.coefficients.copy()
        mirrored[:, UP] *= -1
        top = -lowest_point(flight.trajectory._replace(coefficients=mirrored))[0]
        above = "the take-off point"
    if not round(top) > HIGHEST_USUAL:
        return []
    return [
        f"it climbs to {top:.0f} m above {above}, and most countries allow {HIGHEST_USUAL:g} m: "
        "lower it, or make sure that you may fly that high"
    ]


def _photo_rate(flight: Plan) -> list[str]:
    """A survey knows its camera, and is slowed for it."""
    gaps = np.diff(photo_times(flight))
    hasty = np.flatnonzero(gaps < _SHORTEST_INTERVAL - 1e-3)
    if flight.kind == "survey" or not len(hasty):
        return []
    return [
        f"{len(hasty)} of the photos follow the one before within {_SHORTEST_INTERVAL:g} s (photo "
        f"{gaps.argmin() + 2} after {gaps.min():.2f} s), which few cameras can do: fly more "
        "slowly, or space them further"
    ]


def _idle_leads(mission: MissionBase, flight: Plan) -> list[str]:
    def happens(kind: str, time: float) -> bool:
        return any(
            act.kind == kind and abs(act.time - time) <= AT_THE_END for act in flight.actions
        )

    leads = (
        ("lead_in", mission.lead_in and not happens("video_start", 0.0), "begins"),
        ("lead_out", mission.lead_out and not happens("video_stop", flight.duration), "ends"),
    )
    return [
        f"{key} has no effect, as no video is recorded where the mission {where}"
        for key, is_idle, where in leads
        if is_idle
    ]
