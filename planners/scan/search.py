"""The default search for a tour. It counts moves, not seconds, so it always finds the same one."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import dijkstra

from planners.base.compiled import Integers
from planners.scan.annealing import LEAST_PRICE, anneal, state_of
from planners.scan.coverage import Tally, Views, tally_of
from planners.scan.graph import ROOT, Graph, Tour, way_back
from planners.scan.greedy import Ranking

_HEATS = np.geomspace(0.4, 0.02, 24)
_MOVES_PER_STEP = 25_000  # of the walk
_MAX_MOVES = 2_500_000
# A long tour gains more from the refinement than from this search, so it gets fewer moves here.
_MOVES_TIMES_STEPS = 70_000_000
_ASKING, _FIRST_ASKING = range(3, 24, 6), range(2, 24, 4)  # the heats that ask for the allowance
_MAX_RUNS = 6
_LANDMARKS = 200


class CoverageProblem(NamedTuple):
    graph: Graph
    views: Views
    points: int  # on the surface
    ranking: Ranking

    def tally(self, tour: Tour) -> Tally:
        nodes = np.unique(tour.walk)
        return tally_of(self.views, self.points, nodes, tour.aims[nodes])

    def coverage(self, tour: Tour) -> float:
        return float(self.tally(tour).shares().mean())


def first_tour(problem: CoverageProblem, budget: float) -> Tour:
    """Through the nodes of greatest reward that fit, each put in where it adds least length."""
    graph, ranking = problem.graph, problem.ranking
    wanted = ranking.order[(ranking.rewards[ranking.order] > 0) & (ranking.order != ROOT)]
    wanted = wanted[2 * graph.from_root()[0][wanted] <= budget]
    nodes = np.append(ROOT, wanted[:_LANDMARKS])
    distances, towards = dijkstra(graph.matrix(), indices=nodes, return_predecessors=True)
    apart, stops, length = distances[:, nodes], [0, 0], 0.0
    for stop in range(1, len(nodes)):
        added = apart[stops[:-1], stop] + apart[stop, stops[1:]] - apart[stops[:-1], stops[1:]]
        if length + added.min() <= budget:
            stops.insert(int(added.argmin()) + 1, stop)
            length += added.min()
    walk = [ROOT]
    for stop in stops[1:]:
        walk += way_back(towards[stop], walk[-1])[1:]
    return Tour(np.array(walk), ranking.aims)


def search(
    problem: CoverageProblem,
    tour: Tour,
    budget: float,
    effort: float = 1.0,
    allowance: Callable[[Tour], float] | None = None,
    report: Callable[[float], None] = lambda share: None,
    *,
    as_first_release: bool = False,
) -> Tour:
    """A tour within the budget that covers at least as much as the given one.

    `allowance` says how long a walk like the given one may be. It is asked now and then, and
    replaces the budget.
    """
    if len(tour.walk) < 3:
        return tour
    step = float(np.median(problem.graph.arcs()[2]))
    steps = min(budget / step, len(problem.graph.places))
    wanted = _MOVES_PER_STEP * steps
    most = float(np.clip(_MOVES_TIMES_STEPS / steps, _MAX_MOVES / 8, _MAX_MOVES))
    most, asking = (_MAX_MOVES, _FIRST_ASKING) if as_first_release else (most, _ASKING)
    moves = int(effort * min(wanted, most) / len(_HEATS))
    # A short tour settles early into one of a few shapes: starting over finds more than going on.
    runs = int(np.clip(min(effort, 1) * most / wanted, 1, _MAX_RUNS))

    def report_run(run: int, share: float) -> None:
        report((run + share) / runs)

    found = (
        _cool(problem, tour, budget, step, moves, run, allowance, asking, partial(report_run, run))
        for run in range(runs)
    )
    return max(found, key=problem.coverage)


def _cool(
    problem: CoverageProblem,
    tour: Tour,
    budget: float,
    step: float,
    moves: int,
    seed: int,
    allowance: Callable[[Tour], float] | None,
    asking: range,
    report: Callable[[float], None],
) -> Tour:
    """One run through the heats, with `moves` at each."""
    graph, views = problem.graph, problem.views
    steps = min(budget / step, len(graph.places))
    tally, size = problem.tally(tour), len(tour.walk)
    # Until it has been weighed, a node is taken to be worth a try.
    hopeful: Integers = np.full(len(graph.places), problem.ranking.rewards.max())
    state = state_of(tour.walk, tour.aims, hopeful, int(3 * steps) + 16, seed)
    price = max(0.5 * np.count_nonzero(tally.counts) / budget, LEAST_PRICE)
    found = [tour]
    for stage, heat in enumerate(_HEATS.tolist()):
        report(stage / len(_HEATS))
        if allowance is not None and stage in asking:
            budget = allowance(Tour(state.walk[:size].copy(), state.aims.clip(0)))
        size, price, best = anneal(
            graph, views, tally, state, size, float(price), float(budget), step, heat, moves
        )
        if best:
            found.append(Tour(state.best_walk[:best].copy(), state.best_aims.copy()))
    fitting = [each for each in found if graph.length(each.walk) <= budget * (1 + 1e-12)]
    return max(fitting or found[-1:], key=problem.coverage)


def cut_short(graph: Graph, tour: Tour, budget: float) -> Tour:
    """As much of the tour as leaves enough of the budget for the shortest way home."""
    distances, towards = graph.from_root()
    steps = np.linalg.norm(np.diff(graph.places[tour.walk], axis=0), axis=1)
    last = np.flatnonzero(np.append(0, np.cumsum(steps)) + distances[tour.walk] <= budget)[-1]
    return Tour(np.append(tour.walk[:last], way_back(towards, tour.walk[last])), tour.aims)
