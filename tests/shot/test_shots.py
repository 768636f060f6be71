import json
import pickle
import re
from pathlib import Path

import numpy as np
import pytest

from planners import MissionError, Origin, PlanningError, load_mission, load_vehicle, plan
from testbed.oracle import assert_flyable, keyframe_errors, peak_usage
from tests.shot.cases import ASIDE, AWKWARD, VEHICLES, shot

X500 = load_vehicle("x500")
EXAMPLES = Path(__file__).parents[2] / "examples"
DASH = (0, [0, 0, 9], ASIDE), (8, [100, 0, 9], ASIDE)


def assert_films(flight, mission):
    assert_flyable(flight, 2000)
    misses, aims = keyframe_errors(flight, mission)
    assert misses.max() < 0.02
    sight = np.array([np.subtract(frame.look_at, frame.position) for frame in mission.keyframes])
    distance = np.linalg.norm(sight, axis=1)
    if flight.vehicle.gimbal:
        assert np.all(aims[(distance > 0.02) & (sight[:, 2] < distance / 2)] < 1)
    heights = [frame.position[2] for frame in mission.keyframes]
    track = flight.sample(np.linspace(0, flight.duration, 2000)).position
    assert min(heights) - 0.01 < track[:, 2].min() <= track[:, 2].max() < max(heights) + 0.01


@pytest.mark.parametrize("vehicle", VEHICLES)
@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_shots_plan(name, vehicle):
    assert_films(plan(AWKWARD[name], VEHICLES[vehicle]), AWKWARD[name])


