"""The planner's process is killed, or has lost its compiled kernels."""

import asyncio
import json
import os
import signal
from unittest import mock

import pytest

from agent.flight.types.refusal import RefusedError
from agent.planning import upload_queue
from agent.planning.upload_queue import UploadQueue
from agent.planning.worker import Worker, WorkerCrashedError
from testbed.rig import Rig, line


def _run(uploads, until, stored=None):
    async def run():
        running = asyncio.create_task(uploads.run(stored))
        while not until():  # noqa: ASYNC110
            await asyncio.sleep(0.01)
        running.cancel()

    asyncio.run(run())


def test_a_worker_that_is_killed_while_it_restores_the_mission_is_followed_by_another(monkeypatch):
    rig, worker, killed = Rig(), Worker(60, 1500), []
    rig.service.preparing, exchange = "the planner", worker._process.exchange
    monkeypatch.setattr(upload_queue, "_RESPAWN_PAUSE", 0)

    def kill_once(task, seconds):
        if task is not None and not killed:
            killed.append(worker._process._process.pid)
            os.kill(killed[0], signal.SIGKILL)
        return exchange(task, seconds)

    monkeypatch.setattr(worker._process, "exchange", kill_once)
    uploads = UploadQueue(rig.service, worker, None)
    _run(uploads, lambda: not rig.service.preparing, json.dumps(line()).encode())
    worker.close()
    assert (len(killed), rig.state) == (1, "ready")


def test_a_mission_that_ends_every_worker_is_given_up_with_a_warning(monkeypatch):
    rig, worker = Rig(), Worker(60, 1500)
    rig.service.preparing = "the planner"
    monkeypatch.setattr(upload_queue, "_RESPAWN_PAUSE", 0)

    async def crash(*_):
        raise WorkerCrashedError("planner_failed", "crashed")

    monkeypatch.setattr(worker, "plan", crash)
    monkeypatch.setattr(worker, "warm_up", lambda *_: asyncio.sleep(0))
    _run(UploadQueue(rig.service, worker, None), lambda: not rig.service.preparing, b"{}")
    assert (rig.state, rig.events("warning")[-1]["cause"]) == ("idle", "stored_mission")


@pytest.mark.parametrize("takes_off", ["before", "meanwhile"])
def test_a_new_worker_does_not_compile_in_flight(tmp_path, monkeypatch, takes_off):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    worker, news = Worker(60, 1500), []
    worker.in_flight = lambda: takes_off == "before" or len(news) > 1
    with pytest.raises(RefusedError, match="never runs during a flight"):
        asyncio.run(worker.warm_up(news.append))
    assert (len(news), worker._process.running) == (1 if takes_off == "before" else 2, False)


@pytest.mark.parametrize("cache_works", [True, False])
def test_an_idle_worker_ends_in_flight_if_another_could_take_its_place(monkeypatch, cache_works):
    monkeypatch.setattr("agent.planning.worker.cache_works", lambda: cache_works)
    worker, running = Worker(60, 1500), []
    worker._process._process = mock.Mock(pid=os.getpid(), **{"poll.return_value": None})
    for is_in_flight in (False, True):
        worker.in_flight = is_in_flight.__bool__
        worker.retire_if_bloated()
        running.append(worker._process.running)
    assert running == [True, not cache_works]
