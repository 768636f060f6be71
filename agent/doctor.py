"""The checks of `skyrail doctor`. A running daemon has the autopilot's port, so it is asked."""

import asyncio
import contextlib
import math
import os
import shutil
import time
from pathlib import Path

import structlog

from agent.client import Drone
from agent.computer.faults import clock_fault, faults
from agent.errors import SetupError
from agent.mavlink.autopilot import Autopilot
from agent.mavlink.checklist import checklist
from agent.mavlink.connection import MavsdkConnection
from agent.mqtt.reports import Check
from agent.settings import Settings
from agent.storage.flight_log import logs_in
from agent.storage.store import FLIGHTS
from planners import MissionError, load_vehicle
from planners.vehicle.description import Vehicle

_SEARCH = 5.0  # s for a heartbeat
_LISTEN = (2.5, 6.0)  # s, at least and at most, for all else
_LOW_DISK = 200e6  # bytes: some three hours of flight log


async def examine(settings: Settings) -> list[Check]:
    structlog.configure(logger_factory=structlog.ReturnLoggerFactory())
    checks = [_check_disk(settings.state_folder), *_check_computer(settings)]
    try:
        vehicle = load_vehicle(settings.vehicle)
        checks.append(Check(name="vehicle", level="ok", message=settings.vehicle))
    except MissionError as error:
        return [*checks, Check(name="vehicle", level="fail", message=str(error))]
    try:
        async with Drone(settings.parse_broker(), settings.id) as client:
            checks.append(Check(name="broker", level="ok", message=client.broker))
            if await client.is_online():
                try:
                    own = await client.check()
                except SetupError as error:
                    return [*checks, Check(name="daemon", level="fail", message=str(error))]
                running = f"running: {client.state and client.state.state}"
                return [*checks, Check(name="daemon", level="ok", message=running), *own]
    except SetupError as error:
        checks.append(Check(name="broker", level="fail", message=str(error)))
    try:
        return checks + await _ask_autopilot(settings, vehicle)
    except SetupError as error:
        return [*checks, Check(name="autopilot", level="fail", message=str(error))]


async def measure(settings: Settings) -> list[Check]:
    """It needs no autopilot, and leaves a running daemon alone."""
    from agent.computer.bench import bench

    return [*_check_computer(settings), *await bench(_nearest_existing(settings.state_folder))]


async def refuse_while_armed(settings: Settings) -> None:
    structlog.configure(logger_factory=structlog.ReturnLoggerFactory())
    telemetry = None
    with contextlib.suppress(SetupError):
        async with Drone(settings.parse_broker(), settings.id) as client:
            if await client.is_online():
                await client.until(lambda: client.latest_telemetry, _SEARCH)
                telemetry = client.latest_telemetry
    if telemetry and telemetry.armed:
        raise SetupError("--bench loads this computer, and the drone is armed: land it first")


async def _ask_autopilot(settings: Settings, vehicle: Vehicle) -> list[Check]:
    with contextlib.closing(
        MavsdkConnection(settings.mavlink, system=settings.mavlink_system or 1)
    ) as connection:
        autopilot = Autopilot(connection.send, settings.flight)
        drone, (least, most) = autopilot.drone, _LISTEN
        drone.computer_epoch = time.time() - time.monotonic()
        found_at, deadline = math.inf, time.monotonic() + _SEARCH
        while time.monotonic() < deadline:
            await asyncio.sleep(0.05)
            connection.deliver(autopilot.receive)
            autopilot.tick(now := time.monotonic(), watch_mode=False)
            if autopilot.firmware is not None:
                found_at = min(found_at, now)
                known = autopilot.parameters_read and drone.located(now) and not drone.unarmable
                deadline = found_at + (least if known else most)
        return checklist(autopilot, vehicle, settings.flight, time.monotonic())


def _check_computer(settings: Settings) -> list[Check]:
    logs = logs_in(settings.state_folder / FLIGHTS).values()
    found = {"clock": clock_fault(*logs), **faults(settings.mavlink)}
    return [Check(name=name, level="warn", message=each) for name, each in found.items() if each]


def _nearest_existing(folder: Path) -> Path:
    return next(each for each in (folder, *folder.absolute().parents) if os.path.lexists(each))


def _check_disk(folder: Path) -> Check:
    existing = _nearest_existing(folder)
    if not (existing.is_dir() and os.access(existing, os.W_OK | os.X_OK)):
        message = (
            f"{folder} cannot be written, so nothing would be stored: choose another --state-dir"
        )
        return Check(name="disk", level="warn", message=message)
    free = shutil.disk_usage(existing).free
    message = f"{free / 1e6:,.0f} MB free in {folder}"
    if free < _LOW_DISK:
        return Check(
            name="disk", level="warn", message=f"only {message}: make room for flight logs"
        )
    return Check(name="disk", level="ok", message=message)
