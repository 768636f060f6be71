"""A sparse quadratic program (Gebhardt et al. 2016, equation 5), solved by OSQP.

The unknowns are a spline's coefficients (size, channels), so the Hessian is banded. Its Cholesky
factor gives the optimum without bounds, and OSQP finds the least costly change to that which
respects them. It sees only the bounds that come near to binding, each scaled by how readily the
flight gives way to it: that is what keeps its iterations few at any size of flight.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import osqp
from scipy import sparse
from scipy.linalg import blas, lapack

from planners.base.compiled import Flags, Floats, Integers, kernel
from planners.base.errors import PlanningError
from planners.trajectory.bspline import SUPPORT, Taps

_NEAR = 20.0  # tolerances from its bound at which a row joins the program
_FEW = 4  # rows for each unknown, which cost less than another round
_MAX_ROUNDS = 12
_SETTINGS = {
    "verbose": False,
    "scaling": 0,
    "sigma": 1e-12,
    "rho": 1.0,
    "eps_rel": 0.0,
    "eps_abs": 1.0,
    "check_dualgap": False,
    "check_termination": 10,
    "adaptive_rho_interval": 30,
    "adaptive_rho_tolerance": 3.0,
    "max_iter": 1500,
}


class Squares(NamedTuple):
    """The sum of strength * |reading - wanted|², over the same readings of some channels."""

    taps: Taps
    strengths: Floats  # (m,)
    channels: slice
    wanted: Floats | float = 0.0  # (m, channels)

    def misses(self, coefficients: Floats) -> Floats:
        return self.taps.read(coefficients[:, self.channels]) - self.wanted

    def cost(self, coefficients: Floats) -> float:
        return float((self.strengths @ self.misses(coefficients) ** 2).sum())


class Bounds(NamedTuple):
    """low <= direction . reading <= high, row by row, each to within its tolerance."""

    taps: Taps
    directions: Floats  # (m, channels)
    low: Floats
    high: Floats
    tolerances: Floats
    keys: Integers  # the same for the same row of a later program, whose multiplier it then gets

    @classmethod
    def at_most(
        cls, taps: Taps, direction: Sequence[float], high: Floats, tolerance: float
    ) -> "Bounds":
        count = len(high)
        low, keys = np.full(count, -np.inf), np.zeros(count, dtype=np.int64)
        return cls(taps, np.tile(direction, (count, 1)), low, high, np.full(count, tolerance), keys)

    @classmethod
    def joined(cls, parts: Sequence["Bounds"]) -> "Bounds":
        taps = Taps(*map(np.concatenate, zip(*(part.taps for part in parts), strict=True)))
        return cls(taps, *map(np.concatenate, zip(*(part[1:] for part in parts), strict=True)))

    def values(self, coefficients: Floats) -> Floats:
        return np.asarray(np.einsum("ij,ij->i", self.taps.read(coefficients), self.directions))

    def excess(self, coefficients: Floats) -> Floats:
        """(m,) how many tolerances each row is beyond its bounds."""
        values = self.values(coefficients)
        return np.asarray(np.maximum(self.low - values, values - self.high) / self.tolerances)


class Quadratic:
    """A cost as a function of the step from some coefficients: half its Hessian and gradient."""

    def __init__(self, size: int, channels: int) -> None:
        # band[j, k] is the entry in row j + k and column j.
        self.band = np.zeros((size * channels, SUPPORT * channels))
        self.gradient = np.zeros((size, channels))

    def add_squares(self, squares: Squares, coefficients: Floats) -> None:
        first = squares.channels.indices(self.gradient.shape[1])[0]
        misses = np.ascontiguousarray(squares.misses(coefficients))
        _add_squares(*squares.taps, squares.strengths, misses, first, self.band, self.gradient)

    def add_residuals(self, taps: Taps, residuals: Floats, jacobians: Floats) -> None:
        """Gauss-Newton: `residuals` (m, r), and `jacobians` (m, r, channels) by each reading."""
        transposed = jacobians.transpose(0, 2, 1)
        slopes = (transposed @ residuals[:, :, None])[:, :, 0].copy()
        _add_blocks(*taps, transposed @ jacobians, slopes, self.band, self.gradient)

    def slope_after(self, step: Floats) -> Floats:
        """Half the gradient after this step. Both are flattened."""
        bent = blas.dsbmv(self.band.shape[1] - 1, 1.0, self.band.T, step, lower=1)
        return np.asarray(self.gradient.ravel() + bent)


def least_squares(terms: Sequence[Squares], guess: Floats) -> Floats:
    """The coefficients with the least cost, where nothing is bounded."""
    quadratic = Quadratic(*guess.shape)
    for term in terms:
        quadratic.add_squares(term, guess)
    return Program(quadratic, guess).free


class Program:
    """`free` is the optimum without bounds. `multipliers` warm the start of a later program."""

    def __init__(
        self, cost: Quadratic, around: Floats, multipliers: dict[int, float] | None = None
    ) -> None:
        self._band, self._around = cost.band, around
        self.multipliers = multipliers or {}
        self._factor, failed = lapack.dpbtrf(cost.band.T, lower=1)
        step = lapack.dpbtrs(self._factor, cost.gradient.ravel(), lower=1)[0]
        if failed or not np.isfinite(step).all():
            raise PlanningError(
                "they are too far apart to solve with",
                field="weights",
                remedy="bring them nearer 1",
            )
        self.free: Floats = around - step.reshape(around.shape)

    def solve(self, bounds: Bounds) -> Floats | None:
        """The best coefficients within the bounds; None if OSQP finds none."""
        solution, excess = self.free, bounds.excess(self.free)
        if excess.max(initial=0.0) <= 0:
            return solution
        before = bounds.excess(self._around)
        # Of what a far leap would break, most is put right along with the worst.
        chosen: Flags = (before > -_NEAR) | _crests(excess)
        if (near := excess > -_NEAR).sum() <= _FEW * solution.size:
            chosen |= near
        start = self._around
        for _ in range(_MAX_ROUNDS):
            start = solution = self._project(bounds, np.flatnonzero(chosen), start)
            excess = bounds.excess(solution)
            if not excess[chosen].max() <= 2:
                return None
            if excess[~chosen].max(initial=0.0) <= 1:
                return solution
            chosen |= excess > -_NEAR
        return None

    @cached_property
    def _inverse(self) -> Floats:
        inverse = np.zeros_like(self._band)
        _invert_band(np.ascontiguousarray(self._factor.T), inverse)
        return inverse

    @cached_property
    def _hessian(self) -> sparse.csc_matrix:
        """Its upper half, scaled to a diagonal of ones."""
        scale = 1 / np.sqrt(self._band[:, 0])
        below = np.arange(len(scale))[:, None] + np.arange(self._band.shape[1])
        entries = self._band * scale[:, None] * scale.take(below, mode="clip")
        return _compressed(entries, below, len(scale))

    def _project(self, bounds: Bounds, rows: Integers, start: Floats) -> Floats:
        channels, unknowns = self.free.shape[1], self.free.size
        taps, directions = bounds.taps.take(rows), bounds.directions[rows]
        entries = (taps.weights[:, :, None] * directions[:, None]).reshape(len(rows), -1)
        columns = taps.first[:, None] * channels + np.arange(SUPPORT * channels)
        values = np.einsum("ij,ij->i", entries, self.free.ravel()[columns])
        give = np.empty(len(rows))
        _quadratic_forms(self._inverse, columns[:, 0].copy(), entries, give)
        give = np.sqrt(give)
        # In these units OSQP's one tolerance is no looser than that of any row.
        unit = (bounds.tolerances[rows] / give).min()
        per_row, per_column = 1 / (give * unit), unit / np.sqrt(self._band[:, 0])
        matrix = _compressed(entries * per_row[:, None] * per_column[columns], columns, unknowns)
        solver = osqp.OSQP(algebra="builtin")
        low, high = ((side[rows] - values) * per_row for side in (bounds.low, bounds.high))
        solver.setup(self._hessian, np.zeros(unknowns), matrix, low, high, **_SETTINGS)
        keys, per_multiplier = bounds.keys[rows].tolist(), give / unit
        multipliers = np.array([self.multipliers.get(key, 0.0) for key in keys])
        solver.warm_start((start - self.free).ravel() / per_column, multipliers * per_multiplier)
        result = solver.solve(raise_error=False)
        if result.info.status_val in _HOPELESS:
            return np.full_like(self.free, np.nan)
        self.multipliers = dict(zip(keys, (result.y / per_multiplier).tolist(), strict=True))
        return np.asarray(self.free + (result.x * per_column).reshape(self.free.shape))


_HOPELESS = (
    osqp.SolverStatus.OSQP_PRIMAL_INFEASIBLE,
    osqp.SolverStatus.OSQP_PRIMAL_INFEASIBLE_INACCURATE,
    osqp.SolverStatus.OSQP_NON_CVX,
)


def _crests(excess: Floats) -> Flags:
    beside = np.maximum(np.append(excess[1:], 0.0), np.append(0.0, excess[:-1]))
    return np.asarray((excess > 0) & (excess >= beside))


def _compressed(entries: Floats, columns: Integers, width: int) -> sparse.csc_matrix:
    present = entries != 0
    starts = np.append(0, np.cumsum(present.sum(axis=1))).astype(np.int32)
    parts = entries[present], columns[present].astype(np.int32), starts
    return sparse.csr_matrix(parts, shape=(len(entries), width)).tocsc()


@kernel
def _add_squares(
    first: Integers,
    weights: Floats,
    strengths: Floats,
    misses: Floats,
    offset: int,
    band: Floats,
    gradient: Floats,
) -> None:
    channels = gradient.shape[1]
    for row in range(len(first)):
        for a in range(SUPPORT):
            pull, owner = strengths[row] * weights[row, a], first[row] + a
            for c in range(misses.shape[1]):
                gradient[owner, offset + c] += pull * misses[row, c]
                for b in range(a, SUPPORT):
                    band[owner * channels + offset + c, (b - a) * channels] += (
                        pull * weights[row, b]
                    )


@kernel
def _add_blocks(
    first: Integers, weights: Floats, blocks: Floats, slopes: Floats, band: Floats, gradient: Floats
) -> None:
    channels = gradient.shape[1]
    for row in range(len(first)):
        for a in range(SUPPORT):
            for c in range(channels):
                gradient[first[row] + a, c] += weights[row, a] * slopes[row, c]
                column = (first[row] + a) * channels + c
                for b in range(a, SUPPORT):
                    both = weights[row, a] * weights[row, b]
                    for d in range(c if b == a else 0, channels):
                        band[column, (b - a) * channels + d - c] += both * blocks[row, c, d]


@kernel
def _invert_band(factor: Floats, inverse: Floats) -> None:
    """The inverse's entries within the band, from the Cholesky factor: Takahashi's recurrence."""
    size, width = factor.shape
    for j in range(size - 1, -1, -1):
        reach = min(width, size - j)
        for k in range(reach - 1, -1, -1):
            total = 1 / factor[j, 0] if k == 0 else 0.0
            for i in range(1, reach):
                total -= factor[j, i] * inverse[j + min(i, k), abs(i - k)]
            inverse[j, k] = total / factor[j, 0]


@kernel
def _quadratic_forms(band: Floats, first: Integers, entries: Floats, out: Floats) -> None:
    for row in range(len(first)):
        total = diagonal = 0.0
        for a in range(entries.shape[1]):
            if entries[row, a] != 0:
                diagonal += band[first[row] + a, 0] * entries[row, a] ** 2
                for b in range(a + 1, entries.shape[1]):
                    total += band[first[row] + a, b - a] * entries[row, a] * entries[row, b]
        # The floor stands in for what cancellation has lost.
        out[row] = max(diagonal + 2 * total, 1e-10 * diagonal)
