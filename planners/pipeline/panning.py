"""Shares the camera's yaw between the airframe and a gimbal that pans.

The airframe's yaw is the smooth curve that turns least while the pan, which is the rest, stays in
its range: a quadratic program. The two rates bind it too, on the clock of a first retiming. Where
they cannot hold, they may be passed at a high price, and the final retiming slows that part.
"""

import math

import numpy as np

from planners.base.compiled import Floats
from planners.qp import interior_point
from planners.qp.program import Bounds, Quadratic, Squares
from planners.retiming import retime
from planners.splice.bounds import angle_bounds
from planners.trajectory.bspline import Basis, Taps, divided
from planners.trajectory.fitting import merged, subdivided
from planners.trajectory.piecewise import (
    PAN,
    YAW,
    Trajectory,
    as_designed,
    designed_times,
    plan_times,
)
from planners.trajectory.splines import Spline
from planners.vehicle.limits import Envelope, for_camera
from planners.verify.verifier import limit_report

_NOSE, _DELAY = slice(0, 1), slice(1, 2)  # the unknowns: the airframe's yaw, and the time added
_FROM_STOPS = math.radians(1.5)
_SHARE_OF_RATE = 0.96
_RANGE_TOLERANCE, _RATE_TOLERANCE = math.radians(0.2), 0.005
_SAMPLE_TURN, _SPAN_TURN = math.radians(4), math.radians(20)  # of the camera
_SHORTEST_SPAN = 0.15  # s
_RUN_UP = 0.75  # s from either end, where there is a knot: the airframe may have to turn soon
_FOR_YAW = 0.5  # of a rotor's range
_PRICE_OF_TIME, _CENTRING = 3e3, 1e-6
_IN_SPAN = (np.arange(4) + 0.5) / 4


def with_pan(designed: Trajectory, limits: Envelope) -> Trajectory:
    """The same picture. `designed` has the camera's yaw, and is returned if no share is found."""
    camera = Spline(designed.breaks, np.ascontiguousarray(designed.coefficients[:, YAW : YAW + 1]))
    times = _sample_times(camera)
    margin = min(_FROM_STOPS, (limits.most_pan - limits.least_pan) / 4)
    pans = limits.least_pan + margin, limits.most_pan - margin
    yaw, rate = camera.at(times)[:, :2, 0].T
    if np.ptp(yaw) < 1e-9:
        return designed
    lowest, highest = yaw.max() - pans[1], yaw.min() - pans[0]
    if lowest <= highest and np.abs(rate).max() <= 0.995 * limits.gimbal_rate:
        heading = min(max((yaw.max() + yaw.min()) / 2, lowest), highest)
        nose: Spline | None = Spline(designed.breaks[[0, -1]], np.full((1, 1, 1), heading))
    else:
        nose = _least_turning(camera, retime(designed, for_camera(limits)), times, pans, limits)
    if nose is None:
        return designed
    shared = _shared(designed, nose)
    return designed if limit_report(shared, limits).pans_too_far else shared


def _sample_times(camera: Spline) -> Floats:
    """Close enough that the camera turns little between two."""
    coarse = subdivided(camera.breaks, np.full(len(camera.breaks) - 1, 4))
    yaw, rate = camera.at(coarse)[:, :2, 0].T
    fastest = np.maximum(np.abs(rate[1:]), np.abs(rate[:-1]))
    turns = np.maximum(np.abs(np.diff(yaw)), fastest * np.diff(coarse))
    return subdivided(coarse, np.ceil(turns / _SAMPLE_TURN).clip(1, 100))


def _basis(camera: Spline, paced: Trajectory, times: Floats, width: float) -> Basis:
    """Knots are close where the camera turns far, for the pan's `width`, and thin out elsewhere."""
    turns = np.abs(np.diff(camera.at(times)[:, 0, 0])) / min(_SPAN_TURN, width / 2)
    seconds = np.diff(plan_times(paced, times))
    marks = np.append(0, np.cumsum(np.minimum(turns + 1e-6 * seconds, seconds / _SHORTEST_SPAN)))
    knots = np.interp(np.linspace(0, marks[-1], math.ceil(marks[-1]) + 1), marks, times)
    ends = np.array([_RUN_UP, paced.duration - _RUN_UP]).clip(0, paced.duration)
    knots = merged(knots, designed_times(paced, ends), _RUN_UP / 2)
    return Basis(divided(knots, np.ones(len(knots) - 1, dtype=np.int64)))


