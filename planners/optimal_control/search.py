"""Drives the solver from a guess to a verified motion, and keeps the best that it has verified."""

import math
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from planners.base.compiled import Floats, Integers
from planners.base.errors import PlanningError
from planners.optimal_control import dynamics
from planners.optimal_control.corridor import Corridor
from planners.optimal_control.deadline import Deadline
from planners.optimal_control.dynamics import (
    ACCELERATION,
    ATTITUDE,
    RATE,
    SPIN,
    STRETCH,
    THRUST,
    THRUST_CHANGE,
    VELOCITY,
)
from planners.optimal_control.guess import grid, node_times, resampled
from planners.optimal_control.problem import ControlProblem
from planners.optimal_control.solver import FEASIBLE, SUBSTEPS, Solver
from planners.vehicle.limits import Envelope
from planners.vehicle.rigid_motion import Motion, knots_of
from planners.verify.aerobatic import UnverifiedError, verify
from planners.world.surroundings import Surroundings

MAX_NODES = 8000

_MOST_ITERATIONS = 200
_OVERTIME, _OVERTIME_ROUNDS = 30, 3  # iterations, and rounds of only a few each
ROUGH = 0.05  # a gap that a few steps will close
_MOST_ROUNDS = 10
_BARRIER_FALL = 0.25
_WORTH_A_ROUND = 1e-3  # of the flight's time
# The envelope's fields that each of the verifier's checks stands for.
_FIELDS = {
    "vertical_acceleration": ("upward_acceleration", "downward_acceleration"),
    "body_rate": ("body_roll_rate", "body_pitch_rate", "body_yaw_rate"),
    "rotor_thrust": ("thrust_above_hover", "thrust_below_hover"),
}


class NodeTrajectory(NamedTuple):
    nodes: Floats  # (n, WIDTH)
    steps: Floats  # (n,)
    ends: Integers  # the node at which each leg ends

    @property
    def times(self) -> Floats:
        return node_times(self.steps, self.nodes)

    @property
    def longest_step(self) -> float:
        return float(np.diff(self.times).max())

    def regridded(self, step: float) -> "NodeTrajectory":
        """With nodes `step` seconds apart, or as near to that as their number allows."""
        times = self.times
        steps, ends = grid(
            np.diff(times[np.append(0, self.ends)]), max(step, times[-1] / MAX_NODES)
        )
        return NodeTrajectory(resampled(self.nodes, times, steps), steps, ends)


class Found(NamedTuple):
    motion: Motion
    leg_ends: Floats  # s
    converged: bool


class BarrierWeights(NamedTuple):
    """The barrier's weights, per second of flight."""

    first: float
    again: float  # for a flight that has been solved before
    last: float


