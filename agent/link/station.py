"""The daemon's end of MQTT.

Commands have a connection of their own, so a stop never queues behind an upload or a large reply.
"""

import asyncio
import contextlib
import functools
import random
import time
from collections.abc import Awaitable, Callable
from typing import Any

import aiomqtt
import structlog
from paho.mqtt.subscribeoptions import SubscribeOptions

from agent.link.broker import Broker, connect
from agent.link.outbox import Letter, Outbox
from agent.link.topics import topic

Handler = Callable[[bytes, bool], None]  # the payload, and whether it was retained

_FIRST_PAUSE, _LONGEST_PAUSE = 0.1, 3.0  # s between attempts to connect
_PROBE_PERIOD = 1.0  # s
_WILL_KEEPALIVE = 5  # s; the broker sends the will after one and a half times this
_BATCH = 16  # below Mosquitto's default of 20 messages in flight
_UNSUPPORTED_VERSION = 132

log = structlog.get_logger()


class Station:
    def __init__(self, broker: Broker, drone: str, *, version_5: bool = True) -> None:
        self._broker, self._drone, self._version_5 = broker, drone, version_5
        self._has_letters = asyncio.Event()
        self.outbox = Outbox(self._has_letters.set)
        self._unconfirmed: list[Letter] = []
        self._up: set[str] = set()
        self._outages = 0
        self._listening = asyncio.Event()
        # When the broker last answered on the command connection.
        self.heard_at = time.monotonic()

    async def run(self, on_command: Handler, on_mission: Handler) -> None:
        async with asyncio.TaskGroup() as tasks:
            for name, handler in (("command", on_command), ("mission", on_mission)):
                tasks.create_task(self._keep(name, functools.partial(self._listen, name, handler)))
            tasks.create_task(self._keep("reports", self._report))

    async def drain(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while (self.outbox or self._unconfirmed) and "reports" in self._up:
            if time.monotonic() > deadline:
                return
            await asyncio.sleep(0.01)

    async def _keep(self, name: str, converse: Callable[[], Awaitable[None]]) -> None:
        pause = _FIRST_PAUSE
        while True:
            try:
                await converse()
            except aiomqtt.MqttError as error:
                was_up = name in self._up
                pause = _FIRST_PAUSE if was_up else pause
                if name == "command":
                    self._outages += was_up
                    if pause == _FIRST_PAUSE:
                        log.warning(self._broker.explain(error))
                    if not was_up and _may_mean_old_broker(error):
                        self._version_5 = not self._version_5
            self._up.discard(name)
            if name != "reports":
                self._listening.clear()
            _end_if_cancelled()
            await asyncio.sleep(pause * random.uniform(0.5, 1))
            pause = min(2 * pause, _LONGEST_PAUSE)

    async def _listen(self, name: str, handler: Handler) -> None:
        def deliver(message: aiomqtt.Message) -> None:
            if name == "command":
                self.heard_at = time.monotonic()
            # An empty payload is how a retained one is deleted.
            if message.payload and message.topic.value == topic(self._drone, name):
                try:
                    handler(message.payload, message.retain)
                except Exception:
                    # Raised into the client, it would drop the connection without a word.
                    log.exception("a request could not be handled", topic=name)

        async with self._connect(name, version_5=self._version_5, on_message=deliver) as client:
            if self._version_5:
                # The flag is kept, so a request is known for retained even as it is published.
                options = SubscribeOptions(qos=1, retainAsPublished=True, retainHandling=2)
                await client.subscribe(topic(self._drone, name), options=options)
            else:
                await client.subscribe(topic(self._drone, name), qos=1)
            self._up.add(name)
            if self._up >= {"command", "mission"}:
                self._listening.set()
            watch, outages = asyncio.ensure_future(anext(client.messages)), self._outages
            try:
                while not watch.done():
                    if name == "command":
                        await self._probe(client)
                    elif self._outages != outages:
                        return  # what broke the other connection has likely broken this one
                    _end_if_cancelled()
                    await asyncio.wait([watch], timeout=_PROBE_PERIOD)
                watch.result()
            finally:
                watch.cancel()

    async def _probe(self, client: aiomqtt.Client) -> None:
        """A broker that hangs shows within seconds, where keep-alive alone takes much longer."""
        asked = time.monotonic()
        try:
            await client.unsubscribe(topic(self._drone, "probe"))
        except aiomqtt.MqttError:
            # In a flood the answer waits its turn. Hanging up would lose a stop that does too.
            if self.heard_at <= asked:
                raise
        else:
            self.heard_at = time.monotonic()

    async def _report(self) -> None:
        # A client that sees `online` or a state may send at once, so listen first.
        await self._listening.wait()
        online = topic(self._drone, "online")
        will = aiomqtt.Will(online, b"false", qos=1, retain=True)
        async with self._connect("reports", will=will, keepalive=_WILL_KEEPALIVE) as client:
            self._up.add("reports")
            log.info("connected", broker=str(self._broker))
            self.outbox.restore(self._unconfirmed)
            self._unconfirmed = []
            try:
                # The state first, so that one left by an earlier run is not taken for current.
                await self._publish_batch(client)
                await client.publish(online, b"true", qos=1, retain=True)
                while True:
                    _end_if_cancelled()
                    await self._has_letters.wait()
                    await self._publish_batch(client)
            except asyncio.CancelledError:
                with contextlib.suppress(aiomqtt.MqttError):
                    await client.publish(online, b"false", qos=1, retain=True, timeout=0.5)
                raise

    async def _publish_batch(self, client: aiomqtt.Client) -> None:
        self._unconfirmed = self.outbox.take(_BATCH)
        if not self.outbox:
            self._has_letters.clear()
        sending = [
            client.publish(
                topic(self._drone, letter.name),
                letter.payload,
                letter.qos,
                letter.retain,
                # A long plan must get through a slow radio too.
                timeout=client.timeout + len(letter.payload) / 5_000,
            )
            for letter in self._unconfirmed
        ]
        for result in await asyncio.gather(*sending, return_exceptions=True):
            if isinstance(result, BaseException):
                raise result
        self._unconfirmed = []

    def _connect(
        self, name: str, **options: Any
    ) -> contextlib.AbstractAsyncContextManager[aiomqtt.Client]:
        # A fixed id makes the broker drop a half-dead predecessor before it can send a late will.
        # It would drop us likewise for any other login that could guess the id.
        parts = ("skyrail", self._drone, name, self._broker.private_mark)
        return connect(self._broker, identifier="-".join(filter(None, parts)), **options)


def _end_if_cancelled() -> None:
    """Python 3.11's `wait_for`, in aiomqtt, swallows a cancellation that comes with its answer."""
    if (task := asyncio.current_task()) and task.cancelling():
        raise asyncio.CancelledError


def _may_mean_old_broker(error: aiomqtt.MqttError) -> bool:
    """A broker without MQTT 5 refuses the version, or just hangs up."""
    code = getattr(error, "rc", None)
    return code == _UNSUPPORTED_VERSION or str(error) == "Operation timed out"
