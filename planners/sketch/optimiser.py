"""Iterative quadratic programming (section 5).

The path is first made clear of all barriers, as position alone. Then the bounds of the linear
model and the camera join in. With neither barriers nor a camera, one program is the whole of it.
"""

import contextlib
import math
from typing import NamedTuple

import numpy as np

from planners.base.compiled import Floats, Integers
from planners.base.errors import PlanningError
from planners.pipeline.steps import PlanningContext
from planners.qp.program import Bounds, Program, Quadratic, least_squares
from planners.sketch import dynamics
from planners.sketch.camera import CameraCosts
from planners.sketch.free_space import FreeSpace
from planners.sketch.problem import HARD_MISS, POSITION, SketchProblem
from planners.trajectory.bspline import Basis, divided
from planners.trajectory.piecewise import CAMERA_CHANNELS, PITCH, UP
from planners.vehicle.limits import for_camera

_MAX_ITERATIONS = 20
_SETTLED = 0.01  # of the cost, gained by one iteration
_STEP_LENGTHS = (1.0, 0.5, 0.25, 0.1)
_MAX_REFINEMENTS = 9
_SPANS_A_BEAT = 10  # with a camera, or round barriers
_MAX_SPANS_A_BEAT = 48
_SWEEP_A_SPAN = 0.25  # rad by which the line of sight may turn


class Solution(NamedTuple):
    basis: Basis
    coefficients: Floats  # (size, 3), or (size, CAMERA_CHANNELS) with a camera
    camera: CameraCosts | None


def optimise(problem: SketchProblem, context: PlanningContext) -> Solution:
    scene = FreeSpace(problem, context, wary=True)
    if scene.spare_room:
        with contextlib.suppress(PlanningError):
            return _optimise(scene, context)
        scene = FreeSpace(problem, context, wary=False)
    return _optimise(scene, context)


def _optimise(scene: FreeSpace, context: PlanningContext) -> Solution:
    problem = scene.within_reach()
    refinement = _Refinement(problem, scene, Basis(_knots(problem)))
    path = refinement.free_path()
    if refinement.is_blocked(path):
        refinement, path = _cleared(refinement, path)
    solution = _bounded(refinement, path, context, trim=True)
    if problem.keyframes.hard_misses(solution.basis, solution.coefficients).max() > HARD_MISS / 5:
        # A hard keyframe outranks its time, which retiming moves instead.
        return _bounded(refinement, path, context, trim=False)
    return solution


def _bounded(
    refinement: "_Refinement", path: Floats, context: PlanningContext, *, trim: bool
) -> Solution:
    problem, basis, limits = refinement.problem, refinement.basis, for_camera(context.envelope)
    model = dynamics.LinearModel.of(context.vehicle, limits)
    pace = dynamics.haste(basis, path, model, limits, trim=trim)
    if refinement.target is None:
        bounds = dynamics.force_bounds(basis, model, pace, UP + 1)
        return Solution(basis, refinement.improve(path, bounds), None)
    camera = CameraCosts(problem, basis, refinement.target, path, limits)
    bounds = dynamics.force_bounds(basis, model, pace, CAMERA_CHANNELS)
    bounds += dynamics.turning_bounds(basis, model, limits, pace)
    pitches = limits.lowest_pitch, limits.highest_pitch
    flight = refinement.improve(camera.first_guess(path), bounds, camera, pitches)
    return Solution(basis, flight, camera)


def _knots(problem: SketchProblem) -> Floats:
    """With a camera: closer, and the more so where the line of sight sweeps round."""
    knots = problem.knots()
    if problem.targets is None:
        return knots
    basis = Basis(knots)
    times = np.append(basis.times_within(np.arange(8) / 8), knots[-1])
    sight = problem.targets.between(times) - problem.keyframes.between(times)
    distances = np.linalg.norm(sight, axis=1) + 1e-6
    sweeps = np.linalg.norm(np.diff(sight, axis=0), axis=1) / np.minimum(
        distances[1:], distances[:-1]
    )
    beats = basis.widths / problem.beats(basis)
    counts = 8 * sweeps.reshape(-1, 8).max(axis=1) / _SWEEP_A_SPAN
    counts = counts.clip(_SPANS_A_BEAT * beats, _MAX_SPANS_A_BEAT * beats)
    return divided(knots, np.ceil(counts - 1e-9).astype(np.int64))


def _cleared(refinement: "_Refinement", path: Floats) -> tuple["_Refinement", Floats]:
    """The best path that is clear, on knots close enough to follow the detours."""
    problem, scene, basis = refinement.problem, refinement.scene, refinement.basis
    guide = scene.guide(basis, path, refinement.target)
    counts = np.ceil(_SPANS_A_BEAT * basis.widths / problem.beats(basis) - 1e-9).astype(np.int64)
    spare = scene.room(problem.keyframes.points).clip(scene.margin)
    for _ in range(_MAX_REFINEMENTS):
        basis = Basis(divided(basis.knots, counts))
        refinement, path = _Refinement(problem, scene, basis), guide.between(basis.centres)
        counts = np.ones(len(basis.widths), dtype=np.int64)
        counts[refinement.blocked_spans(path)] = 2
        # A corner that is cut by more than there is room could leave a barrier in between.
        cut = problem.keyframes.hard_misses(basis, path) > spare
        after = basis.knots.searchsorted(problem.keyframes.times[cut])
        counts[(after[:, None] + np.arange(-2, 2)).clip(0, len(counts) - 1)] = 2
        if counts.max() == 1:
            break
    path = refinement.improve(path, [], rough=True)
    if len(spans := refinement.blocked_spans(path)):
        place = basis.at(basis.knots[spans[:1]]).read(path)[0]
        raise PlanningError(
            f"no smooth way was found past {scene.name_at(place)} near east {place[0]:.1f}, north "
            f"{place[1]:.1f}, up {place[2]:.1f} m",
            remedy="give it more room, or add a keyframe there",
        )
    return refinement, path


