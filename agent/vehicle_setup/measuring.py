"""Drag, hover throttle and attitude lag, from how the aircraft leaned and moved in a flight."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from agent.tracks.recording import series
from agent.vehicle_setup.logs import Logged
from planners.base.compiled import Floats
from planners.vehicle.description import GRAVITY

_STEP, _SMOOTHING, _LONGEST_GAP = 0.1, 1.0, 2.0  # s
_LONGEST = 4 * 3600.0  # s
_ABSURD = 1e3
_MOVING = 0.5  # m/s, which tells a flight from the ground
_IDLING = 0.5  # of the throttle in flight
_LEAST_SECONDS = 10.0
_LEAST_SPREAD = 1.0  # m/s about the mean velocity, without which drag looks like wind
_LAGS = np.arange(0.02, 0.7, 0.01)  # s
_SPARSE = 0.26  # s between attitudes


class Measured(NamedTuple):
    """None where the log does not tell."""

    drag: float | None = None
    hover_throttle: float | None = None
    attitude_lag: float | None = None


def measure(log: Logged) -> Measured:
    velocities, axes = series(log.velocities, 3), series(log.thrust_axes, 3)
    throttles = series(log.throttles, 1)
    if min(len(velocities), len(axes)) < 2:
        return Measured()
    begin = float(np.median(velocities[:, 0])) - _LONGEST / 2
    times = np.arange(max(velocities[0, 0], begin), min(velocities[-1, 0], begin + _LONGEST), _STEP)
    if len(times) < _LEAST_SECONDS / _STEP:
        return Measured()
    velocity, axis = _smoothed(velocities, times), _smoothed(axes, times)
    pushed = np.gradient(velocity, _STEP, axis=0) + np.array([0, 0, GRAVITY])
    flying = (np.linalg.norm(velocity, axis=1) > _MOVING) & (axis[:, 2] > 0.5)
    flying &= np.isfinite(pushed.sum(axis=1))
    throttle = _smoothed(throttles, times)[:, 0] if len(throttles) > 1 else np.nan * times
    if (known := throttle[flying & np.isfinite(throttle)]).size:
        # An estimate can drift on the ground, and an idling motor would pass for a strong one.
        flying &= ~(throttle < _IDLING * np.percentile(known, 90))
    if flying.sum() < _LEAST_SECONDS / _STEP:
        return Measured()
    velocity, axis, pushed = velocity[flying], axis[flying], pushed[flying]
    drag, hover = _drag(velocity, axis[:, :2] / axis[:, 2:], pushed), None
    if len(throttles) > 1:
        # In level flight, drag has no part in the lift.
        lifting = throttle[flying] * axis[:, 2] * GRAVITY / pushed[:, 2]
        lifting = lifting[np.isfinite(lifting) & (np.abs(velocity[:, 2]) < _MOVING)]
        if len(lifting) > _LEAST_SECONDS / _STEP / 2 and 0.05 <= np.median(lifting) < 1:
            hover = float(np.median(lifting))
    return Measured(drag, hover, _attitude_lag(axes, series(log.wanted_axes, 3), times[flying]))


def _attitude_lag(flown: Floats, wanted: Floats, times: Floats) -> float | None:
    """The delay of the targets that best fits the lean, at those of `times` that have both."""
    if len(wanted) < 2 or max(np.median(np.diff(each[:, 0])) for each in (flown, wanted)) > _SPARSE:
        return None
    times = times[(wanted[0, 0] + _LAGS[-1] < times) & (times < wanted[-1, 0])]
    if len(times) < _LEAST_SECONDS / _STEP:
        return None

    def lean(table: Floats, at: Floats) -> Floats:
        return np.array([np.interp(at, table[:, 0], table[:, axis].clip(-1, 1)) for axis in (1, 2)])

    true = lean(flown, times)
    misses = np.array([np.abs(lean(wanted, times - lag) - true).mean() for lag in _LAGS])
    # In a hover, or with targets that were not followed, no delay fits clearly better.
    is_clear = misses.min() < 0.5 * misses.max() and misses.argmin() < len(_LAGS) - 1
    return float(_LAGS[misses.argmin()]) if is_clear else None


def _drag(velocity: Floats, lean: Floats, pushed: Floats) -> float | None:
    """The thrust, which is the push and the drag, lies along the lean. A wind adds a constant."""
    speed = velocity[:, :2] - lean * velocity[:, 2:]
    surplus = lean * pushed[:, 2:] - pushed[:, :2]
    speed -= speed.mean(axis=0)
    spread = np.sum(speed**2)
    if spread < _LEAST_SPREAD**2 * len(speed):
        return None
    return max(float(np.sum(speed * surplus) / spread), 0.0)


def _smoothed(table: Floats, times: Floats) -> Floats:
    """Not a number near a gap."""
    clock = table[:, 0]
    values = np.column_stack([np.interp(times, clock, each) for each in table[:, 1:].T])
    gaps = np.concatenate([[np.inf], np.diff(clock), [np.inf]])
    values[gaps[clock.searchsorted(times)] > _LONGEST_GAP] = np.nan
    values[np.abs(values) > _ABSURD] = np.nan
    return np.asarray(gaussian_filter1d(values, _SMOOTHING / _STEP, axis=0, truncate=3))
