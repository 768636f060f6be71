"""Links that are thin, slow or stalled. Order and bytes are judged, and not seconds."""

import asyncio
import contextlib
import itertools
import math
import time

import pytest

from agent.mqtt.broker import Broker
from agent.mqtt.congestion import TelemetryRate, Window
from testbed.brokers import ShippedBroker, User
from testbed.processes import DRONE
from testbed.radio import Radio
from testbed.rig import Rig, line
from tests.client.stand_in import talking
from tests.mqtt.daemon_links import DaemonEnd, until

PADDING = "x" * 700


@contextlib.asynccontextmanager
async def ticking(drone):
    """Sends telemetry as the daemon does. Gives the rates that the link has allowed."""
    rates = []

    async def tick():
        last = -math.inf
        while True:
            rates.append(rate := drone.link.throttle.rate(now := time.monotonic()))
            if rate * (now - last) >= 1:
                last = now
                drone.report("telemetry", {"time": now, "padding": PADDING})
            await asyncio.sleep(0.02)

    running = asyncio.ensure_future(tick())
    try:
        yield rates
    finally:
        running.cancel()


def test_states_and_replies_pass_a_long_plan_which_is_sent_once(serve):
    broker, phone = serve()

    async def main(radio):
        async with DaemonEnd(radio) as drone:
            await until(lambda: phone.latest.get("online"))
            connections, before = radio.connections, radio.sent
            drone.report("plan", {"preview": "x" * 27_000})
            await until(lambda: radio.sent > before + 8_000)
            drone.report("state", {"state": "ready", "token": "two"})
            drone.report("reply", {"id": 1})
            await until(lambda: "plan" in phone.latest)
            assert [name for name, _ in phone.messages[-3:]] == ["state", "reply", "plan"]
            assert (radio.connections, radio.sent - before < 30_000) == (connections, True)

    with Radio(broker.port, kbit=64, delay=0.15) as radio:
        asyncio.run(main(radio))


def test_the_daemon_sends_no_telemetry_into_a_stall(serve):
    broker, phone = serve()

    async def main(radio):
        async with DaemonEnd(radio) as drone, ticking(drone) as rates:
            await until(lambda: "telemetry" in phone.latest)
            with radio.stalled():
                await until(lambda: rates[-1] == 0)
            await until(lambda: rates[-1] > 0)

    with Radio(broker.port) as radio:
        asyncio.run(main(radio))


def test_the_rate_falls_for_a_thin_bridge(tmp_path):
    async def main(on_board, pilot, radio):
        address = Broker.parse(on_board.url("plain"), on_board.credentials("plain", DRONE))
        async with DaemonEnd(address, logs=object()) as drone, ticking(drone) as rates:
            await until(lambda: len(pilot.on(f"{DRONE}/telemetry")) > 12 and rates[-1] > 6)
            radio.kbit = 32
            await until(lambda: rates[-1] <= 5)
            assert {name.split("/")[-1] for name, _ in pilot.heard} <= set(pilot_topics)

    pilot_topics = "online", "bridge", "state", "telemetry"
    with (
        ShippedBroker(tmp_path / "fleet", **{DRONE: "drone", "pilot": "operator"}) as fleet,
        Radio(fleet.port("tls")) as radio,
        User(fleet, "pilot") as pilot,
    ):
        on_board = ShippedBroker(tmp_path / "drone", **{DRONE: "drone"})
        on_board.join(fleet, DRONE, radio.port)
        with on_board:
            asyncio.run(main(on_board, pilot, radio))


def test_a_client_on_a_slow_link_takes_only_some_of_the_telemetry(serve):
    broker, heard = serve()[0], []

    def numbered():
        return ({"time": n / 50, "number": n, "rate": 50} for n in itertools.count())

    async def main(radio):
        async with talking(broker, numbered(), through=radio) as (client, _):
            client.listen(lambda name, x: name == "telemetry" and heard.append(x["number"]))
            await until(lambda: heard and heard[-1] > heard[0] + 100)

    with Radio(broker.port, delay=0.05) as radio:
        asyncio.run(main(radio))
    assert 3 < len(heard) < 50


@pytest.mark.parametrize("delay", [0.001, 0.3, 1.0, 3.2])
@pytest.mark.parametrize("kbit", [16, 64, 1000])
def test_both_controls_use_a_link_and_keep_its_queue_short(kbit, delay):
    """The link is a queue that drains at a fixed rate, in virtual time."""
    speed = 125 * kbit
    window, now, free_at, under_way, carried, waits = Window(delay), 0, 0, [], 0, []
    while now < 200:
        while sum(count for count, *_ in under_way) < window.size:
            free_at = max(free_at, now) + window.piece / speed
            under_way.append((window.piece, now, free_at + delay))
        waits.append(free_at - now)
        count, sent_at, now = under_way.pop(0)
        window.note(count, now - sent_at)
        carried += count
    assert (carried / now > 0.3 * speed * min(1, 1 / delay), max(waits) < 2) == (True, True)

    control, queue, rates, waits = TelemetryRate(10), 0.0, [], []
    for _ in range(300):
        control.note(delay + queue)
        queue = max(queue + (delay + 0.5) * (control.rate * 770 / speed - 1), 0)
        rates.append(control.rate)
        waits.append(queue)
    assert sum(rates) / 300 > 0.5 * min(speed / 770, 10)
    assert max(waits[20:]) < 1.5


@pytest.mark.parametrize("rate", [0.2, 1, 7, 25])
def test_the_rate_is_a_setting_and_the_log_keeps_its_own(rate):
    rig = Rig(settings={"telemetry_rate": rate})
    rig.upload(line())
    rig.run(4.9)
    rig.do("start", as_of=rig.telemetry["time"])
    before = len(rig.published("telemetry"))
    rig.run(20)
    assert len(rig.published("telemetry")) - before == pytest.approx(20 * rate, abs=1)
    assert len(rig.logged("telemetry")) == pytest.approx(200, abs=1)
