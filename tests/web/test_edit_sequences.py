"""Seeded random edits, made by the page's own code and judged by the planner."""

import json

import numpy as np
import pytest

from planners import plan
from planners.pipeline.plan import photo_times
from testbed.browser import Operator

WAYPOINTS = """async ({missions, edits}) => {
  const {insertWaypoint, removeWaypoint} = await import("/static/design/waypoints.js");
  const {editor} = (await import("/static/app.js")).pages.design;
  const {mix} = await import("/static/scene/vectors.js");
  return missions.map((mission, n) => {
    const [split, cut] = [0, 1].map(() => structuredClone(mission));
    const [index, share] = edits[n];
    const [from, to] = mission.waypoints.slice(index).map(({position}) => position);
    insertWaypoint(split, index, mix(from, to, share), share, editor);
    const rejoined = structuredClone(split);
    removeWaypoint(rejoined, index + 1, editor);
    removeWaypoint(cut, index, editor);
    return [split, rejoined, cut];
  });
}"""

# Every edit that a kind offers, through the editor. Gives the missions after each.
ANY_EDITS = """async (dice) => {
  const {design} = (await import("/static/app.js")).pages;
  const {Refusal} = await import("/static/dom.js");
  const {editor, handles, inspector} = design;
  const pick = (list) => list[Math.floor(dice.pop() * list.length)];
  const near = (place) => place.map((value) => value + 6 * dice.pop() - 3);
  const anywhere = () => near(pick(handles.all).position);
  const trying = (change, ...more) => change && editor.edit((each) => change(each, ...more));
  const moves = [
    () => {
      const {move, position} = pick(handles.all);
      editor.edit((mission) => void move(mission, near(position)));
    },
    () => trying(pick(editor.kind.tools).tap, anywhere(), editor),
    () => trying(pick(editor.kind.tools).stroke, [1, 2, 3, 4].map(anywhere), editor),
    () => trying(pick(editor.kind.actions(editor.mission, editor.selection, editor))?.run),
    () => inspector.removeSelected(),
    () => {
      const input = pick([...inspector.element.querySelectorAll("input[type=number]")]);
      input.value = pick(["", "2", "7.5"]);
      input.dispatchEvent(new Event("change"));
    },
  ];
  const missions = [];
  while (dice.length > 30) {
    editor.select(pick(handles.all).item);
    try { pick(moves)(); } catch (error) { if (!(error instanceof Refusal)) throw error; }
    missions.push(JSON.stringify(editor.mission));
  }
  for (let n = 0; n < 200 && editor.mission.notes !== "first"; n++) editor.undo();
  return [missions, editor.mission];
}"""


@pytest.fixture(scope="module")
def operator(browser, lone_dashboard):
    shared = Operator(browser, f"{lone_dashboard.url}/#design")
    shared.planned()
    yield shared
    shared.close()
    assert not shared.complaints


def random_route(chance):
    """Its legs are long, so that each has a stretch at its own speed and aim."""
    places = np.cumsum([[0, 0, 20], *(chance.uniform([50, -40, -1], [80, 40, 1], (4, 3)))], axis=0)
    choices = {
        "speed": lambda: chance.uniform(3, 6),
        "heading_deg": lambda: chance.uniform(0, 170),
        "gimbal_pitch_deg": lambda: chance.uniform(-80, -10),
        "look_at": lambda: [150, chance.uniform(200, 250), 0],
    }
    actions = (
        {"type": "photo_start", "distance": 7},
        {"type": "photo_start", "distance": 11, "along": 40},
        "photo_stop",
        "video_start",
        {"type": "zoom", "percent": 30},
    )
    waypoints = [
        {"position": place.round(1).tolist()}
        | {key: make() for key, make in choices.items() if chance.random() < 0.35}
        | {"actions": [actions[n] for n in chance.choice(len(actions), chance.integers(2))]}
        for place in places
    ]
    del waypoints[-1]["actions"]
    return {"version": 1, "id": "random", "kind": "route", "speed": 4, "waypoints": waypoints}


