"""No edit is lost, and the editor says what is true."""

import base64
import contextlib
import json

import pytest
from playwright.sync_api import expect

from agent.web import library
from planners import load_vehicle, plan
from testbed.browser import Dashboard
from testbed.processes import wait_for

ROUTE = {"version": 1, "id": "Bridge (north)", "kind": "route", "speed": 4}
ROUTE |= {"waypoints": [{"position": [0, north, 15]} for north in (0, 30, 60, 90)]}


def test_saving_asks_whenever_the_file_has_changed_and_only_then(edit, lone_dashboard):
    ours, theirs = edit(ROUTE), edit(ROUTE | {"speed": 6})
    file = lone_dashboard.missions / "Bridge (north).json"

    def save(operator, speed):
        operator.enter("Speed (m/s)", speed)
        operator.press("Save")

    def has_speed(speed):
        return wait_for(lambda: file.exists() and json.loads(file.read_bytes())["speed"] == speed)

    save(ours, 3)
    ours.sees("#toasts", "Saved as Bridge (north).")
    ours.page.reload()
    ours.planned()
    save(ours, 2)
    has_speed(2)
    save(theirs, 7)
    theirs.sees("#sheet", "Another mission is saved")
    theirs.press("Replace")
    has_speed(7)
    save(ours, 5)
    ours.sees("#sheet", "Somebody has changed it")
    ours.press("Cancel")
    assert has_speed(7)

    theirs.press("Open")
    theirs.press("Rename or delete Bridge")
    theirs.field("New name").fill("Bridge / south")
    theirs.press("Rename")
    theirs.sees("#sheet .choices", "Bridge / south")
    assert theirs.planned()["id"] == "Bridge / south"
    assert not file.exists()
    theirs.press("Rename or delete Bridge")
    theirs.press("Delete…")
    theirs.press("Delete it")
    theirs.sees("#sheet", "Nothing is saved yet")
    (kept,) = (lone_dashboard.missions / library.DELETED).iterdir()
    assert json.loads(kept.read_bytes()) == theirs.planned()


def test_a_file_that_an_earlier_release_named_keeps_its_title_and_its_place(tmp_path):
    (earlier := tmp_path / "Bridge-north~4092c20e.json").write_text(json.dumps(ROUTE))
    assert library.titles(tmp_path) == [{"name": earlier.stem, "title": ROUTE["id"]}]
    assert library.save(tmp_path, ROUTE["id"], b"{}", earlier.stem, None)["saved"] == earlier.stem
    assert [each.read_text() for each in tmp_path.iterdir()] == ["{}"]


def test_each_tab_gets_its_own_draft_back_however_large(edit):
    first = edit(ROUTE)
    pages = [first.page, first.context.new_page()]
    pages[1].route("**/api/plan*", lambda route: route.fulfill(json={"error": "not planned"}))
    first.page = pages[1]
    pages[1].goto(pages[0].url)
    assert first.planned() == ROUTE
    first.new_mission("Scan")
    first.choose_file("Mesh to scan", "large.obj", "# " + "x" * 5_000_000)
    wait_for(lambda: first.design("editor.mission.mesh?.name"))
    first.page = pages[0]
    first.enter("Speed (m/s)", 3)
    for page, expected in zip(pages, ("3", "6666672"), strict=True):
        first.page = page
        page.reload()
        size = "editor.mission && `${editor.mission.speed ?? editor.mission.mesh.base64.length}`"
        assert wait_for(lambda: first.design(size)) == expected  # noqa: B023


def test_typing_keys_and_shared_targets(edit):
    operator = edit("Orbit")
    operator.press("Keyframe 2")
    pixel = operator.pixel("Map", operator.planned()["keyframes"][5]["position"])
    operator.field("Look from up").evaluate("input => input.focus({preventScroll: true})")
    operator.page.keyboard.press("Control+a")
    operator.page.keyboard.type("17")
    operator.tap(pixel)
    frames = operator.planned()["keyframes"]
    assert [frames[n]["position"][2] for n in (1, 5)] == [17, 14]
    assert operator.design("editor.selection") == ["keyframes", 5]

    operator.enter("Look at up", 4)
    assert {frame["look_at"][2] for frame in operator.planned()["keyframes"]} == {4}
    operator.page.keyboard.press("Control+z")
    assert operator.planned()["keyframes"] == frames
    operator.press("Open")
    operator.sees("#sheet", "Open a mission")
    operator.page.keyboard.press("Backspace")
    assert operator.planned()["keyframes"] == frames


