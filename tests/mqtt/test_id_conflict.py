"""Two daemons with one id, and one daemon that only looks like two."""

import asyncio
import contextlib
import dataclasses

import pytest

from agent.mqtt import id_conflict
from agent.mqtt.broker import Broker
from testbed.brokers import ShippedBroker, User
from testbed.processes import DRONE
from testbed.radio import Radio
from tests.mqtt.daemon_links import DaemonEnd, until


def test_two_with_one_login_take_only_stops_although_neither_may_read_reports(tmp_path):
    async def main(address, pilot):
        async with DaemonEnd(address) as first:
            await until(lambda: pilot.latest(f"{DRONE}/online"))
            async with DaemonEnd(address, "two") as second:
                # At the first moment at which the second can be reached.
                await until(lambda: pilot.latest(f"{DRONE}/state")["token"] == "two")
                await until(lambda: pilot.on(f"{DRONE}/online").count(True) > 1)
                pilot.send(f"{DRONE}/mission", {"id": "upload"})
                pilot.send(f"{DRONE}/command", {"id": "start", "command": "start"})
                for drone in (first, second):
                    assert await drone.outcome("upload") == "duplicate_id"
                    assert await drone.outcome("start") == "duplicate_id"
                for number in range(20):
                    pilot.send(f"{DRONE}/command", {"id": number, "command": "stop"})
                    await asyncio.sleep(0.02)
                for drone in (first, second):
                    await drone.outcome(19)
                    assert drone.taken == list(range(20))
                    (warning,) = await until(lambda: drone.warnings)  # noqa: B023
                    assert "another daemon uses the id 'test'" in warning

    logins = {DRONE: "drone", "pilot": "operator"}
    with ShippedBroker(tmp_path, **logins) as broker, User(broker, "pilot") as pilot:
        address = Broker.parse(broker.url("plain"), broker.credentials("plain", DRONE))
        asyncio.run(main(address, pilot))


def test_two_with_different_logins_find_each_other_and_the_one_that_stays_recovers(
    serve, monkeypatch
):
    monkeypatch.setattr(id_conflict, "_GONE", 2.0)
    broker, phone = serve()
    other_login = dataclasses.replace(Broker.parse(broker.url), private_mark="other")

    async def main():
        async with DaemonEnd(broker) as first:
            first.report("plan", {"mission_id": "first"})
            await until(lambda: phone.latest.get("online"))
            async with DaemonEnd(other_login, "two") as second:
                second.report("plan", {"mission_id": "second"})
                await until(lambda: phone.received("online") == [True, True])
                upload = phone.post("mission", {})
                assert {await each.outcome(upload) for each in (first, second)} == {"duplicate_id"}
            await until(lambda: phone.latest["plan"]["mission_id"] == "first")
            assert await first.outcome(phone.post("mission", {})) == "taken"
            assert (phone.token, phone.latest["online"]) == ("one", True)

    asyncio.run(main())


def test_restarts_and_reconnections_are_no_conflict(serve):
    broker, phone = serve()

    async def comes_online(times):
        await until(lambda: phone.received("online").count(True) >= times)

    async def main(radio):
        # Each loses its power: the broker still holds its connections when the next one comes.
        with contextlib.ExitStack() as radios:
            for number in range(3):
                dying = radios.enter_context(Radio(broker.port, trigger=b"last words"))
                async with DaemonEnd(dying, f"run {number}") as drone:
                    await comes_online(number + 1)
                    drone.report("event", {"message": "last words"})
                    await until(lambda: dying.is_stalled)  # noqa: B023
            async with DaemonEnd(Broker.parse(f"127.0.0.1:{radio.port}")) as drone:
                for number in range(4):
                    await comes_online(number + 4)
                    with radio.out_of_range():
                        pass
                await comes_online(8)
                requests = phone.post("mission", {}), phone.post("command", {"command": "start"})
                assert [await drone.outcome(each) for each in requests] == ["taken", "taken"]
                assert (drone.warnings, phone.latest["online"]) == ([], True)

    with Radio(broker.port) as radio:
        asyncio.run(main(radio))


@pytest.mark.parametrize(("period", "exists"), [(0.01, False), (0.5, True), (2, True), (3, False)])
def test_only_signs_that_keep_coming_are_a_conflict(period, exists):
    conflict = id_conflict.IdConflict()
    for number in range(8):
        conflict.note_sign(number * period)
    assert conflict.exists == exists
    assert not conflict.in_doubt(8 * period + 2)
