"""A rig in each state, for the tests in which every state meets every command and cause."""

import functools

import pytest

from agent.sim import faults
from testbed.rig import Rig, line

BOTH = pytest.mark.parametrize("autopilot", ["px4", "ardupilot"])


def _connecting():
    rig = Rig()
    rig.restart()
    return rig


def _after(situation, goal, action=lambda rig: None, then=0.0):
    def build():
        rig = rig_in(situation)
        action(rig)
        rig.until(goal)
        rig.run(then)
        return rig

    return build


def _command(name):
    return lambda rig: rig.do(name)


def _inject(fault):
    return lambda rig: rig.sim.inject(fault)


# The part before a slash is the state.
SITUATIONS = {
    "connecting": _connecting,
    "idle": Rig,
    "ready": _after("idle", "ready", lambda rig: rig.upload(line(length=80, seconds=30))),
    "ready/restarted in the air": _after("flying", "ready", Rig.crash),
    "taking_off/arming": _after("ready", "taking_off", _command("start"), then=0.04),
    "taking_off/lifting": _after("taking_off/arming", "taking_off", then=4.0),
    "approaching": _after("taking_off/lifting", "approaching", then=1.5),
    "flying": _after("approaching", "flying", then=8.0),
    "stopping": _after("flying", "stopping", _command("stop"), then=0.3),
    "stopped": _after("stopping", "stopped"),
    "stopped/in the take-off": _after("taking_off/lifting", "stopped", _command("stop")),
    "stopped/in the return": _after("returning", "stopped", _command("stop")),
    "holding": _after("stopped", "holding", _command("abort"), then=0.1),
    "returning": _after("stopped", "returning", _command("return"), then=2.0),
    "landing": _after("stopped", "landing", _command("land"), then=1.0),
    "pilot": _after("stopped", "pilot", _inject(faults.Pilot(mode="hold"))),
    "fault": _after("stopped", "fault", _inject(faults.StalePosition()), then=3.0),
}


@functools.cache
def _original(situation):
    rig = SITUATIONS[situation]()
    if situation == "holding":
        rig.upload(line(length=80, seconds=30))
    assert rig.state == situation.partition("/")[0]
    return rig


def rig_in(situation):
    """A copy, as flying there anew for each test would take long."""
    return _original(situation).fork()
