"""Teach and repeat: a recorded flight as a shot."""

import math
from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator

from agent.tracks.recording import Recording
from planners.base.compiled import Floats
from planners.base.errors import MissionError
from planners.formats.options import MAX_HEIGHT
from planners.shot.teaching import STEEPEST, STEP, keyframes_for
from planners.trajectory.piecewise import PITCH, UP
from planners.world.geo import Origin, to_geographic

_LONGEST = 4 * 3600.0  # s
_FARTHEST = 100_000.0  # m of path
_AIRBORNE = 1.5  # m: below it at either end lie the take-off and the landing
_GAP, _GAP_METRES = 3.0, 3.0  # s and m between two positions, which are worth a warning


def shot_fields(recording: Recording, first: float | None, last: float | None) -> dict[str, Any]:
    """`first` and `last` are seconds from the first position. Raises MissionError."""
    times = _span(recording, first, last)
    clock, places = recording.positions[:, 0], recording.positions[:, 1:]
    angles = [
        np.interp(times, *each.T) if len(each) else np.zeros(len(times))
        for each in (recording.yaws, recording.pitches)
    ]
    flown = np.column_stack([PchipInterpolator(clock, places)(times), *angles])
    length = np.linalg.norm(np.diff(flown[:, : UP + 1], axis=0), axis=1).sum()
    if length > _FARTHEST or np.abs(flown[:, UP]).max() > MAX_HEIGHT:
        raise MissionError(
            f"the path is beyond the limits of {_FARTHEST / 1000:g} km or {MAX_HEIGHT:g} m up",
            remedy="choose a part of it with --from and --to",
        )
    found = keyframes_for(flown, has_heading=bool(len(recording.yaws)))
    keyframes = [
        {
            "t": round(time, 1),
            "position": _point(at, recording.origin),
            "look_at": _point(target, recording.origin),
        }
        for time, at, target in zip(*(each.tolist() for each in found), strict=True)
    ]
    return {
        "kind": "shot",
        "sampled": True,
        "keyframes": keyframes,
        "import_warnings": _warnings(recording, times, flown),
    }


def _span(recording: Recording, first: float | None, last: float | None) -> Floats:
    clock, heights = recording.positions[:, 0], recording.positions[:, 1 + UP]
    length = clock[-1] - clock[0]
    begin, end = first or 0.0, length if last is None else min(last, length)
    if not 0 <= begin < end:
        raise MissionError(
            f"lasts {length:.1f} s, so --from and --to should lie in that, in this order"
        )
    if end - begin > _LONGEST:
        raise MissionError(
            f"lasts over the limit of {_LONGEST / 3600:g} hours",
            remedy="choose a part with --from and --to",
        )
    times = clock[0] + np.arange(begin, end + 1e-6, STEP)
    airborne = np.flatnonzero(np.interp(times, clock, heights) >= _AIRBORNE)
    if not len(airborne):
        raise MissionError(
            f"is never {_AIRBORNE:g} m above the take-off point",
            remedy="choose another part with --from and --to; for a GPX track, give "
            "`takeoff_altitude`, or `altitude` to fly it level",
        )
    return np.asarray(times[airborne[0] : airborne[-1] + 1])


def _point(place: list[float], origin: Origin | None) -> object:
    if origin is None:
        return [round(each, 3) for each in place]
    lat, lon = to_geographic(origin, place[0], place[1])
    return {"lat": round(lat, 9), "lon": round(lon, 9), "alt": round(place[UP], 3)}


def _warnings(recording: Recording, times: Floats, flown: Floats) -> list[str]:
    clock, warnings = recording.positions[:, 0], []
    if not len(recording.yaws):
        warnings.append("the file has no camera's aim, so the camera looks ahead, level")
    elif not len(recording.pitches):
        warnings.append("the file has no gimbal's pitch, so the camera is level")
    if np.abs(flown[:, PITCH]).max() > STEEPEST:
        warnings.append(
            f"the camera tilts to {math.degrees(STEEPEST):.0f}° at most, to keep its heading"
        )
    steps = np.diff(recording.positions, axis=0)
    gaps = (steps[:, 0] > _GAP) & (np.linalg.norm(steps[:, 1:], axis=1) > _GAP_METRES)
    if len(found := np.flatnonzero(gaps & (clock[1:] > times[0]) & (clock[:-1] < times[-1]))):
        warnings.append(
            f"the path is guessed across {len(found)} gaps of up to {steps[found, 0].max():.0f} s "
            f"in the recording, the first at {clock[found[0]] - clock[0]:.0f} s: look at the plan"
        )
    if (lowest := flown[:, UP].min()) < _AIRBORNE / 3:
        at = times[flown[:, UP].argmin()] - clock[0]
        warnings.append(
            f"at {at:.0f} s the path comes down to {lowest:.1f} m: if the drone had landed there, "
            "choose one flight with --from and --to"
        )
    return warnings
