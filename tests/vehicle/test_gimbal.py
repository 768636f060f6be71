"""A gimbal that pans, and one whose joints have stops."""

import math
import random

import numpy as np
import pytest

from agent.cli.plan_files import write_csv
from agent.sim import faults
from planners import MissionError, PlanningError, load_mission, load_vehicle, parse_mission, plan
from planners.trajectory.piecewise import hover
from planners.vehicle.limits import envelope
from planners.verify.verifier import verify
from testbed.airframes import with_frame, with_gimbal
from testbed.oracle import assert_flyable, keyframe_errors, observe
from testbed.rig import Rig
from testbed.subjects import Phone, aim_error_deg, aim_errors, by_way_of
from tests.flight.situations import BOTH

X500 = load_vehicle("x500")
PANNING = with_gimbal(X500, yaw_deg=(-120, 120))
JOINTED = with_gimbal(X500, joint_pitch_deg=(-90, 30), joint_roll_deg=20)


def shot(*keyframes, **extra):
    frames = [{"t": t, "position": at, "look_at": target} for t, at, target in keyframes]
    return {"version": 1, "id": "shot", "kind": "shot", "keyframes": frames, **extra}


def fly_by(side=4.0):
    return shot((0, [-30, 0, 6], [0, side, 2]), (15, [30, 0, 6], [0, side, 2]))


def orbit(turns, seconds):
    angles = np.linspace(0, math.tau * turns, 8 * turns + 1)
    places = np.column_stack([10 * np.cos(angles), 10 * np.sin(angles), 8 + 0 * angles]).tolist()
    times = np.linspace(0, seconds, len(angles)).tolist()
    return shot(*((t, at, [0, 0, 0]) for t, at in zip(times, places, strict=True)))


def planned(mission, vehicle):
    flight = plan(parse_mission(mission), vehicle)
    assert_flyable(flight)
    return flight


def throughout(flight):
    return flight.sample(np.linspace(0, flight.duration, 2000))


def turned_deg(flight):
    return np.abs(np.diff(np.unwrap(throughout(flight).heading_deg, period=360))).sum()


def test_a_close_fly_by_keeps_its_time_and_its_aim():
    assert planned(fly_by(), X500).duration > 15.3
    flight = planned(fly_by() | {"keep_timing": True}, PANNING)
    at = throughout(flight)
    sight = [0, 4, 2] - at.position
    assert flight.duration == pytest.approx(15, abs=1e-9)
    assert np.sum(at.camera * sight, axis=1) / np.linalg.norm(sight, axis=1) == pytest.approx(1)
    assert turned_deg(flight) < 0.6 * turned_deg(planned(fly_by(), X500))


def test_the_aircraft_does_not_turn_where_the_gimbal_can_do_it_all():
    assert turned_deg(planned(fly_by(side=20), PANNING)) < 1e-6


def test_round_an_orbit_the_aircraft_turns_by_what_the_range_leaves():
    flight = planned(orbit(2, 60), PANNING)
    assert flight.duration == pytest.approx(60)
    assert turned_deg(flight) == pytest.approx(720 - 240, abs=8)


def test_the_range_counts_clockwise_from_the_nose():
    at = throughout(planned(fly_by(side=20), with_gimbal(X500, yaw_deg=(0, 150))))
    from_nose = (np.degrees(np.arctan2(*at.camera[:, :2].T)) - at.heading_deg + 180) % 360 - 180
    assert from_nose == pytest.approx(at.gimbal_yaw_deg, abs=1e-6)
    assert 0 <= from_nose.min() < 100 < from_nose.max() <= 150
    assert len(at) == 10, "released programs unpack the samples"


