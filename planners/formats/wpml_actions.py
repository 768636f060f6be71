"""The action groups of a DJI wayline."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Callable
from functools import partial

from planners.base.errors import MissionError
from planners.base.model import quoted
from planners.formats.draft import Draft, within
from planners.formats.markup import Element
from planners.route.model import MIN_PHOTO_STEP
from planners.world.geo import MAX_DISTANCE

MAX_ACTIONS = 200_000  # with each group counted for every waypoint that it spans

_PLAIN = {
    "takephoto": "photo",
    "startrecord": "video_start",
    "stoprecord": "video_stop",
    "stoptimelapse": "photo_stop",
    "stopcontinuousshooting": "photo_stop",
}
_HARMLESS = {
    *("focus", "zoom", "setfocustype", "customdirname", "gimbalanglelock", "gimbalangleunlock"),
    "recordpointcloud",
}
_SHOOTS = ("takephoto", "startcontinuousshooting")  # under a trigger by time or distance
_SERIES = {"multipletiming": "interval", "multipledistance": "distance"}


class Actions:
    """`run` carries out what is due at each waypoint, once that is the last in the draft."""

    def __init__(self, folder: Element, marks: list[Element], draft: Draft) -> None:
        self.pitch, self._is_recording = 0.0, False
        self._draft, self._count = draft, 0
        self._due: defaultdict[int, list[Callable[[], None]]] = defaultdict(list)
        self._pitch_on_arrival: dict[int, float] = {}
        for group in folder.all("startActionGroup"):
            self._schedule(group.all("action"), range(1))
        indices = [mark.number("index", 0) for mark in marks]
        for number, mark in enumerate(marks):
            for group in mark.all("actionGroup"):
                start = group.number("actionGroupStartIndex", indices[number])
                end = group.number("actionGroupEndIndex", start)
                span = range(bisect_left(indices, start), bisect_right(indices, end))
                if not span:
                    raise MissionError(
                        f"there is no waypoint from {start:g} to {end:g}", field=group.where
                    )
                self._add_group(group, span)

    def run(self, number: int) -> None:
        waypoint = self._draft.waypoints[-1]
        if number in self._pitch_on_arrival:
            waypoint["gimbal_pitch_deg"] = self._pitch_on_arrival[number]
        self.pitch = waypoint.get("gimbal_pitch_deg", self.pitch)
        for step in self._due.pop(number, ()):
            step()
        if number + 1 in self._pitch_on_arrival:
            self._draft.waypoints[-1]["gimbal_pitch_deg"] = self.pitch

    def _add_group(self, group: Element, span: range) -> None:
        trigger, actions = group.child("actionTrigger") or group, group.all("action")
        kind = trigger.word("actionTriggerType", "reachPoint").lower()
        if kind in ("reachpoint", "betweenadjacentpoints"):
            # DJI Fly writes an even tilt under either trigger. It is for the leg that follows.
            others = [action for action in actions if _name(action) != "gimbalevenlyrotate"]
            self._schedule(others, span if kind == "reachpoint" else span[:1])
            for action in actions:
                if _name(action) == "gimbalevenlyrotate":
                    self._pitch_on_arrival[span[0] + 1] = _pitch(_params(action))
        elif kind in _SERIES:
            self._schedule([action for action in actions if _name(action) not in _SHOOTS], span[:1])
            if any(_name(action) in _SHOOTS for action in actions):
                step = {_SERIES[kind]: _step(trigger, "actionTriggerParam")}
                self._due[span[0]].append(
                    partial(self._draft.act, group.where, "photo_start", **step)
                )
                # First, so that it does not end a series that starts at the same waypoint.
                stop = partial(self._draft.act, group.where, "photo_stop")
                self._due[max(span[-1], span[0] + 1)].insert(0, stop)
        else:
            raise MissionError(
                f"the trigger {quoted(kind)} is not supported",
                field=trigger.where,
                remedy="choose another trigger",
            )

    def _schedule(self, actions: list[Element], span: range) -> None:
        self._count += len(span) * len(actions)
        if self._count > MAX_ACTIONS:
            raise MissionError(
                f"has more than {MAX_ACTIONS} actions, which is the limit",
                remedy="split it into smaller files",
            )
        steps = [partial(self._act, each.where, _name(each), _params(each)) for each in actions]
        for number in span if steps else ():
            self._due[number] += steps

    def _act(self, where: str, name: str, params: Element) -> None:
        draft = self._draft
        if name in _PLAIN:
            draft.act(where, _PLAIN[name])
            self._is_recording = name == "startrecord" or (
                self._is_recording and name != "stoprecord"
            )
        elif name in ("starttimelapse", "startcontinuousshooting"):
            draft.act(where, "photo_start", interval=_step(params, "minShootInterval"))
        elif name == "hover":
            draft.wait(where, params.number("hoverTime"))
        elif name == "rotateyaw":
            self._face(where, params.number("aircraftHeading"))
        elif name in ("gimbalrotate", "gimbalevenlyrotate"):
            self._rotate_gimbal(where, params)
        elif name in ("orientedshoot", "accurateshoot"):
            self._face(
                where, params.number("gimbalYawRotateAngle", params.number("aircraftHeading", 0))
            )
            self._tilt(where, _pitch(params))
            draft.act(where, "photo")
            if params.number("focalLength", 0):
                draft.warn(where, "the photo's focal length is not set")
        elif name in _HARMLESS:
            draft.warn(where, f"the action {name} is not carried out; the path is the same")
        else:
            raise MissionError(
                f"the action {quoted(name)} is not supported, and may change the flight",
                field=where,
                remedy="remove it",
            )

    def _rotate_gimbal(self, where: str, params: Element) -> None:
        if params.number("gimbalPitchRotateEnable", 1):
            relative = params.word("gimbalRotateMode").lower() == "relativeangle"
            pitch = within(where, "the pitch", _pitch(params) + relative * self.pitch, -180, 180)
            timed = params.number("gimbalRotateTimeEnable", 0) and pitch != self.pitch
            if timed and (seconds := params.number("gimbalRotateTime", 0)) > 0:
                self._draft.turn_slowly(where, "gimbal_pitch_deg", self.pitch, pitch, seconds)
            self._tilt(where, pitch)
        from_north = params.word("gimbalHeadingYawBase").lower() == "north"
        if from_north and params.number("gimbalYawRotateEnable", 0):
            self._face(where, params.number("gimbalYawRotateAngle", 0))
        for axis in ("Roll",) if from_north else ("Yaw", "Roll"):
            if params.number(f"gimbal{axis}RotateEnable", 0) and params.number(
                f"gimbal{axis}RotateAngle", 0
            ):
                self._draft.warn(
                    where, "only the gimbal's pitch is set: it faces where the drone does"
                )

    def _face(self, where: str, heading: float) -> None:
        has_aim = bool({"heading_deg", "look_at"} & self._draft.waypoints[-1].keys())
        self._draft.re_aim(where, "heading_deg", heading % 360, has_aim or self._is_recording)

    def _tilt(self, where: str, pitch: float) -> None:
        # A video must not show the turn before the drone has arrived.
        is_seen = self._is_recording and pitch != self.pitch
        self._draft.re_aim(where, "gimbal_pitch_deg", pitch, on_the_spot=is_seen)
        self.pitch = pitch


def _name(action: Element) -> str:
    return action.word("actionActuatorFunc").lower()


def _params(action: Element) -> Element:
    return action.child("actionActuatorFuncParam") or action


def _pitch(params: Element) -> float:
    return within(
        params.where, "the gimbal's pitch", params.number("gimbalPitchRotateAngle"), -180, 180
    )


def _step(holder: Element, tag: str) -> float:
    return within(holder.where, tag, holder.number(tag), MIN_PHOTO_STEP, MAX_DISTANCE)
