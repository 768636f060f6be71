"""What Fly shows and sends besides start and stop, against drones that only talk."""

import pytest
from playwright.sync_api import expect

from testbed.fleet import PLAN
from testbed.processes import wait_for

DRAWN = """async () => (await import("/static/app.js")).pages.fly.stage.scene.shapes
  .filter(({type}) => type === "marker").map(({colour, label}) => label ?? colour)"""


def test_the_page_shows_the_queue_the_gates_the_sensors_and_the_score(watch, crowd):
    operator = watch("phone")
    gates = [{"position": [east, 0, 5], "tolerance": 0.5} for east in (5, 15)]
    race = {
        "summary": PLAN["summary"] | {"kind": "race"},
        "preview": PLAN["preview"] | {"gates": gates},
    }
    crowd.publish("drone-1", "plan", PLAN | race)
    crowd.publish(
        "drone-1",
        "state",
        {"state": "flying", "token": crowd.tokens["drone-1"], "queue": ["a", "b"]},
    )
    seen = {"sensed": [[20, 9, 10]], "slowed_by": "obstacle", "last_event": 0}
    crowd.telemetry["drone-1"] = seen | {"scale": 0.3, "wanted_scale": 0.5, "recording": True}
    operator.sees("#remarks", "Slowed: something is in the way · Recording")
    operator.sees("#queue", "Then: a, b")
    assert {"1", "2", "bad"} <= set(operator.page.evaluate(DRAWN))

    operator.press("Nudge")
    operator.field("Nudge stick").focus()
    crowd.replies["drone-1"], crowd.deaf = None, {"drone-1"}
    operator.page.keyboard.down("ArrowRight")
    operator.sees(".stick output", "No room at this speed")
    operator.page.keyboard.up("ArrowRight")

    score = {"points": 870, "time": 12.3, "deviation": 0.1}
    crowd.publish("drone-1", "event", {"event": "finished", "message": "done", "score": score})
    crowd.publish("drone-1", "state", {"state": "holding", "token": "t", "progress": 0.43})
    operator.sees("#remarks", "Finished in 12.3 s · 870 points")
    crowd.telemetry["drone-1"] = {"armed": False, "stored": False}
    operator.sees("#remarks", "Storing: leave the power on")
    crowd.telemetry["drone-1"] = {"armed": False, "stored": True}
    crowd.publish("drone-1", "event", {"event": "stored", "message": "stored", "sequence": 9})
    operator.sees("#remarks", "The power can be cut")
    operator.sees(".speed output", "1.00×")  # noqa: RUF001
    operator.press("Start")
    operator.sees("#sheet", "Go on from 43 %Flies to where it left off")
    operator.sees("#sheet", "from the beginningFlies to the first point")


def test_a_goto_is_sent_only_once_confirmed_in_the_state_that_it_was_meant_for(watch, crowd):
    operator = watch("phone")

    def tap_the_map():
        operator.press("Map")
        operator.settle()
        box = operator.field("Map view").bounding_box()
        x, y = operator.page.evaluate(
            "import('/static/app.js')"
            ".then(({pages}) => pages.fly.stage.views[1].camera.project([10, -8, 0]))"
        )
        operator.tap((box["x"] + x, box["y"] + y))

    tap_the_map()
    expect(operator.page.get_by_role("dialog")).to_have_count(0)
    operator.press("Go to")
    tap_the_map()
    operator.sees("#sheet", "Fly there?")
    crowd.enter("drone-1", "stopped", "stop")
    operator.sees("#toasts", "Not sent")
    operator.page.locator("#sheet").wait_for(state="hidden")
    token = crowd.tokens["drone-1"]
    tap_the_map()
    operator.field("Height above the take-off point (m)").fill("14")
    operator.press("Fly there")
    ((_, sent),) = wait_for(lambda: crowd.received("goto"))
    assert (sent["token"], sent["position"]) == (token, pytest.approx([10, -8, 14], abs=1))


def test_the_phone_reports_itself_as_the_subject_while_its_position_is_good(watch, crowd):
    operator = watch("phone")
    crowd.deaf.add("drone-1")
    operator.context.grant_permissions(["geolocation"])
    operator.context.set_geolocation({"latitude": 47.4001, "longitude": 8.5, "accuracy": 80})
    operator.page.get_by_label("This phone is the subject").check()
    operator.sees("#subject-note", "too vague")
    assert not crowd.received("subject")
    operator.context.set_geolocation({"latitude": 47.4002, "longitude": 8.5, "accuracy": 4})
    (_, sent), *_ = wait_for(lambda: crowd.received("subject"))
    assert sent["position"] == {"lat": 47.4002, "lon": 8.5, "alt": 0}
    assert sent["token"] == crowd.tokens["drone-1"]


def test_the_alarm_of_a_lost_stop_ends_once_the_drone_is_on_its_way_home(watch, crowd):
    operator = watch()
    crowd.deaf.add("drone-1")
    operator.press("STOP")
    operator.sees("#alarm", "No answer to STOP")
    # Its minute of trying is over.
    operator.page.evaluate(
        "import('/static/fleet.js').then(({fleet}) => void (fleet.watched.stopping.sentAt -= 6e4))"
    )
    operator.sees("#stop", "never answered")
    crowd.enter("drone-1", "returning", "the link is lost")
    operator.sees("#toasts", "Your STOP never reached drone-1. Now: returning home.")
    expect(operator.page.locator("#alarm")).to_be_empty()
