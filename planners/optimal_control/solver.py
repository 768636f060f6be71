"""A primal-dual interior-point method with exact Hessians and a filter line search.

It follows Wächter and Biegler (2006), with a Riccati sweep for the linear algebra. Equalities are
regularised in the dual, which makes them stiff terms of their node.
"""

import math
from typing import NamedTuple

import numpy as np

from planners.base.compiled import Floats
from planners.optimal_control import dynamics, terms
from planners.optimal_control.dynamics import (
    DERIVED,
    STATES,
    STRETCH,
    STRETCH_CHANGE,
    THRUST,
    THRUST_CHANGE,
    WIDTH,
)
from planners.optimal_control.problem import ControlProblem
from planners.optimal_control.riccati import Riccati

ROUGH_SUBSTEPS, SUBSTEPS = 2, 12  # of Runge-Kutta in an interval
FEASIBLE = 1e-8  # the largest gap, in units of a variable's size, of a flight that is done

_TO_BOUNDARY = 0.99
_DUAL_SOFTNESS = 1e-7
_LEAST_DAMPING, _MOST_DAMPING = 1e-9, 1e6


class _Point(NamedTuple):
    nodes: Floats  # (n, width)
    values: Floats  # (n, width + DERIVED)
    gaps: Floats  # (n, states) where each interval ends, less the next node
    results: Floats  # of each term
    slopes: Floats
    slacks: Floats
    faults: Floats  # of the equalities and the limits
    violation: float
    cost: float
    room: float  # the sum of the slacks' logarithms


class _Direction(NamedTuple):
    nodes: Floats
    costates: Floats
    slacks: Floats
    duals: Floats
    descent: float  # of the barrier function