class _Refinement:
    """The costs and the barriers, on one basis."""

    def __init__(self, problem: SketchProblem, scene: FreeSpace, basis: Basis) -> None:
        self.problem, self.scene, self.basis = problem, scene, basis
        self.target = problem.target_path(basis)
        self._costs = problem.path_costs(basis, problem.beats(basis))
        self._hulls = basis.hulls()
        self._barriers = scene.barriers(None if self.target is None else self._points(self.target))

    def free_path(self) -> Floats:
        path = least_squares(self._costs, self.problem.keyframes.between(self.basis.centres))
        path[[0, -1]] = self.problem.keyframes.points[[0, -1]]
        return path

    def is_blocked(self, path: Floats) -> bool:
        return len(self.blocked_spans(path)) > 0

    def blocked_spans(self, path: Floats) -> Integers:
        points = self._points(path)
        spans = [each.crossed(points, -5e-5) // len(each.rows) for each in self._barriers]
        return np.concatenate([np.empty(0, dtype=np.int64), *spans])

    def improve(
        self,
        flight: Floats,
        limits: list[Bounds],
        camera: CameraCosts | None = None,
        pitches: tuple[float, float] | None = None,
        *,
        rough: bool = False,
    ) -> Floats:
        """Iterate from `flight`. A `rough` one is only a guide, whose cost is no measure."""
        size, channels = flight.shape
        ranges = {UP: (self.scene.floor, self.scene.ceiling)} | (
            {PITCH: pitches} if pitches else {}
        )
        fixed = [dynamics.range_bounds(self.basis, c, channels, *ranges[c]) for c in ranges]
        bounds = Bounds.joined([*limits, *fixed])
        bounds = bounds._replace(keys=-1 - np.arange(len(bounds.keys)))
        terms = self._costs + (camera.squares if camera else [])

        def cost_of(trial: Floats) -> float:
            return sum(term.cost(trial) for term in terms) + (camera.cost(trial) if camera else 0)

        flight = self._tidied(flight, ranges)
        cost = math.inf if rough or bounds.excess(flight).max() > 1 else cost_of(flight)
        multipliers: dict[int, float] = {}
        for _ in range(_MAX_ITERATIONS):
            quadratic = Quadratic(size, channels)
            for term in terms:
                quadratic.add_squares(term, flight)
            if camera:
                quadratic.add_residuals(camera.taps, *camera.linearised(flight))
            program = Program(quadratic, flight, multipliers)
            goal, exact = self._solved(program, bounds, flight)
            if goal is None and bounds.excess(flight).max() > 2:
                # These bounds are out of reach. They yield, and retiming makes up for it.
                values = bounds.values(flight)
                low, high = np.minimum(bounds.low, values), np.maximum(bounds.high, values)
                bounds = bounds._replace(low=low, high=high)
                continue
            if goal is None:
                break
            multipliers = program.multipliers
            for length in _STEP_LENGTHS:
                trial = self._tidied(flight + length * (goal - flight), ranges)
                if (lower := cost_of(trial)) < cost and not self.is_blocked(trial):
                    break
            else:
                break
            flight, cost, settled = trial, lower, lower > (1 - _SETTLED) * cost
            if settled or (exact and not camera):
                break
        return flight

    def _solved(
        self, program: Program, bounds: Bounds, flight: Floats
    ) -> tuple[Floats | None, bool]:
        """The optimum on the sides of the barriers where `flight` is; and whether none was near."""
        points = self._points(flight)
        pairs = [each.pairs(points, 10 * each.margin) for each in self._barriers]
        for _ in range(_MAX_ITERATIONS):
            parts = [bounds]
            for number, (each, near) in enumerate(zip(self._barriers, pairs, strict=True)):
                part = each.bounds(self._hulls, points, near, flight.shape[1])
                parts.append(part._replace(keys=2 * part.keys + number))
            goal = program.solve(Bounds.joined(parts) if len(parts) > 1 else bounds)
            if goal is None:
                break
            reached = self._points(goal)
            more = [
                np.union1d(near, each.pairs(reached, each.margin / 2))
                for each, near in zip(self._barriers, pairs, strict=True)
            ]
            if sum(map(len, more)) == sum(map(len, pairs)):
                return goal, not any(map(len, pairs))
            pairs = more
        return None, False

    def _tidied(self, flight: Floats, ranges: dict[int, tuple[float, float]]) -> Floats:
        """With the ends and the ranges exact, where the solver left them to its tolerance."""
        flight = flight.copy()
        flight[[0, -1], POSITION] = self.problem.keyframes.points[[0, -1]]
        for channel, (low, high) in ranges.items():
            flight[:, channel] = flight[:, channel].clip(low, high)
        return flight

    def _points(self, flight: Floats) -> Floats:
        return self._hulls.read(flight[:, POSITION])
