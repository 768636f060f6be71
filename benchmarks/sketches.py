"""How long sketches take to plan, beside the paper's formulation; and the obstacle fields.

    python -m benchmarks.sketches [--fields N] [--check]

Times are the least CPU time of a few warm runs, and Skyrail's include retiming and verification.
With --check, the exit status says whether the targets are met.
"""

import argparse
import sys
import time
from functools import partial

import numpy as np

from benchmarks.sketch_paper import TimeSteps
from benchmarks.table import Row, against, at_least, markdown, seconds
from planners import PlanningError, plan
from planners.kinds import warm_up
from testbed.sketch_cases import X500, filmed_tour, obstacle_field, sketch, spare_room, wander

SEEDS = range(10)
MOST_GROWTH = 1.5  # of the time for each second of flight, from one minute to ten


def milliseconds(fields, repeats=7):
    return 1000 * seconds(partial(plan, sketch(**fields), X500), repeats)


def paper(fields, solve):
    return f"{1000 * seconds(lambda: solve(TimeSteps(fields, X500))):.0f} ms"


def speed():
    plain = [milliseconds(wander(30, seed)) for seed in SEEDS]
    easy = milliseconds(wander(30, swing=0.4))
    rival, castle = paper(wander(30), TimeSteps.plain), filmed_tour(20)
    yield against("30 s, no camera, within the limits", easy, "{:.1f} ms", 14)
    yield against("30 s, no camera, too brisk: median", np.median(plain), "{:.1f} ms", 14, rival)
    yield against(f"the same, worst of {len(SEEDS)}", max(plain), "{:.1f} ms", 14)
    rival = paper(castle, TimeSteps.filmed)
    yield against("20 s, target and obstacle", milliseconds(castle), "{:.1f} ms", 140, rival)
    for name, make in (("no camera", wander), ("targets and obstacles", filmed_tour)):
        short, long = milliseconds(make(60)), milliseconds(make(600), 3)
        yield Row(f"60 s and 600 s, {name}", f"{short:.0f} and {long:.0f} ms")
        yield against("growth for each second of flight", long / short / 10, "{:.2f}", MOST_GROWTH)


def fields(count):
    spares, times = [], []
    for seed in range(count):
        field, started = obstacle_field(seed), time.thread_time()
        try:
            flight = plan(sketch(**field), X500)
        except PlanningError as error:
            print(f"field {seed}: {error}", file=sys.stderr)
            continue
        times.append(1000 * (time.thread_time() - started))
        spares.append(spare_room(flight, field))
    yield at_least(f"of {count} obstacle fields, planned", len(spares) / count, "{:.1%}", 0.98)
    yield against("plans that break their clearance", sum(s < 0 for s in spares), "{}", 0)
    yield Row("least room beyond the clearance", f"{1000 * min(spares):.1f} mm")
    yield Row(
        "time for a field: median and worst", f"{np.median(times):.0f} and {max(times):.0f} ms"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fields", type=int, default=200)
    parser.add_argument("--check", action="store_true")
    options = parser.parse_args()
    warm_up(["sketch"])
    rows = [*speed(), *(fields(options.fields) if options.fields else ())]
    print(markdown(rows))
    return options.check and not all(row.met for row in rows if row.met is not None)


if __name__ == "__main__":
    sys.exit(main())
