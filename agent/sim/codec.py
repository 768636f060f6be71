"""MAVLink 2 as it is on the wire."""

import functools
import math
import struct
from collections.abc import Mapping
from typing import Any

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from agent.sim.messages import AUTOPILOT, CAMERA, SYSTEM, Outgoing

_KINDS = {kind.msgname: kind for kind in mavlink.mavlink_map.values()}
_ANYONE = mavlink.MAVLink(None, SYSTEM, AUTOPILOT)
_FRAME = 12  # bytes of header and checksum


class Codec:
    """Between bytes and messages. A field that a message leaves out is sent as zero."""

    def __init__(self) -> None:
        self._senders = {part: mavlink.MAVLink(None, SYSTEM, part) for part in (AUTOPILOT, CAMERA)}

    def encode(self, message: Outgoing) -> bytes:
        sender = self._senders[message.component]
        packet = _pack(message.name, message.fields, sender)
        sender.seq = (sender.seq + 1) % 256
        return packet

    @staticmethod
    def decode(datagram: bytes) -> list[Any]:
        # A parser of its own, so that a truncated datagram cannot swallow the next one.
        parser = mavlink.MAVLink(None)
        parser.robust_parsing = True
        return [each for each in parser.parse_buffer(datagram) or () if each.get_msgId() >= 0]


def packet_size(name: str, fields: Mapping[str, Any]) -> int:
    """In bytes. MAVLink 2 leaves out the zeros at the end of a payload."""
    try:
        return len(_pack(name, fields, _ANYONE))
    except (struct.error, TypeError, IndexError, OverflowError):  # A value that does not fit.
        return int(_FRAME + _KINDS[name].unpacker.size)


def _pack(name: str, given: Mapping[str, Any], sender: Any) -> bytes:
    kind = _KINDS[name]
    fields = {**_blank_fields(kind), **given}
    for key, value in fields.items():
        if isinstance(value, str):
            fields[key] = value.encode()
        elif value is None:
            fields[key] = math.nan
    packet: bytes = kind(**fields).pack(sender)
    return packet


@functools.cache
def _blank_fields(kind: Any) -> dict[str, Any]:
    lengths = dict(zip(kind.ordered_fieldnames, kind.array_lengths, strict=True))
    return {
        name: "" if field_type == "char" else [0] * lengths[name] if lengths[name] else 0
        for name, field_type in zip(kind.fieldnames, kind.fieldtypes, strict=True)
    }
