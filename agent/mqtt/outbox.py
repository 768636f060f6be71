"""What waits to be published, in bounded memory however long the broker is away."""

import asyncio
from collections import deque
from typing import NamedTuple

# In order of priority. A reply must not overtake the state whose token it carries.
_CAPACITY = {"state": 100, "event": 20_000, "reply": 2_000, "telemetry": 1}
_RETAINED = ("plan", "state")


class OutgoingMessage(NamedTuple):
    name: str
    payload: bytes

    @property
    def qos(self) -> int:
        return 0 if self.name == "telemetry" else 1

    @property
    def retain(self) -> bool:
        return self.name in _RETAINED


class Outbox:
    """A full queue loses its oldest. The plan waits apart: it is always the latest."""

    def __init__(self) -> None:
        self.has_news, self.has_plan = asyncio.Event(), asyncio.Event()
        self._queues = {
            name: deque[OutgoingMessage](maxlen=size) for name, size in _CAPACITY.items()
        }
        self._retained: dict[str, OutgoingMessage] = {}

    def __len__(self) -> int:
        return sum(map(len, self._queues.values()))

    @property
    def plan(self) -> OutgoingMessage | None:
        return self._retained.get("plan")

    def put(self, name: str, payload: bytes) -> None:
        outgoing = OutgoingMessage(name, payload)
        if outgoing.retain:
            self._retained[name] = outgoing
        if name == "plan":
            self.has_plan.set()
        else:
            self._queues[name].append(outgoing)
            self.has_news.set()

    def count(self, name: str) -> int:
        return len(self._queues[name])

    def repeat(self, name: str) -> None:
        """Send the latest of a retained topic once more."""
        if name in self._retained and not self._queues.get(name):
            self.put(name, self._retained[name].payload)

    def take(self) -> OutgoingMessage:
        return next(filter(None, self._queues.values())).popleft()

    def restore(self, unconfirmed: list[OutgoingMessage]) -> None:
        """After a reconnection: events and replies in order, and of the rest only the latest."""
        for outgoing in reversed(unconfirmed):
            self._queues[outgoing.name].appendleft(outgoing)
        for name in ("state", "telemetry"):
            self._queues[name].clear()
        self.repeat("state")
