"""What the ground client and the example send, to a stand-in for a daemon on real Mosquitto."""

import asyncio
import os
import re
import socket
import subprocess
import sys
import time

import numpy as np
import pytest

from agent.cli.status_text import StatusPrinter
from agent.client import BrokerLost, ClientError, Drone, DroneOffline, NoAnswer, Refused
from agent.client import link as link_module
from agent.mqtt.broker import Broker
from planners import parse_mission
from testbed.brokers import ROOT, ShippedBroker
from testbed.processes import DRONE, Process, skyrail
from testbed.radio import Radio
from testbed.rig import Rig, line
from tests.client.stand_in import RELEASED, TAKES_AS_OF, StandIn, talking
from tests.mqtt.daemon_links import until


def test_importing_the_client_loads_nothing_heavy():
    program = "import sys, agent.client; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert not {"numba", "numpy", "planners", "pydantic", "structlog"} & set(loaded)


@pytest.mark.parametrize(("telemetry", "stamp"), [(TAKES_AS_OF, {"as_of": 7.5}), (RELEASED, {})])
def test_as_of_goes_only_to_a_daemon_that_takes_it(serve, telemetry, stamp):
    async def main():
        async with talking(serve()[0], [telemetry]) as (client, drone):
            for name in ("start", "resume", "nudge", "return_", "land", "stop", "abort"):
                await getattr(client, name)()
            await client.speed(0.5)
            await client.goto(np.array([1, 2, 3]))
        assert (drone.heard[-1]["position"], drone.heartbeats) == ([1, 2, 3], 0)
        return {x["command"]: {k: x[k] for k in x.keys() & {"token", "as_of"}} for x in drone.heard}

    moves = "start", "resume", "speed", "nudge", "goto", "return", "land"
    assert asyncio.run(main()) == {
        **dict.fromkeys(moves, stamp | {"token": "one"}),
        **dict.fromkeys(("stop", "abort"), {"token": "one"}),  # noqa: RUF024
    }


def test_without_live_telemetry_only_what_makes_safe_is_sent(serve, monkeypatch):
    monkeypatch.setattr(link_module, "_TELEMETRY_TIMEOUT", 0.1)
    broker, phone = serve()
    phone.publish("telemetry", TAKES_AS_OF, retain=True).wait_for_publish(30)

    async def main():
        async with talking(broker, []) as (client, drone):
            with pytest.raises(NoAnswer, match=r"no telemetry .* `resume` was not sent"):
                await client.resume()
            with monkeypatch.context() as patched:
                patched.setattr(link_module, "_PROMPT", 3600)
                patched.setattr(link_module, "_TELEMETRY_TIMEOUT", 3600)
                await asyncio.wait_for(client.stop(), 30)
            await client.land()
        return drone.heard

    assert asyncio.run(main()) == [{"command": each, "token": "one"} for each in ("stop", "land")]


@pytest.mark.parametrize(("delay", "tokens"), [(0, {"one", "newer"}), (1.1, {"one"})])
def test_a_stop_gets_the_new_token_once_and_only_after_a_prompt_refusal(serve, delay, tokens):
    def refuse(request):
        time.sleep(0 if "retry" in request else delay)
        return {"ok": False, "token": "newer", "error": {"code": "bad_token", "message": "spent"}}

    async def main():
        async with talking(serve()[0], answer=refuse) as (client, drone):
            with pytest.raises(Refused, match="spent") as refusal:
                await client.stop()
        assert (refusal.value.code, len(set(drone.taken))) == ("bad_token", len(tokens))
        return {each["token"] for each in drone.heard}

    assert asyncio.run(main()) == tokens


def test_a_stop_leaves_before_anything_is_read():
    with socket.create_server(("127.0.0.1", 0)) as silent:

        def first_words():
            heard, (peer, _) = b"", silent.accept()
            peer.settimeout(5)
            while b'"stop"' not in heard and (more := peer.recv(4096)):
                heard += more
            peer.close()
            return heard

        async def main():
            drone = Drone(f"127.0.0.1:{silent.getsockname()[1]}", patience=1)
            return await asyncio.gather(
                asyncio.to_thread(first_words), drone.stop(), return_exceptions=True
            )

        heard, outcome = asyncio.run(main())
    assert (b'"command":"stop"' in heard, type(outcome)) == (True, BrokerLost)


def test_a_stop_is_sent_until_it_is_answered_and_a_move_only_once(serve, monkeypatch):
    monkeypatch.setattr(link_module, "_REPLY_TIMEOUT", 1.0)
    broker = serve()[0]

    async def main(radio):
        async with talking(broker, answer=lambda _: None, through=radio) as (client, drone):
            moving = asyncio.ensure_future(client.goto([0, 0, 5]))
            await until(lambda: drone.heard)
            stopping = asyncio.ensure_future(client.stop())
            await until(lambda: "stop" in drone.commands)
            with radio.out_of_range():
                drone.answer = lambda _: {"ok": True}
            assert (await stopping).ok
            with pytest.raises(ClientError, match="may still arrive"):
                await moving
        first, *retries = drone.heard[1:]
        assert (drone.commands.count("goto"), len(set(drone.taken))) == (1, 2)
        assert ("retry" in first, {each["retry"] for each in retries}) == (False, {True})

    with Radio(broker.port) as radio:
        asyncio.run(main(radio))


