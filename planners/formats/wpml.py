"""DJI's WPML: `waylines.wpml`, which is what the aircraft flies, or else `template.kml`."""

import math
from itertools import pairwise
from typing import TypeVar

from planners.base.errors import MissionError
from planners.base.model import quoted
from planners.formats.draft import Datum, Draft, Fields, Home, checked_speed, spot, within
from planners.formats.markup import Element, numbers
from planners.formats.places import bearing_deg, offset
from planners.formats.wpml_actions import Actions
from planners.route.model import MAX_WAYPOINTS
from planners.world.geo import MAX_DISTANCE

_DATUMS = {
    "relativeToStartPoint": Datum.TAKEOFF,
    "WGS84": Datum.ELLIPSOID,
    "EGM96": Datum.SEA,
    "aboveGroundLevel": Datum.TERRAIN,
    "realTimeFollowSurface": Datum.TERRAIN,
}
_FINISHES = {
    "goHome": "return",
    "autoLand": "land",
    "noAction": "hold",
    "gotoFirstWaypoint": "hold",
}
_LINK_LOSSES = {"goBack": "return", "hover": "stop", "landing": "stop"}
# Whether the drone stops at the waypoint, and whether the leg is curved.
_TURNS = {
    "coordinateTurn": (False, False),
    "toPointAndStopWithDiscontinuityCurvature": (True, False),
    "toPointAndStopWithContinuityCurvature": (True, True),
    "toPointAndPassWithContinuityCurvature": (False, True),
}
_HEADINGS = ("followWayline", "manually", "fixed", "smoothTransition", "towardPOI")
_NOT_USED = {
    "globalTransitionalSpeed": "Skyrail plans its own way to the first waypoint",
    "globalRTHHeight": "a return is flown at the autopilot's own height",
}
_STOP = 0.1  # s: the hold that makes a route stop where it could fly on
_SAME_SPOT = 1e-5  # degrees
_SHORTEST_LEG = 0.5  # m that has a direction
_NOTHING = Element("", 0)

_Meaning = TypeVar("_Meaning")


def is_wpml(root: Element) -> bool:
    return any(root.below("missionConfig", "executeHeight", "templateType", "waypointSpeed"))


def read(root: Element, template: Element | None, draft: Draft) -> Fields:
    """`template` is the editor's version of the waylines in `root`, which it is checked against."""
    folder, marks = _wayline(root, draft.wayline)
    is_template = folder.child("templateType") is not None
    if is_template and folder.word("templateType").lower() != "waypoint":
        raise MissionError(
            f"a {quoted(folder.word('templateType'))} template describes an area and no waypoints",
            field=folder.where,
            remedy="export the mission as a KMZ with its waylines.wpml",
        )
    config = next(root.below("missionConfig"), _NOTHING)
    draft.home = _home(next((template or root).below("missionConfig"), _NOTHING))
    datum = _datum(folder, is_template)
    if template is not None:
        _compare(template, marks, datum, draft)
    actions = Actions(folder, marks, draft)
    mode_before = ""
    for number, mark in enumerate(marks):
        lat, lon = _coordinates(mark)
        height = (
            _template_height(folder, mark, datum, draft)
            if is_template
            else mark.number("executeHeight")
        )
        waypoint = draft.add(mark.where, draft.point(mark.where, lat, lon, height, datum))
        own_speed = 0 if mark.number("useGlobalSpeed", 0) else mark.number("waypointSpeed", 0)
        if speed := own_speed or folder.number("autoFlightSpeed", 0):
            waypoint["speed"] = checked_speed(mark.where, speed)
        mode = _aim(folder, mark, actions.pitch, draft, marks[number + 1 : number + 2])
        if (mode_before, mode) == ("fixed", "smoothTransition"):
            waypoint["heading_turn"] = "before"
        mode_before = mode
        actions.run(number)
        if mode in ("followWayline", "manually", "towardPOI"):
            draft.aim_leg(mark.where, "heading_deg", None)
        _turn(folder, mark, draft.waypoints[-1], is_end=number in (0, len(marks) - 1))
    _configure(config, draft)
    return draft.route()


def _choice(holder: Element, tag: str, meanings: dict[str, _Meaning], default: str) -> _Meaning:
    word = holder.word(tag, default)
    for known, meaning in meanings.items():
        if known.lower() == word.lower():
            return meaning
    state = f"{quoted(word)} is unknown" if word else "is missing"
    raise MissionError(
        f"{tag} {state}; it should be one of {', '.join(meanings)}", field=holder.where
    )


