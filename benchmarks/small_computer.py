"""The daemon on a slow card and on a quarter of a core, its memory, and the first compilation."""

import argparse
import contextlib
import functools
import json
import math
import multiprocessing
import os
import signal
import tempfile
import time
from pathlib import Path

import numpy as np

from agent.demo.flight import MISSION
from agent.processes import proportional_megabytes
from agent.storage import flight_log
from agent.storage.database import Database
from benchmarks.daemon import Row, intervals_since, show, survey
from testbed.processes import Stack, skyrail
from testbed.small_computer import SlowCard, share_of_a_core

_LENGTH = 420  # m
_GOTOS = 40
_LINE = {
    **{"version": 1, "id": "line", "kind": "route", "speed": 9},
    "waypoints": [{"position": [east, 0, 3]} for east in (0, _LENGTH + 100)],
}


def _card(folder: Path, sync_seconds: float) -> list[Row]:
    card = SlowCard(folder, sync_seconds)
    with card.in_use, Stack(folder) as stack:
        phone, state = stack.phone, stack.daemon.state_dir
        phone.upload(_LINE)
        phone.do("start")
        began, syncs = time.monotonic(), card.syncs
        phone.until(lambda: phone.telemetry["position"][0] > _LENGTH - 15, 120)
        rate = (card.syncs - syncs) / (time.monotonic() - began)
        phone.do("land")
        phone.until(lambda: not phone.telemetry["armed"])
        time.sleep(5)
        flown, seconds = stack.sim.truth["position"][0], time.monotonic() - began
        card.cut_power(stack.daemon)
        with contextlib.closing(Database(state / "state.db")) as database:
            (saved,) = database.resume_points().values()
        (log,) = flight_log.logs_in(state / "flights").values()
        entries = list(flight_log.read(log))
        logged, warned = entries[-1].time - entries[0].time, "disk" in phone.causes()

        phone.latest["state"] = {}
        stack.daemon.start()
        phone.until("ready")
        phone.do("start", **{"from": "saved"})
        phone.until("flying")
        phone.do("land")
        phone.until(lambda: not phone.telemetry["armed"])
        landed = time.monotonic()
        phone.until(lambda: phone.telemetry["stored"])
        stored = time.monotonic()
        stack.daemon.popen.send_signal(signal.SIGTERM)
        stack.daemon.popen.wait()
    return [
        (f"{sync_seconds:g} s a sync: syncs a second", f"{rate:.1f}", ""),
        ("  saved, power cut 5 s after landing", f"{saved.travelled:.0f} of {flown:.0f} m", ""),
        ("  logged until disarming, and 3 s more", f"{logged:.0f} of {seconds - 2:.0f} s", ""),
        ("  warned", "yes" if warned else "no", ""),
        ("  from disarming until `stored`", f"{stored - landed:.1f} s", ""),
        ("  from SIGTERM to the end", f"{time.monotonic() - stored:.1f} s", ""),
    ]


def _throttle(pid: int, period: float) -> None:
    with share_of_a_core(pid, 0.25, period):
        signal.sigwait({signal.SIGUSR1})


@contextlib.contextmanager
def _on_a_quarter(pid: int, period: float):
    """From a process of its own, which no other Python thread can keep waiting."""
    signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGUSR1})
    (throttle := multiprocessing.Process(target=_throttle, args=[pid, period])).start()
    try:
        yield
    finally:
        os.kill(throttle.pid, signal.SIGUSR1)
        throttle.join()


def _core(folder: Path, period: float, real_time: bool) -> list[Row]:
    with Stack(folder, real_time=real_time) as stack:
        phone, pid = stack.phone, stack.daemon.popen.pid
        phone.upload(_LINE)
        phone.do("start")
        phone.reach(0.25)
        memory = proportional_megabytes(pid)
        upload = json.dumps({"mission": survey(2000)})[1:]
        with _on_a_quarter(pid, period):
            began = time.monotonic()
            for number in range(_GOTOS):
                if number % 10 == 0:
                    phone.publish("mission", f'{{"id": "{number}", {upload}'.encode())
                goal = [100 + 90 * math.sin(number / 3), 120 if number % 10 < 7 else 0, 8]
                phone.ask("goto", position=goal)
                time.sleep(1)
            gaps = intervals_since(stack, began)
        first = phone.reply_to("0")
        assert first["ok"], first
    priority = "at real-time priority" if real_time else "at ordinary priority"
    name = f"{250 * period:g} ms in every {1000 * period:g}, {priority}"
    return [
        (name, "", ""),
        ("  setpoint interval, 99th percentile", f"{np.percentile(gaps, 99):.0f} ms", ""),
        ("  setpoint interval, longest", f"{gaps.max():.0f} ms", "60 ms"),
        ("  memory in flight before that", f"{memory:.0f} MB", "180 MB"),
    ]


def _compilation(folder: Path) -> list[Row]:
    def timed(name: str, cache: str, *command: object) -> Row:
        began, variables = time.monotonic(), os.environ | {"NUMBA_CACHE_DIR": f"{folder}/{cache}"}
        skyrail(*command, env=variables, timeout=1000).check_returncode()
        return name, f"{time.monotonic() - began:.0f} s", ""

    return [
        timed("a first `skyrail plan` of a shot", "shot", "plan", MISSION),
        timed("`skyrail compile`", "all", "compile"),
        timed("the same again", "all", "compile"),
    ]


def main() -> None:
    parts = {
        "card": [lambda folder: _card(folder, 0.15), lambda folder: _card(folder, 2)],
        "core": [
            functools.partial(_core, period=period, real_time=real_time)
            for real_time in (True, False)
            for period in (0.008, 0.02)
        ],
        "compilation": [_compilation],
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(parts)}; else all")
    show([("", "measured", "target")])
    for name in parser.parse_args().parts or parts:
        for measure in parts[name]:
            with tempfile.TemporaryDirectory() as folder:
                show(measure(Path(folder)))


if __name__ == "__main__":
    main()
