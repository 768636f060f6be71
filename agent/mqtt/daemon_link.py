"""The daemon's end of MQTT.

Commands have a connection of their own, so a stop never queues behind an upload or a large reply.
Uploads, reports and the `online` flag have one each.
"""

import asyncio
import contextlib
import functools
import random
import secrets
import time
from collections.abc import Awaitable, Callable
from typing import Any

import aiomqtt
import structlog
from paho.mqtt.subscribeoptions import SubscribeOptions

from agent.mqtt.broker import Broker, connect
from agent.mqtt.connection import MqttConnection
from agent.mqtt.dispatcher import Dispatcher, Handler, Handlers, Refuser
from agent.mqtt.outbox import Outbox
from agent.mqtt.presence import Presence
from agent.mqtt.publisher import Publisher
from agent.mqtt.topics import topic
from agent.side_tasks import end_if_cancelled, keep_running, survived

_FIRST_PAUSE, _LONGEST_PAUSE = 0.1, 3.0  # s between attempts to connect
_PROBE_PERIOD = 1.0  # s
_WILL_KEEPALIVE = 5  # s; the broker sends the will after one and a half times this
_MOST_UNSENT_REPLIES = 64
_UNSUPPORTED_VERSION = 132

log = structlog.get_logger()


class MqttLink:
    def __init__(self, broker: Broker, drone: str, *, version_5: bool = True) -> None:
        self._broker, self._drone, self._version_5 = broker, drone, version_5
        self._has_messages = asyncio.Event()
        self.outbox = Outbox(self._has_messages.set)
        self.presence = Presence(drone, self.outbox, lambda: self._outages)
        self._publisher = Publisher(drone, self.outbox, self.presence.conflict.note_own_state)
        self._run_mark = secrets.token_hex(8)
        self._up: set[str] = set()
        self._outages = 0
        self._give_up_uploads: Callable[[], None] = lambda: None
        self._connected_after = -1  # outages, as last logged
        self._listening, self._reporting = asyncio.Event(), asyncio.Event()
        # When the broker last answered on the command connection.
        self.heard_at = time.monotonic()

    async def run(
        self, on_command: Handler, on_mission: Handler, refuse: Refuser = lambda *_: None
    ) -> None:
        """`refuse` answers a request that is not to be handled."""
        handlers = Handlers(on_command, on_mission, refuse)
        dispatcher = Dispatcher(handlers, self.presence, self._is_congested)
        conversations: dict[str, Callable[[], Awaitable[None]]] = {
            "command": functools.partial(self._listen, "command", dispatcher.on_command),
            "mission": functools.partial(self._listen, "mission", dispatcher.on_mission),
            "reports": self._report,
            "online": self._be_present,
        }
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(keep_running("handling requests", dispatcher.run))
            for name, converse in conversations.items():
                keep = functools.partial(self._keep, name, converse)
                tasks.create_task(keep_running(f"the `{name}` connection", keep))

    async def drain(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while (self.outbox or self._publisher.unconfirmed) and "reports" in self._up:
            if time.monotonic() > deadline:
                return
            await asyncio.sleep(0.01)

    def _is_congested(self) -> bool:
        return "reports" in self._up and self.outbox.count("reply") > _MOST_UNSENT_REPLIES

    async def _keep(self, name: str, converse: Callable[[], Awaitable[None]]) -> None:
        pause = _FIRST_PAUSE
        while True:
            try:
                await converse()
            except aiomqtt.MqttError as error:
                pause = _FIRST_PAUSE if name in self._up else pause
                if name == "command":
                    self._note_failure(error, is_news=pause == _FIRST_PAUSE)
            finally:
                self._up.discard(name)
                if name != "online":
                    (self._reporting if name == "reports" else self._listening).clear()
            end_if_cancelled()
            await asyncio.sleep(pause * random.uniform(0.5, 1))
            pause = min(2 * pause, _LONGEST_PAUSE)

    def _note_failure(self, error: aiomqtt.MqttError, *, is_news: bool) -> None:
        if "command" in self._up:
            self._outages += 1
            # What broke this connection has likely broken that one.
            self._give_up_uploads()
            self._publisher.forget_refusals()
            log.warning(f"no connection to the broker at {self._broker} any more ({error})")
            return
        if is_news:
            log.warning(self._broker.explain(error))
        if _may_mean_old_broker(error):
            self._version_5 = not self._version_5

    async def _listen(self, name: str, handler: Handler) -> None:
        ours, version_5 = topic(self._drone, name), self._version_5
        encoded = ours.encode()

        def deliver(where: bytes, payload: bytes, retained: bool) -> None:
            if name == "command":
                self.heard_at = time.monotonic()
            # An empty payload is how a retained one is deleted.
            if payload and where == encoded:
                # Raised into the client, it would drop the connection without a word.
                with survived("reading a request"):
                    handler(payload, retained)

        async with self._connect(name, version_5=version_5) as client:
            client.read_in_bulk(deliver)
            if "online" not in self._up:
                self.presence.conflict.doubt_until(time.monotonic() + client.timeout)
            if version_5:
                # The flag is kept, so a request is known for retained even as it is published.
                options = SubscribeOptions(qos=1, retainAsPublished=True, retainHandling=2)
                await client.subscribe(ours, options=options)
            else:
                # At QoS 1 a broker keeps 20 in flight here, and drops what its queue cannot hold.
                # A clean session is never sent anything twice, so QoS 0 loses nothing.
                await client.subscribe(ours, qos=int(name == "mission"))
            self._up.add(name)
            if self._up >= {"command", "mission"}:
                self._listening.set()
            if name == "mission":
                self._give_up_uploads = client.give_up
            while True:
                if name == "command":
                    await self._probe(client)
                end_if_cancelled()
                await client.idle(_PROBE_PERIOD)

    async def _probe(self, client: MqttConnection) -> None:
        """A broker that hangs shows within seconds, where keep-alive alone takes much longer."""
        asked = time.monotonic()
        try:
            await client.round_trip(topic(self._drone, "probe"))
        except aiomqtt.MqttError:
            # In a flood the answer waits its turn. Hanging up would lose a stop that does too.
            if self.heard_at <= asked:
                raise
        else:
            self.heard_at = time.monotonic()

    async def _report(self) -> None:
        # A client that sees `online` or a state may send at once, so listen first.
        await self._listening.wait()
        options = {"version_5": self._version_5, "keepalive": _WILL_KEEPALIVE}
        async with self._connect("reports", **options) as client:
            self._up.add("reports")
            if self._connected_after != self._outages:
                self._connected_after = self._outages
                log.info("connected", broker=str(self._broker))
            client.when_lost(self._has_messages.set)
            self._publisher.begin()
            while True:
                await self._publisher.send_batch(client)
                # The state first, so that one left by an earlier run is not taken for current.
                self._reporting.set()
                end_if_cancelled()
                client.check()
                if not self.outbox:
                    self._has_messages.clear()
                    await self._has_messages.wait()
                    client.check()

    async def _be_present(self) -> None:
        presence = self.presence
        await presence.give_way()
        await self._listening.wait()
        await self._reporting.wait()
        # The broker would drop us for any other login that could guess the client id.
        parts = ("skyrail", self._drone, "reports", self._broker.private_mark)
        async with connect(
            self._broker,
            identifier="-".join(filter(None, parts)),
            will=presence.will,
            keepalive=_WILL_KEEPALIVE,
            on_message=presence.overhear,
        ) as client:
            self._up.add("online")
            await presence.hold(client)

    def _connect(
        self, name: str, **options: Any
    ) -> contextlib.AbstractAsyncContextManager[MqttConnection]:
        identifier = f"skyrail-{self._drone}-{name}-{self._run_mark}"
        return connect(self._broker, identifier=identifier, **options)


def _may_mean_old_broker(error: aiomqtt.MqttError) -> bool:
    """A broker without MQTT 5 refuses the version, or just hangs up."""
    code = getattr(error, "rc", None)
    return code == _UNSUPPORTED_VERSION or str(error) == "Operation timed out"
