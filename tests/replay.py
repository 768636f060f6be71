"""`make replay`: records all that seeded flights send, and each example's plan, or compares them.

Rounding differs between processors, so a recording holds only on the computer that made it.
"""

import argparse
import functools
import gzip
import hashlib
import itertools
import json
import sys
from pathlib import Path
from unittest import mock

import numpy as np

from planners import load_mission, load_vehicle, plan
from testbed.rig import Rig
from tests.campaign.flights import flown
from tests.firmware.examples import EXAMPLES, NAMES, example
from tests.flight import aerobatics

SEEDS = range(24)


def _without_timings(value):
    if isinstance(value, dict):
        return {
            key: _without_timings(each) for key, each in value.items() if key != "planning_seconds"
        }
    return value


def _output(rig):
    for time, message in rig.sent:
        yield "mavlink", time, message.name, message.fields
    for name, payload in rig.reports:
        yield "mqtt", name, _without_timings(payload)
    for channel, time, content in itertools.chain(*rig.storage.flights):
        content = json.loads(content) if isinstance(content, bytes) else content
        yield "log", channel, time, _without_timings(content)


def _faulty_flight(seed):
    return _output(flown(seed)[0].rig)


def _example_flight(name, vehicle="x500", **options):
    rig = Rig(vehicle, **options).fly(example(name), progress=0.4)
    rig.do("stop")
    rig.until("stopped")
    rig.do("resume")
    rig.until("holding", 300)
    return _output(rig)


def _plan(name):
    mission = load_mission(EXAMPLES / name)
    vehicle = aerobatics.RACER if mission.kind in ("race", "freestyle") else load_vehicle("x500")
    flight = plan(mission, vehicle)
    at = flight.sample(np.linspace(0, flight.duration, 2000))
    yield "summary", _without_timings(flight.summary())
    for key in ("position", "velocity", "attitude", "rotor_thrust"):
        yield key, hashlib.sha256(np.ascontiguousarray(getattr(at, key))).hexdigest()


CASES = {
    **{f"flight-{seed}": functools.partial(_faulty_flight, seed) for seed in SEEDS},
    "survey-px4": functools.partial(_example_flight, "survey"),
    "survey-ardupilot": functools.partial(
        _example_flight, "survey", autopilot="ardupilot", parameters={"CAM1_TYPE": 1}
    ),
    "power-loop": functools.partial(
        _example_flight, "power-loop", aerobatics.RACER, link_delay=0.02
    ),
    **{f"plan-{name}": functools.partial(_plan, name) for name in NAMES},
}


def lines(case):
    tokens = (f"{number:016x}" for number in itertools.count())
    with mock.patch("secrets.token_hex", side_effect=tokens):
        return [json.dumps(each, default=str) for each in CASES[case]()]


def first_difference(recorded, replayed):
    for number, (was, now) in enumerate(itertools.zip_longest(recorded, replayed), start=1):
        if was != now:
            return f"line {number}\n  was {str(was)[:600]}\n  now {str(now)[:600]}"
    return ""


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("action", choices=("record", "compare"))
    parser.add_argument("--folder", type=Path, default=Path("build/replay"))
    parser.add_argument("--only", default="", help="the cases whose names begin like this")
    given, changed = parser.parse_args(), 0
    given.folder.mkdir(parents=True, exist_ok=True)
    for case in (each for each in CASES if each.startswith(given.only)):
        file = given.folder / f"{case}.jsonl.gz"
        if given.action == "record":
            file.write_bytes(gzip.compress("\n".join(lines(case)).encode(), 1))
        elif not file.exists():
            sys.exit(f"{file} is missing: record first")
        elif difference := first_difference(
            gzip.decompress(file.read_bytes()).decode().split("\n"), lines(case)
        ):
            changed += 1
            print(f"{case} differs at {difference}", flush=True)
    if changed:
        sys.exit(f"{changed} cases differ")
    print("Recorded" if given.action == "record" else "Nothing differs")


if __name__ == "__main__":
    main()
