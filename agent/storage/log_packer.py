"""Has ended flight logs compressed, one at a time, where that holds up neither flight nor disk."""

import contextlib
import subprocess
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from pathlib import Path

from agent.processes import helper_threads, python_command
from agent.storage.flight_log import is_closed, repair

_LAST_WAIT = 10.0  # s as the daemon ends. The next start compresses what is left


class LogPacker:
    """`warn` is called from another thread."""

    def __init__(self, warn: Callable[[str], None]) -> None:
        self._warn = warn
        self._thread = helper_threads("packer")
        self._last: Future[None] | None = None
        self._process: subprocess.Popen[str] | None = None
        self._closing = threading.Event()

    def submit(self, path: Path) -> None:
        self._last = self._thread.submit(self._pack, path)

    def close(self) -> None:
        wait(filter(None, [self._last]), _LAST_WAIT)
        self._closing.set()
        if self._process is not None:
            self._process.kill()
        self._thread.shutdown(cancel_futures=True)

    def _pack(self, path: Path) -> None:
        command, environment = python_command("agent.storage.log_packing", str(path))
        try:
            self._process = process = subprocess.Popen(
                command, stderr=subprocess.PIPE, text=True, env=environment, process_group=0
            )
            last_words = "".join(process.communicate()[1].splitlines()[-1:])
            problem = last_words or f"status {process.returncode}" if process.returncode else ""
        except OSError as error:
            problem = error.strerror or str(error)
        if problem and not self._closing.is_set():
            self._warn(f"the flight log {path} is kept uncompressed: {problem}")
            with contextlib.suppress(OSError):
                if not is_closed(path):
                    repair(path)
