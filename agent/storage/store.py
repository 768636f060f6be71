"""The state directory as the daemon uses it: no call blocks the loop, and no failure ends it."""

import asyncio
import contextlib
import errno
import fcntl
import functools
import math
import os
import sqlite3
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from pathlib import Path
from typing import Any

import structlog

from agent.errors import SetupError
from agent.flight.mission.resume_point import ResumePoint
from agent.processes import helper_threads
from agent.storage.batch import Batch
from agent.storage.checkpoints import Checkpoint, checkpoint_number, checkpoint_path, left_in
from agent.storage.database import Database
from agent.storage.flight_log import LogEntry
from agent.storage.log_packer import LogPacker
from agent.storage.recorder import FlightRecorder
from agent.storage.rows import by_digest
from agent.storage.state_file import StateFile
from agent.storage.syncer import PERIOD, Syncer

DATABASE, FLIGHTS = "state.db", "flights"

_FLUSH_PERIOD = 0.25  # s of the flight log that a crash can cost
_MAX_BACKLOG = 1000  # writes, beyond which a disk that hangs loses the newest
_MAX_ENTRIES = 20_000  # of the log that wait in memory: five minutes
_STREAMS = ("setpoint", "telemetry")
_BEHIND = 2 * PERIOD  # s
_NO_PROGRESS, _NO_LOG = "progress is not saved", "the flight is no longer recorded"
_ROOM_TO_FINISH = 30  # writes that follow a checkpoint, of which its removal must not be lost
_FULL = (errno.ENOSPC, errno.EDQUOT, "SQLITE_FULL")
_SAVE_TIMEOUT = 10.0  # s
_WARNING_PERIOD = 30.0  # s
_CHECKPOINT_TIMEOUT = 0.1  # s that a disk that hangs can take from the loop, once

log = structlog.get_logger()


