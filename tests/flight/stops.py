"""Stops from anywhere in a plan, judged from the setpoints alone."""

import copy
import math

import numpy as np

from agent.flight.guidance.player import TrajectoryPlayer, envelopes_of
from tests.campaign.judge import LONGEST_STOP, broken_limits

TICK = 0.025


def offences_of(flight, flats):
    """Of a stream of flat arrays, one a TICK."""
    flats = np.array(flats)
    run = {
        "at": TICK * np.arange(len(flats)),
        "position": flats[:, 0, :3],
        "velocity": flats[:, 1, :3],
        "acceleration": flats[:, 2, :3],
        "yaw": flats[:, 0, 3],
        "gimbal_pitch": flats[:, 0, 4],
    }
    return list(broken_limits(run, {"vehicle": flight.vehicle.model_dump(), "wind": flight.wind}))


def stops(flight, scale, every):
    """Plays `flight` at `scale`, and yields the seconds taken by a stop from each `every` ticks."""
    start = flight.duration if scale < 0 else 0.0
    playback = TrajectoryPlayer(flight.trajectory, envelopes_of(flight.vehicle, flight.wind), start)
    flats = [playback.flat.copy()] * 4
    while not (playback.at_start if scale < 0 else playback.at_end):
        playback.advance(TICK, scale)
        flats.append(playback.flat.copy())
        assert len(flats) * TICK < 25 * flight.duration + 10, "it makes no headway"
        if len(flats) % every == 0:
            yield _stop(flight, playback, flats[-4:])
    assert offences_of(flight, flats) == []


def _stop(flight, playing, flats):
    playback = copy.copy(playing)
    playback.flat = playing.flat.copy()
    where, times = f"from {playing.time:.2f} s at scale {playing.scale:.2f}", []
    while not times or not playback.at_rest:
        playback.advance(TICK, 0.0)
        flats.append(playback.flat.copy())
        times.append(playback.time)
        assert len(times) * TICK < LONGEST_STOP, f"no rest {where}"
    assert offences_of(flight, flats) == [], where
    assert math.isclose(np.abs(playback.flat[1:]).max(), 0, abs_tol=1e-6), where
    off_path = flight.sample(times).position - np.array(flats[4:])[:, 0, :3]
    assert np.abs(off_path).max() < 1e-9, where
    return len(times) * TICK
