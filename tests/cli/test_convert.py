import json
from pathlib import Path

import pytest

from planners import load_mission, parse_mission
from tests.formats.files import SAMPLES, A, B, go, item, wpl

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.mark.parametrize("name", SAMPLES)
def test_convert_prints_the_same_mission_in_native_form(name, skyrail, tmp_path):
    text, options = SAMPLES[name]
    (tmp_path / name).write_text(text, encoding="utf-8")
    flags = [
        f"--{key.replace('_', '-')}" + f"={value}" * (value is not True)
        for key, value in options.items()
    ]
    status, out, _ = skyrail("convert", tmp_path / name, *flags)
    assert status == 0
    assert parse_mission(json.loads(out)) == load_mission(tmp_path / name, **options)


def test_convert_keeps_geographic_points_and_warns_apart(skyrail, tmp_path):
    (tmp_path / "a.txt").write_text(wpl(go(A), item(183), go(B)))
    _, out, err = skyrail("convert", tmp_path / "a.txt")
    assert json.loads(out)["waypoints"][0] == {"position": {"lat": A[0], "lon": A[1], "alt": 30}}
    assert err.startswith("warning: line 4: DO_SET_SERVO")


@pytest.mark.parametrize("command", ["convert", "plan"])
def test_terrain_heights_are_refused_until_the_flag_is_given(command, skyrail, tmp_path):
    (tmp_path / "a.txt").write_text(wpl(go(A, frame=10), go(B, frame=10)))
    status, out, err = skyrail(command, tmp_path / "a.txt")
    assert (status, out, err.count("\n")) == (1, "", 1)
    assert "a.txt: line 3: " in err
    assert skyrail(command, tmp_path / "a.txt", "--flat-terrain")[0] == 0


def test_plan_writes_every_export(skyrail, tmp_path):
    flags = [f"--{name}={tmp_path / name}" for name in ("kml", "geojson", "qgc")]
    status, out, _ = skyrail("plan", EXAMPLES / "survey.plan", "--json", *flags)
    assert (status, json.loads(out)["photos"]) == (0, 12)
    assert len(json.loads((tmp_path / "geojson").read_text())["features"]) == 13
    assert load_mission(tmp_path / "kml", flat_terrain=True).kind == "route"
    assert load_mission(tmp_path / "qgc").speed == 4


def test_an_export_never_replaces_its_input(skyrail, tmp_path):
    text = (EXAMPLES / "survey.plan").read_text()
    (tmp_path / "a.plan").write_text(text)
    status, _, err = skyrail("plan", tmp_path / "a.plan", "--qgc", tmp_path / "a.plan")
    assert (status, (tmp_path / "a.plan").read_text()) == (1, text)
    assert "--qgc: this run already uses" in err


@pytest.mark.parametrize("name", ["survey.json", "survey.plan", "inspection.yaml", "waypoints.csv"])
def test_the_example_routes_take_under_a_minute(name, skyrail):
    summary = json.loads(skyrail("plan", EXAMPLES / name, "--json")[1])
    assert summary["duration"] < 60
    assert summary["photos"] > 0
