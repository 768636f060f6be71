"""A Google Earth tour as a shot: a keyframe for each view."""

import math
from typing import NamedTuple

from planners.base.errors import MissionError
from planners.formats.draft import Datum, Draft, Fields, spot, within
from planners.formats.kml_heights import datum_of, placed
from planners.formats.markup import Element
from planners.formats.places import distance_between, moved
from planners.pipeline.mission import MAX_DURATION
from planners.shot.model import MAX_KEYFRAMES
from planners.world.geo import MAX_DISTANCE

_PAUSE = 0.1  # s: the stop at each end of a bounce, and the least time between two views
_SIGHT = 30.0  # m to the target that stands for a camera's direction
_STEEP, _LEAST_TILT = math.radians(8), math.radians(0.1)


class _View(NamedTuple):
    position: Fields
    heading: float  # rad
    tilt: float  # rad from straight down
    target: Fields | None


def read_tour(tour: Element, draft: Draft) -> Fields:
    steps = [step for playlist in tour.all("Playlist") for step in playlist.children]
    frames: list[tuple[float, _View]] = []

    def stay(seconds: float) -> None:
        frames.append((frames[-1][0] + max(seconds, _PAUSE), frames[-1][1]))

    def stop() -> None:
        if len(frames) > 1 and frames[-1][1] is not frames[-2][1]:
            stay(_PAUSE)

    for step in steps:
        if len(frames) > MAX_KEYFRAMES:
            raise MissionError(
                f"more than {MAX_KEYFRAMES} views, which is the limit",
                field=step.where,
                remedy="split it into smaller files",
            )
        if step.tag == "tourcontrol":
            raise MissionError(
                "TourControl waits for the viewer", field=step.where, remedy="use a Wait instead"
            )
        if step.tag not in ("flyto", "wait"):
            draft.warn(step.where, "an animation or a sound is no part of the flight")
            continue
        seconds = within(step.where, "the duration", step.number("duration", 0), 0, MAX_DURATION)
        if step.tag == "wait":
            if frames and seconds:
                stay(seconds)
            elif seconds:
                draft.warn(step.where, "a wait before the first view is left out")
        elif not frames:
            # The first step sets off from wherever the viewer was, so its duration means nothing.
            frames.append((0.0, _view(step, draft)))
        else:
            view, bounces = _view(step, draft), step.word("flyToMode").lower() != "smooth"
            if bounces:
                stop()
            if not seconds:
                draft.warn(
                    step.where,
                    f"a cut cannot be flown, so it is a move at {draft.default_speed:g} m/s",
                )
                seconds = (
                    distance_between(frames[-1][1].position, view.position) / draft.default_speed
                )
            frames.append((frames[-1][0] + max(seconds, _PAUSE), view))
            if bounces:
                stop()
    if not frames:
        raise MissionError("the tour has no FlyTo", field=tour.where, remedy="add one")
    if len(frames) == 1:
        stay(1.0)
    # Between two targets the camera would dip, and straight above one it would have no heading.
    by_angles = any(view.target is None or view.tilt < _STEEP for _, view in frames)
    keyframes = [
        {
            "t": round(time, 6),
            "position": view.position,
            "look_at": _ahead(view._replace(tilt=max(view.tilt, _LEAST_TILT)), _SIGHT)
            if by_angles
            else view.target,
        }
        for time, view in frames
    ]
    return draft.mission("shot", keyframes=keyframes, **{"aim": "angles"} if by_angles else {})


def _view(step: Element, draft: Draft) -> _View:
    view = step.child("Camera", "LookAt")
    if view is None:
        raise MissionError("the FlyTo has neither a Camera nor a LookAt", field=step.where)
    where, datum = view.where, datum_of(view)
    lat, lon, height = view.number("latitude"), view.number("longitude"), view.number("altitude", 0)
    heading = math.radians(view.number("heading", 0) % 360)
    tilt = math.radians(within(where, "the tilt", view.number("tilt", 0), -1, 180))
    if abs(view.number("roll", 0)) > 1:
        draft.warn(where, "the camera's roll is not used: the horizon stays level")
    if view.tag == "camera":
        return _View(
            placed(where, lat, lon, height, datum, draft, bool(height)), heading, tilt, None
        )
    distance = within(where, "the range", view.number("range"), 0, MAX_DISTANCE)
    height, datum = (height, datum) if datum else (0.0, Datum.TERRAIN)
    eye = _ahead(_View({**spot(where, lat, lon), "alt": height}, heading, tilt, None), -distance)
    position = draft.point(where, eye["lat"], eye["lon"], eye["alt"], datum)
    target = draft.point(where, lat, lon, height, datum, flown=False)
    return _View(position, heading, tilt, target if distance > 1 else None)


def _ahead(view: _View, distance: float) -> Fields:
    below = moved(view.position, view.heading, distance * math.sin(view.tilt))
    height = round(below["alt"] - distance * math.cos(view.tilt), 6)
    return {
        **below,
        "alt": type(below["alt"])(height) if isinstance(below["alt"], float) else height,
    }