def test_a_painting_keeps_its_rows_and_strokes_and_a_pinch_or_a_tool_draws_nothing(edit):
    operator = edit("Light painting", "phone")
    operator.enter("Text", "HI")
    operator.page.keyboard.type("LO")
    operator.enter("Height of picture (m)", 7)
    assert operator.planned()["painting"]["text"] == "HI\nLO"
    operator.choose_file("SVG drawing", "cat.png", b"\x89PNG\r\n\x1a\n\0\0")
    operator.sees("#toasts", "cat.png is no SVG")

    operator.press("Draw")
    start, end = (operator.pixel("3D", at) for at in ([-3, 15, 5], [3, 15, 9]))
    operator.drag(start, end)
    operator.enter("Width (m)", "")
    operator.drag(operator.pixel("3D", [-3, 15, 9]), operator.pixel("3D", [3, 15, 5]))
    drawn = operator.planned()
    assert len(drawn["painting"]["strokes"]) == 2
    assert operator.design("editor.error") is None

    (x, y), far = (
        operator.pixel("3D", [0, 15, 7]),
        operator.design("design.stage.views[0].camera.range"),
    )
    operator.touch([(x, y)], [(x - 20, y)], *([(x - d, y), (x + d, y)] for d in (20, 40, 60)))
    assert operator.planned() == drawn
    assert operator.design("design.stage.views[0].camera.range") < 0.6 * far
    operator.press("Fit")
    operator.press("Sphere")
    operator.tap(operator.pixel("3D", operator.design("design.handles.all.at(-1).position")))
    assert len(operator.planned()["obstacles"]) == 1


def test_on_a_phone_a_gate_moves_and_the_lap_the_reason_and_the_tools_are_in_sight(edit):
    operator = edit("Race", "phone")
    x, y = operator.pixel("Map", [10, 25, 6])
    operator.tap((x + 8, y))
    operator.drag((x + 8, y), (x + 8, y + 25))
    mission = operator.planned()
    assert (mission["tolerance"], mission["waypoints"][0][1] < 23) == (0.5, True)
    operator.sees("#figures", f"lap {plan(mission, 'x500').summary()['lap_time']:.2f} s")
    for part in (
        operator.page.locator("#figures"),
        operator.button("Box"),
        operator.button("Keep out"),
    ):
        expect(part).to_be_in_viewport(ratio=1)
    operator.enter("Crossed towards north", 1)
    assert operator.planned()["waypoints"][0]["direction"] == [0, 1, 0]
    operator.enter("Ceiling (m)", 7)
    operator.sees("#notice", "ceiling")


def test_the_verdict_and_the_errors_are_in_the_pages_words(edit):
    operator = edit(ROUTE)
    operator.enter("Speed (m/s)", 40)
    operator.sees(".badge", "Slowed to 9.6 m/s, from 40")
    operator.press("Waypoint 3")
    operator.enter("Hold (s)", -1)
    operator.sees("#notice", "Waypoint 3, hold: should be")
    marks = "design.stage.scene.shapes.filter(({label}) => label === '!').map(({point}) => point)"
    assert operator.design(marks) == [[0, 60, 15]]
    operator.press("Undo")
    operator.press("Keep out")
    operator.tap(operator.pixel("Map", [0, 45, 0]))
    operator.sees("#plan-summary", "keep-out zone 1")
    assert "east" not in operator.page.locator("#plan-summary").inner_text()
    assert operator.design(marks) == [pytest.approx([0, 45, 15], abs=8)]


