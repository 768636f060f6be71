"""QGroundControl's `.plan` files."""

from collections.abc import Iterator
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, Field

from planners.base.errors import MissionError
from planners.base.model import quoted, validated
from planners.formats.draft import DEFAULT_SPEED, Datum, Draft, Fields, Home, checked_speed, spot
from planners.formats.mavlink import PLACES, fly_items
from planners.formats.mavlink_items import MAX_ITEMS, NO_POSITION, Dialect, Item, MavCommand
from planners.formats.structure_scan import Part, StructureScan, scan_items

_DIALECTS = {3: Dialect.ARDUPILOT, 12: Dialect.PX4}
_GIMBAL = (MavCommand.DO_MOUNT_CONTROL, MavCommand.DO_GIMBAL_MANAGER_PITCHYAW)
_REGIONS = (MavCommand.DO_SET_ROI_LOCATION, MavCommand.DO_SET_ROI, MavCommand.DO_SET_ROI_NONE)
_ONWARD = set(PLACES) - {MavCommand.LAND, MavCommand.VTOL_LAND}
_UNSET = (None,) * 7
_MULTIROTORS = (0, 2, 3, 4, 13, 14, 15, 29, 35, 43)  # MAV_TYPE


class _SimpleItem(Part):
    command: Annotated[int, Field(ge=0, lt=2**16)]
    frame: Annotated[int, Field(ge=0, lt=2**8)]
    params: tuple[float | None, ...]
    coordinate: tuple[float | None, ...] = ()
    do_jump_id: int | None = None
    auto_continue: bool = True


class _Mission(Part):
    items: Annotated[list[Fields], Field(max_length=MAX_ITEMS)]
    firmware_type: int = 0
    vehicle_type: int = 2
    hover_speed: float | None = None
    planned_home_position: tuple[float | None, float | None, float | None] | None = None


class _Polygon(Part):
    inclusion: bool
    polygon: tuple[tuple[float, float], ...]


class _Disc(Part):
    center: tuple[float, float]
    radius: float


class _Circle(Part):
    inclusion: bool
    circle: _Disc


class _Fence(Part):
    polygons: tuple[_Polygon, ...] = ()
    circles: tuple[_Circle, ...] = ()
    polygon: tuple[tuple[float, float], ...] = ()  # version 1
    breach_return: Any = None


class _Rally(Part):
    points: tuple[Any, ...] = ()


class _Plan(Part):
    mission: _Mission
    geo_fence: _Fence | None = None
    rally_points: _Rally | None = None


_Parsed = TypeVar("_Parsed", bound=BaseModel)


def read(data: Fields, draft: Draft) -> Fields:
    if data["filetype"] != "plan":
        raise MissionError(f"fileType should be Plan, not {quoted(data['filetype'])}")
    plan = validated(_Plan, data)
    mission = plan.mission
    lat, lon, height = mission.planned_home_position or (None, None, None)
    draft.home = Home(lat or 0, lon or 0, height or None, Datum.SEA)
    if mission.vehicle_type not in _MULTIROTORS:
        draft.warn("", "the plan was not made for a multirotor")
    if plan.geo_fence:
        _fence(plan.geo_fence, draft)
    if plan.rally_points and plan.rally_points.points:
        draft.warn("", "the rally points are not used: a return goes where the autopilot has it go")
    items: list[Item] = []
    aimed = looks_down = False
    for number, entry in enumerate(mission.items, 1):
        found = list(_items(f"item {number}", entry))
        is_survey, first = "transectstylecomplexitem" in entry, found[0]
        for item in found:
            aimed = _aims(item, aimed) and (is_survey or "complexitemtype" not in entry)
        if looks_down and not is_survey and not aimed and first.command in _ONWARD:
            items.append(Item(first.where, MavCommand.DO_SET_ROI_NONE, NO_POSITION, _UNSET, None))
        looks_down &= not aimed and first.command not in _ONWARD
        if is_survey and not aimed:
            # QGroundControl works out a survey's overlap for a camera that is mounted facing down.
            down = (-90, *_UNSET[1:])
            found.insert(1, Item(first.where, MavCommand.DO_MOUNT_CONTROL, NO_POSITION, down, None))
            looks_down = True
            draft.warn(
                f"item {number}", "the plan does not aim the camera, so it looks straight down"
            )
        items += found
        if len(items) > MAX_ITEMS:
            raise MissionError(
                f"has more than {MAX_ITEMS} items, which is the limit",
                remedy="split it into smaller files",
            )
    speed = checked_speed("hoverSpeed", mission.hover_speed) if mission.hover_speed else None
    if not any(item.command == MavCommand.DO_CHANGE_SPEED for item in items):
        if draft.options.speed:
            speed = None
        elif speed not in (None, DEFAULT_SPEED):
            draft.warn(
                "hoverSpeed",
                f"{speed:g} m/s is flown. QGroundControl uses it only for statistics, and never "
                "sends it to the drone: give --speed if you want another",
            )
    return fly_items(items, draft, _DIALECTS.get(mission.firmware_type, Dialect.UNKNOWN), speed)


