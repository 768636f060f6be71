"""The daemon, under the Python that is given, plans each kind as this one does, and flies."""

import contextlib
import math
import subprocess
import sys
import tempfile
from importlib import import_module
from pathlib import Path

import pytest

from planners.kinds import KINDS
from testbed.processes import Stack
from testbed.rig import line

PATIENCE = 900  # s


@contextlib.contextmanager
def running(python):
    settings = {"program": ("-P", "-m", "agent"), "planner_deadline": PATIENCE}
    with (
        tempfile.TemporaryDirectory() as folder,
        Stack(Path(folder), python=python, **settings) as stack,
    ):
        yield stack


def lengths(phone):
    found = {}
    for kind, (_, planner) in KINDS.items():
        mission = {"version": 1, "id": kind, "kind": kind, **import_module(planner).EXERCISE}
        reply = phone.reply_to(phone.post("mission", {"mission": mission}), PATIENCE)
        assert reply["ok"], reply
        found[kind] = reply["summary"]["length"]
    return found


def main(python):
    print("On", subprocess.check_output([python, "-m", "platform"], text=True).strip())
    with running(sys.executable) as stack:
        here = lengths(stack.phone)
    with running(python) as stack:
        for kind, there in lengths(phone := stack.phone).items():
            print(f"{kind}: {there:.6f} m, and here {here[kind]:.6f} m")
            assert there == pytest.approx(here[kind], rel=0.01, abs=0.01)

        phone.upload(mission := line())
        phone.do("start")
        phone.reach(0.3)
        phone.do("stop")
        phone.until("stopped")
        phone.do("resume")
        phone.until("holding", 120)
        miss = math.dist(stack.sim.truth["position"], mission["keyframes"][-1]["position"])
        gap = max(each["longest_tick"] for each in phone.received("telemetry") if each["setpoint"])
        print(f"Flown, stopped and resumed: {miss:.2f} m from the end; longest tick {gap:.3f} s")
        assert miss < 1


if __name__ == "__main__":
    main(sys.argv[1])