def _clock(paced: Trajectory, times: Floats) -> Floats:
    """(2, n, 1): the rate at which designed time passes at these designed times, and its change."""
    clock = Spline(paced.time_breaks, np.ascontiguousarray(paced.time_coefficients[:, None]))
    return clock.at(plan_times(paced, times))[:, 1:3].transpose(1, 0, 2)


def _least_turning(
    camera: Spline, paced: Trajectory, times: Floats, pans: tuple[float, float], limits: Envelope
) -> Spline | None:
    basis = _basis(camera, paced, times, pans[1] - pans[0])
    inner, middle = basis.times_within(_IN_SPAN), (pans[0] + pans[1]) / 2
    pace, change = _clock(paced, inner)
    seconds = np.repeat(basis.widths / len(_IN_SPAN), len(_IN_SPAN)) / pace[:, 0]
    values, first, second, third = (basis.within(_IN_SPAN, order) for order in range(4))
    rates = Taps(values.first, pace * first.weights)
    accelerations = Taps(values.first, pace**2 * second.weights + change * first.weights)
    yawing = angle_bounds(limits, for_yaw=_FOR_YAW)[0]
    easing = yawing.rate / yawing.acceleration  # s over which the airframe begins a turn
    around = np.zeros((basis.size, 2))
    around[:, 0] = camera.at(basis.centres)[:, 0, 0] - middle
    cost = Quadratic(basis.size, 2)
    for term in (
        Squares(values, _CENTRING * seconds, _NOSE, camera.at(inner)[:, 0] - middle),
        Squares(rates, seconds, _NOSE),
        Squares(accelerations, easing**2 * seconds, _NOSE),
        Squares(Taps(values.first, pace**3 * third.weights), (easing / 1.5) ** 4 * seconds, _NOSE),
        Squares(values, _CENTRING * seconds, _DELAY),
        Squares(rates, _PRICE_OF_TIME * seconds, _DELAY),
    ):
        cost.add_squares(term, around)
    bounds = _bounds(basis, camera, paced, np.union1d(times, inner), pans, limits)
    found = interior_point.solve(cost, around, bounds)
    return None if found is None else Spline(basis.knots, basis.pieces(found[:, _NOSE]))


def _bounds(
    basis: Basis,
    camera: Spline,
    paced: Trajectory,
    times: Floats,
    pans: tuple[float, float],
    limits: Envelope,
) -> Bounds:
    (yaw, turning), pace = camera.at(times)[:, :2, 0].T, _clock(paced, times)[0]
    values = basis.at(times)
    rates = Taps(values.first, pace * basis.at(times, 1).weights)
    nose_rate = _SHARE_OF_RATE * min(limits.yaw_rate, limits.body_yaw_rate)
    pan_rate = _SHARE_OF_RATE * limits.gimbal_rate
    parts = []
    for sign, stop in zip((1.0, -1.0), pans, strict=True):
        parts.append(Bounds.at_most(values, (sign, 0.0), sign * (yaw - stop), _RANGE_TOLERANCE))
        # A rate may pass its limit by the share at which the delay grows.
        for limit, carried in ((nose_rate, 0 * turning), (pan_rate, turning * pace[:, 0])):
            if math.isfinite(limit):
                high = limit + sign * carried
                parts.append(Bounds.at_most(rates, (sign, -limit), high, _RATE_TOLERANCE * limit))
    return Bounds.joined(parts)


def _shared(designed: Trajectory, nose: Spline) -> Trajectory:
    breaks = merged(designed.breaks, nose.breaks, 1e-6)
    powers = max(designed.coefficients.shape[2], nose.coefficients.shape[2])
    coefficients = Spline(designed.breaks, designed.coefficients).cut(breaks, powers)
    heading = nose.cut(breaks, powers)[:, 0]
    coefficients[:, PAN], coefficients[:, YAW] = coefficients[:, YAW] - heading, heading
    return as_designed(breaks, coefficients)
