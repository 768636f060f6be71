"""The moments at which a route takes its photos, and works its video and its payloads."""

import math
from functools import cached_property

import numpy as np

from planners.base.compiled import Floats
from planners.base.errors import MissionError
from planners.pipeline.plan import Action
from planners.route.model import CameraAction, Route
from planners.route.timetable import Timetable
from planners.trajectory.splines import Spline

MAX_PHOTOS = 200_000

_SAME_MOMENT = 0.001  # s
_SAME_PLACE = 0.001  # m
_STEPS_PER_PIECE = 16


class _Odometer:
    """Metres truly flown, which in a rounded corner are fewer than the distance along the legs."""

    def __init__(self, path: Spline, timetable: Timetable) -> None:
        self._path, self._progress = path, timetable.progress

    @cached_property
    def _table(self) -> tuple[Floats, Floats]:
        breaks = self._path.breaks
        bent = np.any(self._path.coefficients[..., 2:], axis=(1, 2))
        marks = np.append(0, np.cumsum(np.where(bent, _STEPS_PER_PIECE, 1)))
        places = np.interp(np.arange(marks[-1] + 1), marks, breaks)
        paces = np.linalg.norm(self._path.at((places[1:] + places[:-1]) / 2)[:, 1], axis=1)
        return places, np.append(0.0, np.cumsum(paces * np.diff(places)))

    def metres_at(self, times: Floats) -> Floats:
        return np.interp(self._progress.at(times)[:, 0, 0], *self._table)

    def times_at(self, metres: Floats) -> Floats:
        places, flown = self._table
        return self._progress.times_at(np.interp(metres, flown, places))


def camera_actions(
    route: Route, arrivals: Floats, path: Spline, timetable: Timetable
) -> tuple[list[Action], list[str]]:
    """The actions, and warnings about those that do nothing. `arrivals` are by waypoint."""
    odometer, ends = _Odometer(path, timetable), [*arrivals.tolist(), timetable.duration]
    asked = [
        (_time_of(action, index, ends[index : index + 2], odometer), index, action)
        for index, waypoint in enumerate(route.waypoints)
        for action in waypoint.actions
    ]
    asked.sort(key=lambda entry: entry[0])
    actions: list[Action] = []
    idle: list[str] = []
    recording = False
    for time, index, action in asked:
        if action.type == "photo":
            actions.append(Action(time, "photo", name=route.waypoints[index].name))
        elif action.type == "servo":
            actions.append(Action(time, "servo", action.number, action.value))
        elif action.type == "gripper":
            actions.append(Action(time, "gripper", value=float(bool(action.open))))
        elif action.type == "zoom":
            actions.append(Action(time, "zoom", value=action.percent))
        elif action.type == "video_start" or action.type == "video_stop":
            if recording == (action.type == "video_start"):
                state = "already" if recording else "not"
                idle.append(f"waypoints[{index}]: {action.type} does nothing: video is {state} on")
            else:
                actions.append(Action(time, action.type))
                recording = not recording
    single = np.array([action.time for action in actions if action.kind == "photo"])
    series = _series(
        [entry for entry in asked if entry[2].type.startswith("photo_")], odometer, timetable
    )
    # A series does not repeat a photo that is taken at that very moment anyway.
    taken = np.searchsorted(single, series + _SAME_MOMENT) > np.searchsorted(
        single, series - _SAME_MOMENT
    )
    fresh = ~taken & (np.diff(series, prepend=-1.0) > _SAME_MOMENT)
    legs = np.searchsorted(arrivals[1:], series[fresh] + _SAME_MOMENT)
    actions += [
        Action(time, "photo", name=route.waypoints[leg].name)
        for time, leg in zip(series[fresh].tolist(), legs.tolist(), strict=True)
    ]
    if recording:
        actions.append(Action(timetable.duration, "video_stop"))
    return actions, idle[:3] + [f"{len(idle) - 3} more video actions do nothing"] * (len(idle) > 3)


def _time_of(action: CameraAction, index: int, leg: list[float], odometer: _Odometer) -> float:
    """`leg` is the time of the arrival at the action's waypoint, and of the next arrival."""
    if action.along is None:
        return leg[0] + action.after
    start, end = odometer.metres_at(np.array(leg)).tolist()
    if start + action.along > end + _SAME_PLACE:
        raise MissionError(
            f"an action lies {action.along:g} m along a leg of {end - start:.1f} m",
            field=f"waypoints[{index}].actions",
            remedy="lower `along`, or give the action to a later waypoint",
        )
    return min(float(odometer.times_at(np.array([start + action.along]))[0]), leg[1])


def _series(
    switches: list[tuple[float, int, CameraAction]], odometer: _Odometer, timetable: Timetable
) -> Floats:
    """The times of the photos of all series: each from its start to the next switch."""
    times = np.array([*(time for time, _, _ in switches), timetable.duration])
    by_distance = any(action.distance for _, _, action in switches)
    metres = odometer.metres_at(times) if by_distance else times
    photos: list[Floats] = [np.empty(0)]
    total = 0
    for number, (start, index, action) in enumerate(switches):
        step = action.distance or action.interval
        if step is None:
            continue
        marks = metres if action.distance else times
        count = math.floor((marks[number + 1] - marks[number] + _SAME_PLACE) / step) + 1
        count = min(count, action.count or count)
        if (total := total + count) > MAX_PHOTOS:
            raise MissionError(
                f"this series brings the route to more than {MAX_PHOTOS} photos, which is the "
                "limit",
                field=f"waypoints[{index}]",
                remedy="take them farther apart",
            )
        later = marks[number] + step * np.arange(1, count)
        at_end = later > marks[number + 1] - _SAME_PLACE
        later = odometer.times_at(later) if action.distance else later
        photos.append(np.append(start, np.where(at_end, times[number + 1], later)))
    return np.concatenate(photos)
