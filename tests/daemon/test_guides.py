"""The manual's three jobs, flown by the commands that it prints."""

import contextlib
import csv
import itertools
import math
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from testbed.oracle_shapes import distance_to
from testbed.processes import DRONE, FIRST_START, Daemon, Mosquitto, Phone, Sim, Stack, wait_for
from testbed.rig import line

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
SHOTS, RETAKE, MAST, DEFECT, SECOND_BATTERY, FLEET = re.findall(
    r"```sh\n(.*?)```", (ROOT / "docs/jobs.md").read_text(), re.DOTALL
)


def run(commands, folder, broker):
    variables = {
        "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
        "SKYRAIL_BROKER": broker.url,
        "SKYRAIL_ID": DRONE,
        "SKYRAIL_STATE_DIR": str(folder / "state"),
    }
    done = subprocess.run(
        ["sh", "-exc", commands],
        cwd=folder,
        env=os.environ | variables,
        capture_output=True,
        text=True,
    )
    print(done.stdout, done.stderr)
    assert done.returncode == 0
    return done.stdout


def test_three_shots_of_a_house_and_a_second_take(tmp_path):
    with Stack(tmp_path) as stack:
        run(SHOTS + RETAKE, tmp_path, stack.broker)
        stack.phone.until("ready", 120)
        truth = stack.sim.recorded("truth")
    clips = [[*run] for on, run in itertools.groupby(truth, lambda at: at["recording"]) if on]
    seconds = [clip[-1]["monotonic"] - clip[0]["monotonic"] for clip in clips]
    house = {"base": [0, 25.4, 0], "radius": 6, "height": 9}
    nearest = distance_to(house, [each["position"] for each in truth]).min()
    print(f"Clips of {np.round(seconds, 1)} s; {nearest:.1f} m from the house at the nearest")
    assert seconds == pytest.approx([16, 29, 14, 24], abs=2.5)
    assert nearest > 4
    assert [on for on, _ in itertools.groupby(each["armed"] for each in truth)] == [0, 1, 0]


def test_a_mast_over_two_batteries(tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    with Stack(tmp_path) as stack:
        phone, sim = stack.phone, stack.sim
        run(MAST, tmp_path, stack.broker)
        phone.until(lambda: sim.truth["photos"] == 2, 90)
        run(DEFECT, tmp_path, stack.broker)
        phone.until(lambda: sim.truth["photos"] == 4)
        sim.inject("battery_drop", percent=24)
        phone.until("ready", 120)
        for process in (stack.daemon, sim):
            process.kill()
        phone.until(lambda: phone.latest["online"] is False)
        del phone.latest["state"]
        for process in (sim, stack.daemon):
            process.start()
        phone.until("ready")
        run(SECOND_BATTERY, tmp_path, stack.broker)
    print(table := (tmp_path / "mast.csv").read_text())
    rows = list(csv.DictReader(table.splitlines()))
    names = [f"south {part}" for part in ("foot", "middle", "antenna")]
    names += [f"east {part}" for part in ("antenna", "middle", "foot")]
    assert [row["name"] for row in rows] == [*names[:2], "by hand", *names[2:]]
    assert [int(row["photo"]) for row in rows] == [1, 2, 7, 3, 4, 5, 6]
    assert [row["utc"] for row in rows] == sorted(row["utc"] for row in rows)
    assert math.dist([float(rows[-1][key]) for key in ("east", "north", "up")], (7, 20, 6)) < 0.5


def test_three_drones_are_listed_and_stopped(tmp_path):
    with contextlib.ExitStack() as stack:
        stack.callback((broker := Mosquitto(tmp_path)).kill)
        sims, phones = [], []
        for name in ("one", "two", "three"):
            (folder := tmp_path / name).mkdir()
            sims.append(sim := Sim(folder))
            stack.callback(sim.kill)
            stack.callback(Daemon(folder, sim.url, broker.url, f"--id={name}").kill)
            phones.append(stack.enter_context(contextlib.closing(Phone(broker.port, name))))
            phones[-1].until("idle", FIRST_START)
            phones[-1].upload(line(200, 60))
        for phone in phones:
            phone.do("start")
        for phone in phones:
            phone.reach(0.1)
        assert run(FLEET, tmp_path, broker).count("flying") == 3
        wait_for(lambda: all(phone.state == "stopped" for phone in phones))
        assert max(math.hypot(*sim.truth["velocity"]) for sim in sims) < 0.4
