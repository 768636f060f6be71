"""aiomqtt's client, made safe to drop at any moment. All use of its internals is here."""

import asyncio
import contextlib
from typing import Any

import aiomqtt
from paho.mqtt.client import Client as Paho

_FAREWELL_TIMEOUT = 0.5  # s


class Connection(aiomqtt.Client):
    """For one use: `open`, perhaps `leave`, and always `close`."""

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
