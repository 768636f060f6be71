"""C4 piecewise polynomials.

A *jet* is a value with its first four derivatives; n jets of c channels are an (n, ORDERS, c)
array. Two jets fix a polynomial of degree 9, so a C4 curve is no more than a jet at each break.
"""

import math
from typing import NamedTuple

import numpy as np

from planners.base.compiled import Flags, Floats, kernel
from planners.trajectory.piecewise import ORDERS, flat_in_piece, piece_at, rescale

POWERS = 2 * ORDERS


def _monomials(x: float, order: int) -> list[float]:
    return [math.perm(power, order) * x ** max(power - order, 0) for power in range(POWERS)]


# From the jets at 0 and 1 to ascending powers. Its entries are whole multiples of 1/24.
_HERMITE = np.linalg.inv([_monomials(x, order) for x in (0, 1) for order in range(ORDERS)])
_HERMITE = np.ascontiguousarray(np.round(_HERMITE * 24) / 24)


def hermite_basis(fractions: Floats, order: int = 0) -> Floats:
    """(m, POWERS): the weights of both jets of a piece of width 1, at these fractions of it."""
    weights: Floats = np.array([_monomials(x, order) for x in fractions]) @ _HERMITE
    return weights


def _energy(order: int) -> Floats:
    """The integral of the squared derivative of a piece of width 1, as a form in its jets."""
    nodes, weights = np.polynomial.legendre.leggauss(POWERS)
    basis = hermite_basis((nodes + 1) / 2, order)
    return np.ascontiguousarray(basis.T @ (basis * weights[:, None] / 2))


_SNAP, _BEND = _energy(4), _energy(2)


class Spline(NamedTuple):
    breaks: Floats  # (pieces + 1,)
    coefficients: Floats  # (pieces, channels, powers), ascending in the distance from the break

    def at(self, places: Floats) -> Floats:
        """The jets at these places."""
        jets = np.empty((len(places), ORDERS, self.coefficients.shape[1]))
        _evaluate(self.breaks, self.coefficients, np.ascontiguousarray(places), jets)
        return jets

    def cut(self, breaks: Floats, powers: int) -> Floats:
        """The coefficients of the same curve on other `breaks`, with at least as many powers.

        Each new piece is the polynomial that the curve has just after that piece's start.
        """
        own, starts = (
            self.coefficients.shape[2],
            breaks[:-1] + np.minimum(np.diff(breaks) / 2, 2e-6),
        )
        pieces = (self.breaks.searchsorted(starts) - 1).clip(0, len(self.coefficients) - 1)
        shifts = (breaks[:-1] - self.breaks[pieces])[:, None]
        found = np.zeros((len(pieces), self.coefficients.shape[1], powers))
        found[:, :, :own] = self.coefficients[pieces]
        for lowest in range(own - 1):  # Horner's rule, once for each power
            for power in range(own - 2, lowest - 1, -1):
                found[:, :, power] += shifts * found[:, :, power + 1]
        return found

    def of(self, inner: Floats) -> Floats:
        """The jets of this spline applied to the one-channel jets `inner`: the chain rule."""
        jets = self.at(inner[:, 0, 0])
        _chain(jets, np.ascontiguousarray(inner))
        return jets


def through_jets(breaks: Floats, jets: Floats, ends: Floats | None = None) -> Spline:
    """The spline with a jet at each break; or, given `ends`, at each piece's start and end."""
    starts, ends = (jets[:-1], jets[1:]) if ends is None else (jets, ends)
    breaks = np.ascontiguousarray(breaks)
    coefficients = np.empty((len(starts), jets.shape[2], POWERS))
    _hermite(breaks, np.ascontiguousarray(starts), np.ascontiguousarray(ends), coefficients)
    return Spline(breaks, coefficients)


def minimum_snap(
    breaks: Floats, values: Floats, stiffness: Floats | None = None, pinned: Flags | None = None
) -> Spline:
    """The C4 curve through `values` (n, channels) with the least squared snap, in linear time.

    `stiffness` (n - 1, 2) weighs each piece's squared snap and squared second derivative, both
    taken over a width of 1; by default the sum is the plain integral of squared snap. `pinned`
    (n, 4) holds derivatives 1 to 4 at zero; by default the first three at both ends.
    """
    count, channels = values.shape
    if stiffness is None:
        stiffness = np.zeros((count - 1, 2))
        stiffness[:, 0] = (breaks[1:] - breaks[:-1]) ** -7
    if pinned is None:
        pinned = np.zeros((count, 4), dtype=np.bool_)
        pinned[:: count - 1, :3] = True
    jets = np.empty((count, ORDERS, channels))
    jets[:, 0] = values
    _solve_jets(breaks, stiffness, pinned, np.zeros((count, 4, 8 + channels)), jets)
    return through_jets(breaks, jets)


