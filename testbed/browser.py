"""Real Chromium, a dashboard process, and an operator who uses the page as a person would."""

import base64
import contextlib
import io
import json
import os
import re
import shutil
import socket
import sys
import time
from urllib.parse import urlsplit

import numpy as np
from PIL import Image
from playwright.sync_api import expect, sync_playwright

from agent.demo.stack import free_port
from testbed.processes import FIRST_START, Process, wait_for

SCREENS = {
    "phone": {"viewport": {"width": 390, "height": 760}, "has_touch": True, "is_mobile": True},
    "desktop": {"viewport": {"width": 1440, "height": 860}},
}
_TOUCH_PERIOD = 0.004  # s between a touch screen's reports
_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--enable-unsafe-swiftshader",  # WebGL with no graphics card
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost",
]
_PLACES = """() => [...document.querySelectorAll("button, a, input, select, [role=img]")]
  .filter((each) => each.checkVisibility())
  .map((each) => {
    let {x, y, width, height} = each.getBoundingClientRect();
    for (let box = each; (box = box.parentElement); ) y += box.scrollTop;
    return [x, y, width, height].map(Math.round);
  })"""
_SETTLE = """async () => {
  const {pages} = await import("/static/app.js");
  for (let calm = 0; calm < 3; await new Promise(requestAnimationFrame)) {
    calm = Object.values(pages).some(({stage}) => stage.isBusy) ? 0 : calm + 1;
  }
}"""

expect.set_options(timeout=30_000)


@contextlib.contextmanager
def chromium():
    names = (os.environ.get("SKYRAIL_CHROMIUM") or "chromium", "chromium-browser")
    program = next(filter(None, map(shutil.which, names)), None)
    assert program, "Chromium is missing: `make test` installs it, or set SKYRAIL_CHROMIUM"
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=_FLAGS)
        yield browser
        browser.close()


class Dashboard(Process):
    def __init__(self, folder, broker, *arguments, **variables):
        self.port, self.missions = free_port(socket.SOCK_STREAM), folder / "missions"
        self.url = f"http://127.0.0.1:{self.port}"
        command = [sys.executable, "-m", "agent", "dashboard", f"--broker={broker}"]
        command += [f"--port={self.port}", f"--missions={self.missions}"]
        command += [f"--state-dir={folder / 'state'}", *arguments]
        plain = {k: v for k, v in os.environ.items() if not k.startswith("SKYRAIL_")}
        super().__init__(folder / f"dashboard-{self.port}.log", command, env=plain | variables)

    def start(self):
        starts = self.output.count("Dashboard:") if self.log.exists() else 0
        super().start()
        wait_for(lambda: self.output.count("Dashboard:") > starts, what=lambda: self.output)

    def close(self):
        self.kill()


