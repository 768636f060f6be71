"""A scan in the editor, in Chromium."""

import base64
import io

import numpy as np
import pytest
import trimesh
from PIL import Image

from planners import load_vehicle, parse_mission, plan
from testbed.processes import wait_for
from tests.scan.scenes import block


def hues(operator):
    """How many pixels of the 3D view are green or yellow, as only well covered faces are."""
    operator.settle()
    address = operator.field("3D view").evaluate("canvas => canvas.toDataURL()")
    picture = Image.open(io.BytesIO(base64.b64decode(address.partition(",")[2])))
    red, green, blue = np.array(picture.convert("RGB"), dtype=int).T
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
