"""python -m benchmarks.scan [REFERENCE]: a folder with corpus/meshes adds a crane and a town."""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from benchmarks.scan import scenes
from benchmarks.scan.contest import measure
from benchmarks.table import markdown
from planners import MissionError, PlanningError
from planners.kinds import warm_up


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.scan", description=__doc__)
    parser.add_argument("reference", nargs="?", type=Path)
    parser.add_argument("--only", choices=("generated", "crane", "town"))
    options = parser.parse_args()
    meshes = options.reference and options.reference / "corpus/meshes"
    try:
        scans = [scenes.generated()]
        if meshes and meshes.is_dir():
            scans += [scenes.crane(meshes), scenes.town(meshes)]
        else:
            print("Without a folder that holds corpus/meshes: no crane and no town.")
        warm_up(["scan"])
        for scan in (each for each in scans if options.only in (None, each.id)):
            # A new process for each, so that its time and memory are what a user would see.
            with ProcessPoolExecutor(1, max_tasks_per_child=1) as process:
                rows = process.submit(measure, scan).result()
            print(f"\nScan: {scan.id}\n\n{markdown(rows)}", flush=True)
    except (MissionError, PlanningError) as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
