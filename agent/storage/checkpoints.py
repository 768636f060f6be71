"""What has to outlive `kill -9` from the moment of a photo until the log and database have it.

A checkpoint is a small file that is written but never synced: the system keeps what a dead process
wrote. It is removed once its contents are in their places, so any that a start finds is news.
"""

import contextlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from agent.flight.mission.resume_point import ResumePoint
from agent.storage.flight_log import LogEntry, encode
from agent.storage.rows import read_resume_point, resume_point_text

_DIGITS = 12


class Checkpoint(NamedTuple):
    began: float  # the flight, in s since 1970
    entries: list[LogEntry]
    resume_points: dict[str, ResumePoint | None]

    def write(self, path: Path) -> None:
        texts = {key: each and resume_point_text(each) for key, each in self.resume_points.items()}
        entries = [list(entry) for entry in self.entries]
        path.write_bytes(encode({"began": self.began, "entries": entries, "bookmarks": texts}))


def checkpoint_path(folder: Path, number: int) -> Path:
    return folder / f"checkpoint-{number:0{_DIGITS}d}.json"


def checkpoint_number(path: Path) -> int:
    return int(path.stem.partition("-")[2])


def left_in(folder: Path, tours: Mapping[str, bytes]) -> dict[Path, Checkpoint]:
    """Oldest first. One that is cut short is empty: the camera was not yet triggered."""
    found = {}
    for path in sorted(folder.glob(f"checkpoint-{'[0-9]' * _DIGITS}.json")):
        found[path] = Checkpoint(0.0, [], {})
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
            fields = json.loads(path.read_bytes())
            resume_points = {
                key: read_resume_point(text, tours)[0] if text else None
                for key, text in fields["bookmarks"].items()
            }
            entries = [LogEntry(*each) for each in fields["entries"]]
            found[path] = Checkpoint(float(fields["began"]), entries, resume_points)
    return found
