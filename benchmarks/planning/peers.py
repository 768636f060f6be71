"""The planner beside its peers, on the same input in the same run."""

import logging
from collections.abc import Iterator
from functools import partial
from typing import Any

import minsnap_trajectories
import numpy as np
import toppra
from scipy.interpolate import PPoly, make_interp_spline

from benchmarks.planning.ipopt_rivals import SAMPLES, FastProgress, Outcome, Progress, Spacetime
from benchmarks.planning.own import Rushed
from benchmarks.table import Row, against, at_least, seconds
from planners.base.compiled import Floats
from planners.retiming import retime
from planners.trajectory.piecewise import UP, Trajectory, designed_times, flats_at, plan_times
from planners.trajectory.splines import minimum_snap
from planners.vehicle.limits import Envelope

_PIECES = 100
_CLOSE_SAMPLES = 800
_REPEATS = 3  # of each side, whose quickest counts
_JERK_STEP = 0.02  # s: one setpoint to the next


def synthesis() -> Iterator[Row]:
    random = np.random.default_rng(0)
    times = np.append(0, np.cumsum(random.uniform(0.5, 2, _PIECES)))
    points, still = random.normal(size=(_PIECES + 1, 3)), np.zeros(3)
    at_rest = [(order, still) for order in (1, 2, 3)]
    waypoints = [
        minsnap_trajectories.Waypoint(time, point, *[still] * (3 if time in times[[0, -1]] else 0))
        for time, point in zip(times, points, strict=True)
    ]
    ours = partial(minimum_snap, times, points)
    scipy = partial(make_interp_spline, times, points, 7, bc_type=(at_rest, at_rest))
    package = partial(
        minsnap_trajectories.generate_trajectory, waypoints, 7, num_continuous_orders=4
    )
    between = (times[1:] + times[:-1]) / 2
    np.testing.assert_allclose(ours().at(between)[:, 0], scipy()(between), atol=1e-6)
    each = 1e6 / _PIECES
    time = each * seconds(ours, 500)
    measure = f"minimum snap, a piece of {_PIECES}"
    yield against(measure, time, "{:.2f} µs", 0.7, f"SciPy: {each * seconds(scipy, 500):.2f} µs")
    yield Row("", "", f"minsnap-trajectories: {each * seconds(package):,.0f} µs")


def paper(label: str, cases: list[Rushed]) -> Iterator[Row]:
    ours = []
    rivals: dict[str, list[Outcome]] = {}
    for case in cases:
        work = partial(retime, case.designed, case.limits, SAMPLES)
        ours.append(seconds(work, _REPEATS))
        for name, rival in _rivals(case.limits).items():
            runs = (rival.solve(case.designed, case.stretch) for _ in range(_REPEATS))
            rivals.setdefault(name, []).append(min(runs, key=lambda outcome: outcome.seconds))
    measure = f"{label}: retiming alone, median of {len(cases)}"
    yield against(measure, 1e3 * np.median(ours), "{:.2f} ms", 5)
    for name, outcomes in rivals.items():
        theirs = np.array([outcome.seconds for outcome in outcomes])
        ratio = np.median(theirs / ours)
        failed = sum(not outcome.converged for outcome in outcomes)
        peer = f"{1e3 * np.median(theirs):.0f} ms, {failed} unsolved"
        yield at_least(f"{label}: speed-up on {name}, median", ratio, "{:.0f}", 100, peer)


def optimum(label: str, cases: list[Rushed]) -> Iterator[Row]:
    """Against equation 10 on our terms: never faster than designed, and at close samples."""
    objectives, delays = [], []
    for case in cases:
        rival = _built(case.limits, Progress, _CLOSE_SAMPLES, as_ours=True)
        if (exact := rival.solve(case.designed, case.stretch)).converged:
            rates = _rates(retime(case.designed, case.limits))
            objectives.append([_objective(rates), _objective(exact.rates)])
            delays.append(case.designed.duration * np.mean(1 / rates - 1 / exact.rates))
    if objectives:
        mine, best = np.transpose(objectives)
        excess = mine / np.maximum(best, 1e-12) - 1
        measure = f"{label}: objective above equation 10's"
        yield against(f"{measure}, median", np.median(excess), "{:.1%}", 0.02)
        yield against(f"{measure}, summed", mine.sum() / best.sum() - 1, "{:.1%}", 0.02)
        yield against(f"{measure}, worst", excess.max(), "{:.1%}", 0.02)
        yield Row(f"{label}: shots within 2% of it", f"{np.sum(excess <= 0.02)} of {len(excess)}")
        longest = np.max(delays, where=excess > 0.02, initial=0)
        yield Row(f"{label}: the others' flights are longer by at most", f"{longest:.2f} s")


