"""Costs and constraints as data, so that one compiled solver serves every problem.

A *term* belongs to one node and reads up to four neighbouring values of it, variables or derived:

    factor * (sum(slope * d + bend * d²) + constant) - bound,  where d = value - centre

`factor` is 1, or another variable of the node. That covers boxes, half-planes, balls, squared
errors and complementarity.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from planners.base.compiled import Floats, Integers, kernel

_NODE, _FIRST, _COUNT, _FACTOR = range(4)
_CENTRE, _SLOPE, _BEND, _CONSTANT, _BOUND = 0, 4, 8, 12, 13
_BY_FACTOR = 4


class Terms(NamedTuple):
    places: Integers  # (terms, 4)
    numbers: Floats  # (terms, 14)


def terms(
    nodes: ArrayLike,
    first: int,
    *,
    count: int = 1,
    centre: ArrayLike = 0.0,
    slope: ArrayLike = 0.0,
    bend: ArrayLike = 0.0,
    constant: ArrayLike = 0.0,
    factor: int = -1,
    bound: ArrayLike = 0.0,
) -> Terms:
    """One term at each node. `centre`, `slope` and `bend` broadcast to (nodes, count)."""
    places = np.empty((np.size(nodes), 4), dtype=np.int64)
    places[:, _NODE], places[:, _FIRST:] = nodes, (first, count, factor)
    numbers = np.zeros((len(places), 14))
    for column, values in ((_CENTRE, centre), (_SLOPE, slope), (_BEND, bend)):
        numbers[:, column : column + count] = values
    numbers[:, _CONSTANT], numbers[:, _BOUND] = constant, bound
    return Terms(places, numbers)


def joined(groups: list[Terms]) -> Terms:
    return Terms(
        np.vstack([each.places for each in groups]), np.vstack([each.numbers for each in groups])
    )


def evaluate(table: Terms, values: Floats) -> tuple[Floats, Floats]:
    """Each term, and its derivatives (terms, 5) by its four values and by its factor."""
    results, slopes = np.empty(len(table.places)), np.zeros((len(table.places), 5))
    _evaluate(*table, values, results, slopes)
    return results, slopes


@kernel
def _evaluate(
    places: Integers, numbers: Floats, values: Floats, results: Floats, slopes: Floats
) -> None:
    for term in range(len(places)):
        node, first, by = places[term, _NODE], places[term, _FIRST], places[term, _FACTOR]
        factor, total = 1.0 if by < 0 else values[node, by], numbers[term, _CONSTANT]
        for i in range(places[term, _COUNT]):
            offset = values[node, first + i] - numbers[term, _CENTRE + i]
            slope, bend = numbers[term, _SLOPE + i], numbers[term, _BEND + i]
            total += (slope + bend * offset) * offset
            slopes[term, i] = factor * (slope + 2 * bend * offset)
        slopes[term, _BY_FACTOR] = total
        results[term] = factor * total - numbers[term, _BOUND]


@kernel
def add_gradients(places: Integers, slopes: Floats, weights: Floats, gradient: Floats) -> None:
    for term in range(len(places)):
        node, first, by = places[term, _NODE], places[term, _FIRST], places[term, _FACTOR]
        for i in range(places[term, _COUNT]):
            gradient[node, first + i] += weights[term] * slopes[term, i]
        if by >= 0:
            gradient[node, by] += weights[term] * slopes[term, _BY_FACTOR]


@kernel
def along(places: Integers, slopes: Floats, direction: Floats, changes: Floats) -> None:
    """The first-order change of each term when the values move by `direction`."""
    for term in range(len(places)):
        node, first, by = places[term, _NODE], places[term, _FIRST], places[term, _FACTOR]
        change = 0.0 if by < 0 else slopes[term, _BY_FACTOR] * direction[node, by]
        for i in range(places[term, _COUNT]):
            change += slopes[term, i] * direction[node, first + i]
        changes[term] = change


@kernel
def add_curvatures(
    places: Integers,
    numbers: Floats,
    values: Floats,
    slopes: Floats,
    weights: Floats,
    stiffness: Floats,
    own: Floats,
    derived: Floats,
) -> None:
    """Add weight * Hessian + stiffness * gradient², among the variables or the derived values."""
    width = own.shape[1]
    for term in range(len(places)):
        node, first, by = places[term, _NODE], places[term, _FIRST], places[term, _FACTOR]
        count, stiff, factor = (
            places[term, _COUNT],
            stiffness[term],
            1.0 if by < 0 else values[node, by],
        )
        for i in range(count):
            for j in range(count):
                entry = stiff * slopes[term, i] * slopes[term, j]
                if i == j:
                    entry += 2 * weights[term] * factor * numbers[term, _BEND + i]
                if first < width:
                    own[node, first + i, first + j] += entry
                else:
                    derived[node, first - width + i, first - width + j] += entry
            if by >= 0:
                offset = values[node, first + i] - numbers[term, _CENTRE + i]
                mixed = numbers[term, _SLOPE + i] + 2 * numbers[term, _BEND + i] * offset
                entry = weights[term] * mixed + stiff * slopes[term, i] * slopes[term, _BY_FACTOR]
                own[node, first + i, by] += entry
                own[node, by, first + i] += entry
        if by >= 0:
            own[node, by, by] += stiff * slopes[term, _BY_FACTOR] ** 2
