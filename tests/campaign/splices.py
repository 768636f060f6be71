"""Random `goto`s with random stops among them, in a fenced field of obstacles.

`make test-splices` flies 10,000. The setpoints' limits and the true clearances are judged by code
that shares nothing with the splice.
"""

import argparse
import multiprocessing
import random
import sys
from collections import Counter

import numpy as np

from planners.vehicle.description import Limits
from testbed.rig import Rig
from tests.campaign.flights import VEHICLES, with_any_rotors
from tests.campaign.judge import fence_depths
from tests.flight.judging import broken_limits, nearest, track_of

CLEARANCE = 1.5
FENCE = {
    "polygon": [[-60, -60], [60, -60], [60, 60], [10, 60], [0, 30], [-10, 60], [-60, 60]],
    "keep_out": [{"center": [-30, -25], "radius": 9}],
    "floor": 2,
    "ceiling": 25,
}
_STRAYING = 0.5  # m by which the true drone may be beyond a fence or within a clearance


def _obstacles(chance, count):
    def one():
        east, north = chance.uniform(-58, 58), chance.uniform(-58, 58)
        size, height = chance.uniform(0.3, 4), chance.uniform(4, 35)
        box = {
            "min": [east, north, 0],
            "max": [east + 2 * size, north + 1, height],
            "heading_deg": east,
        }
        sphere, pole = (
            {"center": [east, north, height / 2]},
            {"base": [east, north, 0], "height": height},
        )
        shape = chance.choice([box, sphere | {"radius": size}, pole | {"radius": size}])
        return shape if max(abs(east), abs(north)) > 13 else one()

    return [one() for _ in range(count)]


def fly(seed, splices=100):
    """The offences, and a count of what became of the commands."""
    chance = random.Random(seed)
    vehicle = with_any_rotors(VEHICLES[seed % len(VEHICLES)], seed).tightened(
        Limits(horizontal_jerk=chance.choice([None, 4]))
    )
    rig = Rig(
        vehicle,
        autopilot="ardupilot" if seed % 4 == 3 else "px4",
        seed=seed,
        endurance=9000,
        settings={"endurance": 9000},
    )
    obstacles = _obstacles(chance, chance.choice([0, 15, 50]))
    fence = FENCE if obstacles else {"floor": 2, "ceiling": 25}
    waypoints = [{"position": [east, 0, 6]} for east in (0, 5)]
    mission = {"version": 1, "id": "splices", "kind": "route", "speed": 5, "waypoints": waypoints}
    rig.fly(mission | {"geofence": fence, "obstacles": obstacles, "clearance": CLEARANCE})
    rig.track, tally = [], Counter()

    def point(lowest):
        return [chance.uniform(-60, 60), chance.uniform(-60, 60), chance.uniform(lowest, 25)]

    while tally["splices"] < splices:
        aim = chance.choice([{}, {"look_at": point(0)}])
        reply = rig.ask("goto", position=point(2), speed=chance.choice([2, 5, 9, 20]), **aim)
        if not reply["ok"]:
            is_bad_goal = reply["error"]["message"].startswith("the goal would be")
            tally[
                "goals without room" if is_bad_goal else f"refused: {reply['error']['message']}"
            ] += 1
            continue
        tally.update(["splices", *["stopped first"] * ("warnings" in reply)])
        rig.run(chance.choice([0.02, 0.1, chance.uniform(0.2, 2), chance.uniform(1, 8)]))
        if (draw := chance.random()) < 0.25:
            command = (
                {"command": "stop"}
                if draw < 0.18
                else {"command": "speed", "scale": chance.choice([-1, 0.5, 1, 1, 2])}
            )
            tally[f"{command['command']}s"] += rig.ask(**command)["ok"]
            rig.run(chance.choice([0.02, chance.uniform(0.1, 4)]))
    rig.do("stop")
    rig.until("stopped", 15)
    offences = broken_limits(rig) + [
        f"cause {each}" for each in set(rig.causes()) - {"falling_behind"}
    ]
    if obstacles and (apart := nearest(rig, obstacles)) < CLEARANCE - _STRAYING:
        offences.append(f"{apart:.2f} m from an obstacle")
    for name, depth in fence_depths(fence, track_of(rig), True).items():
        offences += [f"{np.max(depth):.2f} m beyond the {name}"] * int(np.max(depth) > _STRAYING)
    return [f"seed {seed}: {offence}" for offence in offences], tally


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--flights", type=int, default=100, help="of 100 splices each")
    with multiprocessing.get_context("fork").Pool() as pool:
        verdicts = pool.map(fly, range(parser.parse_args().flights), chunksize=1)
    for name, count in sorted(sum((tally for _, tally in verdicts), Counter()).items()):
        print(f"{count:>8,} {name}")
    sys.exit("\n".join(offence for offences, _ in verdicts for offence in offences) or 0)
