"""Warnings and alarms are in sight, and neither cover nor move a control."""

from playwright.sync_api import expect

from testbed.fleet import PLAN

SIZES = [(320, 568), (390, 760), (760, 360), (820, 1100), (1440, 860)]
LONG = "the battery will last for 61% of the mission, and the drone then returns by itself " * 3
# The part of a message that is in sight, against the same of each control.
COVERED = """() => {
  const inSight = (element) => {
    const boxes = [element.getBoundingClientRect()];
    for (let each = element; (each = each.parentElement) !== document.documentElement; ) {
      if (getComputedStyle(each).overflowY !== "visible") boxes.push(each.getBoundingClientRect());
    }
    return boxes;
  };
  const meet = (boxes) => [["left", "right"], ["top", "bottom"]].every(([low, high]) =>
    Math.max(...boxes.map((box) => box[low])) + 1 < Math.min(...boxes.map((box) => box[high])));
  const all = (selector) => [...document.querySelectorAll(selector)];
  const controls = all("button, a, input, select, .pad");
  const messages = all(".toast, #alarm, #notice, #status, .badge, .stale-mark, .note, .view small");
  return controls.flatMap((control) => [...messages, ...controls]
    .filter((other) => other !== control && meet([...inSight(control), ...inSight(other)]))
    .map((other) => `${other.outerHTML.slice(0, 80)} on ${control.outerHTML.slice(0, 80)}`));
}"""


def start(operator, crowd, warnings):
    crowd.replies["drone-1"] = {"warnings": warnings}
    crowd.enter("drone-1", "ready")
    operator.press("Start")
    operator.press("Fly the mission")
    operator.sees("#state", "Flying")
    operator.page.locator("#sheet").wait_for(state="hidden")


def on_each_screen(operator, measure):
    found = {}
    for width, height in SIZES:
        operator.page.set_viewport_size({"width": width, "height": height})
        found[width, height] = measure()
    return found


def test_the_warning_at_take_off_lies_on_no_control_and_stays_for_the_mission(watch, crowd):
    operator = watch("phone")
    start(operator, crowd, [LONG])
    operator.sees("#toasts", "61%")
    assert operator.page.evaluate(COVERED) == []
    operator.page.locator("#toasts").tap()
    operator.sees("#notice", "61%")
    assert {each["command"] for _, each in crowd.commands} == {"heartbeat", "start"}


def test_no_message_covers_or_moves_a_control_on_any_page_or_screen(watch, crowd):
    operator = watch("phone")
    operator.press("Nudge")
    operator.page.get_by_role("link", name="Design").click()
    operator.planned()

    def on_each_page(measure):
        found = {}
        for name in ("Design", "Review", "Fly"):
            operator.page.get_by_role("link", name=name).click()
            operator.page.locator(f".page.{name.lower()}").wait_for()
            found[name] = on_each_screen(operator, measure)
        return found

    def places_under_a_toast():
        operator.page.evaluate("text => import('/static/dom.js').then(m => m.toast(text))", LONG)
        assert operator.page.evaluate(COVERED) == []
        return operator.places()

    quiet = on_each_page(operator.places)
    crowd.enter("drone-1", "flying", LONG)
    operator.sees("#reason", "61%")
    assert on_each_screen(operator, operator.places) == quiet["Fly"]
    crowd.deaf.update(crowd.names)
    crowd.mute.add("drone-1")
    operator.press("Stop all")
    operator.sees("#alarm", "drone-3")
    operator.sees(".stale-mark", "Not live")
    assert on_each_page(places_under_a_toast) == quiet


def test_a_tap_for_a_question_that_has_just_gone_presses_nothing_beneath(watch, crowd):
    operator = watch("phone")
    crowd.enter("drone-1", "holding")
    box = operator.button("Return").bounding_box()
    operator.press("Start")
    operator.page.evaluate("void (window.setTimeout = () => 0)")  # the moment lasts for the test
    crowd.enter("drone-1", "holding", "another mission")
    operator.sees("#toasts", "Not started")
    operator.tap((box["x"] + box["width"] / 2, box["y"] + box["height"] / 2))
    operator.press("STOP")
    operator.sees("#state", "Stopped")
    assert not crowd.received("return")


def test_wind_a_missing_watch_failsafes_and_a_plans_warnings_are_in_sight(watch, crowd):
    operator = watch("phone")
    wind = operator.field("Wind")
    expect(wind).to_have_text("unknown")
    for air, words in (
        ([3, -4, 1], "5.0 m/s from NW"),
        ([-2, 0, 0], "2.0 m/s from E"),
        ([0, 7, 0], "7.0 m/s from S"),
        ([0.1, 0, 0], "0.1 m/s"),
    ):
        crowd.telemetry["drone-1"] = {"wind": air, "heartbeat_watched": True}
        expect(wind).to_have_text(words)
    expect(operator.page.locator("#notice")).to_be_hidden()
    crowd.telemetry["drone-1"] = {"heartbeat_watched": False}
    operator.sees("#notice", "No heartbeat is watched")
    event = {"event": "failsafe", "cause": "battery_critical", "message": "the battery is at 7%"}
    crowd.publish("drone-1", "event", event)
    operator.sees("#notice", "The battery is at 7%")

    summary = PLAN["summary"] | {"warnings": ["the path is 0.2 m above the take-off point"]}
    crowd.publish("drone-1", "plan", PLAN | {"summary": summary})
    crowd.telemetry["drone-1"] = {"airborne": False}
    crowd.enter("drone-1", "ready")
    operator.sees("#state", "Ready, with a warning")
    operator.sees("#notice", "0.2 m above")
    expect(operator.page.locator("#notice")).not_to_contain_text("heartbeat")
    operator.press("Start")
    expect(operator.page.get_by_role("dialog").get_by_text("0.2 m above")).to_be_in_viewport()