def _wayline(root: Element, number: int | None) -> tuple[Element, list[Element]]:
    """The one route, and its waypoints in order."""
    folders = list(root.below("Folder"))
    if (number or 1) > len(folders) or (number is None and len(folders) > 1):
        raise MissionError(
            f"has {len(folders)} wayline{'s' * (len(folders) != 1)}",
            remedy=f"choose one with `wayline`, from 1 to {len(folders)}" if folders else "add one",
        )
    folder = folders[(number or 1) - 1]
    marks = folder.all("Placemark")
    if len(marks) > MAX_WAYPOINTS:
        raise MissionError(
            f"has more than {MAX_WAYPOINTS} waypoints, which is the limit",
            remedy="split it into smaller files",
        )
    marks.sort(key=lambda mark: mark.number("index", 0))
    for before, mark in pairwise(marks):
        if before.number("index", 0) == mark.number("index"):
            raise MissionError(
                f"has the same index as the waypoint at {before.where}", field=mark.where
            )
    return folder, marks


def _datum(folder: Element, is_template: bool) -> Datum:
    if is_template:
        return _choice(
            folder.child("waylineCoordinateSysParam") or folder, "heightMode", _DATUMS, ""
        )
    return _choice(folder, "executeHeightMode", _DATUMS, "")


def _coordinates(mark: Element) -> tuple[float, float]:
    parts = (mark.child("Point") or mark).word("coordinates").split(",", 9)
    lon, lat, *_ = numbers(mark.where, parts, (2, 3), "a Point at longitude, latitude")
    return lat, lon


def _home(config: Element) -> Home | None:
    if not (text := config.word("takeOffRefPoint")):
        return None
    lat, lon, *height = numbers(config.where, text.split(",", 9), (2, 3), "a takeOffRefPoint")
    return Home(lat, lon, (height[0] or None) if height else None, Datum.ELLIPSOID)


def _template_height(folder: Element, mark: Element, datum: Datum, draft: Draft) -> float:
    if mark.number("useGlobalHeight", 0):
        return folder.number("globalHeight")
    height = mark.number("height")
    ellipsoid = mark.number("ellipsoidHeight", math.nan)
    if datum is Datum.TAKEOFF and ellipsoid and abs(height - ellipsoid) > 1:
        raise MissionError(
            f"the heights are said to be above the take-off point, but {height:g} and "
            f"{ellipsoid:g} m are those above sea level and the ellipsoid",
            field=mark.where,
            remedy="use the KMZ, or its waylines.wpml",
        )
    if datum is Datum.SEA and height == ellipsoid:
        draft.warn(
            "", "the file gives the same heights above sea level and the ellipsoid: check which"
        )
    return height


def _compare(template: Element, marks: list[Element], datum: Datum, draft: Draft) -> None:
    folders = list(template.below("Folder"))
    folder = folders[min(draft.wayline or 1, len(folders)) - 1] if folders else _NOTHING
    drawn = [mark for mark in folder.all("Placemark") if mark.child("Point")]
    if folder.word("templateType").lower() != "waypoint" or not drawn:
        return
    if len(drawn) != len(marks):
        draft.warn("", "template.kml has other waypoints than waylines.wpml, which is flown")
        return
    for one, other in zip(sorted(drawn, key=lambda m: m.number("index", 0)), marks, strict=True):
        shown, flown = _coordinates(one), _coordinates(other)
        if math.dist(shown, flown) > _SAME_SPOT:
            swapped = math.dist(shown[::-1], flown) <= _SAME_SPOT
            raise MissionError(
                f"{other.where} of waylines.wpml and {one.where} of template.kml put a waypoint "
                f"in different places{', with latitude and longitude swapped' * swapped}",
                remedy="save the mission again",
            )
    if (_datum(folder, True) is Datum.TAKEOFF) != (datum is Datum.TAKEOFF):
        draft.warn("", "template.kml has another height mode than waylines.wpml, which is flown")
        # Such a file does not vouch for its take-off height either.
        draft.home = None


