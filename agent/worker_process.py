"""A child process for slow work, and both ends of the pipes that carry pickled tasks and answers.

The daemon and the dashboard each plan in one, so a deadline or a lack of memory ends only that.
"""

import asyncio
import contextlib
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from typing import Any

from agent.processes import end_with_parent, python_command, resident_megabytes, run_in_background


class WorkerEndedError(Exception):
    def __init__(self, status: int | None) -> None:
        super().__init__(status)
        self.status = status


class WorkerProcess:
    """Runs `python -m module`. Whenever an exchange is cut short, the process is ended."""

    def __init__(self, module: str, *arguments: str) -> None:
        self._module = module, *arguments
        self._process: subprocess.Popen[bytes] | None = None

    @property
    def running(self) -> bool:
        return self._process is not None and self._process.poll() is None

    @property
    def megabytes(self) -> float:
        return resident_megabytes(self._process.pid) if self._process else 0.0

    def start(self) -> None:
        """Raises OSError."""
        command, environment = python_command(*self._module)
        started = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=environment,
            process_group=0,  # Ctrl-C is for the parent, which may have a flight to end first
        )
        earlier, self._process = self._process, started
        _end(earlier)

    def close(self) -> None:
        process, self._process = self._process, None
        _end(process)

    async def exchange(self, task: object | None, seconds: float) -> Any:
        """Sends the task, if any, and returns the next answer.

        Raises TimeoutError or WorkerEndedError.
        """
        process = self._process
        try:
            # In a thread, whose reads from the pipe keep handing the interpreter back to the loop.
            async with asyncio.timeout(seconds):
                return await asyncio.to_thread(_talk, process, task)
        except (asyncio.CancelledError, TimeoutError):
            self.close()
            raise
        except Exception:  # unpickling half an answer can raise anything
            self.close()
            raise WorkerEndedError(process.returncode if process else None) from None


def serve(work: Callable[[Callable[[], Any], Callable[[object], None]], None]) -> None:
    """The child's end. `work` gets one function that receives a task, and one that answers."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints must not get among the answers
    run_in_background()
    end_with_parent(signal.SIGKILL)

    def answer(content: object) -> None:
        pickle.dump(content, answers, pickle.HIGHEST_PROTOCOL)
        answers.flush()

    with contextlib.suppress(EOFError, BrokenPipeError):
        work(lambda: pickle.load(sys.stdin.buffer), answer)


def _end(process: subprocess.Popen[bytes] | None) -> None:
    if process is not None:
        process.kill()
        with contextlib.suppress(RuntimeError):  # no thread can be started
            threading.Thread(target=process.wait, daemon=True).start()


def _talk(process: Any, task: object | None) -> Any:
    try:
        if task is not None:
            pickle.dump(task, process.stdin, pickle.HIGHEST_PROTOCOL)
            process.stdin.flush()
        return pickle.load(process.stdout)
    except Exception:
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(1)
        for pipe in (process.stdin, process.stdout):
            with contextlib.suppress(OSError):
                pipe.close()
        raise
