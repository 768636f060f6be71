"""How much a link can carry without a queue that would hold up a stop.

A round trip that takes longer than the quickest one has waited in a queue for the difference. Both
controls keep that short, as LEDBAT (RFC 6817) does. TCP alone would fill whatever buffer there is.
"""

import math

NEAR = 0.05  # s of round trip, within which the broker is on this computer or its network
SLOWEST_LINK = 1_000  # bytes a second

# Telemetry gives way first, as a transfer ends and it does not.
_TELEMETRY_QUEUE, _TRANSFER_QUEUE = 0.25, 0.4  # s
_OVERDUE = 0.8  # s
_LEAST_RATE, _FIRST_RATE = 1.0, 2.0  # Hz
_CAUTIOUS_STEP = 0.15  # Hz for each round trip
_PIECE = (1_000, 48_000)  # bytes
_LARGEST_WINDOW = 1_000_000  # bytes


class Window:
    """How many bytes of a transfer may be under way."""

    def __init__(self, quickest: float) -> None:
        self._quickest = quickest
        self.restart()

    @property
    def piece(self) -> int:
        """Bytes to send before the next measurement."""
        return round(min(max(self.size / 4, _PIECE[0]), _PIECE[1]))

    def restart(self) -> None:
        self.size = 2.0 * _PIECE[0]

    def note(self, count: int, round_trip: float) -> None:
        """So many bytes have arrived, and took so long."""
        self._quickest = min(self._quickest, round_trip)
        room = max(1 - (round_trip - self._quickest) / _TRANSFER_QUEUE, -0.5)
        self.size = min(max(self.size + room * count, _PIECE[0]), _LARGEST_WINDOW)


class TelemetryRate:
    """`rate` is in Hz, up to `most`. It wants about two round trips a second."""

    def __init__(self, most: float) -> None:
        self.rate = self.most = most
        self.least = min(most, _LEAST_RATE)
        self._quickest = math.inf
        self._known_safe = math.inf  # Hz, up to which it may rise quickly

    def is_overdue(self, waited: float) -> bool:
        """Whether the link has stalled, if a round trip has been under way for so long."""
        return waited > self._quickest + _OVERDUE

    def note(self, round_trip: float) -> None:
        is_first, self._quickest = math.isinf(self._quickest), min(self._quickest, round_trip)
        if is_first:
            rate = self.most if round_trip < NEAR else _FIRST_RATE
        elif round_trip - self._quickest > _TELEMETRY_QUEUE:
            self._known_safe = self.rate / 2
            rate = self.least if self.is_overdue(round_trip) else self._known_safe
        else:
            quickly = min(self.rate * (4 if round_trip < NEAR else 1.25), self._known_safe)
            rate = max(quickly, self.rate + _CAUTIOUS_STEP)
        self.rate = min(max(rate, self.least), self.most)
