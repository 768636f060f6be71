"""What waits to be published, in bounded memory however long the broker is away."""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

# In order of priority. A reply must not overtake the state whose token it carries.
_CAPACITY = {"plan": 1, "state": 100, "event": 20_000, "reply": 2_000, "telemetry": 1}
_RETAINED = ("plan", "state")


class Letter(NamedTuple):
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
        self._queues = {name: deque[Letter](maxlen=size) for name, size in _CAPACITY.items()}
        self._retained: dict[str, Letter] = {}

    def __len__(self) -> int:
        return sum(map(len, self._queues.values()))

    def put(self, name: str, payload: bytes) -> None:
        letter = Letter(name, payload)
        self._queues[name].append(letter)
        if letter.retain:
            self._retained[name] = letter
        self._wake()

    def count(self, name: str) -> int:
        return len(self._queues[name])

    def repeat(self, name: str) -> None:
        """Send the latest of a retained topic once more."""
        if name in self._retained and not self._queues[name]:
            self.put(name, self._retained[name].payload)

    def take(self, most: int) -> list[Letter]:
        letters: list[Letter] = []
        for queue in self._queues.values():
            while queue and len(letters) < most:
                letters.append(queue.popleft())
        return letters

    def restore(self, unconfirmed: list[Letter]) -> None:
        """After a reconnection: events and replies in order, and of the rest only the latest."""
        for letter in reversed(unconfirmed):
            self._queues[letter.name].appendleft(letter)
        for name in (*_RETAINED, "telemetry"):
            self._queues[name].clear()
        for letter in self._retained.values():
            self._queues[letter.name].append(letter)
