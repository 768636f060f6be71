"""`skyrail doctor --bench`: a second daemon flies a simulated drone, on this computer's card."""

import asyncio
import contextlib
import itertools
import math
import os
import statistics
import tempfile
import time
from pathlib import Path
from typing import Any, Literal

from agent.client import Drone, Refused
from agent.demo.flight import MISSION
from agent.demo.stack import DRONE, free_broker, simulated_drone
from agent.errors import SetupError
from agent.flight.failsafe.health_checks import STALL
from agent.mqtt.reports import Check
from agent.processes import proportional_megabytes
from agent.service.service import TICK

FLIGHT_SECONDS = 15.0

_LONGEST_GAP = 0.06  # s
_SLOW_SYNC = 0.5  # s
_SYNCS, _SYNC_SECONDS = 20, 3.0  # at most
_SECOND_OF_LOG = 20_000  # bytes
_FIRST_START, _PATIENCE = 900.0, 120.0  # s; the first may have to compile
_GOTO_PERIOD = 1.0  # s
_SURVEY = {
    **{"version": 1, "id": "survey", "kind": "route", "speed": 6},
    "waypoints": [
        {"position": [6 * (n // 2 % 50), 60 * ((n + 1) // 2 % 2), 20], "actions": ["photo"]}
        for n in range(2000)
    ],
}


async def bench(on_card: Path) -> list[Check]:
    """It works in a folder of its own within this one."""
    try:
        scratch = tempfile.TemporaryDirectory(prefix=".bench-", dir=on_card)
    except OSError as error:
        raise SetupError(
            f"cannot write in {on_card}: {error.strerror}. Use sudo, or another --state-dir"
        ) from None
    with scratch as name:
        card = await asyncio.to_thread(_time_syncs, Path(name, "syncs"))
        broker, began = free_broker(), time.monotonic()
        async with (
            simulated_drone(broker, Path(name)) as (simulator, daemon),
            Drone(broker, DRONE) as drone,
        ):
            flight: asyncio.Future[Any] = asyncio.ensure_future(_fly(drone, daemon.pid, began))
            either = [flight, simulator.death, daemon.death]
            done, _ = await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)
            flight.cancel()
            return [card, *done.pop().result()]


def _time_syncs(path: Path) -> Check:
    seconds: list[float] = []
    try:
        with path.open("wb", buffering=0) as file:
            while len(seconds) < _SYNCS and sum(seconds) < _SYNC_SECONDS:
                began = time.monotonic()
                file.write(os.urandom(_SECOND_OF_LOG))
                os.fdatasync(file)
                seconds.append(time.monotonic() - began)
    except OSError as error:
        return Check(name="card", level="fail", message=f"{error.strerror}: check it, or make room")
    usual, worst = statistics.median(seconds), max(seconds)
    message = f"a sync takes {1000 * usual:,.0f} ms, and at worst {1000 * worst:,.0f} ms"
    if usual < _SLOW_SYNC:
        return Check(name="card", level="ok", message=message)
    return Check(name="card", level="warn", message=f"{message}: get a faster card")


async def _fly(drone: Drone, pid: int, began: float) -> list[Check]:
    await drone.wait_for("idle", timeout=_FIRST_START)
    started = time.monotonic() - began
    shot = (await drone.upload(MISSION))["planning_seconds"]
    await drone.start(scale=0.1)
    await drone.wait_for("approaching", "flying", timeout=_PATIENCE)
    memory, gaps = proportional_megabytes(pid), list[float]()

    def note_gap(name: str, report: Any) -> None:
        if name == "telemetry":
            gaps.append(report["longest_tick"])

    drone.listen(note_gap)
    flown = time.monotonic() + FLIGHT_SECONDS
    uploading = asyncio.ensure_future(_upload_surveys(drone, flown))
    try:
        for number in itertools.takewhile(lambda _: time.monotonic() < flown, itertools.count()):
            with contextlib.suppress(Refused):  # as after a stall, which the gaps show
                await drone.goto([40 * math.sin(number / 2), 40 * math.cos(number / 2), 10])
            await asyncio.sleep(_GOTO_PERIOD)
        survey = await uploading
    finally:
        uploading.cancel()
    planning = f"a shot in {1000 * shot:.0f} ms; 2,000 waypoints are taken in {survey:.1f} s"
    return [
        Check(name="start", level="ok", message=f"ready for a mission after {started:.0f} s"),
        Check(name="planning", level="ok", message=planning),
        Check(name="memory", level="ok", message=f"{memory:.0f} MB in flight"),
        judge_loop(max(gaps, default=math.inf), os.sched_getscheduler(pid) != os.SCHED_OTHER),
    ]


async def _upload_surveys(drone: Drone, until: float) -> float:
    """Returns the seconds of the quickest."""
    quickest = math.inf
    while (began := time.monotonic()) < until - min(quickest, FLIGHT_SECONDS / 2):
        await drone.upload(_SURVEY)
        quickest = min(quickest, time.monotonic() - began)
    return quickest


def judge_loop(gap: float, is_real_time: bool) -> Check:
    message = (
        f"at most {1000 * gap:.0f} ms between setpoints that are due every {1000 * TICK:.0f}, with "
        f"gotos and uploads, {'at' if is_real_time else 'without'} real-time priority"
    )
    level: Literal["ok", "warn", "fail"] = "ok"
    verdict = "this computer holds the loop"
    if gap > _LONGEST_GAP:
        level, verdict = "warn", "it can fly, but not smoothly"
    if gap >= STALL:
        level, verdict = "fail", "Skyrail would give the drone up to the autopilot"
    remedy = "" if level == "ok" else ". Check its cooling, its power and what else runs on it"
    return Check(name="loop", level=level, message=f"{message}: {verdict}{remedy}")
