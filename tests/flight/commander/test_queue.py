"""Several missions: what waits, what one `start` flies, and where a mission is taken up again."""

import math
import random

import numpy as np
import pytest

from agent.flight.commander.mission_queue import MAX_QUEUED
from agent.flight.types.refusal import RefusedError
from agent.sim import faults
from testbed.rig import Rig, line


def leg(name, north, **extra):
    """Three waypoints 8 m apart, with a photo at each."""
    waypoints = [
        {"position": [east, north, 4], "name": f"{name}{east}", "actions": ["photo"]}
        for east in (0, 8, 16)
    ]
    return {"version": 1, "id": name, "kind": "route", "speed": 4, "waypoints": waypoints, **extra}


def queued(*missions, **options):
    rig = Rig(**options)
    for mission in missions or (leg("a", 3), leg("b", 6), leg("c", 9)):
        rig.upload(mission, append=True)
    return rig


def shown(rig):
    return rig.latest["state"]["mission_id"], rig.latest["state"]["queue"]


def finished(rig):
    return [event["mission_id"] for event in rig.events("finished")]


@pytest.mark.parametrize("autopilot", ["px4", "ardupilot"])
def test_one_start_flies_the_queue_and_only_the_last_mission_says_how_it_ends(autopilot):
    missions = (
        leg("a", 3, on_finish="land"),
        leg("b", 6, on_finish="return"),
        leg("c", 9, on_finish="land"),
    )
    rig = queued(*missions, autopilot=autopilot)
    rig.track = []
    rig.do("start", all=True)
    rig.until("flying")
    rig.upload(leg("later", 12), append=True)
    rig.until("ready")
    assert (finished(rig), shown(rig)) == (["a", "b", "c"], ("later", []))
    assert rig.states().count("taking_off") == rig.states().count("landing") == 1
    assert math.dist(rig.truth.position, (16, 9, 0)) < 0.7
    photos = [(each["mission_id"], each["number"], each["name"]) for each in rig.events("photo")]
    assert photos == [(m, n + 1, f"{m}{8 * n}") for m in "abc" for n in range(3)]
    assert rig.truth.photos == 9


def test_a_change_of_the_queue_is_shown_and_spends_no_token():
    rig = Rig().fly()
    token = rig.token
    rig.upload(leg("a", 3), append=True)
    rig.upload(leg("b", 3), append=True)
    assert shown(rig) == ("line", ["a", "b"])
    assert rig.service.load(rig.plan(leg("c", 3)), rig.now, "upload") == ["a", "b"]
    assert (shown(rig), rig.token) == (("line", ["c"]), token)
    rig.until("holding")
    assert (finished(rig), shown(rig)) == (["line"], ("c", []))


@pytest.mark.parametrize(
    ("end", "state", "left"),
    [
        (lambda rig: rig.do("return"), "ready", ("a", ["b", "c"])),
        (lambda rig: rig.do("abort"), "holding", ("b", ["c"])),
        (lambda rig: rig.sim.inject(faults.Pilot()), "pilot", ("a", ["b", "c"])),
        (lambda rig: rig.sim.inject(faults.BatteryDrop(percent=15.0)), "ready", ("a", ["b", "c"])),
        (lambda rig: rig.crash(), "ready", ("a", ["b", "c"])),
    ],
)
def test_whatever_ends_a_mission_early_ends_the_run_and_loses_nothing(end, state, left):
    rig = queued()
    rig.do("start", all=True)
    rig.until(lambda: rig.telemetry["progress"] > 0.2)
    end(rig)
    rig.until(state)
    rig.run(5)
    assert (rig.state, shown(rig), finished(rig)) == (state, left, [])


def test_after_a_failsafe_that_only_stops_the_mission_is_finished_and_the_drone_holds():
    rig = queued(leg("a", 3, on_finish="land"), leg("b", 6))
    rig.do("start", all=True)
    rig.until("flying")
    rig.broker_up = False
    rig.service.commander.note_broker(rig.now - 100)
    rig.until("stopped")
    rig.broker_up = True
    rig.run(1)
    rig.do("resume")
    rig.until("holding")
    assert (finished(rig), shown(rig), "run_ended" in rig.causes()) == (["a"], ("b", []), True)


def test_a_stop_between_two_missions_only_pauses_the_run():
    rig = queued(line(6, 4, lead_out=1), leg("b", 6))
    rig.do("start", all=True)
    rig.until(lambda: rig.telemetry["progress"] == 1)
    rig.do("stop")
    rig.run(6)
    assert (rig.state, shown(rig)) == ("stopped", ("line", ["b"]))
    rig.do("resume")
    rig.until("holding")
    assert finished(rig) == ["line", "b"]


def test_a_mission_that_fails_the_checks_of_a_start_is_not_flown():
    rig = queued(leg("a", 3, on_finish="land"), leg("far", 300), settings={"max_approach": 100})
    rig.do("start", all=True)
    rig.until("holding")
    assert shown(rig) == ("far", [])
    assert "from the drone" in rig.events("warning")[-1]["message"]
    assert math.dist(rig.truth.position, (16, 3, 4)) < 0.5


