"""aiomqtt's client, made safe to drop at any moment. All use of its internals is here."""

import asyncio
import contextlib
import math
import socket
import struct
import time
from collections.abc import Awaitable, Callable, Iterator
from typing import Any, TypeVar, cast

import aiomqtt
from paho.mqtt.client import PINGREQ, PUBACK, PUBLISH, MQTTv5, WebsocketConnectionError
from paho.mqtt.client import Client as Paho

from agent.mqtt.packets import Splitter

T = TypeVar("T")

HUNG_UP = "the broker hung up"
TIMED_OUT = "Operation timed out"

_ANSWER_TIMEOUT = 3.0  # s, beyond two of the link's round trips
_WELCOME_TIMEOUT = 8.0  # s, while nothing is known of the link
_FAREWELL_TIMEOUT = 0.5  # s
_READ_AT_ONCE = 64_000  # bytes: some milliseconds' worth of commands


class MqttConnection(aiomqtt.Client):
    """For one use: `open`, perhaps `leave`, and always `close`."""

    # The protocol's own, unless the broker states less.
    packet_limit = 2**28  # bytes
    most_in_flight = 65_535

    quickest_round_trip = math.inf  # s
    received_at = -math.inf  # the latest byte

    # Gives another to the same broker, if long messages come here: see `_watch_what_is_received`.
    beside: "Callable[[], MqttConnection | None]" = staticmethod(lambda: None)

    _dialling = True
    _unwanted = False

    async def open(self, first: "Callable[[MqttConnection], None] | None" = None) -> None:
        """What `first` posts leaves with the login, and waits for no answer from the broker."""
        try:
            await self._loop.run_in_executor(None, self._client_connect)
            self._set_option(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        except (OSError, WebsocketConnectionError) as error:
            raise aiomqtt.MqttError(str(error)) from error
        began = time.monotonic()
        self._watch_what_is_received()
        if first is not None:
            first(self)
        either: list[asyncio.Future[Any]] = [self._connected, self._disconnected]
        await asyncio.wait(either, timeout=_WELCOME_TIMEOUT, return_when=asyncio.FIRST_COMPLETED)
        if not self._connected.done():
            self.check()
            raise aiomqtt.MqttError(TIMED_OUT)
        self._connected.result()
        self._note_round_trip(began)

    async def leave(self) -> None:
        """Tells the broker, so that it sends no will."""
        with contextlib.suppress(aiomqtt.MqttError, TimeoutError):
            await asyncio.wait_for(self.__aexit__(None, None, None), _FAREWELL_TIMEOUT)

    def close(self) -> None:
        """aiomqtt leaves the socket open after a time-out, and old requests could still arrive."""
        self._unwanted = True
        # A cancellation does not stop the thread that dials, and the socket is that thread's.
        if self._dialling:
            return
        self._client._sock_close()
        for outcome in (self._connected, self._disconnected):
            if outcome.done() and not outcome.cancelled():
                outcome.exception()

    def discard_unsent(self) -> None:
        """Before `close`, after which the system would go on trying to deliver it."""
        if not self._dialling:
            with contextlib.suppress(OSError):
                self._set_option(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))

    def check(self) -> None:
        if self._disconnected.done():
            raise aiomqtt.MqttError(HUNG_UP) from self._disconnected.exception()

    def give_up(self) -> None:
        """Whoever uses it finds it lost."""
        if not self._disconnected.done():
            self._disconnected.set_result(None)

    def when_lost(self, call: Callable[[], None]) -> None:
        self._disconnected.add_done_callback(lambda _: call())

    async def idle(self, seconds: float) -> None:
        """Raises as soon as the connection is lost."""
        await asyncio.wait([self._disconnected], timeout=seconds)
        self.check()

    def post(self, topic: str, payload: bytes | str, qos: int = 1) -> None:
        """Publishes without waiting."""
        self._client.publish(topic, payload, qos)

    def listen(self, topics: list[tuple[str, int]]) -> None:
        """Subscribes without waiting. It holds for all that is sent after it."""
        self._client.subscribe(topics)

    def stop_listening(self, topic: str) -> None:
        self._client.unsubscribe(topic)

    async def round_trip(self, unused_topic: str, timeout: float | None = None) -> float:  # noqa: ASYNC109
        """Returns its seconds, when the broker has read all that was sent before."""
        began = time.monotonic()
        await self.unsubscribe(unused_topic, timeout=timeout)
        return self._note_round_trip(began)

    async def probe(self, unused_topic: str, heard_at: Callable[[], float] | None = None) -> float:
        """A round trip that fails within seconds if the link hangs, and not if it is only busy.

        The answer may wait its turn behind what is received here, or there where `heard_at` tells.
        """
        answer = asyncio.ensure_future(self.round_trip(unused_topic, math.inf))
        quiet_since = time.monotonic()
        try:
            while (left := quiet_since + self.timeout - time.monotonic()) > 0:
                await asyncio.wait([answer], timeout=left)
                if answer.done():
                    return answer.result()
                quiet_since = max(quiet_since, self.received_at, heard_at() if heard_at else 0)
        finally:
            discard(answer)
        raise aiomqtt.MqttError(TIMED_OUT)

    @contextlib.contextmanager
    def holding_back(self) -> Iterator[tuple[bytearray, Callable[[int], int]]]:
        """Gives all that is to be sent meanwhile, and a function that lets so much of it go."""
        paho: Any = self._client
        held, queue = bytearray(), paho._packet_queue

        def hold(_: int, packet: bytes, *details: Any, **more: Any) -> int:
            held.extend(packet)
            return 0

        def release(most: int) -> int:
            piece = bytes(held[:most])
            del held[:most]
            queue(PUBLISH, piece, 0, 1)
            # No ping can pass in the middle of a packet, and none is needed while that moves.
            paho._last_msg_in = time.monotonic()
            return len(piece)

        paho._packet_queue = hold
        try:
            yield held, release
        finally:
            del paho._packet_queue
            if held:
                self.give_up()

    def read_in_bulk(self, deliver: Callable[[bytes, bytes, bool], None]) -> None:
        """Before any subscription. `deliver` gets each topic, payload and retained flag."""
        paho: Any = self._client
        splitter = Splitter(version_5=paho.protocol == MQTTv5)
        receive, read_packet, ended = paho._sock_recv, paho.loop_read, False

        def replay(most: int) -> bytes:
            if not splitter.others and not ended:
                raise BlockingIOError
            data = bytes(splitter.others[:most])
            del splitter.others[:most]
            return data

        def read() -> None:
            nonlocal ended
            data = bytearray()
            try:
                while not ended and len(data) < _READ_AT_ONCE:
                    data += (part := receive(_READ_AT_ONCE))
                    ended = not part
            except OSError as error:
                ended = not isinstance(error, BlockingIOError)
            for publication in splitter.feed(bytes(data)):
                deliver(*publication)
            if splitter.acknowledgements:
                paho._packet_queue(PUBACK, bytes(splitter.acknowledgements), 0, 1)
                splitter.acknowledgements.clear()
            while (splitter.others or ended) and paho.socket() is not None:
                read_packet()

        paho._sock_recv, paho.loop_read = replay, read

    def _note_round_trip(self, began: float) -> float:
        seconds = time.monotonic() - began
        self.quickest_round_trip = min(self.quickest_round_trip, seconds)
        self.timeout = _ANSWER_TIMEOUT + 2 * self.quickest_round_trip
        return seconds

    def _set_option(self, level: int, option: int, value: int | bytes) -> None:
        opened: Any = self._client.socket()
        if opened is not None:
            getattr(opened, "_socket", opened).setsockopt(level, option, value)

    def _watch_what_is_received(self) -> None:
        """Over WebSockets, Mosquitto 2.0 sleeps for 0.1 s after each 4 kB of a long message.

        Only another connection wakes it, so that one sends a ping whenever a part has come.
        """
        paho: Any = self._client
        receive = paho._sock_recv

        def unfinished() -> int:
            return len(getattr(paho.socket(), "_readbuffer", b""))

        def watched(most: int) -> bytes:
            before = unfinished()
            try:
                data: bytes = receive(most)
            except BlockingIOError:
                if unfinished() > before:
                    self.received_at = time.monotonic()
                    if (other := self.beside()) and other._client.socket():
                        other._client._send_simple_command(PINGREQ)
                raise
            self.received_at = time.monotonic()
            return data

        paho._sock_recv = watched

    async def _wait_for(self, fut: Awaitable[T], timeout: float | None) -> T:  # noqa: ASYNC109
        """aiomqtt would wait out the time for an answer from a broker that has hung up."""
        if fut is self._disconnected:
            return cast(T, await super()._wait_for(fut, timeout))
        answer: asyncio.Future[T] = asyncio.ensure_future(fut)
        either: list[asyncio.Future[Any]] = [answer, self._disconnected]
        try:
            seconds = None if timeout == math.inf else timeout or self.timeout
            await asyncio.wait(either, timeout=seconds, return_when=asyncio.FIRST_COMPLETED)
            if answer.done():
                return answer.result()
        finally:
            answer.cancel()
        self.check()
        raise aiomqtt.MqttError(TIMED_OUT)

    def _on_connect(self, *details: Any) -> None:
        self.packet_limit = getattr(details[-1], "MaximumPacketSize", self.packet_limit)
        self.most_in_flight = getattr(details[-1], "ReceiveMaximum", self.most_in_flight)
        super()._on_connect(*details)

    def _client_connect(self) -> None:
        try:
            super()._client_connect()
        finally:
            self._loop.call_soon_threadsafe(self._end_dial)

    def _end_dial(self) -> None:
        self._dialling = False
        if self._unwanted:
            self.close()

    def _on_disconnect(self, *details: Any) -> None:
        # aiomqtt would take no notice before the broker's welcome.
        if self._connected.done():
            super()._on_disconnect(*details)
        else:
            self.give_up()

    def _on_socket_register_write(self, client: Paho, userdata: Any, sock: Any) -> None:
        self._loop.call_soon_threadsafe(self._watch_for_room, sock)

    def _watch_for_room(self, sock: Any) -> None:
        # It may have closed since it was asked for, and its number may be another socket's by now.
        if sock.fileno() >= 0:
            self._loop.add_writer(sock.fileno(), self._write)

    def _write(self) -> None:
        try:
            self._client.loop_write()
        except Exception as error:
            if not self._disconnected.done():
                self._disconnected.set_exception(error)


def discard(*tasks: "asyncio.Future[Any]") -> None:
    """Ends them, and takes the failure of any that has ended as known."""
    for task in tasks:
        if not task.cancel() and not task.cancelled():
            task.exception()


async def until_one_ends(*works: Awaitable[None]) -> None:
    """Does them side by side, and ends as the first of them does."""
    tasks = [asyncio.ensure_future(each) for each in works]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        done.pop().result()
    finally:
        discard(*tasks)
        await asyncio.wait(tasks)
        discard(*tasks)
