"""The page against a real broker, daemon and simulator."""

import contextlib
import json
import re

import pytest
from playwright.sync_api import expect

from testbed.browser import Dashboard
from testbed.processes import Stack, wait_for

MARKUP = '<img src=x onerror="alert(1)">'
MISSION = {
    "version": 1,
    "id": MARKUP,
    "kind": "shot",
    "keyframes": [
        {"t": 0, "position": [0, 0, 2], "look_at": [20, 60, 0]},
        {"t": 12, "position": [60, 0, 2], "look_at": [20, 60, 0]},
    ],
    "limits": {"horizontal_speed": 1.5},
    "geofence": {"polygon": [[-9, -9], [70, -9], [70, 9], [-9, 9]]},
}
FENCE_DRAWN = """async () => {
  const {shapes} = (await import("/static/app.js")).pages.fly.stage.scene;
  return shapes.find(({colour}) => colour === "fence").points.map((point) => point.slice(0, 2));
}"""
WAY_DRAWN = """async () => {
  const {shapes} = (await import("/static/app.js")).pages.fly.stage.scene;
  return shapes.find(({colour, width}) => colour === "warn" && width > 2)?.points;
}"""
HIDE = "hidden => Object.defineProperty(document, 'hidden', {value: hidden, configurable: true})"


def test_a_flight_from_upload_to_review(tmp_path, visit):
    """One flight, as a take-off is slow: a phone begins it and a desktop takes over."""
    with Stack(tmp_path) as stack, contextlib.closing(Dashboard(tmp_path, stack.broker.url)) as web:
        drone = stack.phone
        desktop, phone = visit(web.url, "desktop"), visit(web.url, "phone")
        upload(desktop, drone)
        desktop.press("Start")
        desktop.sees("#sheet", "will arm, take off")
        upload(phone, drone)
        desktop.sees("#toasts", "Not started")  # what it was asked to confirm is gone
        assert drone.state == "ready"

        start(phone, drone)
        design_without_touching_the_drone(desktop, drone)
        drone.reach(0)
        assert drone.telemetry["heartbeat_watched"]
        assert drone.telemetry["plan_origin"] == [0, 0, 0]
        change_speed_stop_and_resume(phone, drone, stop=lambda: phone.press("STOP"))

        # The desktop is only looking on, so its page does not stand in for the locked phone.
        phone.page.evaluate(HIDE, True)
        desktop.sees("#reason", "5 s without a heartbeat")
        desktop.sees("#state", "standing still")
        desktop.sees(".events", "The link is lost")
        desktop.press("Resume")
        drone.until("flying")
        # Resume still has the focus, and the space bar must not press it.
        space = lambda: desktop.page.keyboard.press("Space")  # noqa: E731
        change_speed_stop_and_resume(desktop, drone, stop=space)

        desktop.press("Abort")
        desktop.page.get_by_role("dialog").get_by_role("button", name="Abort").click()
        desktop.sees("#state", "Hovering")
        go_to_and_take_a_photo(phone, drone)
        start(desktop, drone, after_upload=True)
        desktop.press("Return")
        drone.until("returning")
        desktop.press("Land")
        desktop.page.get_by_role("dialog").get_by_role("button", name="Land here").click()
        drone.until(lambda: drone.latest["state"]["reason"] == "land")

        lose_the_broker(stack, desktop, phone)
        review(desktop, stack)
        # A page that was not there for the events asks the drone for them.
        for operator in (desktop, phone):
            operator.page.close()  # else it reports, at any later time, that its server has gone
        web.kill()
        web.start()
        (later := visit(web.url)).sees(".events", "The link is lost")
        later.page.close()


def upload(operator, drone):
    operator.sees("#picker", "test")
    operator.choose_file("Upload a file", "typo.json", json.dumps(MISSION | {"on_finnish": "land"}))
    operator.sees("#upload-outcome", "did you mean 'on_finish'?")
    operator.choose_file("Upload a file", "line.json", json.dumps(MISSION))
    operator.sees("#toasts", "Loaded on test")
    operator.sees("#loaded", MARKUP)
    summary = wait_for(lambda: drone.latest["plan"]["summary"])
    operator.sees("#loaded", f"{summary['duration']:.1f} s")
    operator.sees("#loaded", "Slowed for horizontal speed")
    operator.sees("#loaded", "On link lossstop")
    operator.sees("#state", "Ready to start")
    assert operator.page.evaluate(FENCE_DRAWN) == MISSION["geofence"]["polygon"]


