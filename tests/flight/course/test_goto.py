"""`goto`, `resume` after it, and `start` with `now`. Each is judged by where the drone went."""

import math

import numpy as np
import pytest

from agent.sim import faults
from planners.world.geo import Origin, to_geographic
from testbed.rig import Rig, line
from testbed.subjects import aim_error_deg
from tests.flight import aerobatics
from tests.flight.judging import broken_limits, nearest, speeds_of, track_of
from tests.flight.situations import BOTH, SITUATIONS, rig_in

TOWER = {"base": [40, 25, 0], "radius": 5, "height": 60}
FIELD = [[-20, -20], [220, -20], [220, 70], [-20, 70]]


def fast(**extra):
    """East at 9 m/s, with a photo every 20 m."""
    actions = [{"type": "photo_start", "distance": 20}]
    waypoints = [{"position": [0, 3, 8], "actions": actions}, {"position": [200, 3, 8]}]
    return {
        "version": 1,
        "id": "fast",
        "kind": "route",
        "speed": 9,
        "waypoints": waypoints,
        **extra,
    }


def cruising(mission=None, **options):
    rig = Rig(**options)
    rig.track = []
    rig.fly(mission or fast(), progress=0.0)
    rig.until(lambda: rig.truth.position[0] > 30)
    return rig


def arrives(rig, goal, within=0.4):
    """The truths on the way."""
    first = len(rig.track)
    rig.until("stopped", 120)
    assert math.dist(rig.truth.position, goal) < within
    assert broken_limits(rig) == []
    return rig.track[first:]


@BOTH
def test_it_turns_to_the_goal_without_stopping_and_films_its_target(autopilot):
    rig, goal, target = cruising(autopilot=autopilot), [60, 60, 15], [75, 40, 0]
    assert rig.do("goto", position=goal, look_at=target)["state"] == "approaching"
    truths = arrives(rig, goal)
    on_the_way = [each for each in truths if math.dist(each.position, goal) > 8]
    assert speeds_of(on_the_way).min() > 2.0
    assert speeds_of(on_the_way[-100:]).mean() == pytest.approx(5, abs=0.2)
    assert max(aim_error_deg(each, target) for each in truths[250:]) < 3
    assert rig.states()[-3:] == ["flying", "approaching", "stopped"]
    assert (len(rig.events("arrived")), rig.causes()) == (1, [])


def test_resume_flies_back_to_where_the_mission_was_left_and_no_photo_is_lost():
    rig = cruising()
    rig.do("goto", position=[20, 40, 12], speed=8)
    left = rig.truth.position
    rig.run(0.2)
    progress, photos = rig.telemetry["progress"], rig.truth.photos
    assert rig.telemetry["goal"] == pytest.approx([20, 40, 12], abs=0.01)
    arrives(rig, [20, 40, 12])
    assert (rig.telemetry["progress"], rig.truth.photos) == (progress, photos)
    rig.do("resume")
    rig.until("flying")
    assert math.dist(rig.truth.position, left) < 0.6
    rig.until("holding")
    assert [each["number"] for each in rig.events("photo")] == list(range(1, 12))
    assert broken_limits(rig) == []


def test_resume_turns_back_from_a_goto_that_is_under_way():
    rig = cruising()
    rig.do("goto", position=[30, 300, 12])
    rig.run(6)
    rig.do("resume")
    rig.until("flying", 30)
    assert "stopped" not in rig.states()
    assert broken_limits(rig) == []


@pytest.mark.parametrize("extra", [{}, {"geofence": {"polygon": FIELD}}])
def test_ten_a_second_keep_the_token_and_lead_to_the_last(extra):
    rig = cruising(fast(**extra))
    token = rig.do("goto", position=[50, 30, 10])["token"]
    for step in range(150):
        rig.run(0.1)
        goal = [50 + 0.1 * step, 30 + 0.2 * step, 10]
        assert rig.do("goto", position=goal, token=token)["token"] == token
    assert math.dist(rig.truth.position, goal) < 4
    arrives(rig, goal)


