"""Runs a simulator in real time, speaking MAVLink 2 over UDP on loopback."""

import contextlib
import math
import os
import select
import socket
import struct
import sys
import time
from collections.abc import Callable, Iterator

from agent.sim.codec import Codec
from agent.sim.faults import MAX_FAULT_TEXT, SimulatorError, parse_fault
from agent.sim.recorder import TruthRecorder
from agent.sim.simulator import Simulator

_LOOPBACK = "127.0.0.1"
_PERIOD = 0.01  # s
_LONGEST_CATCH_UP = 1.0  # s. After a longer freeze the simulator's clock falls behind instead.
_SO_TIMESTAMP = 29  # Linux's; the socket module has no name for it.
_TIMEVAL = struct.Struct("@ll")


class Server:
    """Sends to `port` from a free port of its own, and takes faults as lines from `fault_input`."""

    def __init__(
        self,
        simulator: Simulator,
        port: int,
        recorder: TruthRecorder | None,
        fault_input: int | None,
    ) -> None:
        self._simulator, self._recorder, self._fault_input = simulator, recorder, fault_input
        self._peer = (_LOOPBACK, port)
        self._codec = Codec()
        self._unfinished_line = b""
        self._clock = time.monotonic()
        simulator.set_clock(time.time())

    def run(self, should_stop: Callable[[], bool]) -> None:
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as self._socket:
            self._socket.bind((_LOOPBACK, 0))
            self._socket.setblocking(False)
            if sys.platform == "linux":
                self._socket.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMP, 1)
            self._clock = time.monotonic()
            while not should_stop():
                # Sleeping through arrivals costs nothing: each is applied at the time it came.
                time.sleep(_PERIOD - time.monotonic() % _PERIOD)
                now = time.monotonic()
                for arrival, datagram in self._datagrams(until=now):
                    self._advance_to(arrival)
                    self._deliver(datagram, arrival)
                self._read_faults()
                self._advance_to(now)

    def _advance_to(self, moment: float) -> None:
        if moment <= self._clock:
            return
        dt, self._clock = min(moment - self._clock, _LONGEST_CATCH_UP), moment
        for message in self._simulator.step(dt):
            with contextlib.suppress(BlockingIOError, ConnectionError):
                self._socket.sendto(self._codec.encode(message), self._peer)
        if self._recorder:
            self._recorder.truth(moment)

    def _datagrams(self, until: float) -> Iterator[tuple[float, bytes]]:
        """Each with the kernel's time of arrival, which a busy simulator cannot distort."""
        arrival = -math.inf
        while arrival <= until:
            try:
                datagram, stamps, _, _ = self._socket.recvmsg(65536, 64)
            except (BlockingIOError, ConnectionError):
                return
            arrival = time.monotonic()
            if stamps:
                seconds, microseconds = _TIMEVAL.unpack(stamps[0][2])
                arrival -= max(0.0, time.time() - seconds - microseconds / 1e6)
            yield arrival, datagram

    def _deliver(self, datagram: bytes, arrival: float) -> None:
        for message in self._codec.decode(datagram):
            name, fields = message.get_type(), message.to_dict()
            del fields["mavpackettype"]
            self._simulator.receive(
                name, fields, (message.get_srcSystem(), message.get_srcComponent())
            )
            if self._recorder:
                self._recorder.message(arrival, name, fields)

    def _read_faults(self) -> None:
        source = self._fault_input
        if source is None or not select.select([source], [], [], 0)[0]:
            return
        try:
            received = os.read(source, 65536)
        except OSError:  # A terminal that another job is reading.
            received = b""
        if not received:
            self._fault_input, received = None, b"\n"
        *lines, rest = (self._unfinished_line + received).split(b"\n")
        self._unfinished_line = rest[: MAX_FAULT_TEXT + 1]
        for line in filter(bytes.strip, lines):
            try:
                self._simulator.inject(parse_fault(line.decode(errors="replace")))
            except SimulatorError as error:
                print(f"error: {error}", file=sys.stderr, flush=True)
