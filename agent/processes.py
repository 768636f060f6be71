"""How our processes stand to each other. Each call does nothing where the system forbids it."""

import contextlib
import ctypes
import os
import re
import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

_PR_SET_PDEATHSIG = 1
_BACKGROUND_NICENESS = 10
_LOOP_PRIORITY, _HELPER_PRIORITY = 2, 1
_MADV_DONTNEED = 4


def python_command(module: str, *arguments: str) -> tuple[list[str], dict[str, str]]:
    """With the environment in which it finds this very package."""
    paths = [os.environ.get("PYTHONPATH"), str(Path(__file__).parents[1])]
    variables = {"PYTHONPATH": os.pathsep.join(filter(None, paths)), "OPENBLAS_NUM_THREADS": "1"}
    return [sys.executable, "-P", "-m", module, *arguments], {**os.environ, **variables}


def end_with_parent(by: signal.Signals = signal.SIGTERM) -> None:
    with contextlib.suppress(AttributeError):
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, by)


def run_in_real_time() -> bool:
    """Put this thread, and those that it starts, ahead of every ordinary process."""
    for priority in (_LOOP_PRIORITY, _HELPER_PRIORITY):
        with contextlib.suppress(AttributeError, OSError):
            os.sched_setscheduler(0, os.SCHED_RR, os.sched_param(priority))
            return True
    return False


def helper_threads(name: str, count: int | None = 1) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(count, name, _yield_to_the_loop)


def _yield_to_the_loop() -> None:
    """At the loop's own priority, a thread would keep their core for 100 ms at a time."""
    with contextlib.suppress(AttributeError, OSError):
        if os.sched_getscheduler(0) == os.SCHED_RR:
            os.sched_setparam(0, os.sched_param(_HELPER_PRIORITY))


def run_in_background() -> None:
    """Yield to the parent for time, and be the first to go for memory."""
    niceness = _BACKGROUND_NICENESS
    with contextlib.suppress(AttributeError, OSError):
        # A real-time parent is ahead anyway, and a busy computer would starve a nice child.
        if os.sched_getscheduler(os.getppid()) & ~os.SCHED_RESET_ON_FORK == os.SCHED_RR:
            niceness = 0
        # A batch process never takes the core from another as it wakes.
        os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
    # A parent that is ahead of other programs must not pass that on.
    os.nice(niceness - min(os.nice(0), 0))
    with contextlib.suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")


def resident_megabytes(pid: int) -> float:
    try:
        pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
    except OSError:
        return 0.0
    return pages * os.sysconf("SC_PAGE_SIZE") / 1e6


def proportional_megabytes(pid: int) -> float:
    """Of a process and its children, with a page that several share divided among them."""
    try:
        report = Path(f"/proc/{pid}/smaps_rollup").read_text()
        tasks = Path(f"/proc/{pid}/task").glob("*/children")
        children = [int(child) for each in tasks for child in each.read_text().split()]
    except OSError:
        return 0.0
    kilobytes = int(report.partition("\nPss:")[2].split()[0])
    return kilobytes * 1024 / 1e6 + sum(map(proportional_megabytes, children))


def available_megabytes() -> float:
    try:
        return int(Path("/proc/meminfo").read_text().partition("MemAvailable:")[2].split()[0]) / 1e3
    except (OSError, IndexError):
        return 0.0


def release_library(name: str) -> None:
    """Lets go of the pages of a library's code. The system maps those that are used again."""
    with contextlib.suppress(OSError, AttributeError):
        advise = ctypes.CDLL(None).madvise
        advise.argtypes = ctypes.c_void_p, ctypes.c_size_t, ctypes.c_int
        for mapping in Path("/proc/self/smaps").read_text().split("VmFlags:")[:-1]:
            # With a page that has been changed, such as by the loader, the change would be lost.
            found = re.search(rf"(?m)^(\w+)-(\w+) r-.p .*/{re.escape(name)}$", mapping)
            if (
                found
                and re.search(r"(?m)^Anonymous: +0 kB$", mapping)
                and re.search(r"(?m)^Swap: +0 kB$", mapping)
            ):
                start, end = (int(each, 16) for each in found.groups())
                advise(start, end - start, _MADV_DONTNEED)
