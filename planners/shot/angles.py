"""A shot whose camera turns evenly from each keyframe's direction to the next one's."""

import itertools
import math

import numpy as np

from planners.base.compiled import Floats
from planners.shot.track import Track
from planners.trajectory.easing import ease
from planners.trajectory.fitting import fit, merged
from planners.trajectory.piecewise import UP
from planners.trajectory.splines import Spline
from planners.vehicle.camera_aim import Filmed
from planners.vehicle.limits import Envelope

_NO_REACH = 0.001  # m: a target that is so nearly below keeps the heading
_RAMP, _LONGEST_RAMP = 0.2, 2.0  # into a steady turn: a share of the leg's time, and seconds


def film_by_angles(
    camera: Track, sights: Floats, breaks: Floats, keyframes: Floats, envelope: Envelope
) -> Filmed:
    """`sights` lead from each keyframe's position to its target."""
    reach = np.hypot(sights[:, 0], sights[:, 1])
    known = np.flatnonzero(reach > _NO_REACH)
    yaws = np.full(len(sights), math.pi / 2)
    if len(known):
        latest = (np.searchsorted(known, np.arange(len(sights)), side="right") - 1).clip(0)
        yaws = np.unwrap(np.arctan2(sights[known, 1], sights[known, 0]))[latest]
    wanted, gimbal = (
        np.arctan2(sights[:, UP], reach),
        (envelope.lowest_pitch, envelope.highest_pitch),
    )
    angles = _through(keyframes, yaws), _through(keyframes, wanted.clip(*gimbal))

    def flats_at(times: Floats) -> Floats:
        return np.concatenate([camera.at(times), *(each.at(times) for each in angles)], axis=2)

    changes = np.concatenate([each.breaks for each in angles])
    path = fit(flats_at, merged(breaks, changes, gap=0.01), gimbal)
    error = math.degrees(np.abs(wanted - wanted.clip(*gimbal)).max())
    beyond = f"the aim is off by up to {error:.0f}°, as the gimbal does not tilt so far"
    return Filmed(path, error, [beyond] * (error > 1))


def _through(times: Floats, values: Floats) -> Spline:
    """It never overshoots: wherever it turns back or pauses, it comes to rest."""
    signs = np.sign(np.diff(values).round(6))
    turns = [0, *(np.flatnonzero(np.diff(signs)) + 1).tolist(), len(signs)]
    breaks, pieces = [times[:1]], []
    for first, last in itertools.pairwise(turns):
        own = times[first : last + 1] - times[first]
        turned = np.maximum.accumulate(signs[first] * (values[first : last + 1] - values[first]))
        ramps = np.minimum(_RAMP * np.diff(own)[[0, -1]], _LONGEST_RAMP)
        knots = np.union1d(own, [ramps[0], own[-1] - ramps[1]])
        # As if the turn began and ended a little within its ramps.
        steady = np.concatenate([ramps[:1] / 4, own[1:-1], own[-1:] - ramps[1] / 4])
        run = ease(knots, np.interp(knots, steady, turned))
        coefficients = signs[first] * run.coefficients
        coefficients[:, 0, 0] += values[first]
        breaks.append(times[first] + run.breaks[1:])
        pieces.append(coefficients)
    return Spline(np.concatenate(breaks), np.concatenate(pieces))
