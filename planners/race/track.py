"""A race as a problem for the solver: a leg for each waypoint, which lies on its last node."""

import math
from dataclasses import dataclass

import numpy as np

from planners.base.compiled import Floats, Integers
from planners.optimal_control.corridor import Corridor
from planners.optimal_control.dynamics import POSITION, STRETCH
from planners.optimal_control.guess import from_point_mass, grid, node_times, spare_acceleration
from planners.optimal_control.point_mass import curve, leg_times
from planners.optimal_control.problem import ControlProblem
from planners.optimal_control.search import NodeTrajectory
from planners.optimal_control.terms import terms
from planners.vehicle.limits import Envelope

_EXACT = 2e-3  # m: a smaller tolerance is none
_INSIDE = 1e-5  # m
_TAIL_WEIGHT = 0.01  # of a second of braking, against a second of the lap
_STRETCH_RANGE = (0.05, 2.5)
# Weights, against time, of changing the thrusts, of tilting and of yawing.
_TIES, _EFFORT = np.array([1e-7, 1e-6, 1e-5]), np.array([1e-4, 5e-4, 1e-2])
_DRAFT_EFFORT = np.array([5e-4, 5e-4, 1e-2])


@dataclass(frozen=True)
class Track:
    points: Floats  # the start, then the waypoints
    tolerance: float
    has_tail: bool
    corridor: Corridor
    reserve: float
    is_draft: bool  # of an ordinary plan, which is to be smoothed

    @property
    def gates(self) -> Floats:
        """The waypoints that are passed in flight."""
        return self.points[1:] if self.has_tail else self.points[1:-1]

    @property
    def yaw(self) -> float:
        """At the start the nose points at the first waypoint that is not straight above."""
        ways = self.points[1:, :2] - self.points[0, :2]
        east, north = ways[np.argmax(np.hypot(*ways.T) > 1e-3)]
        return math.atan2(north, east)

    def route(self, bounds: Envelope) -> tuple[Floats, Integers]:
        """Points that lead round the fence and along any tail, and where among them legs end."""
        points, ends = self.corridor.route
        if not self.has_tail:
            return points, ends[1:]
        way, corridor = points[-1] - points[-2], self.corridor
        speed = np.linalg.norm(way) / leg_times(points, bounds)[-1]
        reach = max(0.7 * speed**2 / spare_acceleration(bounds), 0.5)
        way = way / max(float(np.linalg.norm(way)), 1e-9)
        # Where the fence is near, the tail is shorter, or leads back.
        tails = [points[-1] + np.outer([0, share * reach], way) for share in (1, 0.5, 0.2)]
        tail = next(
            (
                each[1]
                for each in tails
                if corridor.is_clear(each) and not corridor.space.worst_breach(each)
            ),
            (points[-1] + points[-2]) / 2,
        )
        return np.vstack([points, tail]), np.append(ends[1:], len(points))

    def guess(self, bounds: Envelope, step: float, slowness: float) -> NodeTrajectory:
        points, ends = self.route(bounds)
        durations = slowness * leg_times(points, bounds)
        steps, nodes = grid(
            np.diff(np.append(0, np.cumsum(durations))[np.append(0, ends)]), slowness * step
        )
        jets = self.corridor.guide(curve(points, durations), node_times(steps))
        return NodeTrajectory(from_point_mass(jets, steps, bounds, self.yaw), steps, nodes)

    def pose(self, flight: NodeTrajectory, bounds: Envelope) -> ControlProblem:
        problem = ControlProblem(bounds, flight.steps, flight.ends[:-1])
        self.add_all_but_gates(problem, flight, flight.ends[len(self.points) - 2])
        self.add_gates(problem, flight.ends[: len(self.gates)])
        return problem

    def add_gates(self, problem: ControlProblem, nodes: Integers) -> None:
        if self.tolerance >= _EXACT:
            inside = _EXACT / 2 if self.is_draft else _INSIDE
            problem.keep_within(
                nodes, problem.own(POSITION), 3, self.tolerance - inside, self.gates[: len(nodes)]
            )
            return
        for node, gate in zip(nodes, self.gates, strict=False):
            problem.pin(node, problem.own(POSITION), gate)

    def add_all_but_gates(
        self, problem: ControlProblem, flight: NodeTrajectory, lap_ends: int
    ) -> None:
        problem.add_vehicle_limits()
        problem.end_in_hover()
        if not self.has_tail:
            problem.pin(problem.last, problem.own(POSITION), self.points[-1])
        nodes, stretch = np.arange(problem.last), problem.own(STRETCH)
        weights = np.where(nodes < lap_ends, 1.0, _TAIL_WEIGHT) * problem.steps[:-1]
        problem.costs.append(terms(nodes, stretch, slope=weights[:, None]))
        problem.keep_between(
            np.append(problem.leg_ends, problem.last) - 1, stretch, *_STRETCH_RANGE, 1.0
        )
        # With no reserve this only settles ties. With one, it spares lagging rotors needless steps.
        effort = _DRAFT_EFFORT if self.is_draft else _TIES + self.reserve * _EFFORT
        problem.add_effort(*effort)
        held = np.append(0, flight.ends)[: len(self.points)]
        self.corridor.confine(problem, flight.nodes[:, :3], flight.times, held)