class Search:
    """`pose` makes the problem for a flight's grid, within an envelope.

    `envelopes` are the limits to aim at, and those that the result is verified against.
    """

    def __init__(
        self,
        pose: Callable[[NodeTrajectory, Envelope], ControlProblem],
        envelopes: tuple[Envelope, Envelope],
        corridor: Corridor,
        barriers: BarrierWeights,
        watch: Deadline,
    ) -> None:
        self._pose, self._corridor = pose, corridor
        self._barriers, self._watch = barriers, watch
        self._aimed_at, self._bounds = envelopes
        self._broken: Counter[str] = Counter()
        self.failure = "the solver found no flight"

    def rough(self, guess: NodeTrajectory) -> NodeTrajectory:
        """A flight of the right shape, not yet fit to verify."""
        return self._solve(guess, self._barriers.first, self._barriers.again)[0]

    def finish(self, flight: NodeTrajectory, step: float, *, fresh: bool = False) -> Found | None:
        """Solve, and again with tighter limits or closer nodes wherever the verifier objects."""
        best: Found | None = None
        for round_ in range(_MOST_ROUNDS):
            barrier = self._barriers.first if fresh and round_ == 0 else self._barriers.again
            flight, solver, converged = self._solve(flight, barrier, self._barriers.last)
            if not settle(solver):
                self.failure = "the solver found no flight"
                return best
            flight = flight._replace(nodes=solver.nodes)
            try:
                motion = self._verified(flight)
            except PlanningError as error:
                self.failure = str(error)
                step *= self._make_room(error, flight.longest_step > 1.3 * step)
            else:
                gain = 1 - motion.duration / best.motion.duration if best else 1.0
                if gain > 0:
                    best = Found(motion, flight.times[flight.ends], converged)
                # Walls are drawn about the latest flight, so a further round may gain more.
                if not (self._corridor.has_walls and gain > _WORTH_A_ROUND):
                    break
            if self._watch.overdue and (best or round_ >= _OVERTIME_ROUNDS):
                return best and best._replace(converged=False)
            if flight.longest_step > 1.2 * step:
                flight = flight.regridded(step)
        return best

    def _solve(
        self, flight: NodeTrajectory, first: float, last: float
    ) -> tuple[NodeTrajectory, Solver, bool]:
        barriers, step = self._barriers, float(np.mean(flight.steps))
        inset = 0.05 if first == barriers.first else 0.01
        solver = Solver(self._pose(flight, self._aimed_at), flight.nodes, first * step, inset)
        span = math.log(barriers.last / barriers.first)
        converged = converge(
            solver,
            last * step,
            self._watch,
            lambda now: math.log(now / step / barriers.first) / span,
        )
        return flight._replace(nodes=solver.nodes), solver, converged

    def _verified(self, flight: NodeTrajectory) -> Motion:
        surroundings = Surroundings.of(self._corridor.space, self._corridor.obstacles)
        try:
            motion = motion_of(flight, self._bounds, 2)
            verify(motion, self._bounds, surroundings)
        except UnverifiedError:
            motion = motion_of(flight, self._bounds, 4)
            verify(motion, self._bounds, surroundings)
        return motion

    def _make_room(self, error: PlanningError, too_coarse: bool) -> float:
        """Aim further inside what was broken between nodes. Returns a factor for the step."""
        if too_coarse:
            return 1.0
        if not isinstance(error, UnverifiedError):
            self._corridor.margin *= 1.5
            return 0.8
        factor = 1.0
        for name, excess in error.excess.items():
            fields, repeats = _FIELDS.get(name, (name,)), self._broken[name]
            self._broken[name] += 1
            if fields[0] not in Envelope._fields or excess > 0.03:
                factor = 0.7
                continue
            # A crest that has outlasted two rounds yields less than is asked of it.
            if repeats >= 2:
                factor, excess = 0.7, 2 * excess
            tighter = {
                field: getattr(self._aimed_at, field) / (1.0002 + 1.2 * excess) for field in fields
            }
            self._aimed_at = self._aimed_at._replace(**tighter)
        return factor


def converge(solver: Solver, last: float, watch: Deadline, share: Callable[[float], float]) -> bool:
    """Lower the barrier to `last`. `share` tells how much of all the work a barrier stands for."""
    while solver.iterations < _MOST_ITERATIONS and solver.step():
        watch.report(0.95 * min(max(share(solver.barrier), 0.0), 1.0))
        if solver.promise < 0.3 * solver.barrier * len(solver.nodes) and solver.gap < ROUGH:
            if solver.barrier <= 1.01 * last:
                return True
            solver.lower_barrier(max(last, _BARRIER_FALL * solver.barrier))
        # When time is up, a few more steps are the price of a flight that can be verified.
        if watch.overdue and (solver.gap < ROUGH or solver.iterations > _OVERTIME):
            break
    return False


def settle(solver: Solver) -> bool:
    """Close the gaps between the nodes, with as little other change as it takes."""
    solver.integrate_finely()
    for attempt in range(30):
        if solver.gap < FEASIBLE or not solver.step(min(1e-2 * 2**attempt, 10.0)):
            break
    return solver.gap < 10 * FEASIBLE


def motion_of(flight: NodeTrajectory, bounds: Envelope, pieces: int) -> Motion:
    """What the rotor thrusts produce, with this many pieces between two nodes."""
    nodes, shares = flight.nodes, np.arange(pieces) / pieces
    inner = dynamics.integrate(nodes, flight.steps, bounds.body, SUBSTEPS)[0]
    dense = np.repeat(nodes[:, None], pieces, axis=1)
    dense[:, 1:, :THRUST] = inner[:, SUBSTEPS // pieces - 1 : -1 : SUBSTEPS // pieces]
    dense[..., THRUST:STRETCH] += (
        shares[:, None] * nodes[:, None, THRUST_CHANGE : THRUST_CHANGE + 4]
    )
    dense = dense.reshape(-1, nodes.shape[1])[: (len(nodes) - 1) * pieces + 1]
    derived = dynamics.integrate(dense, np.zeros(len(dense)), bounds.body, 1)[1]
    push, spin = derived[:, ACCELERATION:SPIN], derived[:, SPIN : SPIN + 3]
    jets = np.stack([dense[:, :VELOCITY], dense[:, VELOCITY:ATTITUDE], push], axis=1)
    times = np.interp(np.arange(len(dense)) / pieces, np.arange(len(nodes)), flight.times)
    return Motion(times, knots_of(jets, dense[:, ATTITUDE:RATE], dense[:, RATE:THRUST], spin))
