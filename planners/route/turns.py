"""The camera's turns at the stations of a route, which bridge the jumps in its aim.

A turn into a waypoint's own aim ends on arrival, and one out of it starts on departure. A turn
from one leg's direction to the next is centred on the corner; where the camera acts there, it is
made on the shorter leg, so that the photo is square to the longer.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from planners.base.compiled import Floats, Integers
from planners.route.aim import Aim, Angle
from planners.route.legs import Legs
from planners.route.pace import RampLimits
from planners.route.stations import AFTER, Stations
from planners.trajectory.fitting import wrapped
from planners.trajectory.piecewise import ORDERS
from planners.trajectory.splines import Spline, through_jets

# From times and the legs to which they count, to the jets (n, ORDERS, 1) of an angle.
Jets = Callable[[Floats, Integers], Floats]

# An aim that is itself in motion first comes to rest, and meanwhile moves on.
_COAST = 0.8  # s


class Turns(NamedTuple):
    """The turns of one angle, for each station."""

    duration: Floats  # 0 where there is none
    early: Floats  # the share that is made before the station: 0, a half or 1
    coast: Floats  # s at each end

    def claims(self, holds: Floats) -> Floats:
        """(legs,) the time that the turns at its two ends take of each leg."""
        moving = np.where(self.early == 0.5, np.maximum(self.duration - holds, 0), self.duration)
        claims: Floats = moving * (1 - self.early) + np.append((moving * self.early)[1:], 0.0)
        return claims


def plan_turns(
    stations: Stations, legs: Legs, aim: Aim, ramp_limits: RampLimits
) -> tuple[Turns, Turns]:
    """For yaw and for pitch."""
    aimed = aim.yaw.tracked | ~np.isnan(stations.yaw) | (stations.sweep != 0)
    lengths = np.diff(legs.nodes)
    free = np.where(stations.shoots, lengths > np.roll(lengths, 1), 0.5)
    yaw_early = np.where(aimed, 1.0, np.where(np.roll(aimed, 1), 0.0, free))
    pitch_early = np.where(aim.pitch.tracked | ~np.isnan(stations.pitch), 1.0, 0.0)
    yaw_early[stations.yaw_turn == AFTER] = pitch_early[stations.pitch_turn == AFTER] = 0.0
    return (
        _turns(aim.yaw, yaw_early, stations.speed, ramp_limits.yaw_time),
        _turns(aim.pitch, pitch_early, stations.speed, ramp_limits.pitch_time),
    )


def _turns(angle: Angle, early: Floats, speeds: Floats, time: Callable[[Floats], Floats]) -> Turns:
    leaving = angle.drift[:, 0] * speeds
    arriving = np.roll(angle.drift[:, 1] * speeds, 1)
    coast = np.where(leaving + arriving > 0, _COAST, 0.0)
    # The aim moves on while the camera turns, and so may add to the turn.
    drift = 1.5 * (early * arriving + (1 - early) * leaving)
    coasting = np.minimum(leaving + arriving, 2.0) * _COAST / 2
    duration = np.zeros(len(early))
    for _ in range(5):
        size = np.minimum(np.abs(angle.jump) + drift * duration, np.pi) + coasting
        duration = time(size) + 2 * coast
    return Turns(np.where(angle.broken, duration, 0.0), early, coast)


class Bridged(NamedTuple):
    """An angle by time, with its turns."""

    aimed: Jets
    switches: Floats  # (stations,) from when the angle is that of the leg that starts here
    windows: Floats  # the start and end of each turn, in turn
    bridges: Spline | None

    def at(self, times: Floats) -> Floats:
        legs = (np.searchsorted(self.switches, times, side="right") - 1).clip(0)
        jets = self.aimed(times, legs)
        if self.bridges is not None:
            turning = np.searchsorted(self.windows, times, side="right") % 2 == 1
            jets[turning] = self.bridges.at(times[turning])
        return jets

    def breaks(self) -> Floats:
        return self.windows if self.bridges is None else self.bridges.breaks


def switch_times(turns: Turns, arrivals: Floats, departures: Floats) -> Floats:
    return departures + turns.early * (arrivals - departures)


def bridge(aimed: Jets, turns: Turns, switches: Floats, bounds: tuple[float, float]) -> Bridged:
    """`bounds` are the range of the angle; without any, it turns the shorter way round."""
    stations = np.flatnonzero(turns.duration)
    if not len(stations):
        return Bridged(aimed, switches, np.empty(0), None)
    duration, early = turns.duration[stations], turns.early[stations]
    starts, ends = (
        switches[stations] - early * duration,
        switches[stations] + (1 - early) * duration,
    )
    jets = np.zeros((len(stations), 4, ORDERS, 1))
    jets[:, 0], jets[:, 3] = aimed(starts, stations - 1), aimed(ends, stations)
    values, rates = jets[:, ::3, 0, 0], jets[:, ::3, 1, 0] * np.array([1, -1])
    if np.isinf(bounds).all():
        values[:, 1] = values[:, 0] + wrapped(values[:, 1] - values[:, 0])
    # Near the end of its range, an angle coasts for less time, so as to stay within it.
    headroom = np.minimum(bounds[1] - values, values - bounds[0]).clip(0)[..., None]
    motion = np.maximum(np.abs(jets[:, ::3, 1:, 0]), 1e-12)
    allowed = ((headroom + 1e-5) / motion) ** (1 / np.arange(1, ORDERS))
    coasts = np.minimum(turns.coast[stations, None], allowed.min(axis=2))
    jets[:, 1:3, 0, 0] = (values + rates * coasts / 2).clip(*bounds)
    knots = np.column_stack([starts, starts + coasts[:, 0], ends - coasts[:, 1], ends])
    used = np.column_stack([coasts[:, 0] > 0, np.ones((len(knots), 2), bool), coasts[:, 1] > 0])
    windows = knots[:, ::3].ravel()
    return Bridged(aimed, switches, windows, through_jets(knots[used], jets[used]))
