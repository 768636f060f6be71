"""The daemon's own log, written from a thread: a full pipe or disk must not hold up a flight."""

import contextlib
import os
import queue
import threading
from collections.abc import Iterator
from typing import TextIO

import structlog

_BACKLOG = 10_000  # lines
_LAST_LINES = 1.0  # s


class _Lines:
    def __init__(self, stream: TextIO) -> None:
        self._descriptor = stream.fileno()
        self._waiting: queue.Queue[str | None] = queue.Queue(_BACKLOG)
        self._writer = threading.Thread(target=self._write, name="log", daemon=True)
        self._writer.start()

    def msg(self, line: str | None) -> None:
        with contextlib.suppress(queue.Full):
            self._waiting.put_nowait(line)

    debug = info = warning = error = msg

    def close(self) -> None:
        self.msg(None)
        self._writer.join(_LAST_LINES)

    def _write(self) -> None:
        while (line := self._waiting.get()) is not None:
            with contextlib.suppress(OSError):
                os.write(self._descriptor, f"{line}\n".encode(errors="backslashreplace"))


@contextlib.contextmanager
def console_log(level: str, stream: TextIO) -> Iterator[None]:
    with contextlib.closing(_Lines(stream)) as lines:
        structlog.configure(
            processors=[
                structlog.processors.add_log_level,
                structlog.processors.TimeStamper("iso"),
                structlog.dev.ConsoleRenderer(
                    colors=stream.isatty(),
                    repr_native_str=True,
                    # The default draws source and variables, which would stall the flight loop.
                    exception_formatter=structlog.dev.plain_traceback,
                ),
            ],
            wrapper_class=structlog.make_filtering_bound_logger(level),
            logger_factory=lambda *_: lines,
            cache_logger_on_first_use=True,
        )
        yield
