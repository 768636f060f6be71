"""A card that takes its time over each sync, or over each write."""

import asyncio
import contextlib
import os
import shutil
import threading
import time
from pathlib import Path

import pytest

from agent.flight.mission.resume_point import ResumePoint
from agent.storage import flight_log, store, syncer
from agent.storage.database import Database
from agent.storage.flight_log import LogWriter, logs_in
from testbed.processes import Stack
from testbed.rig import line
from testbed.small_computer import SlowCard
from tests.released.releases import use_store


async def _fly(opened, metres):
    for metre in metres:
        place = {"travelled": metre, "lat": 47, "lon": 8, "amsl": 400}
        opened.save_resume_point(
            "key", ResumePoint(progress=metre / 999, duration=9, actions_done=0, **place)
        )
        opened.record("setpoint", time.monotonic() + metre, {"metre": metre})
        await asyncio.sleep(0)


async def _until(condition):
    async with asyncio.timeout(30):
        while not condition():  # noqa: ASYNC110
            await asyncio.sleep(0.005)


def _saved_metres(folder):
    with contextlib.closing(Database(folder / "state.db")) as database:
        return [each.travelled for each in database.resume_points().values()]


def _logged_metres(folder):
    logs = logs_in(folder / "flights").values()
    return [[each.content["metre"] for each in flight_log.read(log)] for log in logs]


def test_no_write_waits_for_a_sync_and_all_share_the_next(tmp_path, monkeypatch):
    freed, synced = threading.Event(), []

    def sync(file):
        synced.append(Path(f"/proc/self/fd/{file}").readlink().suffix)
        freed.wait(30)

    monkeypatch.setattr(os, "fdatasync", sync)
    monkeypatch.setattr(syncer, "PERIOD", 0)

    async def fly(opened):
        await opened.save_mission("key", b"{}")
        opened.begin_flight(time.monotonic())
        await _until(lambda: synced)
        await _fly(opened, range(421))
        opened.end_flight()
        await _until(lambda: not opened._backlog)
        assert _logged_metres(tmp_path) == [[*range(421)]]
        assert _saved_metres(tmp_path) == [420]
        for second in range(6):
            opened.watch(time.monotonic() + second)
        was_stored = opened.is_all_stored
        freed.set()
        await _until(lambda: opened.is_all_stored)
        return was_stored

    _, was_stored, (warning,) = use_store(tmp_path, fly)
    assert (was_stored, synced) == (False, ["", ".db-wal", ".mcap"])
    assert "behind" in warning


def test_progress_that_is_overtaken_is_never_written(tmp_path, monkeypatch):
    freed, written, save = threading.Event(), [], Database.save_resume_point

    def slowly(database, key, resume_point):
        written.append(resume_point.travelled)
        freed.wait(30)
        save(database, key, resume_point)

    monkeypatch.setattr(Database, "save_resume_point", slowly)

    async def fly_twice(opened):
        await opened.save_mission("key", b"{}")
        await _fly(opened, [1])
        await _until(lambda: written)
        for metres in (range(2, 600), range(600, 900)):
            opened.begin_flight(time.monotonic() - 1000)
            await _fly(opened, metres)
        freed.set()

    assert use_store(tmp_path, fly_twice)[2] == []
    assert (written, _saved_metres(tmp_path)) == ([1, 899], [899])
    assert _logged_metres(tmp_path) == [[*range(2, 600)], [*range(600, 900)]]


def test_a_disk_that_hangs_costs_the_path_and_keeps_the_events(tmp_path, monkeypatch):
    freed, write = threading.Event(), LogWriter.write
    monkeypatch.setattr(LogWriter, "write", lambda *given: freed.wait(30) and write(*given))
    monkeypatch.setattr(store, "_MAX_ENTRIES", 100)

    async def fly(opened):
        opened.begin_flight(time.monotonic())
        await _fly(opened, range(900))
        opened.record("event", time.monotonic(), {"metre": -1})
        opened.end_flight()
        freed.set()

    (warning,) = use_store(tmp_path, fly)[2]
    (metres,) = _logged_metres(tmp_path)
    assert ("without its path" in warning, len(metres) < 300, -1 in metres) == (True, True, True)


@pytest.mark.parametrize("damage", [None, 0, 4096, 8200])
def test_the_newest_progress_outlasts_a_power_cut_and_damage_to_the_database(tmp_path, damage):
    async def fly(opened):
        await opened.save_mission("key", b"{}")
        await _fly(opened, range(43))
        await _until(lambda: opened.is_all_stored)
        shutil.copytree(tmp_path / "running", tmp_path / "cut")

    use_store(tmp_path / "running", fly)
    if damage is not None:
        with (tmp_path / "cut/state.db").open("r+b") as file:
            file.seek(damage)
            file.write(b"\xff" * 8)
    assert use_store(tmp_path / "cut")[0].resume_points["key"].travelled == 42


@pytest.mark.slow
def test_a_power_cut_loses_nothing_once_the_daemon_says_so(tmp_path):
    card = SlowCard(tmp_path, 2)
    with card.in_use, Stack(tmp_path) as stack:
        phone, state = stack.phone, stack.daemon.state_dir
        phone.upload(line())
        phone.do("start")
        phone.reach(0.5)
        assert phone.telemetry["stored"] is False
        phone.do("land")
        phone.until(lambda: phone.latest["event"]["event"] == "stored")
        card.cut_power(stack.daemon)
        assert _saved_metres(state) == [pytest.approx(stack.sim.truth["position"][0] - 2, abs=2)]
        assert "disk" in phone.causes()
    (log,) = logs_in(state / "flights").values()
    assert list(flight_log.read(log, ["telemetry"]))[-1].content["armed"] is False