def seen_at(mission, places):
    """Where it passes each place: the miss, the speed, the aim, the photos near, what is on."""
    flight = plan(mission, "x500")
    at = flight.sample(np.arange(0, flight.duration, 0.02))
    photos = (
        flight.sample(photo_times(flight)).position if photo_times(flight) else np.empty((0, 3))
    )
    rows = []
    for place in places:
        n = np.linalg.norm(at.position - place, axis=1).argmin()
        kinds = [each.kind for each in flight.actions if each.time < at.time[n]]
        rows.append([
            np.linalg.norm(at.position[n] - place),
            np.linalg.norm(at.velocity[n]),
            *at.camera[n],
            np.sum(np.linalg.norm(photos - place, axis=1) < 14),
            "video_start" in kinds,
            "zoom" in kinds,
        ])  # fmt: skip
    return np.array(rows, dtype=float)


def test_a_route_flies_as_before_with_a_waypoint_more_or_less(operator):
    chance = np.random.default_rng(0)
    missions = [random_route(chance) for _ in range(40)]
    edits = [[int(chance.integers(3)), chance.uniform(0.3, 0.7)] for _ in missions]
    edited = operator.page.evaluate(WAYPOINTS, {"missions": missions, "edits": edits})
    slack = np.array([0.1, 0.2, 0.2, 0.2, 0.2, 1, 0, 0])
    for mission, (index, _), (split, rejoined, cut) in zip(missions, edits, edited, strict=True):
        corners = np.array([each["position"] for each in mission["waypoints"]])
        middles = (corners[1:] + corners[:-1]) / 2
        before = seen_at(mission, middles)
        for same in (split, rejoined):
            assert np.all(np.abs(seen_at(same, middles) - before) <= slack), (mission, same)
        rest = slice(index + 1, None)
        assert np.all(np.abs(seen_at(cut, middles[rest]) - before[rest]) <= slack), (mission, cut)


def test_a_keyframe_that_is_added_and_deleted_leaves_the_easing(operator):
    places = [[0, 0, 9], [30, 5, 9], [40, 40, 12]]
    frames = [
        {"t": 20 * n, "position": at, "look_at": [9 * n, 60, 0]} for n, at in enumerate(places)
    ]
    easing = {"position": [[6, 0.1], [16, 0.9], [33, 1.4]], "look_at": [[4, 0.5]]}
    operator.open_mission(
        {"version": 1, "id": "eased", "kind": "shot", "keyframes": frames, "easing": easing}
    )
    for share in (0.28, 0.6):
        operator.field("Time").fill(str(share))
        operator.press("Keyframe at playhead")
        assert len(operator.planned()["keyframes"]) == 4
        operator.press("Delete")
        after = operator.planned()
        assert after["keyframes"] == frames
        for track, points in easing.items():
            assert after["easing"][track] == [pytest.approx(each, abs=0.02) for each in points]


@pytest.mark.parametrize(
    "starter", ["Dolly", "Route", "Survey", "Sketch", "Light painting", "Race", "Freestyle", "Scan"]
)
def test_no_edit_spoils_a_number_or_drops_another_key_and_all_can_be_undone(operator, starter):
    first = operator.new_mission(starter) | {"id": starter, "notes": "first", "lead_in": 2}
    # A plan for each edit would only take time.
    operator.page.route("**/api/plan*", lambda route: route.fulfill(json={"error": "not planned"}))
    first = operator.open_mission(first)
    operator.design("editor.edit((mission) => void (mission.notes = 'edited'))")
    missions, last = operator.page.evaluate(
        ANY_EDITS, np.random.default_rng(1).random(500).tolist()
    )
    operator.page.unroute("**/api/plan*")
    assert len(set(missions)) > 20
    for text in missions:
        assert "null" not in text
        assert json.loads(text)["lead_in"] == 2
    assert last == first
