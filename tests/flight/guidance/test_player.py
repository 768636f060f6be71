import os
import random

import numpy as np
import pytest
from scipy.interpolate import BSpline

from agent.demo.flight import MISSION
from agent.flight.guidance import time_scaling
from agent.flight.guidance.approach import approach
from agent.flight.guidance.player import TrajectoryPlayer, envelopes_of
from planners import load_mission, load_vehicle, parse_mission, plan
from planners.trajectory.piecewise import flats_at
from planners.vehicle.description import Limits
from planners.vehicle.limits import envelope
from testbed.rig import Rig, line
from tests.flight.stops import TICK, offences_of, stops


@pytest.fixture(scope="module")
def flight():
    x500 = load_vehicle("x500")
    limits = x500.limits.model_copy(update={"reserve": 0.0})
    return plan(load_mission(MISSION), x500.model_copy(update={"limits": limits}))


@pytest.mark.parametrize("spread", [1, 2, 5])
def test_the_schedule_agrees_with_scipys_b_splines(spread):
    chance = np.random.default_rng(0)
    steps = np.column_stack([np.sort(chance.uniform(0, 2, 6)), chance.uniform(-1, 1, 6)])
    schedule = time_scaling.TimeScaleProfile(3.0, 0.5, steps, spread)
    steps = np.vstack(
        [np.add(steps, (time_scaling.BEAT * n, 0)) / (1, spread) for n in range(spread)]
    )
    for clock in chance.uniform(0, 4, 30):
        expected = np.array([3 + 0.5 * clock, 0.5, 0, 0, 0])
        for start, size in steps[steps[:, 0] < clock]:
            knots = start + time_scaling.BEAT * np.arange(-3, 30)
            step = BSpline(knots, np.arange(29) >= 3, 3)
            expected += size * np.array(
                [step.integrate(start, clock), *(step(clock, n) for n in range(4))]
            )
        assert time_scaling.scale_at(schedule, clock) == pytest.approx(expected, abs=1e-9)
        folded = time_scaling.without_finished_steps(schedule, clock)
        assert time_scaling.scale_at(folded, clock) == pytest.approx(expected, abs=1e-9)


def test_at_scale_one_the_setpoints_are_the_verified_plan(flight):
    playback = TrajectoryPlayer(flight.trajectory, envelopes_of(flight.vehicle, flight.wind))
    for time in np.arange(1, 100) * 0.2:
        playback.advance(0.2, 1.0)
        assert playback.flat == pytest.approx(flats_at(flight.trajectory, [time])[0], abs=1e-9)


@pytest.mark.parametrize("scale", [-1, 1, 2])
def test_a_stop_from_anywhere_rests_on_the_path_within_the_limits(flight, scale):
    assert len(list(stops(flight, scale, every=10))) > 50


@pytest.mark.parametrize("seed", range(8))
def test_no_sequence_of_scales_breaks_a_limit_or_gets_stuck(flight, seed):
    chance, flats = random.Random(seed), []
    playback = TrajectoryPlayer(flight.trajectory, envelopes_of(flight.vehicle, flight.wind), 5.0)
    for _ in range(40):
        wanted = chance.choice([0, 1, 2, -1, chance.uniform(-1, 2)])
        for _ in range(chance.choice([1, 3, 10, 40])):
            playback.advance(TICK, wanted)
            flats.append(playback.flat.copy())
    assert offences_of(flight, flats) == []
    for _ in range(round((flight.duration + 10) / TICK)):
        playback.advance(TICK, 1.0)
    assert playback.at_end


def test_a_mission_can_be_resumed_from_anywhere():
    flight = plan(parse_mission(line(length=100, seconds=40)), load_vehicle("x500"))
    for start in np.arange(0.05, 34, 0.37):
        playback = TrajectoryPlayer(
            flight.trajectory, envelopes_of(flight.vehicle, flight.wind), start
        )
        for _ in range(50):
            playback.advance(0.1, 1.0)
        assert playback.scale == 1, start


