"""How long routes take to read and to plan, and whether that grows linearly.

    python -m benchmarks.routes [--check]

Times are the least CPU time of a few warm runs, and include retiming and verification. With
--check, the exit status says whether the targets are met.
"""

import argparse
import json
import math
import sys
from functools import partial

from benchmarks.table import seconds
from planners import Origin, load_vehicle, plan
from planners.kinds import warm_up
from planners.loading import read_mission
from planners.world.geo import to_geographic

SMALL, LARGE = 2_000, 20_000
TARGET_SECONDS = 1.0  # to plan SMALL waypoints
TARGET_GROWTH = 1.5  # time per waypoint at LARGE, over that at SMALL
ORIGIN = Origin(lat=47.397742, lon=8.545594)


def place(east, north, up=40.0):
    lat, lon = to_geographic(ORIGIN, east, north)
    return {"lat": lat, "lon": lon, "alt": up}


def corner(index):
    """The ends of lines that are 100 m long and 10 m apart."""
    line, end = divmod(index, 2)
    return place(10.0 * line, 100.0 * (end != line % 2))


def along_lines(index):
    """Twenty-five points on each line, over rolling ground."""
    line, step = divmod(index, 25)
    north = 10.0 * (24 - step if line % 2 else step)
    return place(15.0 * line, north, 40 + 2 * math.sin(north / 60))


SURVEYS = {
    "sharp corners, photos by distance": lambda index: {
        "position": corner(index),
        "actions": ["photo_stop" if index % 2 else {"type": "photo_start", "distance": 20}],
    },
    "rounded corners": lambda index: {"position": corner(index), "radius": 4},
    "a photo at each waypoint": lambda index: {
        "position": along_lines(index),
        "actions": ["photo"],
    },
    "spline legs": lambda index: {"position": along_lines(index), "spline": True},
    "a point of interest": lambda index: {"position": corner(index), "look_at": place(-50, 50, 0)},
}


def measure(waypoint, count):
    """Seconds to read and to plan."""
    waypoints = [waypoint(index) for index in range(count)]
    fields = {"version": 1, "id": "survey", "kind": "route", "speed": 8, "waypoints": waypoints}
    data, vehicle = json.dumps(fields).encode(), load_vehicle("x500")
    runs = 5 if count == SMALL else 2
    read = partial(read_mission, data, "survey.json")
    return seconds(read, runs), seconds(partial(plan, read(), vehicle), runs)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--check", action="store_true", help="fail if a target is missed")
    check = parser.parse_args().check
    warm_up(["route"])
    print(f"{'survey':<36}{'read':>8}{f'plan {SMALL}':>12}{f'plan {LARGE}':>12}{'growth':>8}")
    met = True
    for name, waypoint in SURVEYS.items():
        (reading, small), (_, large) = measure(waypoint, SMALL), measure(waypoint, LARGE)
        growth = large / LARGE / (small / SMALL)
        met &= small < TARGET_SECONDS and growth < TARGET_GROWTH
        print(f"{name:<36}{reading:7.3f}s{small:11.3f}s{large:11.2f}s{growth:8.2f}")
    print(
        f"targets: under {TARGET_SECONDS:g} s, growth under {TARGET_GROWTH:g}:",
        "met" if met else "MISSED",
    )
    return int(check and not met)


if __name__ == "__main__":
    sys.exit(main())
