"""Orienteering on additive rewards as an integer program (Roberts 2019, equation 4.11)."""

import warnings
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import coo_array

from planners.base.compiled import Integers
from planners.scan.graph import ROOT, Graph


class ProgramSolution(NamedTuple):
    walk: Integers  # only ROOT, if none was found in time
    optimal: bool


def solve(graph: Graph, rewards: Integers, budget: float, seconds: float) -> ProgramSolution:
    """Letchford's single-commodity flow: the length so far grows along each arc that is flown."""
    import cvxpy

    cp: Any = cvxpy
    tails, heads, lengths = graph.arcs()
    nodes, arcs = len(graph.places), np.arange(len(tails))
    leaving, entering = (
        coo_array((np.ones(len(arcs)), (ends, arcs)), shape=(nodes, len(arcs))).tocsr()
        for ends in (tails, heads)
    )
    flown, visited = cp.Variable(len(arcs), boolean=True), cp.Variable(nodes, boolean=True)
    so_far = cp.Variable(len(arcs), nonneg=True)
    growth = (leaving - entering) @ so_far - entering @ cp.multiply(lengths, flown)
    # Tighter than the thesis's bounds, and as true: an arc has to be reached, and left for home.
    home = graph.from_root()[0]
    problem = cp.Problem(
        cp.Maximize(rewards @ visited),
        [
            lengths @ flown <= budget,
            leaving @ flown == entering @ flown,
            leaving @ flown >= visited,
            visited[ROOT] == 1,
            growth[ROOT + 1 :] == 0,
            so_far >= cp.multiply(home[tails], flown),
            so_far <= cp.multiply(budget - lengths - home[heads], flown),
        ],
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that a solution cut short by the clock may be inaccurate
        try:
            problem.solve(solver=cp.HIGHS, time_limit=seconds, mip_rel_gap=0.0, threads=1)
        except cp.SolverError:
            return ProgramSolution(np.array([ROOT]), optimal=False)
    chosen = arcs[:0] if flown.value is None else np.flatnonzero(flown.value > 0.5)
    walk = _euler_circuit(tails[chosen], heads[chosen])
    # A solver that ran out of time may hand back values that are no tour.
    is_tour = np.array_equal(np.sort(tails[chosen]), np.sort(heads[chosen]))
    if not is_tour or graph.length(walk) > budget * (1 + 1e-6):
        return ProgramSolution(np.array([ROOT]), optimal=False)
    return ProgramSolution(walk, problem.status == cp.OPTIMAL)


def _euler_circuit(tails: Integers, heads: Integers) -> Integers:
    """Hierholzer's walk from ROOT, once along each arc."""
    unused: dict[int, list[int]] = {}
    for tail, head in zip(tails.tolist(), heads.tolist(), strict=True):
        unused.setdefault(tail, []).append(head)
    pending, walk = [ROOT], []
    while pending:
        if onward := unused.get(pending[-1]):
            pending.append(onward.pop())
        else:
            walk.append(pending.pop())
    return np.array(walk[::-1])
