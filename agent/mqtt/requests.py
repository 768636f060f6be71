"""Reading requests from payloads that may hold anything."""

import contextlib
import hashlib
import json
from typing import Any

import pydantic_core

from agent.flight.types.refusal import RefusedError
from agent.mqtt import messages
from agent.mqtt.reports import MAX_ID_LENGTH
from agent.mqtt.topics import MAX_COMMAND_BYTES
from planners.base.errors import MissionError
from planners.base.model import quoted, suggestion, validated

Id = str | int

_MAKE_SAFE = ("stop", "abort", "return", "land")
_COMMANDS: dict[str, type[messages.Command]] = {
    "start": messages.Start,
    "goto": messages.Goto,
    "subject": messages.Subject,
    "resume": messages.Resume,
    "speed": messages.Speed,
    "nudge": messages.Nudge,
    **dict.fromkeys(_MAKE_SAFE, messages.MakeSafe),
    "photo": messages.TakePhoto,
    "video": messages.Video,
    "gimbal": messages.AimGimbal,
    "cancel": messages.Cancel,
    "check": messages.Inspect,
    "events": messages.Recall,
    "heartbeat": messages.Heartbeat,
}
_NO_CONTENT = ("token", "as_of", "retry")
_PEEK = 4096
_BOM = b"\xef\xbb\xbf"


def build_validators() -> None:
    """Else each is built at its first use, which takes as long as a tick on a small computer."""
    for model in _COMMANDS.values():
        model.model_rebuild()


def decode_command(payload: bytes) -> dict[str, Any]:
    if len(payload) > MAX_COMMAND_BYTES:
        raise RefusedError("too_large", f"a command may have {MAX_COMMAND_BYTES} bytes at most")
    try:
        data = json.loads(payload)
    except (ValueError, RecursionError) as error:
        data = _read_leniently(payload)
        if not (is_stop(data) or data.get("command") in _MAKE_SAFE):
            raise RefusedError("bad_request", f"the payload is not JSON: {error}") from None
    if not isinstance(data, dict):
        raise RefusedError("bad_request", 'a command looks like {"id": "1", "command": "stop"}')
    return data


def read_stop(payload: bytes) -> dict[str, Any] | None:
    """The command if it is a stop, however it is written."""
    try:
        data = decode_command(payload)
    except RefusedError:
        return None
    return data if is_stop(data) else None


def digest(data: dict[str, Any]) -> bytes:
    """The same for a request and its repeat, which may have a newer `token` and `as_of`."""
    content = {key: value for key, value in data.items() if key not in _NO_CONTENT}
    try:
        text = json.dumps(content, sort_keys=True)
    except RecursionError:
        text = "nested too deeply"
    return hashlib.blake2b(text.encode(), digest_size=16).digest()


def is_stop(data: dict[str, Any]) -> bool:
    """Judged before validation: a stop counts even if the rest of it is malformed."""
    scale = data.get("scale")
    is_zero = scale == 0 and not isinstance(scale, bool)
    return data.get("command") == "stop" or (data.get("command") == "speed" and is_zero)


def parse_command(data: dict[str, Any]) -> messages.Command:
    name = data.get("command")
    if not isinstance(name, str) or name not in _COMMANDS:
        problem = "is missing" if name is None else f"{quoted(name)} is unknown"
        raise RefusedError(
            "bad_request", problem, field="command", remedy=suggestion(name, _COMMANDS)
        )
    if name not in ("heartbeat", "subject") and usable_id(data.get("id")) is None:
        raise RefusedError("bad_request", missing_id())
    if name == "start":
        _check_from(data.get("from"))
    try:
        return validated(_COMMANDS[name], data)
    except MissionError as error:
        raise RefusedError.of(error, "bad_request") from None


def _check_from(value: object) -> None:
    """The model would list what is wrong with it as each of its forms."""
    progress = value if isinstance(value, int | float) and not isinstance(value, bool) else -1
    if isinstance(value, dict) and len(value) == 1 and value.keys() <= {"waypoint", "photo"}:
        ((kind, number),) = value.items()
        if type(number) is not int or number < 1:
            raise RefusedError("bad_request", "should count from 1", field=f"from.{kind}")
    elif progress == 1:
        raise RefusedError(
            "bad_request",
            "1 is the end of the mission, where nothing is left to fly",
            field="from",
            remedy='give a progress under 1, or {"waypoint": 1} for the first waypoint',
        )
    elif not (value in (None, "saved") or 0 <= progress < 1):
        forms = 'a progress from 0 to 1, or "saved", {"waypoint": n} or {"photo": n}'
        raise RefusedError("bad_request", f"should be {forms}", field="from")


def parse_log_request(payload: bytes) -> messages.LogRequest:
    try:
        return validated(messages.LogRequest, decode_command(payload))
    except MissionError as error:
        raise RefusedError.of(error, "bad_request") from None


def missing_id() -> str:
    return f"id: should be a new integer, or text of up to {MAX_ID_LENGTH} characters"


def usable_id(value: object) -> Id | None:
    if isinstance(value, str):
        return value if 0 < len(value) <= MAX_ID_LENGTH and _encodes(value) else None
    return value if type(value) is int and abs(value) < 2**63 else None


def peek_id(payload: bytes) -> Id | None:
    """The request's id, from either end of a payload that is too long to parse in the loop."""
    head, tail = payload[:_PEEK].removeprefix(_BOM), payload[-_PEEK:]
    for cut in (len(head), head.find(b","), head.find(b"{", 1)):
        with contextlib.suppress(ValueError, AttributeError):
            found = pydantic_core.from_json(head[:cut] + b",", allow_partial=True).get("id")
            if found is not None:
                return usable_id(found)
    # Only a key of the outermost object leaves a well-formed object when all before it is cut.
    with contextlib.suppress(ValueError, RecursionError):
        return usable_id(json.loads(b"{" + tail[tail.rindex(b'"id"') :])["id"])
    return None


def _read_leniently(payload: bytes) -> dict[str, Any]:
    """As small clients write it: in Latin-1, or with a NUL and the rest of a buffer after it."""
    payload = payload.removeprefix(_BOM).partition(b"\0")[0]
    try:
        text = payload.decode()
    except UnicodeDecodeError:
        text = payload.decode("latin-1")
    try:
        data, _ = json.JSONDecoder(strict=False).raw_decode(text.lstrip())
    except (ValueError, RecursionError):
        return {}
    return data if isinstance(data, dict) else {}


def _encodes(text: str) -> bool:
    return not any("\ud800" <= outgoing <= "\udfff" for outgoing in text)
