"""From MAVLink mission items to a route, by acting them out.

An item without a position takes effect at the waypoint before it. Those that come before the first
waypoint take effect there.
"""

import math
from collections.abc import Callable, Sequence

from planners.formats import mavlink_aim, mavlink_camera, mavlink_conditions, mavlink_payloads
from planners.formats.draft import AboveSea, Datum, Draft, Fields, checked_speed, spot, within
from planners.formats.mavlink_items import HARMLESS, JUMPS, Dialect, Item, MavCommand, unrolled
from planners.formats.mavlink_splines import Leg, set_tangents
from planners.formats.places import bearing_deg, between, distance_between, moved, offset
from planners.route.model import MAX_TURNS, MIN_SPEED
from planners.world.geo import MAX_DISTANCE

PLACES = (
    *(MavCommand.WAYPOINT, MavCommand.SPLINE_WAYPOINT, MavCommand.TAKEOFF, MavCommand.LAND),
    *(MavCommand.LOITER_TIME, MavCommand.LOITER_TURNS, MavCommand.LOITER_UNLIM),
    *(MavCommand.LOITER_TO_ALT, MavCommand.VTOL_TAKEOFF, MavCommand.VTOL_LAND),
)
_LANDINGS = (MavCommand.LAND, MavCommand.VTOL_LAND)
_NAVIGATION = (*PLACES, MavCommand.RETURN_TO_LAUNCH, MavCommand.DELAY)
_CLIMB, _DESCENT = 2, 3  # kinds of speed
_KEEP_SPEED, _USUAL_SPEED = -1, -2
_CIRCLE_RATE = 20.0  # degrees a second: ArduCopter's default
_SAME_PLACE = 0.3  # m along a leg
_SHARP_TURN = 20.0  # degrees, beyond which a route stops at a waypoint that has no radius


def fly_items(items: Sequence[Item], draft: Draft, dialect: Dialect, speed: float | None) -> Fields:
    """`speed` holds until an item changes it."""
    _check_home(items, draft)
    flight, reached = _Flight(draft, dialect, speed), set()
    for item in unrolled(items):
        if flight.end is None:
            reached.add(item.where)
            if item.command not in (*JUMPS, MavCommand.JUMP_TAG):
                flight.run(item)
        elif flight.end.command not in _LANDINGS or item.command in JUMPS:
            break
        elif item.command in PLACES:
            raise item.fault("follows a landing: split the mission there")
    for item in items:
        if item.where not in reached:
            draft.warn(item.where, "the mission never gets to this item")
    flight.finish()
    return draft.route()