class Solver:
    """Improves `nodes` step by step. `barrier` is the weight that keeps them off their limits."""

    def __init__(
        self, problem: ControlProblem, nodes: Floats, barrier: float, inset: float = 0.05
    ) -> None:
        self.problem, self.barrier, self.iterations = problem, barrier, 0
        extra, (count, width) = problem.counters, nodes.shape
        self._own, self._states = slice(extra, extra + WIDTH), extra + STATES
        self._table = terms.joined([*problem.costs, *problem.equalities, *problem.limits])
        costs, equalities = (
            sum(len(each.places) for each in group) for group in (problem.costs, problem.equalities)
        )
        self._costs, self._equalities = slice(costs), slice(costs, costs + equalities)
        self._limits = slice(costs + equalities, None)
        self._linear = _linear_moves(problem, width)
        self._moves = self._linear.copy()
        self._riccati = Riccati(self._moves, extra + STRETCH)
        self._parts = (
            np.zeros((count, WIDTH, STATES)),
            np.zeros((count, WIDTH, DERIVED)),
            np.zeros((count, WIDTH, WIDTH)),
        )
        self._parts[0][:] = self._linear[:, self._own, extra:]
        self._hessians, self._derived = (
            np.zeros((count, width, width)),
            np.zeros((count, DERIVED, DERIVED)),
        )
        self._idle = np.count_nonzero(self._linear, axis=2) == 0
        self._idle[:, : self._states] = False
        hover = problem.envelope.hover_thrust
        sizes = [*[1.0] * extra, *[3.0] * 3, *[5.0] * 3, *[0.5] * 4, *[5.0] * 3, *[hover] * 4, 0.5]
        self._sizes = np.array([*sizes, *[hover] * 4, 0.5, *[1.0] * extra])

        self._substeps = ROUGH_SUBSTEPS
        self._point = self._at(nodes, np.full(len(self._table.places) - costs - equalities, inset))
        self._costates = np.zeros((count, self._states))
        self._duals = np.zeros(len(self._table.places))
        self._duals[self._costs], self._duals[self._limits] = 1.0, barrier / self._point.slacks
        self._damping, self._floor = 0.0, 0.0
        self._filter: list[tuple[float, float]] = []
        self._worst = max(10 * self._point.violation, 0.05 * count)
        self.promise = math.inf  # by how much the latest step expected to lower the objective

    @property
    def nodes(self) -> Floats:
        return self._point.nodes

    @property
    def gap(self) -> float:
        """The largest violation of the dynamics, an equality or a limit."""
        point = self._point
        return float(
            max(np.abs(point.gaps / self._sizes[: self._states]).max(), np.abs(point.faults).max())
        )

    def lower_barrier(self, barrier: float) -> None:
        self.barrier, self.promise = barrier, math.inf
        self._filter.clear()

    def integrate_finely(self) -> None:
        self._substeps = SUBSTEPS
        self._point = self._at(self._point.nodes, self._point.slacks)
        self._filter.clear()

    def step(self, damping: float = 0.0) -> bool:
        """One iteration, or False if none is possible. Much `damping` only restores feasibility."""
        self.iterations += 1
        point, limits = self._point, self._limits
        stiffness = np.zeros_like(self._duals)
        stiffness[self._equalities] = 1 / _DUAL_SOFTNESS
        stiffness[limits] = self._duals[limits] / point.slacks
        self._linearise(stiffness)
        for _ in range(6):
            if not self._factor(max(damping, self._floor)):
                return False
            if length := self._search(stiffness):
                # Short steps mean that the model is trusted too far.
                self._floor = (
                    max(self._damping, 1e-6) * 3
                    if length < 0.2
                    else self._floor / (5 if length == 1 else 1)
                )
                self._floor *= self._floor > _LEAST_DAMPING
                return True
            self._floor = 30 * max(self._damping, 1e-6)
            self._filter.clear()
        return False

    def _at(self, nodes: Floats, slacks: Floats) -> _Point:
        problem, extra = self.problem, self.problem.counters
        ends, derived = dynamics.integrate(
            nodes[:, self._own], problem.steps, problem.envelope.body, self._substeps
        )
        gaps = (nodes[:, None] @ self._linear)[:, 0]
        gaps[:, extra : extra + THRUST] = ends[:, -1]
        gaps[:-1] -= nodes[1:, : self._states]
        gaps[-1] = 0.0
        values = np.hstack([nodes, derived])
        results, slopes = terms.evaluate(self._table, values)
        slacks = np.maximum(slacks, -results[self._limits])
        faults = np.append(results[self._equalities], results[self._limits] + slacks)
        violation = np.abs(gaps / self._sizes[: self._states]).sum() + np.abs(faults).sum()
        cost, room = results[self._costs].sum(), np.log(slacks).sum()
        return _Point(nodes, values, gaps, results, slopes, slacks, faults, violation, cost, room)

    def _gradient(self, weights: Floats) -> Floats:
        gradient = np.zeros_like(self._point.values)
        terms.add_gradients(self._table.places, self._point.slopes, weights, gradient)
        return gradient

    def _linearise(self, stiffness: Floats) -> None:
        point, problem, own, extra = self._point, self.problem, self._own, self.problem.counters
        weights = np.ascontiguousarray(self._gradient(self._duals)[:, -DERIVED:])
        dynamics.differentiate(
            point.nodes[:, own],
            problem.steps,
            problem.envelope.body,
            self._costates[:, extra:],
            weights,
            self._parts,
        )
        moves, derived, curvature = self._parts
        self._moves[:-1, own, extra:] = moves[:-1]
        self._hessians.fill(0.0)
        self._derived.fill(0.0)
        terms.add_curvatures(
            *self._table,
            point.values,
            point.slopes,
            self._duals,
            stiffness,
            self._hessians,
            self._derived,
        )
        self._hessians[:, own, own] += curvature + derived @ (
            self._derived @ derived.transpose(0, 2, 1)
        )
        node, variable = np.nonzero(self._idle)
        self._hessians[node, variable, variable] = 1e12

    def _factor(self, least: float) -> bool:
        damping = max(least, self._damping / 3 if self._damping > _LEAST_DAMPING else 0.0)
        while not self._riccati.factor(self._hessians, damping / self._sizes**2):
            damping = max(4 * damping, 10 * _LEAST_DAMPING)
            if damping > _MOST_DAMPING:
                return False
        self._damping = damping
        return True

    def _direction(self, stiffness: Floats, gaps: Floats, faults: Floats) -> _Direction:
        point, limits, derived = self._point, self._limits, self._parts[1]
        weights = self._duals.copy()
        weights[limits] = self.barrier / point.slacks
        weights[self._costs.stop :] += stiffness[self._costs.stop :] * faults
        gradient = self._gradient(weights)
        gradient[:, self._own] += (derived @ gradient[:, -DERIVED:, None])[..., 0]
        steps, costates = self._riccati.solve(np.ascontiguousarray(gradient[:, :-DERIVED]), gaps)
        changes = np.empty_like(weights)
        moved = np.hstack([steps, (steps[:, None, self._own] @ derived)[:, 0]])
        terms.along(self._table.places, point.slopes, moved, changes)
        slacks = -faults[len(faults) - len(point.slacks) :] - changes[limits]
        descent = changes[self._costs].sum() - self.barrier * np.sum(slacks / point.slacks)
        return _Direction(
            steps,
            costates - self._costates,
            slacks,
            weights + stiffness * changes - self._duals,
            descent,
        )

    def _search(self, stiffness: Floats) -> float:
        """Move as far as the filter allows. Returns the share of the longest step, or 0."""
        point = self._point
        direction = self._direction(stiffness, point.gaps, point.faults)
        longest = _reach(point.slacks, direction.slacks)
        for halvings in range(6):
            length, way = longest / 2**halvings, direction
            trial = self._at(point.nodes + length * way.nodes, point.slacks + length * way.slacks)
            accepted = self._accepts(trial, length * direction.descent)
            if not accepted and halvings == 0 and math.isfinite(trial.violation):
                # The second-order correction: aim off by the curvature that this step met.
                way = self._direction(
                    stiffness,
                    point.gaps + trial.gaps / length,
                    point.faults + trial.faults / length,
                )
                length = min(length, _reach(point.slacks, way.slacks))
                trial = self._at(
                    point.nodes + length * way.nodes, point.slacks + length * way.slacks
                )
                accepted = self._accepts(trial, length * direction.descent)
            if accepted:
                self._move(trial, way, length)
                self.promise = abs(direction.descent)
                return 0.5**halvings
        return 0.0

    def _accepts(self, trial: _Point, descent: float) -> bool:
        point = self._point
        before, after = (each.cost - self.barrier * each.room for each in (point, trial))
        if not (trial.violation < self._worst and math.isfinite(after)):
            return False
        if any(
            trial.violation >= violation and after >= value for violation, value in self._filter
        ):
            return False
        bar = (0.9999 * point.violation, before - 1e-5 * point.violation)
        if trial.violation > bar[0] and after > bar[1]:
            return False
        if not (point.violation < 1e-4 and after < before + 1e-4 * min(descent, 0.0)):
            self._filter.append(bar)
        return True

    def _move(self, trial: _Point, way: _Direction, length: float) -> None:
        limits, duals = self._limits, self._duals
        self._point = trial
        self._costates += length * way.costates
        duals[self._equalities] += length * way.duals[self._equalities]
        duals[limits] += _reach(duals[limits], way.duals[limits]) * way.duals[limits]
        central = self.barrier / trial.slacks
        duals[limits] = duals[limits].clip(central / 1e3, central * 1e6)


def _reach(values: Floats, changes: Floats) -> float:
    """The longest step, up to 1, that keeps positive values so."""
    return float(_TO_BOUNDARY / max(np.max(-changes / values), _TO_BOUNDARY))


def _linear_moves(problem: ControlProblem, width: int) -> Floats:
    """(n, width, states): the part of each interval's Jacobian that never changes."""
    extra = problem.counters
    moves = np.zeros((len(problem.steps), width, extra + STATES))
    moves[:, : extra + STATES] = np.eye(extra + STATES)
    moves[:, extra + THRUST_CHANGE + np.arange(4), extra + THRUST + np.arange(4)] = 1.0
    moves[problem.leg_ends - 1, extra + STRETCH_CHANGE, extra + STRETCH] = 1.0
    moves[:, extra + WIDTH + np.arange(extra), np.arange(extra)] = -1.0
    moves[-1] = 0.0
    return moves
