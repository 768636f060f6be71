"""From MAVLink mission items to a route, by acting them out.

An item without a position takes effect at the waypoint before it. Those that come before the first
waypoint take effect there.
"""

import math
from collections.abc import Callable, Sequence
from enum import Enum, auto

from planners.formats import mavlink_camera, mavlink_payloads
from planners.formats.draft import (
    DEFAULT_SPEED,
    AboveSea,
    Draft,
    Fields,
    checked_speed,
    spot,
    within,
)
from planners.formats.mavlink_items import HARMLESS, Item, MavCommand, unrolled
from planners.formats.places import bearing_deg, distance_between, moved, offset
from planners.route.model import MAX_TURNS, MIN_SPEED
from planners.world.geo import MAX_DISTANCE

_PLACES = (
    *(MavCommand.WAYPOINT, MavCommand.SPLINE_WAYPOINT, MavCommand.TAKEOFF, MavCommand.LAND),
    *(MavCommand.LOITER_TIME, MavCommand.LOITER_TURNS, MavCommand.LOITER_UNLIM),
)
_CLIMB, _DESCENT = 2, 3  # kinds of speed
_KEEP_SPEED, _USUAL_SPEED = -1, -2
_MAX_YAW_STEP = 170.0  # a route turns the shorter way, so a longer turn is made in steps
_MAX_YAW = 3600.0


class Dialect(Enum):
    """ArduPilot reads a zero as "unchanged", and ignores a waypoint's yaw and acceptance radius."""

    PX4 = auto()
    ARDUPILOT = auto()
    UNKNOWN = auto()


def fly_items(items: Sequence[Item], draft: Draft, dialect: Dialect, speed: float | None) -> Fields:
    """`speed` holds until an item changes it."""
    _check_home(items, draft)
    flight, reached = _Flight(draft, dialect, speed), set()
    for item in unrolled(items):
        if flight.end is not None:
            if flight.end.command == MavCommand.LAND and item.command in _PLACES:
                raise item.fault("follows a landing: split the mission there")
            break
        reached.add(item.where)
        if item.command != MavCommand.DO_JUMP:
            flight.run(item)
    for item in items:
        if item.where not in reached:
            draft.warn(item.where, "the mission never gets to this item")
    return draft.route()


def _check_home(items: Sequence[Item], draft: Draft) -> None:
    """Forget a home that is a placeholder, or is left over from another flight."""
    if (home := draft.home) is None:
        return
    places = (
        item for item in items if item.command in _PLACES and (item.param(5) or item.param(6))
    )
    first = next(places, None)
    place = spot(first.where, first.param(5), first.param(6)) if first else None
    if not home.is_near(**place or {"lat": home.lat, "lon": home.lon}):
        if first and abs(first.param(6)) <= 90 and home.is_near(first.param(6), first.param(5)):
            raise first.fault(
                "is near home only with latitude and longitude swapped: put the latitude first"
            )
        draft.home = None
        if home.lat or home.lon:
            draft.warn("", "the file's home is far from the waypoints, and is not used")


