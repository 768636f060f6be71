"""The first look: an ellipse round the ceiling of the flight box (Roberts 2019, section 4.6.1)."""

import math

import numpy as np

from planners.base.compiled import Flags, Floats
from planners.base.errors import MissionError
from planners.scan.directions import aims_along
from planners.scan.path import Path, smooth
from planners.trajectory.piecewise import UP, flats_at
from planners.vehicle.limits import Envelope

_FEWEST_PHOTOS = 24  # one every 15°
_NARROWEST = 2.0  # m
_SAME_PLACE = 0.05  # m


def ellipse(box: Floats, near: Floats, spacing: float) -> Floats:
    """Evenly spaced places round the box's ceiling, beginning with the one nearest to `near`."""
    middle, halves = box.mean(axis=0), (box[1] - box[0]) / 2
    if 2 * halves[:2].min() < _NARROWEST:
        raise MissionError(
            f"needs to be {_NARROWEST:g} m wide for the explore orbit", field="flight_box"
        )

    def at(angles: Floats) -> Floats:
        rim = np.column_stack([np.cos(angles), np.sin(angles), np.ones(len(angles))])
        return np.asarray(middle + halves * rim)

    angles = np.linspace(0, 2 * np.pi, 3601)
    angles += angles[np.linalg.norm(at(angles) - near, axis=1).argmin()]
    along = np.append(0, np.cumsum(np.linalg.norm(np.diff(at(angles), axis=0), axis=1)))
    count = max(math.ceil(along[-1] / spacing), _FEWEST_PHOTOS)
    return at(np.interp(np.arange(count) / count * along[-1], along, angles))


def orbit(
    start: Floats, ring: Floats, target: Floats, speed: float, limits: Envelope
) -> tuple[Path, Floats, float]:
    """Straight up, out to the ring, round it, and back the same way.

    Returns the path, the times of its photos, and how far the gimbal's range puts its aim off.
    """
    lead = [start, np.append(start[:2], ring[0, UP]), ring[0]]
    apart = np.linalg.norm(np.diff(lead, axis=0), axis=1) > _SAME_PLACE
    way = np.vstack([start, *(each for each, far in zip(lead[1:], apart, strict=True) if far)])
    corners = np.vstack([way, ring[1:], way[::-1]])

    def anywhere(starts: Floats, ends: Floats) -> Flags:
        return np.ones(len(starts), dtype=np.bool_)

    unaimed = smooth(corners, np.zeros((len(corners), 2)), speed, anywhere)
    aims = aims_along(target - flats_at(unaimed.trajectory, unaimed.times)[:, 0, : UP + 1])
    photos = len(way) - 1 + np.arange(len(ring))
    aims[: photos[0]], aims[photos[-1] + 1 :] = aims[photos[0]], aims[photos[0]]
    wanted = aims[:, 1].copy()
    aims[:, 1] = wanted.clip(limits.lowest_pitch, limits.highest_pitch)
    path = smooth(corners, aims, speed, anywhere)
    return path, path.times[photos], math.degrees(np.abs(wanted - aims[:, 1]).max())
