"""A moving subject: `aim`, `pace` and `follow`, judged by the true drone and the true subject."""

import math

import numpy as np
import pytest

from planners import MissionError, load_vehicle, parse_mission, plan
from testbed.rig import Rig, line
from testbed.subjects import Phone, aim_errors, by_way_of, offsets, winding_road
from tests.flight.judging import broken_limits, nearest, speeds_of
from tests.flight.situations import BOTH

AIM, PACE = {"aim": True}, {"aim": True, "pace": True}
PHONE = {"noise": 1.0, "delay": 0.2}


def follow(offset=(-10, 0, 8), **extra):
    return {"version": 1, "id": "follow", "kind": "follow", "offset": list(offset), **extra}


def rail(subject=PACE, length=200, **extra):
    waypoints = [{"position": [east, -17, 10]} for east in (0, length)]
    route = {"version": 1, "id": "rail", "kind": "route", "speed": 4, "waypoints": waypoints}
    return route | {"subject": subject, **extra}


def flying(mission, place, rig=None, settling=6.0, **phone):
    rig = rig or Rig()
    rig.track = []
    return Phone(rig, place, **phone).fly(mission, settling).set_off()


def apart(seen):
    return np.linalg.norm(offsets(seen), axis=1)


@BOTH
def test_a_noisy_late_subject_on_a_winding_road_stays_in_the_middle_of_the_picture(autopilot):
    """The reports are 1 m off on the level, as a root mean square."""
    brisk = {"WPNAV_SPEED": 1500, "WPNAV_ACCEL": 500, "PSC_JERK_XY": 10}
    rig = Rig(autopilot=autopilot, parameters=brisk if autopilot == "ardupilot" else {})
    offset, road = [-12, -10, 12.5], winding_road(start=(12, 10))
    phone = flying(follow(offset), road, rig, noise=0.5**0.5, delay=0.2)
    phone.run(20)
    seen = phone.run(60)
    assert np.percentile(aim_errors(seen), 95) < 5
    assert np.linalg.norm(offsets(seen) - offset, axis=1).mean() < 2.5
    assert (rig.causes(), broken_limits(rig)) == ([], [])


def test_with_aim_the_shot_is_flown_as_planned_and_the_camera_is_on_the_subject():
    plain = plan(parse_mission(line(seconds=20)), load_vehicle("x500"))
    phone = flying(line(seconds=20, subject=AIM), by_way_of([0, 40, -20], [20, 0, -15]), settling=0)
    seen = phone.run(plain.duration)
    planned = plain.sample(0.02 * np.arange(len(seen))).position
    assert np.linalg.norm([truth.position for truth, *_ in seen] - planned, axis=1).max() < 0.4
    assert np.percentile(aim_errors(seen), 99) < 3
    phone.until("holding", 5)
    assert (phone.rig.causes(), broken_limits(phone.rig)) == ([], [])


@pytest.mark.parametrize(("height", "up"), [("ground", 0), ("reported", 9)])
def test_a_reported_height_counts_only_if_the_mission_says_so(height, up):
    place = np.array([20.0, 20.0, 9.0])
    phone = flying(line(subject=AIM | {"height": height}), lambda time: place, settling=3)
    assert aim_errors([(phone.rig.truth, [20, 20, up], None)]) < 2
    assert phone.rig.telemetry["subject"] == pytest.approx([20, 20, up], abs=0.1)


@pytest.mark.parametrize("reserve", [0.2, 0.0])
def test_a_subject_that_passes_under_a_hard_shot_breaks_no_limit(reserve):
    x500 = load_vehicle("x500")
    limits = x500.limits.model_copy(update={"reserve": reserve, "horizontal_acceleration": None})
    rig = Rig(x500.model_copy(update={"limits": limits}))
    points = [[0, 0, 6], [20, 8, 9], [0, 16, 5], [20, -8, 8], [0, 0, 6]]
    keyframes = [{"t": t, "position": at, "look_at": [10, 40, 0]} for t, at in enumerate(points)]
    phone = flying(
        line(subject=AIM) | {"keyframes": keyframes},
        by_way_of([0, 10, 4], [20, 10, -4]),
        rig,
        0,
        **PHONE,
    )
    phone.run(5)
    rig.do("stop")
    phone.until("stopped")
    rig.do("resume")
    phone.until("holding")
    assert broken_limits(rig) == []


