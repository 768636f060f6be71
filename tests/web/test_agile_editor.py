"""Races and freestyle in the editor, for a vehicle that can invert."""

import json

import pytest

from testbed.agile_cases import EXAMPLES, example
from testbed.processes import wait_for


@pytest.fixture
def edit(lone_dashboard, visit):
    def begin(mission):
        operator = visit(f"{lone_dashboard.url}/#design")
        operator.planned()
        operator.choose_file(
            "Vehicle", "racer.toml", (EXAMPLES / "vehicles/racer.toml").read_bytes()
        )
        operator.sees("aside", "Plan for racer")
        operator.press("Open")
        operator.choose_file("Open a file", "mission.json", json.dumps(mission))
        wait_for(lambda: operator.planned()["id"] == mission["id"])
        return operator

    return begin


def test_gates_and_their_tolerance_are_dragged(edit):
    operator = edit(example("split-s", waypoints=[[9, 6, 2], [9, -4, 2], [-4, -6, 3]]))
    operator.sees("#plan-summary", "Longest stop")
    lap = operator.design("editor.plan.summary.lap_time")
    operator.drag(operator.pixel("Map", [9, -4, 2]), operator.pixel("Map", [7, -2, 2]))
    gate = operator.planned()["waypoints"][1]
    assert gate == pytest.approx([7, -2, 2], abs=0.3)
    grip, wider = ([gate[0] + reach, *gate[1:]] for reach in (2.3, 3.5))
    operator.drag(operator.pixel("Map", grip), operator.pixel("Map", wider))
    assert operator.planned()["tolerance"] == pytest.approx(1.5, abs=0.3)
    assert operator.design("editor.plan.summary.lap_time") < lap - 0.3

    operator.press("Add gate")
    operator.tap(operator.pixel("Map", [2, 1, 2]))
    assert operator.planned()["waypoints"][2] == pytest.approx([2, 1, 2], abs=0.3)
    operator.press("Delete")
    assert len(operator.planned()["waypoints"]) == 3


def test_a_gate_with_rules_of_its_own_keeps_them_when_it_is_dragged(edit):
    rules = {"tolerance": 1, "direction": [0, -1, 0]}
    waypoints = [[9, 6, 2], {"position": [9, -4, 2]} | rules, [-4, -6, 3]]
    operator = edit(example("split-s", waypoints=waypoints))
    operator.drag(operator.pixel("Map", [9, -4, 2]), operator.pixel("Map", [7, -2, 2]))
    moved = {"position": pytest.approx([7, -2, 2], abs=0.3)}
    assert operator.planned()["waypoints"][1] == moved | rules


def test_an_attitude_is_dragged_and_a_short_leg_is_named(edit):
    operator = edit(example("power-loop"))
    operator.sees("#verdict", "Flies as designed")
    assert max(operator.design("editor.plan.demand")) <= 1.001
    # Keyframe 3 faces west, and the handle of its thrust axis hangs 3 m below it.
    operator.drag(operator.pixel("3D", [20, 0, 15]), operator.pixel("3D", [20, 3, 15]))
    attitude = operator.planned()["keyframes"][2]["attitude"]
    assert attitude == pytest.approx({"roll_deg": 135, "pitch_deg": 0}, abs=8)
    assert operator.design("editor.plan.summary.attitude_error_deg") < 2

    operator.enter("Time (s)", 2.5)
    operator.sees("#plan-summary", "The leg to keyframe 3 is too short")
    operator.sees("#verdict", "Too fast in places")
    operator.press("Free attitude")
    assert "attitude" not in operator.planned()["keyframes"][2]
