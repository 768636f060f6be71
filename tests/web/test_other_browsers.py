"""The main things that a pilot does, in Debian's Firefox and WebKit, through Selenium."""

import base64
import contextlib
import io
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from testbed.browser import Dashboard
from testbed.fleet import Crowd
from testbed.maps import write_map_file, write_orthophoto
from testbed.processes import Mosquitto, wait_for
from testbed.terrains import ridge, write_model

pytestmark = pytest.mark.browsers


def firefox():
    from selenium import webdriver

    options = webdriver.FirefoxOptions()
    options.binary_location = shutil.which("firefox-esr") or shutil.which("firefox")
    # All but loopback goes to a closed port.
    closed = {"type": 1, "http": "127.0.0.1", "http_port": 9, "ssl": "127.0.0.1", "ssl_port": 9}
    for name, value in closed.items():
        options.set_preference(f"network.proxy.{name}", value)
    options.set_preference("webgl.force-enabled", True)
    return webdriver.Firefox(options, webdriver.FirefoxService(program("geckodriver")))


def webkit():
    from selenium import webdriver

    options = webdriver.WebKitGTKOptions()
    options.binary_location = str(next(Path("/usr/lib").glob("*/webkit*gtk-*/MiniBrowser")))
    options.add_argument("--automation")
    return webdriver.WebKitGTK(options, webdriver.WebKitGTKService(program("WebKitWebDriver")))


def program(name):
    return shutil.which(name) or pytest.fail(f"{name} is missing: see docs/contributing.md")


@pytest.mark.parametrize("launch", [firefox, webkit])
def test_a_route_is_edited_over_terrain_kept_and_saved_and_a_drone_is_stopped(tmp_path, launch):
    from selenium.webdriver import ActionChains

    sources = [
        f"--terrain={write_model(tmp_path / 'ridge.tif', ridge)}",
        f"--orthophoto={write_orthophoto(tmp_path / 'photo.tif')}",
        f"--pmtiles={write_map_file(tmp_path / 'lake.pmtiles', is_vector=True)}",
    ]
    with contextlib.ExitStack() as parts:
        parts.callback((broker := Mosquitto(tmp_path)).kill)
        web = parts.enter_context(contextlib.closing(Dashboard(tmp_path, broker.url, *sources)))
        parts.callback((browser := launch()).quit)
        browser.set_window_size(1400, 950)

        def design(expression):
            script = f"""const design = window.skyrailPages?.design, editor = design?.editor;
                return JSON.stringify((design && ({expression})) ?? null)"""
            return json.loads(browser.execute_script(script))

        def press(text):
            path = f"//button[starts-with(normalize-space(), '{text}')]"
            wait_for(lambda: [b for b in browser.find_elements("xpath", path) if b.is_displayed()])[
                0
            ].click()

        def planned():
            return wait_for(lambda: design("editor.isPlanned && editor.mission"), 120)

        def share_of_red(selector):
            address = browser.execute_script(
                f"return document.querySelector('{selector}').toDataURL()"
            )
            picture = Image.open(io.BytesIO(base64.b64decode(address.partition(",")[2])))
            red, green, blue = np.array(picture.convert("RGB"), dtype=int).T
            return np.mean(red > green + blue + 30)

        browser.get(f"{web.url}/#design")
        planned()
        press("New")
        press("Route")
        press("Put it on the map")
        assert wait_for(lambda: design("editor.plan?.summary.lowest_agl")) == pytest.approx(
            15, abs=1
        )
        for view in ("map", "orbit"):
            wait_for(lambda: share_of_red(f".design .view.{view} canvas") > 0.2, 60)  # noqa: B023
        browser.execute_script("document.querySelector('.plots .chart').scrollIntoView()")
        wait_for(lambda: browser.find_elements("css selector", ".plots canvas"))
        assert share_of_red(".plots canvas") > 0  # a limit's line

        canvas = browser.find_element("css selector", ".design .view.orbit canvas")
        browser.execute_script("arguments[0].scrollIntoView()", canvas)
        pixels = design(
            "[[0, 50, 15], [-10, 60, 15]].map((p) => design.stage.views[0].camera.project(p))"
        )
        start, end = np.round(
            np.subtract(pixels, [canvas.size["width"] / 2, canvas.size["height"] / 2])
        )
        drag = ActionChains(browser).move_to_element_with_offset(canvas, *start).click_and_hold()
        drag.move_to_element_with_offset(canvas, *end).release().perform()
        moved = planned()
        assert moved["waypoints"][1]["position"] == pytest.approx([-10, 60, 15], abs=1.5)
        press("Save")
        wait_for((web.missions / "route.json").exists)
        for _ in range(5):  # which modules load first is a matter of chance
            browser.refresh()
            assert planned() == moved

        crowd = parts.enter_context(contextlib.closing(Crowd(broker.port, 1)))
        wait_for(lambda: "Flying" in browser.find_element("id", "state").text)
        (stop := browser.find_element("id", "stop")).click()
        wait_for(lambda: "standing still" in stop.get_property("textContent"))
        assert len(crowd.received("stop")) == 1
