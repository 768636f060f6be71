"""`skyrail demo`, as a newcomer meets it."""

import contextlib
import itertools
import math
import os
import re
import signal
import statistics
import sys

import psutil
import pytest

from testbed.processes import FIRST_START, Phone, Process, wait_for


@contextlib.contextmanager
def demo(folder, *arguments, **variables):
    """Also checks that it keeps to loopback, and leaves no process, file or traceback behind."""
    scratch = folder / "scratch"
    scratch.mkdir()
    environment = os.environ | {"TMPDIR": str(scratch)} | variables
    command = [sys.executable, "-m", "agent", "demo", *arguments]
    process = Process(folder / "demo.log", command, env=environment, start_new_session=True)
    try:
        wait_for(lambda: "taking_off" in process.output, FIRST_START, lambda: process.output)
        parent = psutil.Process(process.popen.pid)
        family = parent.children(recursive=True)
        living = filter(is_alive, [parent, *family])
        assert {end.laddr.ip for each in living for end in each.net_connections()} == {"127.0.0.1"}
        yield process
        assert process.popen.wait(120) == 0, process.output
    finally:
        process.kill()
    wait_for(lambda: not any(map(is_alive, family)))
    assert not list(scratch.iterdir())
    assert "Traceback" not in process.output


def is_alive(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


def test_headless_flies_to_the_end_and_prints_what_an_onlooker_measures(tmp_path):
    # Settings for a real drone, which the demo's daemon would refuse.
    with demo(tmp_path, "--headless", SKYRAIL_VEHICLE="no-such-vehicle.toml") as process:
        port = int(re.search(r"mqtt://127\.0\.0\.1:(\d+)", process.output)[1])
        with contextlib.closing(Phone(port, "demo")) as onlooker:
            onlooker.until("holding", 180)

    states = [
        state
        for state, _ in itertools.groupby(each["state"] for each in onlooker.received("state"))
    ]
    assert states[-5:] == ["flying", "stopping", "stopped", "flying", "holding"]
    assert onlooker.latest["state"]["progress"] == 1
    flown = [each for each in onlooker.received("telemetry") if each["state"] in states[-5:-1]]
    assert {0, 0.5, 1} <= {each["scale"] for each in flown}
    error = statistics.fmean(math.dist(each["position"], each["setpoint"]) for each in flown)
    printed = float(re.search(r"Tracking error: mean ([\d.]+) m", process.output)[1])
    assert printed == pytest.approx(error, abs=0.05)
    assert printed <= 0.3
    assert "too fast. Retimed to" in process.output
    assert "Dashboard" not in process.output


def test_it_opens_the_dashboard_gives_way_to_its_operator_and_ends_on_ctrl_c(tmp_path, visit):
    opened, browser = tmp_path / "opened", tmp_path / "browser"
    browser.write_text(f'#!/bin/sh\necho "$1" > {opened}\n')
    browser.chmod(0o755)
    with demo(tmp_path, BROWSER=str(browser)) as process:
        address = wait_for(lambda: opened.exists() and opened.read_text().strip())
        assert f"Dashboard: {address}" in process.output
        operator = visit(address, "phone")
        operator.sees("#loaded", "tower-reveal")
        operator.press("STOP")
        operator.sees("#stop", re.compile("acknowledged in|standing still"))
        wait_for(lambda: "You have taken over" in process.output, what=lambda: process.output)
        operator.page.close()
        for _ in range(2):
            os.killpg(process.popen.pid, signal.SIGINT)
