"""Hands requests to the service: urgent ones first, and none that may be for another drone."""

import asyncio
import time
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from agent.flight.types.refusal import RefusedError
from agent.mqtt.inbox import Inbox, QueuedCommand, name_in
from agent.mqtt.presence import Presence
from agent.side_tasks import survived

Handler = Callable[[bytes, bool], None]  # the payload, and whether it was retained
Refuser = Callable[[bytes, RefusedError], None]

# Some thousand commands a second. With real-time priority, more would starve a broker on this
# computer, and the replies would make it drop the states of a slow client.
_AT_ONCE = 5  # commands
_PAUSE = 0.004  # s
_MOST_HELD = 64_000_000  # bytes of uploads
_MOVES = ("start", "goto", "resume", "speed", "nudge", "return", "land")
_AFTER_UPLOADS = ("start", "cancel")  # which wait as uploads do, and must not pass one


class Handlers(NamedTuple):
    on_command: Handler
    on_mission: Handler
    refuse: Refuser


class Dispatcher:
    """While `is_congested`, only urgent commands are taken, so that their replies wait little."""

    def __init__(
        self, handlers: Handlers, presence: Presence, is_congested: Callable[[], bool]
    ) -> None:
        self._handlers, self._presence, self._is_congested = handlers, presence, is_congested
        self._inbox = Inbox()
        self._uploads = deque[tuple[bytes, bool]]()
        self._arrived = asyncio.Event()

    def on_command(self, payload: bytes, retained: bool) -> None:
        self._inbox.put(payload, retained)
        self._arrived.set()

    def on_mission(self, payload: bytes, retained: bool) -> None:
        self._uploads.append((payload, retained))
        if sum(len(each) for each, _ in self._uploads) > _MOST_HELD:
            busy = RefusedError(
                "busy", "too many uploads are waiting", remedy="send it again later"
            )
            self._handlers.refuse(self._uploads.pop()[0], busy)
        self._arrived.set()

    async def run(self) -> None:
        while True:
            self._serve()
            if self._inbox or self._uploads:
                await asyncio.sleep(_PAUSE)
            else:
                self._arrived.clear()
                await self._arrived.wait()

    def _serve(self) -> None:
        in_doubt = self._presence.conflict.in_doubt(time.monotonic())

        def must_wait(command: QueuedCommand) -> bool:
            return bool(in_doubt or self._uploads) and name_in(command.payload) in _AFTER_UPLOADS

        if self._uploads and not in_doubt:
            with survived("handling an upload"):
                self._pass_upload(*self._uploads.popleft())
        commands = self._inbox.take_urgent()
        while len(commands) < _AT_ONCE and not self._is_congested():
            if (other := self._inbox.take_other(must_wait)) is None:
                break
            commands.append(other)
        for command in commands:
            with survived("handling a command"):
                self._pass_command(command)

    def _pass_command(self, command: QueuedCommand) -> None:
        if command.refusal and name_in(command.payload) in _MOVES:
            self._handlers.refuse(command.payload, command.refusal)
        elif self._presence.conflict.exists and name_in(command.payload) == "start":
            self._refuse_for_conflict(command.payload)
        else:
            self._handlers.on_command(command.payload, command.retained)

    def _pass_upload(self, payload: bytes, retained: bool) -> None:
        if self._presence.conflict.exists:
            self._refuse_for_conflict(payload)
        else:
            self._handlers.on_mission(payload, retained)

    def _refuse_for_conflict(self, payload: bytes) -> None:
        self._handlers.refuse(payload, RefusedError("duplicate_id", self._presence.problem))