def _aim(folder: Element, mark: Element, pitch: float, draft: Draft, ahead: list[Element]) -> str:
    """Returns the heading's mode, which is for the leg that starts here."""
    own = None if mark.number("useGlobalHeadingParam", 0) else mark.child("waypointHeadingParam")
    param = own or folder.child("globalWaypointHeadingParam") or _NOTHING
    mode = _choice(param, "waypointHeadingMode", {each: each for each in _HEADINGS}, _HEADINGS[0])
    *earlier, waypoint = draft.waypoints[-2:]
    before = earlier[0].get("heading_deg") if earlier else None
    angle = param.number("waypointHeadingAngle", 0) % 360
    if folder.word("gimbalPitchMode").lower() == "usepointsetting":
        pitch = within(
            mark.where, "gimbalPitchAngle", mark.number("gimbalPitchAngle", 0), -180, 180
        )
        waypoint["gimbal_pitch_deg"] = pitch
    if (mark.child("waypointGimbalHeadingParam") or _NOTHING).number("waypointGimbalPitchAngle", 0):
        draft.warn(mark.where, "waypointGimbalPitchAngle is not used: only actions move the gimbal")
    if mode == "manually":
        draft.warn(mark.where, "the heading is left to the pilot; the drone faces along the leg")
    elif mode == "fixed":
        if (heading := _heading_on_arrival(draft.waypoints)) is None:
            draft.warn(mark.where, "`fixed` keeps the heading that the drone has: here the leg's")
            onward = [dict(zip(("lat", "lon"), _coordinates(each), strict=True)) for each in ahead]
            heading = bearing_deg(waypoint["position"], onward[0]) % 360 if onward else 0.0
        waypoint["heading_deg"] = heading
    elif mode == "smoothTransition":
        waypoint["heading_deg"] = angle
        way = {"clockwise": 1, "counterclockwise": -1}.get(
            param.word("waypointHeadingPathMode").lower(), 0
        )
        if before is not None and way * math.remainder(angle - before, 360) < -1:
            draft.warn(mark.where, "the heading turns the shorter way")
    elif mode == "towardPOI":
        # Latitude comes first here. The aircraft turns to the point, and leaves its gimbal alone.
        parts = param.word("waypointPoiPoint").split(",", 9)
        lat, lon, *_ = numbers(param.where, parts, (2, 3), "a waypointPoiPoint")
        waypoint |= {"look_at": {**spot(param.where, lat, lon), "alt": 0.0}}
        waypoint.setdefault("gimbal_pitch_deg", pitch)
        if earlier and earlier[0].get("look_at", waypoint["look_at"]) != waypoint["look_at"]:
            waypoint["heading_turn"] = "before"
    return mode


def _heading_on_arrival(waypoints: list[Fields]) -> float | None:
    here = waypoints[-1]["position"]
    for waypoint in waypoints[-2:-20:-1]:
        if "heading_deg" in waypoint:
            return float(waypoint["heading_deg"])
        if "look_at" in waypoint:
            return bearing_deg(here, waypoint["look_at"]) % 360
        if math.hypot(*offset(waypoint["position"], here)) > _SHORTEST_LEG:
            return bearing_deg(waypoint["position"], here) % 360
    return None


def _turn(folder: Element, mark: Element, waypoint: Fields, is_end: bool) -> None:
    own = None if mark.number("useGlobalTurnParam", 0) else mark.child("waypointTurnParam")
    usual = folder.word("globalWaypointTurnMode", "toPointAndStopWithDiscontinuityCurvature")
    stops, curved = _choice(own or Element("", folder.line), "waypointTurnMode", _TURNS, usual)
    straight = (
        mark.number("useStraightLine", 0) if own else folder.number("globalUseStraightLine", 0)
    )
    if curved and not straight:
        waypoint["spline"] = True
    elif own and not stops and (damping := own.number("waypointTurnDampingDist", 0)):
        waypoint["radius"] = within(own.where, "waypointTurnDampingDist", damping, 0, MAX_DISTANCE)
    if stops and not is_end:
        waypoint.setdefault("hold", _STOP)


def _configure(config: Element, draft: Draft) -> None:
    draft.fields["on_finish"] = _choice(config, "finishAction", _FINISHES, "noAction")
    if config.word("exitOnRCLost").lower() == "gocontinue":
        draft.fields["on_link_loss"] = "continue"
    else:
        draft.fields["on_link_loss"] = _choice(config, "executeRCLostAction", _LINK_LOSSES, "hover")
        if config.word("executeRCLostAction").lower() == "landing":
            draft.warn(config.where, "when the link is lost, the drone stops and does not land")
    for tag, instead in _NOT_USED.items():
        if unused := config.child(tag):
            draft.warn(unused.where, f"{tag} is not used: {instead}")
    if not draft.waypoints:
        return
    first = draft.waypoints[0]["position"]
    if config.word("finishAction").lower() == "gotofirstwaypoint":
        draft.waypoints[-1].pop("spline", None)
        draft.waypoints[-1].setdefault("hold", _STOP)
        draft.add(config.where, first)
    if (safe := config.number("takeOffSecurityHeight", 0)) > max(first["alt"], 0):
        draft.fields["transit_height"] = within(
            config.where, "takeOffSecurityHeight", safe, 0, 5000
        )
