"""The planner by itself: time, limits, added time, growth and start-up."""

import resource
import subprocess
import sys
import tempfile
import tracemalloc
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.planning import shots
from benchmarks.table import Row, against, seconds
from planners import PlanningError, Vehicle, plan
from planners.pipeline.steps import prepare
from planners.retiming import uniform_stretch
from planners.shot.model import Shot
from planners.shot.planner import design
from planners.trajectory.piecewise import Trajectory
from planners.vehicle.limits import Envelope
from testbed.oracle import peak_usage

_SIZES = (10, 100, 1000, 10_000)


class Rushed(NamedTuple):
    """A shot that is too fast as it was designed."""

    shot: Shot
    designed: Trajectory
    limits: Envelope
    stretch: float


def too_fast(missions: list[Shot], vehicle: Vehicle) -> list[Rushed]:
    found = []
    for shot in missions:
        context = prepare(shot, vehicle)
        designed = design(shot, context).trajectory
        if (stretch := uniform_stretch(designed, context.envelope)) > 1:
            found.append(Rushed(shot, designed, context.envelope, stretch))
    return found


def whole_plans(
    label: str, missions: list[Shot], vehicle: Vehicle, most_added: float
) -> Iterator[Row]:
    times, usages, planned = [], [], []
    for shot in missions:
        try:
            flight = plan(shot, vehicle)
        except PlanningError as error:
            print(f"{shot.id}: {error}", file=sys.stderr)
            continue
        planned.append(shot)
        times.append(1e3 * seconds(partial(plan, shot, vehicle)))
        usages.append(max(peak_usage(flight).values()))
    yield against(f"{label}: failures among {len(missions)}", len(missions) - len(times), "{}", 0)
    if times:
        yield against(f"{label}: plan(), median", np.median(times), "{:.1f} ms", 20)
        yield against(f"{label}: plan(), worst", max(times), "{:.1f} ms", 200)
        yield against(f"{label}: highest share of a limit", max(usages), "{:.2%}", 1.001)
    shares = [
        (plan(case.shot, vehicle).duration / case.designed.duration - 1) / (case.stretch - 1)
        for case in too_fast(planned, vehicle)
    ]
    if shares:
        measure = f"{label}: added time, median of {len(shares)}"
        yield against(measure, np.median(shares), "{:.1%}", most_added, "uniform stretch: 100%")


def growth(vehicle: Vehicle) -> Iterator[Row]:
    for size in _SIZES:
        work = partial(plan, shots.wandering(size), vehicle)
        each = seconds(work, repeats=3 if size < _SIZES[-1] else 1) / size
        tracemalloc.start()
        work()
        memory = tracemalloc.get_traced_memory()[1] / size
        tracemalloc.stop()
        yield Row(f"{size:,} keyframes: each takes", f"{1e3 * each:.2f} ms, {memory / 1e3:.0f} kB")


def start_up(shot: Shot, vehicle: str) -> Iterator[Row]:
    def used() -> float:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    times = []
    with tempfile.TemporaryDirectory() as folder:
        shots.save(shot, file := Path(folder, "shot.json"))
        for _ in range(5):
            before = used()
            command = [sys.executable, "-m", "agent", "plan", str(file), "--vehicle", vehicle]
            subprocess.run(command, check=True, capture_output=True)
            times.append(used() - before)
    yield against("skyrail plan as a process, median", np.median(times), "{:.2f} s", 1.5)
