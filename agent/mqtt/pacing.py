"""Publishes a long message no faster than the link carries it, so short ones pass beside it."""

import asyncio

from agent.mqtt.congestion import SLOWEST_LINK, Window
from agent.mqtt.connection import MqttConnection, discard
from agent.mqtt.topics import PROBE


async def publish_paced(
    client: MqttConnection,
    beside: MqttConnection,
    topic: str,
    payload: bytes,
    *,
    retain: bool = False,
) -> None:
    """`client` must have nothing else to send. Raises MqttError.

    No broker answers in the middle of a packet, so each piece is followed by a round trip on the
    connection `beside` it, which waits in the same queue.
    """
    window = Window(beside.quickest_round_trip)
    under_way: dict[asyncio.Future[float], int] = {}
    sent = asyncio.ensure_future(client.publish(topic, payload, 1, retain, timeout=float("inf")))
    try:
        with client.holding_back() as (held, release):
            await asyncio.sleep(0)
            while held:
                client.check()
                if sum(under_way.values()) < window.size:
                    count = release(window.piece)
                    if held:
                        under_way[asyncio.ensure_future(beside.probe(PROBE))] = count
                else:
                    oldest = next(iter(under_way))
                    window.note(under_way[oldest], await oldest)
                    del under_way[oldest]
        await asyncio.wait([sent], timeout=client.timeout + len(payload) / SLOWEST_LINK)
        if not sent.done():
            client.give_up()
        await sent
    finally:
        discard(sent, *under_way)
