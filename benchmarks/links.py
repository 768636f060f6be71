"""Thin, slow and stalled links, and a large fleet. Each case runs in real time, for minutes."""

import asyncio
import contextlib
import json
import math
import socket
import statistics
import sys
import tempfile
import time
from pathlib import Path

from agent.client import Drone, Refused
from agent.demo.stack import free_port
from agent.mqtt.broker import Broker, connect
from testbed.brokers import ShippedBroker, User
from testbed.field import PLACES, Field
from testbed.fleet import Crowd
from testbed.processes import DRONE, FIRST_START, Daemon, Mosquitto, skyrail
from testbed.rig import line

SURVEY = {
    "version": 1,
    "id": "field",
    "kind": "survey",
    "area": [[0, 0], [70, 0], [70, 25], [0, 25]],
    "height": 20,
    "speed": 4,
    "camera": {
        "sensor_width_mm": 13.2,
        "focal_length_mm": 8.8,
        "image_width": 5472,
        "image_height": 3648,
    },
    "on_finish": "return",
    "on_link_loss": "continue",
}
ZIGZAG = {
    "version": 1,
    "id": "zigzag",
    "kind": "route",
    "speed": 12,
    "waypoints": [{"position": [30 * (n % 2), 5 * n, 20]} for n in range(200)],
}


def show(what, *figures):
    print(f"  {what:<58}{', '.join(figures)}", flush=True)


async def timed(work):
    began = time.monotonic()
    await work
    return time.monotonic() - began


async def survey(folder, place):
    """Uploaded, flown, stopped in a stall of 20 s, resumed, and its log fetched."""
    with Field(folder, place, kbit=64, delay=0.5) as field:
        async with field.drone() as drone:
            await drone.wait_for("idle", timeout=FIRST_START)
            seconds = await timed(drone.upload(SURVEY))
            show("upload", f"{seconds:.1f} s")
            heard = []
            drone.listen(lambda name, _: name == "telemetry" and heard.append(time.monotonic()))
            await drone.start()
            await drone.wait_for("flying")
            await asyncio.sleep(10)
            show("telemetry", f"{sum(each > time.monotonic() - 10 for each in heard) / 10} Hz")
            show("a stop's reply", f"{await timed(drone.stop()):.1f} s")
            await drone.wait_for("stopped")
            await drone.resume()
            await asyncio.sleep(5)
            with field.radio.stalled():
                await asyncio.sleep(10)
                stopping = asyncio.ensure_future(drone.stop())
                await asyncio.sleep(10)
            ended, count = time.monotonic(), len(heard)
            show(
                "after the stall, the reply to a stop sent in it", f"{await timed(stopping):.1f} s"
            )

            def is_live():
                place = drone.latest_telemetry.position
                return len(heard) > count and math.dist(place, field.sim.truth["position"]) < 5

            await drone.until(is_live)
            seconds, old = time.monotonic() - ended, len(heard) - count - 1
            show("telemetry is live again", f"{seconds:.1f} s", f"after {old} messages")
            await drone.wait_for("stopped")
            await asyncio.sleep(2)
            assert math.hypot(*field.sim.truth["velocity"]) < 0.5
            await drone.resume()
            await drone.wait_for("ready", timeout=300)
            photos = 0
            async for event in drone.events():
                photos += event.event == "photo"
                if event.event == "finished":
                    break
            show("photos: events, and taken", str(photos), str(field.sim.truth["photos"]))
            await fetch(field, drone, folder / "fetched.mcap")


async def fetch(field, drone, file):
    began, stops = time.monotonic(), []
    fetching = asyncio.ensure_future(drone.fetch_log(1, file))
    await asyncio.sleep(20)
    with field.radio.stalled():
        await asyncio.sleep(20)
    await asyncio.sleep(10)
    while not fetching.done():
        stops.append(await timed(drone.stop()))
        await asyncio.sleep(2)
    await fetching
    (log,) = field.daemon.state_dir.glob("flights/*")
    assert file.read_bytes() == log.read_bytes()
    seconds = time.monotonic() - began
    show("the log, with another stall", f"{file.stat().st_size / 1e3:.0f} kB in {seconds:.0f} s")
    show(
        "a stop's reply meanwhile: median, worst",
        *(f"{f(stops):.1f} s" for f in (statistics.median, max)),
    )


async def long_plan(folder):
    with (
        Field(folder, "daemon", kbit=64, delay=0.15) as field,
        User(field.broker, "pilot") as pilot,
    ):
        async with field.drone() as drone:
            await drone.wait_for("idle", timeout=FIRST_START)
            await drone.upload(line())
            await asyncio.sleep(10)
            began, connections, replies = time.monotonic(), field.radio.connections, []
            show("the reply to 200 waypoints", f"{await timed(drone.upload(ZIGZAG)):.1f} s")
            while pilot.latest(f"{DRONE}/plan")["mission_id"] != "zigzag":
                replies.append(await timed(drone.stop()))
            size = len(json.dumps(pilot.latest(f"{DRONE}/plan"), separators=(",", ":")))
            show(f"the plan of {size / 1e3:.0f} kB", f"{time.monotonic() - began:.1f} s")
            show("the worst reply meanwhile", f"{max(replies):.1f} s")
            show("reconnections", str(field.radio.connections - connections))


