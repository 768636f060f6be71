"""What every importer shares: the rules for heights, warnings and waypoints."""

import math
from enum import Enum
from pathlib import PurePosixPath
from typing import Any, NamedTuple

from planners.base.errors import MissionError
from planners.formats.options import MAX_HEIGHT, ImportOptions
from planners.pipeline.mission import MAX_ID_LENGTH
from planners.route.model import MAX_ACTIONS, MAX_HOLD, MAX_SPEED, MAX_WAYPOINTS, MIN_SPEED
from planners.world.geo import Origin, to_local
from planners.world.ground import LOW_IN_FILE

DEFAULT_SPEED = 5.0
# A home farther than this from the flight is left over from another one.
MAX_HOME_DISTANCE = 20_000.0

Fields = dict[str, Any]

_MAX_WARNINGS = 50
_PLACES_NAMED = 3
_NEAR_GROUND = 0.5  # m
_LIKE_SEA_LEVEL = 200.0  # m: no flight stays this high above its take-off point by design
_TURN_KEYS = {
    "heading_deg": "heading_turn",
    "look_at": "heading_turn",
    "gimbal_pitch_deg": "gimbal_turn",
}
_NOT_REPEATED = ("position", "actions", "hold", "turn_seconds", *_TURN_KEYS.values())
_MAY_BE_ZERO = ("value", "open", "percent")
_UNUSED = {
    "altitude": "--altitude is not used: the file has heights of its own, and those are flown",
    "takeoff_altitude": "--takeoff-altitude is not used: the file does not need it",
    "speed": "--speed is not used: the file has speeds or times of its own, and those are flown",
    "wayline": "--wayline is not used: only DJI's files have waylines",
}


class Datum(Enum):
    """What a height is measured from."""

    TAKEOFF = "the take-off point"
    TERRAIN = "the terrain"
    SEA = "sea level"
    ELLIPSOID = "the WGS84 ellipsoid (not sea level)"


class AboveGround(float):
    """An `alt` that is written as `agl` in the end. It keeps that meaning wherever it is copied."""


class AboveSea(float):
    """Likewise for `amsl`."""


class Home(NamedTuple):
    """The take-off point as a file states it; `height` is None if that is a placeholder."""

    lat: float
    lon: float
    height: float | None
    datum: Datum

    def is_near(self, lat: float, lon: float) -> bool:
        if not (abs(self.lat) <= 90 and abs(self.lon) <= 180) or self.lat == self.lon == 0:
            return False
        return (
            math.hypot(*to_local(Origin(lat=self.lat, lon=self.lon), lat, lon)) < MAX_HOME_DISTANCE
        )


def within(where: str, name: str, value: float, low: float, high: float) -> float:
    if not low <= value <= high:
        raise MissionError(f"{name} should be from {low:g} to {high:g}, not {value:g}", field=where)
    return value


def checked_speed(where: str, speed: float) -> float:
    return within(where, "the speed in m/s", speed, MIN_SPEED, MAX_SPEED)


def spot(where: str, lat: float, lon: float) -> Fields:
    if not (abs(lat) <= 90 and abs(lon) <= 180):
        hint = ": they seem to be swapped" if abs(lon) <= 90 and abs(lat) <= 180 else ""
        raise MissionError(
            f"latitude {lat:g}, longitude {lon:g} is not on Earth{hint}", field=where
        )
    if lat == lon == 0:
        raise MissionError(
            "latitude and longitude are both 0", field=where, remedy="give it a position"
        )
    return {"lat": lat, "lon": lon}


def id_from(name: str) -> str:
    """A mission's, from the name of its file."""
    stem = PurePosixPath(name.replace("\\", "/")).stem
    return "".join(filter(str.isprintable, stem))[:MAX_ID_LENGTH] or "imported"


_DATUM_KEYS: dict[type, str] = {AboveGround: "agl", AboveSea: "amsl"}


def _with_datums(value: Any) -> Any:
    if isinstance(value, list):
        return [_with_datums(each) for each in value]
    if not isinstance(value, dict):
        return float(value) if isinstance(value, float) else value
    key = _DATUM_KEYS.get(type(value.get("alt")), "alt")
    return {key if name == "alt" else name: _with_datums(each) for name, each in value.items()}


