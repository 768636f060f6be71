"""Each cost and bound does its job, as seen in the finished plan."""

import json
from pathlib import Path

import numpy as np
import pytest

from planners import MissionError, load_mission, load_vehicle, plan
from planners.trajectory.piecewise import flats_at
from testbed.oracle import assert_flyable, keyframe_errors
from testbed.sketch_cases import X500, keyframes, planned, sketch, track

LOOP = np.array([[0, 0, 1], [1, 0.2, 1.2], [1.2, 1, 1.5], [0.1, 1.2, 1]])
ARC = keyframes([0, 8, 16], [[-10, 0, 12], [0, -10, 12], [10, 0, 12]], [0, 0, 3])
ZIGZAG = keyframes(range(0, 25, 4), [[4 * n, 3 * (n % 2), 5] for n in range(7)])
HANDOVER = keyframes(
    [0, 4, 8, 12], [[x, 0, 5] for x in range(0, 16, 4)], [[0, 15, 1]] * 2 + [[14, 15, 4]] * 2
)
GLANCE = keyframes([0, 4, 8], [[x, 0, 5] for x in (0, 4, 8)], [[x, 15, 1] for x in (0, 14, 0)])


def instants(flight):
    return np.linspace(0, flight.duration, 2000)


def energy(flight, order, channels=slice(3)):
    return np.mean(flats_at(flight.trajectory, instants(flight))[:, order, channels] ** 2)


def aim_errors(flight, target, times=None):
    at = flight.sample(instants(flight) if times is None else times)
    sight = target - at.position
    cosines = np.sum(at.camera * sight, axis=1) / np.linalg.norm(sight, axis=1)
    return np.degrees(np.arccos(cosines.clip(-1, 1)))


def misses(flight):
    return np.array(flight.summary()["keyframe_misses"])


def skew(flight):
    """Equation 9, for a target 6 m tall."""
    sight = np.array([0, 0, 3]) - track(flight, 500)
    edge = np.sign(sight[:, 2:]) * [0, 0, 3]
    return np.mean((np.sum((sight + edge) * sight, 1) / np.sum((sight - edge) * sight, 1) - 1) ** 2)


@pytest.mark.parametrize(
    ("weight", "off", "on", "frames", "error"),
    [
        ("position", 0.01, 1, ZIGZAG, lambda flight: misses(flight).max()),
        ("tension", 0, 300, ZIGZAG, lambda flight: flight.summary()["length"] - 24),
        ("acceleration", 0, 300, ZIGZAG, lambda flight: energy(flight, 2)),
        ("jerk", 0, 300, ZIGZAG, lambda flight: energy(flight, 3)),
        ("snap", 0, 300, ZIGZAG, lambda flight: energy(flight, 4)),
        ("camera", 0, 1, ARC, lambda flight: aim_errors(flight, [0, 0, 3]).mean()),
        ("skewness", 0, 3, ARC, skew),
        ("gimbal", 0, 1000, HANDOVER, lambda flight: energy(flight, 3, slice(3, 5))),
        ("handover", 0.01, 1000, HANDOVER, lambda flight: energy(flight, 2, slice(3, 5))),
        ("target", 0.01, 1, GLANCE, lambda flight: aim_errors(flight, [14, 15, 1], [4])[0]),
    ],
)
def test_with_a_cost_on_its_error_falls(weight, off, on, frames, error):
    without, under = (
        error(planned(keyframes=frames, weights={weight: value}, target_height=6))
        for value in (off, on)
    )
    assert under < 0.7 * without


def test_a_keyframe_is_met_by_its_own_weight_and_exactly_if_hard():
    def miss(**mark):
        return misses(planned(keyframes=[*ZIGZAG[:3], ZIGZAG[3] | mark, *ZIGZAG[4:]]))[3]

    assert miss(weight=0.01) > 5 * miss() > 25 * miss(weight=10)
    assert miss(hard=True) < 1e-3


