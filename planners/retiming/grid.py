"""Where the rate needs knots, and where the limits need samples.

A rough rate comes first: at each place the fastest steady one, then limited in how quickly it may
change. Knots are dense where that rate is low or changes, and thin out where nothing is slowed.
"""

import math

import numpy as np

from planners.base.compiled import Flags, Floats, kernel
from planners.retiming.rate import DEGREE
from planners.trajectory.piecewise import (
    CHANNELS,
    EAST,
    NORTH,
    ORDERS,
    UP,
    Trajectory,
    flat_in_piece,
    rescale,
)
from planners.vehicle.description import GRAVITY
from planners.vehicle.limits import LIMITS, Envelope, lift_range, limit_usage

_PROBES_PER_PIECE = 8
_MIN_PROBES = 128
_NEAR_LIMIT = 0.95  # a crest between two probes may still break the limit

_SPANS_WHEN_SLOWED = 80  # shared by the slowed parts of a flight, at the least
_SPANS_PER_PIECE = 2.5
_SPANS_PER_E_FOLD = 5.0  # of the rate
# A spline rings at a kink, by about a twentieth of what the change of slope makes over one span.
_MAX_KINK = 0.02  # of the rate
_MIN_SPAN = 0.2  # s of plan time: anything quicker would show on video as a jolt
_MAX_PROBES_PER_SPAN = 80
_SPAN_GROWTH = 0.25  # from one span to the next
_MAX_RELATIVE_CHANGE = 1.5  # of the rough rate, per second of plan time

_SAMPLES_PER_SPAN = 4
_SAMPLES_PER_PIECE = 8


def place_knots(
    designed: Trajectory, envelope: Envelope, too_fast: Flags, coefficients: int | None
) -> tuple[Floats, Floats]:
    """Knots in designed time, and rough coefficients of the squared rate to start from.

    `too_fast` marks the pieces that break a limit.
    """
    pieces = len(designed.coefficients)
    times, rates, work, marks = np.empty((4, _PROBES_PER_PIECE * pieces + _MIN_PROBES + 1))
    flats, shares = np.empty((2, ORDERS, CHANNELS)), np.empty(LIMITS)
    count = _steady_rates(designed, envelope, too_fast, flats, shares, times, rates, work, marks)
    times, rates, marks = times[:count], rates[:count], marks[:count]
    _limit_change(times, work, rates)
    _count_spans(times, rates, work, marks)
    spans = max(math.ceil(marks[-1]), 8) if coefficients is None else coefficients - DEGREE
    step = marks[-1] / spans
    knots = np.interp(np.arange(spans + 1) * step, marks, times)
    knots[-1] = times[-1]
    centres = (np.arange(spans + DEGREE) - (DEGREE - 1) / 2) * step
    return knots, np.interp(centres, marks, rates) ** 2


def place_samples(breaks: Floats, knots: Floats) -> Floats:
    """Designed times that resolve both the spans of the rate and the pieces of the path."""
    room = (_SAMPLES_PER_SPAN + 1) * len(knots) + (_SAMPLES_PER_PIECE + 1) * len(breaks)
    samples = np.empty(room)
    return samples[: _fill_samples(breaks, knots, samples)]


@kernel
def _steady_rates(
    designed: Trajectory,
    envelope: Envelope,
    too_fast: Flags,
    flats: Floats,
    shares: Floats,
    times: Floats,
    rates: Floats,
    stops: Floats,
    widths: Floats,
) -> int:
    """Per probe: its time, steady rate, time to stop from the designed speed, and piece's width."""
    breaks, flat, slowed = designed.breaks, flats[0], flats[1]
    spare = lift_range(envelope)[1]
    sideways = min(
        min(envelope.horizontal_acceleration, GRAVITY * math.tan(min(envelope.tilt, 1.4))),
        math.sqrt(spare * (spare + 2 * GRAVITY)),
    )
    upward = min(min(envelope.upward_acceleration, envelope.downward_acceleration), spare)
    count = 0
    for piece in range(len(breaks) - 1):
        width = breaks[piece + 1] - breaks[piece]
        probes = _PROBES_PER_PIECE + int(_MIN_PROBES * width / breaks[-1])
        for probe in range(probes + (piece == len(breaks) - 2)):
            flat_in_piece(designed.coefficients, piece, width * probe / probes, flat)
            rate = 1.0
            for _ in range(40 if too_fast[piece] else 0):
                rescale(flat, rate, 0.0, 0.0, 0.0, slowed)
                usage = limit_usage(slowed, envelope, shares)
                if usage < 1.02:
                    rate = min(rate, 0.999) if usage > _NEAR_LIMIT else rate
                    break
                # Speeds fall with the rate, and all else at least with its square.
                speeds = max(max(max(shares[0], shares[1]), max(shares[2], shares[6])), shares[9])
                rate /= min(max(speeds, math.sqrt(usage)), 10.0)
            times[count], rates[count] = breaks[piece] + width * probe / probes, rate
            level = math.sqrt(flat[1, EAST] ** 2 + flat[1, NORTH] ** 2)
            stops[count], widths[count] = max(level / sideways, abs(flat[1, UP]) / upward), width
            count += 1
    times[count - 1] = breaks[-1]
    return count