def test_a_rehearsal_takes_nothing_and_leaves_the_queue_and_the_progress_as_they_were():
    rig = queued(leg("a", 3), line(6, 4))
    rig.track = []
    rig.do("start", all=True, rehearse=True)
    rig.until("holding")
    assert (finished(rig), shown(rig)) == (["a", "line"], ("a", ["line"]))
    assert not any(each.photos or each.recording for each in rig.track)
    assert rig.storage.resume_points == {}


def test_the_queue_has_a_limit():
    rig = Rig()
    mission = rig.upload(line())
    for _ in range(MAX_QUEUED):
        rig.service.load(mission, rig.now, "upload", append=True)
    with pytest.raises(RefusedError, match="20 missions are waiting"):
        rig.service.queue.with_upload(mission, append=True)


@pytest.mark.parametrize(("place", "numbers"), [({"waypoint": 2}, [2, 3]), ({"photo": 3}, [3])])
def test_a_mission_is_taken_up_at_a_waypoint_or_a_photo(place, numbers):
    rig = queued(leg("a", 3))
    rig.do("start", **{"from": place})
    rig.until("approaching")
    rig.run(0.2)
    assert rig.telemetry["waypoint"] == numbers[0]
    rig.until(lambda: rig.truth.photos)
    assert math.dist(rig.truth.position, (8 * numbers[0] - 8, 3, 4)) < 0.5
    rig.until("holding")
    assert [each["number"] for each in rig.events("photo")] == numbers


@pytest.mark.parametrize(
    ("place", "answer"),
    [
        (1, "from: 1 is the end of the mission"),
        ({"photo": 4}, "from.photo: is 4, and this mission has 3 photos"),
        ({"waypoint": 0}, "from.waypoint: should count from 1"),
        ({"photo": 1, "waypoint": 1}, "from: should be a progress"),
        (True, "from: should be a progress"),
    ],
)
def test_a_place_that_there_is_not_gets_a_plain_answer(place, answer):
    assert (
        queued(leg("a", 3)).ask("start", **{"from": place})["error"]["message"].startswith(answer)
    )


@pytest.mark.parametrize("change", [{"speed": 2}, {"wind": [3, 0, 0]}])
def test_a_change_of_speed_or_wind_keeps_the_progress(change):
    rig = Rig().fly(leg("a", 3), 0.5)
    rig.do("land")
    rig.until("ready")
    taken = rig.truth.photos
    rig.upload(leg("a", 3) | change)
    assert "begins again" in rig.fork().do("start")["warnings"][0]
    assert rig.do("start", **{"from": "saved"})["warnings"] == []
    rig.until("holding")
    assert [each["number"] for each in rig.events("photo")] == [1, 2, 3]
    assert (0 < taken < 3, rig.truth.photos, rig.storage.resume_points) == (True, 3, {})


@pytest.mark.parametrize("scale", [0.5, 2])
def test_a_start_at_a_scale_is_flown_so_or_says_what_will_be(scale):
    rig = queued(line(120, 18))
    reply = rig.do("start", scale=scale)
    rig.until("flying")
    rig.track = []
    seconds = rig.until(lambda: rig.events("finished"))
    plan = rig.service.queue.mission.plan
    assert plan.duration / seconds == pytest.approx(reply.get("scale", scale), rel=0.12)
    assert ("scale" in reply) == bool(reply["warnings"]) == (scale == 2)
    assert np.ptp([each.position[0] for each in rig.track]) > 119


@pytest.mark.parametrize("seed", range(4))
def test_whatever_is_done_no_mission_leaves_the_queue_unannounced(seed):
    chance, rig = random.Random(seed), Rig()
    accounted, count = set(), 0
    for _ in range(25):
        act = chance.choice(
            ["append"] * 3 + ["all", "now", "stop", "resume", "land", "abort", "goto"]
        )
        if act == "append":
            count += 1
            rig.upload(
                line(3, 2, id=f"m{count}", on_finish=chance.choice(["hold", "land"])), append=True
            )
        elif act in ("all", "now"):
            left = rig.latest["state"]["mission_id"]
            reply = rig.ask("start", all=True, now=act == "now", rehearse=chance.random() < 0.2)
            accounted |= {left} if reply["ok"] and act == "now" else set()
        else:
            accounted |= {shown(rig)[0]} if act == "abort" else set()
            rig.ask(act, **{"position": [5, 5, 5]} if act == "goto" else {})
        rig.run(chance.choice([0.1, 2, 8]))
        loaded, waiting = shown(rig)
        assert {loaded, *waiting, *accounted, *finished(rig)} >= {f"m{n + 1}" for n in range(count)}
        assert waiting == sorted(waiting, key=lambda name: int(name[1:]))
    assert "internal_error" not in rig.causes()
