"""Failures of real processes in flight. They are flown with the simulator, and with real firmware.

Each begins and ends with the drone in the air, and judges by what the autopilot reports.
`mode` is the one in which the autopilot is then left to hover.
"""

import signal
import time

from testbed.rig import line

MISSION = line(length=150, seconds=75, height=4)


def _go_on(phone):
    phone.until(lambda: max(map(abs, phone.telemetry["velocity"])) < 0.5)
    phone.do("start", **{"from": "saved"} if phone.telemetry["progress"] else {})
    phone.until("flying")
    _fly_a_little(phone)


def _fly_a_little(phone):
    phone.until(lambda: phone.telemetry["state"] == "flying" and phone.telemetry["scale"] > 0.9)


def _stays_silent(phone, mode, seconds=2.5):
    phone.until(lambda: phone.telemetry["mode"] == mode and phone.telemetry["setpoint"] is None)
    before = len(phone.received("telemetry"))
    time.sleep(seconds)
    later = phone.received("telemetry")[before:]
    assert {(each["mode"], each["setpoint"]) for each in later} == {(mode, None)}


def take_off(phone):
    assert phone.upload(MISSION)["ok"]
    phone.do("start")
    phone.reach(0.03)


def freeze(stack, mode="Hold"):
    phone = stack.phone
    with stack.daemon.frozen():
        time.sleep(0.2)
        waiting = [
            phone.post("command", {"command": "speed", "scale": 2, "token": phone.token}),
            phone.post("command", {"command": "land"}),
        ]
        time.sleep(2.3)
    codes = [phone.reply_to(request)["error"]["code"] for request in waiting]
    assert codes == ["bad_token", "bad_token"]
    assert "loop_stalled" in phone.causes()
    _stays_silent(phone, mode)
    phone.until("ready")
    _go_on(phone)


def kill(stack, mode="Hold"):
    phone = stack.phone
    progress = phone.telemetry["progress"]
    stack.daemon.kill()
    phone.until(lambda: phone.latest["online"] is False)
    stack.daemon.start()
    phone.until("ready")
    assert phone.latest["state"]["mission_id"] == "line"
    assert abs(phone.latest["state"]["progress"] - progress) < 1.5 / 75
    _stays_silent(phone, mode, 1.0)
    _go_on(phone)


def lose_the_broker(stack):
    phone = stack.phone
    stack.broker.kill()
    time.sleep(6.5)
    phone.latest |= {"online": None, "plan": None, "state": {}}
    stack.broker.start()
    phone.until("stopped")
    phone.until(lambda: phone.latest.get("online") and "link_lost_stop" in phone.causes())
    assert phone.latest["plan"]["mission_id"] == "line"
    phone.do("resume")
    _fly_a_little(phone)


def take_over(stack, select_hold, mode="Hold"):
    phone = stack.phone
    select_hold()
    phone.until("pilot")
    assert phone.ask("resume")["error"]["code"] == "wrong_state"
    _stays_silent(phone, mode, 1.5)
    _go_on(phone)


def terminate(stack):
    phone = stack.phone
    stack.daemon.popen.send_signal(signal.SIGTERM)
    assert stack.daemon.popen.wait(30) == 0
    phone.until(lambda: phone.latest["online"] is False)
    assert phone.state == "holding"
    last = [each for each in phone.received("telemetry") if each["setpoint"]][-1]
    assert last["scale"] == 0
    assert "Traceback" not in stack.daemon.output
