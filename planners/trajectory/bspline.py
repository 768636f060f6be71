"""Quintic B-splines that are at rest at both ends.

They stand in for the paper's time steps: the linear model holds by construction, the flight is C4,
and any derivative at any time is a weighted sum of six neighbouring coefficients.
"""

import math
from typing import NamedTuple

import numpy as np

from planners.base.compiled import Floats, Integers

SUPPORT = 6
MIN_SPANS = 12

_POWERS = np.arange(SUPPORT)
_TIED = SUPPORT - 2  # coefficients at each end that equal the next one, so that it is a hover
_FALLING = np.array([[math.perm(power, order) for power in _POWERS] for order in range(5)])
_TO_BEZIER = np.array([[math.comb(i, k) / math.comb(5, k) for i in _POWERS] for k in _POWERS])
_MAX_GRADING = 2.6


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
        self._shapes: Floats = ties @ _cox_de_boor(padded, spans)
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


def _cox_de_boor(padded: Floats, spans: int) -> Floats:
    """(spans, SUPPORT, powers): the B-splines that are alive in each span, as polynomials."""
    around = padded[np.arange(spans)[:, None] + np.arange(1, 11)]
    around = (around - around[:, 4:5]) / (around[:, 5:6] - around[:, 4:5])
    shapes = np.zeros((spans, SUPPORT, SUPPORT))
    shapes[:, 0, 0] = 1.0
    for degree in range(1, SUPPORT):
        low, high = around[:, 5 - degree : 5, None], around[:, 5 : 5 + degree, None]
        scaled = shapes[:, :degree] / (high - low)
        rising = -low * scaled
        rising[:, :, 1:] += scaled[:, :, :-1]
        shapes[:, :degree] -= rising
        shapes[:, 1 : degree + 1] += rising
    return shapes
