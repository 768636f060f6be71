"""The examples in the manual's pages on missions and vehicles work as printed."""

import json
import re
from pathlib import Path

import yaml

from planners import load_vehicle, parse_mission, plan

ROOT = Path(__file__).parents[2]


def blocks(page, language):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


def test_the_shot_plans_with_the_easing_and_the_vehicle_shown(tmp_path):
    whole, easing = blocks("missions.md", "json")
    mission = json.loads(whole) | json.loads(f"{{{easing}}}")
    (file := tmp_path / "vehicle.toml").write_text(blocks("vehicles.md", "toml")[0])
    summary = plan(parse_mission(mission), load_vehicle(file)).summary()
    assert summary["duration"] > summary["requested_duration"] == 18
    page = (ROOT / "docs/missions.md").read_text(encoding="utf-8")
    assert [key for key in summary if f"`{key}`" not in page] == []
    fenced = parse_mission(mission | yaml.safe_load(blocks("missions.md", "yaml")[0]))
    assert len(fenced.geofence.keep_out) == 2


def test_the_python_example_runs(monkeypatch):
    monkeypatch.chdir(ROOT)
    names = {}
    exec(blocks("missions.md", "python")[0], names)
    assert names["circle"].duration == 45
