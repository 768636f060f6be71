"""The fence zones that a ground station has stored, as MAVLink's mission protocol gives them out.

They can be read, and do nothing.
"""

from collections.abc import Mapping
from typing import Any

from agent.sim.messages import Fields, Outgoing, Sender

MESSAGES = ("MISSION_COUNT", "MISSION_ITEM_INT", "MISSION_REQUEST_LIST", "MISSION_REQUEST_INT")
_FENCE = 1


class StoredFence:
    def __init__(self) -> None:
        self._items: list[Fields] = []
        self._count = 0

    def receive(self, name: str, fields: Mapping[str, Any], sender: Sender) -> list[Outgoing]:
        if fields.get("mission_type") != _FENCE:
            return []
        address = {
            "target_system": sender[0],
            "target_component": sender[1],
            "mission_type": _FENCE,
        }
        if name == "MISSION_REQUEST_LIST":
            return [Outgoing("MISSION_COUNT", address | {"count": len(self._items)})]
        if name == "MISSION_REQUEST_INT":
            items = self._items[fields["seq"] :][:1]
            return [Outgoing("MISSION_ITEM_INT", item | address) for item in items]
        if name == "MISSION_COUNT":
            self._items, self._count = [], fields["count"]
        elif fields["seq"] == len(self._items) < self._count:
            self._items.append(dict(fields))
        if len(self._items) < self._count:
            return [Outgoing("MISSION_REQUEST_INT", address | {"seq": len(self._items)})]
        return [Outgoing("MISSION_ACK", address | {"type": 0})]