def test_it_recovers_from_a_restart_and_from_a_move_abroad(tmp_path, visit, no_broker):
    corners = [{"position": {"lat": 47 + n / 2000, "lon": 8, "alt": 15}} for n in range(2)]
    with contextlib.closing(Dashboard(tmp_path, no_broker)) as web:
        operator = visit(f"{web.url}/#design")
        operator.planned()
        operator.open_mission(ROUTE | {"waypoints": corners})
        web.kill()
        operator.enter("Speed (m/s)", 2)
        operator.sees(".badge", "the dashboard does not answer")
        web.start()
        operator.sees(".badge", "Flies as designed", seconds=120)
        operator.complaints[:] = [each for each in operator.complaints if "ERR_CONN" not in each]
        for number in (1, 2):
            operator.press(f"Waypoint {number}")
            operator.enter("Position lon", -70)
        operator.planned()
        assert operator.design("editor.plan.summary.length") == pytest.approx(55.6, abs=0.1)
        operator.enter("Home (latitude, longitude)", "33.9 S, 151.2 E")
        assert operator.planned()["waypoints"][0]["position"] == {
            "lat": -33.9,
            "lon": 151.2,
            "alt": 15,
        }
        assert operator.design("editor.plan.summary.length") == pytest.approx(55.6, abs=0.1)
        operator.page.goto("about:blank")


def test_a_freestyle_gets_a_vehicle_that_can_fly_it_and_previews_the_keyframe(edit):
    operator = edit("Freestyle")
    operator.press("Keyframe 3")
    operator.press("Upside down")
    operator.press("Choose a vehicle that can")
    operator.press("fpv5")
    operator.enter("Time (s)", 5.1)
    operator.planned()
    operator.press("Keyframe 4")
    times = operator.design("editor.plan.summary.keyframe_times")
    assert operator.design("editor.error") is None
    assert times[3] > 11.1
    assert operator.design("editor.playhead") == pytest.approx(times[3])


def test_a_vehicle_is_set_up_from_its_parameters(edit, tmp_path):
    operator = edit()
    operator.press("Choose a vehicle")
    operator.press("Set up a vehicle")
    operator.field("Mass as it flies (kg)").fill("1.7")
    operator.choose_file("Parameters", "notes.params", "nothing")
    operator.sees("#sheet", "notes.params")
    operator.press("Work it out")
    operator.sees("#toasts", "notes.params")
    values = {"MPC_THR_HOVER": 0.4, "MPC_XY_VEL_MAX": 7.0, "CA_ROTOR_COUNT": 4}
    for n, (x, y) in enumerate([(1, 1), (-1, -1), (1, -1), (-1, 1)]):
        values |= {
            f"CA_ROTOR{n}_PX": x / 6,
            f"CA_ROTOR{n}_PY": y / 6,
            f"CA_ROTOR{n}_KM": x * y / 20,
        }
    lines = "".join(f"1\t1\t{name}\t{value}\t9\n" for name, value in values.items())
    operator.choose_file("Parameters", "saved.params", lines)
    operator.sees("#sheet", "saved.params")
    operator.press("Work it out")
    operator.press("Plan for it")
    operator.sees("aside", "Plan for my-drone")
    (file := tmp_path / "made.toml").write_bytes(
        base64.b64decode(operator.design("editor.vehicle.base64"))
    )
    vehicle = load_vehicle(file)
    assert (vehicle.mass, vehicle.limits.horizontal_speed) == (1.7, 7)


@pytest.mark.corpus
def test_other_peoples_routes_keep_their_photos_their_aim_and_their_home(edit, reference):
    operator = edit()
    for name in (
        "litchi/feet_16_columns.csv",
        "qgc/mavsdk_survey.plan",
        "qgc/hku_suas_fences.plan",
    ):
        file = reference / "corpus" / name
        operator.press("Open")
        operator.choose_file("Open a file", file.name, file.read_bytes())
        before = wait_for(lambda: (now := operator.planned())["id"] == file.stem and now)  # noqa: B023
        if "fences" in name:
            home = json.loads(file.read_bytes())["mission"]["plannedHomePosition"]
            assert list(before["origin"].values()) == home[:2]
            continue
        operator.sees("#figures", "photos")
        operator.press("Waypoint 1")
        operator.press("Delete")
        whole, rest = (plan(each, "x500") for each in (before, operator.planned()))
        later = [each for each in whole.actions if each.time > whole.waypoint_times[1]]
        assert rest.summary()["photos"] == pytest.approx(len(later), abs=2)
        assert rest.sample([0]).gimbal_pitch_deg[0] == pytest.approx(
            whole.sample(whole.waypoint_times[1:2]).gimbal_pitch_deg[0], abs=2
        )
