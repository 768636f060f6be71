"""Commands that arrive late."""

import pytest

from testbed.rig import Rig, line
from tests.flight.situations import rig_in

MOTION = [
    ("ready", "start", {}),
    ("stopped", "resume", {}),
    ("stopped", "speed", {"scale": -1}),
    ("flying", "nudge", {"up": 1}),
    ("stopped", "return", {}),
    ("stopped", "land", {}),
]


@pytest.mark.parametrize(("situation", "command", "arguments"), MOTION)
def test_motion_expires_and_a_fresh_one_acts(situation, command, arguments):
    rig = rig_in(situation)
    as_of = rig.telemetry["time"]
    rig.run(5.2)
    for late in (as_of, rig.telemetry["time"] + 60):
        assert rig.ask(command, as_of=late, **arguments)["error"]["code"] == "expired"
    assert rig.state == situation
    rig.do(command, as_of=rig.telemetry["time"] - 4.5, **arguments)


@pytest.mark.parametrize("command", ["stop", "abort"])
def test_a_stop_never_expires(command):
    assert rig_in("flying").do(command, as_of=-100)["state"] == "stopping"


@pytest.mark.parametrize("stamped", [True, False])
def test_a_late_speed_does_not_override_a_newer_one(stamped):
    rig = rig_in("flying")
    as_of = rig.telemetry["time"]
    rig.run(1)
    rig.do("speed", scale=0.5, as_of=rig.telemetry["time"] if stamped else None)
    assert "a later `speed`" in rig.ask("speed", scale=-1, as_of=as_of)["error"]["message"]
    rig.do("nudge", as_of=as_of)
    rig.do("speed", scale=0.6, as_of=rig.telemetry["time"])
    rig.run(4)
    assert rig.truth.velocity[0] > 1


def test_a_refused_command_makes_no_other_one_late():
    rig = rig_in("flying")
    assert not rig.ask("speed", scale=2, as_of=rig.telemetry["time"], token="spent")["ok"]
    rig.do("speed", scale=0.5, as_of=rig.telemetry["time"] - 1)


def test_the_settings_can_shorten_the_lifetime_and_demand_as_of():
    rig = Rig(settings={"require_as_of": True, "command_lifetime": 1})
    rig.upload(line())
    assert "require_as_of" in rig.ask("start")["error"]["message"]
    assert rig.ask("start", as_of=rig.telemetry["time"] - 1.5)["error"]["code"] == "expired"
    rig.do("start", as_of=rig.telemetry["time"])
    rig.do("stop")