class _Flight:
    def __init__(self, draft: Draft, dialect: Dialect, speed: float | None) -> None:
        self.end: Item | None = None
        self._draft, self._dialect = draft, dialect
        self._usual_speed = self._speed = speed
        self._vertical = {_CLIMB: math.inf, _DESCENT: math.inf}
        self._target: Fields | None = None
        self._position: Fields | None = None
        self._climb: tuple[str, float] | None = None  # a take-off that has no position
        self._early: list[Item] = []
        self._handlers: dict[int, Callable[[Item], object]] = {
            MavCommand.WAYPOINT: self._waypoint,
            MavCommand.SPLINE_WAYPOINT: self._waypoint,
            MavCommand.LOITER_TIME: self._waypoint,
            MavCommand.LOITER_UNLIM: self._stay,
            MavCommand.LOITER_TURNS: self._circle,
            MavCommand.TAKEOFF: self._take_off,
            MavCommand.LAND: self._land,
            MavCommand.RETURN_TO_LAUNCH: self._return,
            MavCommand.DELAY: self._delay,
            MavCommand.CONDITION_YAW: self._yaw,
            MavCommand.DO_CHANGE_SPEED: self._change_speed,
            MavCommand.DO_SET_ROI_LOCATION: self._look,
            MavCommand.DO_SET_ROI_NONE: self._look,
            MavCommand.DO_SET_ROI: self._look,
            **dict.fromkeys(mavlink_camera.COMMANDS, self._camera),
            **dict.fromkeys(mavlink_payloads.COMMANDS, self._payload),
        }

    def run(self, item: Item) -> None:
        if item.command in HARMLESS and not mavlink_payloads.actions_of(item):
            self._draft.warn(item.where, f"{item.name} is not carried out; the path is the same")
            return
        if item.command not in self._handlers:
            raise item.fault("is not supported, and may change the flight: remove it")
        if not item.continues and self._dialect is Dialect.PX4:
            raise item.fault("waits for the pilot, which is not supported: set autoContinue")
        if not item.continues:
            self._draft.warn(
                item.where, "autocontinue is off, but the flight goes on, as on ArduPilot"
            )
        if item.command in (*_PLACES, MavCommand.RETURN_TO_LAUNCH):
            self._handlers[item.command](item)
        elif not self._draft.waypoints:
            self._early.append(item)
        else:
            if "circle" in self._draft.waypoints[-1]:
                self._add(item, self._here(item))
            self._handlers[item.command](item)

    def _here(self, item: Item) -> Fields:
        if self._position is None:
            raise item.fault("is at the drone's own position, which the file does not give")
        return self._position

    def _place(self, item: Item) -> Fields:
        draft, (lat, lon, height) = self._draft, item.params[4:]
        is_waypoint = item.command in (MavCommand.WAYPOINT, MavCommand.SPLINE_WAYPOINT)
        if is_waypoint and None in (lat, lon, height):
            raise item.fault("needs a latitude, a longitude and an altitude that are numbers")
        if (lat is None) != (lon is None):
            raise item.fault("has only one of latitude and longitude")
        zero_stays = self._dialect is not Dialect.PX4 or item.command == MavCommand.LAND
        if lat is None or lon is None or (zero_stays and lat == lon == 0):
            place = {key: self._here(item)[key] for key in ("lat", "lon")}
        else:
            place = spot(item.where, lat, lon)
        if not (height is None or item.command == MavCommand.LAND or (zero_stays and height == 0)):
            return {**place, "alt": draft.height(item.where, height, item.datum, place)}
        if height == 0 and item.command != MavCommand.LAND:
            draft.warn(item.where, "altitude 0 keeps the height, as on ArduPilot")
        if self._position is not None:
            return {**place, "alt": self._position["alt"]}
        if self._climb is not None:
            return {**place, "alt": self._climb[1]}
        raise item.fault("keeps the height of the item before, and there is none")

    def _add(self, item: Item, position: Fields, **fields: object) -> None:
        draft = self._draft
        if self._climb is not None:
            # Without a home, a local point is the way to say "above the take-off point".
            (where, height), self._climb = self._climb, None
            if height > position["alt"] and not isinstance(height, AboveSea):
                draft.add(where, [0.0, 0.0, height], speed=self._speed)
            else:
                draft.warn(where, "the take-off has no position: the route starts after it")
        if draft.waypoints and self._position:
            self._limit_climb(draft.waypoints[-1], self._position, position)
        draft.add(item.where, position, speed=self._speed, look_at=self._target, **fields)
        self._position = position
        early, self._early = self._early, []
        for each in early:
            self.run(each)

    def _limit_climb(self, waypoint: Fields, start: Fields, end: Fields) -> None:
        rise = end["alt"] - start["alt"]
        limit = self._vertical[_CLIMB if rise > 0 else _DESCENT]
        # Between two datums the rise is not known yet, and the vehicle's own limit holds.
        is_known = isinstance(start["alt"], AboveSea) == isinstance(end["alt"], AboveSea)
        if rise and limit < math.inf and is_known:
            allowed = limit * distance_between(start, end) / abs(rise)
            waypoint["speed"] = max(min(waypoint.get("speed", DEFAULT_SPEED), allowed), MIN_SPEED)

    def _take_off(self, item: Item) -> None:
        draft, height = self._draft, item.param(7)
        if not height and self._position is None:
            raise item.fault("needs an altitude")
        if item.param(5) or item.param(6):
            self._add(item, self._place(item), heading_deg=self._heading(item))
        elif self._position is not None:
            self._add(item, self._place(item._replace(params=(None,) * 6 + item.params[6:])))
        elif home := draft.home:
            self._add(item, draft.point(item.where, home.lat, home.lon, height, item.datum))
        else:
            self._climb = item.where, draft.height(item.where, height, item.datum, None)

    def _heading(self, item: Item) -> float | None:
        yaw = item.params[3]
        if self._dialect is Dialect.ARDUPILOT and yaw:
            self._draft.warn(item.where, "the waypoint's yaw is not used, as on ArduPilot")
        used = self._dialect is Dialect.PX4 or (self._dialect is Dialect.UNKNOWN and yaw)
        return yaw % 360 if used and yaw is not None and self._target is None else None

    def _waypoint(self, item: Item) -> None:
        draft, position = self._draft, self._place(item)
        fields: Fields = {}
        if item.command == MavCommand.WAYPOINT:
            radius = abs(item.param(3)) or (item.param(2) if self._dialect is Dialect.PX4 else 0)
            fields["radius"] = within(item.where, "the radius", radius, 0, MAX_DISTANCE) or None
            fields["heading_deg"] = self._heading(item)
        if item.command == MavCommand.SPLINE_WAYPOINT and draft.waypoints:
            draft.waypoints[-1]["spline"] = True
        self._add(item, position, **fields)
        draft.wait(item.where, item.param(1))

    def _stay(self, item: Item) -> None:
        self._add(item, self._place(item))
        self.end = item

    def _circle(self, item: Item) -> None:
        """The circle is joined at its nearest point; from its very centre, at the north."""
        center, radius = self._place(item), abs(item.param(3))
        turns = within(item.where, "the number of turns", item.param(1), 0.01, MAX_TURNS)
        within(item.where, "the circle's radius", radius, 0.2, 10_000)
        east, north = offset(center, self._position or center)
        bearing = math.atan2(east, north) if math.hypot(east, north) > 0.1 else 0.0
        entry = moved(center, bearing, radius)
        self._add(item, entry)
        waypoint = self._draft.waypoints[-1]
        waypoint["circle"] = {"center": center, "turns": turns, "clockwise": item.param(3) > 0}
        if turns % 1:
            bearing += math.copysign(math.tau * turns, item.param(3))
            self._position = moved(center, bearing, radius)

    def _land(self, item: Item) -> None:
        position = self._place(item)
        if position != self._position:
            self._add(item, position)
        self._draft.fields["on_finish"], self.end = "land", item

    def _return(self, item: Item) -> None:
        self._draft.fields["on_finish"], self.end = "return", item

    def _delay(self, item: Item) -> None:
        if item.param(1) < 0:
            raise item.fault("waits for a time of day, which is not supported: give it seconds")
        self._draft.wait(item.where, item.param(1))

    def _yaw(self, item: Item) -> None:
        draft, direction = self._draft, item.param(3)
        angle = within(item.where, "the yaw", item.param(1), -_MAX_YAW, _MAX_YAW)
        facing = self._facing()
        if item.param(4):
            if facing is None:
                raise item.fault("turns from a heading that the file does not give")
            turn = -angle if direction < 0 else angle
        else:
            turn = math.remainder(angle - (facing := angle if facing is None else facing), 360)
            turn += math.copysign(360, direction) if turn * direction < 0 else 0
        self._target = None
        steps = max(math.ceil(abs(turn) / _MAX_YAW_STEP), 1)
        for step in range(1, steps + 1):
            heading = round(facing + turn * step / steps, 6) % 360
            draft.re_aim(item.where, "heading_deg", heading, on_the_spot=steps > 1)
        draft.waypoints[-1].pop("look_at", None)
        if item.param(2):
            draft.warn(item.where, "the turn is made at the vehicle's own rate")

    def _facing(self) -> float | None:
        """The heading at the last waypoint: its own, its target's, or that of the way there."""
        waypoints, here = self._draft.waypoints, self._position
        assert here is not None
        if "heading_deg" in waypoints[-1]:
            return float(waypoints[-1]["heading_deg"])
        if self._target:
            return bearing_deg(here, self._target)
        for waypoint in waypoints[-2:-20:-1]:
            if "heading_deg" in waypoint:
                return float(waypoint["heading_deg"])
            if isinstance(waypoint["position"], dict):
                east, north = offset(waypoint["position"], here)
                if math.hypot(east, north) > 0.5:
                    return math.degrees(math.atan2(east, north))
        return None

    def _change_speed(self, item: Item) -> None:
        kind, speed = item.param(1), item.param(2)
        if speed == _USUAL_SPEED and kind in self._vertical:
            self._vertical[int(kind)] = math.inf
        elif speed == _USUAL_SPEED:
            self._speed = self._usual_speed or DEFAULT_SPEED
        elif speed in (_KEEP_SPEED, 0):
            self._draft.warn(item.where, f"{item.name} gives no speed, so the speed stays")
        elif kind in self._vertical:
            self._vertical[int(kind)] = checked_speed(item.where, speed)
        else:
            self._speed = checked_speed(item.where, speed)
        if self._speed is not None:
            self._draft.waypoints[-1]["speed"] = self._speed

    def _look(self, item: Item) -> None:
        draft, (lat, lon, height) = self._draft, (item.param(number) for number in (5, 6, 7))
        if item.command == MavCommand.DO_SET_ROI_NONE or lat == lon == 0:
            self._target = None
            draft.waypoints[-1].pop("look_at", None)
        else:
            self._target = draft.point(item.where, lat, lon, height, item.datum, flown=False)
            draft.re_aim(item.where, "look_at", self._target)
            draft.waypoints[-1].pop("heading_deg", None)

    def _camera(self, item: Item) -> None:
        mavlink_camera.run(item, self._draft)

    def _payload(self, item: Item) -> None:
        mavlink_payloads.run(item, self._draft)
