import json
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

import planners

EXAMPLES = Path(__file__).parents[2] / "examples"
TOWER = EXAMPLES / "tower-reveal.json"


def test_the_summary_says_what_was_asked_and_what_binds(skyrail):
    status, text, _ = skyrail("plan", TOWER)
    assert status == 0
    for phrase in ("18.0 s asked", "by horizontal speed", "highest point  20.0 m", "rotor thrust"):
        assert phrase in text


def test_json_table_and_plot_describe_one_flight(skyrail):
    mission = EXAMPLES / "pause-and-pan.json"
    status, text, _ = skyrail("plan", mission, "--json", "--csv", "a.csv", "--plot", "a.png")
    assert status == 0
    table = np.genfromtxt("a.csv", delimiter=",", names=True)
    assert table["time"][-1] == pytest.approx(json.loads(text)["duration"])
    assert np.diff(table["time"])[:-1] == pytest.approx(0.02)
    assert [table[name][-1] for name in ("east", "north", "up")] == pytest.approx([20, 35, 12])
    assert (table["lat"][0], table["lon"][0]) == (47.39774, 8.54559)
    assert table["gimbal_pitch_deg"][0] == pytest.approx(-np.degrees(np.arctan(0.1)))
    assert 0.8 < imread("a.png")[..., :3].mean() < 0.99


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["missing.json"], "no such file"),
        ([TOWER, "--vehicle", "x5"], "built-in vehicles: fpv5, x500"),
        ([TOWER, "--plot", "a.txt"], "should end in .png"),
        ([TOWER, "--csv", "nowhere/a.csv"], "cannot be written"),
        (["own.json", "--csv", "own.json"], "already uses"),
        (["own.json", "--csv", "kept.csv"], "shortest duration"),
    ],
)
def test_a_refusal_is_one_line_and_loses_nothing(skyrail, arguments, cause):
    own = json.dumps({**json.loads(TOWER.read_text()), "keep_timing": True})
    Path("own.json").write_text(own)
    Path("kept.csv").write_text("kept")
    status, text, error = skyrail("plan", *arguments)
    assert (status, text) == (1, "")
    assert cause in error.splitlines()[-1]
    assert {file.name: file.read_text() for file in Path().iterdir()} == {
        "own.json": own,
        "kept.csv": "kept",
    }


@pytest.mark.parametrize(
    "arguments",
    [
        ["orbit", "--origin", "-33.9,151.2", "--clockwise"],
        ["spiral", "--end-radius", "25"],
        ["reveal", "--subject", "-5,40,8"],
        ["dolly", "--start", "0,0,5", "--end", "30,0,5", "--look-at", "15,20,0"],
    ],
    ids=lambda arguments: arguments[0],
)
def test_each_stock_shot_plans_as_asked(skyrail, arguments):
    assert skyrail("shot", *arguments, "--duration", 55, "-o", "shot.json")[0] == 0
    summary = json.loads(skyrail("plan", "shot.json", "--json")[1])
    assert (summary["id"], summary["duration"]) == (arguments[0], 55)


def test_a_malformed_point_is_wrong_usage_and_a_bad_value_a_refusal(skyrail):
    assert skyrail("shot", "orbit", "--subject", "1,2")[0] == 2
    status, _, error = skyrail("shot", "orbit", "--radius", "-1")
    assert status == 1
    assert error.startswith("error: radius")


@pytest.mark.parametrize("name", ["orbit", "spiral", "reveal"])
def test_a_stock_shot_has_the_same_defaults_as_in_python(skyrail, name):
    written = json.loads(skyrail("shot", name)[1])
    assert planners.parse_mission(written) == getattr(planners, name)([0, 0, 0])


def test_a_plot_never_replaces_the_drawing_that_the_mission_names(skyrail):
    drawing = '<svg xmlns="http://www.w3.org/2000/svg"><circle r="5"/></svg>'
    painting = {"svg": "ring.svg", "center": [0, 15, 8], "height": 6}
    mission = {"version": 1, "id": "ring", "kind": "sketch", "painting": painting}
    Path("ring.svg").write_text(drawing)
    Path("ring.json").write_text(json.dumps(mission))
    status, _, error = skyrail("plan", "ring.json", "--plot", "ring.svg")
    assert (status, Path("ring.svg").read_text()) == (1, drawing)
    assert "already uses ring.svg" in error
    assert skyrail("plan", "ring.json", "--plot", "plot.svg")[0] == 0


def test_a_painting_on_the_ground_is_warned_of(skyrail):
    painting = {"text": "I", "height": 6, "center": [0, 0, 3]}
    mission = {"version": 1, "id": "low", "kind": "sketch", "painting": painting}
    Path("low.json").write_text(json.dumps(mission))
    status, text, _ = skyrail("plan", "low.json")
    assert status == 0
    assert "warning: painting.center: the picture's lowest point is only 0 m above" in text
