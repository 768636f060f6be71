"""B-splines: their polynomials for any degree and knots, and a quintic basis for optimisers.

That basis is at rest at both ends and C4, and any derivative at any time is a weighted sum of six
neighbouring coefficients.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from planners.base.compiled import Floats, Integers, kernel

SUPPORT = 6
MIN_SPANS = 12

_POWERS = np.arange(SUPPORT)
_TIED = SUPPORT - 2  # coefficients at each end that equal the next one, so that it is a hover
_FALLING = np.array([[math.perm(power, order) for power in _POWERS] for order in range(5)])
_TO_BEZIER = np.array([[math.comb(i, k) / math.comb(5, k) for i in _POWERS] for k in _POWERS])
_MAX_GRADING = 2.6


def polynomials(knots: Floats, degree: int) -> Floats:
    """(spans, degree + 1, powers): each span's B-splines, in powers of the time since its start.

    `knots` has `degree` more at each end than the spans' own. Those may repeat the end.
    """
    found = np.zeros((len(knots) - 2 * degree - 1, degree + 1, degree + 1))
    _cox_de_boor(knots, found)
    return found


@functools.cache
def uniform_polynomials(degree: int) -> Floats:
    """(degree + 1, powers): the same for any span, when all are of width 1."""
    exact = math.factorial(degree)  # each entry is a whole multiple of its inverse
    return np.asarray(np.round(polynomials(np.arange(2.0 * degree + 2), degree)[0] * exact) / exact)


class Taps(NamedTuple):
    """m linear readings of a spline, each from the SUPPORT coefficients that begin at `first`."""

    first: Integers  # (m,)
    weights: Floats  # (m, SUPPORT)

    def read(self, coefficients: Floats) -> Floats:
        """(m, channels) from `coefficients` (size, channels)."""
        nearby = coefficients.take(self.first[:, None] + _POWERS, axis=0)
        return np.asarray((self.weights[:, None] @ nearby)[:, 0])

    def take(self, rows: Integers) -> "Taps":
        return Taps(self.first[rows], self.weights[rows])


class Basis:
    def __init__(self, knots: Floats) -> None:
        self.knots, self.widths = knots, np.diff(knots)
        spans = len(self.widths)
        self.size = spans + SUPPORT - 1 - 2 * _TIED
        padded = np.concatenate([np.full(5, knots[0]), knots, np.full(5, knots[-1])])
        self.first = (np.arange(spans) - _TIED).clip(0, self.size - SUPPORT)
        owners = (np.arange(spans)[:, None] + _POWERS - _TIED).clip(0, self.size - 1)
        ties = owners[:, None, :] == (self.first[:, None] + _POWERS)[:, :, None]
        # (spans, SUPPORT, powers of the fraction of the span)
        self._shapes: Floats = ties @ polynomials(padded, 5) * self.widths[:, None, None] ** _POWERS
        # The time at which each coefficient has its say.
        self.centres: Floats = np.convolve(padded[1:-1], np.full(5, 0.2), "valid")[_TIED:-_TIED]
        self.centres[[0, -1]] = knots[[0, -1]]

    def at(self, times: Floats, order: int = 0) -> Taps:
        spans = (self.knots.searchsorted(times, side="right") - 1).clip(0, len(self.widths) - 1)
        widths = self.widths[spans, None]
        monomials = _monomials((times - self.knots[spans]) / widths[:, 0], order) / widths**order
        return Taps(self.first[spans], (self._shapes[spans] @ monomials[:, :, None])[:, :, 0])

    def within(self, fractions: Floats, order: int = 0) -> Taps:
        """Readings at these fractions of every span in turn."""
        scale = self.widths[:, None, None] ** -order
        return self._each_span(self._shapes @ _monomials(fractions, order).T * scale)

    def times_within(self, fractions: Floats) -> Floats:
        return (self.knots[:-1, None] + self.widths[:, None] * fractions).ravel()

    def hulls(self) -> Taps:
        """SUPPORT points a span, its Bézier points, in whose convex hull it lies."""
        return self._each_span(self._shapes @ _TO_BEZIER)

    def coefficients(self) -> Taps:
        """Readings of the coefficients themselves. What bounds them bounds the spline."""
        first = np.arange(self.size).clip(0, self.size - SUPPORT)
        return Taps(first, np.eye(SUPPORT)[np.arange(self.size) - first])

    def pieces(self, coefficients: Floats) -> Floats:
        """(spans, channels, powers), ascending in the time since each knot."""
        nearby = coefficients[self.first[:, None] + _POWERS].transpose(0, 2, 1)
        # Differences keep large coordinates from adding noise to the derivatives.
        powers = (nearby - nearby[:, :, :1]) @ self._shapes
        powers[:, :, 0] += nearby[:, :, 0]
        return np.asarray(powers / self.widths[:, None, None] ** _POWERS)

    def _each_span(self, weights: Floats) -> Taps:
        rows = weights.transpose(0, 2, 1).reshape(-1, SUPPORT)
        return Taps(np.repeat(self.first, weights.shape[2]), rows)


def divided(knots: Floats, counts: Integers) -> Floats:
    """Each span cut into its count of equal ones, and then wherever a neighbour is far shorter."""
    while True:
        marks = np.append(0, np.cumsum(counts))
        knots = np.interp(np.arange(marks[-1] + 1), marks, knots)
        widths = np.diff(knots)
        beside = np.minimum(np.append(widths[1:], np.inf), np.append(np.inf, widths[:-1]))
        counts = 1 + ((widths > _MAX_GRADING * beside) | (len(widths) < MIN_SPANS))
        if counts.max() == 1:
            return knots


def _monomials(fractions: Floats, order: int) -> Floats:
    return np.asarray(_FALLING[order] * fractions[:, None] ** np.maximum(_POWERS - order, 0))


@kernel
def _cox_de_boor(knots: Floats, basis: Floats) -> None:
    last = basis.shape[1] - 1
    for span in range(len(basis)):
        start = knots[span + last]
        basis[span, last, 0] = 1.0
        for degree in range(1, last + 1):
            for j in range(last - degree, last + 1):
                first = span + j
                rising = knots[first + degree] - knots[first]
                falling = knots[first + degree + 1] - knots[first + 1]
                rising, falling = 1 / rising if rising else 0.0, 1 / falling if falling else 0.0
                for power in range(degree, -1, -1):
                    total = (start - knots[first]) * rising * basis[span, j, power]
                    if power > 0:
                        total += rising * basis[span, j, power - 1]
                    if j < last:
                        end = knots[first + degree + 1]
                        total += (end - start) * falling * basis[span, j + 1, power]
                        if power > 0:
                            total -= falling * basis[span, j + 1, power - 1]
                    basis[span, j, power] = total