def test_while_a_bridge_is_down_a_stop_also_takes_the_topic_for_stops_alone(serve):
    broker, phone = serve()

    async def main():
        async with talking(broker, answer=lambda _: None, logs=object()) as (client, drone):
            phone.publish("bridge", 0)
            stopping = asyncio.ensure_future(client.stop())
            await until(lambda: phone.received("stop"))
            stopping.cancel()
            for name in ("resume", "stop"):
                await until(lambda: "extras" in drone.link._up)
                phone.publish("stop", {"id": name, "command": name})
            await until(lambda: "stop" in drone.taken)
            return set(drone.commands)

    assert asyncio.run(main()) == {"stop"}


def test_a_retried_stop_acts_once_and_spends_no_token():
    rig = Rig().fly()
    stop = {"id": "halt", "command": "stop", "retry": True}
    assert rig.send(stop)["state"] == "stopping"
    rig.until("stopped")
    rig.do("resume")
    token = rig.token
    assert rig.send(stop)["repeated"]
    rig.run(3)
    assert (rig.token, np.linalg.norm(rig.truth.velocity) > 2) == (token, True)


def test_a_lost_broker_and_an_offline_drone_end_every_wait(serve, monkeypatch):
    for name in ("_RETAINED_TIMEOUT", "_RECONNECTION_TIMEOUT"):
        monkeypatch.setattr(link_module, name, 0.2)
    broker = serve()[0]

    async def kinds_of_failure(client):
        waits = [anext(each()) for each in (client.events, client.telemetry)]
        waits += [client.wait_for("flying"), client.start(), client.upload({}), client.stop()]
        outcomes = asyncio.gather(*waits, client.flights(), return_exceptions=True)
        return set(map(type, await asyncio.wait_for(outcomes, 30)))

    async def main():
        async with Drone(broker.url, DRONE, patience=0.5) as client:
            async with StandIn(broker, []):
                await client.wait_for("idle", timeout=30)
                with pytest.raises(TimeoutError, match=r"not flying after 0\.1 s, but idle"):
                    await client.wait_for("flying", timeout=0.1)
            await asyncio.sleep(0.1)
            assert await kinds_of_failure(client) == {DroneOffline}
            broker.kill()
            await asyncio.sleep(0.1)
            assert await kinds_of_failure(client) == {BrokerLost}
        with pytest.raises(BrokerLost, match="check --broker"):
            await client.__aenter__()
        with pytest.raises(ClientError, match="async with"):
            await client.start()

    asyncio.run(main())


def test_streams_and_heartbeats_go_on_after_an_outage_and_no_event_comes_twice(serve):
    broker = serve()[0]

    async def main(radio):
        async with talking(broker, through=radio, client={"heartbeat": True}) as (client, drone):
            drone.report("event", {"event": "early", "sequence": 1})
            await client.check()
            events, states = client.events(), client.states()
            assert ((await anext(events)).event, (await anext(states)).token) == ("early", "one")
            with radio.out_of_range():
                drone.report("state", {"state": "ready", "token": "two"})
                drone.heartbeats = 0
            assert (await anext(states)).state == "ready"
            for sequence in (1, 2):
                drone.report("event", {"event": "early", "sequence": sequence})
            assert (await anext(client.events())).sequence == 2
            assert (await anext(client.telemetry())).time == 7.5
            await until(lambda: drone.heartbeats)

    with Radio(broker.port) as radio:
        asyncio.run(main(radio))


def test_a_path_a_dict_and_a_mission_are_uploaded_and_one_that_an_outage_loses_again(serve):
    broker, mission = serve()[0], line()

    async def main(radio):
        async with talking(broker, through=radio) as (client, drone):
            drone.answer = lambda _: {"ok": True, "summary": {"kind": "shot"}, "queued": True}
            for each in (ROOT / "examples/survey.json", mission, parse_mission(mission)):
                summary = await client.upload(each)
                assert (summary, summary.reply.queued) == ({"kind": "shot"}, True)
            assert drone.heard[0]["file"]["name"] == "survey.json"
            assert [parse_mission(x["mission"]) for x in drone.heard[1:]] == [each, each]
            with pytest.raises(ClientError, match="a path, a dict or a Mission"):
                await client.upload(7)
            answer, drone.answer = drone.answer, lambda _: None
            uploading = asyncio.ensure_future(client.upload(mission))
            await until(lambda: len(drone.heard) == 4)
            with radio.out_of_range():
                drone.answer = answer
            assert (await uploading, drone.taken[-1]) == (summary, drone.taken[3])

    with Radio(broker.port) as radio:
        asyncio.run(main(radio))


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
            for request in (client.upload({}), client.start()):
                with pytest.raises(ClientError, match="two daemons use the id 'test'"):
                    await request
            await client.stop()
        return set(drone.commands)

    assert asyncio.run(main()) == {"stop"}


def test_an_upload_over_the_brokers_limit_names_the_limit(serve):
    async def main():
        async with talking(serve("max_packet_size 2000")[0]) as (client, _):
            await asyncio.wait_for(client.upload({"id": "x" * 3000}), 30)

    with pytest.raises(BrokerLost, match="max_packet_size is over 3,0"):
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
