"""The autopilot's own fence: a circle and heights in its parameters, and its stored zones."""

import itertools
from collections.abc import Mapping
from typing import Any

from agent.mavlink.firmwares import ARDUPILOT, PX4, Firmware
from agent.mavlink.port import AUTOPILOT, Port
from agent.mavlink.telemetry import Fields
from planners.base.errors import MissionError
from planners.base.model import validated
from planners.world.fence import Geofence

MESSAGES = ("MISSION_COUNT", "MISSION_ITEM_INT")
PARAMETERS = {
    PX4.name: ("GF_ACTION", "GF_MAX_HOR_DIST", "GF_MAX_VER_DIST"),
    ARDUPILOT.name: (
        "FENCE_ENABLE",
        "FENCE_TYPE",
        "FENCE_RADIUS",
        "FENCE_ALT_MAX",
        "FENCE_ALT_MIN",
    ),
}

_FENCE = 1  # the mission type
_CEILING, _CIRCLE, _ZONES, _FLOOR = 1, 2, 4, 8  # ArduPilot's FENCE_TYPE
_POLYGONS = {5001: "keep_in", 5002: "keep_out"}
_CIRCLES = {5003: "keep_in", 5004: "keep_out"}
_MOST_ITEMS = 1000
_ANSWER_TIME, _ATTEMPTS = 0.4, 6  # s, beside the link's delay


class AutopilotFence:
    def __init__(self, port: Port, firmware: Firmware) -> None:
        self._port, self._firmware = port, firmware
        self.tried = False  # the zones have been read, or asked for in vain
        self._stored: list[Fields] | None = None
        self._items: list[Fields] = []
        self._count: int | None = None
        self._asked_at: float | None = None
        self._attempts = 0

    def read(self, now: float) -> None:
        if self._asked_at is not None:
            return
        if _limits(self._firmware, self._port.parameters)[1]:
            self._items, self._count, self._attempts = [], None, 0
            self._ask(now)
        else:
            self.tried = True

    def tick(self, now: float, round_trip: float) -> None:
        if self._asked_at is None or now - self._asked_at < _ANSWER_TIME + round_trip:
            return
        if self._attempts < _ATTEMPTS:
            self._ask(now)
        else:
            self._asked_at, self.tried = None, True

    def receive(self, name: str, fields: Fields, now: float) -> None:
        if self._asked_at is None or fields.get("mission_type") != _FENCE:
            return
        if name == "MISSION_COUNT" and self._count is None and fields["count"] <= _MOST_ITEMS:
            self._count = fields["count"]
        elif name == "MISSION_ITEM_INT" and self._count and fields["seq"] == len(self._items):
            self._items.append(fields)
        else:
            return
        self._attempts = 0
        if len(self._items) == self._count:
            self._port.post("MISSION_ACK", AUTOPILOT, type=0, mission_type=_FENCE)
            self._stored, self._asked_at, self.tried = self._items, None, True
        else:
            self._ask(now)

    def geofence(self, *, is_local: bool = False) -> tuple[Geofence, str]:
        """With local points about home; and in words, what is not known of it."""
        fence, has_zones = _limits(self._firmware, self._port.parameters)
        without_zones = validated(Geofence, fence)
        if not has_zones:
            return without_zones, ""
        if is_local:
            return without_zones, "its zones need GPS" if self._stored else ""
        if self._stored is None:
            return without_zones, "it did not send its zones"
        try:
            return validated(Geofence, _with_zones(fence, self._stored)), ""
        except MissionError as error:
            return without_zones, f"its zones make no sense ({error})"

    def _ask(self, now: float) -> None:
        self._asked_at, self._attempts = now, self._attempts + 1
        if self._count is None:
            self._port.post("MISSION_REQUEST_LIST", AUTOPILOT, mission_type=_FENCE)
        else:
            number = len(self._items)
            self._port.post("MISSION_REQUEST_INT", AUTOPILOT, seq=number, mission_type=_FENCE)


def _limits(firmware: Firmware, value: Mapping[str, float]) -> tuple[dict[str, Any], bool]:
    """What the parameters set, and whether the stored zones count too."""
    if firmware.name == PX4.name:
        # Actions 0 and 1 are none, and a warning.
        kinds = _CEILING | _CIRCLE | _ZONES if value.get("GF_ACTION", 2) >= 2 else 0
        radius, ceiling = value.get("GF_MAX_HOR_DIST", 0), value.get("GF_MAX_VER_DIST", 0)
    else:
        # Whatever its action, ArduPilot ignores setpoints beyond a fence that is enabled.
        kinds = int(value.get("FENCE_TYPE", 7)) if value.get("FENCE_ENABLE") else 0
        radius, ceiling = value.get("FENCE_RADIUS", 300), value.get("FENCE_ALT_MAX", 100)
    fence: dict[str, Any] = {"keep_in": []}
    if kinds & _CIRCLE and 0 < radius < 1e6:
        fence["keep_in"] = [{"center": [0, 0], "radius": radius}]
    if kinds & _CEILING and ceiling > 0:
        fence["ceiling"] = ceiling
    if kinds & _FLOOR:
        fence["floor"] = min(value.get("FENCE_ALT_MIN", -10), fence.get("ceiling", 1e6))
    return fence, bool(kinds & _ZONES)


def _with_zones(fence: dict[str, Any], stored: list[Fields]) -> dict[str, Any]:
    def place(item: Fields) -> dict[str, float]:
        return {"lat": item["x"] / 1e7, "lon": item["y"] / 1e7}

    zones: dict[str, list[object]] = {"keep_in": [*fence["keep_in"]], "keep_out": []}
    items = iter(stored)
    for item in items:
        size = item["param1"] or 0
        if side := _CIRCLES.get(item["command"]):
            zones[side].append({"center": place(item), "radius": size})
        elif side := _POLYGONS.get(item["command"]):
            others = itertools.islice(items, max(int(size) - 1, 0))
            zones[side].append({"polygon": [place(each) for each in (item, *others)]})
    return fence | zones