def test_the_same_goal_ten_times_a_second_is_reached_as_soon_and_not_overshot():
    once, often, goal = cruising(), cruising(), [90, 30, 10]
    once.do("goto", position=goal)
    seconds = once.until("stopped")
    for _ in range(round(10 * seconds)):
        often.do("goto", position=goal)
        often.run(0.1)
    assert math.dist(often.truth.position, goal) < 0.3
    assert track_of(often)[:, 0].max() < track_of(once)[:, 0].max() + 0.2


def test_a_goto_during_the_approach_keeps_the_token():
    rig = rig_in("approaching")
    assert rig.token == rig.do("goto", position=[0, 20, 5])["token"]
    assert rig.reason == "goto"


@pytest.mark.parametrize("situation", SITUATIONS)
def test_it_is_taken_in_every_airborne_state_that_skyrail_controls(situation):
    rig, goal = rig_in(situation), [-10, 25, 6]
    rig.track, before = [], rig.now
    reply = rig.ask("goto", position=goal)
    controlled = rig.state not in ("connecting", "idle", "ready", "pilot", "fault")
    if not controlled or situation == "taking_off/arming":
        assert reply["error"]["code"] in ("wrong_state", "no_position")
        assert rig.motion_commands_since(before) == []
        return
    assert reply["ok"], reply
    rig.run(0.1)
    rig.until("stopped", 40)
    assert math.dist(rig.truth.position, goal) < 0.4
    assert (rig.truth.mode, rig.causes()) == ("offboard", [])


@BOTH
def test_it_takes_over_from_the_autopilots_return_at_speed(autopilot):
    rig = Rig(autopilot=autopilot).fly(fast(), progress=0.8)
    rig.do("return")
    rig.until(lambda: rig.truth.velocity[0] < -4.5)
    rig.track, goal = [], [40, 30, 25]
    rig.do("goto", position=goal)
    assert speeds_of(arrives(rig, goal)[:400]).min() > 3
    assert rig.causes() == []
    rig.do("resume")
    rig.until(lambda: rig.events("finished"))


@BOTH
@pytest.mark.parametrize("goal", [[40, 50, 8], [20, 45, 20], [46.3, 25, 8]])
def test_it_goes_round_obstacles_and_zones(autopilot, goal):
    fence = {"polygon": FIELD, "keep_out": [{"center": [55, 40], "radius": 8}], "ceiling": 25}
    rig = cruising(fast(obstacles=[TOWER], geofence=fence), autopilot=autopilot)
    assert "warnings" not in rig.do("goto", position=goal, speed=8)
    arrives(rig, goal)
    assert nearest(rig, [TOWER]) > 0.8
    assert np.hypot(*(track_of(rig)[:, :2] - [55, 40]).T).min() > 7.8
    assert rig.causes() == []


def test_in_a_corridor_too_narrow_to_turn_in_it_brakes_first():
    corridor = [[-5, -1], [205, -1], [205, 3.05], [-5, 3.05]]
    rig = cruising(fast(geofence={"polygon": corridor}))
    rig.do("goto", position=[5, 3, 8])
    arrives(rig, [5, 3, 8])
    assert track_of(rig)[:, 1].max() < 3.3


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        ({"position": [10, 10, 1.5]}, "too_low", "position: is 1.5 m above the take-off point"),
        ({"position": [40, 25, 10]}, "obstacle", "inside obstacles[0]"),
        ({"position": [10, 90, 10]}, "geofence", "20.00 m outside the geofence's polygon"),
        ({"position": [10, 10, 31]}, "geofence", "above the geofence's ceiling"),
        ({"position": [10, 10, 3]}, "geofence", "below the geofence's floor"),
        ({"position": [10, 65, 10]}, "geofence", "no way was found past the geofence's keep_out"),
        ({"position": [1500, 0, 10]}, "too_far", "the limit is 1,000 m"),
        ({"position": {"lat": 8.5, "lon": 47.4, "alt": 9}}, "too_far", "swapped"),
        ({"position": [10, 10]}, "bad_request", "position: should be [east, north, up]"),
        ({"position": [10, 10, 9], "speed": 0}, "bad_request", "speed"),
        ({"position": [150, 10, 9], "speed": 0.1}, "battery", "the flight needs"),
        ({"position": [10, 10, 9], "token": "old"}, "bad_token", "token"),
        ({"position": [10, 10, 9], "as_of": -9}, "expired", "as_of"),
    ],
)
def test_a_refused_one_says_why_and_the_mission_goes_on(arguments, code, words):
    moat = [[-30, 55], [230, 55], [230, 58], [-30, 58]]
    fence = {"polygon": FIELD, "floor": 4, "ceiling": 30, "keep_out": [moat]}
    rig = cruising(fast(obstacles=[TOWER], geofence=fence), settings={"endurance": 900})
    token, error = rig.token, rig.ask("goto", **arguments)["error"]
    assert (error["code"], words in error["message"]) == (code, True), error
    rig.run(2)
    assert (rig.state, rig.token) == ("flying", token)
    assert rig.truth.velocity[0] == pytest.approx(9, abs=0.1)


