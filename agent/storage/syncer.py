"""Gets what has been written onto the disk itself, in a thread that no write waits for.

An SD card can take seconds for one sync, however little it carries. So all that was written to a
file since its last sync shares the next one.
"""

import contextlib
import math
import os
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

PERIOD = 2.0  # s from one round of syncs to the next, which is what a power cut can cost


class _Unsynced(NamedTuple):
    descriptor: int  # and not the path, as a log is replaced by its compressed copy
    since: float
    loss: str
    is_urgent: bool


class Syncer:
    """`fail` gets what is lost and the error, in the thread that syncs."""

    def __init__(self, fail: Callable[[str, OSError], object]) -> None:
        self._fail = fail
        self._waiting: dict[Path, _Unsynced] = {}
        self._syncing_since = math.inf
        self._is_closing = False
        self._change = threading.Condition()
        self._thread = threading.Thread(target=self._run, name="sync", daemon=True)
        self._thread.start()

    @property
    def oldest(self) -> float:
        """When the oldest write was made that a power cut would lose. Infinite if there is none."""
        with self._change:
            return min([self._syncing_since, *(each.since for each in self._waiting.values())])

    def add(self, path: Path, loss: str, *, is_urgent: bool = False) -> None:
        """After a write to this file or folder, and always from one thread. Raises OSError."""
        with self._change:
            if path in self._waiting:
                return
        with contextlib.suppress(FileNotFoundError):
            unsynced = _Unsynced(os.open(path, os.O_RDONLY), time.monotonic(), loss, is_urgent)
            with self._change:
                self._waiting[path] = unsynced
                self._change.notify()

    def finish(self) -> None:
        """Begins the last round at once. `join` waits for it."""
        with self._change:
            self._is_closing = True
            self._change.notify()

    def join(self) -> None:
        self._thread.join()

    def _run(self) -> None:
        while True:
            with self._change:
                self._change.wait_for(lambda: self._waiting or self._is_closing)
                paths = sorted(self._waiting, key=lambda path: not self._waiting[path].is_urgent)
            if not paths:
                return
            due = time.monotonic() + PERIOD
            for path in paths:
                self._sync(path)
            with self._change:
                self._change.wait_for(lambda: self._is_closing, due - time.monotonic())

    def _sync(self, path: Path) -> None:
        with self._change:
            unsynced = self._waiting.pop(path)
            self._syncing_since = unsynced.since
        try:
            try:
                os.fdatasync(unsynced.descriptor)
            finally:
                os.close(unsynced.descriptor)
        except OSError as error:
            self._fail(unsynced.loss, error)
        self._syncing_since = math.inf
