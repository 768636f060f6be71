"""The Newton step of a staged problem, in time linear in its nodes.

Minimise the sum of d'Hd / 2 + g'd over the nodes' steps d = (state, input), where each state
follows from the node before. The reduced Hessian is positive definite exactly if every input can
be eliminated with a positive pivot, so the sweep also tells when the step must be damped.
"""

import numpy as np

from planners.base.compiled import Floats, kernel


class Riccati:
    """`moves` (n, width, states) holds each interval's Jacobian, transposed.

    The first state is given, but for its entry `free`.
    """

    def __init__(self, moves: Floats, free: int) -> None:
        count, width, states = moves.shape
        self._moves, self._free = moves, free
        self._tables = np.empty((count, width, width))
        self._values = np.zeros((count + 1, states, states))
        self._half = np.empty((width, states))

    def factor(self, hessians: Floats, damping: Floats) -> bool:
        """Whether the problem is convex once `damping` (width,) is added to each diagonal."""
        convex = _factor(self._moves, hessians, damping, self._tables, self._values, self._half)
        return convex and bool(self._values[0, self._free, self._free] > 0)

    def solve(self, gradients: Floats, gaps: Floats) -> tuple[Floats, Floats]:
        """The steps (n, width), and the multiplier (n, states) of each interval's dynamics."""
        steps, costates = np.zeros_like(gradients), np.zeros_like(gaps)
        _solve(
            self._moves,
            self._tables,
            self._values,
            gradients.copy(),
            gaps,
            self._free,
            steps,
            costates,
        )
        return steps, costates


@kernel
def _factor(
    moves: Floats, hessians: Floats, damping: Floats, tables: Floats, values: Floats, half: Floats
) -> bool:
    count, width, states = moves.shape
    for k in range(count - 1, -1, -1):
        table, hessian, value = tables[k], hessians[k], values[k]
        np.dot(moves[k], values[k + 1], half)
        np.dot(half, moves[k].T, table)
        for i in range(width):
            for j in range(width):
                table[i, j] += hessian[i, j]
            table[i, i] += damping[i]
        # Only the lower triangle is kept up to date.
        for pivot in range(width - 1, states - 1, -1):
            if not table[pivot, pivot] > 0:
                return False
            inverse = 1 / table[pivot, pivot]
            for i in range(pivot):
                share = table[pivot, i] * inverse
                if share != 0:
                    for j in range(i + 1):
                        table[i, j] -= share * table[pivot, j]
        for i in range(states):
            for j in range(i + 1):
                value[i, j] = value[j, i] = table[i, j]
    return True


@kernel
def _solve(
    moves: Floats,
    tables: Floats,
    values: Floats,
    slopes: Floats,
    gaps: Floats,
    free: int,
    steps: Floats,
    costates: Floats,
) -> None:
    count, width, states = moves.shape
    for k in range(count - 1, -1, -1):
        if k < count - 1:
            for i in range(states):
                total = slopes[k + 1, i]
                for j in range(states):
                    total += values[k + 1, i, j] * gaps[k, j]
                for j in range(width):
                    slopes[k, j] += moves[k, j, i] * total
        for pivot in range(width - 1, states - 1, -1):
            share = slopes[k, pivot] / tables[k, pivot, pivot]
            for i in range(pivot):
                slopes[k, i] -= share * tables[k, pivot, i]

    steps[0, free] = -slopes[0, free] / values[0, free, free]
    for k in range(count - 1):
        for pivot in range(states, width):
            total = slopes[k, pivot]
            for i in range(pivot):
                total += tables[k, pivot, i] * steps[k, i]
            steps[k, pivot] = -total / tables[k, pivot, pivot]
        for i in range(states):
            total = gaps[k, i]
            for j in range(width):
                total += moves[k, j, i] * steps[k, j]
            steps[k + 1, i] = total
        for i in range(states):
            total = slopes[k + 1, i]
            for j in range(states):
                total += values[k + 1, i, j] * steps[k + 1, j]
            costates[k, i] = total
