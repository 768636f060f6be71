"""A stop among very many commands."""

import asyncio
import itertools
import json
import random

import pytest

from agent.daemon.main import refuse_request
from agent.flight.types.refusal import RefusedError
from agent.mqtt.inbox import FEW, MOST_WAITING, Inbox
from agent.mqtt.packets import Splitter
from testbed.processes import flood
from testbed.rig import Rig, line
from tests.mqtt.daemon_links import DaemonEnd, until

FLOOD = 20_000


@pytest.mark.parametrize("version_5", [True, False])
def test_a_stop_overtakes_a_flood_and_what_it_passed_does_not_undo_it(
    serve, monkeypatch, version_5
):
    broker, phone = serve()
    rig, handled = Rig().fly(line(length=100, seconds=40), 0.1), []

    class Flying(DaemonEnd):
        def take(self, payload, retained):
            handled.append(payload)
            rig.send(payload, retained)

        def refuse(self, payload, refusal):
            refuse_request(rig.service.reporter, payload, refusal)

    async def main():
        async with Flying(broker, version_5=version_5):
            await until(lambda: phone.latest.get("online"))
            speed = {"command": "speed", "scale": 2, "token": rig.token}
            commands = [speed | {"id": number} for number in range(FLOOD)]
            # These need no token, so the stop alone would not keep them from acting.
            commands[-90::2] = [{"id": f"land {n}", "command": "land"} for n in range(45)]
            # The loop stands still meanwhile, so all of it is waiting at once.
            flood(broker.port, commands)
            phone.publish("command", b'{"id": "\xe9", "command": "stop"}\0').wait_for_publish(30)
            await until(lambda: handled and b"stop" in handled[-1])
            monkeypatch.setattr("agent.mqtt.dispatcher._AT_ONCE", FLOOD)
            await until(lambda: len(rig.published("reply")) == 1 + FLOOD + 1)

    asyncio.run(main())
    assert len(handled) < FLOOD / 10
    assert b"stop" in handled[-1]
    replies = rig.published("reply")[1:]
    assert {each["error"]["code"] for each in replies[len(handled) :]} == {"bad_token", "busy"}
    rig.until("stopped")
    rig.run(2)
    assert rig.state == "stopped"
    assert max(map(abs, rig.truth.velocity)) < 0.3


def _order(*names):
    """Each command's place among `names`, as it is taken, and whether it was overtaken."""
    inbox, taken = Inbox(), []
    for number, name in enumerate(names):
        inbox.put(json.dumps({"id": number, "command": name}).encode(), False)
    while inbox:
        taken += inbox.take_urgent() or [inbox.take_other(lambda _: False)]
    return [(json.loads(each.payload)["id"], bool(each.refusal)) for each in taken]


def test_an_overtaken_repeat_gets_its_first_reply():
    rig = Rig().fly()
    speed = json.dumps({"id": "a", "command": "speed", "scale": 2, "token": rig.token}).encode()
    first = rig.send(speed)
    refuse_request(rig.service.reporter, speed, RefusedError("bad_token", "overtaken"))
    assert rig.latest["reply"] == first | {"repeated": True}


def test_a_few_commands_keep_their_order():
    assert _order("start", "land", "speed", "stop", "resume") == [(n, False) for n in range(5)]


@pytest.mark.parametrize("flooding", ["speed", "land", "check", "unknown"])
@pytest.mark.parametrize("halt", ["stop", "abort"])
def test_nothing_overtakes_a_halt_and_it_waits_for_few(flooding, halt):
    order = _order(*[flooding] * 500, halt, *[flooding] * 500, "return")
    place = order.index((500, False))
    assert place <= FEW
    assert all(overtaken for number, overtaken in order[place:] if number < 500)
    assert order.index((1001, False)) > place


def test_the_latest_command_of_a_flood_does_not_wait_for_all_of_it():
    order = _order(*["speed"] * (MOST_WAITING + 5))
    assert order[MOST_WAITING - 1] == (MOST_WAITING + 4, False)
    assert order[MOST_WAITING:] == [(number, True) for number in range(5)]


def test_a_heartbeat_does_not_wait_and_overtakes_nothing():
    assert _order(*["speed"] * 99, "heartbeat") == [(n, False) for n in (99, *range(99))]


def test_a_full_inbox_keeps_its_stop():
    inbox, large = Inbox(), bytes(1_000_000)
    inbox.put(b'{"command": "stop"}', False)
    for _ in range(100):
        inbox.put(large, False)
    assert [each.payload for each in inbox.take_urgent()] == [b'{"command": "stop"}']
    assert 1 < len(list(iter(lambda: inbox.take_other(lambda _: False), None))) < 20


@pytest.mark.parametrize("seed", range(20))
def test_packets_are_read_wherever_the_stream_is_cut(seed):
    others = b"\xd0\x00" + b"\xb0\x02\x00\x07"
    stream = (
        b"\x33\x0d\x00\x01t\x12\x34\x05\x02\x00\x00\x00\x09{}"  # retained, QoS 1, with an expiry
        + others[:2]
        + b"\x30\xcc\x01\x00\x01u\x00"
        + b"x" * 200
        + others[2:]
    )
    cuts = [0, *sorted(random.Random(seed).sample(range(len(stream)), 10 * seed)), len(stream)]
    splitter, found = Splitter(version_5=True), []
    for start, end in itertools.pairwise(cuts):
        found += splitter.feed(stream[start:end])
    assert found == [(b"t", b"{}", True), (b"u", b"x" * 200, False)]
    assert (splitter.others, splitter.acknowledgements) == (others, b"\x40\x02\x12\x34")
