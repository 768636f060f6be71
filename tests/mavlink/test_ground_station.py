"""What a ground station or a pilot does to the autopilot, beside Skyrail."""

import math

import pytest

from agent.sim import faults
from agent.sim.simulator import HOME
from testbed.rig import Rig, line
from tests.flight.situations import BOTH

STATION = (255, 190)
DEGREE = 6_371_000 * math.pi / 180


def _place(east, north):
    return HOME.lat + north / DEGREE, HOME.lon + east / DEGREE / math.cos(math.radians(HOME.lat))


def _command(rig, command, east, north, up):
    lat, lon = _place(east, north)
    place = {"x": round(lat * 1e7), "y": round(lon * 1e7), "z": HOME.alt + up}
    rig.sim.receive("COMMAND_INT", {"command": command, **place}, STATION)


def _store_fence(rig, *zones):
    """Each zone is a command, its first parameter, and its points."""
    items = [(command, size, point) for command, size, points in zones for point in points]
    rig.sim.receive("MISSION_COUNT", {"mission_type": 1, "count": len(items)}, STATION)
    for seq, (command, size, point) in enumerate(items):
        x, y = (round(degrees * 1e7) for degrees in _place(*point))
        item = {"mission_type": 1, "seq": seq, "command": command, "param1": size, "x": x, "y": y}
        rig.sim.receive("MISSION_ITEM_INT", item, STATION)
    rig.run(5.5)


@pytest.mark.parametrize("home", [10, -4])
def test_the_take_off_counts_from_the_drone_wherever_home_is(home):
    rig = Rig(autopilot="ardupilot")
    _command(rig, 179, 0, 0, home)
    rig.track = []
    rig.fly(line(height=2.5), progress=0)
    assert max(truth.position[2] for truth in rig.track) == pytest.approx(2.5, abs=0.3)


def test_a_lost_take_off_is_sent_again():
    rig = Rig(autopilot="ardupilot")
    rig.upload(line())
    rig.do("start")
    rig.until(lambda: rig.truth.armed)
    rig.sim.inject(faults.LinkLoss(direction="to_autopilot", duration=1.2))
    rig.until("approaching", 10)


def test_a_refused_take_off_is_no_takeover_and_has_the_autopilots_answer():
    rig = Rig(autopilot="ardupilot")
    rig.altered["GLOBAL_POSITION_INT"] = {"relative_alt": -5000}
    rig.upload(line())
    rig.do("start")
    rig.until("landing", 4)
    rig.until("ready", 2)
    assert "the autopilot refused it (it answered: failed)" in rig.reason
    assert (rig.causes(), rig.truth.armed) == (["takeoff_failed"], False)


def test_a_take_off_that_climbs_on_is_ended():
    rig = Rig(autopilot="ardupilot")
    rig.altered["GLOBAL_POSITION_INT"] = {"relative_alt": 20_000}
    rig.upload(line())
    rig.do("start")
    rig.track = []
    rig.until("ready", 40)
    assert "m too high" in rig.reason
    assert max(truth.position[2] for truth in rig.track) < 9


def test_the_way_home_leads_to_the_autopilots_home():
    rig = Rig(autopilot="ardupilot", battery=55, endurance=400).fly(line(30, 200), 0, partial=True)
    _command(rig, 179, 0, 500, 0)
    rig.until("ready", 300)
    assert (rig.truth.battery > 20, rig.truth.position[1] > 499) == (True, True)


@pytest.mark.parametrize(("group", "rate"), [(6, 2), (6, 0), (0, 4), (6, 10)])
def test_rates_that_a_ground_station_lowers_are_restored(group, rate):
    rig = Rig(autopilot="ardupilot").fly(line(200, 40), progress=0.1)
    for _ in range(3):
        request = {"req_stream_id": group, "req_message_rate": rate, "start_stop": 1}
        rig.sim.receive("REQUEST_DATA_STREAM", request, STATION)
        rig.run(8)
        assert rig.telemetry["position_age"] < 0.03
        (link,) = [each for each in rig.do("check")["checks"] if each["name"] == "link"]
        assert link == {"name": "link", "level": "ok", "message": link["message"]}
        assert link["message"].startswith("50 positions a second")
    assert (rig.state, rig.causes()) == ("flying", [])
    assert max(each["position_age"] or 0 for each in rig.published("telemetry")[-240:]) < 0.25


