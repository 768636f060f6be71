"""A slow card and a slow core, for real processes."""

import contextlib
import os
import shutil
import signal
import subprocess
import threading
import time
from pathlib import Path
from unittest import mock

import psutil

from agent.processes import run_in_real_time


class SlowCard:
    def __init__(self, folder, sync_seconds):
        self._synced, library = folder / "synced", folder / "slow_card.so"
        self._synced.mkdir()
        source = Path(__file__).with_name("slow_card.c")
        subprocess.run(["cc", "-shared", "-fPIC", "-o", library, source], check=True)
        variables = {"LD_PRELOAD": library, "SYNCED": self._synced, "SYNC_SECONDS": sync_seconds}
        self.in_use = mock.patch.dict(os.environ, {k: str(x) for k, x in variables.items()})

    @property
    def syncs(self):
        return (self._synced / "count").stat().st_size

    def cut_power(self, daemon):
        """Leaves of each file what had been synced."""
        daemon.kill()
        for path in [each for each in daemon.state_dir.rglob("*") if each.is_file()]:
            copies = [self._synced / f"{path.name}{ending}" for ending in (".packing", "")]
            synced = next((each for each in copies if each.exists()), None)
            shutil.copyfile(synced, path) if synced else path.unlink()


@contextlib.contextmanager
def share_of_a_core(pid, share, period):
    """The process and its children get one core, and are frozen for the rest of each period."""
    parent, core, ended = psutil.Process(pid), max(os.sched_getaffinity(0)), threading.Event()

    def tell(family, number):
        for each in family:
            with contextlib.suppress(ProcessLookupError):
                os.kill(each, number)

    def throttle():
        if run_in_real_time():
            os.sched_setparam(0, os.sched_param(3))
        while not ended.is_set():
            family = [pid, *(each.pid for each in parent.children())]
            for task in (each for one in family for each in Path(f"/proc/{one}/task").glob("*")):
                with contextlib.suppress(ProcessLookupError):
                    os.sched_setaffinity(int(task.name), {core})
            for _ in range(5):
                tell(family, signal.SIGSTOP)
                time.sleep(period * (1 - share))
                tell(family, signal.SIGCONT)
                time.sleep(period * share)

    (thread := threading.Thread(target=throttle)).start()
    try:
        yield
    finally:
        ended.set()
        thread.join()
