"""The files that the dashboard offers: saved missions, and the daemon's flight logs."""

import contextlib
import hashlib
import re
import tempfile
from pathlib import Path
from typing import Any

from agent.storage.flight_log import logs_in
from agent.storage.store import FLIGHTS

_PLAIN_NAME = re.compile(r"\w[\w .-]{0,79}")


def saved_missions(folder: Path) -> dict[str, Path]:
    """By name, newest first."""
    found = []
    for path in folder.glob("*.json"):
        with contextlib.suppress(OSError):
            found.append((path.stat().st_mtime, path))
    return {path.stem: path for _, path in sorted(found, reverse=True)}


def library_name(mission_id: str) -> str:
    """The id itself where it is safe as a file's name; never the same for two ids."""
    if _PLAIN_NAME.fullmatch(mission_id) and len(mission_id.encode()) <= 200:
        return mission_id
    digest = hashlib.sha256(mission_id.encode(errors="backslashreplace")).hexdigest()
    return f"{'-'.join(re.findall(r'[A-Za-z0-9]+', mission_id))[:60]}~{digest[:8]}"


def save_mission(folder: Path, name: str, content: bytes) -> None:
    """All or nothing. Raises OSError."""
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        draft = Path(scratch) / "mission"
        draft.write_bytes(content)
        draft.replace(folder / f"{name}.json")


def recorded_flights(state_dir: Path) -> list[dict[str, Any]]:
    """Newest first, from one daemon's state folder or from a folder of those."""
    found: list[dict[str, Any]] = []
    for folder in (state_dir / FLIGHTS, *state_dir.glob(f"*/{FLIGHTS}")):
        for path in logs_in(folder).values():
            with contextlib.suppress(OSError):
                name = path.relative_to(state_dir).as_posix()
                found.append({"name": name, "ended": path.stat().st_mtime})
    return sorted(found, key=lambda flight: -flight["ended"])
