"""The editor in Chromium, with no broker and no drone."""

import json
import math
from pathlib import Path

import pytest
from playwright.sync_api import expect

from agent.demo.flight import MISSION
from agent.demo.scenery import scenery
from agent.web.options import STATIC
from planners import load_vehicle, parse_mission, plan
from planners.world.geo import Origin, to_local
from testbed.processes import wait_for

SHOT = json.loads(MISSION.read_bytes())
EXAMPLES = Path(__file__).parents[2] / "examples"
OTHER_VEHICLE = EXAMPLES / "vehicles/px4-sih.toml"


def assert_shows_its_plan(operator, vehicle="x500"):
    mission = operator.planned()
    duration = plan(parse_mission(mission), load_vehicle(vehicle)).duration
    assert operator.design("editor.error") is None
    assert operator.design("editor.plan.summary.duration") == pytest.approx(duration)
    operator.sees("#plan-summary", f"{duration:.1f} s")
    return mission


@pytest.mark.parametrize("screen", ["phone", "desktop"])
def test_keyframes_are_dragged_typed_added_deleted_and_restored(edit, screen):
    operator = edit(screen=screen)
    operator.sees("#verdict", "Too fast in places")
    before = operator.design("editor.plan.summary.length")

    operator.drag(operator.pixel("Map", [30, 8, 9]), operator.pixel("Map", [36, 2, 9]))
    moved = assert_shows_its_plan(operator)["keyframes"][1]["position"]
    assert moved == pytest.approx([36, 2, 9], abs=0.6)
    assert operator.design("editor.plan.summary.length") > before + 3
    assert float(operator.field("Look from east").input_value()) == moved[0]

    operator.drag(operator.pixel("3D", [20, 30, 2]), operator.pixel("3D", [10, 24, 2]))
    assert operator.planned()["keyframes"][0]["look_at"] == pytest.approx([10, 24, 2], abs=0.6)
    x, y = operator.pixel("3D", [4, 6, 6])
    operator.drag((x, y - 40), (x, y - 60))  # the grip above the selected keyframe
    east, north, up = operator.planned()["keyframes"][0]["position"]
    assert (east, north) == (4, 6)
    assert up > 7

    operator.press("Add keyframe")
    operator.tap(operator.pixel("Map", [10, 40, up]))
    added = assert_shows_its_plan(operator)["keyframes"][5]["position"]
    assert added == pytest.approx([10, 40, up], abs=0.6)
    operator.press("Keyframe 3")
    operator.press("Delete")
    assert [frame["t"] for frame in operator.planned()["keyframes"][:4]] == [0, 5, 10, 18]
    operator.enter("Duration (s)", 90)
    operator.sees("#verdict", "Flies as designed")

    for _ in range(6):
        operator.press("Undo")
    assert assert_shows_its_plan(operator) == SHOT
    operator.press("Redo")
    assert operator.planned()["keyframes"][1]["position"] == moved
    assert operator.page.evaluate("[...document.querySelectorAll('body, .page')]"
        ".every(each => each.scrollWidth <= each.clientWidth)")  # fmt: skip


def test_the_tap_after_a_flick_counts_and_a_plot_still_scrolls_the_page(edit):
    operator = edit(screen="phone")
    plot, html = operator.page.locator(".plots canvas").first, operator.page.locator("html")
    for flicked in (operator.field("3D view"), operator.page.locator("#stop"), plot):
        theme = html.get_attribute("data-theme")
        flicked.scroll_into_view_if_needed()
        box = flicked.bounding_box()
        x, y = box["x"] + 10, box["y"] + box["height"] / 2
        operator.drag((x, y), (x + 140, y))
        operator.press("Switch colours")
        expect(html).not_to_have_attribute("data-theme", theme or "dark")
    scrolled = operator.design("design.element.scrollTop")
    operator.drag((x, y), (x, y + 100))
    wait_for(lambda: operator.design("design.element.scrollTop") < scrolled)


def test_a_warning_is_in_sight_in_place_of_the_green_verdict_and_moves_no_field(edit):
    frames = [{"t": 30 * n, "position": [9 * n, 0, 3], "look_at": [5, 40, 0]} for n in (0, 1)]
    operator = edit({"version": 1, "id": "low", "kind": "shot", "keyframes": frames}, "phone")
    operator.sees(".badge", "Flies as designed")
    operator.press("Keyframe 1")
    places = operator.places()
    operator.enter("Look from up", 0.4)
    operator.sees(".badge", "Has a warning")
    operator.sees("#verdict", "Has a warning")
    operator.sees("#messages", "0.4 m")
    assert operator.places() == places


