"""Flight without GPS in a room that is 3 m high, judged by the true drone."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

from agent.errors import SetupError
from agent.flight.types.refusal import RefusedError
from agent.settings import load_settings
from agent.sim import faults
from agent.storage import photos
from agent.storage.flight_log import LogWriter
from agent.tracks.reading import read_recording
from testbed.rig import Rig
from tests.flight.judging import nearest, track_of
from tests.flight.situations import BOTH

EXAMPLES = Path(__file__).parents[3] / "examples" / "indoors"
ON_EARTH = {"lat": 47.4, "lon": 8.5, "alt": 1.5}
ROOM_PARAMETERS = {"px4": {"COM_OBL_RC_ACT": 4}, "ardupilot": {"RTL_ALT": 100, "GUID_TIMEOUT": 1}}


def indoors(autopilot="px4", frame="takeoff", settings=None, **more):
    settings = {"positioning": "local", "local_frame": frame, **(settings or {})}
    more.setdefault("parameters", ROOM_PARAMETERS[autopilot])
    rig = Rig(autopilot=autopilot, settings=settings, gps=False, **more)
    rig.track = []
    return rig


def route(*points, speed=1.0, **extra):
    points = points or ([1, 0, 1.2], [4, 0, 1.2], [4, 3, 1.8])
    waypoints = [each if isinstance(each, dict) else {"position": each} for each in points]
    mission = {"version": 1, "id": "room", "kind": "route", "speed": speed, "waypoints": waypoints}
    return mission | extra


def until_down(rig):
    rig.until(lambda: not rig.truth.armed, 90)
    rig.run(0.5)
    assert not rig.truth.crashed
    assert track_of(rig)[:, 2].max() < 2.7
    asked = {entry.content["order"] for entry in rig.logged("order")}
    assert "return" not in asked
    assert "hold" not in asked or not rig.sim._autopilot.IS_PX4


def drift(rig, seconds):
    before = rig.truth.position
    rig.run(seconds)
    return math.dist(before, rig.truth.position)


@BOTH
def test_it_takes_off_low_flies_holds_and_comes_home_without_climbing(autopilot):
    rig = indoors(autopilot).fly(route(), progress=0.0)
    assert track_of(rig)[:, 2].max() < 1.5
    rig.until("holding")
    assert math.dist(rig.truth.position, [4, 3, 1.8]) < 0.2
    rig.run(3)
    assert drift(rig, 30) < 0.15
    assert (rig.state, rig.telemetry["lat"], rig.telemetry["amsl"]) == ("holding", None, None)
    rig.track = []
    rig.do("return")
    until_down(rig)
    assert track_of(rig)[:, 2].max() < 2.0
    assert np.linalg.norm([each.velocity for each in rig.track], axis=1).max() < 1.3
    assert math.hypot(*rig.truth.position[:2]) < 0.2
    assert (rig.state, rig.causes()) == ("ready", [])
    rig.fly(route([0, 1, 1], [1, 1, 1], on_finish="land"))
    until_down(rig)
    assert rig.truth.position[:2] == pytest.approx([1, 1], abs=0.3)


@BOTH
@pytest.mark.parametrize("name", ["light-painting", "race"])
def test_the_examples_stay_in_the_room(name, autopilot):
    rig = indoors(autopilot, settings={"light": {"number": 1}})
    mean_error, _ = rig.true_errors(json.loads((EXAMPLES / f"{name}.json").read_text()))
    until_down(rig)
    assert mean_error < 0.4
    assert np.abs(track_of(rig)[:, :2]).max() < 3
    assert math.hypot(*rig.truth.position[:2]) < 0.2
    assert rig.causes() == []


@BOTH
@pytest.mark.parametrize("seed", [1, 2])
def test_in_a_fixed_frame_everything_counts_from_the_rooms_origin(autopilot, seed):
    fence = {"polygon": [[-3, -3], [5, -3], [5, 4], [-3, 4]], "ceiling": 2.6}
    rig = indoors(autopilot, "fixed", {"geofence": fence}, seed=seed)
    origin = np.array(rig.sim.to_world((0.0, 0.0, 0.0)))
    assert np.linalg.norm(origin) > 0.4
    assert rig.telemetry["position"] == pytest.approx(-origin, abs=0.1)
    with pytest.raises(RefusedError, match=r"0\.20 m outside.*the room's origin"):
        rig.upload(route([0, 0, 1], [5.2, 0, 1]))
    rig.fly(route()).until("holding")
    assert math.dist(rig.truth.position - origin, [4, 3, 1.8]) < 0.2
    assert math.dist(rig.telemetry["position"], [4, 3, 1.8]) < 0.2
    rig.do("goto", position=[-1, 2, 0.8])
    rig.until("stopped")
    assert math.dist(rig.truth.position - origin, [-1, 2, 0.8]) < 0.2
    rig.do("return")
    until_down(rig)
    assert math.hypot(*rig.truth.position[:2]) < 0.2


def test_after_a_jump_it_holds_and_a_fixed_frame_then_follows_the_estimator():
    rig = indoors(frame="fixed").fly(route())
    rig.sim.inject(faults.EstimatorJump(shift=(0.6, 0.0, 0.0)))
    rig.until("holding")
    rig.run(3)
    assert (rig.causes(), drift(rig, 9) < 0.15) == (["estimator_jump"], True)
    rig.do("start", **{"from": "saved"})
    rig.until("flying")
    rig.until("holding")
    assert math.dist(rig.truth.position, rig.sim.to_world((3.0, 4.0, -1.8))) < 0.2


def test_a_resumed_mission_counts_from_the_new_take_off_point_and_says_so():
    rig = indoors().fly(route(), progress=0.4)
    rig.do("land")
    until_down(rig)
    spot = np.array(rig.truth.position)
    assert "same spot" in " ".join(rig.do("start", **{"from": "saved"})["warnings"])
    rig.until("holding")
    assert math.dist(rig.truth.position - spot, [4, 3, 1.8]) < 0.2


@BOTH
def test_the_way_home_goes_round_what_it_could_clear_only_above_the_ceiling(autopilot):
    shelf = {"min": [1.5, -2, 0], "max": [2.5, 2, 2.3]}
    around = [0, 0, 1.2], [0, 3, 1.2], [4, 3, 1.2], [4, 0, 1.2]
    rig = indoors(autopilot).fly(
        route(*around, obstacles=[shelf], clearance=0.6, on_finish="return")
    )
    until_down(rig)
    assert nearest(rig, [shelf]) > 0.45
    assert math.hypot(*rig.truth.position[:2]) < 0.2


@BOTH
def test_a_lost_source_is_a_stop_and_a_landing_before_the_estimate_has_drifted(autopilot):
    rig = indoors(autopilot).fly(route([0, 0, 1.2], [20, 0, 1.2], speed=2))
    lost_at = rig.truth.position
    rig.sim.inject(faults.SourceLoss())
    rig.run(1)
    assert rig.causes() == ["position_source_lost"]
    assert "must land" in rig.ask("stop")["error"]["message"]
    until_down(rig)
    assert math.dist(lost_at[:2], rig.truth.position[:2]) < 3.5
    assert rig.ask("start")["error"]["code"] in ("no_position", "wrong_state")


def test_once_the_source_is_back_a_stop_halts_the_landing():
    rig = indoors().fly(route([0, 0, 2.4], [5, 0, 2.4]))
    rig.sim.inject(faults.SourceLoss(duration=1.0))
    rig.until("landing")
    rig.run(0.5)
    rig.do("stop")
    rig.until("stopped")
    rig.run(3)
    assert (drift(rig, 10) < 0.15, rig.truth.position[2] > 1) == (True, True)
    rig.do("resume")
    until_down(rig)


@BOTH
def test_a_stop_in_the_lift_off_hovers_and_resumes(autopilot):
    rig = indoors(autopilot)
    rig.upload(route())
    rig.do("start")
    rig.until(lambda: rig.truth.position[2] > 0.45)
    rig.do("stop")
    rig.until("stopped")
    assert (drift(rig, 5) < 0.2, rig.truth.position[2] < 1.3) == (True, True)
    rig.do("resume")
    rig.until("holding")
    assert math.dist(rig.truth.position, [4, 3, 1.8]) < 0.2


def _shut_down(rig):
    rig.service.commander.shut_down()
    rig.until(lambda: rig.service.commander.safe_to_exit, 10)
    assert (rig.truth.mode, rig.truth.failsafe) == ("land", False)
    rig.run(20, frozen=True)


TROUBLES = {
    "shutdown": _shut_down,
    "death": lambda rig: rig.run(20, frozen=True),
    "error": lambda rig: rig.service._abandon(rig.now, RuntimeError("injected")),
    "stale position": lambda rig: rig.sim.inject(faults.StalePosition()),
    "lost link": lambda rig: rig.sim.inject(faults.LinkLoss()),
    "invalid position": lambda rig: rig.sim.inject(faults.InvalidPosition()),
    "empty battery": lambda rig: rig.sim.inject(faults.BatteryDrop(percent=4)),
}


@pytest.mark.parametrize("state", ["flying", "holding"])
@pytest.mark.parametrize("trouble", TROUBLES)
def test_where_px4_would_hold_by_itself_it_lands(trouble, state):
    rig = indoors().fly(route())
    rig.until(state)
    before = rig.truth.position
    TROUBLES[trouble](rig)
    until_down(rig)
    assert math.dist(before[:2], rig.truth.position[:2]) < (4 if "invalid" in trouble else 2)


def test_a_pilot_takes_over_from_the_hover_and_is_left_alone():
    rig = indoors().fly(route())
    rig.until("holding")
    rig.sim.inject(faults.Pilot(velocity=(-0.5, 0, 0), duration=4))
    rig.until("pilot", 1)
    left_at = rig.now
    assert drift(rig, 6) > 1.5
    assert rig.motion_commands_since(left_at) == []


def test_after_a_restart_only_land_is_passed_on():
    rig = indoors("ardupilot").fly(route())
    rig.crash()
    rig.until("ready")
    assert "cannot be used" in rig.ask("return")["error"]["message"]
    rig.do("land")
    until_down(rig)


@pytest.mark.parametrize(
    ("extra", "field"),
    [
        ({"origin": {"lat": 47.4, "lon": 8.5}}, "origin"),
        (route([0, 0, 1], {"position": ON_EARTH}), "waypoints[1].position"),
        ({"obstacles": [{"center": ON_EARTH, "radius": 1}]}, "obstacles[0].center"),
    ],
)
def test_latitudes_and_longitudes_are_refused_with_the_reason(extra, field):
    with pytest.raises(RefusedError, match="positioning") as refusal:
        indoors().upload(route() | extra)
    assert (refusal.value.code, refusal.value.field) == ("needs_gps", field)


def test_a_goal_must_be_in_metres_and_within_the_room():
    rig = indoors().fly(route())
    goals = ON_EARTH, [0, 0, 0.3], [0, 0, 2.9]
    codes = [rig.ask("goto", position=each)["error"]["code"] for each in goals]
    assert codes == ["needs_gps", "too_low", "geofence"]


def test_a_high_mission_without_a_ceiling_is_a_warning():
    rig, high = indoors(), route([0, 0, 1], [2, 0, 5])
    assert b"how high the room is" in rig.upload(high).summary
    assert b"how high" not in rig.upload(high | {"geofence": {"ceiling": 8}}).summary


def test_without_the_setting_it_does_not_start_and_names_it():
    rig = Rig(gps=False)
    rig.upload(route())
    assert 'positioning = "local"' in rig.ask("start")["error"]["message"]


@BOTH
def test_the_advice_on_failsafes_is_that_for_a_room(autopilot):
    rig = indoors(autopilot, parameters={"COM_OBL_RC_ACT": 0} if autopilot == "px4" else {})
    checks = rig.do("check")["checks"]
    advice = " ".join(each["message"] for each in checks)
    assert ("4 (Land)" if autopilot == "px4" else "into the ceiling") in advice
    assert "fail" not in [each["level"] for each in checks]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('local_frame = "fixed"', "needs positioning"),
        (
            'positioning = "local"\n'
            "geofence.keep_out = [{center = {lat = 1, lon = 2}, radius = 1}]",
            "metres",
        ),
    ],
)
def test_settings_that_contradict_each_other_are_refused(tmp_path, text, words):
    (tmp_path / "skyrail.toml").write_text(text)
    with pytest.raises(SetupError, match=words):
        load_settings(tmp_path / "skyrail.toml")


def test_the_log_gives_photos_and_a_path_in_metres(tmp_path):
    rig = indoors().fly(route([1, 0, 1], {"position": [3, 1, 1.5], "actions": [{"type": "photo"}]}))
    rig.until("holding")
    rig.run(2)
    assert rig.events("photo")[0]["lat"] is None
    writer = LogWriter(tmp_path / "flight.mcap")
    writer.write(rig.storage.flights[0])
    writer.close()
    roll = photos.read_photos([writer.path])
    assert roll.places()[0] == pytest.approx([3, 1, 1.5], abs=0.2)
    assert "geo.txt" not in photos.files(roll, ["a.jpg"], photos.Lens(4, 3, 70))
    assert read_recording(writer.path).positions[-1, 1:] == pytest.approx([3, 1, 1.5], abs=0.2)