@pytest.mark.parametrize("lead", [0, 10])
def test_with_pace_it_keeps_abreast_either_way_and_stays_on_the_rail(lead):
    walk = by_way_of([0, 5, 0], [2, 8, 0], [22, 128, 5], [30, 128, 5], [55, 53, -3], [99, 53, -3])
    phone = flying(rail(PACE | {"lead": lead}), walk, settling=12, noise=0.3, delay=0.2)
    seen = phone.run(68)
    ahead = offsets(seen)[:, 0] - lead
    for first, last in ((14, 22), (40, 55), (64, 68)):
        assert np.abs(ahead[50 * first : 50 * last]).max() < 1.5
    assert np.abs(ahead).max() < 12
    assert np.abs([np.subtract(truth.position[1:], [-17, 10]) for truth, *_ in seen]).max() < 0.3
    assert np.percentile(aim_errors(seen), 95) < 5
    assert (phone.rig.state, phone.rig.causes(), broken_limits(phone.rig)) == ("flying", [], [])


def test_it_waits_at_the_end_of_the_rail_for_the_subject_to_come_back():
    phone = flying(rail(length=40), by_way_of([0, 0, 0], [20, 70, 0], [40, 10, 0], [99, 10, 0]))
    assert max(truth.position[0] for truth, *_ in phone.run(52)) == pytest.approx(40, abs=0.5)
    assert phone.rig.truth.position[0] == pytest.approx(10, abs=1)
    assert phone.rig.ask("speed", scale=-1)["error"]["field"] == "scale"


@pytest.mark.parametrize("rate", [1, 20])
def test_a_relative_offset_turns_with_the_subjects_course(rate):
    walk = by_way_of([0, 10, 0], [25, 85, 0], [50, 85, 75])
    phone = flying(follow([-8, 6, 8], relative=True), walk, rate=rate, noise=0.2)
    assert offsets(phone.run(25)[-100:]).mean(axis=0) == pytest.approx([-8, 6, 8], abs=1)
    assert offsets(phone.run(25)[-100:]).mean(axis=0) == pytest.approx([-6, -8, 8], abs=1)
    assert (phone.rig.causes(), broken_limits(phone.rig)) == ([], [])


@pytest.mark.parametrize("noise", [0, 1])
@pytest.mark.parametrize(
    ("walk", "fence"),
    [
        (by_way_of([0, 9, 0], [3, 15, 0], [25, 191, 0], [99, 191, 0]), {}),
        (by_way_of([0, 9, 0], [3, 15, 0], [25, 191, 0], [99, 191, 0]), {"ceiling": 4}),
        (by_way_of([0, 9, 0], [3, 15, 0], [20, 117, 0], [35, 27, 0]), {}),
        (by_way_of([0, -15, 0], [99, -15, 0]), {"ceiling": 4}),
        (by_way_of([0, 9, 0], [30, -51, 0]), {"keep_in": [{"center": [20, 0], "radius": 22}]}),
    ],
    ids=["stops dead", "under a ceiling", "turns about", "lies in between", "corners it"],
)
def test_it_keeps_away_from_a_subject_that(walk, fence, noise):
    phone = flying(follow([-8, 0, 3], geofence=fence), walk, settling=0, noise=noise, delay=0.2)
    phone.began = math.inf
    seen = phone.run(15) + phone.set_off().run(52)
    assert apart(seen).min() >= 5
    assert max(truth.position[2] for truth, *_ in seen) < fence.get("ceiling", 8)
    assert (phone.rig.state, broken_limits(phone.rig)) == ("flying", [])
    if "keep_in" not in fence:
        assert offsets(seen[-500:]).mean(axis=0)[:2] == pytest.approx([-8, 0], abs=1.5)


def test_it_climbs_from_a_subject_that_closes_in_faster_than_it_can_give_way():
    car = by_way_of([0, -12, 0], [3, -3, 0], [20, 201, 0])
    mission = follow([40, 0, 3], limits={"horizontal_speed": 5})
    seen = flying(mission, car, settling=15, **PHONE).run(20)
    assert np.hypot(*offsets(seen)[:, :2].T).min() < 3
    assert apart(seen).min() >= 5


def test_it_stays_inside_the_fences_and_clear_of_obstacles_when_the_subject_does_not():
    fence = {
        "polygon": [[-20, -30], [150, -30], [150, 30], [-20, 30]],
        "keep_out": [{"center": [90, 1], "radius": 8}],
        "ceiling": 20,
    }
    trees = [
        {"base": [east, north, 0], "radius": 2, "height": 30} for east, north in ((30, 0), (55, 1))
    ]
    walk = by_way_of(
        [0, 10, 0], [35, 130, 0], [50, 130, 60], [65, 100, 60], [80, 60, 15], [99, 60, 15]
    )
    phone = flying(follow(geofence=fence, obstacles=trees), walk, **PHONE)
    seen = phone.run(98)
    track = np.array([truth.position for truth, *_ in seen])
    assert 27 < track[:, 1].max() < 30
    assert np.hypot(*(track[:, :2] - [90, 1]).T).min() > 8
    assert nearest(phone.rig, trees) > 0.9
    assert offsets(seen[-500:]).mean(axis=0) == pytest.approx([-10, 0, 8], abs=1.5)
    assert (phone.rig.causes(), broken_limits(phone.rig)) == ([], [])


