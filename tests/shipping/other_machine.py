"""The daemon, under the Python that is given, plans each kind as this one does, and flies."""

import json
import math
import subprocess
import sys
import tempfile
import time
from importlib import import_module
from pathlib import Path

import pytest

from planners import plan
from planners.kinds import KINDS
from testbed.processes import Stack
from testbed.rig import line

PATIENCE = 900  # s


def main(python):
    machine = "import json, platform; print(json.dumps(platform.machine()))"
    print("On", json.loads(subprocess.check_output([python, "-c", machine])))
    settings = {"program": ("-P", "-m", "agent"), "planner_deadline": PATIENCE}
    with (
        tempfile.TemporaryDirectory() as folder,
        Stack(Path(folder), python=python, **settings) as stack,
    ):
        phone = stack.phone
        for kind, (_, planner) in KINDS.items():
            mission = {"version": 1, "id": kind, "kind": kind, **import_module(planner).EXERCISE}
            began = time.monotonic()
            reply = phone.reply_to(phone.post("mission", {"mission": mission}), PATIENCE)
            assert reply["ok"], reply
            there, here = reply["summary"]["length"], plan(mission, "x500").summary()["length"]
            print(f"{kind}: {there} m, and here {here} m, in {time.monotonic() - began:.1f} s")
            assert there == pytest.approx(here, rel=0.05, abs=0.01)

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