class Store:
    """`mission`, `queue` and `resume_points` are as the last run left them. See also `warn`."""

    def __init__(self, folder: Path, log_quota: int) -> None:
        self.warn: Callable[[str], None] = lambda message: None
        self.opening_problems: list[str] = []
        self.mission: bytes | None = None
        self.queue: list[bytes] = []
        self.resume_points: dict[str, ResumePoint] = {}
        self._folder = folder
        self._loop = asyncio.get_running_loop()
        self._thread = helper_threads("store")
        # Apart from the other, which waits for the disk when a mission is saved.
        self._checkpoint_thread = helper_threads("checkpoint")
        self._last_checkpoint: Future[str | None] | None = None
        self._checkpoints = 0
        self._backlog: set[Future[Any]] = set()
        self._warned_at: dict[str, float] = {}
        self._state = StateFile(folder / DATABASE, self._explain)
        self._packer = LogPacker(self._tell)
        self._recorder = FlightRecorder(folder / FLIGHTS, log_quota, self._packer.submit)
        self._entries: list[LogEntry] | None = None
        self._unsaved: dict[str, ResumePoint | None] = {}
        self._epoch = self._began = self._flushed_at = 0.0
        self._watched_at = self._watched_since = -math.inf
        self._progress = Batch(self._write_progress, functools.partial(self._submit, _NO_PROGRESS))
        self._log = Batch(self._write_log, functools.partial(self._submit, _NO_LOG))
        self._lock = self._take_lock()
        self._syncer = Syncer(lambda loss, error: self._tell(self._explain(loss, error)))
        try:
            self._read()
        except SetupError:
            self._syncer.finish()
            raise
        self._submit("a flight log is not repaired", self._repair_logs)

    @property
    def is_all_stored(self) -> bool:
        """Whether a power cut would now lose nothing."""
        is_writing = self._entries is not None or self._unsaved or self._backlog
        return not is_writing and self._syncer.oldest == math.inf

    def watch(self, now: float) -> None:
        """Warns of a disk that falls behind."""
        if now - self._watched_at > PERIOD:  # the daemon stood still, which is not the disk's fault
            self._watched_since = now
        self._watched_at = now
        oldest = min(self._progress.oldest, self._log.oldest, self._syncer.oldest)
        if now - max(oldest, self._watched_since) > _BEHIND:
            self._warn_now_and_then(
                f"the disk is over {_BEHIND:g} s behind: after landing, leave the power on until "
                "all is stored, and get a faster card"
            )

    async def save_mission(
        self, key: str, document: bytes, queue: Sequence[tuple[str, bytes]] = ()
    ) -> str | None:
        """Returns once the mission is on the disk, or else with a warning."""
        loss = "the mission is not saved, so a restart would lose it"
        self._save_resume_points()

        def save(database: Database) -> None:
            database.save_mission(key, document, queue)
            database.sync()

        saving = self._change(loss, save)
        with contextlib.suppress(TimeoutError):
            if saving is not None:
                waiting = asyncio.shield(asyncio.wrap_future(saving))
                return await asyncio.wait_for(waiting, _SAVE_TIMEOUT)
        return f"{loss}: the disk does not answer"

    def save_queue(self, missions: Sequence[tuple[str, bytes]]) -> None:
        if not missions:
            self._change("the dropped mission stays stored", Database.unload_mission)
            return
        loss = "a restart would load the mission before this one"
        self._change(loss, lambda database: database.save_mission(*missions[0], missions[1:]))

    def save_resume_point(self, key: str, resume_point: ResumePoint | None) -> None:
        # Like the log, only after this tick: a checkpoint may follow, and has to be first.
        self._unsaved[key] = resume_point
        self._loop.call_soon(self._save_resume_points)

    def begin_flight(self, now: float) -> None:
        self._flush()
        # One reading of the wall clock, so that a clock set in flight leaves the log in order.
        self._entries, self._epoch = [], time.time() - time.monotonic()
        self._began = began = self._epoch + now
        loss = "the flight is not recorded"

        def begin() -> None:
            self._recorder.begin(began)
            self._syncer.add(self._folder / FLIGHTS, _NO_LOG)

        self._log.seal()
        self._submit(loss, begin)

    def record(self, channel: str, now: float, content: dict[str, Any]) -> None:
        if self._entries is not None:
            self._entries.append(LogEntry(channel, self._epoch + now, content))
            if now - self._flushed_at >= _FLUSH_PERIOD:
                self._flushed_at = now
                self._loop.call_soon(self._flush)

    def checkpoint(self) -> None:
        """On return, this tick's events and progress outlive the process. It waits for no sync."""
        loss = "a crash could lose the record of a photo"
        events = [entry for entry in self._entries or () if entry.channel in ("event", "order")]
        checkpoint = Checkpoint(self._began, events, dict(self._unsaved))
        self._checkpoints += 1
        path, last = checkpoint_path(self._folder, self._checkpoints), self._last_checkpoint
        writing = None
        if (last and not last.done()) or len(self._backlog) >= _MAX_BACKLOG - _ROOM_TO_FINISH:
            self._tell(f"{loss}: the disk does not answer")
        elif writing := self._submit(loss, lambda: checkpoint.write(path), self._checkpoint_thread):
            self._last_checkpoint = writing
            wait([writing], _CHECKPOINT_TIMEOUT)
        self._save_resume_points()
        self._flush()
        if writing is not None:
            self._submit("a checkpoint stays", functools.partial(_remove, path, writing))

    def end_flight(self) -> None:
        self._flush()
        self._entries = None
        self._log.seal()
        self._submit("the flight log is not closed", self._recorder.end)

    def close(self) -> None:
        self._save_resume_points()
        self.end_flight()
        self._thread.shutdown()
        self._checkpoint_thread.shutdown()
        self._syncer.finish()
        self._state.close()
        self._syncer.join()
        self._packer.close()
        if self._lock is not None:
            os.close(self._lock)

    def _flush(self) -> None:
        if entries := self._entries:
            self._entries = []
            if len(self._log) > _MAX_ENTRIES:
                self._tell("the flight is recorded without its path: the disk does not answer")
                entries = [each for each in entries if each.channel not in _STREAMS]
            self._log.add(entries)

    def _write_log(self, entries: list[LogEntry]) -> None:
        self._recorder.write(entries)
        if path := self._recorder.open_log:
            self._syncer.add(path, _NO_LOG)

    def _save_resume_points(self) -> None:
        if unsaved := list(self._unsaved.items()):
            self._unsaved = {}
            self._progress.add(unsaved)

    def _write_progress(self, saved: list[tuple[str, ResumePoint | None]]) -> None:
        def write_newest(database: Database) -> None:
            for key, resume_point in dict(saved).items():
                database.save_resume_point(key, resume_point)

        self._apply(_NO_PROGRESS, write_newest)

    def _change(self, loss: str, change: Callable[[Database], None]) -> Future[str | None] | None:
        # Saving a mission drops the progress of any that the database does not have yet.
        self._progress.seal()
        return self._submit(loss, lambda: self._apply(loss, change))

    def _apply(self, loss: str, change: Callable[[Database], None]) -> None:
        if unsynced := self._state.change(change, self._tell):
            self._syncer.add(unsynced, loss, is_urgent=True)

    def _submit(
        self, loss: str, work: Callable[[], None], thread: ThreadPoolExecutor | None = None
    ) -> Future[str | None] | None:
        def attempt() -> str | None:
            try:
                work()
            except Exception as error:
                self._tell(message := self._explain(loss, error))
                return message
            return None

        if len(self._backlog) >= _MAX_BACKLOG:
            self._tell(f"{loss}: the disk does not answer")
            return None
        try:
            future = (thread or self._thread).submit(attempt)
        except RuntimeError as error:  # no thread can be started
            self._tell(f"{loss}: {error}")
            return None
        self._backlog.add(future)
        future.add_done_callback(self._backlog.discard)
        return future

    def _tell(self, message: str) -> None:
        """From any thread. Never within a tick, as a warning is itself recorded."""
        with contextlib.suppress(RuntimeError):  # the loop has ended
            self._loop.call_soon_threadsafe(self._warn_now_and_then, message)

    def _warn_now_and_then(self, message: str) -> None:
        now = time.monotonic()
        if message not in self._warned_at or now - self._warned_at[message] > _WARNING_PERIOD:
            self._warned_at[message] = now
            self.warn(message)

    def _explain(self, loss: str, error: Exception) -> str:
        if not isinstance(error, OSError | sqlite3.Error | SetupError):
            log.error(loss, exc_info=error)
            return f"{loss}: an error in Skyrail ({type(error).__name__}); see the daemon's log"
        cause = getattr(error, "strerror", None) or error
        code = getattr(error, "errno", None) or getattr(error, "sqlite_errorname", None)
        remedy = "make room in" if code in _FULL else "check the disk and the permissions of"
        return f"{loss}: {cause}; {remedy} {self._folder}, or choose another --state-dir"

    def _read(self) -> None:
        try:
            database = self._state.open(self.opening_problems.append)
            self.mission, self.resume_points = database.loaded_mission(), database.resume_points()
            self.queue = database.queued_missions()
        except SetupError:
            raise
        except Exception as error:
            self.opening_problems.append(self._explain("missions are not stored", error))
            if saved := self._state.salvaged:
                self.mission, self.resume_points = saved.loaded_mission, saved.resume_points
                self.queue = [document for _, document in saved.queue]
        try:
            self._take_up_checkpoints()
        except Exception as error:
            self.opening_problems.append(self._explain("the last photo may be repeated", error))

    def _take_up_checkpoints(self) -> None:
        left = left_in(self._folder, by_digest(each.tour for each in self.resume_points.values()))
        flights: dict[float, list[LogEntry]] = {}
        for checkpoint in left.values():
            self._unsaved |= checkpoint.resume_points
            if checkpoint.entries:
                flights.setdefault(checkpoint.began, []).extend(checkpoint.entries)
        self.resume_points = {
            k: each for k, each in (self.resume_points | self._unsaved).items() if each
        }
        self._save_resume_points()
        for began, entries in flights.items():
            complete = functools.partial(self._recorder.complete, began, entries)
            self._submit("the last photo is not in its log", complete)
        for path in left:
            self._submit("a checkpoint stays", path.unlink)
        self._checkpoints = max(map(checkpoint_number, left), default=0)

    def _repair_logs(self) -> None:
        for damage in self._recorder.repair():
            self._tell(f"the flight log {damage}. It is left as it is")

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


def _remove(checkpoint: Path, writing: Future[Any]) -> None:
    writing.result()
    checkpoint.unlink(missing_ok=True)
