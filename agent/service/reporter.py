"""Everything that the service publishes, with the token and the memory of replies."""

import functools
import json
import secrets
from collections import OrderedDict, deque
from collections.abc import Callable
from typing import Any

from pydantic_core import to_json

from agent.flight.commander.state_machine import Commander
from agent.flight.mission.planned import PlannedMission
from agent.flight.types.outputs import Event
from agent.flight.types.refusal import RefusedError
from agent.mqtt.requests import Id
from agent.service.shield import shielded
from agent.service.storage_port import Storage

Publish = Callable[[str, bytes], None]

_REMEMBERED_EVENTS, _EVENTS_A_REPLY = 200, 10
_REMEMBERED_REPLIES = 4096
_REMEMBERED_BYTES = 8_000_000


class _Memory:
    """The latest replies, by the id and the digest of their request."""

    def __init__(self) -> None:
        self.answers: OrderedDict[tuple[Id, bytes], bytes] = OrderedDict()
        self._bytes = 0

    def add(self, request: tuple[Id, bytes], answer: bytes) -> None:
        self._bytes += len(answer) - len(self.answers.pop(request, b""))
        self.answers[request] = answer
        while len(self.answers) > _REMEMBERED_REPLIES or self._bytes > _REMEMBERED_BYTES:
            self._bytes -= len(self.answers.popitem(last=False)[1])


class Reporter:
    def __init__(
        self, commander: Commander, publish: Publish, storage: Storage, now: float
    ) -> None:
        self.token = ""
        self._commander, self._storage, self._began = commander, storage, now
        self._publish = functools.partial(shielded, publish)
        self._shown: tuple[str, str | None, str] | None = None
        self._shown_mission: PlannedMission | None = None
        self._shown_queue: list[str] = []
        self._came_down = False
        self.last_event = 0
        self._recent = deque[dict[str, Any]](maxlen=_REMEMBERED_EVENTS)
        # Kept apart, so that a flood of bad requests or of nudges cannot make a command forgotten.
        self._accepted, self._refused = _Memory(), _Memory()
        self._publish_plan(None)

    @property
    def mission_id(self) -> str | None:
        mission = self._commander.queue.mission
        return mission.plan.mission_id if mission else None

    def uptime(self, now: float) -> float:
        return round(now - self._began, 3)

    def state(self, now: float, *, force: bool = False, keep_token: bool = False) -> None:
        """Publish the state if it has changed. `keep_token` holds if only the reason has."""
        commander, mission = self._commander, self._commander.queue.mission
        if mission is not self._shown_mission:
            self._shown_mission, force = mission, True
            self._publish_plan(mission)
        # A stop that was sent before the autopilot turned for home must not cancel that.
        if commander.comes_down_by_itself != self._came_down:
            self._came_down, force = not self._came_down, True
        shown = (commander.state.value, self.mission_id, commander.reason)
        queue = [each.plan.mission_id for each in commander.queue.waiting]
        if force or shown != self._shown or queue != self._shown_queue:
            same = 2 if keep_token else 3
            if force or not (self._shown and shown[:same] == self._shown[:same]):
                self.token = secrets.token_hex(8)
            self._shown, self._shown_queue = shown, queue
            report: dict[str, Any] = dict(
                zip(("state", "mission_id", "reason"), shown, strict=True)
            )
            progress = round(commander.queue.progress, 5)
            report |= {"token": self.token, "progress": progress, "plan_id": self._plan_id}
            self.report("state", now, report | {"queue": queue})

    def event(self, event: Event, now: float) -> None:
        self.last_event += 1
        report = {
            "event": event.name,
            "message": event.message,
            "sequence": self.last_event,
            "time": self.uptime(now),
            "utc": self._commander.drone.utc(now),
            "mission_id": self.mission_id,
        }
        self._recent.append(report | event.details)
        self.report("event", now, self._recent[-1])

    def events_after(self, sequence: int) -> Any:
        """For a client that was not listening when they were sent."""
        later = [each for each in self._recent if each["sequence"] > sequence]
        return json.loads(to_json(later[:_EVENTS_A_REPLY], inf_nan_mode="null"))

    def report(self, name: str, now: float, content: dict[str, Any]) -> None:
        self.publish(name, content)
        self._storage.record(name, now, content)

    def publish(self, name: str, content: dict[str, Any]) -> None:
        self._publish(name, to_json(content, inf_nan_mode="null"))

    def earlier_answer(self, request: Id | None, digest: bytes = b"") -> bytes | None:
        if request is None:
            return None
        key = request, digest
        return self._accepted.answers.get(key) or self._refused.answers.get(key)

    def repeat(self, answer: bytes) -> None:
        self._publish("reply", answer[:-1] + b', "repeated": true}')

    def reply(
        self,
        request: Id | None,
        outcome: dict[str, Any] | RefusedError,
        *,
        summary: bytes | None = None,
        digest: bytes = b"",
        repeated: bool = False,
        fleeting: bool = False,
    ) -> None:
        content = {"id": request, "ok": isinstance(outcome, dict)}
        if isinstance(outcome, RefusedError):
            outcome = {"error": outcome.report()}
        content |= {"state": self._commander.state.value, "token": self.token, **outcome}
        # Not pydantic's encoder: a message may quote text that is not valid Unicode.
        payload = json.dumps(content).encode()
        if summary is not None:
            payload = payload[:-1] + b', "summary": ' + summary + b"}"
        if request is not None:
            memory = self._accepted if content["ok"] and not fleeting else self._refused
            memory.add((request, digest), payload)
        if repeated:
            self.repeat(payload)
        else:
            self._publish("reply", payload)

    def _publish_plan(self, mission: PlannedMission | None) -> None:
        self._plan_id = secrets.token_hex(4)
        parts = (
            (to_json(mission.plan.mission_id), mission.summary, mission.preview)
            if mission
            else (b"null",) * 3
        )
        layout = b'{"mission_id":%b,"summary":%b,"preview":%b,"plan_id":"%b"}'
        self._publish("plan", layout % (*parts, self._plan_id.encode()))
