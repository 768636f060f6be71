"""Replaces a damaged state database by what is whole in it, and keeps the damaged file."""

import contextlib
import time
from pathlib import Path

from agent.mqtt.requests import peek_id
from agent.storage.database import Database
from agent.storage.rows import Salvage, StoredMission

_SIDE_FILES = ("-journal", "-wal", "-shm")


def replace(path: Path, saved: Salvage) -> Path:
    """Returns where the damaged file is kept. It stays in place until the new one is complete."""
    draft = path.with_name(f"{path.name}.new")
    for ending in ("", *_SIDE_FILES):
        Path(f"{draft}{ending}").unlink(missing_ok=True)
    with contextlib.closing(Database(draft)) as database:
        database.restore(saved)
    kept = path.with_name(f"{path.name}.damaged-{time.time_ns()}")
    for ending in (*_SIDE_FILES, ""):
        with contextlib.suppress(FileNotFoundError):
            Path(f"{path}{ending}").rename(f"{kept}{ending}")
    draft.rename(path)
    return kept


def account(saved: Salvage) -> str:
    """What the operator has left, and what to do about the rest."""
    if not saved.missions:
        return "no mission in it is whole: upload the mission again"
    count, latest = len(saved.missions), saved.missions[-1]
    missions = f"{count} mission{'s' * (count > 1)}"
    whole = f"saved from it are {missions}, and the progress of {len(saved.resume_points)}"
    if not latest.loaded:
        return f"{whole}. None of them is loaded: upload the mission again"
    if latest.key in saved.resume_points:
        return f"{whole}. {_name(latest)} is loaded, with its progress"
    remedy = "`skyrail flights` tells how far it got"
    return f"{whole}. {_name(latest)} is loaded, with no progress: {remedy}"


def _name(mission: StoredMission) -> str:
    name = peek_id(mission.document)
    return "The latest" if name is None else f"Mission {name!r}"