def topp(cases: list[Rushed]) -> Iterator[Row]:
    """Both hold speed and acceleration limits, and neither may pass the designed rate."""
    logging.getLogger("toppra").setLevel(logging.ERROR)
    ours, theirs = [], []
    for case in cases:
        limits = case.limits._replace(
            **dict.fromkeys(("tilt", "yaw_rate", "gimbal_rate"), np.inf),
            **{f"body_{axis}_rate": np.inf for axis in ("roll", "pitch", "yaw")},
        )
        path, work = _Path(case.designed), partial(retime, case.designed, limits)
        rival = partial(_toppra, path, case)
        mine, other = work(), rival()
        if other is not None:
            steps = np.arange(0, mine.duration, _JERK_STEP)
            jerk = _peak_jerk(flats_at(mine, steps)[:, 2, : UP + 1])
            ours.append([seconds(work), mine.duration, jerk])
            jerk = _peak_jerk(other(np.arange(0, other.duration, _JERK_STEP), 2))
            theirs.append([seconds(rival), other.duration, jerk])
    forms = {"time to retime": "{:.4f} s", "flight": "{:.1f} s", "peak jerk": "{:.1f} m/s³"}
    if ours:
        medians = zip(forms.items(), np.median(ours, 0), np.median(theirs, 0), strict=True)
        for (name, form), mine, other in medians:
            measure = f"speed and acceleration only: {name}, median of {len(ours)}"
            yield Row(measure, form.format(mine), f"toppra: {form.format(other)}")


_BUILT: dict[str, Any] = {}


def _built(limits: Envelope, kind: type, *sizes: int, **options: bool) -> Any:
    """Once for each envelope, which holds arrays and so cannot be a key itself."""
    if (key := repr((limits, kind, sizes, options))) not in _BUILT:
        _BUILT[key] = kind(limits, *sizes, **options)
    return _BUILT[key]


def _rivals(limits: Envelope) -> dict[str, Progress | FastProgress | Spacetime]:
    kinds = {"equation 14": FastProgress, "equation 10": Progress, "spacetime": Spacetime}
    return {name: _built(limits, kind) for name, kind in kinds.items()}


def _rates(trajectory: Trajectory) -> Floats:
    """At the samples of equation 10."""
    times = plan_times(trajectory, np.linspace(0, trajectory.breaks[-1], _CLOSE_SAMPLES))
    later, earlier = (designed_times(trajectory, times + shift) for shift in (1e-5, -1e-5))
    return (later - earlier) / 2e-5


def _objective(rates: Floats) -> float:
    return float(np.sum((rates - 1) ** 2))


def _peak_jerk(accelerations: Floats) -> float:
    return float(np.linalg.norm(np.diff(accelerations, axis=0), axis=1).max() / _JERK_STEP)


class _Path(toppra.interpolator.AbstractGeometricPath):
    def __init__(self, designed: Trajectory) -> None:
        powers = designed.coefficients[:, : UP + 1, ::-1].transpose(2, 0, 1)
        self._pieces = PPoly(powers, designed.breaks)

    def __call__(self, places, order=0):
        return self._pieces(places, order)

    @property
    def dof(self):
        return 3

    @property
    def path_interval(self):
        return self._pieces.x[[0, -1]]


class _Limits(toppra.constraint.LinearConstraint):
    """toppra's constraints are linear, so a polygon stands in for the circle of acceleration."""

    def __init__(self, case: Rushed) -> None:
        super().__init__()
        self._limits, self.identical, self.dof = case.limits, True, 3

    def compute_constraint_params(self, path, places):
        limits, velocity = self._limits, path(places, 1)
        angles = np.linspace(0, 2 * np.pi, 24, endpoint=False)
        faces = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
        bounds = [limits.horizontal_acceleration] * len(faces)
        bounds += [limits.upward_acceleration, limits.downward_acceleration]
        shares = [
            np.hypot(velocity[:, 0], velocity[:, 1]) / limits.horizontal_speed,
            velocity[:, UP] / limits.climb_speed,
            -velocity[:, UP] / limits.descent_speed,
            np.ones(len(places)),
        ]
        squared_rates = np.column_stack([0 * places, np.max(shares, axis=0) ** -2])
        faces, bounds = np.vstack([faces, [0, 0, 1], [0, 0, -1]]), np.minimum(bounds, 1e3)
        return velocity, path(places, 2), 0 * velocity, faces, bounds, None, squared_rates


def _toppra(path: _Path, case: Rushed):
    grid = np.linspace(0, case.designed.duration, 4 * SAMPLES)
    solver = toppra.algorithm.TOPPRA(
        [_Limits(case)], path, grid, solver_wrapper="seidel", parametrizer="ParametrizeConstAccel"
    )
    return solver.compute_trajectory(0.5, 0.5)