class Operator:
    """`complaints` gathers console errors, and requests that would leave this computer."""

    def __init__(self, browser, url, screen="desktop", **options):
        self.is_phone, self.complaints = screen == "phone", []
        self.context = browser.new_context(**SCREENS[screen] | options)
        self.page = page = self.context.new_page()
        page.on("pageerror", lambda error: self.complaints.append(error.stack or error.message))
        page.on("console", self._hear_console)
        page.on("request", self._see_request)
        page.on("dialog", lambda dialog: self.complaints.append(f"dialog: {dialog.message}"))
        page.goto(url)

    def press(self, name):
        target = self.button(name)
        target.tap() if self.is_phone else target.click()

    def button(self, name):
        pattern = re.escape(name).replace("/", r"\/")
        return self.page.get_by_role("button", name=re.compile(f"^{pattern}")).first

    def field(self, label):
        return self.page.get_by_label(label, exact=True).locator("visible=true")

    def enter(self, label, value):
        self.field(label).fill(str(value))
        self.field(label).press("Enter")

    def choose_file(self, label, name, content):
        with self.page.expect_file_chooser() as chooser:
            self.press(label)
        data = content if isinstance(content, bytes) else content.encode()
        chooser.value.set_files({"name": name, "mimeType": "", "buffer": data})

    def sees(self, selector, text, seconds=30):
        shown = self.page.locator(selector).locator("visible=true").first
        expect(shown).to_contain_text(text, timeout=1000 * seconds)

    def design(self, expression):
        """Evaluated with the Design page as `design`, and its editor as `editor`."""
        return self.page.evaluate(
            "async () => { const {design} = (await import('/static/app.js')).pages;"
            f" const {{editor}} = design; return {expression}; }}"
        )

    def planned(self):
        """The mission in the editor, once its plan or its refusal has come."""
        return wait_for(lambda: self.design("editor.isPlanned && editor.mission"), FIRST_START)

    def open_mission(self, mission):
        self.press("Open")
        self.choose_file("Open a file", "mission.json", json.dumps(mission))
        return wait_for(lambda: (now := self.planned())["id"] == mission["id"] and now)

    def new_mission(self, starter):
        self.press("New")
        self.page.get_by_role("dialog").get_by_text(starter, exact=True).click()
        self.page.get_by_role("dialog").wait_for(state="detached")
        return self.planned()

    def picture(self, label):
        """(rows, columns, 3) of a view's canvas."""
        self.settle()
        address = self.field(label).evaluate("canvas => canvas.toDataURL()")
        file = io.BytesIO(base64.b64decode(address.partition(",")[2]))
        return np.array(Image.open(file).convert("RGB"), dtype=int)

    def places(self):
        """Where each control lies on its page, however far that is scrolled."""
        return self.page.evaluate(_PLACES)

    def settle(self):
        """Until what has changed is painted."""
        self.page.evaluate(_SETTLE)

    def pixel(self, view, point, page="design"):
        """Where on the screen a view ("3D" or "Map") shows a point."""
        index = ["3D", "Map"].index(view)
        if self.is_phone:
            self.press(view)
        self.field(f"{view} view").scroll_into_view_if_needed()
        self.settle()
        projected = f"pages.{page}.stage.views[{index}].camera.project({list(point)})"
        x, y = self.page.evaluate(f"import('/static/app.js').then(({{pages}}) => {projected})")
        box = self.field(f"{view} view").bounding_box()
        return box["x"] + x, box["y"] + y

    def tap(self, pixel):
        self.page.touchscreen.tap(*pixel) if self.is_phone else self.page.mouse.click(*pixel)

    def drag(self, start, end, steps=4):
        """A finger is lifted while it still moves fast, however slow this computer is."""
        if not self.is_phone:
            self.page.mouse.move(*start)
            self.page.mouse.down()
            self.page.mouse.move(*end, steps=steps)
            self.page.mouse.up()
            return
        touch, began = self.context.new_cdp_session(self.page), time.time()
        for step, kind in enumerate(["touchStart", *["touchMove"] * steps, "touchEnd"]):
            x, y = (a + (b - a) * step / steps for a, b in zip(start, end, strict=True))
            points = [] if kind == "touchEnd" else [{"x": x, "y": y}]
            event = {"type": kind, "touchPoints": points, "timestamp": began + step * _TOUCH_PERIOD}
            touch.send("Input.dispatchTouchEvent", event)
        touch.detach()

    def touch(self, *moments):
        """Each moment has the pixel of every finger that is down."""
        session, down = self.context.new_cdp_session(self.page), 0
        for fingers in (*moments, []):
            kind = "touchStart" if len(fingers) > down else "touchMove" if fingers else "touchEnd"
            points = [{"x": x, "y": y, "id": n} for n, (x, y) in enumerate(fingers)]
            session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
            down = len(fingers)
        session.detach()

    def close(self):
        self.context.close()

    def _hear_console(self, message):
        if message.type == "error":
            self.complaints.append(message.text)

    def _see_request(self, request):
        if urlsplit(request.url.removeprefix("blob:")).hostname != "127.0.0.1":
            self.complaints.append(f"request to {request.url}")
