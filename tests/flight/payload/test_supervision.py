"""The camera's state at a start, at a takeover and for a landing, and the commands by hand."""

import math

import pytest

from agent.sim import faults
from agent.storage.flight_export import read_flown
from agent.storage.flight_log import LogWriter
from agent.storage.review import review
from agent.utc import utc_seconds
from testbed.rig import Rig, line
from tests.flight.commander.test_queue import leg

DOWN = leg("a", 3, on_finish="land")
DOWN["waypoints"][0]["gimbal_pitch_deg"] = -90


def log_of(rig, folder):
    writer = LogWriter(path := folder / f"flight-{len(rig.storage.flights)}.mcap")
    writer.write(rig.storage.flights[-1])
    writer.close()
    return path


def test_without_a_camera_the_start_warns_and_no_photo_is_exported(tmp_path):
    rig = Rig(camera=False)
    rig.upload(leg("a", 3))
    assert "no camera is heard" in rig.do("start")["warnings"][0]
    rig.until("holding")
    assert [each["confirmed"] for each in rig.events("photo")] == [False] * 3
    assert [each["name"] for each in rig.events("photo_missed")] == ["a0", "a8", "a16"]
    flown, doubts = read_flown(log := log_of(rig, tmp_path))
    assert (flown.photos, doubts) == ([], ["3 photos were not taken: there was no camera"])
    assert (review(log)["photos"], review(log)["photos_missed"]) == (0, [1, 2, 3])
    assert rig.ask("photo")["error"]["code"] == "no_camera"


def test_a_photo_that_the_camera_refuses_is_an_event_and_is_listed(tmp_path):
    rig = Rig().fly(leg("a", 3), 0.1)
    rig.sim.inject(faults.CameraFault(kind="refuses", duration=2.5))
    rig.until("holding")
    rig.run(2)
    assert [(e["number"], e["confirmed"]) for e in rig.events("photo")] == [(1, True), (3, True)]
    assert [each["number"] for each in rig.events("photo_missed")] == [2]
    assert review(log_of(rig, tmp_path))["photos_missed"] == [2]


@pytest.mark.parametrize("fault", [faults.Pilot(), faults.InvalidPosition()])
def test_the_video_ends_when_skyrail_loses_control(fault):
    rig = Rig().fly()
    assert rig.truth.recording == rig.telemetry["recording"] is True
    rig.sim.inject(fault)
    rig.run(5)
    assert rig.truth.recording == rig.telemetry["recording"] is False


@pytest.mark.parametrize("autopilot", ["px4", "ardupilot"])
def test_a_flight_begins_and_ends_with_the_lens_level_and_no_video(autopilot):
    rig = Rig(autopilot=autopilot)
    rig.run(2)
    rig.do("video", on=True)
    rig.do("gimbal", pitch_deg=-80)
    rig.run(2)
    assert (rig.truth.recording, round(rig.truth.gimbal_pitch_deg)) == (True, -80)
    rig.restart()
    rig.run(5)
    rig.upload(DOWN)
    rig.do("start")
    rig.until("approaching")
    assert (rig.truth.recording, round(rig.truth.gimbal_pitch_deg)) == (False, 0)
    rig.until("landing")
    assert rig.truth.gimbal_pitch_deg < -85
    rig.until(lambda: rig.truth.position[2] < 1)
    assert round(rig.truth.gimbal_pitch_deg) == rig.telemetry["gimbal_pitch_deg"] == 0


def test_a_defect_is_photographed_by_hand_and_the_mission_goes_on_with_its_own_aim(tmp_path):
    rig = Rig().fly(DOWN, 0.1)
    assert rig.ask("gimbal", pitch_deg=-20)["error"]["remedy"] == "`stop` first"
    rig.do("stop")
    rig.until("stopped")
    assert rig.ask("gimbal", pitch_deg=-20, yaw_deg=5)["error"]["field"] == "yaw_deg"
    assert rig.ask("gimbal", pitch_deg=-100)["error"]["field"] == "pitch_deg"
    token, before = rig.token, rig.truth.photos
    rig.do("gimbal", pitch_deg=-20, token=None)
    rig.run(5)
    assert rig.do("photo", token=None)["number"] == 4
    rig.run(1)
    assert (round(rig.truth.gimbal_pitch_deg), rig.truth.photos) == (-20, before + 1)
    place, taken_at = rig.truth.position, 1.8e9 + rig.truth.time - 1
    assert rig.token == token
    rig.do("resume")
    rig.until(lambda: rig.truth.photos == 4)
    assert rig.truth.gimbal_pitch_deg < -89
    rig.run(1)
    rows = read_flown(log_of(rig, tmp_path))[0].photos
    assert [each["name"] for each in rows if each["photo"] != 4] == ["a0", "a8", "a16"]
    by_hand = rows[before]
    assert (by_hand["name"], by_hand["gimbal_pitch_deg"]) == ("by hand", -20)
    assert math.dist([by_hand[key] for key in ("east", "north", "up")], place) < 0.3
    assert utc_seconds(by_hand["utc"]) == pytest.approx(taken_at, abs=0.1)


def test_the_video_runs_before_the_move_and_after_it():
    def filmed_at_rest(**leads):
        rig = Rig()
        rig.upload(line(12, 6, **leads))
        rig.do("start")
        rig.track = []
        rig.until("holding")
        easts = [each.position[0] for each in rig.track if each.recording]
        return [0.02 * sum(abs(east - end) < 0.3 for east in easts) for end in (2, 14)]

    plain, led = filmed_at_rest(), filmed_at_rest(lead_in=3, lead_out=2)
    assert [led[0] - plain[0], led[1] - plain[1]] == pytest.approx([3, 2], abs=0.4)


def test_photos_too_close_for_a_camera_and_leads_without_video_are_warned_of():
    mission = leg("a", 3, lead_in=2)
    mission["waypoints"][0]["actions"] = [{"type": "photo_start", "distance": 0.5}]
    warnings = " ".join(Rig().plan(mission).plan.warnings)
    assert "which few cameras can do" in warnings
    assert "lead_in has no effect" in warnings


def test_events_have_the_gps_time_once_there_is_one():
    rig = Rig().fly(leg("a", 3), 0.1)
    rig.until(lambda: rig.events("finished"))
    assert utc_seconds(rig.events("finished")[0]["utc"]) == pytest.approx(1.8e9 + rig.now, abs=0.1)