def start(operator, drone, after_upload=False):
    if after_upload:
        assert drone.upload(MISSION)["ok"]
    operator.press("Start")
    operator.sees("#sheet", MARKUP)
    expect(operator.button("STOP")).to_be_in_viewport(ratio=1)
    assert drone.state in ("ready", "holding", "stopped")
    operator.page.get_by_role("button", name=re.compile("Take off and fly|Fly the mission")).click()
    drone.until(lambda: drone.state in ("taking_off", "approaching", "flying"))


def go_to_and_take_a_photo(operator, drone):
    operator.page.evaluate(HIDE, False)
    operator.press("Take a photo")
    operator.sees("#camera-state", "photo 1")
    operator.press("Go to")
    operator.tap(operator.pixel("Map", (45, 0, 0), page="fly"))
    operator.press("Fly there")
    way = wait_for(lambda: operator.page.evaluate(WAY_DRAWN))
    assert way[-1] == pytest.approx(drone.telemetry["goal"], abs=0.1)
    assert drone.do("abort")["ok"]
    drone.until("holding")


def design_without_touching_the_drone(operator, drone):
    plans = len(drone.received("plan"))
    operator.page.get_by_role("link", name="Design").click()
    operator.planned()
    operator.enter("Duration (s)", 50)
    operator.sees("#plan-summary", "50.0 s")
    assert len(drone.received("plan")) == plans
    operator.press("Send to drone")
    operator.sees("#toasts", "Queued")
    assert drone.latest["state"]["mission_id"] == MARKUP


def change_speed_stop_and_resume(operator, drone, stop):
    slider = operator.field("Speed scale")
    expect(slider).to_be_enabled()
    scale = 0.5 if operator.is_phone else 0.75
    slider.fill(str(scale))
    drone.until(lambda: drone.telemetry["wanted_scale"] == scale)
    operator.sees(".instruments", re.compile(r"Speed(0\.[1-9]|1\.\d) m/s"))
    operator.button("Resume").evaluate("button => button.focus()")
    stop()
    operator.sees("#stop", "acknowledged in")
    operator.sees("#stop", "standing still")
    assert drone.state == "stopped"
    expect(slider).to_be_disabled()
    operator.press("Resume")
    operator.sees("#state", "Flying the mission")
    expect(operator.page.locator("#stop-note")).to_be_empty()


def lose_the_broker(stack, *operators):
    stack.broker.kill()
    for operator in operators:
        operator.sees("#state", "No connection to the broker")
        operator.sees("#reason", "Last known")
        operator.sees(".stale-mark", "Not live")
    operators[0].press("STOP")
    operators[0].sees("#reason", "STOP has not arrived")
    stack.broker.start()
    expect(operators[0].page.locator(".stale-mark")).to_be_hidden()
    expect(operators[0].page.locator("#reason")).not_to_contain_text("STOP has not arrived")


def review(operator, stack):
    (log, *_) = wait_for(lambda: sorted(stack.daemon.state_dir.glob("flights/*.mcap")))
    operator.page.get_by_role("link", name="Review").click()
    operator.sees("#flight", MARKUP)
    operator.choose_file("Open a log file", "notes.mcap", "not a log")
    operator.sees("#toasts", "the file is not a flight log")
    operator.choose_file("Open a log file", "copy.mcap", log.read_bytes())
    operator.sees("#flight", "Command: speed 0.5")
    operator.sees("#flight", re.compile(r"Mean error0\.\d\d m"))
    operator.page.locator("#flight li", has_text="The link is lost").first.click()
    assert float(operator.field("Time").input_value()) > 0

    operator.press("Fetch from the drone")
    operator.page.get_by_role("dialog").get_by_role("button", name=re.compile("MB$")).last.click()
    operator.sees(".review .choices", re.compile(f"({re.escape(MARKUP)}: to .*){{2}}"))
    with operator.page.expect_download() as download:
        operator.press("Download the log")
    assert download.value.path().read_bytes().startswith(b"\x89MCAP")
    operator.press("Fly it again")
    operator.press("Make the mission")
    again = wait_for(lambda: (now := operator.planned())["id"].endswith(" again") and now)
    assert again["sampled"]
    assert operator.design("editor.plan.summary.length") > 1