def random_mission(chance):
    def point(reach, lowest, highest):
        return [*(chance.uniform(-reach, reach) for _ in "en"), chance.uniform(lowest, highest)]

    count, pace = chance.randint(2, 6), chance.uniform(2, 10)
    frames = [(pace * n, point(25, 3, 15), point(25, 0, 3)) for n in range(count)]
    kind = chance.choice(["shot", "shot", "route", "sketch"])
    if kind != "route":
        return shot(*frames, kind=kind)
    waypoints = [
        {"position": at, "radius": chance.choice([0, 5]), "look_at": chance.choice([None, target])}
        for _, at, target in frames
    ]
    return {"version": 1, "id": "route", "kind": "route", "speed": 8, "waypoints": waypoints}


@pytest.mark.parametrize("seed", range(24))
def test_random_gimbals_keep_within_their_limits_and_are_no_slower(seed):
    chance = random.Random(seed)
    mission, reach = random_mission(chance), chance.choice([10, 90, 360])
    pans = -chance.uniform(0, reach), chance.uniform(0, reach)
    fixed = with_gimbal(X500, rate_deg=chance.choice([30, 90, None]))
    before, flight = planned(mission, fixed), planned(mission, with_gimbal(fixed, yaw_deg=pans))
    assert flight.duration < 1.03 * before.duration
    if mission["kind"] == "shot":
        assert turned_deg(flight) < turned_deg(before)
        assert keyframe_errors(flight, parse_mission(mission))[1] == pytest.approx(
            keyframe_errors(before, parse_mission(mission))[1], abs=1e-3
        )
    wind = [chance.uniform(-5, 5), 0, 0]
    planned(mission | {"wind": wind}, with_gimbal(JOINTED, yaw_deg=chance.choice([pans, None])))


def test_a_long_survey_is_flown_without_turning_at_each_end():
    corners = [[20 * (n // 2), 200 * ((n + 1) // 2 % 2), 40] for n in range(120)]
    waypoints = [{"position": each, "gimbal_pitch_deg": -90} for each in corners]
    survey = {"version": 1, "id": "survey", "kind": "route", "speed": 10, "waypoints": waypoints}
    before, flight = planned(survey, X500), planned(survey, PANNING)
    assert flight.duration <= before.duration
    assert turned_deg(flight) < 0.5 * turned_deg(before)


def test_the_verifier_refuses_a_pan_beyond_the_range():
    for vehicle, pan, words in ((X500, 0.1, "cannot"), (PANNING, 2.2, "gimbal yaw range")):
        with pytest.raises(PlanningError, match=words):
            verify(hover([0, 0, 5, 0, 0, pan]), envelope(vehicle, 0.2))


def test_a_shot_is_slowed_where_its_lean_would_take_a_joint_to_its_stop():
    steep = shot((0, [0, 0, 40], [45, 0, 0]), (8, [40, 0, 40], [45, 0, 0]))
    free = planned(steep, X500)
    assert observe(free, np.linspace(0, free.duration, 500))["pitch_joint_deg"].min() < -95
    flight = planned(steep, JOINTED)
    assert {each["limit"] for each in flight.summary()["slowed"]} >= {"gimbal_joint"}
    assert flight.summary()["peaks"]["gimbal_joint"]["usage"] > 0.95
    assert keyframe_errors(flight, parse_mission(steep))[1].max() < 0.1


@pytest.mark.corpus
def test_a_real_shot_that_needs_more_than_the_joint_has(reference):
    iris = load_vehicle(reference / "vehicles/iris.toml")
    mission = load_mission(reference / "corpus/shots/horus-19.json")
    free, held = plan(mission, iris), plan(mission, with_gimbal(iris, joint_pitch_deg=(-90, 30)))
    assert observe(free, np.linspace(0, free.duration, 4000))["pitch_joint_deg"].min() < -100
    assert_flyable(held)


def test_the_joints_do_not_lengthen_a_stop():
    def stopping_distance(vehicle):
        rig = Rig(vehicle).fly(shot((0, [0, 0, 9], [1, 0, 0]), (30, [90, 0, 9], [91, 0, 0])), 0.5)
        before = rig.truth
        rig.do("stop")
        rig.until("stopped")
        return math.dist(before.position, rig.truth.position)

    assert stopping_distance(JOINTED) < stopping_distance(X500) + 0.1


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"yaw_deg": (120, -120)}, "yaw_deg should be"),
        ({"yaw_deg": (-400, 0)}, "yaw_deg"),
        ({"joint_pitch_deg": (30, -90)}, "joint_pitch_deg should be"),
        ({"joint_pitch_deg": (40, 130)}, "should overlap"),
        ({"joint_roll_deg": 0}, "joint_roll_deg"),
    ],
)
def test_a_bad_gimbal_is_refused(keys, words):
    with pytest.raises(MissionError, match=words):
        with_gimbal(X500, **keys)


