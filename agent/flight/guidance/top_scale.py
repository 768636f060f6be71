"""How much faster than planned a trajectory can be played, as an estimate for the operator."""

import numpy as np

from planners.trajectory.piecewise import ORDERS, Trajectory, flats_at
from planners.vehicle.limits import Envelope, usages

_SAMPLES, _STEPS = 100, 11


def reachable_scale(trajectory: Trajectory, limits: Envelope, start: float, wanted: float) -> float:
    """The mean from plan time `start` on, if the scale could change at once. It cannot quite."""
    flats = flats_at(trajectory, np.linspace(start, trajectory.duration, _SAMPLES))
    scales = np.linspace(1.0, wanted, _STEPS)
    powers = scales[:, None] ** np.arange(ORDERS)
    scaled = flats[None] * powers[:, None, :, None]
    passes = usages(scaled.reshape(-1, *flats.shape[1:]), limits).max(axis=1) <= 1
    steps = np.cumprod(passes.reshape(_STEPS, _SAMPLES)[1:], axis=0).sum(axis=0)
    return float(1 / np.mean(1 / scales[steps]))