class Draft:
    """A mission while it is being imported. Each `where` names a place in the file, as "line 7"."""

    def __init__(self, name: str, options: ImportOptions, *, has_terrain: bool = False) -> None:
        self.options, self._has_terrain = options, has_terrain
        self.home: Home | None = None
        self.fields: Fields = {}
        self.waypoints: list[Fields] = []
        self._id = id_from(name)
        self._warnings: dict[str, dict[str, None]] = {}
        self._used: set[str] = set()
        self._absolute: list[tuple[float, str]] = []
        self._trusts_home = False
        self._lowest: tuple[float, str] | None = None  # of the heights above the take-off point

    @property
    def default_speed(self) -> float:
        self._used.add("speed")
        return self.options.speed or DEFAULT_SPEED

    @property
    def wayline(self) -> int | None:
        self._used.add("wayline")
        return self.options.wayline

    def warn(self, where: str, text: str) -> None:
        """The same text for several places becomes one warning."""
        self._warnings.setdefault(text, {})[where] = None

    def point(
        self, where: str, lat: float, lon: float, height: float, datum: Datum, flown: bool = True
    ) -> Fields:
        """A native point. One that is only looked at need not be in the air."""
        place = spot(where, lat, lon)
        return {**place, "alt": self.height(where, height, datum, place, flown)}

    def height(
        self, where: str, height: float, datum: Datum, place: Fields | None, flown: bool = True
    ) -> float:
        """Metres above the take-off point. With a terrain model, a height keeps its datum."""
        if datum is Datum.SEA and self._has_terrain and self.options.takeoff_altitude is None:
            return AboveSea(within(where, "the height above sea level", height, -500, 14_000))
        if datum is Datum.TERRAIN:
            if self._has_terrain and not self.options.flat_terrain:
                height = AboveGround(height)
            else:
                self._assume_flat(where)
            if flown and height <= 0:
                raise MissionError(
                    f"{height:g} m above the terrain is not in the air",
                    field=where,
                    remedy="raise this point",
                )
        elif datum is not Datum.TAKEOFF:
            height = round(height - self._takeoff_height(where, datum, place), 6)
            if flown:
                self._absolute.append((height, where))
        elif flown:
            self._lowest = min((height, where), self._lowest or (height, where))
        if flown and abs(height) > MAX_HEIGHT:
            raise MissionError(
                f"lies {abs(height):.0f} m {'above' if height > 0 else 'below'} the take-off "
                f"point, and the limit is {MAX_HEIGHT:.0f} m",
                field=where,
            )
        if flown and height < _NEAR_GROUND:
            self.warn(where, LOW_IN_FILE)
        return height

    def given_altitude(self, where: str, cause: str) -> float:
        """The height for a path that has none, as `cause` explains."""
        if self.options.altitude is None:
            raise MissionError(
                cause,
                field=where,
                remedy="give `altitude`, in metres above the take-off point, or convert it with "
                "--survey if it is the outline of an area",
            )
        self._used.add("altitude")
        return float(self.options.altitude)

    def add(self, where: str, position: Any, **fields: Any) -> Fields:
        """A new last waypoint, without those of `fields` that are None."""
        if len(self.waypoints) == MAX_WAYPOINTS:
            raise MissionError(
                f"more than {MAX_WAYPOINTS} waypoints, which is the limit",
                field=where,
                remedy="split it into smaller files",
            )
        given = {key: value for key, value in fields.items() if value is not None}
        self.waypoints.append({"position": position, **given})
        return self.waypoints[-1]

    def wait(self, where: str, seconds: float) -> None:
        last = self.waypoints[-1]
        if within(where, "the wait in seconds", seconds, 0, MAX_HOLD - last.get("hold", 0)):
            last["hold"] = last.get("hold", 0) + seconds

    def act(self, where: str, kind: str, **details: Any) -> None:
        """A camera action at the last waypoint, after all waits there so far."""
        last = self.waypoints[-1]
        if len(last.setdefault("actions", [])) == MAX_ACTIONS:
            raise MissionError(
                f"more than {MAX_ACTIONS} camera actions at one waypoint", field=where
            )
        details |= {"after": None if details.get("along") else last.get("hold")}
        details = {key: each for key, each in details.items() if each or key in _MAY_BE_ZERO}
        last["actions"].append({"type": kind, **details} if details else kind)

    def re_aim(
        self, where: str, key: str, value: Any, on_the_spot: bool = False, passing: bool = False
    ) -> None:
        """Change the aim at the last waypoint, for what happens there from now on.

        If that would disturb what happens up to there, the waypoint is repeated with the new aim.
        A drone that is `passing` turns its camera as it arrives, and does not stop for that.
        """
        last, before, turn = self.waypoints[-1], self.waypoints[-2:-1], _TURN_KEYS[key]
        if last.get(key) == value and last.get(turn) != "after":
            return
        would_blend = any(each.get(key, value) != value for each in before)
        if on_the_spot or "actions" in last or (would_blend and not passing):
            last = self.repeat(where)
        elif would_blend:
            last[turn] = "before"
        elif last.get(turn) == "after":
            del last[turn]
        last[key] = value

    def aim_leg(self, where: str, key: str, value: Any) -> None:
        """Change the aim, or with None end it, once the drone leaves the last waypoint."""
        last, before, turn = self.waypoints[-1], self.waypoints[-2:-1], _TURN_KEYS[key]
        if (own := last.get(key)) == value:
            return
        # Its own aim is what it arrives with, unless the leg before has that anyway.
        is_needed = own is not None and last.get(turn) != "after"
        if before:
            is_needed &= before[0].get(key) != own
        if is_needed or (not before and "actions" in last):
            last = self.repeat(where)
        last.pop(key, None)
        if value is not None:
            last |= {key: value, **({turn: "after"} if len(self.waypoints) > 1 else {})}

    def turn_slowly(self, where: str, key: str, start: float, end: float, seconds: float) -> None:
        """Evenly, at a standstill on the last waypoint."""
        self.re_aim(where, key, start)
        self.waypoints[-1]["turn_seconds"] = round(min(max(seconds, 0.1), 600), 3)
        self.repeat(where)[key] = end

    def repeat(self, where: str) -> Fields:
        """Another waypoint on the last one's spot, with its aim and its leg."""
        last = self.waypoints[-1]
        kept = {key: value for key, value in last.items() if key not in _NOT_REPEATED}
        return self.add(where, last["position"], **kept)

    def route(self) -> Fields:
        """The mission. Waypoints without a speed get the default one."""
        waypoints = self.waypoints
        if not waypoints:
            raise MissionError("has no waypoint to fly to", remedy="add one")
        if len(waypoints) == 1:
            waypoints.append({"position": waypoints[0]["position"]})
        flown = waypoints if "circle" in waypoints[-1] else waypoints[:-1]
        if any("speed" not in waypoint for waypoint in flown) and self.options.speed is None:
            self.warn("", f"where the file gives no speed, {DEFAULT_SPEED:g} m/s is used")
        speeds = [waypoint.pop("speed", None) or self.default_speed for waypoint in flown]
        waypoints[-1].pop("speed", None)
        for waypoint, speed in zip(waypoints, speeds, strict=False):
            if speed != speeds[0]:
                waypoint["speed"] = speed
        return self.mission("route", speed=speeds[0], waypoints=waypoints)

    def mission(self, kind: str, **own: Any) -> Fields:
        self._check_underground()
        if self._lowest and self._lowest[0] > _LIKE_SEA_LEVEL:
            self.warn(
                self._lowest[1],
                f"even the lowest point is {self._lowest[0]:g} m above the take-off point: these "
                "look like heights above sea level, so check how the file was exported",
            )
        for option, warning in _UNUSED.items():
            if getattr(self.options, option) is not None and option not in self._used:
                self.warn("", warning)
        head = {"version": 1, "id": self._id, "kind": kind}
        own = _with_datums(own) if self._has_terrain else own
        return {**head, **self.fields, "import_warnings": self._worded(), **own}

    def _assume_flat(self, where: str) -> None:
        if not self.options.flat_terrain:
            raise MissionError(
                "the height is above the terrain, and Skyrail has no terrain data",
                field=where,
                remedy="give `flat_terrain` if the ground is everywhere level with the take-off "
                "point, or else a model with `terrain`",
            )
        self.warn("", "heights above the terrain are flown as heights above the take-off point")

    def _takeoff_height(self, where: str, datum: Datum, place: Fields | None) -> float:
        height, source, home = self.options.takeoff_altitude, "as given", self.home
        self._used.add("takeoff_altitude")
        if height is not None and datum is Datum.SEA:
            self.fields["takeoff_altitude"] = height
        if height is None and home and home.datum is datum:
            self._trusts_home = self._trusts_home or bool(place and home.is_near(**place))
            height, source = home.height if self._trusts_home else None, "as the file's home has it"
        if height is None:
            raise MissionError(
                f"the height is above {datum.value}, and the file has no take-off height to trust",
                field=where,
                remedy=f"give `takeoff_altitude`, in metres above {datum.value}",
            )
        self.warn("", f"the take-off point must lie {height:g} m above {datum.value}, {source}")
        return height

    def _check_underground(self) -> None:
        """A file's own home has to be below the whole flight; the user's, below some of it."""
        if not self._absolute:
            return
        height, where = min(self._absolute) if self._trusts_home else max(self._absolute)
        if height < 0:
            source = "the file's home" if self._trusts_home else "`takeoff_altitude`"
            raise MissionError(
                f"lies {-height:.1f} m below {source}, which is probably underground",
                field=where,
                remedy="correct what the file's heights are measured from, or give the true "
                "`takeoff_altitude`",
            )

    def _worded(self) -> list[str]:
        lines = []
        for text, places in self._warnings.items():
            named = [place for place in places if place]
            where = ", ".join(named[:_PLACES_NAMED])
            if len(named) > _PLACES_NAMED:
                where += f" and {len(named) - _PLACES_NAMED} more"
            lines.append(
                "".join(filter(str.isprintable, f"{where}: {text}" if where else text))[:900]
            )
        if len(lines) > _MAX_WARNINGS:
            lines[_MAX_WARNINGS:] = [f"and {len(lines) - _MAX_WARNINGS} more warnings"]
        return lines