def test_the_summary_tells_the_true_misses():
    mission = sketch(keyframes=GLANCE, weights={"position": 0.01, "target": 0.05})
    flight = plan(mission, X500)
    missed, aim = keyframe_errors(flight, mission)
    assert aim.max() > 1
    assert misses(flight) == pytest.approx(missed, abs=1e-3)
    assert flight.summary()["keyframe_aim_errors_deg"] == pytest.approx(aim, abs=0.02)


@pytest.mark.parametrize(("size", "seconds"), [(1.3, 9), (20, 24), (400, 200)])
def test_default_weights_suit_any_scale(size, seconds):
    points, target = LOOP * [size, size, size / 8] + [0, 0, 1], [0.5 * size, 0.6 * size, 0]
    flight = planned(keyframes=keyframes(np.linspace(0, seconds, 4), points, target))
    assert_flyable(flight)
    summary = flight.summary()
    assert misses(flight).max() < 0.02 * size
    assert summary["length"] < 1.2 * np.linalg.norm(np.diff(points, axis=0), axis=1).sum()
    assert aim_errors(flight, target).max() < 3
    assert (summary["duration"], summary["warnings"]) == (pytest.approx(seconds), [])


def test_the_flight_is_c4_and_ends_on_its_points():
    flight = planned(keyframes=ARC, obstacles=[{"center": [-6, -6, 12], "radius": 2}])
    breaks = flight.trajectory.breaks
    before, after = (flats_at(flight.trajectory, breaks + side) for side in (-1e-9, 1e-9))
    assert before == pytest.approx(after, abs=1e-5)
    assert track(flight, 2) == pytest.approx(np.array([[-10, 0, 12], [10, 0, 12]]), abs=1e-9)


def test_force_bounds_cut_a_corner_where_retiming_would_slow_it():
    frames = keyframes(range(0, 31, 3), [[3 * n, 4.3 * (-1) ** n, 5] for n in range(11)])
    flight = planned(keyframes=frames)
    designed = flight.trajectory._replace(
        time_breaks=np.array([0, 30.0]), time_coefficients=np.eye(2)[1:]
    )
    assert np.hypot(*flats_at(designed, np.linspace(0, 30, 3000))[:, 2, :2].T).max() < 4.05
    assert misses(flight).max() > 0.3
    assert flight.duration < planned(keyframes=[f | {"hard": True} for f in frames]).duration


def test_a_sketch_that_is_far_too_fast_is_slowed_and_keeps_its_shape():
    flight = planned(keyframes=keyframes([0, 0.02, 0.04, 0.06], 30 * LOOP, [0, 9, 0]))
    assert_flyable(flight)
    assert misses(flight).max() < 1


def test_the_gimbal_keeps_its_range_and_rates_on_the_sketchs_own_clock():
    slow = X500.model_copy(
        update={
            "gimbal": X500.gimbal.model_copy(update={"rate_deg": 12.0, "pitch_deg": (-50.0, 0.0)})
        }
    )
    flight = planned(slow, keyframes=keyframes([0, 12], [[-20, 0, 10], [20, 0, 10]], [0, 1, 0]))
    assert_flyable(flight)
    assert flight.duration < 12.3
    assert "the aim is off" in flight.warnings[0]


def test_a_hand_over_leaves_each_target_in_the_middle_until_its_time():
    flight = planned(keyframes=HANDOVER)
    assert aim_errors(flight, [0, 15, 1], np.linspace(0, 4, 50)).max() < 1.5
    assert aim_errors(flight, [14, 15, 4], np.linspace(8, 12, 50)).max() < 1.5


def test_two_equal_keyframes_are_a_pause():
    flight = planned(keyframes=keyframes([0, 5, 10, 15], [[0, 0, 5], *[[9, 0, 5]] * 2, [9, 9, 5]]))
    assert np.ptp(flight.sample(np.linspace(5, 10, 50)).position, axis=0).max() < 0.02


