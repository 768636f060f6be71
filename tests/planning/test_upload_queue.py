"""The queue of uploads, when the worker or the disk is slow or fails."""

import asyncio
import dataclasses
import errno
import itertools
import json
from unittest import mock

import pytest

from agent.planning import upload_queue as module
from agent.planning.upload_queue import UploadQueue
from agent.planning.worker import Worker
from planners import Plan
from testbed.rig import Rig, line
from tests.injection import fail_once


class Gate:
    """A worker and a store in one, which abort the mission the first time that they are busy."""

    ready, deadline = True, 60

    def __init__(self, rig, during):
        self.rig, self.during, self.mission = rig, during, rig.plan(line())

    async def warm_up(self, on_news):
        pass

    def retire_if_bloated(self):
        pass

    async def plan(self, *_):
        self._busy("plan")
        return self.mission

    async def save_mission(self, *_):
        self.rig.storage.unloaded = False
        self._busy("save")

    def _busy(self, doing):
        if doing == self.during:
            self.during = None
            self.rig.do("abort")


def _run(uploads, until, stored=None):
    async def run():
        running = asyncio.create_task(uploads.run(stored))
        while not until() and not running.done():  # noqa: ASYNC110
            await asyncio.sleep(0.01)
        assert running.cancel(), running.exception()

    asyncio.run(run())


def test_a_worker_that_cannot_start_fails_the_upload_and_not_the_daemon():
    rig = Rig()
    uploads = UploadQueue(rig.service, Worker(60, 1000), None)
    uploads.on_upload(b'{"id": 7, "mission": {}}', False)
    with mock.patch("subprocess.Popen", side_effect=OSError(errno.ENOMEM, "no memory")):
        _run(uploads, lambda: "reply" in rig.latest)
    assert rig.latest["reply"]["error"]["code"] == "planner_failed"


def test_an_abort_drops_a_mission_that_is_being_restored():
    rig = Rig()
    rig.service.preparing, gate = "the planner", Gate(rig, "plan")
    _run(
        UploadQueue(rig.service, gate, gate),
        lambda: not rig.service.preparing,
        gate.mission.document,
    )
    assert rig.state == "idle"


def test_an_upload_that_an_abort_overtakes_is_on_the_disk_when_it_is_accepted():
    rig = Rig()
    gate = Gate(rig, "save")
    uploads = UploadQueue(rig.service, gate, gate)
    uploads.on_upload(b'{"id": 7, "mission": {}}', False)
    _run(uploads, lambda: rig.state == "ready")
    assert not rig.storage.unloaded


def _payload(request=7, padding=0, **mission):
    return json.dumps({"id": request, "mission": mission}).encode() + b" " * padding


def _outcomes(rig):
    return [(each["ok"], each.get("repeated", False)) for each in rig.published("reply")]


@pytest.mark.parametrize("padding", [0, 100_000])
def test_an_upload_is_a_repeat_only_with_the_same_id_and_content(padding):
    rig = Rig()
    gate = Gate(rig, None)
    uploads = UploadQueue(rig.service, gate, gate)
    gate.plan = mock.AsyncMock(return_value=gate.mission)
    for name in "a" * 20 + "b":
        uploads.on_upload(_payload(name=name, padding=padding), False)
    _run(uploads, lambda: len(_outcomes(rig)) == 21)
    uploads.on_upload(_payload(name="b", padding=padding), False)
    assert gate.plan.call_count == 2
    assert _outcomes(rig) == [(True, False), *[(True, True)] * 19, (True, False), (True, True)]


def test_land_acts_under_an_id_that_an_upload_used():
    rig = Rig().fly()
    gate = Gate(rig, None)
    uploads = UploadQueue(rig.service, gate, gate)
    uploads.on_upload(_payload("same"), False)
    _run(uploads, lambda: rig.latest["reply"]["id"] == "same")
    assert rig.send({"id": "same", "command": "land"})["ok"]
    rig.until(lambda: not rig.truth.armed, 40)


@pytest.mark.parametrize("stored", [False, True])
@pytest.mark.parametrize(
    "broken",
    [
        *("gate.warm_up", "gate.plan", "gate.save_mission", "gate.retire_if_bloated"),
        *("module.load_libraries", "module.warm_up_flight", "Plan.load_kernels"),
        *("service.planning_inputs", "service.load", "reporter.reply", "reporter.earlier_answer"),
    ],
)
def test_an_exception_anywhere_is_told_of_and_the_next_upload_is_taken(broken, stored, monkeypatch):
    rig = Rig()
    gate, service, ids = Gate(rig, None), rig.service, itertools.count()
    owners = {
        "gate": gate,
        "module": module,
        "service": service,
        "reporter": service.reporter,
        "Plan": Plan,
    }
    uploads, (owner, name) = UploadQueue(service, gate, gate), broken.split(".")
    monkeypatch.setattr(module, "_RESPAWN_PAUSE", 0)
    monkeypatch.setattr(module, "_IDLE_PERIOD", 0.001)

    def taken_after_the_failure():
        told = "ZeroDivisionError" in str(rig.published("event") + rig.published("reply"))
        if told and rig.latest.pop("reply", {}).get("ok"):
            return True
        uploads.on_upload(_payload(next(ids)), False)
        return False

    with fail_once(owners[owner], name):
        _run(uploads, taken_after_the_failure, gate.mission.document if stored else None)
    assert rig.state == "ready"


def test_a_worker_that_is_left_in_a_task_does_not_answer_the_next_with_it():
    worker = Worker(60, 1500)

    async def interrupt():
        with pytest.raises(ZeroDivisionError):
            await worker.plan(None, lambda *_: 1 / 0)

    process = mock.Mock(**{"poll.return_value": None})
    worker._process._process, worker._warm = process, True
    with mock.patch("agent.worker_process._talk", return_value=("planning", 0.5)):
        asyncio.run(interrupt())
    assert (process.kill.called, worker.ready) == (True, False)


def test_a_restored_mission_with_another_path_is_warned_of_before_any_start():
    first = Rig().fly()
    rig = Rig(resume_points=first.storage.resume_points)
    rig.service.preparing, gate = "the planner", Gate(rig, None)
    gate.mission = dataclasses.replace(rig.plan(line(70)), key=gate.mission.key)
    _run(
        UploadQueue(rig.service, gate, gate),
        lambda: not rig.service.preparing,
        gate.mission.document,
    )
    assert "it is 70.0 m long, and was 60.0 m" in rig.events("warning")[-1]["message"]