@kernel
def _evaluate(breaks: Floats, coefficients: Floats, places: Floats, jets: Floats) -> None:
    piece = 0
    for index in range(len(places)):
        if not breaks[piece] <= places[index] < breaks[piece + 1]:
            piece = piece_at(breaks, places[index])
        flat_in_piece(coefficients, piece, places[index] - breaks[piece], jets[index])


@kernel
def _chain(jets: Floats, inner: Floats) -> None:
    for i in range(len(jets)):
        rescale(jets[i], inner[i, 1, 0], inner[i, 2, 0], inner[i, 3, 0], inner[i, 4, 0], jets[i])


@kernel
def _hermite(breaks: Floats, starts: Floats, ends: Floats, coefficients: Floats) -> None:
    for piece in range(len(starts)):
        width = breaks[piece + 1] - breaks[piece]
        widths = (1.0, width, width**2, width**3, width**4)
        per_width = 1 / width
        for channel in range(starts.shape[2]):
            # Working from the rise, not the two values, keeps large coordinates from adding noise.
            rise = ends[piece, 0, channel] - starts[piece, 0, channel]
            scale = per_width**4
            for power in range(ORDERS, POWERS):
                total = _HERMITE[power, ORDERS] * rise
                for order in range(1, ORDERS):
                    total += widths[order] * (
                        _HERMITE[power, order] * starts[piece, order, channel]
                        + _HERMITE[power, ORDERS + order] * ends[piece, order, channel]
                    )
                scale *= per_width
                coefficients[piece, channel, power] = total * scale
            for order in range(ORDERS):
                taylor = _HERMITE[order, order] * starts[piece, order, channel]
                coefficients[piece, channel, order] = taylor


@kernel
def _solve_jets(
    breaks: Floats, stiffness: Floats, pinned: Flags, rows: Floats, jets: Floats
) -> None:
    """Block-tridiagonal elimination for derivatives 1 to 4 at each break.

    `rows[i]` holds break i's equations: its own block, the next break's, and the right sides.
    """
    count, channels = jets.shape[0], jets.shape[2]
    for i in range(count):
        if i < count - 1:
            width = breaks[i + 1] - breaks[i]
            widths = (width, width**2, width**3, width**4)
            snap, bend = stiffness[i, 0], stiffness[i, 1]
            for a in range(4):
                for b in range(4):
                    scale = widths[a] * widths[b]
                    own = scale * (snap * _SNAP[1 + a, 1 + b] + bend * _BEND[1 + a, 1 + b])
                    rows[i, a, b] += own
                    # Seen from its other end, a piece is the same with odd derivatives negated.
                    rows[i + 1, a, b] = -own if (a + b) & 1 else own
                    if not (pinned[i, a] or pinned[i + 1, b]):
                        shared = snap * _SNAP[1 + a, 6 + b] + bend * _BEND[1 + a, 6 + b]
                        rows[i, a, 4 + b] = scale * shared
                pull = -widths[a] * (snap * _SNAP[1 + a, 5] + bend * _BEND[1 + a, 5])
                for channel in range(channels):
                    force = pull * (jets[i + 1, 0, channel] - jets[i, 0, channel])
                    rows[i, a, 8 + channel] += force
                    rows[i + 1, a, 8 + channel] = -force if a & 1 else force
        for a in range(4):
            if pinned[i, a]:
                for b in range(8 + channels):
                    rows[i, a, b] = 0.0
                for b in range(4):
                    rows[i, b, a] = 0.0
                rows[i, a, a] = 1.0

        # Reduce the own block to a triangle U = D L'; then with W = L^-1 [next | right sides],
        # the next break loses W_next' D^-1 W.
        for a in range(4):
            rows[i, a, a] = per_pivot = 1 / rows[i, a, a]
            for below in range(a + 1, 4):
                factor = rows[i, a, below] * per_pivot
                for b in range(below, 8):
                    rows[i, below, b] -= factor * rows[i, a, b]
                for b in range(8, 8 + channels):
                    rows[i, below, b] -= factor * rows[i, a, b]
        if i < count - 1:
            for a in range(4):
                w0, w1 = rows[i, 0, 4 + a] * rows[i, 0, 0], rows[i, 1, 4 + a] * rows[i, 1, 1]
                w2, w3 = rows[i, 2, 4 + a] * rows[i, 2, 2], rows[i, 3, 4 + a] * rows[i, 3, 3]
                for b in range(4 + a, 8 + channels):
                    loss = w0 * rows[i, 0, b] + w1 * rows[i, 1, b]
                    loss += w2 * rows[i, 2, b] + w3 * rows[i, 3, b]
                    rows[i + 1, a, b - 4 if b < 8 else b] -= loss

    for i in range(count - 1, -1, -1):
        for channel in range(channels):
            for a in range(3, -1, -1):
                total = rows[i, a, 8 + channel]
                if i < count - 1:
                    for b in range(4):
                        total -= rows[i, a, 4 + b] * jets[i + 1, 1 + b, channel]
                for b in range(a + 1, 4):
                    total -= rows[i, a, b] * jets[i, 1 + b, channel]
                jets[i, 1 + a, channel] = total * rows[i, a, a]
