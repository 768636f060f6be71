"""The daemon's end of MQTT.

Commands have a connection of their own, so a stop never queues behind an upload or a large reply.
Uploads, reports, the plan, flight logs and the `online` flag have one each.
"""

import asyncio
import contextlib
import functools
import math
import random
import secrets
import time
from collections.abc import Awaitable, Callable
from typing import Any

import aiomqtt
import structlog
from paho.mqtt.subscribeoptions import SubscribeOptions

from agent.mqtt.broker import Broker, connect
from agent.mqtt.connection import HUNG_UP, TIMED_OUT, MqttConnection, until_one_ends
from agent.mqtt.dispatcher import Dispatcher, Handler, Handlers, Refuser
from agent.mqtt.log_server import Logs, LogServer
from agent.mqtt.outbox import Outbox
from agent.mqtt.presence import Presence
from agent.mqtt.publisher import PlanPublisher, Publisher
from agent.mqtt.requests import read_stop
from agent.mqtt.telemetry_throttle import TelemetryThrottle
from agent.mqtt.topics import PROBE, topic
from agent.side_tasks import end_if_cancelled, keep_running, survived

_FIRST_PAUSE, _LONGEST_PAUSE = 0.1, 3.0  # s between attempts to connect
_PROBE_PERIOD = 1.0  # s
_WILL_KEEPALIVE = 5  # s; the broker sends the will after one and a half times this
_MOST_UNSENT_REPLIES = 64
_UNSUPPORTED_VERSION = 132

log = structlog.get_logger()


class MqttLink:
    def __init__(
        self, broker: Broker, drone: str, *, version_5: bool = True, telemetry_rate: float = 10.0
    ) -> None:
        self._broker, self._drone, self._version_5 = broker, drone, version_5
        self.outbox = Outbox()
        self.throttle = TelemetryThrottle(drone, telemetry_rate)
        self.presence = Presence(drone, self.outbox, lambda: self._outages)
        self._plans = PlanPublisher(drone, self.outbox)
        self._publisher = Publisher(
            drone, self.outbox, self._plans, self.presence.conflict.note_own_state
        )
        self._run_mark = secrets.token_hex(8)
        self._up: dict[str, MqttConnection] = {}
        self._outages = 0
        self._connected_after = -1  # outages, as last logged
        self._listening, self._reporting = asyncio.Event(), asyncio.Event()
        # When the broker last answered on the command connection.
        self.heard_at = time.monotonic()

    async def run(
        self,
        on_command: Handler,
        on_mission: Handler,
        refuse: Refuser = lambda *_: None,
        logs: Logs | None = None,
    ) -> None:
        """`refuse` answers a request that is not to be handled."""
        handlers = Handlers(on_command, on_mission, refuse)
        dispatcher = Dispatcher(handlers, self.presence, self._is_congested)
        conversations: dict[str, Callable[[], Awaitable[None]]] = {
            "command": functools.partial(self._listen, "command", dispatcher.on_command),
            "mission": functools.partial(self._listen, "mission", dispatcher.on_mission),
            "reports": self._report,
            "plan": self._report_plans,
            "online": self._be_present,
        }
        if logs is not None:
            server = LogServer(self._drone, logs)
            conversations["extras"] = functools.partial(self._serve_extras, server, dispatcher)
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(keep_running("handling requests", dispatcher.run))
            for name, converse in conversations.items():
                keep = functools.partial(self._keep, name, converse)
                tasks.create_task(keep_running(f"the `{name}` connection", keep))

    async def drain(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while self.outbox or self._publisher.unconfirmed or self._plans.is_behind:
            if "reports" not in self._up or time.monotonic() > deadline:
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
                self._up.pop(name, None)
                if name in ("command", "mission", "reports"):
                    (self._reporting if name == "reports" else self._listening).clear()
            end_if_cancelled()
            await asyncio.sleep(pause * random.uniform(0.5, 1))
            pause = min(2 * pause, _LONGEST_PAUSE)

    def _note_failure(self, error: aiomqtt.MqttError, *, is_news: bool) -> None:
        if "command" in self._up:
            self._outages += 1
            # What broke this one has likely broken those, and old reports would arrive late.
            for name in self._up.keys() - {"command", "online"}:
                self._up[name].give_up()
            log.warning(f"no connection to the broker at {self._broker} any more ({error})")
            return
        if is_news:
            log.warning(self._broker.explain(error))
        # A broker without MQTT 5 refuses the version, or is silent, or hangs up. So does a bad
        # link, which is the likelier cause once the broker has answered.
        is_refused = getattr(error, "rc", None) == _UNSUPPORTED_VERSION
        if is_refused or (str(error) in (HUNG_UP, TIMED_OUT) and not self._outages):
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
            if name == "mission":
                client.beside = lambda: self._up.get("command")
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
            self._up[name] = client
            if self._up.keys() >= {"command", "mission"}:
                self._listening.set()
            while True:
                taken = await self._probe(client) if name == "command" else 0.0
                end_if_cancelled()
                await client.idle(max(_PROBE_PERIOD - taken, 0))

    async def _probe(self, client: MqttConnection) -> float:
        """A broker that hangs shows within seconds, where keep-alive alone takes much longer."""

        def upload_heard_at() -> float:
            return self._up["mission"].received_at if "mission" in self._up else -math.inf

        seconds = await client.probe(PROBE, upload_heard_at)
        self.heard_at = time.monotonic()
        return seconds

    async def _report(self) -> None:
        # A client that sees `online` or a state may send at once, so listen first.
        await self._listening.wait()
        outages = self._outages
        async with self._connect("reports", version_5=self._version_5) as client:
            self._up["reports"] = client
            if self._connected_after != outages:
                self._connected_after = outages
                self._plans.begin()
                log.info("connected", broker=str(self._broker))
            # The state goes before `online`, so that an earlier run's is not taken for current.
            await until_one_ends(
                self._publisher.run(client, outages, on_sent=self._reporting.set),
                self.throttle.watch_own_link(client),
            )

    async def _report_plans(self) -> None:
        await self._listening.wait()
        outages, beside = self._outages, self._up["command"]
        async with self._connect("plan", version_5=self._version_5) as client:
            self._up["plan"] = client
            await self._plans.run(client, beside, outages)

    async def _serve_extras(self, server: LogServer, dispatcher: Dispatcher) -> None:
        """The topics that the first release lacks: a broker whose list does too may hang up."""
        stops = topic(self._drone, "stop")

        def overhear(message: aiomqtt.Message) -> None:
            payload = bytes(message.payload)
            if message.topic.value == stops and not message.retain and read_stop(payload):
                dispatcher.on_command(payload, False)
            server.overhear(message)
            self.throttle.overhear(message)

        await self._listening.wait()
        async with self._connect(
            "extras", version_5=self._version_5, on_message=overhear
        ) as client:
            await client.subscribe(
                [(each, 0) for each in (stops, server.topic, *self.throttle.topics)]
            )
            self._up["extras"] = client
            await until_one_ends(server.run(client), self.throttle.watch_bridge(client))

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
            self._up["online"] = client
            await presence.hold(client)

    def _connect(
        self, name: str, **options: Any
    ) -> contextlib.AbstractAsyncContextManager[MqttConnection]:
        identifier = f"skyrail-{self._drone}-{name}-{self._run_mark}"
        return connect(self._broker, identifier=identifier, **options)
