"""Where MAVLink items point the camera: at each waypoint, and on the leg that follows it."""

import itertools
import math

from planners.formats.draft import Draft, Fields, within
from planners.formats.mavlink_items import MOUNT_FOLLOWS_ITEM, Dialect, Item, MavCommand
from planners.formats.places import bearing_deg, offset

# A change of aim this small from one waypoint to the next is made evenly, and needs no time.
EVEN_STEP = 6.0  # degrees

_GIMBAL = (MavCommand.DO_MOUNT_CONTROL, MavCommand.DO_GIMBAL_MANAGER_PITCHYAW)
_REGIONS = (MavCommand.DO_SET_ROI_LOCATION, MavCommand.DO_SET_ROI_NONE, MavCommand.DO_SET_ROI)
COMMANDS = (*_GIMBAL, *_REGIONS, MavCommand.DO_SET_ROI_WPNEXT_OFFSET, MavCommand.CONDITION_YAW)

_MAX_YAW_STEP = 170.0  # a route turns the shorter way, so a longer turn is made in steps
_MAX_YAW = 3600.0
_NEUTRAL, _YAW_LOCK = 0b11, 0b10000  # of a gimbal manager's flags
_SHORTEST_LEG = 0.5  # m that has a direction


class Aim:
    def __init__(self, draft: Draft, dialect: Dialect) -> None:
        self._draft, self._dialect = draft, dialect
        self._target: Fields | None = None
        self._pitch = 0.0
        self._tilts_off_target = False
        self._side: float | None = None  # the camera's yaw from the direction of flight
        self._locked: float | None = None  # its compass heading
        self._turned_at: Fields | None = None  # the waypoint from which an item's turn holds

    def run(self, item: Item) -> None:
        """Carry out one of COMMANDS at the last waypoint."""
        if item.command in _GIMBAL:
            self._point_gimbal(item)
        elif item.command == MavCommand.CONDITION_YAW:
            self._yaw(item)
        elif item.command == MavCommand.DO_SET_ROI_WPNEXT_OFFSET:
            self._end_target(item.where)
            self._side = item.param(7)
            self._tilt(item.where, item.param(5))
        elif item.command == MavCommand.DO_SET_ROI_NONE or item.param(5) == item.param(6) == 0:
            self.release(item.where)
        else:
            self._look(item)

    def own_yaw(self, item: Item) -> float | None:
        yaw = item.params[3]
        if self._dialect is Dialect.ARDUPILOT and yaw:
            self._draft.warn(item.where, "the waypoint's yaw is not used, as on ArduPilot")
        used = self._dialect is Dialect.PX4 or (self._dialect is Dialect.UNKNOWN and yaw)
        return yaw % 360 if used and yaw is not None else None

    def lead_to(self, where: str, position: Fields, yaw: float | None) -> Fields:
        """Aims the leg to a new waypoint, whose own keys it returns.

        PX4 turns to a waypoint's `yaw` as it sets off for it.
        """
        draft = self._draft
        if self._target is not None:
            tilt = {"gimbal_pitch_deg": self._pitch} if self._tilts_off_target else {}
            return {"look_at": self._target, **tilt}
        last = draft.waypoints[-1] if draft.waypoints else None
        if self._locked is not None:
            yaw = self._locked
        elif self._side is not None:
            course = yaw if yaw is not None or last is None else _course(last["position"], position)
            yaw = None if course is None else round(course + self._side, 6) % 360
        if last is None or "circle" in last:
            return {"heading_deg": yaw}
        if last is self._turned_at and yaw is None:
            return {}
        before = last.get("heading_deg")
        if yaw is None or before is None or abs(math.remainder(yaw - before, 360)) > EVEN_STEP:
            draft.aim_leg(where, "heading_deg", yaw)
        return {"heading_deg": yaw}

    def goes_on_from(self, waypoint: Fields) -> None:
        """The last waypoint only divides the leg from this one."""
        if self._turned_at is waypoint:
            self._turned_at = self._draft.waypoints[-1]

    def release(self, where: str) -> None:
        """Both autopilots then put the gimbal back to neutral."""
        self._end_target(where)
        self._side = self._locked = None
        if self._pitch:
            self._pitch = 0.0
            self._draft.aim_leg(where, "gimbal_pitch_deg", 0.0)

    def pirouette(self, where: str, turn: float, rate: float) -> None:
        self._turn(where, self._facing() or 0.0, turn, rate)
        self._turned_at = None

    def _end_target(self, where: str) -> None:
        if self._target is not None:
            self._draft.aim_leg(where, "look_at", None)
        self._target, self._tilts_off_target = None, False

    def _look(self, item: Item) -> None:
        draft, place = self._draft, [item.param(number) for number in (5, 6, 7)]
        self._target = draft.point(
            item.where, place[0], place[1], place[2], item.datum, flown=False
        )
        self._side = self._locked = None
        self._tilts_off_target = False
        draft.re_aim(item.where, "look_at", self._target, passing=True)
        for key in ("heading_deg", "gimbal_pitch_deg"):
            draft.waypoints[-1].pop(key, None)

    def _point_gimbal(self, item: Item) -> None:
        is_mount = item.command == MavCommand.DO_MOUNT_CONTROL
        flags = 0 if is_mount else int(item.param(5))
        if flags & _NEUTRAL:
            self.release(item.where)
            return
        pitch, yaw = item.params[0], item.params[2 if is_mount else 1]
        if (pitch is None and not yaw) or (is_mount and item.param(7) > MOUNT_FOLLOWS_ITEM):
            self._draft.warn(item.where, f"{item.name} gives no pitch, and is not carried out")
            return
        if is_mount and item.param(2):
            self._draft.warn(item.where, "the gimbal's roll is not used: the horizon stays level")
        if yaw is not None:
            within(item.where, "the gimbal's yaw", yaw, -360, 360)
            self._locked = yaw % 360 if flags & _YAW_LOCK else None
            self._side = yaw or None if self._locked is None else None
        if pitch is not None:
            self._tilt(item.where, pitch)

    def _tilt(self, where: str, pitch: float) -> None:
        draft, last = self._draft, self._draft.waypoints[-1]
        within(where, "the gimbal's pitch", pitch, -180, 180)
        is_small = abs(pitch - self._pitch) <= EVEN_STEP and self._target is None
        if is_small and not {"actions", "gimbal_pitch_deg"} & last.keys():
            last["gimbal_pitch_deg"] = pitch
            for before in draft.waypoints[-2:-1]:
                if "look_at" not in before:
                    before.setdefault("gimbal_pitch_deg", self._pitch)
        else:
            draft.re_aim(where, "gimbal_pitch_deg", pitch, passing=True)
        self._pitch, self._tilts_off_target = pitch, self._target is not None

    def _yaw(self, item: Item) -> None:
        direction, facing = item.param(3), self._facing()
        angle = within(item.where, "the yaw", item.param(1), -_MAX_YAW, _MAX_YAW)
        if item.param(4):
            if facing is None:
                raise item.fault("turns from a heading that the file does not give")
            turn = -angle if direction < 0 else angle
        else:
            turn = math.remainder(angle - (facing := angle if facing is None else facing), 360)
            turn += math.copysign(360, direction) if turn * direction < 0 else 0
        self._side = self._locked = None
        self._turn(item.where, facing, turn, abs(item.param(2)))

    def _turn(self, where: str, facing: float, turn: float, rate: float) -> None:
        """Without a `rate`, it is made at the vehicle's own."""
        draft, steps = self._draft, max(math.ceil(abs(turn) / _MAX_YAW_STEP), 1)
        self._target, self._tilts_off_target = None, False
        headings = [round(facing + turn * step / steps, 6) % 360 for step in range(steps + 1)]
        for start, end in itertools.pairwise(headings):
            if rate and turn:
                draft.turn_slowly(where, "heading_deg", start, end, abs(turn) / steps / rate)
            else:
                draft.re_aim(where, "heading_deg", end, on_the_spot=steps > 1)
        draft.waypoints[-1].pop("look_at", None)
        self._turned_at = draft.waypoints[-1]

    def _facing(self) -> float | None:
        """The heading at the last waypoint: its own, its target's, or that of the way there."""
        waypoints = self._draft.waypoints
        here = waypoints[-1]["position"]
        if self._target and "heading_deg" not in waypoints[-1]:
            return bearing_deg(here, self._target)
        for waypoint in waypoints[-1:-20:-1]:
            if "heading_deg" in waypoint:
                return float(waypoint["heading_deg"])
            if (course := _course(waypoint["position"], here)) is not None:
                return course
        return None


def _course(start: Fields | list[float], end: Fields) -> float | None:
    """A list stands for the spot above a take-off point that the file does not give."""
    if isinstance(start, dict) and math.hypot(*offset(start, end)) > _SHORTEST_LEG:
        return bearing_deg(start, end)
    return None
