"""aiomqtt's client, made safe to drop at any moment. All use of its internals is here."""

import asyncio
import contextlib
from collections.abc import Awaitable, Callable
from typing import Any, TypeVar, cast

import aiomqtt
from paho.mqtt.client import PUBACK, MQTTv5
from paho.mqtt.client import Client as Paho

from agent.mqtt.packets import Splitter

T = TypeVar("T")

_FAREWELL_TIMEOUT = 0.5  # s
_READ_AT_ONCE = 64_000  # bytes: some milliseconds' worth of commands
_HUNG_UP = "the broker hung up"


class MqttConnection(aiomqtt.Client):
    """For one use: `open`, perhaps `leave`, and always `close`."""

    # The protocol's own, unless the broker states less.
    packet_limit = 2**28  # bytes
    most_in_flight = 65_535

    _dialling = True
    _unwanted = False

    async def open(self) -> None:
        await self.__aenter__()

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

    def check(self) -> None:
        if self._disconnected.done():
            raise aiomqtt.MqttError(_HUNG_UP) from self._disconnected.exception()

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

    async def round_trip(self, unused_topic: str) -> None:
        """Returns when the broker has read all that was sent before."""
        await self.unsubscribe(unused_topic)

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

    async def _wait_for(self, fut: Awaitable[T], timeout: float | None) -> T:  # noqa: ASYNC109
        """aiomqtt would wait out the time for an answer from a broker that has hung up."""
        if isinstance(fut, asyncio.Future) and fut in (self._connected, self._disconnected):
            return cast(T, await super()._wait_for(fut, timeout))
        answer: asyncio.Future[T] = asyncio.ensure_future(fut)
        either: list[asyncio.Future[Any]] = [answer, self._disconnected]
        try:
            seconds = self.timeout if timeout is None else timeout
            await asyncio.wait(either, timeout=seconds, return_when=asyncio.FIRST_COMPLETED)
            if answer.done():
                return answer.result()
        finally:
            answer.cancel()
        self.check()
        raise aiomqtt.MqttError("Operation timed out")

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
        # aiomqtt would raise the cancellation into the loop.
        if not self._connected.cancelled():
            super()._on_disconnect(*details)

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
