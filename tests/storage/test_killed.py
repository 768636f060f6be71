"""After `kill -9` just after a photo, the camera, the logs and the progress agree."""

import asyncio
import math
import multiprocessing
import os
import signal
import threading
import time
from pathlib import Path

import pytest
from mcap.reader import make_reader

from agent.cli.flights import flights
from agent.flight.mission.resume_point import ResumePoint
from agent.storage import flight_log
from agent.storage.database import Database
from agent.storage.flight_log import LogWriter, logs_in
from agent.storage.recorder import FlightRecorder
from agent.storage.store import Store
from testbed.processes import Stack, wait_for
from tests.released.releases import use_store

PHOTOS = {
    "version": 1,
    "id": "photos",
    "kind": "route",
    "speed": 3,
    "waypoints": [
        {"position": [0, 0, 2], "actions": [{"type": "photo_start", "distance": 1.5}]},
        {"position": [0, 7.6, 2]},
    ],
}


def _photograph(store, number):
    place = {"lat": 47, "lon": 8, "amsl": 400}
    store.record("event", time.monotonic(), {"event": "shutter", "message": "", "number": number})
    resume_point = ResumePoint(
        progress=number / 9, duration=9, travelled=1, actions_done=number, **place
    )
    store.save_resume_point("key", resume_point)
    store.checkpoint()


def _die_after_three_photos(folder, owner, stuck):
    async def fly():
        store = Store(folder, 10**6)
        await store.save_mission("key", b"{}")
        if owner:
            setattr(owner, stuck, lambda *_: threading.Event().wait())
        store.begin_flight(time.monotonic())
        for number in (1, 2, 3):
            await asyncio.sleep(0.03)
            _photograph(store, number)
        os.kill(os.getpid(), signal.SIGKILL)

    asyncio.run(fly())


@pytest.mark.parametrize(
    ("owner", "stuck"),
    [(None, ""), (FlightRecorder, "begin"), (LogWriter, "write"), (Database, "save_resume_point")],
)
def test_a_checkpoint_outlives_the_process_wherever_the_disk_was_stuck(tmp_path, owner, stuck):
    process = multiprocessing.get_context("fork").Process(
        target=_die_after_three_photos, args=(tmp_path, owner, stuck)
    )
    process.start()
    process.join()
    assert process.exitcode == -signal.SIGKILL
    for _ in range(2):
        store, _, warnings = use_store(tmp_path)
        assert (store.resume_points["key"].actions_done, warnings) == (3, [])
    log = list(logs_in(tmp_path / "flights").values())[-1]
    assert [each.content["number"] for each in flight_log.read(log)] == [1, 2, 3]
    with log.open("rb") as file:
        assert len(list(make_reader(file, validate_crcs=True).iter_messages("event"))) == 3
    assert sorted(path.name for path in tmp_path.iterdir()) == ["flights", "state.db"]


def test_a_disk_that_hangs_does_not_hold_the_loop(tmp_path, monkeypatch):
    freed = threading.Event()
    monkeypatch.setattr(Path, "write_bytes", lambda *_: freed.wait())

    async def fly(store):
        store.begin_flight(time.monotonic())
        for number in (1, 2, 3):
            _photograph(store, number)
        freed.set()

    (warning,) = use_store(tmp_path, fly)[2]
    assert "the disk does not answer" in warning
    assert use_store(tmp_path)[0].resume_points["key"].actions_done == 3


def test_a_daemon_killed_at_a_photo_exports_each_photo_once(tmp_path):
    with Stack(tmp_path) as stack:
        phone = stack.phone
        assert phone.upload(PHOTOS)["ok"]
        phone.do("start")
        phone.until(lambda: any(each.get("number") == 3 for each in phone.received("event")))
        stack.daemon.kill()
        phone.until(lambda: phone.latest["online"] is False)
        phone.latest["state"] = {}
        stack.daemon.start()
        phone.until("ready")
        phone.until(lambda: max(map(abs, phone.telemetry["velocity"])) < 0.5)
        phone.do("start", **{"from": "saved"})
        phone.until(lambda: any(each["event"] == "finished" for each in phone.received("event")))
        ended = time.monotonic()
        taken = wait_for(lambda: stack.sim.recorded("truth", ended + 0.2))[-1]["photos"]
    flights("1,2", photos=tmp_path / "out", state_dir=stack.daemon.state_dir)
    rows = (tmp_path / "out/colmap/positions.txt").read_text().splitlines()
    assert taken == len(rows) == 6
    for number, row in enumerate(rows):
        assert math.dist([*map(float, row.split()[1:])], (0, 1.5 * number, 2)) < 0.7
