"""The parts of an installation that need Skyrail itself. Each release runs its own copy."""

import argparse
import contextlib
import fcntl
import json
import os
import re
import shutil
import sqlite3
import sys
import tempfile
import time
from importlib import resources
from pathlib import Path

from numba.core.caching import UserProvidedCacheLocator

from agent.cli.compile import compile_kernels
from agent.errors import SetupError
from agent.mavlink.autopilot import Autopilot
from agent.mavlink.connection import MavsdkConnection
from agent.settings import Settings, load_settings
from agent.storage.database import Database
from agent.storage.store import DATABASE
from planners import MissionError, load_vehicle
from planners.base.text import read_text

IN_USE = 3  # the exit status
_LISTEN = 5.0  # s for two heartbeats: MAVSDK keeps the first to itself


def inherit_kernels(earlier: Path, release: Path) -> None:
    """Spares an upgrade the kernels that have not changed. Their names tell them from the rest."""
    # Numba names each folder of its cache for the path of the sources.
    name = UserProvidedCacheLocator.get_suitable_cache_subpath
    for package in ("agent", "planners"):
        for source in release.glob(f"lib/*/site-packages/{package}/**/__init__.py"):
            cache = earlier / "kernels" / name(str(earlier / source.relative_to(release)))
            if cache.is_dir():
                shutil.copytree(cache, release / "kernels" / name(str(source)), dirs_exist_ok=True)


def changed_files(config: Path, vehicle: str | None, **values: str | None) -> dict[Path, str]:
    """The content of the settings and of the vehicle file, where either is new."""
    files = {}
    text = read_text(config if config.exists() else Path(__file__).with_name("skyrail.toml"))
    before = text if config.exists() else None
    for key, value in values.items():
        if value is not None:
            line = f"{key} = {json.dumps(value, ensure_ascii=False)}"
            old = re.search(rf"(?mi)^[ \t]*{key}[ \t]*=.*", text)
            text = text[: old.start()] + line + text[old.end() :] if old else f"{line}\n{text}"
    if text != before:
        files[config] = text
    copy = config.with_name("vehicle.toml")
    if vehicle or not copy.exists():
        vehicle = vehicle or "x500"
        load_vehicle(vehicle)
        built_in = resources.files("planners.vehicle") / "built_in" / f"{vehicle}.toml"
        files[copy] = built_in.read_text() if built_in.is_file() else read_text(vehicle)
    return files


def check(config: Path, files: dict[Path, str]) -> Settings:
    """The settings as they would be with these files, which are not written yet."""
    with tempfile.TemporaryDirectory() as folder:
        draft = Path(folder, config.name)
        draft.write_text(files[config] if config in files else read_text(config))
        try:
            settings = load_settings(draft)
        except SetupError as error:
            raise SetupError(str(error).replace(folder, str(config.parent))) from None
    vehicle = settings.vehicle.replace(folder, str(config.parent))
    if Path(vehicle) not in files:
        load_vehicle(vehicle)
    return settings


def write(files: dict[Path, str]) -> None:
    for path, text in files.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(".new")
        draft.write_text(text)
        if path.exists():
            before = path.stat()
            os.chown(draft, before.st_uid, before.st_gid)
            draft.chmod(before.st_mode)
        draft.replace(path)


def fit_database(folder: Path) -> None:
    """Keep a copy by its schema's number, and go back to one if this release is too old for it."""
    database = folder / DATABASE
    if not database.exists():
        return
    with tempfile.TemporaryDirectory() as scratch:
        Database(Path(scratch, DATABASE)).close()
        known = _schema(Path(scratch, DATABASE))
    try:
        found = _schema(database)
        _copy(database, folder / f"state.schema-{found}.db")
    except sqlite3.DatabaseError:
        return  # the daemon sets a damaged one aside
    if found > known:
        database.unlink()
        earlier = folder / f"state.schema-{known}.db"
        if earlier.exists():
            _copy(earlier, database)


def _schema(database: Path) -> int:
    with contextlib.closing(sqlite3.connect(database)) as sql:
        return int(sql.execute("PRAGMA user_version").fetchone()[0])


def _copy(source: Path, target: Path) -> None:
    with (
        contextlib.closing(sqlite3.connect(source)) as origin,
        contextlib.closing(sqlite3.connect(target)) as copy,
    ):
        origin.backup(copy)


def in_use(settings: Settings) -> str | None:
    """Why the drone must be left alone, for when the service is not there to say."""
    if _is_locked(settings.state_folder):
        return "a daemon is starting, or was started by hand: stop it first, on the ground"
    if _is_armed(settings.mavlink):
        return "the drone is armed: land and disarm it first"
    return None


def _is_locked(folder: Path) -> bool:
    with contextlib.suppress(FileNotFoundError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
        finally:
            os.close(descriptor)
    return False


def _is_armed(mavlink: str) -> bool:
    autopilot, deadline = Autopilot(lambda message: None), time.monotonic() + _LISTEN
    with (
        contextlib.suppress(SetupError),
        contextlib.closing(MavsdkConnection(mavlink)) as connection,
    ):
        while autopilot.firmware is None and time.monotonic() < deadline:
            connection.deliver(autopilot.receive)
            time.sleep(0.05)
    return autopilot.drone.armed


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("task")
    parser.add_argument("config", type=Path, nargs="?")
    parser.add_argument("--id")
    parser.add_argument("--mavlink")
    parser.add_argument("--vehicle")
    parser.add_argument("--earlier", type=Path)
    given = parser.parse_args()
    match given.task:
        case "compile":
            if given.earlier:
                inherit_kernels(given.earlier.resolve(), Path(sys.prefix))
            compile_kernels()
        case "check-settings" | "write-settings":
            files = changed_files(given.config, given.vehicle, id=given.id, mavlink=given.mavlink)
            settings = check(given.config, files)
            if given.task == "write-settings":
                write(files)
                print(settings.id)
        case "fit-database":
            fit_database(load_settings(given.config).state_folder)
        case "in-use":
            if reason := in_use(load_settings(given.config)):
                print(reason)
                sys.exit(IN_USE)
        case _:
            parser.error("unknown task")


if __name__ == "__main__":
    try:
        main()
    except (SetupError, MissionError) as error:
        sys.exit(f"error: {error}")
