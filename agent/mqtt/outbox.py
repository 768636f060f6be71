"""What waits to be published, in bounded memory however long the broker is away."""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

# In order of priority. A reply must not overtake the state whose token it carries.
_CAPACITY = {"plan": 1, "state": 100, "event": 20_000, "reply": 2_000, "telemetry": 1}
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
    """A full queue loses its oldest. `wake` is called for each new letter."""

    def __init__(self, wake: Callable[[], None]) -> None:
        self._wake = wake
        self._queues = {
            name: deque[OutgoingMessage](maxlen=size) for name, size in _CAPACITY.items()
        }
        self._retained: dict[str, OutgoingMessage] = {}

    def __len__(self) -> int:
        return sum(map(len, self._queues.values()))

    def put(self, name: str, payload: bytes) -> None:
        outgoing = OutgoingMessage(name, payload)
        self._queues[name].append(outgoing)
        if outgoing.retain:
            self._retained[name] = outgoing
        self._wake()

    def count(self, name: str) -> int:
        return len(self._queues[name])

    def repeat(self, name: str) -> None:
        """Send the latest of a retained topic once more."""
        if name in self._retained and not self._queues[name]:
            self.put(name, self._retained[name].payload)

    def take(self, most: int) -> list[OutgoingMessage]:
        pending: list[OutgoingMessage] = []
        for queue in self._queues.values():
            while queue and len(pending) < most:
                pending.append(queue.popleft())
        return pending

    def restore(self, unconfirmed: list[OutgoingMessage]) -> None:
        """After a reconnection: events and replies in order, and of the rest only the latest."""
        for outgoing in reversed(unconfirmed):
            self._queues[outgoing.name].appendleft(outgoing)
        for name in (*_RETAINED, "telemetry"):
            self._queues[name].clear()
        for outgoing in self._retained.values():
            self._queues[outgoing.name].append(outgoing)
