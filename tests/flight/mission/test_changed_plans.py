"""Saved progress meets a plan that was made anew: by other limits, or by another planner."""

import dataclasses
import json
import math
from pathlib import Path

import numpy as np
import pytest

from agent.flight.mission.planned import polyline_of
from agent.flight.mission.resume_point import ResumePoint
from agent.flight.mission.resuming import entry_at
from planners import load_vehicle, parse_mission, plan
from planners.route import planner as route_planner
from planners.scan import exploit
from testbed.rig import Rig, line
from tests.scan.scenes import hut_scan

EXAMPLES = Path(__file__).parents[3] / "examples"
SURVEY = json.loads((EXAMPLES / "survey.json").read_text())
SLOW = {"MPC_XY_VEL_MAX": 2.5}
SAVED = {"from": "saved"}


def _left(mission, photos):
    rig = Rig().fly(mission, progress=0)
    rig.until(lambda: rig.truth.photos == photos)
    rig.run(0.8)
    rig.service.save_progress(rig.now)
    return rig


@pytest.fixture(scope="module")
def survey():
    return _left(SURVEY, 6)


def _upgrade(monkeypatch, change):
    """A route planner that flies each waypoint at `change(position)`."""
    design = route_planner.design

    def upgraded(route, setting):
        moved = [w.model_copy(update={"position": change(*w.position)}) for w in route.waypoints]
        return design(route.model_copy(update={"waypoints": tuple(moved)}), setting)

    monkeypatch.setattr(route_planner, "design", upgraded)


def _again(first, mission, **options):
    rig = Rig(resume_points=first.storage.resume_points, **options)
    rig.upload(mission)
    return rig, rig.latest["plan"]["summary"]["warnings"]


def _resume(rig):
    """The course's warnings, once the drone is on the path."""
    rig.do("start", **SAVED)
    warnings = rig.service.commander.phase.placed.warnings
    rig.until("flying")
    return warnings


def test_other_timing_and_last_digits_are_the_same_path(survey, monkeypatch):
    _upgrade(monkeypatch, lambda east, north, up: (east + 1e-7 * north, north, up - 1e-9))
    rig, told = _again(survey, SURVEY, parameters=SLOW)
    assert (
        rig.service.queue.mission.plan.duration > 1.2 * survey.service.queue.mission.plan.duration
    )
    assert (any("saved progress" in each for each in told), _resume(rig)) == (False, ())
    assert math.dist(rig.truth.position, survey.truth.position) < 0.6
    rig.until(lambda: rig.events("finished"))
    rig.run(0.2)
    assert rig.truth.photos == 6


def test_a_changed_path_is_told_of_and_joined_where_the_flight_was_left(survey, monkeypatch):
    _upgrade(monkeypatch, lambda east, north, up: (east, north or (-25.0 if east == 0 else 0), up))
    rig, told = _again(survey, SURVEY)
    assert "is not the one that the saved progress was flown on: it is 13" in told[0]
    assert _resume(rig) == (told[0],)
    assert math.dist(rig.truth.position, survey.truth.position) < 0.6


def test_a_path_that_does_not_pass_there_is_not_resumed(survey, monkeypatch):
    _upgrade(monkeypatch, lambda east, north, up: (-east, north, up))
    rig, told = _again(survey, SURVEY)
    assert "a part of it has moved by 48.0 m" in told[0]
    refusal = rig.ask("start", **SAVED)["error"]
    assert (refusal["code"], "passes 12.0 m from" in refusal["message"]) == ("path_changed", True)
    assert rig.ask("start")["ok"]


def test_progress_without_a_digest_goes_by_distance_and_says_so(survey):
    ((key, saved),) = survey.storage.resume_points.items()
    released = {"progress", "duration", "travelled", "actions_done", "lat", "lon", "amsl"}
    rig = Rig(
        resume_points={key: ResumePoint(**saved.model_dump(include=released))}, parameters=SLOW
    )
    rig.upload(SURVEY)
    assert "has no record of its path" in _resume(rig)[0]
    assert math.dist(rig.truth.position, survey.truth.position) < 0.6


def test_a_turn_on_the_spot_resumes_at_its_angle_under_other_timing():
    mission = line(60, 10)
    still = mission["keyframes"][1]
    mission["keyframes"] += [still | {"t": 11}, still | {"t": 31, "look_at": [100, -30, 0]}]
    first = Rig().fly(mission, progress=0.7)
    first.service.save_progress(first.now)
    rig, _ = _again(first, mission, parameters=SLOW)
    (saved,), plans = (
        first.storage.resume_points.values(),
        [r.service.queue.mission for r in (first, rig)],
    )
    headings = [
        planned.plan.sample([entry_at(planned, saved.progress, saved).time]).heading_deg
        for planned in plans
    ]
    assert plans[1].plan.duration > plans[0].plan.duration + 10
    assert headings[1] == pytest.approx(headings[0], abs=1)


@pytest.mark.parametrize("name", ["orbit", "tower-reveal", "pause-and-pan", "survey"])
def test_the_digest_ignores_timing_and_sees_a_short_detour(name):
    mission, digests = json.loads((EXAMPLES / f"{name}.json").read_text()), []
    for limits in ({}, {"limits": {"horizontal_speed": 1}}):
        flight = plan(parse_mission(mission | limits), load_vehicle("x500"))
        digests.append((path := polyline_of(flight.trajectory)).digest(flight))
    assert digests[0].difference(digests[1]) == ""
    aside = np.abs(path.travelled - path.travelled[len(path.times) // 3]) < 1.5
    detour = path._replace(positions=path.positions + aside[:, None] * [0, 0, 2])
    assert "has moved" in detour.digest(flight).difference(digests[0])
    fewer = dataclasses.replace(flight, actions=flight.actions[1:])
    assert "camera actions" in path.digest(fewer).difference(digests[0])


def test_a_scan_keeps_its_tour_although_the_search_has_changed(monkeypatch):
    first = _left(hut_scan(), 9)
    flown = first.service.queue.mission.plan
    places = flown.sample([action.time for action in flown.actions]).position
    monkeypatch.setattr(exploit, "refine", lambda site, poses, *_: poses)
    assert Rig().plan(hut_scan()).plan.duration != pytest.approx(flown.duration, abs=0.1)
    rig, told = _again(first, hut_scan())
    assert (told, _resume(rig)) == ([], ())
    for count, place in enumerate(places[9:12], 1):
        rig.until(lambda count=count: rig.truth.photos == count)
        assert math.dist(rig.truth.position, place) < 0.5

    # A tour that leads through the hut is not flown, and the operator hears of the other.
    ((key, saved),) = first.storage.resume_points.items()
    through = np.frombuffer(saved.tour).reshape(-1, 5).copy()
    through[5, :3] = 14, 0, 5
    first.storage.resume_points[key] = saved.model_copy(update={"tour": through.tobytes()})
    assert "is not the one" in _again(first, hut_scan())[1][0]
