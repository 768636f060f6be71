"""Routes, surveys and fences, made with a finger."""

import pytest

from planners import plan


def trace(operator, corners):
    pixels = [operator.pixel("Map", [*corner, 0]) for corner in corners]
    operator.touch(*([pixel] for pixel in pixels))


def test_a_routes_actions_many_waypoints_and_fences_are_edited(edit):
    operator = edit("Route", "phone")
    operator.press("Waypoint 1")
    operator.press("Add an action")
    operator.field("Action 1").select_option("photo_start")
    operator.enter("Action 1: or every (s)", 2)
    mission = operator.planned()
    assert mission["waypoints"][0]["actions"] == [{"type": "photo_start", "interval": 2}]
    photos = plan(mission, "x500").summary()["photos"]
    operator.sees("#figures", f"{photos} photos")
    assert operator.design("editor.plan.preview.photos.length") == photos

    operator.press("Add waypoint")
    operator.tap(operator.pixel("Map", [20.5, 50.5, 15]))
    assert operator.planned()["waypoints"][2]["position"] == [pytest.approx(20, abs=2), 50, 15]
    operator.press("Change many")
    for label, value in {
        "From waypoint": 2,
        "To waypoint": 4,
        "Move up (m)": 5,
        "Set hold (s)": 1,
    }.items():
        operator.field(label).fill(str(value))
    operator.press("Change them")
    changed = [(each["position"][2], each.get("hold")) for each in operator.planned()["waypoints"]]
    assert changed == [(15, None), *[(20, 1)] * 3, (15, None)]

    operator.press("Fence")
    operator.tap(operator.pixel("Map", [20, 30, 0]))
    operator.press("Keep out")
    trace(operator, [(12, 20), (28, 20), (28, 36), (12, 36), (12, 21)])
    fence = operator.planned()["geofence"]
    assert (len(fence["polygon"]), len(fence["keep_out"][0]["polygon"])) == (4, 4)
    assert operator.design("editor.error") is None
    operator.drag(operator.pixel("Map", [20, 28, 0]), operator.pixel("Map", [38, 28, 0]))
    operator.sees("#notice", "keep-out zone 1")
    operator.press("Delete the zone")
    assert operator.planned()["geofence"] == {"polygon": fence["polygon"]}

    operator.page.get_by_text("All settings").tap()
    operator.field("On obstacle").select_option("avoid")
    operator.enter("Limits: climb speed", 1)
    assert operator.planned()["on_obstacle"] == "avoid"
    assert operator.planned()["limits"] == {"climb_speed": 1}


def test_a_survey_is_drawn_and_its_figures_follow_a_corner(edit):
    operator = edit("Survey", "phone")
    operator.press("Draw")
    trace(operator, [(20, 20), (120, 20), (70, 80), (21, 21)])
    mission = operator.planned()
    assert [each[:2] for each in mission["area"]] == [
        pytest.approx(each, abs=2) for each in ([20, 20], [120, 20], [70, 80])
    ]
    before = operator.page.locator("#figures").inner_text()
    start, end = (operator.pixel("Map", at) for at in (mission["area"][2], [130, 90, 0]))
    operator.page.mouse.move(*start)
    operator.page.mouse.down()
    operator.page.mouse.move(*end, steps=2)
    summary = plan(operator.planned(), "x500").summary()
    operator.sees("#figures", f"{summary['lines']} lines · {summary['photos']} photos")
    operator.sees("#figures", "1 battery")
    assert operator.page.locator("#figures").inner_text() != before
    operator.page.mouse.up()
