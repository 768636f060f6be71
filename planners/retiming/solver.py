"""A primal-dual interior-point method for the squared rate, with Mehrotra's corrector.

It minimises the integral over designed time of (1 - r)^2 + TIME_PRICE / r, which is convex in
b = r^2. The first term is the objective of Roberts and Hanrahan (2016, equation 10); the second
makes it care about a brief moment that has to be slowed a hundredfold. Each row touches five
neighbouring coefficients, so Newton's system is banded and a step takes linear time.
"""

import math
from typing import NamedTuple

import numpy as np

from planners.base.compiled import Floats, inlined, kernel
from planners.retiming.banded import Five, add_outer, factorise, five, substitute
from planners.retiming.constraints import (
    NEAR,
    SIDEWAYS,
    SPEED,
    TILT,
    ConstraintSamples,
    Rows,
    count_checks,
    linearise,
    tilt_cone,
)
from planners.retiming.rate import DEGREE, SUPPORT
from planners.trajectory.piecewise import CHANNELS, EAST, NORTH, ORDERS
from planners.vehicle.limits import Envelope

TIME_PRICE = 0.02

# Each attempt starts from this share of the rough coefficients, carefully or not.
_ATTEMPTS = ((0.9, False), (0.25, True), (0.02, True))
_STUCK = -1
_MAX_ITERATIONS = 50
_MAX_CAREFUL_ITERATIONS = 150
_CAREFUL_EXCESS = 0.02
_START_BARRIER = 0.03
_FINAL_BARRIER = 2e-6
_FINAL_EXCESS = 2e-4
_DIVERGED = 3.0
_LEAST_CENTRED = 0.2  # of the barrier, for any one row
_MAX_FALL = 0.7  # of a coefficient in one step
_UPLIFT = 0.02  # keeps any one coefficient from collapsing, which would be felt as a jolt


class _Work(NamedTuple):
    band: Floats  # Newton's matrix
    descent: Floats  # the objective's negative gradient
    step: Floats
    slack_step: Floats
    multiplier_step: Floats
    flat: Floats
    table: Floats


def solve(
    samples: ConstraintSamples, envelope: Envelope, rough: Floats, margins: tuple[float, float]
) -> Floats:
    """Coefficients of b in (0, 1] that leave `margins` of the speed limits and of the others.

    The margins vanish as b nears 1, so that what fits as it was designed is left alone.
    If it finds none, it returns slower ones than it was given.
    """
    checks = count_checks(envelope)
    padded, most = len(rough) + DEGREE, len(samples.span) * checks + 2 * len(rough)
    numbers = np.empty((len(samples.span), checks), dtype=np.int64)
    strain = np.empty(len(numbers))
    rows = Rows(
        numbers, strain, np.empty(most, np.int64), np.empty((most, SUPPORT)), *np.empty((4, most))
    )
    descent, step = np.empty((2, padded))
    slack_step, multiplier_step = np.empty((2, most))
    flat, table = np.empty((ORDERS, CHANNELS)), np.empty((1 + DEGREE, checks))
    work = _Work(
        np.empty((padded, SUPPORT)), descent, step, slack_step, multiplier_step, flat, table
    )
    for share, careful in _ATTEMPTS:
        squares = share * rough
        numbers.fill(-1)
        strain.fill(0.0)
        if _iterate(samples, envelope, margins, careful, rows, work, squares) != _STUCK:
            return squares
    return 0.5 * rough


@kernel
def _iterate(
    samples: ConstraintSamples,
    envelope: Envelope,
    margins: tuple[float, float],
    careful: bool,
    rows: Rows,
    work: _Work,
    squares: Floats,
) -> int:
    """Improve `squares` in place. Returns the number of iterations, or _STUCK.

    Iterates may break the limits on their way, which is quick. `careful` ones do not.
    """
    barrier, length, excess, allowed = _START_BARRIER, 0.0, math.inf, math.inf
    count = _add_bounds(samples, squares, rows)
    for iteration in range(_MAX_CAREFUL_ITERATIONS if careful else _MAX_ITERATIONS):
        thorough = careful or iteration % 3 == 0
        count = _assemble(samples, envelope, margins, squares, barrier, count, rows, work, thorough)
        gap = excess = 0.0
        for row in range(count):
            gap += rows.slack[row] * rows.multiplier[row] / rows.weight[row]
            excess = max(excess, -rows.room[row])
        if careful and not excess <= allowed:
            length *= 0.5
            for j in range(len(squares)):
                squares[j] -= length * work.step[j]
                rows.slack[2 * j], rows.slack[2 * j + 1] = 1 - squares[j], squares[j]
            continue
        barrier, allowed = gap / count, max(excess, _CAREFUL_EXCESS)
        if barrier < _FINAL_BARRIER and excess < _FINAL_EXCESS:
            return iteration
        if not barrier < _DIVERGED:
            break
        length = _advance(squares, barrier, 0.4 if careful else 0.0, count, rows, work)
    return _MAX_ITERATIONS if allowed <= _CAREFUL_EXCESS else _STUCK


