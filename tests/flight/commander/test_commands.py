"""Tokens, repeated ids, scaling, queued uploads and resuming."""

import json
import math
import random

import pytest

from agent.mqtt.requests import peek_id
from agent.sim import faults
from testbed.rig import Rig, line
from tests.flight.situations import rig_in

DEGREE = 6_371_000 * math.pi / 180
HOME = (47.0, 8.0, 400.0)


@pytest.mark.parametrize(
    "request_", [{"command": "resume"}, {"command": "speed", "scale": 1}, {"command": "start"}]
)
def test_motion_needs_the_current_token_and_is_never_retained(request_):
    rig = rig_in("ready" if request_["command"] == "start" else "stopped")
    state, spent = rig.state, rig.published("state")[-2]["token"]
    replies = [
        rig.send({"id": "none", **request_}),
        rig.send({"id": "spent", "token": spent, **request_}),
        rig.send({"id": "retained", "token": rig.token, **request_}, retained=True),
    ]
    assert [reply["error"]["code"] for reply in replies] == ["bad_token", "bad_token", "retained"]
    rig.run(1)
    assert rig.state == state


def test_a_stop_spends_the_token_of_a_start_that_it_has_overtaken():
    rig = rig_in("ready")
    delayed = {"id": "start", "command": "start", "token": rig.token}
    rig.do("stop")
    assert rig.send(delayed)["error"]["code"] == "bad_token"


@pytest.mark.parametrize(
    "stop",
    [
        {"command": "stop"},
        {"id": [], "command": "stop", "extra": 1},
        {"id": "a", "command": "speed", "scale": 0},
        {"id": 0, "command": "stop"},  # the id of the start
        b'{"id": "1", "command": "stop"}\0',
        b'{"id": "1", "command": "speed", "scale": 0}\0\xff\xfe left in the buffer',
        '{"id": "arrêt", "command": "stop"}'.encode("latin-1"),
        '{"id": "1", "command": "stop"}'.encode("utf-16"),
        b'{"id": "two\nlines", "command": "stop"}}',
    ],
)
def test_a_stop_counts_in_any_form(stop):
    rig = rig_in("flying")
    assert rig.send(stop)["ok"]
    assert rig.state == "stopping"


def test_only_what_makes_safe_is_read_leniently():
    rig = rig_in("stopped")
    resume = json.dumps({"id": "1", "command": "resume", "token": rig.token}).encode()
    assert rig.send(resume + b"\0")["error"]["code"] == "bad_request"
    assert rig.send('{"id": "posé", "command": "land"}\0'.encode("latin-1"))["id"] == "posé"
    rig.until("landing", 2)


def test_a_repeated_id_gets_its_first_reply_and_does_nothing():
    rig = rig_in("flying")
    slow = {"id": "slow", "command": "speed", "scale": 0.5, "token": rig.token}
    first = rig.send(slow)
    rig.do("speed", scale=1.2)
    for number in range(5000):
        rig.send({"id": f"flood {number}", "command": "nonsense"})
    assert rig.send(slow | {"token": "newer", "as_of": 1}) == first | {"repeated": True}
    rig.run(0.2)
    assert rig.telemetry["wanted_scale"] == 1.2


def test_a_stop_acts_however_often_it_is_repeated_unless_retained():
    rig, stop = rig_in("flying"), {"id": "1", "command": "stop"}
    assert "repeated" not in rig.send(stop)
    rig.do("resume")
    assert rig.send(stop, retained=True)["error"]["code"] == "retained"
    assert rig.state == "flying"
    assert rig.send(stop)["repeated"]
    rig.until("stopped", 8)
    rig.run(0.5)  # `stopped` allows for 0.38 m/s
    assert math.hypot(*rig.truth.velocity) < 0.3


def test_other_content_under_a_used_id_is_a_new_request():
    rig = rig_in("flying")
    rig.do("speed", scale=0.5, id="used")
    assert "repeated" not in rig.do("land", id="used")
    rig.until(lambda: rig.truth.mode == "land", 8)


@pytest.mark.parametrize(
    ("request_", "named"),
    [
        ({"command": "sped"}, "did you mean 'speed'"),
        ({"command": "speed"}, "scale: is missing"),
        ({"command": "speed", "scale": 2.5}, "scale: should be less than or equal to 2"),
        ({"command": "speed", "scale": math.nan}, "scale"),
        ({"command": "speed", "scale": False}, "scale"),
        ({"command": "start", "from": "later"}, "from"),
        ({"command": "start", "from": 1.5}, "from"),
        ({"command": "start", "form": 0.5}, "did you mean 'from'"),
        ({"command": "land", "id": None}, "id"),
    ],
)
def test_a_malformed_command_is_refused_by_name(request_, named):
    rig = rig_in("flying")
    error = rig.send({"id": "bad", "token": rig.token} | request_)["error"]
    assert error["code"] == "bad_request"
    assert named in error["message"]
    assert rig.state == "flying"


def test_no_payload_breaks_the_service():
    rig, chance = rig_in("stopped"), random.Random(1)
    values = [
        None,
        True,
        -1,
        10**40,
        1e308,
        "",
        "\ud800",
        "start",
        "speed",
        "check",
        [[]],
        {"a": 1},
    ]
    keys = ["id", "command", "token", "scale", "from", "partial", "\ud800"]
    for _ in range(3000):
        request = {key: chance.choice(values) for key in chance.sample(keys, chance.randint(0, 5))}
        payload = json.dumps(request).encode()
        reply = rig.send(payload[: chance.choice([None, None, chance.randrange(len(payload))])])
        assert not reply["ok"] or request["command"] == "check"
    assert rig.state == "stopped"


