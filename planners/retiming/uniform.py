"""Slowing a whole flight by one factor."""

import numpy as np

from planners.base.errors import PlanningError
from planners.trajectory.piecewise import Trajectory
from planners.vehicle.limits import Envelope
from planners.verify.verifier import MAX_USAGE, limit_report


def stretched(trajectory: Trajectory, factor: float) -> Trajectory:
    """The same flight, taking `factor` times as long throughout."""
    powers = np.arange(trajectory.time_coefficients.shape[1])
    return trajectory._replace(
        time_breaks=trajectory.time_breaks * factor,
        time_coefficients=trajectory.time_coefficients / factor**powers,
    )


def uniform_stretch(trajectory: Trajectory, envelope: Envelope) -> float:
    """The least factor, from 1 and to within 0.01%, by which to stretch a flight to fit."""

    def peak(factor: float) -> float:
        return float(limit_report(stretched(trajectory, factor), envelope).usage.max())

    usage = peak(1.0)
    if usage <= MAX_USAGE:
        return 1.0
    low, high = 1.0, min(usage + 1e-6, 2.0)
    while peak(high) > 1:
        low, high = high, high * min(high, 16.0)
        if high > 1e12:
            raise PlanningError(
                "no speed is slow enough to fly this path within the limits",
                remedy="smooth the path",
            )
    while high > 1.0001 * low:
        middle = (low * high) ** 0.5
        low, high = (middle, high) if peak(middle) > 1 else (low, middle)
    return float(high)
