"""All that a release stored still opens, whole."""

import contextlib
import json
import math
import shutil
import sqlite3

import pytest

from agent.cli.flights import flights
from agent.planning.tasks import Task, perform
from agent.settings import load_settings
from agent.web.library import library_name, saved_missions
from agent.web.replay import replay
from planners import load_mission, load_vehicle, plan
from testbed.rig import Rig
from tests.released.releases import FIRST, document, flight_log, use_store


def _query(folder, sql):
    with contextlib.closing(sqlite3.connect(folder / "state.db")) as database:
        return database.execute(sql).fetchall()


def _restored(release, folder, name):
    """A drone at the same spot, with the mission planned from the release's own bytes."""
    shutil.copy(release / "state.db", folder)
    store, _, warnings = use_store(folder)
    documents = {
        json.loads(each)["id"]: each for (each,) in _query(folder, "SELECT document FROM missions")
    }
    assert (store.mission, warnings) == (documents["survey"], [])
    rig = Rig(
        home=tuple(document(release, "flown")[name]["home"]), resume_points=store.resume_points
    )
    task = Task(
        documents[name], True, rig.vehicle, rig.service.planning_inputs(), rig.settings, None
    )
    rig.service.load(perform(task._replace(resume_points=store.resume_points)), rig.now, "restored")
    return rig


@pytest.mark.parametrize("name", ["survey", "hut"])
def test_a_half_flown_mission_resumes_where_it_was_left(release, tmp_path, name):
    flown, rig = document(release, "flown")[name], _restored(release, tmp_path, name)
    assert rig.latest["plan"]["summary"]["warnings"] == []
    assert rig.do("start", **{"from": "saved"})["warnings"] == []
    rig.until("flying")
    assert math.dist(rig.truth.position, flown["left_at"]) < 0.6
    for count, place in enumerate(flown["photos"][flown["taken"] :], 1):
        rig.until(lambda count=count: rig.truth.photos == count)
        assert math.dist(rig.truth.position, place) < 0.5
    rig.until(lambda: rig.events("finished"))
    assert flown["taken"] + rig.truth.photos == len(flown["photos"])


def test_a_survey_uploaded_again_finds_its_progress(release, tmp_path):
    rig = _restored(release, tmp_path, "survey")
    progress = rig.latest["state"]["progress"]
    rig.upload(json.loads(rig.service.queue.mission.document))
    assert rig.latest["state"]["progress"] == progress > 0.4


def test_the_first_release_finds_what_it_needs_after_a_rollback(tmp_path):
    rig = _restored(FIRST, tmp_path, "hut")
    tables = "SELECT * FROM sqlite_master WHERE tbl_name IN ('missions', 'bookmarks')"
    before, planned = _query(tmp_path, tables), rig.service.queue.mission
    query = f"SELECT bookmark FROM bookmarks WHERE key = '{planned.key}'"
    released = json.loads(_query(tmp_path, query)[0][0])
    rig.do("start", **{"from": "saved"})
    resume_point = rig.service.commander.phase.placed.resume_point(
        released["progress"] * planned.plan.duration, released["actions_done"]
    )

    async def save(store):
        store.save_resume_point(planned.key, resume_point)
        await store.save_mission(planned.key, planned.document)

    assert use_store(tmp_path, save)[2] == []
    assert (_query(tmp_path, "PRAGMA user_version"), _query(tmp_path, tables)) == ([(1,)], before)
    today = json.loads(_query(tmp_path, query)[0][0])
    assert {key: today[key] for key in released} == pytest.approx(released, abs=0.1)
    assert use_store(tmp_path)[0].resume_points[planned.key].tour == planned.plan.tour


def test_a_flight_log_is_reviewed_plotted_exported_and_replayed(release, tmp_path, capsys):
    log, flown = tmp_path / "flights" / "0001-flight.mcap", document(release, "flown")["survey"]
    log.parent.mkdir()
    log.write_bytes(flight_log(release))
    assert use_store(tmp_path)[2] == []
    outputs = {"plot": tmp_path / "plot.png", "photos": tmp_path / "out"}
    flights("last", state_dir=tmp_path, as_json=True, **outputs)
    output, errors = capsys.readouterr()
    released = document(release, "review") | {"file": str(log)}
    assert released.items() <= json.loads(output).items()
    assert ("warning" not in errors, log.read_bytes()) == (True, flight_log(release))
    places = json.loads((tmp_path / "out" / "explored.json").read_text())["explored_from"]
    for place, truth in zip(places, flown["photos"][: flown["taken"]], strict=True):
        assert math.dist(place, truth) < 0.4
    assert math.dist(replay(log)["samples"][-1]["position"], flown["left_at"]) < 0.6


def test_a_mission_saved_in_the_dashboard_is_listed_and_plans(release):
    ((name, path),) = saved_missions(release / "missions").items()
    mission = load_mission(path)
    assert (library_name(mission.id), mission.geofence.ceiling) == (name, 60)
    flight = plan(mission, load_vehicle("x500"))
    ends = [mission.keyframes[index].position for index in (0, -1)]
    assert max(map(math.dist, flight.sample([0, flight.duration]).position, ends)) < 0.01


def test_settings_and_their_vehicle_file_load(release):
    settings = load_settings(release / "skyrail.toml")
    assert (settings.id, settings.broker_user) == ("drone", "daemon")
    assert load_vehicle(settings.vehicle).rate_control is not None