def _aims(item: Item, aimed: bool) -> bool:
    """Whether the plan's own aim is in force after this item."""
    if item.command in _REGIONS:
        return item.command != MavCommand.DO_SET_ROI_NONE and bool(item.param(5) or item.param(6))
    return aimed or item.command in (*_GIMBAL, MavCommand.DO_SET_ROI_WPNEXT_OFFSET)


def _parsed(where: str, model: type[_Parsed], entry: object) -> _Parsed:
    try:
        return validated(model, entry)
    except MissionError as error:
        raise MissionError(str(error), field=where) from None


def _items(where: str, entry: Fields) -> Iterator[Item]:
    if "complexitemtype" not in entry:
        yield _simple(where, entry)
        return
    kind = entry["complexitemtype"]
    name = kind.lower() if isinstance(kind, str) else None
    if name == "structurescan":
        yield from scan_items(where, _parsed(where, StructureScan, entry))
    elif name in ("survey", "corridorscan"):
        transects = entry.get("transectstylecomplexitem")
        inner = transects.get("items") if isinstance(transects, dict) else None
        if not isinstance(inner, list) or not inner:
            raise MissionError(
                f"the {kind} holds no waypoints (Items)",
                field=where,
                remedy="open the plan in QGroundControl and save it again",
            )
        yield from (_simple(f"{where}.{number}", each) for number, each in enumerate(inner, 1))
    else:
        raise MissionError(
            f"the pattern {quoted(kind)} is not supported, and would change the flight",
            field=where,
            remedy="remove it",
        )


def _simple(where: str, entry: object) -> Item:
    item = _parsed(where, _SimpleItem, entry)
    params = item.params + item.coordinate if len(item.params) == 4 else item.params
    if len(params) != 7:
        raise MissionError("should have seven params, or four and a coordinate", field=where)
    return Item(where, item.command, item.frame, params, item.do_jump_id, item.auto_continue)


def _fence(fence: _Fence, draft: Draft) -> None:
    outlines = [(each.inclusion, each.polygon) for each in fence.polygons]
    outlines += [(True, fence.polygon)] if fence.polygon else []
    geofence: Fields = {}
    for inside, corners in outlines:
        outline = [spot("geoFence", *corner) for corner in corners]
        if inside and "polygon" not in geofence:
            geofence["polygon"] = outline
        else:
            geofence.setdefault("keep_in" if inside else "keep_out", []).append(
                {"polygon": outline}
            )
    for each in fence.circles:
        zone = {"center": spot("geoFence", *each.circle.center), "radius": each.circle.radius}
        geofence.setdefault("keep_in" if each.inclusion else "keep_out", []).append(zone)
    if geofence:
        draft.fields["geofence"] = geofence
    if fence.breach_return:
        draft.warn("", "the fence's breach return point is not used")
