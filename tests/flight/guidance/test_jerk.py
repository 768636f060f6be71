"""Plans, approaches, changes of speed and stops under limits on jerk and on yaw acceleration."""

import random
from pathlib import Path

import numpy as np
import pytest

from agent.flight.guidance.approach import approach
from agent.flight.guidance.player import TrajectoryPlayer, envelopes_of
from planners import load_mission, load_vehicle, parse_mission, plan
from planners.retiming import uniform_stretch
from planners.trajectory.piecewise import flats_at
from planners.vehicle.description import Limits
from planners.vehicle.limits import envelope
from testbed.rig import line
from tests.flight.stops import TICK, offences_of

EXAMPLES = Path(__file__).parents[3] / "examples"
X500 = load_vehicle("x500")
GENTLE = X500.tightened(Limits(horizontal_jerk=1.5, vertical_jerk=0.8, yaw_acceleration_deg=25))


def usage(poses, step, vehicle=GENTLE):
    """The largest share of the three limits, reserve and all, by differences of the poses alone."""
    limits, jerk = vehicle.limits, np.diff(poses[:, :3], 3, axis=0) / step**3
    turning = np.degrees(np.diff(np.unwrap(poses[:, 3]), 2)) / step**2
    return max(
        np.hypot(*jerk[:, :2].T).max() / limits.horizontal_jerk,
        np.abs(jerk[:, 2]).max() / limits.vertical_jerk,
        np.abs(turning).max() / limits.yaw_acceleration_deg,
    )


def usage_of(trajectory):
    return usage(flats_at(trajectory, np.arange(0, trajectory.duration, TICK))[:, 0], TICK)


def zigzag(seed):
    chance = np.random.default_rng(seed)
    keyframes = [
        {
            "t": 3.0 * index,
            "position": chance.uniform((-9, -9, 10), (9, 9, 14)).tolist(),
            "look_at": [20, 0, 0],
        }
        for index in range(5)
    ]
    return parse_mission(line() | {"keyframes": keyframes})


@pytest.mark.parametrize(
    "name", ["overhead-pass.json", "survey.json", "light-drawing.yaml", 0, 1, 2]
)
def test_a_plan_keeps_to_them_and_is_slowed_only_where_it_must_be(name):
    mission = zigzag(name) if isinstance(name, int) else load_mission(EXAMPLES / name)
    free, held = plan(mission, X500), plan(mission, GENTLE)
    assert usage_of(free.trajectory) > 1
    assert 0.65 < usage_of(held.trajectory) <= 0.801
    assert held.duration < free.duration * uniform_stretch(free.trajectory, held.envelope)


def test_an_approach_keeps_to_them():
    target = np.array([30.0, -20.0, 12.0, 3.0, 0.0, 0.0])
    assert usage_of(approach(np.zeros(6), target, envelope(GENTLE, 0.2))) <= 0.801


@pytest.mark.parametrize("seed", range(3))
def test_no_sequence_of_scales_breaks_them_or_gets_stuck(seed):
    flight, chance, flats = plan(zigzag(seed), GENTLE), random.Random(seed), []
    playback = TrajectoryPlayer(flight.trajectory, envelopes_of(flight.vehicle, flight.wind), 5.0)
    for _ in range(20):
        wanted = chance.choice([0, 1, 2, -1, chance.uniform(-1, 2)])
        for _ in range(chance.choice([1, 10, 40, 80])):
            playback.advance(TICK, wanted)
            flats.append(playback.flat.copy())
    assert offences_of(flight, flats) == []
    assert usage(np.array(flats)[:, 0], TICK) <= 0.901
    for _ in range(round((flight.duration + 15) / 0.1)):
        playback.advance(0.1, 1.0)
    assert playback.at_end


def test_a_stop_is_within_a_fifth_of_the_shortest_that_the_jerk_allows():
    vehicle = X500.tightened(Limits(horizontal_acceleration=4, horizontal_jerk=4))
    flight = plan(parse_mission(line(400, 80)), vehicle)
    playback = TrajectoryPlayer(flight.trajectory, envelopes_of(flight.vehicle, flight.wind))
    playback.advance(40, 1.0)
    east, speed = playback.flat[:2, 0]
    for _ in range(round(6 / TICK)):
        playback.advance(TICK, 0.0)
    shortest = speed**2 / (2 * 0.9 * 4) + speed / 2
    assert playback.at_rest
    assert shortest < playback.flat[0, 0] - east < 1.2 * shortest
