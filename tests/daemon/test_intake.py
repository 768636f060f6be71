"""The queue of uploads, when the worker or the disk is slow or fails."""

import asyncio
import errno
from unittest import mock

from agent.planning.intake import Intake
from agent.planning.worker import Worker
from tests.rig import Rig, line


class Gate:
    """A worker and a store in one, which abort the mission the first time that they are busy."""

    ready, deadline = True, 60

    def __init__(self, rig, during):
        self.rig, self.during, self.job = rig, during, rig.plan(line())

    async def warm_up(self, on_news):
        pass

    def retire_if_bloated(self):
        pass

    async def plan(self, *_):
        self._busy("plan")
        return self.job

    async def save_mission(self, *_):
        self.rig.archive.unloaded = False
        self._busy("save")

    def _busy(self, doing):
        if doing == self.during:
            self.during = None
            self.rig.do("abort")


def _run(intake, until, stored=None):
    async def run():
        running = asyncio.create_task(intake.run(stored))
        while not until() and not running.done():  # noqa: ASYNC110
            await asyncio.sleep(0.01)
        assert running.cancel(), running.exception()

    asyncio.run(run())


def test_a_worker_that_cannot_start_fails_the_upload_and_not_the_daemon():
    rig = Rig()
    intake = Intake(rig.service, Worker(60, 1000), None)
    intake.on_upload(b'{"id": 7, "mission": {}}', False)
    with mock.patch("subprocess.Popen", side_effect=OSError(errno.ENOMEM, "no memory")):
        _run(intake, lambda: "reply" in rig.latest)
    assert rig.latest["reply"]["error"]["code"] == "planner_failed"


def test_an_abort_drops_a_mission_that_is_being_restored():
    rig = Rig()
    rig.service.preparing, gate = "the planner", Gate(rig, "plan")
    _run(Intake(rig.service, gate, gate), lambda: not rig.service.preparing, gate.job.document)
    assert rig.state == "idle"


def test_an_upload_that_an_abort_overtakes_is_on_the_disk_when_it_is_accepted():
    rig = Rig()
    gate = Gate(rig, "save")
    intake = Intake(rig.service, gate, gate)
    intake.on_upload(b'{"id": 7, "mission": {}}', False)
    _run(intake, lambda: rig.state == "ready")
    assert not rig.archive.unloaded