def test_a_geographic_goal_lies_where_telemetry_says():
    rig = cruising()
    lat, lon = to_geographic(Origin(lat=rig.telemetry["lat"], lon=rig.telemetry["lon"]), 10, 40)
    rig.do("goto", position={"lat": lat, "lon": lon, "alt": 14})
    rig.until("stopped")
    assert (rig.telemetry["lat"], rig.telemetry["lon"]) == pytest.approx((lat, lon), abs=4e-6)
    assert rig.truth.position[2] == pytest.approx(14, abs=0.3)


def test_the_scale_and_the_stop_work_during_it():
    rig = cruising()
    rig.do("speed", scale=0.5)
    for _ in range(80):
        rig.do("goto", position=[30, 400, 8], speed=6)
        rig.run(0.1)
    assert speeds_of([rig.truth]) == pytest.approx(2.94, abs=0.1)
    rig.do("speed", scale=1.5)
    rig.run(8)
    assert speeds_of([rig.truth]) == pytest.approx(8.9, abs=0.2)
    rig.do("stop")
    assert rig.until("stopped") < 5
    assert broken_limits(rig) == []


def test_backwards_it_comes_to_rest_before_the_place_where_it_began_in_motion():
    rig = cruising()
    began = rig.truth.position
    rig.do("goto", position=[90, 60, 8])
    rig.run(8)
    rig.do("speed", scale=-1)
    rig.until("stopped", 40)
    assert rig.reason == "back at the start"
    assert 0 < rig.truth.position[0] - began[0] < 14
    assert broken_limits(rig) == []


@pytest.mark.parametrize(
    ("on_link_loss", "state"),
    [("stop", "stopped"), ("continue", "stopped"), ("return", "returning")],
)
def test_it_stops_on_link_loss(on_link_loss, state):
    rig = cruising(fast(on_link_loss=on_link_loss))
    rig.do("goto", position=[30, 400, 8])
    rig.broker_up = False
    assert rig.until(state) < 10
    assert rig.truth.position[1] < 40


def test_from_a_hold_it_stops_on_link_loss_and_resume_goes_on_with_it():
    rig = Rig().fly(line(10, 5))
    rig.until("holding")
    rig.run(1)
    rig.track = []
    rig.do("goto", position=[12, 80, 8])
    rig.broker_up = False
    assert rig.until("stopped") < 10
    rig.broker_up = True
    rig.run(1)
    rig.do("resume")
    arrives(rig, [12, 80, 8])
    assert rig.ask("resume")["error"]["code"] == "no_mission"
    rig.upload(line(10, 5, id="next"))
    rig.do("start")
    rig.until("holding")
    assert len(rig.events("finished")) == 2


def test_in_aerobatics_it_finishes_the_stop_first():
    rig = aerobatics.inverted()
    rig.track = []
    assert "stops on its course first" in rig.do("goto", position=[0, 20, 10])["warnings"][0]
    rig.until("stopped", 40)
    assert math.dist(rig.truth.position, [0, 20, 10]) < 0.4
    assert rig.causes() == []


