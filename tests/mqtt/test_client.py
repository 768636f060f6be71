"""What the ground client and the example send, to a stand-in for a daemon on real Mosquitto."""

import asyncio
import contextlib
import itertools
import json
import os
import re
import sys
import time

import pytest

from agent.cli.status_text import StatusPrinter
from agent.errors import SetupError
from agent.mqtt import client as client_module
from agent.mqtt.broker import Broker
from agent.mqtt.client import Client
from testbed.processes import DRONE, Process, skyrail
from testbed.rig import Rig
from tests.deploy.brokers import ROOT, ShippedBroker
from tests.mqtt.daemon_links import Drone, until

TAKES_AS_OF = {"time": 7.5, "heartbeat_watched": False}
RELEASED = {"time": 7.5}


class StandIn(Drone):
    """`heard` has each request but heartbeats. `answer` gives the reply."""

    def __init__(self, broker, telemetry=(), answer=lambda request: {"ok": True}):
        super().__init__(broker)
        self.heard, self._telemetry, self._answer = [], telemetry, answer

    async def __aenter__(self):
        self._reporting = asyncio.ensure_future(self._send_telemetry())
        return await super().__aenter__()

    def take(self, payload, _):
        request = json.loads(payload)
        if "id" in request:
            self.report("reply", {"id": request.pop("id"), **self._answer(request)})
            self.heard.append(request)

    async def _send_telemetry(self):
        for report in itertools.cycle(self._telemetry):
            self.report("telemetry", report)
            await asyncio.sleep(0.02)


@contextlib.asynccontextmanager
async def talking(broker, *arguments, **options):
    client = Client(Broker.parse(broker.url), DRONE)
    async with StandIn(broker, *arguments, **options) as drone, client.connected():
        assert await client.until(lambda: client.latest.get("online"), 30)
        yield client, drone


@pytest.mark.parametrize(("telemetry", "stamp"), [(TAKES_AS_OF, {"as_of": 7.5}), (RELEASED, {})])
def test_as_of_goes_only_to_a_daemon_that_takes_it(serve, telemetry, stamp):
    async def main():
        async with talking(serve()[0], [telemetry]) as (client, drone):
            for name in ("start", "resume", "speed", "nudge", "return", "land", "stop", "abort"):
                await client.command(name)
        return {each.pop("command"): each for each in drone.heard}

    assert asyncio.run(main()) == {
        **dict.fromkeys(("start", "resume", "speed", "nudge"), stamp),
        **dict.fromkeys(("return", "land"), stamp | {"token": "one"}),
        "stop": {"token": "one"},
        "abort": {},
    }


def test_without_live_telemetry_only_what_makes_safe_is_sent(serve, monkeypatch):
    monkeypatch.setattr(client_module, "_TELEMETRY_TIMEOUT", 0.1)
    broker, phone = serve()
    phone.publish("telemetry", TAKES_AS_OF, retain=True).wait_for_publish(30)

    async def main():
        async with talking(broker) as (client, drone):
            with pytest.raises(SetupError, match=r"no telemetry .* `resume` was not sent"):
                await client.command("resume")
            with monkeypatch.context() as patched:
                patched.setattr(client_module, "_PROMPT", 3600)
                patched.setattr(client_module, "_TELEMETRY_TIMEOUT", 3600)
                await asyncio.wait_for(client.command("stop"), 30)
            await client.command("land")
        return drone.heard

    assert asyncio.run(main()) == [{"command": each, "token": "one"} for each in ("stop", "land")]


@pytest.mark.parametrize(("delay", "tokens"), [(0, ["one", "newer"]), (1.1, ["one"])])
def test_a_stop_is_sent_again_once_and_only_after_a_prompt_refusal(serve, delay, tokens):
    def refuse(_):
        time.sleep(delay)
        return {"ok": False, "token": "newer", "error": {"code": "bad_token"}}

    async def main():
        async with talking(serve()[0], answer=refuse) as (client, drone):
            assert not (await client.command("stop"))["ok"]
        return [each["token"] for each in drone.heard]

    assert asyncio.run(main()) == tokens


