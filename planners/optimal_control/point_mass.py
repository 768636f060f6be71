"""A point mass's way through points, from which the rigid body's flight is sought."""

import numpy as np

from planners.base.compiled import Floats
from planners.optimal_control.guess import spare_acceleration
from planners.optimal_control.problem import turn_rates
from planners.trajectory.splines import Spline, minimum_snap
from planners.vehicle.description import GRAVITY
from planners.vehicle.limits import Envelope

_SHORTEST_LEG = 0.05  # m


def leg_times(points: Floats, bounds: Envelope) -> Floats:
    """Seconds for each straight leg, from rest to rest, with corners taken at speed."""
    legs = np.diff(points, axis=0)
    lengths = np.maximum(np.linalg.norm(legs, axis=1), _SHORTEST_LEG)
    ways = legs / lengths[:, None]
    level, rise = np.hypot(ways[:, 0], ways[:, 1]), ways[:, 2]
    tops = 1 / np.max(
        [
            level / bounds.horizontal_speed,
            rise / bounds.climb_speed,
            -rise / bounds.descent_speed,
            np.full(len(legs), 1e-3),
        ],
        axis=0,
    )
    spare = spare_acceleration(bounds)
    if bounds.body.drag:
        tops = np.minimum(tops, spare / bounds.body.drag)
    vertical = min(bounds.upward_acceleration, bounds.downward_acceleration, spare, 2 * GRAVITY)
    pushes = 1 / np.maximum(np.hypot(level / spare, rise / vertical), 1 / spare)

    # A corner changes the velocity by `sharpness` times the speed, within half a leg.
    sharpness = np.maximum(np.linalg.norm(np.diff(ways, axis=0), axis=1), 1e-6)
    gains = 2 * pushes * lengths
    room = np.minimum(gains[1:], gains[:-1]) / 2
    corners = np.sqrt(room * np.maximum(1 / sharpness - 0.45, 0.05))
    speeds = np.pad(np.minimum(corners, np.minimum(tops[1:], tops[:-1])), 1)
    for leg in range(len(legs)):
        speeds[leg + 1] = min(speeds[leg + 1], np.sqrt(speeds[leg] ** 2 + gains[leg]))
    for leg in reversed(range(len(legs))):
        speeds[leg] = min(speeds[leg], np.sqrt(speeds[leg + 1] ** 2 + gains[leg]))
    entry, leave = speeds[:-1], speeds[1:]
    peaks = np.minimum(np.sqrt((gains + entry**2 + leave**2) / 2), tops)
    cruise = lengths - (2 * peaks**2 - entry**2 - leave**2) / (2 * pushes)
    times: Floats = (2 * peaks - entry - leave) / pushes + cruise / peaks
    for end in (0, -1):
        times[end] += 1 / min(turn_rates(bounds)[:2])
    return times


def curve(points: Floats, durations: Floats) -> Spline:
    """A smooth flight through the points, which overshoots less than one of minimum snap."""
    stiffness = np.column_stack([1e-3 * durations**-3, durations**-3])
    return minimum_snap(np.append(0.0, np.cumsum(durations)), points, stiffness)
