"""The editor over real ground: a terrain model, an orthophoto and a map file, all offline."""

import contextlib

import numpy as np
import pytest

from planners import plan
from testbed.browser import Dashboard
from testbed.maps import write_map_file, write_orthophoto
from testbed.processes import skyrail, wait_for
from testbed.terrains import HOME, geographic, ridge, write_model

ORIGIN = {"lat": HOME[0], "lon": HOME[1]}
ROUTE = {"version": 1, "id": "ridge", "kind": "route", "speed": 5, "origin": ORIGIN}
ROUTE |= {"waypoints": [{"position": geographic(east, 20, agl=20)} for east in (0, 150, 300)]}


def colour_at(operator, view, point):
    picture = operator.picture(f"{view} view")
    index = ["3D", "Map", "Camera"].index(view)
    x, y = operator.design(f"design.stage.views[{index}].camera.project({point})")
    red, green, blue = np.median(
        picture[int(y) - 3 : int(y) + 3, int(x) - 3 : int(x) + 3], axis=(0, 1)
    )
    if red > 2 * blue + 30:
        return "yellow" if green > red / 2 else "red"
    return "blue" if blue > max(100, red + 30) else "other"


@pytest.fixture(scope="module")
def site(tmp_path_factory, no_broker):
    folder = tmp_path_factory.mktemp("site")
    sources = {
        "terrain": write_model(folder / "ridge.tif", ridge),
        "orthophoto": write_orthophoto(folder / "photo.tif"),
        "pmtiles": write_map_file(folder / "lake.pmtiles", is_vector=True),
    }
    flags = (f"--{name}={path}" for name, path in sources.items())
    with contextlib.closing(Dashboard(folder, no_broker, *flags)) as web:
        yield web, sources


def test_imagery_lies_on_the_terrain_and_a_route_keeps_above_it(site, visit):
    operator = visit(f"{site[0].url}/#design")
    operator.planned()
    operator.sees("#notice", "no place on Earth yet")
    operator.open_mission(ROUTE)
    operator.settle()
    assert operator.design("editor.local(editor.mission.waypoints[1].position)") == pytest.approx(
        [150, 20, 60], abs=0.5
    )
    operator.sees(".view.map small", "Lake map")
    for view in ("Map", "3D"):
        spots = ([130, 55, 33], [150, -15, 40], [280, -15, 0])
        assert [colour_at(operator, view, spot) for spot in spots] == ["red", "yellow", "blue"]
    lowest = operator.design("editor.plan.summary.lowest_agl")
    operator.sees(".curves", f"at least {lowest:.1f} m")
    assert lowest > 16

    operator.drag(operator.pixel("Map", [150, 20, 60]), operator.pixel("Map", [100, 40, 60]))
    moved = operator.planned()["waypoints"][1]["position"]
    assert moved == pytest.approx(geographic(100, 40, agl=20), abs=3e-5)
    # What is sent to a drone holds the part of the model that it needs.
    sent = operator.design(
        "(await import('/static/design/place.js')).withTerrain(editor.mission, editor)"
    )
    assert plan(sent, "x500").summary()["lowest_agl"] > 16

    level = [{"position": [east, 20, 25]} for east in (0, 300)]
    operator.open_mission(ROUTE | {"id": "level", "waypoints": level})
    operator.sees("#notice", "below the ground at the red mark")


def test_a_keyframe_is_set_by_moving_the_cameras_picture(site, visit):
    operator = visit(f"{site[0].url}/#design", "phone")
    operator.planned()
    frames = [{"t": 20 * n, "position": [60, 30 * n, 70], "look_at": [150, 0, 40]} for n in (0, 1)]
    operator.open_mission({"version": 1, "id": "view", "kind": "shot", "keyframes": frames})
    operator.press("Put it on the map")
    operator.planned()
    operator.press("Keyframe 1")
    operator.press("Camera")
    assert [colour_at(operator, "Camera", [150, north, 40]) for north in (15, -15)] == [
        "red",
        "yellow",
    ]

    box, hilltop = (
        operator.field("Camera view").bounding_box(),
        "design.stage.views[2].camera.project([150, 0, 40])",
    )
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    before = operator.design(hilltop)
    operator.drag((x, y), (x + 60, y + 30))
    operator.planned()
    operator.settle()
    assert np.subtract(operator.design(hilltop), before) == pytest.approx([60, 30], abs=6)
    operator.touch([(x - 30, y)], *([(x - d, y), (x + d, y)] for d in (30, 45, 60)))
    first, second = operator.planned()["keyframes"]
    assert second == frames[1]
    assert np.linalg.norm(np.subtract(first["look_at"], first["position"])) == pytest.approx(
        47, abs=4
    )


def test_a_mission_takes_a_model_of_its_own_over_a_raster_map(site, visit, tmp_path, no_broker):
    lake = write_map_file(tmp_path / "lake.pmtiles", is_vector=False)
    with contextlib.closing(Dashboard(tmp_path, no_broker, f"--pmtiles={lake}")) as web:
        operator = visit(f"{web.url}/#design")
        operator.planned()
        operator.open_mission(ROUTE)
        operator.sees("#verdict", "Cannot be flown")
        operator.choose_file("Terrain model", "ridge.tif", site[1]["terrain"].read_bytes())
        wait_for(lambda: operator.design("editor.plan?.summary.lowest_agl"))
        assert colour_at(operator, "3D", [150, -15, 40]) == "blue"
        assert operator.design("editor.ground.at([150, 0])") == pytest.approx(40, abs=0.5)
        operator.page.goto("about:blank")


@pytest.mark.parametrize(
    ("option", "other", "message"),
    [
        ("terrain", "orthophoto", "is a picture"),
        ("orthophoto", "terrain", "8 bits a colour"),
        ("pmtiles", "terrain", "not a PMTiles file"),
    ],
)
def test_a_file_of_the_wrong_kind_is_named(site, no_broker, option, other, message):
    result = skyrail("dashboard", f"--broker={no_broker}", f"--{option}={site[1][other]}")
    assert (result.returncode, result.stderr.count("\n")) == (1, 1)
    assert f"--{option}: " in result.stderr
    assert message in result.stderr
