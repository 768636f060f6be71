"""Races and freestyle against their targets: python -m benchmarks.agile"""

import contextlib
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np

from benchmarks.table import Row, against, at_least, markdown, seconds
from planners import Mission, Plan, PlanningError, Vehicle, parse_mission, plan
from planners.base.compiled import Floats
from planners.kinds import warm_up
from planners.optimal_control import primitives
from planners.vehicle.limits import envelope
from testbed import agile_cases as cases
from testbed import oracle_rigid as oracle
from testbed.agile_cases import RACER, STD

TRACKS = FIGURES = 100
VEHICLES = 30


def timed(mission: Mission, vehicle: Vehicle, repeats: int = 3) -> tuple[Plan, float]:
    flights = []
    spent = seconds(lambda: flights.append(plan(mission, vehicle)), repeats)
    return flights[0], spent


def races() -> Iterator[Row]:
    for metres, best in cases.HOVER_TO_HOVER.items():
        flight, spent = timed(cases.race([0, 0, 0], [metres, 0, 0]), STD)
        near = abs(flight.duration / best - 1) <= 0.01
        yield Row(
            f"Hover to hover, {metres} m", f"{flight.duration:.3f} s", "", f"{best} s ± 1%", near
        )
        yield against("  planning", spent, "{:.2f} s", 0.5)
    laps = []
    for name, easts in cases.LINES.items():
        flight, spent = timed(cases.line(easts), STD)
        laps.append(flight.details["lap_time"])
        yield against(f"50 m line, {name}", laps[-1], "{:.3f} s", 2.49)
        yield against("  planning", spent, "{:.2f} s", 2)
        flight, spent = timed(cases.line(easts, method="cpc"), STD, 1)
        yield Row("  by cpc", f"{flight.details['lap_time']:.3f} s, in {spent:.2f} s")
    yield against("50 m lines differ by", max(laps) / min(laps) - 1, "{:.2%}", 0.005)
    flight, spent = timed(parse_mission(cases.example("split-s")), RACER)
    yield against("Split-S", flight.details["lap_time"], "{:.3f} s", 17.65)
    yield against("  planning", spent, "{:.2f} s", 3)


def raced(races: Iterable[tuple[Any, Vehicle]]) -> Floats:
    """Gates, seconds and convergence of each plan that the tests' oracle passes."""
    results = []
    for mission, vehicle in races:
        with contextlib.suppress(PlanningError):
            flight, spent = timed(mission, vehicle, 1)
            oracle.assert_within_limits(flight, rate=500)
            assert oracle.gate_misses(flight, mission).max() <= mission.tolerance + 1e-4
            results.append((len(mission.waypoints), spent, flight.details["optimal"]))
    return np.array(results).T


def random_tracks() -> Iterator[Row]:
    gates, spent, optimal = raced(map(cases.random_track, range(TRACKS)))
    yield Row("Random tracks verified", str(len(gates)), "", str(TRACKS), len(gates) == TRACKS)
    yield at_least("  converged", optimal.sum(), "{:.0f}", 95)
    for low, high in ((3, 8), (9, 14), (15, 20)):
        each = np.median((spent / gates)[(low <= gates) & (gates <= high)])
        yield Row(f"  planning a gate, {low} to {high} gates", f"{each * 1000:.0f} ms")
    laps = cases.example("split-s")["waypoints"][:7] * 20
    flight, once = timed(parse_mission(cases.example("split-s", waypoints=laps)), RACER, 1)
    assert flight.details["optimal"]
    yield Row(f"  planning a gate, {len(laps)} of the Split-S", f"{once / len(laps) * 1000:.0f} ms")
    others = ((cases.random_track(seed)[0], cases.random_vehicle(seed)) for seed in range(VEHICLES))
    optimal = raced(others)[2]
    outcome = f"{len(optimal)} verified, {optimal.sum():.0f} converged"
    yield Row(f"  on {VEHICLES} random vehicles", outcome)


def primitive_rate() -> Iterator[Row]:
    """From rest to goals of up to 2 m, m/s and m/s² on each axis."""
    rng, count = np.random.default_rng(0), 200_000
    starts, goals = np.zeros((count, 3, 3)), rng.uniform(-2, 2, (count, 3, 3))
    durations, inputs = rng.uniform(0.2, 10, count), primitives.Inputs(5.0, 25.0, 20.0)
    for name, given, times in (
        ("gentle", inputs, durations),
        (
            "near the racer's limits",
            primitives.inputs_of(envelope(RACER, 0)),
            rng.uniform(0.5, 1.5, count),
        ),
    ):
        work = partial(primitives.primitives, starts, goals, primitives.WHOLE_STATE, times, given)
        rate = count / seconds(work)
        yield at_least(f"Primitives made and tested, {name}", rate / 1e6, "{:.1f} M/s", 2)


def freestyle() -> Iterator[Row]:
    flight, spent = timed(parse_mission(cases.example("power-loop")), RACER)
    late = len(flight.details["lengthened"])
    yield against("Power loop, legs lengthened", late, "{}", 0)
    yield against("  attitude missed by", flight.details["attitude_error_deg"], "{:.2f}°", 2)
    yield against(
        "Nine keyframes, planning",
        1000 * timed(cases.nine_keyframes(), RACER, 10)[1],
        "{:.0f} ms",
        100,
    )
    results = []
    for seed in range(FIGURES):
        try:
            flight, spent = timed(*cases.random_figure(seed), 1)
        except PlanningError:
            continue
        oracle.assert_within_limits(flight, rate=500)
        results.append((flight.details["attitude_error_deg"], spent))
    errors, spent = np.array(results).T
    yield Row(
        f"Random figures verified, of {FIGURES}",
        f"{len(errors)}, in {1000 * np.median(spent):.0f} ms at the median",
    )
    yield against("  attitudes missed by", errors.max(), "{:.2f}°", 2)


if __name__ == "__main__":
    warm_up(["race", "freestyle"])
    print(markdown([*races(), *random_tracks(), *primitive_rate(), *freestyle()]))
