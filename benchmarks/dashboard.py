"""The dashboard in Chromium, against Mosquitto, the daemon and the simulator.

Times are the page's own, from the browser's stamp on the touch or the key. So they include any
wait for a page that is busy.
"""

import argparse
import contextlib
import json
import statistics
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from agent.demo.flight import MISSION
from testbed.browser import Dashboard, Operator, chromium
from testbed.fleet import Crowd
from testbed.maps import write_orthophoto
from testbed.processes import Phone, Stack, wait_for
from testbed.terrains import hillside, write_model

_DRONES = 50
_WATCH_SECONDS = 10
_LINE = {
    **{"version": 1, "id": "line", "kind": "route", "speed": 1.5},
    "waypoints": [{"position": [east, 0, 3]} for east in (0, 500)],
}

_PROBES = """async () => {
  const {fleet} = await import("/static/fleet.js");
  const {editor, stage} = (await import("/static/app.js")).pages.design;
  const painted = () => new Promise((done) => requestAnimationFrame(() => setTimeout(done)));
  const until = async (condition) => { while (!condition()) await painted(); };

  addEventListener("pointerdown", ({timeStamp}) => {
    window.measured = (async () => {
      const drone = fleet.watched;
      await until(() => drone.stopping?.sentAt >= timeStamp && drone.stopping.reply);
      const {sentAt, seconds, reply} = drone.stopping;
      return reply.ok ? sentAt + 1000 * seconds - timeStamp : null;
    })();
  }, {capture: true});

  addEventListener("keydown", ({timeStamp}) => {
    const before = editor.plan;
    window.measured = (async () => {
      await until(() => editor.error || (editor.plan !== before && editor.isPlanned));
      await painted();
      return editor.error ? null : performance.now() - timeStamp;
    })();
  }, {capture: true});

  // As a finger that drags a keyframe and never rests. Gives the number of plans that came.
  window.dragUntilReleased = async () => {
    const plans = new Set();
    stage.hold();  // as a press on a handle does
    for (window.released = false; !window.released; await painted()) {
      const up = 12 + 3 * Math.sin(performance.now() / 500);
      editor.drag((mission) => void (mission.keyframes[1].position[2] = up));
      plans.add(editor.plan);
    }
    editor.endGesture();
    return plans.size - 1;
  };

  window.frameIntervals = async (seconds) => {
    const times = [performance.now()];
    while (times.at(-1) < times[0] + 1000 * seconds) {
      await new Promise(requestAnimationFrame);
      times.push(performance.now());
    }
    return times.slice(1).map((time, n) => time - times[n]);
  };
}"""


def _show(name: str, milliseconds: list[float], target: str) -> None:
    median, worst = statistics.median(milliseconds), max(milliseconds)
    high = np.percentile(milliseconds, 99)
    print(f"{name:<48}{median:>7.0f} ms{high:>7.0f} ms{worst:>7.0f} ms{target:>10}", flush=True)


def _measured(operator: Operator) -> float:
    milliseconds = operator.page.evaluate("window.measured")
    if milliseconds is None:
        raise SystemExit("the request that was timed was refused")
    return milliseconds


def _go_to(operator: Operator, page: str) -> None:
    operator.page.get_by_role("link", name=page).click()
    operator.settle()


def _edits(operator: Operator, count: int) -> list[float]:
    _go_to(operator, "Design")
    operator.planned()
    operator.press("Open")
    operator.choose_file("Open a file", MISSION.name, MISSION.read_bytes())
    wait_for(lambda: operator.planned()["id"] == json.loads(MISSION.read_bytes())["id"])
    operator.press("Keyframe 2")
    operator.settle()
    times = []
    for number in range(count):
        operator.enter("Look from east", 31 + number / 10)
        times.append(_measured(operator))
    return times


def _stops(operator: Operator, drone: Phone, count: int) -> list[float]:
    box, times = operator.button("STOP").bounding_box(), []
    for _ in range(count):
        drone.reach(drone.telemetry["progress"] + 0.0003)
        operator.tap((box["x"] + box["width"] / 2, box["y"] + box["height"] / 2))
        times.append(_measured(operator))
        drone.until("stopped")
        drone.do("resume")
    return times


def _stops_while_planning(operator: Operator, drone: Phone, count: int) -> None:
    _go_to(operator, "Design")
    operator.page.evaluate("void (window.drag = dragUntilReleased())")
    assert operator.design("editor.ground.surface.drape && editor.ground.hasRelief")
    began = time.monotonic()
    _show("STOP to reply, while the editor plans", _stops(operator, drone, count), "100 ms")
    plans = operator.page.evaluate("(window.released = true, window.drag)")
    print(f"  meanwhile {plans / (time.monotonic() - began):.1f} plans a second")
    _go_to(operator, "Fly")


def _fleet(operator: Operator, stack: Stack, web: Dashboard, count: int) -> None:
    with contextlib.closing(Crowd(stack.broker.port, _DRONES - 1)):
        operator.sees("#picker", f"+{_DRONES - 1}")
        _show(f"STOP to reply, {_DRONES} drones", _stops(operator, stack.phone, count), "100 ms")
        operator.page.locator("#picker").click()
        server = psutil.Process(web.popen.pid)
        server.cpu_percent()
        frames = operator.page.evaluate(f"frameIntervals({_WATCH_SECONDS})")
        _show(f"between frames, {_DRONES} drones and their list", frames, "")
        print(f"  meanwhile the server takes {server.cpu_percent():.0f}% of a core")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stops", type=int, default=10, help="in each of three conditions")
    parser.add_argument("--drags", type=int, help="stops while a keyframe is dragged, if others")
    parser.add_argument("--edits", type=int, default=30, help="on each screen")
    arguments = parser.parse_args()
    with contextlib.ExitStack() as parts:
        folder = Path(parts.enter_context(tempfile.TemporaryDirectory()))
        stack = parts.enter_context(Stack(folder))
        place = (
            f"--terrain={write_model(folder / 'hills.tif', lambda e, n: 0.1 * hillside(e, n))}",
            f"--orthophoto={write_orthophoto(folder / 'photo.tif')}",
        )
        web = parts.enter_context(contextlib.closing(Dashboard(folder, stack.broker.url, *place)))
        browser, drone = parts.enter_context(chromium()), stack.phone
        print(f"{'':<48}{'median':>10}{'99%':>10}{'worst':>10}{'target':>10}")
        for screen in ("desktop", "phone"):
            operator = Operator(browser, web.url, screen)
            operator.page.evaluate(_PROBES)
            _show(f"edit to painted plan, {screen}", _edits(operator, arguments.edits), "200 ms")
            if screen == "desktop":
                operator.close()
        _go_to(operator, "Fly")
        drone.upload(_LINE)
        drone.do("start")
        _show("STOP to reply", _stops(operator, drone, arguments.stops), "100 ms")
        _stops_while_planning(operator, drone, arguments.drags or arguments.stops)
        _fleet(operator, stack, web, arguments.stops)
        if operator.complaints:
            raise SystemExit(f"the page complained: {operator.complaints}")


if __name__ == "__main__":
    main()