@pytest.mark.parametrize("order", [("id", "mission"), ("mission", "id"), ("mission", "id", "more")])
@pytest.mark.parametrize("request_id", [12, "a, {b}", 'say "id"'])
def test_the_id_of_a_long_upload_is_found_and_not_the_missions(order, request_id):
    parts = {"id": request_id, "mission": {"id": "inner", "filler": ["x"] * 9000}, "more": 1}
    assert peek_id(json.dumps({key: parts[key] for key in order}).encode()) == request_id
    assert peek_id(json.dumps({"mission": {"filler": "x" * 9000, "id": "inner"}}).encode()) is None


def test_backwards_ends_at_the_start_and_resume_then_goes_forwards():
    rig = rig_in("flying")
    rig.do("speed", scale=-1)
    rig.until("stopped")
    assert math.dist(rig.truth.position, (2, 3, 5)) < 0.3
    assert rig.truth.recording
    rig.do("resume")
    rig.until("holding")
    assert [event["on"] for event in rig.events("video")] == [True, False]


def test_double_speed_is_reached_where_the_limits_allow_and_capped_where_not():
    rig = Rig().fly(line(length=200, seconds=60), progress=0.05)
    rig.do("speed", scale=2)
    rig.until("holding")
    flown = rig.published("telemetry")
    assert max(each["scale"] for each in flown) == pytest.approx(2, abs=0.01)
    top_speed = max(math.hypot(*each.content["velocity"]) for each in rig.logged("setpoint"))
    assert 9 < top_speed <= 0.8 * 12


def test_an_upload_in_flight_waits_and_survives_an_abort():
    rig = rig_in("flying")
    rig.upload(line(id="next"))
    rig.run(1)
    assert (rig.state, rig.latest["plan"]["mission_id"]) == ("flying", "line")
    rig.do("abort")
    rig.until("holding")
    assert (rig.latest["state"]["mission_id"], rig.storage.unloaded) == ("next", False)
    rig.do("abort")
    assert (rig.latest["plan"]["mission_id"], rig.storage.unloaded) == (None, True)


def _interrupt(mission):
    first = Rig(home=HOME).fly(mission, progress=0.4)
    first.sim.inject(faults.BatteryDrop(percent=15.0))
    first.until("returning")
    left_at = first.truth.position
    first.run(1)
    return first, left_at


def _elsewhere(first, higher=0.0):
    """A fresh drone, 30 m north of the first take-off."""
    home = (HOME[0] + 30 / DEGREE, HOME[1], HOME[2] + higher)
    return Rig(home=home, seed=5, resume_points=first.storage.resume_points)


@pytest.mark.parametrize(("higher", "height"), [(0, 5), (-3, 8), (4, 5)])
@pytest.mark.parametrize("by_number", [False, True])
def test_a_mission_resumes_at_the_same_place_from_a_new_take_off(higher, height, by_number):
    first, left_at = _interrupt(line())
    rig = _elsewhere(first, higher)
    rig.upload(line())
    progress = rig.latest["state"]["progress"]
    assert progress == first.telemetry["progress"]
    rig.do("start", **{"from": progress if by_number else "saved"})
    rig.until("approaching")
    assert not rig.truth.recording
    rig.until("flying")
    rig.run(0.2)
    assert math.dist(rig.truth.position, (left_at[0], 3 - 30, height)) < 0.5
    assert rig.truth.recording
    assert rig.truth.gimbal_pitch_deg == pytest.approx(-math.degrees(math.atan2(5, 37)), abs=0.5)
    rig.until("holding")
    rig.run(1)
    assert rig.storage.resume_points == {}


def test_without_from_a_local_mission_lies_about_the_new_take_off():
    rig = _elsewhere(_interrupt(line())[0]).fly(line(), progress=0)
    assert math.dist(rig.truth.position, (2, 3, 5)) < 0.5


def test_from_saved_needs_saved_progress():
    assert rig_in("ready").ask("start", **{"from": "saved"})["error"]["code"] == "no_progress"


def test_local_points_among_geographic_ones_count_from_the_take_off():
    mission = line()
    mission["keyframes"][1]["position"] = {"lat": HOME[0] + 25 / DEGREE, "lon": HOME[1], "alt": 5}
    rig = Rig(home=HOME).fly(mission, progress=0)
    assert math.dist(rig.truth.position, (2, 3, 5)) < 0.5
    rig.until("holding")
    assert math.dist(rig.truth.position, (0, 25, 5)) < 0.5


@pytest.mark.parametrize("commands", [("land", "stop"), ("abort", "land", "stop")])
def test_resume_after_a_halted_landing_lands(commands):
    rig = rig_in("flying")
    for command in commands:
        rig.do(command)
        rig.run(0.2)
    rig.until("stopped")
    progress = rig.telemetry["progress"]
    assert rig.ask("speed", scale=1)["error"]["code"] == "wrong_state"
    rig.do("resume")
    rig.until("landing", 1)
    assert rig.telemetry["progress"] <= progress


def test_flying_back_from_the_end_is_a_flight_like_any_other():
    rig = Rig().fly(line(20, 8))
    rig.until(lambda: rig.telemetry["progress"] > 0.98)
    rig.do("stop")
    rig.until("stopped")
    assert rig.events("finished")
    rig.do("speed", scale=-1)
    rig.run(3)
    assert rig.do("stop")["state"] == "stopping"
