"""A shot from MQTT to the rotors, through real Mosquitto and MAVSDK, in real time."""

import json
import math
import signal
import time

import numpy as np
from mcap.reader import make_reader

from agent.demo.flight import MISSION
from testbed.processes import Stack, skyrail
from testbed.rig import line


def test_a_shot_is_retimed_flown_slowed_stopped_resumed_and_recorded(tmp_path):
    with Stack(tmp_path) as stack:
        phone, sim = stack.phone, stack.sim
        uploaded = stack.client("upload", MISSION, "--json")
        summary = json.loads(uploaded.stdout)
        assert summary["duration"] > summary["requested_duration"] + 1
        assert phone.until(lambda: phone.latest["plan"]["summary"]) == summary
        assert not sim.truth["armed"]

        assert stack.client("start").stdout == "taking_off\n"
        phone.reach(0.05)
        began = time.monotonic()
        queued = phone.upload(line())
        assert (queued["ok"], queued["queued"]) == (True, True)
        assert phone.upload({"version": 1})["error"]["code"] == "bad_mission"
        assert phone.latest["state"]["mission_id"] == "tower-reveal"
        phone.do("speed", scale=0.5)
        phone.until(lambda: abs(phone.telemetry["scale"] - 0.5) < 0.01)
        phone.do("speed", scale=1)
        phone.reach(0.5)
        assert stack.client("stop").stdout == "stopping\n"
        phone.until("stopped")
        at_rest = sim.truth
        assert math.hypot(*at_rest["velocity"]) < 0.35
        assert at_rest["recording"]
        assert stack.client("resume").returncode == 0
        phone.until("holding")

        setpoints = sim.recorded("setpoint")
        assert math.dist(setpoints[0]["position"], setpoints[0]["true_position"]) < 0.15
        shot = [each for each in setpoints if each["monotonic"] > began]
        assert np.mean([math.dist(each["position"], each["true_position"]) for each in shot]) <= 0.3
        last = json.loads(MISSION.read_text())["keyframes"][-1]
        assert math.dist(shot[-1]["position"], last["position"]) < 0.15
        east, north, up = np.subtract(last["look_at"], last["position"])
        end = sim.truth
        assert abs(end["heading_deg"] - math.degrees(math.atan2(east, north))) < 5
        assert (
            abs(end["gimbal_pitch_deg"] - math.degrees(math.atan2(up, math.hypot(east, north)))) < 1
        )
        assert (end["mode"], end["recording"]) == ("hold", False)
        assert phone.latest["state"]["mission_id"] == "line"

        stack.daemon.popen.send_signal(signal.SIGTERM)
        assert stack.daemon.popen.wait(20) == 0
        phone.until(lambda: phone.latest["online"] is False)
        assert "Traceback" not in stack.daemon.output

    plot = tmp_path / "flight.png"
    shown = skyrail("flights", "--state-dir", stack.daemon.state_dir, "--json", "--plot", plot)
    flight = json.loads(shown.stdout)
    assert (flight["mission_id"], flight["finished"]) == ("tower-reveal", True)
    assert 0.01 < flight["tracking_error"]["mean"] <= 0.3
    assert plot.read_bytes().startswith(b"\x89PNG")
    with open(flight["file"], "rb") as file:  # noqa: PTH123
        topics = [channel.topic for _, channel, _ in make_reader(file).iter_messages()]
    assert topics.count("setpoint") == len(setpoints)
    assert set(topics) >= {"flight", "command", "order", "state", "event", "telemetry", "setpoint"}