def test_a_pilot_takes_over_from_it():
    rig = cruising()
    rig.do("goto", position=[30, 400, 8])
    rig.run(2)
    rig.sim.inject(faults.Pilot(mode="position"))
    rig.until("pilot", 1)
    taken = rig.now
    assert rig.ask("goto", position=[30, 400, 8])["error"]["code"] == "wrong_state"
    rig.run(1)
    assert rig.motion_commands_since(taken) == []


class TestStartNow:
    @staticmethod
    def other(**extra):
        waypoints = [{"position": [120, 50, 12]}, {"position": [140, 50, 12], "actions": ["photo"]}]
        return fast(**extra) | {"id": "other", "speed": 3, "waypoints": waypoints}

    @BOTH
    def test_it_leaves_for_the_queued_mission_without_stopping(self, autopilot):
        rig = cruising(autopilot=autopilot)
        first = rig.service.queue.mission
        assert rig.ask("start", now=True)["error"]["code"] == "no_mission"
        rig.upload(self.other())
        assert rig.ask("start")["error"]["code"] == "wrong_state"
        began = len(rig.track)
        assert rig.do("start", now=True)["state"] == "approaching"
        rig.run(8)
        assert speeds_of(rig.track[began:]).min() > 4
        rig.until("holding")
        assert math.dist(rig.truth.position, [140, 50, 12]) < 0.4
        assert [each["mission_id"] for each in rig.events("finished")] == ["other"]
        assert 0.1 < rig.storage.resume_points[first.key].progress < 0.3
        assert broken_limits(rig) == []

    def test_it_slows_into_a_mission_with_tighter_limits_and_another_origin(self):
        rig = cruising()
        origin = {"lat": rig.telemetry["lat"] + 0.0003, "lon": rig.telemetry["lon"]}
        rig.upload(self.other(limits={"horizontal_speed": 3}, origin=origin))
        assert "stops" not in str(rig.do("start", now=True)["warnings"])
        rig.run(8)
        assert speeds_of([rig.truth]) < 2.5
        rig.until("holding")
        assert broken_limits(rig) == []

    def test_the_first_missions_obstacles_stay_in_force(self):
        wall = {"min": [80, 10, 0], "max": [82, 60, 40]}
        rig = cruising(fast(obstacles=[wall]))
        through = self.other() | {"waypoints": [{"position": [e, 50, 12]} for e in (60, 100)]}
        rig.upload(through)
        error = rig.ask("start", now=True)["error"]
        assert "obstacles[0] of the earlier mission 'fast'" in error["message"]
        rig.upload(self.other(on_finish="return"))
        rig.do("start", now=True)
        rig.until("ready", 200)
        assert nearest(rig, [wall]) > 0.8
        rig.upload(through)
        rig.do("start")

    def test_a_fence_that_the_next_mission_is_beyond_is_lifted_with_a_warning(self):
        rig = cruising(fast(geofence={"polygon": FIELD, "ceiling": 10}))
        rig.upload(self.other())
        assert "ceiling of the earlier mission 'fast'" in rig.do("start", now=True)["warnings"][0]
        rig.until("holding")
        assert rig.ask("goto", position=[10, 90, 12])["error"]["code"] == "geofence"

    def test_on_the_ground_it_is_a_plain_start(self):
        assert Rig().fly(now=True).state == "flying"


@BOTH
@pytest.mark.parametrize("how", ["goto", "start now", "start after a restart"])
def test_a_drone_that_is_touching_down_is_left_to_land(autopilot, how):
    rig = cruising(autopilot=autopilot)
    rig.do("land")
    if how == "start after a restart":
        rig.until(lambda: rig.truth.mode == "land")
        rig.restart()
        rig.run(3)
        rig.upload(fast())
    rig.until(lambda: rig.truth.position[2] < 0.3, 60)
    reply = rig.ask("goto", position=[50, 20, 6]) if how == "goto" else rig.ask("start", now=True)
    assert "touching down" in reply["error"]["message"]
    rig.until(lambda: not rig.truth.armed)