@pytest.mark.parametrize("seed", range(60))
def test_random_shots_with_legs_and_times_of_any_size_plan(seed):
    random, count = np.random.default_rng(seed), 2 + seed % 6

    def track():
        sizes = 10 ** random.uniform(-3, 2.5, (count, 1)) * (random.random((count, 1)) < 0.85)
        return np.cumsum(random.normal(size=(count, 3)) * [1, 1, 0.2] * sizes, axis=0)

    times, positions = np.cumsum(10 ** random.uniform(-1.5, 2, count)), track()
    targets = track() - [0, 0, 20] if seed % 4 else np.tile(positions[1] - [0, 0, 9], (count, 1))
    mission = shot(*zip(times.tolist(), positions.tolist(), targets.tolist(), strict=True))
    assert_films(plan(mission, list(VEHICLES.values())[seed // 20]), mission)


def test_a_smooth_track_with_a_keyframe_for_each_video_frame_is_slowed_only_at_its_ends():
    angles = np.arange(4000) / 200
    track = np.column_stack([40 * np.cos(angles), 40 * np.sin(angles), 20 + 5 * np.sin(angles / 3)])
    flight = plan(shot(*((n / 25, at, [0, 0, 0]) for n, at in enumerate(track.tolist()))), X500)
    speed = np.linalg.norm(flight.sample(np.arange(4, 158, 0.05)).velocity, axis=1)
    assert speed == pytest.approx(5, abs=0.01)


def test_the_camera_stays_on_its_target_between_keyframes():
    flight = plan(AWKWARD["straight over the target"], X500)
    at = flight.sample(np.linspace(0, flight.duration, 3000))
    sight = [30, 0, 0] - at.position
    cosines = np.sum(sight * at.camera, axis=1) / np.linalg.norm(sight, axis=1)
    errors = np.degrees(np.arccos(cosines.clip(-1, 1)))
    assert errors[np.abs(sight[:, 0]) > 4].max() < 0.05
    assert errors.max() == pytest.approx(flight.summary()["aim_error_deg"], abs=0.5)
    assert errors.max() < 2.5


def test_a_target_above_the_gimbal_gives_a_warning_with_the_error():
    (warning,) = plan(AWKWARD["a target above the gimbal's range"], X500).warnings
    assert "above the gimbal's range" in warning
    assert f"{np.degrees(np.arctan2(55, np.hypot(10, 10))) - 30:.1f}°" in warning


def test_a_keyframe_below_the_take_off_point_gives_a_warning():
    (warning,) = plan(shot(DASH[0], (30, [50, 0, -4], ASIDE)), X500).warnings
    assert warning.startswith("keyframes[1].position is 4 m below the take-off point")


def test_easing_that_pauses_stands_still():
    mission = AWKWARD["easing that pauses"].model_copy(update={"duration": 56.0})
    at = plan(mission, X500).sample(np.linspace(16, 36))
    np.testing.assert_allclose(at.position - [25, 0, 9], 0, atol=1e-3)


def test_duration_rescales_a_feasible_shot_exactly():
    frames = (5, [0, 0, 9], ASIDE), (7, [10, 0, 9], ASIDE), (13, [20, 20, 12], ASIDE)
    summary = plan(shot(*frames, duration=40), X500).summary()
    assert summary["keyframe_times"] == pytest.approx([0, 10, 40], abs=1e-9)
    assert (summary["duration"], summary["requested_duration"], summary["slowed"]) == (40, 40, [])


def test_keep_timing_says_where_it_fails_and_the_shortest_duration():
    with pytest.raises(PlanningError, match=r"horizontal.(speed|acceleration)") as refusal:
        plan(shot(*DASH, keep_timing=True), X500)
    place, shortest = map(float, re.findall(r"([\d.]+) s\b", str(refusal.value)))
    assert 0 < place < 8
    assert plan(shot(*DASH, keep_timing=True, duration=shortest), X500).duration == shortest
    with pytest.raises(PlanningError, match="keep_timing"):
        plan(shot(*DASH, keep_timing=True, duration=shortest * 0.995), X500)


def test_a_head_wind_slows_what_a_tail_wind_does_not():
    def flown(east):
        flight = plan(shot(*DASH, duration=40, wind=[east, 0, 0]), VEHICLES["draggy"])
        assert_flyable(flight)
        return flight.duration

    assert flown(-3) > 42
    assert flown(3) == 40
    with pytest.raises(PlanningError, match=r"wind: hovering .* tilt"):
        flown(8)


def test_a_mission_can_tighten_limits_but_not_loosen_them():
    flight = plan(shot(*DASH, limits={"horizontal_speed": 5, "climb_speed": 9}), X500)
    assert flight.summary()["top_speed"] == pytest.approx(0.8 * 5, rel=2e-3)
    assert flight.vehicle.limits.climb_speed == 3
    assert "climb_speed is looser" in flight.warnings[0]


def test_a_path_that_leaves_the_fence_between_keyframes_is_refused():
    fence = {"keep_out": [{"center": [50, 1, 0], "radius": 2}]}
    with pytest.raises(PlanningError, match="keep_out"):
        plan(shot(*DASH, geofence=fence), X500)


def test_geographic_points_are_measured_from_origin_then_take_off_then_the_first_point():
    frames = [(t, {"lat": lat, "lon": 8, "alt": 9}, ASIDE) for t, lat in ((0, 47), (30, 47.001))]
    degree = 6_371_000 * np.pi / 180

    def north(takeoff, **fields):
        return plan(shot(*frames, **fields), X500, takeoff=takeoff).sample([30]).position[0, 1]

    takeoff = Origin(lat=46.999, lon=8)
    assert north(None) == pytest.approx(0.001 * degree)
    assert north(takeoff) == pytest.approx(0.002 * degree)
    assert north(takeoff, origin={"lat": 47.002, "lon": 8}) == pytest.approx(-0.001 * degree)


def test_the_summary_agrees_with_the_oracle():
    flight = plan(load_mission(EXAMPLES / "tower-reveal.json"), X500)
    summary = json.loads(json.dumps(flight.summary(), allow_nan=False))
    peaks = {name: peak["usage"] for name, peak in summary["peaks"].items()}
    assert peaks == pytest.approx(peak_usage(flight), abs=0.005)
    track = flight.sample(np.linspace(0, flight.duration, 5000)).position
    assert summary["length"] == pytest.approx(np.linalg.norm(np.diff(track, axis=0), axis=1).sum())
    assert summary["highest_point"] == pytest.approx(20, abs=0.01)
    added = sum(
        each["end"] - each["start"] - each["requested_end"] + each["requested_start"]
        for each in summary["slowed"]
    )
    assert added == pytest.approx(flight.duration - 18, abs=0.05)
    assert "horizontal_speed" in {each["limit"] for each in summary["slowed"]}
    assert 20 < flight.duration < 30


def test_a_plan_survives_pickling_records_video_and_has_a_bounded_preview():
    flight = plan(load_mission(EXAMPLES / "pause-and-pan.json"), X500)
    copy = pickle.loads(pickle.dumps(flight))
    assert copy.summary() == flight.summary()
    actions = [(action.time, action.kind) for action in copy.actions]
    assert actions == [(0, "video_start"), (flight.duration, "video_stop")]
    assert 10 < len(copy.preview(40)["position"]) <= 40


@pytest.mark.parametrize("name", ["orbit", "overhead-pass", "pause-and-pan", "tower-reveal"])
def test_the_examples_are_flyable(name):
    assert_flyable(plan(load_mission(EXAMPLES / f"{name}.json"), X500))


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"keyframe": []}, "unknown key 'keyframe'; did you mean 'keyframes'"),
        ({"kind": "shoot"}, "did you mean 'shot'"),
        ({"version": 2}, "version"),
        ({"id": "a\nb"}, "id: should be one line"),
        ({"duration": float("nan")}, "duration: should be a finite number"),
        ({"duration": 1e-9}, "duration: .* make it longer"),
        ({"wind": [1, 2]}, r"wind\[2\]: is missing"),
        ({"limits": {"horizontal_speed": 0}}, "limits.horizontal_speed"),
        ({"easing": {"position": [[9, 0.5]]}}, r"easing.position\[0\]: .* from 0 to 8 s"),
        ({"easing": {"look_at": [[2, 0.6], [4, 0.5]]}}, r"easing.look_at\[1\]: .* not go back"),
        ({"easing": {"position": [[8, 0.5]]}}, r"easing.position\[0\]: .* with keyframes\[1\]"),
    ],
)
def test_a_bad_field_is_named(fields, message):
    with pytest.raises(MissionError, match=message):
        plan(shot(*DASH, **fields), X500)


@pytest.mark.parametrize(
    ("frames", "message"),
    [
        (DASH[:1], "keyframes: needs at least 2"),
        (DASH[::-1], r"keyframes\[1\].t: should be at least 0.01 s after"),
        ([DASH[0], (1, [0, 0], ASIDE)], r"keyframes\[1\].position: should be \[east, north, up\]"),
        ([DASH[0], (1, [0, 0, 1e9], ASIDE)], r"keyframes\[1\].position\[2\]"),
        ([(n, [n, 0, 9], ASIDE) for n in range(10_001)], "at most 10000"),
    ],
)
def test_bad_keyframes_are_named(frames, message):
    with pytest.raises(MissionError, match=message):
        shot(*frames)
