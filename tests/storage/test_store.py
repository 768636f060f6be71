import contextlib
import errno
import hashlib
import os
import sqlite3
import time

import pytest
from mcap.reader import make_reader

from agent.errors import SetupError
from agent.flight.mission.resume_point import ResumePoint
from agent.storage import flight_log
from agent.storage.database import KEPT_MISSIONS, Database
from agent.storage.flight_log import LogEntry, LogWriter, logs_in
from agent.storage.recorder import FlightRecorder
from tests.injection import fail_once
from tests.released.releases import use_store

RESUME_POINT = ResumePoint(
    progress=0.4, duration=20, travelled=31, actions_done=2, lat=47, lon=8, amsl=400
)
ENTRIES = [LogEntry("event", 1e9 + n, {"number": n, "message": "x" * 80}) for n in range(50)]
# The first released schema, written out so that no later change of the code can change it.
VERSION_1 = """
CREATE TABLE missions (key TEXT PRIMARY KEY, document BLOB NOT NULL, accepted INTEGER NOT NULL,
                       loaded INTEGER NOT NULL);
CREATE TABLE bookmarks (key TEXT PRIMARY KEY, bookmark TEXT NOT NULL);
INSERT INTO missions VALUES ('old', CAST('{"id": "old"}' AS BLOB), 1, 1);
INSERT INTO bookmarks VALUES ('old', '{"progress": 0.4, "duration": 20, "travelled": 31,
                                       "actions_done": 2, "lat": 47, "lon": 8, "amsl": 400}');
PRAGMA user_version = 1;
"""


def _execute(folder, script):
    with contextlib.closing(sqlite3.connect(folder / "state.db")) as sql:
        sql.executescript(script)


def test_a_mission_is_on_the_disk_when_saving_returns(tmp_path):
    async def save(store):
        assert await store.save_mission("'; DROP TABLE missions; --", b"{}") is None
        with contextlib.closing(Database(tmp_path / "state.db")) as other:
            return other.loaded_mission()

    assert use_store(tmp_path, save)[1:] == (b"{}", [])


def test_version_1_opens(tmp_path):
    _execute(tmp_path, VERSION_1)
    store = use_store(tmp_path)[0]
    assert (store.mission, store.resume_points) == (b'{"id": "old"}', {"old": RESUME_POINT})


def test_a_later_version_is_refused_and_left_alone(tmp_path):
    _execute(tmp_path, VERSION_1 + "PRAGMA user_version = 99;")
    before = (tmp_path / "state.db").read_bytes()
    with pytest.raises(SetupError, match="later Skyrail"):
        use_store(tmp_path)
    assert (tmp_path / "state.db").read_bytes() == before


def test_a_damaged_database_is_kept_aside(tmp_path):
    (tmp_path / "state.db").write_bytes(b"rubbish" * 1000)
    _, problem, (warning,) = use_store(tmp_path, lambda store: store.save_mission("new", b"{}"))
    assert (problem, "damaged" in warning) == (None, True)
    assert next(tmp_path.glob("state.db.damaged-*")).read_bytes() == b"rubbish" * 1000
    assert use_store(tmp_path)[0].mission == b"{}"


def test_unfinished_missions_outlast_newer_ones(tmp_path):
    with contextlib.closing(Database(tmp_path / "state.db")) as database:
        database.save_mission("unfinished", b"1")
        database.save_resume_point("unfinished", RESUME_POINT)
        for number in range(2 * KEPT_MISSIONS):
            database.save_mission(str(number), b"2")
        assert database.resume_points() == {"unfinished": RESUME_POINT}
        database.unload_mission()
        assert database.loaded_mission() is None


async def _fly(store):
    store.begin_flight(time.monotonic())
    for second in range(5):
        store.record("event", time.monotonic() + second, {})
    return await store.save_mission("key", b"{}")


def test_an_unusable_folder_costs_only_warnings(tmp_path):
    (tmp_path / "file").touch()
    _, problem, warnings = use_store(tmp_path / "file" / "state", _fly)
    assert "the mission is not saved" in problem
    assert any("the flight is not recorded" in warning for warning in warnings)


