"""The figures in a plan's summary."""

import math
from typing import Any

import numpy as np

from planners.trajectory.piecewise import UP, Trajectory, designed_times, flats_at
from planners.vehicle.limits import LIMIT_NAMES, Envelope, usages
from planners.verify.verifier import LimitReport
from planners.world.ground import lowest_point

MAX_STRETCHES = 200

_SLOWED_BELOW = 0.99  # of the designed rate
_CELLS_REVISITED = 3
_AT_LIMIT = 0.98
_MINOR_COST = 0.2  # of the time that the costliest limit adds to a stretch


def measure_path(trajectory: Trajectory, survey: LimitReport) -> dict[str, float]:
    """Length by Simpson's rule on each cell, and the extremes of speed and height."""
    widths = np.diff(survey.edges)
    steps = 16 if len(widths) < 5000 else 4
    flats = flats_at(
        trajectory, survey.edges[:-1, None] + widths[:, None] * np.linspace(0, 1, steps + 1)
    )
    speed = np.linalg.norm(flats[:, 1, : UP + 1], axis=1).reshape(len(widths), -1)
    weighted = speed[:, :-1:2] + 4 * speed[:, 1::2] + speed[:, 2::2]
    return {
        "length": float(np.sum(weighted.sum(axis=1) * widths) / (3 * steps)),
        "top_speed": float(speed.max()),
        "highest_point": float(flats[:, 0, UP].max()),
        "lowest_point": lowest_point(trajectory)[0],
    }


def limit_peaks(
    trajectory: Trajectory, survey: LimitReport, envelope: Envelope
) -> dict[str, dict[str, float]]:
    """For each limit that the vehicle has: the largest share used, and when."""
    peaks = {}
    for name in limits_present(envelope):
        # The survey looks closely only near a limit, so its best cells get a second look here.
        limit = LIMIT_NAMES.index(name)
        cells = survey.usage[:, limit].argsort()[-_CELLS_REVISITED:]
        times = np.linspace(survey.edges[cells], survey.edges[cells + 1], 40)
        times = np.append(survey.times[cells[-1], limit], times)
        shares = usages(flats_at(trajectory, times), envelope)[:, limit]
        usage, time = float(shares.max()), float(times[shares.argmax()])
        peaks[name] = {"usage": round(usage, 4) + 0.0, "time": round(time, 3)}
    return peaks


def limits_present(envelope: Envelope) -> list[str]:
    stand_in = {
        "vertical_acceleration": "upward_acceleration",
        "body_rate": "body_roll_rate",
        "rotor_thrust": "hover_thrust",
    }
    return [
        name
        for name in LIMIT_NAMES
        if (
            envelope.joints.limited
            if name == "gimbal_joint"
            else math.isfinite(getattr(envelope, stand_in.get(name, name)))
        )
    ]


def slowed_stretches(trajectory: Trajectory, survey: LimitReport) -> list[dict[str, Any]]:
    """Where the flight is slower than designed, split by the limit that holds it back.

    Of more than MAX_STRETCHES, those that cost the most time.
    """
    edges, designed = survey.edges, designed_times(trajectory, survey.edges)
    slow = np.diff(designed) < _SLOWED_BELOW * np.diff(edges)
    delay = edges - designed
    stretches: list[tuple[int, int, int]] = []
    for first, last in np.flatnonzero(np.diff(slow, prepend=False, append=False)).reshape(-1, 2):
        usage = survey.usage[first:last]
        share, limits = usage.max(axis=1), usage.argmax(axis=1)
        at_limit = share >= _AT_LIMIT * share.max()
        costs = np.bincount(limits, np.diff(delay[first : last + 1]) * at_limit)
        # Cells that only lead into or out of a limit belong to the nearest that is at a main one.
        bound = np.flatnonzero(at_limit & (costs[limits] >= _MINOR_COST * costs.max()))
        limits = limits[bound]
        changes = np.flatnonzero(np.diff(limits)) + 1
        cuts = [first, *(first + (bound[changes - 1] + bound[changes] + 1) // 2), last]
        stretches += zip(cuts, cuts[1:], limits[np.append(0, changes)], strict=False)
    stretches.sort(key=lambda stretch: delay[stretch[0]] - delay[stretch[1]])
    return [
        {
            "start": round(float(edges[first]), 3),
            "end": round(float(edges[last]), 3),
            "requested_start": round(float(designed[first]), 3),
            "requested_end": round(float(designed[last]), 3),
            "limit": LIMIT_NAMES[limit],
        }
        for first, last, limit in sorted(stretches[:MAX_STRETCHES])
    ]