def _check_home(items: Sequence[Item], draft: Draft) -> None:
    """Forget a home that is a placeholder, or is left over from another flight."""
    if (home := draft.home) is None:
        return
    places = (item for item in items if item.command in PLACES and (item.param(5) or item.param(6)))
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
        self._aim = mavlink_aim.Aim(draft, dialect)
        self._position: Fields | None = None
        self._climb: tuple[str, float] | None = None  # a take-off that has no position
        self._early: list[Item] = []
        self._waiting: list[Item] = []  # from a condition on, until the next leg is known
        self._legs: list[Leg] = []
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
            MavCommand.LOITER_TO_ALT: self._climb_at,
            MavCommand.VTOL_TAKEOFF: self._take_off,
            MavCommand.VTOL_LAND: self._land,
            MavCommand.DO_CHANGE_SPEED: self._change_speed,
            **dict.fromkeys(mavlink_conditions.COMMANDS, self._waiting.append),
            **dict.fromkeys(mavlink_aim.COMMANDS, self._aim.run),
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
        if item.command in (*PLACES, MavCommand.RETURN_TO_LAUNCH):
            self._handlers[item.command](item)
        elif not self._draft.waypoints:
            self._early.append(item)
        elif self._waiting and item.command not in _NAVIGATION:
            self._waiting.append(item)
        else:
            if "circle" in self._draft.waypoints[-1]:
                self._add(item, self._here(item))
            self._handlers[item.command](item)

    def finish(self) -> None:
        if self._waiting and self._position:
            self._meet_conditions(self._position, is_spline=False)
        set_tangents(self._legs)

    def _meet_conditions(self, end: Fields, *, is_spline: bool) -> None:
        """Carries out what waits, each at a waypoint of its own on the leg to `end`."""
        draft, start, waiting = self._draft, self._position, self._waiting[:]
        assert start is not None
        self._waiting.clear()
        length, flown, from_rest = distance_between(start, end), 0.0, self._starts_at_rest(end)
        for number, item in enumerate(waiting):
            if item.command not in mavlink_conditions.COMMANDS:
                self.run(item)
                continue
            speed, here = self._speed or draft.default_speed, self._here(item)
            more = mavlink_conditions.metres_along(
                item, here, end, speed, from_rest=from_rest and not flown
            )
            if (flown := flown + more) > length + _SAME_PLACE and length:
                for late in waiting[number + 1 :]:
                    draft.warn(late.where, "never happens, as the next waypoint is reached first")
                return
            if flown > length - _SAME_PLACE and length:
                self._early += [each for each in waiting[number:] if _is_action(each)]
                return
            if not length and item.command == MavCommand.CONDITION_DELAY:
                draft.wait(item.where, max(item.param(1), 0))
            elif more > _SAME_PLACE and is_spline:
                draft.warn(item.where, f"{item.name} is not waited for on a spline leg")
            elif more > _SAME_PLACE:
                self._pass_through(item, between(start, end, flown / length))

    def _pass_through(self, item: Item, position: Fields) -> None:
        last = self._draft.waypoints[-1]
        kept = {key: last.get(key) for key in ("speed", "heading_deg", "look_at")}
        self._draft.add(item.where, position, **kept)
        self._aim.goes_on_from(last)
        self._position = position

    def _starts_at_rest(self, end: Fields) -> bool:
        last, here = self._draft.waypoints[-1], self._draft.waypoints[-1]["position"]
        leg = self._legs[-1] if self._legs else None
        if leg is None or leg.ends_at_rest or not isinstance(leg.start["position"], dict):
            return True
        turn = bearing_deg(here, end) - bearing_deg(leg.start["position"], here)
        return abs(math.remainder(turn, 360)) > _SHARP_TURN and "radius" not in last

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
        zero_stays = self._dialect is not Dialect.PX4 or item.command in _LANDINGS
        if lat is None or lon is None or (zero_stays and lat == lon == 0):
            place = {key: self._here(item)[key] for key in ("lat", "lon")}
        else:
            place = spot(item.where, lat, lon)
        if not (height is None or item.command in _LANDINGS or (zero_stays and height == 0)):
            return {**place, "alt": draft.height(item.where, height, item.datum, place)}
        if height == 0 and item.command not in _LANDINGS:
            draft.warn(item.where, "altitude 0 keeps the height, as on ArduPilot")
        if self._position is not None:
            return {**place, "alt": self._position["alt"]}
        if self._climb is not None:
            return {**place, "alt": self._climb[1]}
        raise item.fault("keeps the height of the item before, and there is none")

    def _add(
        self, item: Item, position: Fields, yaw: float | None = None, **fields: object
    ) -> None:
        draft, is_spline = self._draft, item.command == MavCommand.SPLINE_WAYPOINT
        if self._waiting:
            if yaw is not None:
                self._aim.lead_to(item.where, position, yaw)
            self._meet_conditions(position, is_spline=is_spline)
        if self._climb is not None:
            # Without a home, a local point is the way to say "above the take-off point".
            (where, height), self._climb = self._climb, None
            if height > position["alt"] and not isinstance(height, AboveSea):
                draft.add(where, [0.0, 0.0, height], speed=self._speed)
            else:
                draft.warn(where, "the take-off has no position: the route starts after it")
        aim = self._aim.lead_to(item.where, position, yaw)
        if draft.waypoints:
            last = draft.waypoints[-1]
            if self._position:
                self._limit_climb(last, self._position, position)
            last |= {"spline": True} if is_spline else {}
            passes = item.command in (MavCommand.WAYPOINT, MavCommand.SPLINE_WAYPOINT)
            self._legs.append(Leg(last, position, is_spline, not passes or bool(item.param(1))))
        draft.add(item.where, position, speed=self._speed, **aim, **fields)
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
            waypoint["speed"] = max(
                min(waypoint.get("speed") or self._draft.default_speed, allowed), MIN_SPEED
            )

    def _take_off(self, item: Item) -> None:
        """ArduCopter climbs where it stands, whatever position the item has."""
        draft, height = self._draft, item.param(7)
        if not height and self._position is None:
            raise item.fault("needs an altitude")
        has_position = bool(item.param(5) or item.param(6))
        if has_position and self._dialect is Dialect.PX4:
            self._add(item, self._place(item), self._aim.own_yaw(item))
        elif self._position is not None:
            self._add(item, self._place(item._replace(params=(None,) * 6 + item.params[6:])))
        elif home := draft.home:
            self._add(item, draft.point(item.where, home.lat, home.lon, height, item.datum))
        elif has_position and item.datum is not Datum.TAKEOFF:
            self._add(item, self._place(item))  # nothing else says where that height lies
        else:
            self._climb = item.where, draft.height(item.where, height, item.datum, None)

    def _waypoint(self, item: Item) -> None:
        draft, position = self._draft, self._place(item)
        fields: Fields = {}
        if item.command == MavCommand.WAYPOINT:
            radius = abs(item.param(3)) or (item.param(2) if self._dialect is Dialect.PX4 else 0)
            fields["radius"] = within(item.where, "the radius", radius, 0, MAX_DISTANCE) or None
            fields["yaw"] = self._aim.own_yaw(item)
        self._add(item, position, **fields)
        draft.wait(item.where, item.param(1))

    def _climb_at(self, item: Item) -> None:
        """PX4 flies there level, and then climbs. ArduCopter does both at once."""
        position = self._place(item)
        if self._dialect is Dialect.PX4 and self._position:
            self._add(item, position | {"alt": self._position["alt"]})
        self._add(item, position)

    def _stay(self, item: Item) -> None:
        self._add(item, self._place(item))
        self.end = item

    def _circle(self, item: Item) -> None:
        """The circle is joined at its nearest point; from its very centre, at the north."""
        center, radius = self._place(item), abs(item.param(3))
        turns = within(item.where, "the number of turns", item.param(1), 0.01, MAX_TURNS)
        if radius == 0:
            self._add(item, center)
            self._aim.pirouette(item.where, 360 * turns, _CIRCLE_RATE)
            return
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
        if self._waiting:
            self._meet_conditions(self._here(item), is_spline=False)
        self._draft.wait(item.where, item.param(1))
        self._legs[-1:] = [leg._replace(ends_at_rest=True) for leg in self._legs[-1:]]

    def _change_speed(self, item: Item) -> None:
        kind, speed = item.param(1), item.param(2)
        if speed == _USUAL_SPEED and kind in self._vertical:
            self._vertical[int(kind)] = math.inf
        elif speed == _USUAL_SPEED:
            self._speed = self._usual_speed or self._draft.default_speed
        elif speed in (_KEEP_SPEED, 0):
            self._draft.warn(item.where, f"{item.name} gives no speed, so the speed stays")
        elif kind in self._vertical:
            self._vertical[int(kind)] = checked_speed(item.where, speed)
        else:
            self._speed = checked_speed(item.where, speed)
        if self._speed is not None:
            self._draft.waypoints[-1]["speed"] = self._speed

    def _camera(self, item: Item) -> None:
        mavlink_camera.run(item, self._draft)

    def _payload(self, item: Item) -> None:
        mavlink_payloads.run(item, self._draft)


def _is_action(item: Item) -> bool:
    return item.command not in mavlink_conditions.COMMANDS