@kernel
def _limit_change(times: Floats, stops: Floats, rates: Floats) -> None:
    for sweep in range(2):
        for step in range(1, len(times)):
            here = step if sweep == 0 else len(times) - 1 - step
            last = here - 1 if sweep == 0 else here + 1
            elapsed = abs(times[here] - times[last])
            braking = math.sqrt(rates[last] ** 2 + 4 * elapsed / (stops[here] + stops[last] + 1e-9))
            rates[here] = min(
                rates[here], min(braking, rates[last] + _MAX_RELATIVE_CHANGE * elapsed)
            )


@kernel
def _count_spans(times: Floats, rates: Floats, spans: Floats, marks: Floats) -> None:
    """Turn `marks` from the widths of the pieces into the number of spans before each probe."""
    last = len(times) - 1
    slowed = 0.0
    for i in range(last):
        if min(rates[i], rates[i + 1]) < 1:
            slowed += 2 * (times[i + 1] - times[i]) / (rates[i] + rates[i + 1])
    for i in range(last + 1):
        before, after = max(i - 1, 0), min(i + 1, last)
        spans[i] = times[last] / 8
        if min(rates[i], min(rates[before], rates[after])) < 1:
            change = abs(rates[after] - rates[i]) + abs(rates[i] - rates[before]) + 1e-300
            e_fold = rates[i] * (times[after] - times[before]) / change
            wanted = min(marks[i] / _SPANS_PER_PIECE, e_fold / _SPANS_PER_E_FOLD)
            if before < i < after:
                kink = (rates[after] - rates[i]) / (times[after] - times[i])
                kink -= (rates[i] - rates[before]) / (times[i] - times[before])
                wanted = min(wanted, _MAX_KINK * rates[i] / abs(kink))
            wanted = min(wanted, rates[i] * slowed / _SPANS_WHEN_SLOWED)
            spans[i] = max(wanted, rates[i] * _MIN_SPAN)
    for i in range(last):
        spans[i + 1] = min(spans[i + 1], spans[i] + _SPAN_GROWTH * (times[i + 1] - times[i]))
    for i in range(last - 1, -1, -1):
        spans[i] = min(spans[i], spans[i + 1] + _SPAN_GROWTH * (times[i + 1] - times[i]))
    marks[0] = 0.0
    for i in range(last):
        more = (times[i + 1] - times[i]) / math.sqrt(spans[i] * spans[i + 1])
        marks[i + 1] = marks[i] + max(more, 1 / _MAX_PROBES_PER_SPAN)


@kernel
def _fill_samples(breaks: Floats, knots: Floats, samples: Floats) -> int:
    count = piece = span = 0
    start = 0.0
    while piece < len(breaks) - 1 and span < len(knots) - 1:
        end = min(breaks[piece + 1], knots[span + 1])
        gap = min(
            (breaks[piece + 1] - breaks[piece]) / _SAMPLES_PER_PIECE,
            (knots[span + 1] - knots[span]) / _SAMPLES_PER_SPAN,
        )
        steps = math.ceil((end - start) / gap - 1e-3)
        for step in range(steps):
            samples[count] = start + (end - start) * step / steps
            count += 1
        piece += breaks[piece + 1] == end
        span += knots[span + 1] == end
        start = end
    samples[count] = start
    return count + 1
