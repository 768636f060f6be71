"""Flies the demo's shot over MQTT, with a change of speed and a full stop on the way."""

import math
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import Any, NamedTuple

from agent.client import Drone, Refused
from agent.errors import SetupError

MISSION = Path(__file__).parent / "mission.json"

_FIRST_START = 900.0  # s: a first compilation on a slow computer
_STEP = 90.0  # s
_PAUSE = 1.5  # s


class TakenOverError(Exception):
    """Someone else has sent the drone a request, and the show must not work against them."""


class Outcome(NamedTuple):
    errors: list[float]  # m, at each telemetry message of the shot
    stop_speed: float  # m/s
    stop_distance: float  # m, between the setpoints at the stop command and at rest


class DemoFlight:
    def __init__(self, client: Drone, say: Callable[[str], None]) -> None:
        self._client, self._say = client, say
        self._errors: list[float] = []
        self._on_the_shot = False
        self._replies_owed = 0
        client.listen(self._note_error)
        client.listen(self._count_reply)

    async def fly(self) -> Outcome:
        await self._wait(
            "the daemon", lambda: self._state not in (None, "connecting"), _FIRST_START
        )
        self._replies_owed += 1
        client = self._client
        summary = await client.upload(MISSION)
        limits = dict.fromkeys(each["limit"].replace("_", " ") for each in summary["slowed"])
        self._say(
            f"> upload: designed for {summary['requested_duration']:.1f} s, which is too fast. "
            f"Retimed to {summary['duration']:.1f} s for {', '.join(limits)}"
        )
        await self._command("start", client.start)
        await self._reach(0.2)
        await self._command("speed 0.5", lambda: client.speed(0.5))
        await self._reach(0.35)
        await self._command("speed 1", lambda: client.speed(1))
        await self._reach(0.6)
        before = self._telemetry
        await self._command("stop", client.stop)
        await self._wait("the standstill", lambda: self._state == "stopped")
        await self._client.until(lambda: False, _PAUSE)
        distance = math.dist(before.setpoint, self._telemetry.setpoint)
        await self._command("resume", client.resume)
        await self._wait("the end", lambda: self._state == "holding")
        if client.state and client.state.progress < 1:
            raise self._mishap("the end")
        return Outcome(self._errors, math.hypot(*before.velocity), distance)

    async def land(self) -> None:
        await self._command("land", self._client.land)
        await self._wait("the landing", lambda: self._state == "ready")

    @property
    def _state(self) -> Any:
        return self._client.state and self._client.state.state

    @property
    def _telemetry(self) -> Any:
        return self._client.latest_telemetry

    def _note_error(self, name: str, report: Any) -> None:
        if name == "telemetry":
            self._on_the_shot |= report["state"] == "flying"
            if self._on_the_shot and report["tracking_error"] is not None:
                self._errors.append(report["tracking_error"])

    def _count_reply(self, name: str, reply: Any) -> None:
        self._replies_owed -= name == "reply" and not reply.get("repeated")

    def _give_way(self) -> None:
        if self._replies_owed < 0:
            raise TakenOverError

    async def _command(self, words: str, send: Callable[[], Awaitable[object]]) -> None:
        self._give_way()
        self._say(f"> {words}")
        self._replies_owed += 1
        try:
            await send()
        except Refused as refusal:
            self._give_way()
            raise SetupError(f"the demo's request was refused: {refusal}") from None
        self._give_way()

    async def _reach(self, progress: float) -> None:
        def is_there() -> bool:
            return bool(self._telemetry.state == "flying" and self._telemetry.progress >= progress)

        await self._wait(f"{progress:.0%} of the shot", lambda: self._telemetry and is_there())

    async def _wait(
        self, what: str, condition: Callable[[], object], seconds: float = _STEP
    ) -> None:
        def is_over() -> object:
            return condition() or self._state in ("fault", "pilot") or self._replies_owed < 0

        await self._client.until(is_over, seconds)
        self._give_way()
        if not condition():
            raise self._mishap(what)

    def _mishap(self, what: str) -> SetupError:
        reason = self._client.state and self._client.state.reason
        return SetupError(f"the demo did not get to {what}: the state is {self._state} ({reason})")
