"""The flight logs as they are listed and fetched from the ground. Methods block."""

import contextlib
import json
import os
import time
import zlib
from pathlib import Path
from typing import Any, BinaryIO

from mcap.reader import SeekingReader

from agent.flight.types.refusal import RefusedError
from agent.storage.flight_log import ends_closed, logs_in
from agent.storage.log_packing import REVIEW

_PAGE = 8  # logs, which take a thin link for a quarter of a second
_LISTED = ("mission_id", "began", "seconds", "progress", "finished", "photos", "tracking_error")


class LogFolder:
    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def page(self, after: int) -> dict[str, Any]:
        later = [each for each in logs_in(self._folder).items() if each[0] > after]
        listed = []
        for number, path in later:
            with contextlib.suppress(OSError), path.open("rb") as file:
                known = {"name": path.name, "began": _began(path), **_stored_review(file)}
                listed.append(_about(number, path, file) | known)
            if len(listed) == _PAGE:
                return {"logs": listed, "more": number != later[-1][0]}
        return {"logs": listed, "more": False}

    def piece(self, number: int, offset: int, most: int) -> tuple[dict[str, Any], bytes]:
        if (path := logs_in(self._folder).get(number)) is None:
            raise RefusedError(
                "no_log", f"the drone has no flight {number}", field="log", remedy="see its list"
            )
        try:
            with path.open("rb") as file:
                about = _about(number, path, file)
                file.seek(min(offset, about["size"]))
                return about, file.read(max(min(most, about["size"] - offset), 0))
        except OSError as error:
            problem = f"flight {number} cannot be read: {error.strerror}"
            raise RefusedError("no_log", problem, remedy="check the drone's disk") from None


def _about(number: int, path: Path, file: BinaryIO) -> dict[str, Any]:
    """An open log only grows, so what has been fetched of it stays good until it is closed."""
    status, closed = os.fstat(file.fileno()), ends_closed(file)
    version = zlib.crc32(f"{path.name} {closed and status.st_size}".encode())
    return {"number": number, "size": status.st_size, "closed": closed, "version": f"{version:08x}"}


def _began(path: Path) -> str | None:
    with contextlib.suppress(ValueError):
        when = time.strptime(path.stem.partition("-")[2], "%Y%m%dT%H%M%SZ")
        return time.strftime("%Y-%m-%dT%H:%M:%SZ", when)
    return None


def _stored_review(file: BinaryIO) -> dict[str, Any]:
    """Only a compressed log has one. To read all of another would hold up the flight loop."""
    with contextlib.suppress(Exception):  # the library raises anything for a damaged index
        reader = SeekingReader(file)
        if (summary := reader.get_summary()) and summary.metadata_indexes:
            review = json.loads(next(reader.iter_metadata()).metadata[REVIEW])
            return {key: review[key] for key in _LISTED}
    return {}