def _falls_silent(phone):
    phone.silent = True


def _jumps(phone):
    phone.shift = np.array([0.0, 30.0, 0.0])


@pytest.mark.parametrize(
    ("trouble", "cause"), [(_falls_silent, "subject_lost"), (_jumps, "subject_jumped")]
)
@pytest.mark.parametrize("mission", [follow(), rail(), rail(AIM)], ids=["follow", "pace", "aim"])
def test_trouble_with_the_subject_ends_in_a_stop_that_no_report_undoes(mission, trouble, cause):
    phone = flying(mission, by_way_of([0, 10, 0], [99, 400, 0]), settling=0, **PHONE)
    rig = phone.rig
    phone.run(12)
    trouble(phone)
    phone.until("stopped", 8)
    assert rig.causes() == [cause]
    assert rig.truth.position[1] < 5
    if phone.silent:
        assert rig.ask("resume")["error"]["code"] == "no_subject"
    phone.silent, stopped = False, rig.truth
    seen = phone.run(5)
    assert speeds_of([truth for truth, *_ in seen[50:]]).max() < 0.3
    assert rig.truth.heading_deg == pytest.approx(stopped.heading_deg, abs=1)
    rig.do("resume")
    phone.run(5)
    assert (rig.state, rig.truth.velocity[0] > 2, broken_limits(rig)) == ("flying", True, [])


def test_a_start_with_no_subject_warns_and_stops_in_a_hover():
    rig = Rig()
    rig.upload(follow())
    assert "no `subject` is being reported" in rig.do("start")["warnings"][0]
    rig.until("stopped")
    assert (rig.causes(), math.hypot(*rig.truth.position[:2]) < 0.5) == (
        ["start", "subject_lost"],
        True,
    )


def test_a_report_moves_nothing_keeps_the_token_and_is_answered_only_if_refused():
    rig = Rig()
    rig.upload(follow())
    token, began = rig.token, rig.now

    def report(east, **more):
        reply = rig.send({"command": "subject", "token": token, "position": [east, 0, 0], **more})
        rig.run(0.2)
        return reply and reply["error"]["code"]

    assert [report(5, sequence=2), report(500, sequence=1), report(500, age=1)] == [None] * 3
    assert rig.telemetry["subject"] == pytest.approx([5, 0, 0], abs=0.3)
    assert [report(5, token="old"), report(5, age=4), report("x")] == [
        "bad_token",
        "expired",
        "bad_request",
    ]
    assert (rig.token, rig.motion_commands_since(began)) == (token, [])
    assert report(2000) is None
    assert rig.ask("start")["error"]["code"] == "too_far"


def test_goto_leaves_a_follow_and_resume_and_start_now_go_back_into_one():
    phone = flying(follow(), by_way_of([0, 10, 0], [99, 300, 0]), **PHONE)
    rig = phone.rig
    phone.run(8)
    rig.do("goto", position=[40, 20, 12], look_at=[40, 60, 0])
    phone.until("stopped")
    rig.do("resume")
    assert offsets(phone.run(15)[-50:]).mean(axis=0) == pytest.approx([-10, 0, 8], abs=1.5)
    rig.upload(follow([0, 12, 6], id="beside"))
    rig.do("start", now=True)
    seen = phone.run(15)
    assert offsets(seen[-50:]).mean(axis=0) == pytest.approx([0, 12, 6], abs=1.5)
    assert speeds_of([truth for truth, *_ in seen]).min() > 1
    assert (rig.causes(), broken_limits(rig), rig.storage.resume_points) == ([], [], {})


@pytest.mark.parametrize(
    ("mission", "words"),
    [
        (follow([2, 0, 3]), "offset: is 3.6 m from the subject, and keep_away is 5 m"),
        (follow([9, 0, 1]), "offset: is 1 m above the ground"),
        (follow(subject={"pace": True}), "unknown key 'pace'"),
        (line(subject={"aim": True, "lead": 3}), "lead has no effect without pace"),
    ],
)
def test_a_mission_that_makes_no_sense_says_why(mission, words):
    with pytest.raises(MissionError, match=words):
        parse_mission(mission)
