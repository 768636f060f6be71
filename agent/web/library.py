"""The missions that the dashboard has saved. A file is named as its mission, where that is safe."""

import contextlib
import hashlib
import json
import os
import re
import tempfile
from pathlib import Path
from typing import Any

from agent.errors import SetupError

DELETED = "deleted"

_PLAIN_NAME = re.compile(r"\w[\w .,'()+&#!=@\[\]-]{0,79}")
_DIGESTED = re.compile(r".*~[0-9a-f]{8}")


def saved_missions(folder: Path) -> dict[str, Path]:
    """By name, newest first."""
    found = []
    for path in folder.glob("*.json"):
        with contextlib.suppress(OSError):
            found.append((path.stat().st_mtime, path))
    return {path.stem: path for _, path in sorted(found, reverse=True)}


def titles(folder: Path) -> list[dict[str, str]]:
    """Each `name`, with the `title` that was typed for it."""
    return [{"name": name, "title": _title(path)} for name, path in saved_missions(folder).items()]


def library_name(mission_id: str) -> str:
    """The id itself where it is safe as a file's name; never the same for two ids."""
    if _PLAIN_NAME.fullmatch(mission_id) and len(mission_id.encode()) <= 200:
        return mission_id
    return _digested(mission_id)


def version_of(content: bytes) -> str:
    return f'"{hashlib.sha256(content).hexdigest()[:32]}"'


def save(folder: Path, mission_id: str, content: bytes, replace: str, seen: str | None) -> Any:
    """A file is replaced if it is the version `seen`; or, with none, if `replace` names it."""
    name = _name_in(folder, mission_id)
    with contextlib.suppress(FileNotFoundError):
        present = (folder / f"{name}.json").read_bytes()
        is_wanted = seen == version_of(present) if seen else replace in (name, "*")
        if not is_wanted and present != content:
            return {"taken": name, "version": version_of(present)}
    _write(folder / f"{name}.json", content)
    return {"saved": name, "version": version_of(content)}


def rename(path: Path, mission_id: str) -> Any:
    name = _name_in(path.parent, mission_id)
    if (target := path.with_name(f"{name}.json")).exists() and not target.samefile(path):
        raise SetupError("another mission is saved under that name: choose a different one")
    before = path.read_bytes()
    try:
        text = json.dumps(json.loads(before) | {"id": mission_id}, indent=2, ensure_ascii=False)
        content = f"{text}\n".encode()
    except (ValueError, TypeError, RecursionError):
        raise SetupError("this file is no mission: repair it, or delete it") from None
    path.rename(target)
    _write(target, content)
    return {"saved": name, "version": version_of(content), "was": version_of(before)}


def delete(path: Path) -> None:
    """Into a folder beside it, from which it can be fetched back."""
    (kept := path.parent / DELETED).mkdir(exist_ok=True)
    path.replace(kept / f"{path.stem}.{version_of(path.read_bytes())[1:9]}.json")


def _name_in(folder: Path, mission_id: str) -> str:
    """Earlier releases took fewer names as they were, and their files stay in use."""
    earlier = _digested(mission_id)
    return earlier if (folder / f"{earlier}.json").exists() else library_name(mission_id)


def _digested(mission_id: str) -> str:
    digest = hashlib.sha256(mission_id.encode(errors="backslashreplace")).hexdigest()
    return f"{'-'.join(re.findall(r'[A-Za-z0-9]+', mission_id))[:60]}~{digest[:8]}"


def _title(path: Path) -> str:
    with contextlib.suppress(OSError, ValueError, TypeError, KeyError, AttributeError):
        mission_id = _DIGESTED.fullmatch(path.stem) and json.loads(path.read_bytes())["id"]
        if mission_id and _digested(mission_id) == path.stem:
            return str(mission_id)
    return path.stem


def _write(path: Path, content: bytes) -> None:
    """All or nothing."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
        draft = Path(scratch) / "mission"
        draft.write_bytes(content)
        # Listed first, also if the clock reads earlier than when the others were saved.
        if newest := next(iter(saved_missions(path.parent).values()), None):
            after = max(draft.stat().st_mtime, newest.stat().st_mtime + 0.001)
            os.utime(draft, (after, after))
        draft.replace(path)