def test_when_no_schedule_is_found_the_one_in_force_ends_at_rest(flight, monkeypatch):
    playback, flats = (
        TrajectoryPlayer(flight.trajectory, envelopes_of(flight.vehicle, flight.wind), 5.0),
        [],
    )
    for tick in range(400):
        if tick == 100:
            assert playback.scale > 0.3
            monkeypatch.setattr(time_scaling, "reschedule", lambda *_: None)
        playback.advance(TICK, 0.7)
        flats.append(playback.flat.copy())
    assert (playback.at_rest, offences_of(flight, flats)) == (True, [])


@pytest.mark.parametrize("seed", range(25))
def test_an_approach_joins_two_hovers_at_the_greater_height(seed):
    chance = np.random.default_rng(seed)
    limits = Limits(tilt_deg=chance.uniform(3, 45), yaw_rate_deg=chance.uniform(5, 90))
    vehicle = (
        load_vehicle("x500").model_copy(update={"drag": chance.uniform(0, 1)}).tightened(limits)
    )
    pose = np.append(chance.uniform(-9, 9, 4), [0, 0])
    target = pose + np.append(chance.uniform(-1, 1, 4) * 10.0 ** chance.integers(-7, 3, 4), [0, 0])
    trajectory = approach(pose, target, envelope(vehicle, 0.2))
    flats = flats_at(trajectory, np.linspace(0, trajectory.duration, 500))
    assert flats[0, 0] == pytest.approx(pose)
    assert flats[-1, 0, :3] == pytest.approx(target[:3], abs=1e-6)
    assert np.cos(flats[-1, 0, 3] - target[3]) == pytest.approx(1)
    crossing = np.hypot(flats[:, 1, 0], flats[:, 1, 1]) > 1e-6
    assert flats[crossing, 0, 2] == pytest.approx(max(pose[2], target[2]), abs=1e-6)


@pytest.mark.corpus
def test_a_stop_from_ten_metres_a_second_begins_at_once_and_takes_under_17_m(reference):
    rig = Rig(str(reference / "vehicles" / "iris.toml"))
    rig.fly(load_mission(reference / "missions" / "straight-line.json").model_dump(), progress=0.45)
    asked = rig.now
    rig.do("stop")
    rig.until("stopped")
    wire = [(at, each.fields) for at, each in rig.sent if at >= asked and "afy" in each.fields]
    first, last = wire[0][1], wire[-1][1]
    assert first["vy"] == pytest.approx(10, abs=0.05)
    assert min(fields["afy"] for at, fields in wire if at - asked <= 0.05) < first["afy"] - 0.05
    print(f"At rest within {last['y'] - first['y']:.1f} m")
    assert (last["vy"], last["y"] - first["y"] <= 17) == (0, True)
    assert max(np.hypot(fields["afx"], fields["afy"]) for _, fields in wire) <= 4
    assert max(np.hypot(f["x"] - first["x"], f["z"] - first["z"]) for _, f in wire) < 1e-6


@pytest.mark.corpus
@pytest.mark.timeout(0)
@pytest.mark.parametrize("scale", [-1, 1, 2])
def test_stops_throughout_the_corpus(reference, scale):
    """A sample; `make test-stops` takes every shot, and every 50 ms of it."""
    stride, every = (1, 2) if os.environ.get("SKYRAIL_EVERY_STOP") else (5, 61)
    iris, seconds = load_vehicle(reference / "vehicles" / "iris.toml"), []
    for path in sorted((reference / "corpus" / "shots").glob("*.json"))[
        (scale + 1) % stride :: stride
    ]:
        try:
            seconds += stops(plan(load_mission(path), iris), scale, every)
        except AssertionError as failure:
            failure.add_note(path.name)
            raise
    assert len(seconds) > 100
    median, longest = np.median(seconds), max(seconds)
    print(f"\nscale {scale}: {len(seconds)} stops, median {median:.2f} s, longest {longest:.2f} s")
