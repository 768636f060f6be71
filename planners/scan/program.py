"""Orienteering on additive rewards as an integer program (Roberts 2019, equation 4.11)."""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import block_array, coo_array, diags_array, eye_array

from planners.base.compiled import Floats, Integers
from planners.scan.graph import ROOT, Graph


class ProgramSolution(NamedTuple):
    walk: Integers  # only ROOT, if none was found in time
    optimal: bool


def solve(graph: Graph, rewards: Integers, budget: float, seconds: float) -> ProgramSolution:
    """Letchford's single-commodity flow: the length so far grows along each arc that is flown."""
    tails, heads, lengths = graph.arcs()
    nodes, arcs = len(graph.places), np.arange(len(tails))
    leaving, entering = (
        coo_array((np.ones(len(arcs)), (ends, arcs)), shape=(nodes, len(arcs))).tocsr()
        for ends in (tails, heads)
    )
    net, home, each_arc = leaving - entering, graph.from_root()[0], eye_array(len(arcs))
    away = slice(ROOT + 1, None)
    # Columns: whether each arc is flown, whether each node is visited, and the length so far.
    constraints = [
        ([coo_array(lengths[None]), None, None], 0.0, budget),
        ([net, None, None], 0.0, 0.0),
        ([leaving, -eye_array(nodes), None], 0.0, np.inf),
        ([-(entering @ diags_array(lengths))[away], None, net[away]], 0.0, 0.0),
        # Tighter than the thesis's bounds, and as true: an arc must be reached, and left for home.
        ([-diags_array(home[tails]), None, each_arc], 0.0, np.inf),
        ([-diags_array(budget - lengths - home[heads]), None, each_arc], -np.inf, 0.0),
    ]
    choices = len(arcs) + nodes
    gains, least, most = np.zeros((3, choices + len(arcs)))
    gains[len(arcs) : choices], least[len(arcs) + ROOT] = rewards, 1.0
    most[:choices], most[choices:] = 1.0, np.inf
    values, optimal = _maximise(gains, (least, most), choices, constraints, seconds)
    if values is None:
        return ProgramSolution(np.array([ROOT]), optimal=False)
    chosen = np.flatnonzero(values[: len(arcs)] > 0.5)
    walk = _euler_circuit(tails[chosen], heads[chosen])
    # A solver that ran out of time may hand back values that are no tour.
    is_tour = np.array_equal(np.sort(tails[chosen]), np.sort(heads[chosen]))
    if not is_tour or graph.length(walk) > budget * (1 + 1e-6):
        return ProgramSolution(np.array([ROOT]), optimal=False)
    return ProgramSolution(walk, optimal)


def _maximise(
    gains: Floats,
    bounds: tuple[Floats, Floats],
    integers: int,
    constraints: list[tuple[list[Any], float, float]],
    seconds: float,
) -> tuple[Floats | None, bool]:
    """By HiGHS. The first columns are integers, and a constraint is a row of blocks with bounds."""
    import highspy

    highs: Any = highspy
    blocks, lower, upper = zip(*constraints, strict=True)
    matrix, heights = block_array(blocks, format="csc"), [row[0].shape[0] for row in blocks]
    model, kinds = highs.HighsLp(), highs.HighsVarType
    model.num_row_, model.num_col_ = matrix.shape
    model.sense_, model.col_cost_ = highs.ObjSense.kMaximize, gains
    model.col_lower_, model.col_upper_ = bounds
    model.row_lower_, model.row_upper_ = np.repeat(lower, heights), np.repeat(upper, heights)
    model.a_matrix_.start_, model.a_matrix_.index_ = matrix.indptr, matrix.indices
    model.a_matrix_.value_ = matrix.data
    model.integrality_ = [kinds.kInteger] * integers + [kinds.kContinuous] * (len(gains) - integers)
    solver = highs.Highs()
    options = {"output_flag": False, "time_limit": float(seconds), "mip_rel_gap": 0.0, "threads": 1}
    for name, value in options.items():
        solver.setOptionValue(name, value)
    solver.passModel(model)
    solver.run()
    solution, optimal = solver.getSolution(), highs.HighsModelStatus.kOptimal
    values = np.array(solution.col_value) if solution.value_valid else None
    return values, solver.getModelStatus() == optimal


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
