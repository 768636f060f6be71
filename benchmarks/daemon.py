"""The daemon as real processes: its start, its stop, and its setpoint stream over a long flight.

Times of setpoints are those of their arrival at the simulator, as stamped by the kernel.
"""

import argparse
import contextlib
import json
import math
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from agent.daemon.point_clouds import HEADER, MAGIC
from agent.processes import end_with_parent
from planners import load_mission
from planners.kinds import warm_up
from testbed import forests
from testbed.processes import Stack, flood
from testbed.rig import line

Row = tuple[str, str, str]

_STOPS = 5
_FLOOD = 20_000  # commands
_FLOOD_ANSWERED = 20.0  # s after the standstill
_SPEED_PERIOD = 20.0  # s between changes of the scale, each of which costs new schedules


def survey(waypoints: int) -> dict[str, object]:
    points = [
        [6 * (n // 2 % 50), 60 * ((n + 1) // 2 % 2), 20 + n // 1000] for n in range(waypoints)
    ]
    legs = [{"position": point, "actions": ["photo"]} for point in points]
    return {"version": 1, "id": "survey", "kind": "route", "speed": 6, "waypoints": legs}


def _laps(seconds: float) -> dict[str, object]:
    angles = np.arange(0, seconds + 60, 5) / 8
    keyframes = [
        {
            "t": 8 * a,
            "position": [40 * math.sin(a), 40 - 40 * math.cos(a), 10],
            "look_at": [0, 40, 0],
        }
        for a in angles.tolist()
    ]
    return {"version": 1, "id": "laps", "kind": "shot", "keyframes": keyframes}


def intervals_since(stack: Stack, since: float) -> np.ndarray:
    return 1000 * np.diff([each["monotonic"] for each in stack.sim.recorded("setpoint", since)])


def _start_up(stack: Stack) -> Row:
    stack.daemon.kill()
    stack.phone.until(lambda: stack.phone.latest["online"] is False)
    began = time.monotonic()
    stack.daemon.start()
    stack.phone.until(lambda: stack.phone.latest["online"])
    stack.phone.upload(line())
    return "start to first accepted mission", f"{time.monotonic() - began:.1f} s", "5 s"


def _cruise(stack: Stack) -> None:
    phone = stack.phone
    phone.until(lambda: phone.telemetry["scale"] == 1 and phone.telemetry["velocity"][0] > 8.9)


def _stop_delay(stack: Stack) -> float:
    """Seconds to the first setpoint that brakes. It ends with the drone stopped."""
    asked = time.monotonic()
    stack.phone.post("command", {"command": "stop"})
    stack.phone.until("stopped")
    braking = (each for each in stack.sim.recorded("setpoint", asked))
    return next(e for e in braking if e["velocity"][0] < 9 - 1e-5)["monotonic"] - asked


def _stop_in_a_flood(stack: Stack) -> list[Row]:
    """The stop is sent as the broker takes the last command, when the most are waiting."""
    phone = stack.phone
    _cruise(stack)
    time.sleep(1)
    speed = {"command": "speed", "scale": 1, "token": phone.token}
    began = time.monotonic()
    flood(stack.broker.port, [speed | {"id": number} for number in range(_FLOOD)])
    delay = _stop_delay(stack)
    time.sleep(_FLOOD_ANSWERED)
    gap = intervals_since(stack, began).max()
    phone.do("resume")
    return [
        (f"stop behind {_FLOOD:,} commands", f"{1000 * delay:.0f} ms", "200 ms"),
        ("gap in that flood", f"{gap:.0f} ms", "60 ms"),
    ]


def _stops_and_uploads(stack: Stack) -> list[Row]:
    phone, delays = stack.phone, []
    waypoints = [{"position": [east, 0, 3]} for east in (0, 2000)]
    phone.until("ready")
    phone.upload({"version": 1, "id": "line", "kind": "route", "speed": 9, "waypoints": waypoints})
    phone.do("start")
    for number in range(_STOPS):
        _cruise(stack)
        time.sleep(1 + 0.004 * number)
        delays.append(_stop_delay(stack))
        phone.do("resume")
    rows = [
        (f"stop to changed setpoint, worst of {_STOPS}", f"{1000 * max(delays):.0f} ms", "50 ms"),
        *_stop_in_a_flood(stack),
    ]
    uploads = {
        "shot": line(),
        "2,000 waypoints": survey(2000),
        "20,000 waypoints": survey(20_000),
    }
    for name in ("sketch-courtyard", "split-s", "scan"):
        mission = load_mission(Path(__file__).parents[1] / "examples" / f"{name}.json")
        uploads[name] = mission.model_dump(mode="json", exclude_unset=True, by_alias=True)
    for name, mission in uploads.items():
        began = time.monotonic()
        if not (reply := phone.upload(mission))["ok"]:
            sys.exit(reply["error"]["message"])
        time.sleep(0.5)
        rows.append(
            (f"gap while planning {name}", f"{intervals_since(stack, began).max():.0f} ms", "60 ms")
        )
    return rows


def _gotos(stack: Stack) -> list[Row]:
    """Each of the first few leaves a steady cruise, so the setpoint that it changes is plain."""
    phone, rows, random = stack.phone, [], np.random.default_rng(0)
    spots = random.uniform([0, 25], [400, 90], (50, 2)).tolist()
    trees = [{"base": [east, north, 0], "radius": 3, "height": 80} for east, north in spots]
    for name, obstacles in (("free space", []), ("50 obstacles", trees)):
        waypoints = [{"position": [east, 0, 8]} for east in (0, 900)]
        route = {"version": 1, "id": name, "kind": "route", "speed": 9, "waypoints": waypoints}
        phone.upload(route | {"obstacles": obstacles})
        phone.do("start", now=True)
        phone.until("flying", 120)
        delays = []
        for number in range(_STOPS):
            phone.do("goto", position=[900, phone.telemetry["position"][1], 8], speed=5)
            time.sleep(4 + 0.004 * number)
            asked = time.monotonic()
            phone.do("goto", position=[200, 120, 8], look_at=[200, 60, 0])
            time.sleep(0.3)
            first, *later = stack.sim.recorded("setpoint", asked)
            turning = (
                each for each in later if math.dist(each["velocity"], first["velocity"]) > 1e-5
            )
            delays.append(next(turning)["monotonic"] - asked)
        began, upload = time.monotonic(), json.dumps({"mission": survey(20_000)})[1:]
        for number in range(300):
            if number % 60 == 0:
                phone.publish("mission", f'{{"id": "{name}{number}", {upload}'.encode())
            goal = [100 + 90 * math.sin(number / 30), 120 if number % 100 < 70 else 0, 8]
            phone.post("command", {"command": "goto", "position": goal, "token": phone.token})
            time.sleep(0.1)
        intervals = intervals_since(stack, began)
        rows += [
            (f"goto to changed setpoint, {name}", f"{1000 * max(delays):.0f} ms", "150 ms"),
            (
                "10 a second, with uploads: 99th percentile",
                f"{np.percentile(intervals, 99):.1f} ms",
                "30 ms",
            ),
            ("the same: longest interval", f"{intervals.max():.1f} ms", "60 ms"),
        ]
    return rows


def _among_trees(folder: Path) -> list[Row]:
    """To and fro through a forest, with a flat lidar and 20,000 points, each ten times a second."""
    trees = forests.forest(np.random.default_rng(0), 25)
    (world := folder / "world.json").write_text(json.dumps({"obstacles": trees}))
    with Stack(folder, sim=["--world", world, "--lidar=40"], sensing="on") as stack:
        phone, sender = stack.phone, socket.socket(socket.AF_UNIX)
        sender.connect(str(stack.daemon.state_dir / "points.sock"))
        # A canopy far above the flight, which fills the map and is in nobody's way.
        canopy = np.random.default_rng(0).uniform((-25, -25, 20), (25, 25, 24), (20_000, 3))
        header = HEADER.pack(MAGIC, 0, len(canopy), 0, *[0] * 6, 360, 25, 85, 40)
        mission = forests.route(on_obstacle="avoid")
        phone.upload(mission | {"waypoints": mission["waypoints"] * 3})
        began, daemon = math.inf, psutil.Process(stack.daemon.popen.pid)
        phone.do("start")
        with sender:
            while phone.state not in ("holding", "stopped"):
                if phone.state == "flying" and began == math.inf:
                    began, used = time.monotonic(), _processor_seconds(daemon)
                sender.sendall(header + canopy.astype("<f4").tobytes())
                time.sleep(0.1)
        seconds, intervals = time.monotonic() - began, intervals_since(stack, began)
        loop, share = (_processor_seconds(daemon) - used) / seconds
    return [
        (f"{seconds:.0f} s among trees, until", phone.state, "holding"),
        (
            "setpoint interval, 99.9th percentile",
            f"{np.percentile(intervals, 99.9):.1f} ms",
            "30 ms",
        ),
        ("setpoint interval, longest", f"{intervals.max():.1f} ms", "60 ms"),
        ("share of a core: the loop, and all threads", f"{loop:.0%}, {share:.0%}", ""),
    ]


def _processor_seconds(daemon: psutil.Process) -> np.ndarray:
    """Of the main thread, and of all."""
    main = next(each for each in daemon.threads() if each.id == daemon.pid)
    return np.array([main.user_time + main.system_time, sum(daemon.cpu_times()[:2])])


def _long_flight(stack: Stack, minutes: float) -> list[Row]:
    phone, daemon = stack.phone, psutil.Process(stack.daemon.popen.pid)
    phone.upload(_laps(60 * minutes))
    phone.do("start")
    phone.until("flying")
    began, used, memory = time.monotonic(), _processor_seconds(daemon), []
    psutil.cpu_percent()
    while time.monotonic() < began + 60 * minutes:
        phone.do("speed", scale=(1, 0.7, 1.3)[len(memory) % 3])
        time.sleep(_SPEED_PERIOD)
        phone.messages.clear()
        memory.append(sum(each.memory_info().rss for each in (daemon, *daemon.children())) / 1e6)
    loop, share = (_processor_seconds(daemon) - used) / (time.monotonic() - began)
    load, intervals = psutil.cpu_percent(), intervals_since(stack, began)
    early = memory[len(memory) // 10]
    return [
        (f"{minutes:g} minutes: load of all cores", f"{load:.0f}%", ""),
        (
            "setpoint interval, 99.9th percentile",
            f"{np.percentile(intervals, 99.9):.1f} ms",
            "30 ms",
        ),
        ("setpoint interval, longest", f"{intervals.max():.1f} ms", ""),
        ("share of a core: the loop", f"{loop:.1%}", "10%"),
        ("share of a core: all the daemon's threads", f"{share:.1%}", ""),
        ("resident memory with the worker", f"{early:.0f} to {memory[-1]:.0f} MB", "400 MB"),
    ]


@contextlib.contextmanager
def _busy_cores(niceness: int):
    spin = [sys.executable, "-c", f"import os\nos.nice({niceness})\nwhile True: pass"]
    spinners = [subprocess.Popen(spin, preexec_fn=end_with_parent) for _ in range(2)]
    try:
        yield
    finally:
        for spinner in spinners:
            spinner.kill()
            spinner.wait()


def show(rows: list[Row]) -> None:
    for name, measured, target in rows:
        print(f"{name:<42}{measured:>16}{target:>10}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=30, help="of the long flight; 0 for none")
    parser.add_argument("--nice", type=int, default=0, help="of the two processes that spin in it")
    arguments = parser.parse_args()
    warm_up()
    show([("", "measured", "target")])
    with tempfile.TemporaryDirectory() as folder, Stack(Path(folder)) as stack:
        show([_start_up(stack), *_stops_and_uploads(stack)])
    with tempfile.TemporaryDirectory() as folder, Stack(Path(folder)) as stack:
        stack.phone.until("idle")
        show(_gotos(stack))
    with tempfile.TemporaryDirectory() as folder:
        show(_among_trees(Path(folder)))
    if arguments.minutes:
        endurance = 200 * arguments.minutes + 600
        with (
            tempfile.TemporaryDirectory() as folder,
            Stack(Path(folder), sim=[f"--endurance={endurance}"], endurance=endurance) as stack,
            _busy_cores(arguments.nice),
        ):
            show(_long_flight(stack, arguments.minutes))


if __name__ == "__main__":
    main()