@BOTH
def test_a_destination_from_a_ground_station_is_not_overridden_in_silence(autopilot):
    rig = Rig(autopilot=autopilot).fly()
    _command(rig, 192, 10, 30, 8)
    rig.until("pilot" if autopilot == "px4" else "holding", 6)
    if autopilot == "ardupilot":
        assert rig.causes() == ["foreign_target"]
        _command(rig, 192, 10, 30, 8)
    rig.run(15)
    assert (rig.state, math.dist(rig.truth.position, (10, 30, 8)) < 1) == ("pilot", True)


@pytest.mark.parametrize(("rate", "seconds", "causes"), [(40, 3, ["heading_off"]), (15, 1, [])])
def test_the_yaw_stick_is_an_event(rate, seconds, causes):
    rig = Rig(autopilot="ardupilot").fly()
    rig.sim.inject(faults.Pilot(sticks=True, yaw_rate_deg=rate, duration=seconds))
    rig.run(5)
    assert rig.causes() == causes


@pytest.mark.parametrize(
    ("autopilot", "parameters", "refusal"),
    [
        ("ardupilot", {"FENCE_ENABLE": 1, "FENCE_RADIUS": 50}, "12.07 m outside"),
        ("ardupilot", {"FENCE_ENABLE": 1, "FENCE_ALT_MAX": 4}, "1.00 m above"),
        ("ardupilot", {"FENCE_ENABLE": 1, "FENCE_TYPE": 8, "FENCE_ALT_MIN": 6}, "1.00 m below"),
        ("ardupilot", {"FENCE_ENABLE": 1, "FENCE_TYPE": 8, "FENCE_ALT_MIN": 4}, None),
        ("ardupilot", {"FENCE_ENABLE": 1, "FENCE_TYPE": 1, "FENCE_RADIUS": 50}, None),
        ("ardupilot", {"FENCE_RADIUS": 50}, None),
        ("px4", {"GF_MAX_HOR_DIST": 50}, "12.07 m outside"),
        ("px4", {"GF_MAX_VER_DIST": 4}, "1.00 m above"),
        ("px4", {"GF_MAX_HOR_DIST": 50, "GF_ACTION": 1}, None),
    ],
)
def test_the_autopilots_own_fence_is_checked_before_the_start(autopilot, parameters, refusal):
    rig = Rig(autopilot=autopilot, parameters=parameters)
    rig.upload(line())
    error = rig.ask("start").get("error")
    if refusal:
        assert (error["code"], refusal in error["message"]) == ("geofence", True)
        assert "the autopilot's own fence" in error["message"]
    else:
        assert error is None


SQUARE = [(-10, -10), (70, -10), (70, 20), (-10, 20)]


@BOTH
@pytest.mark.parametrize(
    ("zones", "refusal"),
    [
        ([(5001, 4, SQUARE), (5004, 2, [(30, 8)])], None),
        ([(5001, 4, SQUARE), (5004, 6, [(30, 8)])], "m inside"),
        ([(5000, 0, [(0, 0)]), (5003, 60, [(0, 0)])], "m outside"),
        ([(5002, 3, [(0.5, 0.5), (3, 0.5), (0.5, 2.5)]), (5001, 4, SQUARE)], "the approach"),
    ],
)
def test_so_are_its_stored_zones(autopilot, zones, refusal):
    rig = Rig(autopilot=autopilot, parameters={} if autopilot == "px4" else {"FENCE_ENABLE": 1})
    _store_fence(rig, *zones)
    rig.upload(line())
    reply = rig.ask("start")
    assert refusal in reply["error"]["message"] if refusal else reply["ok"]


def test_zones_that_cannot_be_read_are_a_warning():
    rig = Rig()
    _store_fence(rig, (5001, 4, [SQUARE[index] for index in (0, 2, 1, 3)]))
    rig.upload(line())
    assert "its zones make no sense" in rig.fork().do("start")["warnings"][0]
    rig.unheard.add("MISSION_COUNT")
    rig.crash(0)
    rig.until("ready", 5)
    assert "it did not send its zones" in rig.do("start")["warnings"][0]