def test_both_easing_curves_and_the_timing_are_edited_on_their_charts(edit):
    operator = edit()

    def pixel(chart, value):
        box = operator.page.locator(".editable canvas").nth(chart).bounding_box()
        x, y = operator.design(f"design.easings[{chart}].chart.pixelAt({value})")
        return box["x"] + x, box["y"] + y

    operator.tap(pixel(0, [14, 3.5]))
    operator.drag(pixel(0, [14, 3.5]), pixel(0, [13, 0]))  # progress may not go back
    operator.tap(pixel(1, [2.5, 0.5]))
    easing = assert_shows_its_plan(operator)["easing"]
    assert easing["position"] == [[pytest.approx(13, abs=0.2), 3]]
    assert easing["look_at"] == [pytest.approx([2.5, 0.5], abs=0.1)]

    operator.drag(pixel(0, [5, 1]), pixel(0, [3, 1]))
    mission = assert_shows_its_plan(operator)
    assert mission["keyframes"][1]["t"] == pytest.approx(3, abs=0.2)
    assert mission["easing"]["look_at"][0][0] == pytest.approx(1.5, abs=0.2)

    length = operator.design("editor.plan.summary.length")
    operator.field("Time").fill("0.04")
    operator.press("Keyframe at playhead")
    assert len(assert_shows_its_plan(operator)["keyframes"]) == 6
    assert operator.design("editor.plan.summary.length") == pytest.approx(length, rel=0.02)
    operator.page.keyboard.press("Delete")
    assert len(assert_shows_its_plan(operator)["keyframes"]) == 5


def test_the_camera_view_follows_the_playhead_the_lens_and_the_site(edit):
    operator = edit()
    operator.sees(".chart.exceeded", "Horizontal speed")
    pictures = [operator.picture("Camera view").tobytes()]
    operator.press("Keyframe 3")
    pictures.append(operator.picture("Camera view").tobytes())
    lens = "design.stage.views[2].camera"
    centre = operator.design(f"[{lens}.width / 2, {lens}.height / 2]")
    assert operator.design(f"{lens}.project([24, 36, 10])") == pytest.approx(centre, abs=2)
    operator.field("Field of view").fill("30")
    pictures.append(operator.picture("Camera view").tobytes())
    operator.choose_file("Site mesh", "site.obj", scenery())
    operator.sees("aside", "No mesh")
    operator.button("No mesh").wait_for()
    pictures.append(operator.picture("Camera view").tobytes())
    assert len(set(pictures)) == 4
    assert operator.field("Camera view").evaluate(TOWER_IN_THE_MIDDLE)

    before = float(operator.field("Time").input_value())
    operator.press("Play")
    wait_for(lambda: float(operator.field("Time").input_value()) > before)


# The site's grey is much lighter than the ground, and far less blue than the sky.
TOWER_IN_THE_MIDDLE = """canvas => {
  const [x, y] = [canvas.width / 2 + 12, canvas.height * 0.8];
  const [red, , blue] = canvas.getContext("2d").getImageData(x, y, 1, 1).data;
  return red > 45 && blue < 1.5 * red;
}"""


def test_a_mission_is_saved_reopened_and_downloaded_even_if_it_cannot_fly(edit, lone_dashboard):
    operator = edit()
    operator.enter("Name", "../<i>tower</i>")
    operator.enter("Ceiling (m)", 10)
    operator.sees("#verdict", "Cannot be flown")
    operator.sees("#plan-summary", "ceiling")
    mission = operator.planned()
    operator.press("Save")
    operator.sees("#toasts", "Saved")
    (saved,) = lone_dashboard.missions.iterdir()
    assert json.loads(saved.read_bytes()) == mission

    operator.page.reload()
    assert operator.planned() == mission
    operator.enter("Ceiling (m)", "")
    operator.press("Open")
    operator.press(mission["id"])
    operator.sees("#verdict", "Cannot be flown")
    with operator.page.expect_download() as download:
        operator.press("Download")
    assert json.loads(download.value.path().read_bytes()) == mission

    saved.write_text(json.dumps(mission | {"keyframes": 5}))
    operator.press("Open")
    operator.press(mission["id"])
    operator.sees("#toasts", "keyframes: ")
    assert operator.planned() == mission
    operator.press("Send to drone")
    operator.sees("#toasts", "There is no drone")


