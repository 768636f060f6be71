"""A folder of flight logs, kept under a quota. Methods block, and raise OSError."""

import contextlib
import errno
import time
from pathlib import Path

from agent.store.flight_log import Entry, LogWriter, logs_in, repair

# Room is made ahead, so that the folder stays under its quota between two writes.
_HEADROOM = 0.05


class Recorder:
    def __init__(self, folder: Path, quota: int) -> None:
        self._folder, self._quota = folder, quota
        self._log: LogWriter | None = None
        self._older: dict[Path, int] = {}

    def repair(self) -> None:
        for path in logs_in(self._folder).values():
            with contextlib.suppress(OSError):
                repair(path)

    def begin(self, when: float) -> None:
        with contextlib.suppress(OSError):
            self.end()
        self._folder.mkdir(parents=True, exist_ok=True)
        logs = logs_in(self._folder)
        self._older = {path: path.stat().st_size for path in logs.values()}
        self._make_room(0)
        stamp = time.strftime("%Y%m%dT%H%M%SZ", time.gmtime(when))
        self._log = LogWriter(self._folder / f"{max(logs, default=0) + 1:04d}-{stamp}.mcap")

    def write(self, entries: list[Entry]) -> None:
        """After a failure the log is closed, with all that was written before it."""
        if (log := self._log) is None:
            return
        try:
            if not self._make_room(log.size):
                raise OSError(errno.EDQUOT, "this flight alone fills log_quota")
            log.write(entries)
        except OSError:
            with contextlib.suppress(OSError):
                self.end()
            raise

    def end(self) -> None:
        log, self._log = self._log, None
        if log is not None:
            log.close()

    def _make_room(self, size: int) -> bool:
        room = (1 - _HEADROOM) * self._quota - size
        while self._older and sum(self._older.values()) > room:
            oldest = next(iter(self._older))
            oldest.unlink(missing_ok=True)
            del self._older[oldest]
        return room > 0
