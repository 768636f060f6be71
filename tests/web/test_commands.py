"""What the page sends to scripted drones, and what it makes of their answers."""

import asyncio
import concurrent.futures
import json

import pytest
from playwright.sync_api import expect

from agent.errors import SetupError
from agent.mqtt.broker import Broker
from agent.web.fleet import Fleet
from testbed.processes import wait_for

TWO_TRIES = 1200  # ms


def tries(crowd):
    return [each for _, each in crowd.received("stop")]


def refuse(crowd, code, message):
    crowd.replies["drone-1"] = {"error": {"code": code, "message": message}}


def confirm(operator, name):
    operator.page.get_by_role("dialog").get_by_role("button", name=name).click()


def use_every_command(operator, crowd):
    """The keys of each."""
    crowd.commands.clear()
    crowd.enter("drone-1", "ready")
    operator.press("Start")
    confirm(operator, "Fly the mission")
    operator.field("Speed scale").fill("0.5")
    operator.field("Nudge stick").press("ArrowUp", delay=400)
    wait_for(lambda: crowd.received("nudge"))
    operator.press("STOP")
    operator.press("Resume")
    operator.sees("#state", "Flying")
    operator.press("Abort")
    confirm(operator, "Abort")
    operator.sees("#reason", "dropped")
    operator.press("Return")
    operator.sees("#state", "Returning")
    operator.press("Land")
    confirm(operator, "Land here")
    operator.sees("#state", "Landing")
    return {each["command"]: each.get("as_of", "absent") for _, each in crowd.commands}


def test_as_of_goes_only_to_a_daemon_that_takes_it(operator, crowd):
    names = ["start", "speed", "nudge", "stop", "resume", "abort", "return", "land", "heartbeat"]
    operator.press("Nudge")
    assert use_every_command(operator, crowd) == dict.fromkeys(names, "absent")
    crowd.telemetry["drone-1"] = {"time": 12.5, "heartbeat_watched": False, "battery": 0.5}
    operator.sees(".instruments", "50 %")
    assert use_every_command(operator, crowd) == dict.fromkeys(names, 12.5) | {
        "heartbeat": "absent"
    }
    refuse(crowd, "expired", "as_of: 31 s ago")
    operator.press("Return")
    operator.sees("#toasts", "reached the drone too late")


def test_heartbeats_begin_before_a_start_and_outlast_the_mission(operator, crowd):
    # Without the page's regular ones, which would fall before or after by chance.
    operator.page.evaluate("import('/static/fleet.js').then(m => {m.fleet.heartbeats = () => []})")
    crowd.enter("drone-1", "ready")
    operator.press("Start")
    confirm(operator, "Fly the mission")
    operator.sees("#state", "Flying")
    crowd.enter("drone-1", "stopped")
    operator.press("Resume")
    operator.sees("#reason", "resumed")
    crowd.enter("drone-1", "holding")
    wait_for(lambda: len(crowd.commands) == 5)
    sent = [each["command"] for _, each in crowd.commands]
    assert sent == ["heartbeat", "start", "heartbeat", "resume", "heartbeat"]


def test_a_stop_is_not_sent_again_over_a_later_resume_or_return(operator, crowd):
    def assert_no_more_tries():
        operator.page.wait_for_timeout(300)  # for one that is on its way
        count = len(tries(crowd))
        operator.page.wait_for_timeout(TWO_TRIES)
        assert len(tries(crowd)) == count

    crowd.replies["drone-1"] = None
    operator.press("STOP")
    operator.sees("#stop", "standing still")
    crowd.enter("drone-1", "flying", "resume")  # by someone else
    assert_no_more_tries()
    operator.sees("#state", "Flying")

    crowd.deaf.add("drone-1")
    operator.press("STOP")
    operator.sees("#alarm", "drone-1")
    operator.press("Return")
    assert_no_more_tries()
    operator.sees("#alarm", "or stop it again")
    crowd.publish("drone-1", "reply", {"id": tries(crowd)[-1]["id"], "ok": True})
    expect(operator.page.locator("#alarm")).to_be_hidden()


def test_stop_return_and_land_reach_a_drone_that_skyrail_is_not_flying(operator, crowd):
    for state, shown in (("idle", "In the air"), ("fault", "Fault")):
        for steps, outcome in ((["Return"], "Returning"), (["Land", "Land here"], "Landing")):
            crowd.enter("drone-1", state)
            operator.sees("#state", shown)
            for name in steps:
                operator.press(name)
            operator.sees("#state", outcome)  # only with the current token

    crowd.deaf.add("drone-1")
    pressed = crowd.tokens["drone-1"]
    operator.press("STOP")
    wait_for(lambda: tries(crowd))
    crowd.enter("drone-1", "fault", "the autopilot returns")
    operator.page.wait_for_timeout(TWO_TRIES)
    refuse(crowd, "bad_token", "token: is not the current one")
    crowd.deaf.clear()
    operator.sees("#alarm", "drone-1 refused STOP. Not done: the drone's state changed")
    assert len(tries(crowd)) > 1
    assert {each["token"] for each in tries(crowd)} == {pressed}

    refuse(crowd, "not_in_control", "a pilot is flying")
    operator.press("Return")
    operator.sees("#toasts", "A pilot is flying")
    crowd.telemetry["drone-1"] = {"armed": False}
    expect(operator.button("Return")).to_be_disabled()


def test_the_server_keeps_no_command_for_a_broker_that_has_stalled(field, crowd):
    async def until(condition):
        await asyncio.to_thread(wait_for, condition)

    async def stall():
        fleet = Fleet(Broker.parse(field[0].url))
        running = asyncio.create_task(fleet.run())

        def send(number):
            payload = json.dumps({"id": number, "command": "resume"}).encode()
            return fleet.send("nobody", "command", payload)

        await until(lambda: fleet.is_up)
        with field[0].frozen():
            with pytest.raises(SetupError):
                await send("first")
            with pytest.raises(SetupError):
                await send("during the stall")
        await until(lambda: fleet.is_up)
        await send("last")
        await until(lambda: any(each["id"] == "last" for _, each in crowd.received("resume")))
        running.cancel()

    # In a thread, as Playwright may have a loop running in this one.
    with concurrent.futures.ThreadPoolExecutor() as pool:
        pool.submit(asyncio.run, stall()).result()
    assert "during the stall" not in [each["id"] for _, each in crowd.received("resume")]