def test_the_command_line_stamps_a_start_and_prints_its_warnings(serve):
    broker, reply = serve()[0], {"ok": True, "state": "taking_off", "warnings": ["unwatched"]}

    async def main():
        async with talking(broker, [TAKES_AS_OF], lambda _: reply) as (_, drone):
            where = f"--broker={broker.url}", f"--id={DRONE}"
            return await asyncio.to_thread(skyrail, "start", *where), drone.heard[0]

    result, request = asyncio.run(main())
    assert (result.stdout, result.stderr) == ("taking_off\n", "warning: unwatched\n")
    assert (request["token"], request["as_of"]) == ("one", 7.5)


def test_no_mission_or_start_goes_to_an_id_that_has_two_clocks(serve):
    """As a fleet's broker shows two drones, whose bridges hide them from each other."""

    async def main():
        async with talking(serve()[0], [{"time": 900}, {"time": 3}]) as (client, drone):
            for request in (client.upload(mission={}), client.command("start")):
                with pytest.raises(SetupError, match="two daemons use the id 'test'"):
                    await request
            await client.command("stop")
        return [each["command"] for each in drone.heard]

    assert asyncio.run(main()) == ["stop"]


def test_an_upload_over_the_brokers_limit_names_the_limit(serve):
    async def main():
        async with talking(serve("max_packet_size 2000")[0], [RELEASED]) as (client, _):
            await asyncio.wait_for(client.upload(mission="x" * 3000), 30)

    with pytest.raises(SetupError, match="max_packet_size is over 3,0"):
        asyncio.run(main())


def test_the_example_stamps_its_commands_for_a_daemon_that_takes_it(tmp_path):
    async def main(broker):
        address = Broker.parse(broker.url("plain"), broker.credentials("plain", DRONE))
        command = [sys.executable, ROOT / "examples/phone.py", "127.0.0.1"]
        command += [broker.port("websockets"), broker.ca, "pilot", DRONE]
        variables = os.environ | {"SKYRAIL_BROKER_PASSWORD": broker.password("pilot")}
        for number, telemetry in enumerate((TAKES_AS_OF, RELEASED)):
            async with StandIn(address, [telemetry]) as drone:
                await until(lambda: not drone.link.outbox)
                phone = Process(tmp_path / f"phone-{number}.log", command, env=variables)
                await until(lambda: "idle" in phone.output)  # noqa: B023
                os.write(phone.popen.stdin.fileno(), b"speed -1\nstop\n")
                await until(lambda: len(drone.heard) == 2)
                phone.kill()
            stamps.append([each.get("as_of", "none") for each in drone.heard])

    stamps = []
    with ShippedBroker(tmp_path, **{DRONE: "drone", "pilot": "operator"}) as broker:
        asyncio.run(main(broker))
    assert stamps == [[7.5, "none"], ["none", "none"]]


@pytest.mark.parametrize(
    ("news", "shown"),
    [
        ({"wind": [3, -3, 1], "heartbeat_watched": True}, "wind 4.2 m/s from NW"),
        ({"wind": [0, 2, 0], "heartbeat_watched": True}, "wind 2.0 m/s from S"),
        ({"wind": None, "heartbeat_watched": True}, "wind unknown"),
        ({"heartbeat_watched": False}, "heartbeat not watched"),
        ({}, ""),
    ],
)
def test_the_status_line_shows_the_wind_and_an_unwatched_heartbeat(capsys, news, shown):
    rig = Rig()
    report = {k: v for k, v in rig.telemetry.items() if k not in ("wind", "heartbeat_watched")}
    StatusPrinter().show("telemetry", report | {"armed": True} | news)
    parts = re.split("  |:", capsys.readouterr().out.strip())
    assert len(parts) > 3
    assert "".join(each for each in parts if each.startswith(("wind", "heartbeat"))) == shown