async def command_line_stop(folder):
    with Field(folder, "client", kbit=math.inf, delay=0) as field:
        async with field.drone() as drone:
            await drone.wait_for("idle", timeout=FIRST_START)
            await drone.upload(line(300, 100))
            await drone.start()
            await drone.wait_for("flying")
        with User(field.broker, "pilot") as pilot:
            for field.radio.delay in (0, 0.5, 1.6):
                await asyncio.sleep(4)
                began = time.monotonic()
                running = asyncio.ensure_future(asyncio.to_thread(skyrail, "stop", *field.flags))
                while pilot.latest(f"{DRONE}/state")["state"] == "flying":  # noqa: ASYNC110
                    await asyncio.sleep(0.005)
                brakes, result = time.monotonic() - began, await running
                assert result.returncode == 0, result.stderr
                figures = (
                    f"brakes after {brakes:.2f} s",
                    f"ends after {time.monotonic() - began:.1f} s",
                )
                show(f"`skyrail stop` with {field.radio.delay} s each way", *figures)
                await asyncio.sleep(3)
                result = await asyncio.to_thread(skyrail, "resume", *field.flags)
                assert result.returncode == 0, result.stderr


async def volume(folder, rate):
    with Field(folder, "daemon", kbit=math.inf, delay=0, telemetry_rate=rate) as field:
        async with field.drone() as drone:
            await drone.wait_for("idle", timeout=FIRST_START)
            field.sim.inject("gusts", wind=[-3, 2, 0], turbulence=1)
            await drone.upload(line(-300, 100))
            for where in ("on the ground", "in flight"):
                await asyncio.sleep(5)
                before = field.radio.sent + field.radio.received
                await asyncio.sleep(30)
                count = field.radio.sent + field.radio.received - before
                show(f"all MQTT at {rate} Hz, {where}", f"{count * 120 / 1e6:.2f} MB an hour")
                with contextlib.suppress(Refused):
                    await drone.start()
                await drone.wait_for("flying")


async def websockets(folder):
    with ShippedBroker(folder, **{DRONE: "drone", "pilot": "operator"}) as broker:
        settings = broker.settings("websockets", DRONE)
        daemon = Daemon(
            folder,
            f"udpin://127.0.0.1:{free_port(socket.SOCK_DGRAM)}",
            settings.pop("broker"),
            **settings,
        )
        pilot = Broker.parse(broker.url("websockets"), broker.credentials("websockets", "pilot"))
        try:
            async with Drone(pilot, DRONE) as drone:
                await drone.wait_for("connecting", timeout=FIRST_START)
                await drone.upload(line())
                (folder / "long.json").write_text(json.dumps(line()) + " " * 375_000)
                seconds = await timed(drone.upload(folder / "long.json"))
                show("an upload of 500 kB, from and to `wss`", f"{seconds:.2f} s")
        finally:
            daemon.kill()


async def fleet(folder, count):
    broker = Mosquitto(folder)
    crowds = [Crowd(broker.port, 1, first=number + 1, alone=True) for number in range(count)]
    try:
        async with connect(Broker.parse(broker.url), on_message=lambda _: None) as onlooker:
            await onlooker.subscribe("skyrail/v1/+/state")
            async with Drone(broker.url, "drone-1") as drone:
                stops = []
                for _ in range(200):
                    await asyncio.sleep(0.047)
                    stops.append(1000 * await timed(drone.stop()))
        figures = statistics.median(stops), statistics.quantiles(stops, n=100)[-1]
        show(f"a stop's reply among {count}: median, 99%", *(f"{each:.1f} ms" for each in figures))
    finally:
        for crowd in crowds:
            crowd.close()
        broker.kill()


CASES = {
    "plan": long_plan,
    "stop": command_line_stop,
    **{f"volume-{rate}": lambda folder, rate=rate: volume(folder, rate) for rate in (1, 10)},
    "wss": websockets,
    **{f"survey-{each}": lambda folder, each=each: survey(folder, each) for each in PLACES},
    **{f"fleet-{count}": lambda folder, count=count: fleet(folder, count) for count in (1, 200)},
}

if __name__ == "__main__":
    for name in sys.argv[1:] or CASES:
        print(name, flush=True)
        with tempfile.TemporaryDirectory() as scratch:
            asyncio.run(CASES[name](Path(scratch)))