def test_the_table_names_each_rotor_and_the_pan(tmp_path):
    write_csv(planned(fly_by(), with_frame(PANNING, "hexa_x")), tmp_path / "plan.csv")
    table = np.genfromtxt(tmp_path / "plan.csv", delimiter=",", names=True)
    assert table["thrust_6"][0] == pytest.approx(2 * 9.81 / 6, abs=1e-3)
    assert np.ptp(table["gimbal_yaw_deg"]) > 100


@BOTH
def test_the_true_camera_stays_on_the_target_of_a_fly_by(autopilot):
    rig = Rig(PANNING, autopilot=autopilot).fly(fly_by(side=6), progress=0.0)
    rig.track = []
    rig.until(lambda: rig.telemetry["progress"] > 0.99)
    errors = [aim_error_deg(truth, [0, 6, 2]) for truth in rig.track]
    assert max(errors) < 5
    assert np.ptp([truth.gimbal_yaw_deg for truth in rig.track]) > 100
    assert rig.telemetry["gimbal_yaw_deg"] == pytest.approx(rig.truth.gimbal_yaw_deg, abs=1)
    assert rig.causes() == []


def test_a_goto_pans_to_its_target_and_a_resumed_mission_has_its_own_pan_again():
    rig = Rig(PANNING).fly(fly_by(side=20))
    rig.do("goto", position=[20, -10, 8], look_at=[0, -40, 0])
    rig.run(6)
    rig.track = []
    rig.until("stopped")
    assert max(aim_error_deg(truth, [0, -40, 0]) for truth in rig.track) < 3
    assert abs(rig.truth.gimbal_yaw_deg) > 30
    rig.do("resume")
    rig.until("flying")
    rig.run(1)
    assert aim_error_deg(rig.truth, [0, 20, 2]) < 3


def test_a_subject_that_drives_close_by_is_kept_in_the_picture_better():
    def errors(vehicle):
        hovering = shot(*((t, [0, y, 6], [-40, 4, 0]) for t, y in ((0, 0), (60, -0.5))))
        phone = Phone(Rig(vehicle), by_way_of((0, -80, 5), (16, 80, 5)), velocity_noise=0.0)
        return aim_errors(phone.fly(hovering | {"subject": {"aim": True}}, 3).set_off().run(15))

    assert errors(PANNING)[150:].max() < min(0.6 * errors(X500)[150:].max(), 8)


def test_a_photo_records_the_pan_and_a_jammed_one_is_reported():
    waypoints = [
        {"position": [0, 0, 5], "heading_deg": 0},
        {"position": [9, 0, 5], "heading_deg": 100, "hold": 5, "actions": [{"type": "photo"}]},
    ]
    route = {"version": 1, "id": "route", "kind": "route", "speed": 3, "waypoints": waypoints}
    rig = Rig(PANNING).fly(route)
    rig.until(lambda: rig.events("photo"))
    photo = rig.events("photo")[0]
    assert photo["gimbal_yaw_deg"] > 20
    assert (photo["heading_deg"] + photo["gimbal_yaw_deg"]) % 360 == pytest.approx(100, abs=3)
    rig = Rig(PANNING)
    rig.sim.inject(faults.GimbalJam())
    rig.fly(route)
    assert any("its yaw is 0°" in event["message"] for event in rig.events("warning"))