def test_a_disk_that_fills_in_flight_costs_one_warning(tmp_path, monkeypatch):
    def full(file):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fdatasync", full)
    (warning,) = use_store(tmp_path, _fly)[2]
    assert "no longer recorded: No space left" in warning


@pytest.mark.parametrize("zeros", [0, 4096])
def test_a_log_that_is_cut_anywhere_is_repaired_for_other_readers(tmp_path, zeros):
    writer = LogWriter(tmp_path / "whole.mcap")
    writer.write(ENTRIES[:1])
    header = writer.size
    writer.write(ENTRIES[1:])
    whole, size = writer.path.read_bytes(), (writer.size - header) / (len(ENTRIES) - 1)
    writer.close()
    for cut in range(header, len(whole), 37):
        path = tmp_path / "cut.mcap"
        path.write_bytes(whole[:cut] + bytes(zeros))
        before = list(flight_log.read(path))
        assert before == ENTRIES[: len(before)]
        assert abs(len(before) - 1 - (cut - header) / size) < 1.1
        flight_log.repair(path)
        with path.open("rb") as file:
            assert len(list(make_reader(file).iter_messages())) == len(before)


def test_the_oldest_logs_make_room_and_other_files_stay(tmp_path):
    (tmp_path / "notes.mcap").write_bytes(bytes(10))
    recorder = FlightRecorder(tmp_path, 100_000, lambda path: None)
    for _ in range(12):
        recorder.begin(0)
        recorder.write(ENTRIES)
    assert sum(path.stat().st_size for path in tmp_path.iterdir()) <= 100_000
    numbers = list(logs_in(tmp_path))
    assert numbers == list(range(numbers[0], 13))
    assert 1 < numbers[0] < 12
    assert (tmp_path / "notes.mcap").exists()
    with pytest.raises(OSError, match="log_quota"):  # noqa: PT012
        for _ in range(100):
            recorder.write(ENTRIES[:20])
    assert len(list(flight_log.read(logs_in(tmp_path)[12]))) > 400


@pytest.mark.parametrize(
    ("owner", "method"),
    [
        *((Database, name) for name in ("__init__", "save_mission", "save_resume_point")),
        *((FlightRecorder, name) for name in ("repair", "begin", "write", "end")),
    ],
)
def test_any_exception_in_storage_is_a_warning_and_later_work_is_done(tmp_path, owner, method):
    async def fly_twice(store):
        for _ in range(2):
            await _fly(store)
            store.save_resume_point("key", RESUME_POINT)
            store.end_flight()

    with fail_once(owner, method):
        (warning,) = use_store(tmp_path, fly_twice)[2]
    assert "ZeroDivisionError" in warning
    store = use_store(tmp_path)[0]
    assert (store.mission, store.resume_points) == (b"{}", {"key": RESUME_POINT})
    assert len(list(flight_log.read(max(logs_in(tmp_path / "flights").values())))) == 5


def test_an_entry_that_is_no_json_does_not_cost_the_others(tmp_path):
    writer = LogWriter(tmp_path / "log.mcap")
    writer.write([LogEntry("event", 1e9, {"message": "\ud800", "stray": LogEntry}), *ENTRIES])
    writer.close()
    assert list(flight_log.read(writer.path))[1:] == ENTRIES


def test_the_queue_outlasts_a_restart_and_damage_to_the_file(tmp_path):
    missions = [(hashlib.sha256(each).hexdigest(), each) for each in (b"a", b"b", b"c", b"b")]

    async def advance(store):
        await store.save_mission(*missions[0], missions[1:3])
        store.save_queue(missions[1:])

    use_store(tmp_path, advance)
    for _ in range(2):
        store, _, _ = use_store(tmp_path)
        assert (store.mission, store.queue) == (b"b", [b"c", b"b"])
        with (tmp_path / "state.db").open("r+b") as file:
            file.write(b"no database")