@inlined
def _advance(
    squares: Floats, barrier: float, least_kept: float, count: int, rows: Rows, work: _Work
) -> float:
    """Step toward a barrier of at least `least_kept` of this one; return the step's length."""
    for row in range(count):
        work.slack_step[row] = work.multiplier_step[row] = 0.0
        stiffness = rows.multiplier[row] / rows.slack[row]
        add_outer(work.band, rows.first[row], stiffness, five(rows.gradient, row))
    factorise(work.band, len(squares))

    primal, dual = _direction(0.0, count, rows, work)
    gap = 0.0
    for row in range(count):
        slack = rows.slack[row] + primal * work.slack_step[row]
        gap += slack * (rows.multiplier[row] + dual * work.multiplier_step[row]) / rows.weight[row]
        work.slack_step[row] *= min(40 * primal * dual, 1.0)  # a short step predicts little
    kept = min(gap / (count * barrier), 1.0) ** 3
    target = max(barrier * max(kept, least_kept), 0.3 * _FINAL_BARRIER)

    # The sooner a step meets a bound, the farther from that bound it stops.
    primal, dual = _direction(target, count, rows, work)
    primal = min(primal * (0.9 + 0.09 * primal), 1.0)
    dual = min(dual * (0.9 + 0.09 * dual), 1.0)
    for j in range(len(squares)):
        squares[j] += primal * work.step[j]
    for row in range(count):
        rows.slack[row] += primal * work.slack_step[row]
        centred = _LEAST_CENTRED * target * rows.weight[row] / rows.slack[row]
        rows.multiplier[row] = max(rows.multiplier[row] + dual * work.multiplier_step[row], centred)
    return primal


@inlined
def _stake(width: float, rate: float) -> float:
    """Roughly what the objective gains from a stretch of designed time when its rate doubles."""
    return width * (rate + TIME_PRICE / rate)


@inlined
def _add_bounds(samples: ConstraintSamples, squares: Floats, rows: Rows) -> int:
    """Rows 2j and 2j + 1 keep coefficient j below 1 and above 0."""
    for row in range(2 * len(squares)):
        rows.weight[row] = 0.0
    for i in range(len(samples.span)):
        for j in range(samples.span[i], samples.span[i] + SUPPORT):
            rows.weight[2 * j] += _stake(samples.width[i], math.sqrt(squares[j])) / SUPPORT
    for j in range(len(squares)):
        rows.weight[2 * j + 1] = rows.weight[2 * j]
        for row in range(2 * j, 2 * j + 2):
            rows.first[row] = j
            for k in range(SUPPORT):
                rows.gradient[row, k] = 0.0
            rows.gradient[row, 0] = -1.0 if row & 1 else 1.0
            rows.slack[row] = squares[j] if row & 1 else 1 - squares[j]
            rows.multiplier[row] = _START_BARRIER * rows.weight[row] / rows.slack[row]
    return 2 * len(squares)


