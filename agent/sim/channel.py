"""One direction of the MAVLink link: its speed, its delay and its faults."""

import heapq
import random
from collections.abc import Mapping, Sequence
from typing import Any, Generic, NamedTuple, TypeVar

from agent.sim import faults
from agent.sim.messages import Outgoing, Sender

BUFFER = 2048  # bytes that may wait for a serial line
_BITS_PER_BYTE = 10  # with the start and stop bits
_ROUNDING = 1e-6  # s


class Incoming(NamedTuple):
    name: str
    fields: Mapping[str, Any]
    sender: Sender


_Packet = TypeVar("_Packet", Incoming, Outgoing)


class Channel(Generic[_Packet]):
    """Without a `baud` rate, packets take no time to send."""

    def __init__(
        self,
        direction: str,
        schedule: faults.FaultSchedule,
        seed: int,
        delay: float,
        baud: int | None,
    ) -> None:
        self._directions, self._faults = ("both", direction), schedule
        self._chance = random.Random(f"{direction} {seed}")
        self._delay, self._baud = delay, baud
        self._under_way: list[tuple[float, int, _Packet]] = []
        self._count = 0
        self._line_free_at = self._last_arrival = 0.0

    def send(self, packets: Sequence[_Packet], now: float) -> None:
        cut, poor = self._faults.active(faults.LinkLoss), self._faults.active(faults.PoorLink)
        if cut and cut.direction in self._directions:
            return
        for packet in packets:
            if (sent := self._transmit(packet, now)) is None:
                continue
            if poor and poor.direction in self._directions:
                arrivals = self._disturbed(sent + self._delay, poor)
            else:
                arrivals = [self._in_order(sent + self._delay)]
            for arrival in arrivals:
                self._count += 1
                heapq.heappush(self._under_way, (arrival, self._count, packet))

    def arrived(self, now: float) -> list[_Packet]:
        packets = []
        while self._under_way and self._under_way[0][0] <= now + _ROUNDING:
            packets.append(heapq.heappop(self._under_way)[2])
        return packets

    def _transmit(self, packet: _Packet, now: float) -> float | None:
        """When its last byte has left, or None if the buffer has no room for it."""
        if self._baud is None:
            return now
        from agent.sim.codec import packet_size  # pymavlink is slow to load.

        byte_time = _BITS_PER_BYTE / self._baud
        done = max(now, self._line_free_at) + packet_size(packet.name, packet.fields) * byte_time
        if done - now > BUFFER * byte_time:
            return None
        self._line_free_at = done
        return done

    def _disturbed(self, arrival: float, poor: faults.PoorLink) -> list[float]:
        draw = self._chance.random
        if draw() < poor.loss:
            return []
        arrival = self._in_order(arrival + poor.delay + poor.jitter * draw())
        if draw() < poor.reorder:
            arrival += poor.lateness * draw()
        twice = draw() < poor.duplicates
        return [arrival, arrival + poor.lateness * draw()] if twice else [arrival]

    def _in_order(self, arrival: float) -> float:
        self._last_arrival = max(self._last_arrival, arrival)
        return self._last_arrival
