"""python -m benchmarks.planning [FOLDER] [--vehicle V] [--rival-shots N]"""

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.planning import own, peers, shots
from benchmarks.table import Row, markdown
from planners import MissionError, PlanningError, load_vehicle
from planners.kinds import warm_up


def measure(folder: Path | None, vehicle_name: str, rival_shots: int) -> Iterator[Row]:
    vehicle = load_vehicle(vehicle_name)
    designed = shots.in_folder(folder) if folder else shots.generated(42)
    if not designed:
        raise MissionError(f"{folder} holds no shot missions (*.json)")
    warm_up(["shot"])
    everything = []
    for label, missions, most_added in (
        ("as designed", designed, 0.15),
        ("halved", [shots.halved(shot) for shot in designed], 0.35),
    ):
        yield from own.whole_plans(label, missions, vehicle, most_added)
        if cases := own.too_fast(missions, vehicle):
            picks = np.linspace(0, len(cases) - 1, min(rival_shots, len(cases))).round()
            chosen = [cases[int(pick)] for pick in picks]
            yield from peers.paper(label, chosen)
            yield from peers.optimum(label, chosen)
            everything += chosen
    yield from peers.topp(everything)
    yield from peers.synthesis()
    yield from own.growth(vehicle)
    yield from own.start_up(designed[0], vehicle_name)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.planning")
    parser.add_argument(
        "folder", nargs="?", type=Path, help="of shots; by default they are made up"
    )
    parser.add_argument("--vehicle", default="x500")
    parser.add_argument(
        "--rival-shots", type=int, default=15, help="how many of each set the slow peers get"
    )
    options = parser.parse_args()
    rows = []
    try:
        for row in measure(options.folder, options.vehicle, max(options.rival_shots, 1)):
            print(".", end="", file=sys.stderr, flush=True)
            rows.append(row)
    except (MissionError, PlanningError) as error:
        sys.exit(f"error: {error}")
    print(file=sys.stderr)
    print(markdown(rows))


main()