@inlined
def _assemble(
    samples: ConstraintSamples,
    envelope: Envelope,
    margins: tuple[float, float],
    squares: Floats,
    barrier: float,
    count: int,
    rows: Rows,
    work: _Work,
    thorough: bool,
) -> int:
    """Linearise the rows, admit new ones, and fill in the Lagrangian's curvature and slope."""
    band, descent, table = work.band, work.descent, work.table
    for j in range(len(band)):
        descent[j] = 0.0
        for k in range(SUPPORT):
            band[j, k] = 0.0
    for j in range(len(squares)):
        rows.room[2 * j], rows.room[2 * j + 1] = rows.slack[2 * j], squares[j]
        descent[j] += _UPLIFT * rows.weight[2 * j] / squares[j]
        band[j, 0] += _UPLIFT * rows.weight[2 * j] / squares[j] ** 2
    tilt = tilt_cone(envelope)
    for i in range(len(samples.span)):
        first, basis = samples.span[i], samples.basis[i]
        b0 = b1 = b2 = b3 = 0.0
        for j in range(SUPPORT):
            b0 += basis[0, j] * squares[first + j]
            b1 += basis[1, j] * squares[first + j]
            b2 += basis[2, j] * squares[first + j]
            b3 += basis[3, j] * squares[first + j]
        rate = math.sqrt(b0)
        slowness = 1 / rate
        price = TIME_PRICE * slowness * slowness
        pull = samples.width[i] * (slowness * (1 + 0.5 * price) - 1)
        for j in range(SUPPORT):
            descent[first + j] += pull * basis[0, j]
        curvature = samples.width[i] * slowness**3 * (0.5 + 0.75 * price)
        add_outer(band, first, curvature, five(basis, 0))

        checks = linearise(
            samples, i, (b0, b1, b2, b3), envelope, tilt, work.flat, table, rows, thorough
        )
        for check in range(checks):
            row = rows.number[i, check]
            if row < 0 and not table[0, check] > NEAR:
                continue
            room = 1 - table[0, check] - min(margins[0 if check == SPEED else 1], 1 - b0)
            if row < 0:
                row = rows.number[i, check] = count
                count += 1
                rows.first[row], rows.weight[row] = first, _stake(samples.width[i], rate)
                rows.slack[row] = max(abs(room), math.sqrt(barrier))
                rows.multiplier[row] = barrier * rows.weight[row] / rows.slack[row]
            rows.room[row], rows.slack[row] = room, max(rows.slack[row], room)
            for j in range(SUPPORT):
                slope = table[1, check] * basis[0, j] + table[2, check] * basis[1, j]
                if check >= TILT:
                    slope += table[3, check] * basis[2, j] + table[4, check] * basis[3, j]
                rows.gradient[row, j] = slope
            if check == SIDEWAYS:
                bend = 2 * rows.multiplier[row] / envelope.horizontal_acceleration**2
                for axis in range(EAST, NORTH + 1):
                    along, across = samples.flat[i, 2, axis], 0.5 * samples.flat[i, 1, axis]
                    add_outer(band, first, bend, _mixed(basis, along, across))
    return count


@inlined
def _mixed(basis: Floats, value: float, slope: float) -> Five:
    return (
        value * basis[0, 0] + slope * basis[1, 0],
        value * basis[0, 1] + slope * basis[1, 1],
        value * basis[0, 2] + slope * basis[1, 2],
        value * basis[0, 3] + slope * basis[1, 3],
        value * basis[0, 4] + slope * basis[1, 4],
    )


@inlined
def _direction(barrier: float, count: int, rows: Rows, work: _Work) -> tuple[float, float]:
    """Newton's step, corrected by the one in `work`, and its longest primal and dual lengths."""
    step, slack_step, multiplier_step = work.step, work.slack_step, work.multiplier_step
    size = len(step) - DEGREE
    for j in range(len(step)):
        step[j] = work.descent[j]
    for row in range(count):
        aim = barrier * rows.weight[row] - slack_step[row] * multiplier_step[row]
        slack_step[row] = rows.room[row] - rows.slack[row]
        multiplier_step[row] = aim
        force = (aim - rows.multiplier[row] * slack_step[row]) / rows.slack[row]
        for j in range(SUPPORT):
            step[rows.first[row] + j] -= force * rows.gradient[row, j]
    substitute(work.band, size, step)
    primal = dual = 0.99
    for row in range(count):
        change, per_slack = slack_step[row], 1 / rows.slack[row]
        for j in range(SUPPORT):
            change -= rows.gradient[row, j] * step[rows.first[row] + j]
        multiplier = rows.multiplier[row]
        growth = (multiplier_step[row] - multiplier * change) * per_slack - multiplier
        slack_step[row], multiplier_step[row] = change, growth
        primal, dual = max(primal, -change * per_slack), max(dual, -growth / multiplier)
    for j in range(size):
        primal = max(primal, -step[j] / (_MAX_FALL * rows.slack[2 * j + 1]))
    return 1 / primal, 1 / dual
