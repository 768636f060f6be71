"""Writes a release's fixtures into a new folder. README.md says how to run it."""

import asyncio
import contextlib
import gzip
import json
import shutil
import sys
import tempfile
from pathlib import Path

from interface import commands, exports

from agent.cli.schema import schemas
from agent.storage.flight_log import logs_in
from agent.storage.review import review
from agent.storage.store import Store
from testbed.browser import Dashboard, Operator, chromium
from testbed.rig import Rig
from tests.scan.scenes import hut_scan

HOME = (47.397742, 8.545594, 488.0)


def _until_photo(rig, number):
    """Where the drone truly was at each photo up to this one."""
    places = []
    while rig.truth.photos < number:
        rig.until(lambda: rig.truth.photos > len(places))
        places.append(_position(rig))
    return places


def _position(rig):
    return [round(float(metres), 2) for metres in rig.truth.position]


async def _fly_half(mission, state):
    """Flies it whole for the truth, and then half of it with the daemon's own store."""
    whole = Rig(home=HOME).fly(mission, progress=0)
    count = sum(action.kind == "photo" for action in whole.service.queue.mission.plan.actions)
    photos, rig = _until_photo(whole, count), Rig(home=HOME)
    with contextlib.closing(Store(state, 10**8)) as rig.storage:
        rig.restart()
        rig.until("idle")
        planned = rig.upload(mission)
        assert await rig.storage.save_mission(planned.key, planned.document) is None
        rig.do("start")
        _until_photo(rig, count // 2)
        rig.run(0.8)
        rig.service.save_progress(rig.now)
    return {"home": HOME, "photos": photos, "taken": rig.truth.photos, "left_at": _position(rig)}


def _save_in_the_dashboard(scratch, folder):
    with (
        contextlib.closing(Dashboard(scratch, "mqtt://127.0.0.1:1")) as dashboard,
        chromium() as browser,
    ):
        operator = Operator(browser, f"{dashboard.url}/#design")
        operator.planned()
        operator.enter("Name", "Tower / north side")
        operator.enter("Ceiling (m)", 60)
        operator.planned()
        operator.press("Save")
        operator.sees("#toasts", "Saved")
    shutil.copytree(dashboard.missions, folder / "missions")


def write_fixtures(folder, scratch):
    folder.mkdir()
    state, survey = scratch / "flown", json.loads(Path("examples/survey.json").read_text())
    flown = {each["id"]: asyncio.run(_fly_half(each, state)) for each in (hut_scan(), survey)}
    log = logs_in(state / "flights")[2]
    shutil.copy(state / "state.db", folder)
    (folder / "survey.mcap.gz").write_bytes(gzip.compress(log.read_bytes(), mtime=0))
    shutil.copy("deploy/skyrail.toml", folder)
    shutil.copy("examples/vehicles/racer-rates.toml", folder / "vehicle.toml")
    _save_in_the_dashboard(scratch, folder)
    documents = {
        "flown": flown,
        "review": review(log) | {"file": None},
        "schemas": {name: make() for name, make in schemas().items()},
        "commands": commands(),
        "exports": exports(),
    }
    for name, entries in documents.items():
        lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
        (folder / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        write_fixtures(Path(sys.argv[1]), Path(temporary))
