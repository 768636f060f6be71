"""A scan in the editor, in Chromium."""

import numpy as np
import pytest
import trimesh

from planners import load_vehicle, parse_mission, plan
from testbed.processes import wait_for
from tests.scan.scenes import block


def hues(operator):
    """How many pixels of the 3D view are green or yellow, as only well covered faces are."""
    red, green, blue = operator.picture("3D view").T
    return np.sum((green > blue + 40) & (green > red))


def test_boxes_are_dragged_and_a_mesh_is_chosen_and_coloured(lone_dashboard, visit):
    operator = visit(f"{lone_dashboard.url}/#design")
    operator.planned()
    operator.press("New")
    operator.press("Scan")
    wait_for(lambda: operator.planned()["kind"] == "scan")
    operator.drag(operator.pixel("Map", [44, 32, 18]), operator.pixel("Map", [30, 26, 18]))
    assert operator.planned()["scan_box"]["max"] == pytest.approx([30, 26, 18], abs=0.5)
    operator.drag(operator.pixel("Map", [8, 10, 0]), operator.pixel("Map", [40, 12, 0]))
    corners = operator.planned()["scan_box"]
    assert corners["min"][0] == pytest.approx(corners["max"][0] - 1)
    operator.press("Undo")
    operator.enter("Speed (m/s)", 3)
    operator.planned()
    assert operator.design("editor.plan.summary.phase") == "explore"
    bare = hues(operator)

    house = trimesh.Trimesh(**trimesh.triangles.to_kwargs(1000 * block((12, 12, 0), (28, 24, 9))))
    operator.choose_file("Mesh to scan", "house.stl", house.export(file_type="stl"))
    operator.sees("#plan-summary", "16,000 by 12,000 by 9,000 m")
    operator.enter("Budget (m)", 120)
    operator.enter("Metres in a mesh unit", 0.001)
    operator.sees("#plan-summary", "the mesh is taken as complete", seconds=200)
    summary = plan(parse_mission(operator.planned()), load_vehicle("x500")).summary()
    assert operator.design("editor.plan.summary.coverage") == summary["coverage"]
    assert hues(operator) > bare + 300

    operator.press("First look only")
    assert "mesh" not in operator.planned()


def test_a_mesh_is_drawn_before_it_is_planned_with_boxes_round_it(edit):
    operator = edit("Scan")
    operator.page.route("**/api/plan*", lambda route: route.fulfill(json={"error": "not planned"}))
    house = trimesh.Trimesh(**trimesh.triangles.to_kwargs(block((100, 60, 0), (130, 80, 25))))
    operator.choose_file("Mesh to scan", "house.stl", house.export(file_type="stl"))
    mission = wait_for(lambda: "mesh" in (now := operator.planned()) and now)
    assert mission["scan_box"] == {"min": [99, 59, 0], "max": [131, 81, 26]}
    assert plan(mission | {"effort": 0.01}, "x500").summary()["surface_seen"] > 0.3
    picture = operator.picture("3D view")
    rows, columns, _ = np.array(picture.shape) // 2
    assert np.median(picture[rows - 9 : rows + 9, columns - 9 : columns + 9]) > 60
