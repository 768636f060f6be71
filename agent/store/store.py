"""The state directory as the daemon uses it: no call blocks the loop, and no failure ends it."""

import asyncio
import contextlib
import fcntl
import os
import sqlite3
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

from agent.errors import SetupError
from agent.flight.job import Bookmark
from agent.store.database import Database
from agent.store.flight_log import Entry
from agent.store.recorder import Recorder

DATABASE, FLIGHTS = "state.db", "flights"

_FLUSH_PERIOD = 0.25  # s of the flight log that a crash can cost
_MAX_BACKLOG = 1000  # writes, beyond which a disk that hangs loses the newest
_SAVE_TIMEOUT = 10.0  # s
_WARNING_PERIOD = 30.0  # s
_DAMAGED = ("SQLITE_CORRUPT", "SQLITE_NOTADB")


class Store:
    """`mission` and `bookmarks` are as the last run left them. Failures go to `warn`."""

    def __init__(self, folder: Path, log_quota: int) -> None:
        self.warn: Callable[[str], None] = lambda message: None
        self.opening_problems: list[str] = []
        self.mission: bytes | None = None
        self.bookmarks: dict[str, Bookmark] = {}
        self._folder = folder
        self._loop = asyncio.get_running_loop()
        self._thread = ThreadPoolExecutor(1, "store")
        self._backlog: set[Future[Any]] = set()
        self._warned_at: dict[str, float] = {}
        self._database: Database | None = None
        self._recorder = Recorder(folder / FLIGHTS, log_quota)
        self._entries: list[Entry] | None = None
        self._epoch = self._flushed_at = 0.0
        self._lock = self._take_lock()
        self._read()
        self._submit("a flight log is not repaired", self._recorder.repair)

    async def save_mission(self, key: str, document: bytes) -> str | None:
        """Returns once the mission is on the disk, or else with a warning."""
        loss = "the mission is not saved, so a restart would lose it"
        saving = self._submit(loss, lambda: self._open().save_mission(key, document))
        with contextlib.suppress(TimeoutError):
            if saving is not None:
                waiting = asyncio.shield(asyncio.wrap_future(saving))
                return await asyncio.wait_for(waiting, _SAVE_TIMEOUT)
        return f"{loss}: the disk does not answer"

    def unload_mission(self) -> None:
        self._submit("the dropped mission stays stored", lambda: self._open().unload_mission())

    def save_bookmark(self, key: str, bookmark: Bookmark | None) -> None:
        self._submit("progress is not saved", lambda: self._open().save_bookmark(key, bookmark))

    def begin_flight(self, now: float) -> None:
        self._flush()
        # One reading of the wall clock, so that a clock set in flight leaves the log in order.
        self._entries, self._epoch = [], time.time() - time.monotonic()
        began = self._epoch + now
        self._submit("the flight is not recorded", lambda: self._recorder.begin(began))

    def record(self, channel: str, now: float, content: dict[str, Any]) -> None:
        if self._entries is not None:
            self._entries.append(Entry(channel, self._epoch + now, content))
            if now - self._flushed_at >= _FLUSH_PERIOD:
                self._flushed_at = now
                self._flush()

    def checkpoint(self) -> None:
        """Send what has been recorded to the disk now."""
        self._flush()

    def end_flight(self) -> None:
        self._flush()
        self._entries = None
        self._submit("the flight log is not closed", self._recorder.end)

    def close(self) -> None:
        self.end_flight()
        self._thread.shutdown()
        if self._database is not None:
            self._database.close()
        if self._lock is not None:
            os.close(self._lock)

    def _flush(self) -> None:
        if entries := self._entries:
            self._entries = []
            self._submit("the flight is no longer recorded", lambda: self._recorder.write(entries))

    def _submit(self, loss: str, work: Callable[[], None]) -> Future[str | None] | None:
        def attempt() -> str | None:
            try:
                work()
            except (OSError, sqlite3.Error) as error:
                message = self._explain(loss, error)
                self._loop.call_soon_threadsafe(self._warn_now_and_then, message)
                return message
            return None

        if len(self._backlog) >= _MAX_BACKLOG:
            self._warn_now_and_then(f"{loss}: the disk does not answer")
            return None
        future = self._thread.submit(attempt)
        self._backlog.add(future)
        future.add_done_callback(self._backlog.discard)
        return future

    def _warn_now_and_then(self, message: str) -> None:
        now = time.monotonic()
        if message not in self._warned_at or now - self._warned_at[message] > _WARNING_PERIOD:
            self._warned_at[message] = now
            self.warn(message)

    def _explain(self, loss: str, error: Exception) -> str:
        cause = getattr(error, "strerror", None) or error
        return f"{loss}: {cause}; make room in {self._folder}, or choose another --state-dir"

    def _open(self) -> Database:
        """Tried anew at each write, so that a disk that has been cleared is used again."""
        if self._database is None:
            self._folder.mkdir(parents=True, exist_ok=True)
            self._database = Database(self._folder / DATABASE)
        return self._database

    def _read(self) -> None:
        try:
            self.mission, self.bookmarks = self._open().loaded_mission(), self._open().bookmarks()
        except (OSError, sqlite3.Error) as error:
            if getattr(error, "sqlite_errorname", "") in _DAMAGED and (kept := self._set_aside()):
                self.opening_problems.append(f"the state database is damaged; it is kept as {kept}")
            else:
                self.opening_problems.append(self._explain("missions are not stored", error))

    def _set_aside(self) -> Path | None:
        if self._database is not None:
            self._database.close()
        self._database, path = None, self._folder / DATABASE
        with contextlib.suppress(OSError):
            return path.rename(path.with_name(f"{DATABASE}.damaged-{time.time_ns()}"))
        return None

    def _take_lock(self) -> int | None:
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            lock = os.open(self._folder, os.O_RDONLY)
        except OSError:
            return None
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(lock)
            raise SetupError(
                f"another daemon uses {self._folder}: stop it, or choose another --state-dir"
            ) from None
        except OSError:
            pass  # some file systems have no locks
        return lock
