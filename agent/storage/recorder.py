"""A folder of flight logs, kept under a quota. Methods block, and raise OSError."""

import contextlib
import errno
import time
from collections.abc import Callable
from pathlib import Path

from agent.storage.flight_log import LogEntry, LogWriter, is_closed, logs_in, repair
from agent.storage.log_packing import DRAFT_ENDING

# Room is made ahead, so that the folder stays under its quota between two writes.
_HEADROOM = 0.05


class FlightRecorder:
    """`on_ended` gets each log that is whole, and to which nothing more will be added."""

    def __init__(self, folder: Path, quota: int, on_ended: Callable[[Path], None]) -> None:
        self._folder, self._quota, self._on_ended = folder, quota, on_ended
        self._completed: set[Path] = set()
        self._log: LogWriter | None = None
        self._older: dict[Path, int] = {}

    @property
    def open_log(self) -> Path | None:
        return self._log.path if self._log else None

    def repair(self) -> list[str]:
        """Closes the logs that a crash left open. Returns the damage in those, and in the last."""
        paths, damage = list(logs_in(self._folder).values()), []
        for draft in self._folder.glob(f"*{DRAFT_ENDING}"):
            draft.unlink(missing_ok=True)
        for path in paths:
            with contextlib.suppress(OSError):
                was_open = path in self._completed or not is_closed(path)
                # To read every old log would hold up the first upload for minutes.
                if was_open or path == paths[-1]:
                    damage.append(repair(path))
                if was_open and is_closed(path):
                    self._on_ended(path)
        return list(filter(None, damage))

    def complete(self, began: float, late: list[LogEntry]) -> None:
        """Adds to the log of an earlier run's flight what had not reached it."""
        logs = [path for path in logs_in(self._folder).values() if _stamp(began) in path.name]
        if logs and logs[-1].stat().st_size:
            repair(logs[-1], late)
            self._completed.add(logs[-1])
        else:
            self.begin(began)
            self.write(late)
            self._leave_open()  # `repair` follows

    def begin(self, when: float) -> None:
        with contextlib.suppress(OSError):
            self.end()
        self._folder.mkdir(parents=True, exist_ok=True)
        logs = logs_in(self._folder)
        self._older = {path: path.stat().st_size for path in logs.values()}
        self._make_room(0)
        self._log = LogWriter(self._folder / f"{max(logs, default=0) + 1:04d}-{_stamp(when)}.mcap")

    def write(self, entries: list[LogEntry]) -> None:
        """After a failure the log is closed, with all that was written before it."""
        if (log := self._log) is None:
            return
        try:
            if not self._make_room(log.size):
                raise OSError(errno.EDQUOT, "this flight alone fills log_quota")
            log.write(entries)
            self._make_room(log.size)  # a large batch may take more than the headroom
        except OSError:
            with contextlib.suppress(OSError):
                self.end()
            raise

    def end(self) -> None:
        if (path := self._leave_open()) is not None:
            self._on_ended(path)

    def _leave_open(self) -> Path | None:
        log, self._log = self._log, None
        if log is None:
            return None
        log.leave_open()
        return log.path

    def _make_room(self, size: int) -> bool:
        room = (1 - _HEADROOM) * self._quota - size
        if sum(self._older.values()) > room:  # the latest may have been compressed since
            self._older = {path: path.stat().st_size for path in self._older if path.exists()}
        while self._older and sum(self._older.values()) > room:
            oldest = next(iter(self._older))
            oldest.unlink(missing_ok=True)
            del self._older[oldest]
        return room > 0


def _stamp(when: float) -> str:
    return time.strftime("%Y%m%dT%H%M%SZ", time.gmtime(when))