def test_times_left_to_the_optimiser_beat_even_ones_and_ones_by_distance():
    points = np.array([[0, 0, 5], [2, 0, 5], [30, 0, 5], [30, 4, 5], [0, 20, 5]])
    along = np.append(0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1)))
    free, *others = (
        planned(keyframes=keyframes(times, points))
        for times in ([0, None, None, None, 60], np.linspace(0, 60, 5), 60 * along / along[-1])
    )
    assert free.duration == pytest.approx(60)
    assert all(energy(free, 2) < 0.8 * energy(other, 2) for other in others)


def test_given_times_are_kept_and_an_open_end_is_chosen():
    summary = planned(keyframes=keyframes([None, None, 14, None], 20 * LOOP)).summary()
    assert summary["keyframe_times"][2] == pytest.approx(14, abs=0.01)
    assert 18 < summary["duration"] < 40
    assert "requested_duration" not in summary


@pytest.mark.parametrize(
    "frames",
    [
        keyframes([0, 10], [[0, 0, 5]] * 2, [0, 0, 5]),
        keyframes([0, 10], [[-10, 0, 5], [10, 0, 5]], [0, 0, 5]),
        keyframes([0, 10], [[0, 0, 5], [0, 0, 25]], [0, 0, 0]),
        keyframes([5, 5.01, 100, 100.5], [[0, 0, 5], [0.1, 0, 5], [99, 0, 5], [100, 1, 5]]),
        keyframes([0, 10], [[9e5, 9e5, 5], [9e5 + 20, 9e5, 5]], [9e5, 9e5 + 9, 0]),
    ],
)
@pytest.mark.parametrize("vehicle", [X500, X500.model_copy(update={"gimbal": None})])
def test_awkward_sketches_fly(frames, vehicle):
    flight = planned(vehicle, keyframes=frames)
    json.dumps(flight.summary(), allow_nan=False)
    if frames[0]["position"][0] < 1e5:  # the oracle's differences drown out there
        assert_flyable(flight)


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"keyframes": ARC[:1]}, "at least 2"),
        ({"keyframes": ARC[::-1]}, r"keyframes\[1\].t: should be at least 0.01 s after"),
        ({"keyframes": keyframes([0, 4000], LOOP[:2])}, "may last 3600 s"),
        ({"keyframes": ARC, "weights": {"jerks": 1}}, "did you mean 'jerk'"),
        ({"keyframes": ZIGZAG, "min_target_distance": 3}, "needs a keyframe with look_at"),
    ],
)
def test_a_malformed_sketch_is_explained(fields, words):
    with pytest.raises(MissionError, match=words):
        sketch(**fields)


def test_the_example_flies():
    assert_flyable(plan(load_mission(Path("examples/sketch-courtyard.json")), X500))


@pytest.mark.corpus
@pytest.mark.parametrize("vehicle", ["iris", "px4-sih", "racer", "std"])
def test_the_castle_flyover(reference, vehicle):
    mission = load_mission(reference / "missions/castle-flyover.json")
    flight = plan(mission, load_vehicle(reference / f"vehicles/{vehicle}.toml"))
    assert_flyable(flight)
    assert np.linalg.norm(track(flight) - [0, 0, 2], axis=1).min() >= 4
    assert misses(flight).max() < 0.3
    assert vehicle != "iris" or aim_errors(flight, [0, 0, 2]).max() < 2


def test_skewness_is_not_escaped_by_climbing():
    frames = keyframes([0, 16], [[-20, 0, 8], [20, 0, 8]], [0, 0, 0])
    assert track(planned(keyframes=frames, weights={"skewness": 3}))[:, 2].max() < 10


def test_a_drawn_line_takes_as_long_with_many_points_as_with_few():
    def seconds(count):
        turns = np.linspace(0, 6, count)
        points = np.column_stack([8 * np.cos(turns), 8 * np.sin(turns), np.full(count, 5)])
        return planned(keyframes=keyframes([None] * count, points)).duration

    assert seconds(150) == pytest.approx(seconds(8), rel=0.3)