def test_geographic_points_stay_geographic_and_the_map_holds_still(edit):
    corners = [(47.0, 8.0), (47.001, 8.0), (47.001, 8.001)]
    waypoints = [{"position": {"lat": lat, "lon": lon, "alt": 15}} for lat, lon in corners]
    operator = edit(
        {"version": 1, "id": "geo", "kind": "route", "speed": 9, "waypoints": waypoints}
    )
    operator.drag(operator.pixel("Map", [0, 0, 15]), operator.pixel("Map", [30, 20, 15]))
    first, *rest = assert_shows_its_plan(operator)["waypoints"]
    assert rest == waypoints[1:]
    moved = to_local(Origin(lat=47, lon=8), first["position"]["lat"], first["position"]["lon"])
    assert math.dist(moved, (30, 20)) < 1
    assert math.dist(operator.design("editor.plan.position[0]")[:2], moved) < 0.01


def test_it_plans_for_the_vehicle_file_that_is_chosen(edit):
    operator = edit()
    operator.choose_file("Vehicle", "typo.toml", "mas = 1")
    operator.sees("#plan-summary", "Vehicle typo.toml: ")
    operator.choose_file("Vehicle", OTHER_VEHICLE.name, OTHER_VEHICLE.read_bytes())
    operator.sees("aside", f"Plan for {OTHER_VEHICLE.stem}")
    operator.page.reload()
    assert_shows_its_plan(operator, OTHER_VEHICLE)
    other = operator.design("editor.plan.summary.duration")
    operator.press("Back to x500")
    assert_shows_its_plan(operator)
    assert operator.design("editor.plan.summary.duration") != pytest.approx(other)


def test_a_shot_takes_obstacles(edit):
    operator = edit()
    before = operator.picture("Camera view").tobytes()
    operator.press("Cylinder")
    operator.tap(operator.pixel("Map", [14, 24, 16]))
    operator.enter("Radius (m)", 2)
    (obstacle,) = assert_shows_its_plan(operator)["obstacles"]
    assert [*obstacle["base"], obstacle["radius"]] == pytest.approx([14, 24, 0, 2], abs=0.6)
    assert operator.picture("Camera view").tobytes() != before
    operator.press("Delete")
    assert operator.planned() == SHOT | {"obstacles": []}


def test_a_mission_that_names_another_file_asks_for_it(edit):
    operator = edit()
    operator.page.route("**/api/plan*", lambda route: route.fulfill(json={"error": "not planned"}))
    operator.press("Open")
    operator.choose_file("Open a file", "scan.json", (EXAMPLES / "scan.json").read_bytes())
    operator.sees("#sheet", "needs barn.obj")
    operator.choose_file("Choose it", "barn.obj", "v 0 0 0")
    operator.page.get_by_role("dialog").wait_for(state="detached")
    assert operator.planned()["mesh"] == {"name": "barn.obj", "base64": "diAwIDAgMA=="}


def test_a_plan_that_never_comes_yields_to_the_next_edit(edit):
    operator, held = edit(), []
    operator.page.route("**/api/plan*", lambda route: held.append(route), times=1)
    operator.enter("Duration (s)", 60)
    operator.enter("Duration (s)", 70)
    operator.sees("#plan-summary", "70.0 s")
    assert held


def test_a_file_without_heights_asks_for_them(edit):
    operator = edit()
    line = "<LineString><coordinates>8,47 8.001,47</coordinates></LineString>"
    kml = f'<kml xmlns="http://www.opengis.net/kml/2.2"><Placemark>{line}</Placemark></kml>'
    operator.press("Open")
    operator.choose_file("Open a file", "line.kml", kml)
    operator.page.get_by_label("Altitude for a path").fill("25")
    operator.press("Read it again")
    operator.sees("#plan-summary", "Highest25 m")


@pytest.mark.parametrize("kind", sorted(path.stem for path in STATIC.glob("kinds/*.js")))
def test_every_starting_point_plans_and_every_handle_can_be_moved(lone_dashboard, visit, kind):
    operator = visit(f"{lone_dashboard.url}/#design")
    operator.planned()
    starters = f"Object.keys((await import('/static/kinds.js')).kindOf('{kind}').starters)"
    for name in operator.design(starters):
        operator.press("New")
        operator.page.get_by_role("dialog").get_by_text(name, exact=True).click()
        operator.page.get_by_role("dialog").wait_for(state="detached")
        assert operator.planned()["kind"] == kind
        assert operator.design("editor.error") is None
    original = operator.planned()
    assert original["kind"] == kind
    for edited in operator.design(MOVE_EACH_HANDLE):
        assert edited != original
        parse_mission(edited)
    for chip in operator.page.locator(".chips button").all()[:3]:
        chip.click()
        assert operator.page.locator(".design aside .card").first.locator("input").count() > 0


MOVE_EACH_HANDLE = """design.handles.all.map(({position, move}) => {
  const mission = structuredClone(editor.mission);
  move(mission, position.map((value, axis) => value + [0.4, 0.3, 0.2][axis]));
  return mission;
})"""
