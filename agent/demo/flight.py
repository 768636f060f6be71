"""Flies the demo's shot over MQTT, with a change of speed and a full stop on the way."""

import json
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from agent.errors import SetupError
from agent.mqtt.client import Client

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
    def __init__(self, client: Client, say: Callable[[str], None]) -> None:
        self._client, self._say = client, say
        self._errors: list[float] = []
        self._on_the_shot = False
        self._replies_owed = 0
        client.listeners += [self._note_error, self._count_reply]

    async def fly(self) -> Outcome:
        await self._wait(
            "the daemon", lambda: self._state not in (None, "connecting"), _FIRST_START
        )
        self._replies_owed += 1
        upload = await self._client.upload(mission=json.loads(MISSION.read_bytes()))
        summary = _accepted(upload)["summary"]
        limits = dict.fromkeys(each["limit"].replace("_", " ") for each in summary["slowed"])
        self._say(
            f"> upload: designed for {summary['requested_duration']:.1f} s, which is too fast. "
            f"Retimed to {summary['duration']:.1f} s for {', '.join(limits)}"
        )
        await self._command("start")
        await self._reach(0.2)
        await self._command("speed", scale=0.5)
        await self._reach(0.35)
        await self._command("speed", scale=1)
        await self._reach(0.6)
        before = self._telemetry
        await self._command("stop")
        await self._wait("the standstill", lambda: self._state == "stopped")
        await self._client.until(lambda: False, _PAUSE)
        distance = math.dist(before["setpoint"], self._telemetry["setpoint"])
        await self._command("resume")
        await self._wait("the end", lambda: self._state == "holding")
        if self._client.latest["state"]["progress"] < 1:
            raise self._mishap("the end")
        return Outcome(self._errors, math.hypot(*before["velocity"]), distance)

    async def land(self) -> None:
        await self._command("land")
        await self._wait("the landing", lambda: self._state == "ready")

    @property
    def _state(self) -> Any:
        return self._client.latest.get("state", {}).get("state")

    @property
    def _telemetry(self) -> Any:
        return self._client.latest.get("telemetry", {})

    def _note_error(self, name: str, report: Any) -> None:
        if name == "telemetry":
            self._on_the_shot |= report["state"] == "flying"
            if self._on_the_shot and report["tracking_error"] is not None:
                self._errors.append(report["tracking_error"])

    def _count_reply(self, name: str, _: Any) -> None:
        self._replies_owed -= name == "reply"

    def _give_way(self) -> None:
        if self._replies_owed < 0:
            raise TakenOverError

    async def _command(self, name: str, **arguments: Any) -> None:
        token = await self._client.token()
        self._give_way()
        self._say(" ".join([">", name, *map(str, arguments.values())]))
        self._replies_owed += 1
        reply = await self._client.command(name, token=token, **arguments)
        self._give_way()
        _accepted(reply)

    async def _reach(self, progress: float) -> None:
        def is_there() -> bool:
            return bool(
                self._telemetry["state"] == "flying" and self._telemetry["progress"] >= progress
            )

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
        reason = self._client.latest.get("state", {}).get("reason")
        return SetupError(f"the demo did not get to {what}: the state is {self._state} ({reason})")


def _accepted(reply: dict[str, Any]) -> dict[str, Any]:
    if not reply["ok"]:
        raise SetupError(f"the demo's request was refused: {reply['error']['message']}")
    return reply
