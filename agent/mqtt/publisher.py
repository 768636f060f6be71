"""Publishes the outbox. A message that the broker refuses never blocks the rest."""

import asyncio
import contextlib
from collections.abc import Callable, Iterator

import aiomqtt
import structlog

from agent.mqtt.congestion import NEAR, SLOWEST_LINK
from agent.mqtt.connection import MqttConnection, discard
from agent.mqtt.outbox import Outbox, OutgoingMessage
from agent.mqtt.pacing import publish_paced
from agent.mqtt.size_limit import SizeLimit
from agent.mqtt.topics import PROBE, topic

_MOST_IN_FLIGHT = 16  # below Mosquitto's default of 20
_PLAN_HEAD_START = 1.0  # s

log = structlog.get_logger()


class PlanPublisher:
    """The plan can take a thin link for many seconds, so it has a connection of its own."""

    def __init__(self, drone: str, outbox: Outbox) -> None:
        self._drone, self._outbox, self._limit = drone, outbox, SizeLimit(drone)
        self._settled = asyncio.Event()
        self._sent: OutgoingMessage | None = None
        self._awaited: OutgoingMessage | None = None

    @property
    def is_behind(self) -> bool:
        return self._outbox.plan is not self._sent

    def begin(self) -> None:
        """When the reports begin anew, as the broker may have lost what it retained."""
        self._sent = self._awaited = None
        self._outbox.has_plan.set()

    async def give_head_start(self) -> None:
        """So that a client finds the plan there when the state or a reply tells of it."""
        if self.is_behind and self._outbox.plan is not self._awaited:
            self._awaited = self._outbox.plan
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(_PLAN_HEAD_START):
                    while self.is_behind:
                        self._settled.clear()
                        await self._settled.wait()

    async def run(self, client: MqttConnection, beside: MqttConnection, outages: int) -> None:
        self._limit.begin(outages)
        client.when_lost(self._outbox.has_plan.set)
        while True:
            self._outbox.has_plan.clear()
            client.check()
            if not (self.is_behind and (whole := self._outbox.plan)):
                await self._outbox.has_plan.wait()
                continue
            with _dropping_on_error():
                if plan := await self._limit.fitted(client, whole):
                    with self._limit.trying(plan):
                        where = topic(self._drone, plan.name)
                        await publish_paced(client, beside, where, plan.payload, retain=True)
            self._sent = whole
            self._settled.set()


class Publisher:
    """All but the plan, in order, and with no wait for the answer to the message before.

    `on_state` gets each `state` as it is sent.
    """

    def __init__(
        self, drone: str, outbox: Outbox, plans: PlanPublisher, on_state: Callable[[bytes], None]
    ) -> None:
        self._drone, self._outbox, self._plans, self._on_state = drone, outbox, plans, on_state
        self._limit = SizeLimit(drone)
        self.unconfirmed: list[OutgoingMessage] = []

    async def run(self, client: MqttConnection, outages: int, on_sent: Callable[[], None]) -> None:
        """`on_sent` is called whenever the broker has taken a message."""
        outbox, under_way = self._outbox, dict[asyncio.Future[None], OutgoingMessage]()
        outbox.restore(self.unconfirmed)
        self.unconfirmed = []
        self._limit.begin(outages)
        client.when_lost(outbox.has_news.set)
        try:
            while True:
                outbox.has_news.clear()
                for done in [each for each in under_way if each.done()]:
                    done.result()
                    self.unconfirmed.remove(under_way.pop(done))
                    on_sent()
                client.check()
                if not outbox or len(under_way) >= min(_MOST_IN_FLIGHT, client.most_in_flight):
                    await outbox.has_news.wait()
                    continue
                if client.quickest_round_trip < NEAR:
                    await self._plans.give_head_start()
                self.unconfirmed.append(whole := outbox.take())
                sending = await self._begin(client, whole, list(under_way))
                sending.add_done_callback(lambda _: outbox.has_news.set())
                under_way[sending] = whole
        finally:
            discard(*under_way)

    async def _begin(
        self, client: MqttConnection, whole: OutgoingMessage, before: list[asyncio.Future[None]]
    ) -> asyncio.Future[None]:
        with _dropping_on_error():
            if (outgoing := await self._limit.fitted(client, whole)) is not None:
                if not self._limit.is_in_doubt(outgoing):
                    return asyncio.ensure_future(self._publish(client, outgoing))
                await asyncio.gather(*before)
                with self._limit.trying(outgoing):
                    await self._publish(client, outgoing)
                    if outgoing.qos == 0:
                        await client.round_trip(PROBE)
        return asyncio.ensure_future(asyncio.sleep(0))

    async def _publish(self, client: MqttConnection, outgoing: OutgoingMessage) -> None:
        if outgoing.name == "state":
            self._on_state(outgoing.payload)
        ahead = sum(len(each.payload) for each in self.unconfirmed)
        where, seconds = topic(self._drone, outgoing.name), client.timeout + ahead / SLOWEST_LINK
        with _dropping_on_error():
            await client.publish(
                where, outgoing.payload, outgoing.qos, outgoing.retain, timeout=seconds
            )


@contextlib.contextmanager
def _dropping_on_error() -> Iterator[None]:
    """Unless it is the connection's, a message that is sent again would fail again."""
    try:
        yield
    except aiomqtt.MqttError:
        raise
    except Exception:
        log.exception("a report could not be published")
