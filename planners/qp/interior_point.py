"""The programs of `program.py`, for a cost that is nearly flat and held by its bounds alone.

OSQP stalls on those. Mehrotra's interior-point method needs a few dozen banded factorisations
however the program is scaled, and each takes linear time.
"""

import numpy as np
from scipy.linalg import lapack

from planners.base.compiled import Floats
from planners.qp.program import Bounds, Quadratic
from planners.trajectory.bspline import SUPPORT

_MAX_ITERATIONS = 80


def solve(
    cost: Quadratic, around: Floats, bounds: Bounds, final_gap: float = 1e-8
) -> Floats | None:
    """The best coefficients, or None if none are found. Only the upper bounds count.

    It ends when no row could still save more than `final_gap` of cost, on average.
    """
    taps, directions, channels = bounds.taps, bounds.directions, around.shape[1]
    entries = (taps.weights[:, :, None] * directions[:, None]).reshape(len(directions), -1)
    columns = taps.first[:, None] * channels + np.arange(SUPPORT * channels)
    room = bounds.high - bounds.values(around)
    step, slack, force = np.zeros(around.size), np.maximum(room, 1.0), np.ones(len(room))

    def read(unknowns: Floats) -> Floats:
        return np.asarray(np.einsum("ij,ij->i", entries, unknowns[columns]))

    def spread(weights: Floats) -> Floats:
        pulls = (entries * weights[:, None]).ravel()
        return np.asarray(np.bincount(columns.ravel(), pulls, around.size), dtype=np.float64)

    for _ in range(_MAX_ITERATIONS):
        miss, gap = read(step) + slack - room, float(slack @ force) / len(room)
        if gap < final_gap and (miss < 0.1 * bounds.tolerances).all():
            break
        stiffness, newton = force / slack, Quadratic(*around.shape)
        pushes = (np.sqrt(stiffness)[:, None] * directions)[:, None]
        newton.add_residuals(taps, np.zeros((len(room), 1)), pushes)
        factor, failed = lapack.dpbtrf((cost.band + newton.band).T, lower=1)
        if failed:
            break
        slope, aim = cost.slope_after(step), np.zeros(len(room))
        for is_corrector in (False, True):
            pull = aim / slack + stiffness * miss
            change = lapack.dpbtrs(factor, -slope - spread(pull), lower=1)[0]
            slack_change = -miss - read(change)
            force_change = aim / slack - force - stiffness * slack_change
            length = 0.99 / max(0.99, (-slack_change / slack).max(), (-force_change / force).max())
            if not is_corrector:
                reached = (slack + length * slack_change) @ (force + length * force_change)
                aim = gap * (reached / len(room) / gap) ** 3 - length * slack_change * force_change
        step += length * change
        slack, force = slack + length * slack_change, force + length * force_change
    found = around + step.reshape(around.shape)
    return found if (bounds.values(found) - bounds.high <= bounds.tolerances).all() else None
