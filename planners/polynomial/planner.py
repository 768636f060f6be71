"""From polynomial pieces to a C4 flight.

Such pieces meet only as well as their printed digits allow, and seldom start with zero snap. So
the two sides of each joint are averaged, the ends are put to rest, and the pieces drawn again.
"""

import numpy as np

from planners.base.compiled import Floats
from planners.base.errors import MissionError
from planners.pipeline.steps import DesignedFlight, PlanningContext
from planners.polynomial.model import Polynomial
from planners.trajectory.fitting import wrapped
from planners.trajectory.piecewise import CAMERA_CHANNELS, PITCH, UP, YAW, as_designed
from planners.trajectory.splines import POWERS, Spline, through_jets
from planners.vehicle.camera_aim import level_pitch
from planners.world.geo import MAX_DISTANCE

EXERCISE = {"pieces": [{"duration": 2, "east": [0, 0, 3, -1], "north": [0], "up": [5]}]}

# The greatest step at a joint: in m and m/s, and for yaw in rad and rad/s.
_MAX_STEPS = ((0.02, "position"), (0.1, "velocity"))
_REACH = 0.5  # s: how far into a long piece a joint is smoothed
_NOTICED = 0.01  # m


def design(mission: Polynomial, context: PlanningContext) -> DesignedFlight:
    given = _as_spline(mission, context)
    joints = _joints(given)
    long = np.diff(given.breaks) > 3 * _REACH
    inner = np.append(given.breaks[:-1][long] + _REACH, given.breaks[1:][long] - _REACH)
    breaks = np.append(given.breaks, inner)
    order = breaks.argsort()
    path = through_jets(breaks[order], np.concatenate([joints, given.at(inner)])[order])

    probes = (path.breaks[:-1, None] + np.diff(path.breaks)[:, None] * np.arange(8) / 8).ravel()
    positions = given.at(probes)[:, 0, : UP + 1]
    if np.abs(positions).max() > MAX_DISTANCE:
        raise MissionError(
            f"reach farther than the limit of {MAX_DISTANCE / 1000:.0f} km", field="pieces"
        )
    moved = np.linalg.norm(path.at(probes)[:, 0, : UP + 1] - positions, axis=1).max()
    warnings = [f"smoothing the joints moves the path by up to {moved:.2f} m"] * int(
        moved > _NOTICED
    )
    details = {"requested_duration": float(given.breaks[-1])}
    return DesignedFlight(as_designed(*path), warnings=warnings, details=details)


def _as_spline(mission: Polynomial, context: PlanningContext) -> Spline:
    coefficients = np.zeros((len(mission.pieces), CAMERA_CHANNELS, POWERS))
    for row, piece in zip(coefficients, mission.pieces, strict=True):
        for channel, powers in enumerate((piece.east, piece.north, piece.up, piece.yaw)):
            row[channel, : len(powers)] = powers
    coefficients[:, PITCH, 0] = level_pitch(context.envelope)
    durations = [piece.duration for piece in mission.pieces]
    return Spline(np.append(0.0, np.cumsum(durations)), coefficients)


def _joints(given: Spline) -> Floats:
    """The jets at all breaks. Whole turns by which yaw jumps are taken out of `given`."""
    ends = np.nextafter(given.breaks[1:], 0)
    jumps = given.coefficients[1:, YAW, 0] - given.at(ends[:-1])[:, 0, YAW]
    given.coefficients[1:, YAW, 0] -= np.cumsum(jumps - wrapped(jumps))
    after, before = given.at(given.breaks[:-1]), given.at(ends)
    rests = np.zeros((2, *after.shape[1:]))
    rests[:, 0] = after[0, 0], before[-1, 0]
    after, before = np.concatenate([after, rests[1:]]), np.concatenate([rests[:1], before])
    for order, (most, name) in enumerate(_MAX_STEPS):
        steps = np.abs(after - before)[:, order].max(axis=1)
        if (joint := int((steps > most).argmax())) or steps[0] > most:
            piece = min(joint, len(ends) - 1)
            fault = "should start where and as fast as the piece before ends"
            if joint in (0, len(ends)):
                fault = f"should {'end' if joint else 'start'} at rest"
            raise MissionError(
                f"{fault}, but its {name} is off by {steps[joint]:.3g}", field=f"pieces[{piece}]"
            )
    joints = (after + before) / 2
    joints[[0, -1]] = rests
    return joints
