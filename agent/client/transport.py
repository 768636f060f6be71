"""A connection to a broker that is made anew whenever it is lost, for all ground clients."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence

import aiomqtt

from agent.client.errors import BrokerLost
from agent.mqtt.broker import Broker, connect
from agent.mqtt.connection import MqttConnection
from agent.mqtt.pacing import publish_paced
from agent.mqtt.topics import PROBE

_RETRY_PAUSE = 0.5  # s
_PROBE_PERIOD = 1.0  # s


async def watch(connection: MqttConnection) -> None:
    """Raises within seconds if the broker hangs, where keep-alive would take minutes."""
    while True:
        await connection.idle(_PROBE_PERIOD)
        await connection.probe(PROBE)


class Transport:
    """It sends now or never: nothing is kept for a broker that comes back.

    `on_change` is called whenever `connection` or `error` may have changed. One that gets long
    messages needs another `beside` it.
    """

    def __init__(
        self,
        broker: Broker,
        topics: Sequence[str],
        on_message: Callable[[aiomqtt.Message], None],
        on_change: Callable[[], None],
        beside: "Transport | None" = None,
    ) -> None:
        self.broker, self._topics, self._beside = broker, topics, beside
        self._on_message, self._on_change = on_message, on_change
        self.connection: MqttConnection | None = None
        self.error: aiomqtt.MqttError | None = None
        self.connections = 0  # that have been made
        self.round_trip = 0.0  # s, the quickest of the latest connection
        # Each may post what is to leave with the login of a new connection.
        self.on_dial: set[Callable[[MqttConnection], None]] = set()

    async def run(self, converse: Callable[[MqttConnection], Awaitable[None]] = watch) -> None:
        """Until it is cancelled."""
        while True:
            try:
                async with connect(
                    self.broker, on_message=self._on_message, first=self._begin
                ) as connection:
                    self.connection, self.error = connection, None
                    self.connections += 1
                    self.round_trip = connection.quickest_round_trip
                    self._on_change()
                    await converse(connection)
            except aiomqtt.MqttError as error:
                self.error = error
            finally:
                self.connection = None
            self._on_change()
            await asyncio.sleep(_RETRY_PAUSE)

    def lost(self) -> BrokerLost:
        return BrokerLost(self.broker.explain(self.error or aiomqtt.MqttError("timed out")))

    def post(self, topic: str, payload: bytes | str, qos: int = 1) -> None:
        """Raises BrokerLost. Only an answer shows that it has arrived."""
        if self.connection is None:
            raise self.lost()
        self.connection.post(topic, payload, qos)

    async def send(self, topic: str, payload: bytes, qos: int = 1) -> None:
        """Returns once the broker has it. Raises BrokerLost."""
        if (connection := self.connection) is not None:
            try:
                await connection.publish(topic, payload, qos)
                return
            except aiomqtt.MqttError as error:
                # What waits in a connection that has stalled would be sent when it recovers.
                connection.give_up()
                self.connection = None if self.connection is connection else self.connection
                raise BrokerLost(self.broker.explain(error)) from None
        raise self.lost()

    async def send_long(self, topic: str, payload: bytes) -> None:
        """Over a connection of its own, and no faster than leaves this one free."""
        if (beside := self.connection) is None:
            raise self.lost()
        try:
            async with connect(self.broker) as connection:
                await publish_paced(connection, beside, topic, payload)
        except aiomqtt.MqttError as error:
            raise BrokerLost(
                f"the link to the broker at {self.broker} failed ({error}): check the link, and "
                f"that the broker's max_packet_size is over {len(payload):,}"
            ) from None

    def _begin(self, connection: MqttConnection) -> None:
        beside = self._beside
        connection.beside = lambda: beside.connection if beside else None
        if self._topics:
            connection.listen([(each, 1) for each in self._topics])
        for post in list(self.on_dial):
            post(connection)
