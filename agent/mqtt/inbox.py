"""Commands that wait their turn, in bounded memory.

They keep their order while few wait. Behind more, a stop, abort, return or land goes first. What
it has overtaken comes last, and must not move the drone. So does what a flood has made too old.
Nothing overtakes a stop or an abort.
"""

import re
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from agent.flight.types.refusal import RefusedError
from agent.mqtt import requests

FEW = 16  # commands, which take a few milliseconds
MOST_WAITING = 3_000  # commands, which take less time than a command lasts

_CAPACITY = 16_000_000  # bytes
_OVERHEAD = 200  # bytes of memory that a command takes beside its payload
_HALTS = ("stop", "abort")
_URGENT = (*_HALTS, "return", "land")
_WORTH_PARSING = re.compile(rb'"(?:abort|return|land|heartbeat)"')
# The code is that of a command that a stop has overtaken on its way to the broker.
_OVERTAKEN = RefusedError(
    "bad_token", "a later stop, abort, return or land has overtaken this command: see the state"
)
_TOO_OLD = RefusedError("busy", f"{MOST_WAITING:,} later commands are waiting", remedy="send fewer")


class QueuedCommand(NamedTuple):
    payload: bytes
    retained: bool = False
    halts: bool = False
    refusal: RefusedError | None = None  # if it would move the drone


def name_in(payload: bytes) -> object:
    try:
        return requests.decode_command(payload).get("command")
    except RefusedError:
        return None


class Inbox:
    """A full one loses the oldest of the least urgent."""

    def __init__(self) -> None:
        # In order of priority.
        self._halts, self._prompt, self._waiting, self._overtaken = (
            deque[QueuedCommand]() for _ in range(4)
        )
        self._heartbeat: QueuedCommand | None = None
        self._bytes = 0

    def __bool__(self) -> bool:
        return bool(self._bytes or self._heartbeat)

    def put(self, payload: bytes, retained: bool) -> None:
        name = None if retained else _name_if_pressing(payload)
        if name == "heartbeat":
            self._heartbeat = QueuedCommand(payload)
            return
        while self._bytes > _CAPACITY:
            self._take(self._overtaken or self._waiting or self._prompt or self._halts)
        self._bytes += len(payload) + _OVERHEAD
        if name not in _URGENT:
            self._waiting.append(QueuedCommand(payload, retained))
            if len(self._waiting) > MOST_WAITING:
                self._pass_over(self._waiting.popleft(), _TOO_OLD)
            return
        self._prompt += self._waiting
        self._waiting.clear()
        if len(self._prompt) > FEW:
            for each in self._prompt:
                if each.halts:
                    self._halts.append(each)
                else:
                    self._pass_over(each, _OVERTAKEN)
            self._prompt.clear()
        self._prompt.append(QueuedCommand(payload, halts=name in _HALTS))

    def take_urgent(self) -> list[QueuedCommand]:
        """The latest heartbeat, and the next few urgent commands with what must go before them."""
        commands = [self._heartbeat] if self._heartbeat else []
        self._heartbeat = None
        while len(commands) <= FEW and (queue := self._halts or self._prompt):
            commands.append(self._take(queue))
        return commands

    def take_other(self, must_wait: Callable[[QueuedCommand], bool]) -> QueuedCommand | None:
        if self._halts or self._prompt:
            return None
        if self._waiting and not must_wait(self._waiting[0]):
            return self._take(self._waiting)
        return self._take(self._overtaken) if self._overtaken else None

    def _pass_over(self, command: QueuedCommand, refusal: RefusedError) -> None:
        self._overtaken.append(QueuedCommand(command.payload, command.retained, False, refusal))

    def _take(self, queue: deque[QueuedCommand]) -> QueuedCommand:
        command = queue.popleft()
        self._bytes -= len(command.payload) + _OVERHEAD
        return command


def _name_if_pressing(payload: bytes) -> object:
    if requests.read_stop(payload) is not None:
        return "stop"
    return name_in(payload) if _WORTH_PARSING.search(payload) else None
