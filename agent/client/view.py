"""What a client has heard of one drone."""

import asyncio
import contextlib
import json
import math
import time
from collections import deque
from collections.abc import Callable
from typing import Any

import aiomqtt

from agent.mqtt.topics import topic

Listener = Callable[[str, Any], None]

_FLAGS = {"online": bool, "bridge": int}
_REMEMBERED = 1_000  # events and tokens
_LATE = 2.0  # s by which telemetry may be later than usual
_SET_BACK_WITHIN = 1.0  # s


class DroneView:
    """`latest` holds the last payload of each topic. Each of `listeners` gets every one."""

    def __init__(self, drone: str) -> None:
        self._drone = drone
        self.latest: dict[str, Any] = {}
        self.listeners: list[Listener] = []
        self.state_was_retained = False
        self.telemetry_count = 0
        self.token_seen_at: dict[str, float] = {}
        self._events: dict[str, None] = {}
        self._telemetry_at = -math.inf  # when it should have arrived
        self._clock_offset = math.inf  # the least of our clock less the drone's
        self._set_back_at = deque[float](maxlen=2)  # when the telemetry's `time` went backwards
        self._news = asyncio.Event()
        self._failure: Exception | None = None

    @property
    def telemetry_rate(self) -> float:
        rate = self.latest.get("telemetry", {}).get("rate")
        return rate if isinstance(rate, int | float) and 0.1 <= rate <= 100 else 10.0

    @property
    def has_fresh_telemetry(self) -> bool:
        return time.monotonic() < self._telemetry_at + 1 / self.telemetry_rate + _LATE

    @property
    def is_online(self) -> bool:
        """The drone's own broker shows a fleet's `bridge` too, so telemetry counts for more."""
        is_bridged = self.latest.get("bridge") != 0 or self.has_fresh_telemetry
        return bool(self.latest.get("online", self.has_fresh_telemetry) and is_bridged)

    @property
    def setbacks(self) -> int:
        """How often the drone's clock has just gone backwards."""
        return sum(time.monotonic() < each + _SET_BACK_WITHIN for each in self._set_back_at)

    def wake(self) -> None:
        self._news.set()

    async def until(self, condition: Callable[[], object], seconds: float | None) -> bool:
        """Whether `condition`, which is tried at each message, came true in time."""
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                while not (self._failure or condition()):
                    self._news.clear()
                    await self._news.wait()
        if failure := self._failure:
            self._failure = None
            raise failure
        return bool(condition())

    def receive(self, message: aiomqtt.Message) -> None:
        name = message.topic.value.rpartition("/")[2]
        try:
            payload: Any = json.loads(message.payload)
        except (ValueError, RecursionError):
            return
        ours = message.topic.value == topic(self._drone, name)
        # What is retained by mistake would pass for news.
        is_stale = message.retain and name not in (*_FLAGS, "state")
        is_well_formed = isinstance(payload, _FLAGS.get(name, dict))
        if not ours or is_stale or not is_well_formed:
            return
        if name == "event" and not _is_new(self._events, repr(message.payload), None):
            return
        if name == "telemetry":
            self._note_time(payload.get("time"))
        elif name == "state":
            self.state_was_retained = bool(message.retain)
            _is_new(self.token_seen_at, str(payload.get("token")), time.monotonic())
        self.latest[name] = payload
        for listener in list(self.listeners):
            try:
                listener(name, payload)
            except Exception as error:  # here it would only drop the connection
                self._failure = error
        self.wake()

    def _note_time(self, sent: object) -> None:
        now, before = time.monotonic(), self.latest.get("telemetry", {}).get("time")
        self.telemetry_count += 1
        self._telemetry_at = now
        if not isinstance(sent, int | float):
            return
        runs_on = isinstance(before, int | float) and sent > before
        if isinstance(before, int | float) and sent < before:
            self._set_back_at.append(now)
        # It creeps up, so that a link that has become slower for good is no longer late.
        self._clock_offset = min(now - sent, self._clock_offset + 0.05 if runs_on else math.inf)
        self._telemetry_at = sent + self._clock_offset


def _is_new(memory: dict[str, Any], key: str, value: Any) -> bool:
    if key in memory:
        return False
    memory[key] = value
    if len(memory) > _REMEMBERED:
        del memory[next(iter(memory))]
    return True
