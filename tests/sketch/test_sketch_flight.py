"""Obstacles, the light and the stick, with the service and the simulator in virtual time."""

import itertools

import numpy as np
import pytest

from agent.flight.types.settings import FlightSettings
from agent.sim import faults
from planners import MissionError
from planners.base.model import validated
from testbed.oracle_shapes import least_distance
from testbed.rig import Rig, line
from testbed.sketch_cases import X500, keyframes
from tests.campaign.judge import broken_limits

PAINTING = {
    "version": 1,
    "id": "light",
    "kind": "sketch",
    "painting": {
        "strokes": [[[0, 0], [4, 0]], [[6, 0], [10, 0]]],
        "center": [5, 0, 3],
        "width": 10,
    },
}
ROOF = {"min": [14, -3, 5], "max": [20, 3, 5.5]}
WALL = {"min": [7, -6, 0], "max": [8, 9, 30]}


def beyond(*obstacles, **extra):
    frames = keyframes([0, 6], [[17, 0, 3], [27, 0, 3]])
    return {
        "version": 1,
        "id": "far",
        "kind": "sketch",
        "keyframes": frames,
        "obstacles": obstacles,
        **extra,
    }


def setpoints(rig, key="position"):
    return np.array([entry.content[key] for entry in rig.logged("setpoint")])


def offences(rig):
    entries = rig.logged("setpoint")
    run = {key: setpoints(rig, key) for key in entries[0].content}
    vehicle = rig.service.queue.mission.plan.vehicle.model_dump()
    run["at"] = np.array([entry[1] for entry in entries])
    return list(broken_limits(run, {"vehicle": vehicle, "wind": [0, 0, 0]}))


def hold_stick(rig, seconds, **stick):
    for _ in range(round(seconds * 10)):
        rig.do("nudge", **stick)
        rig.run(0.1)


def light_orders(rig, command=187):
    return [(at, each.fields) for at, each in rig.sent if each.fields.get("command") == command]


def test_the_approach_goes_round_a_wall_and_under_a_roof_inside_the_fence():
    fence = {"polygon": [[-5, -6.5], [40, -6.5], [40, 20], [-5, 20]], "ceiling": 12}
    rig = Rig().fly(beyond(WALL, ROOF, geofence=fence), progress=0.1)
    rig.until("holding")
    assert least_distance([WALL, ROOF], setpoints(rig)) >= 1
    assert setpoints(rig)[:, 1].max() > 10
    assert (offences(rig), rig.causes()) == ([], [])


@pytest.mark.parametrize(
    ("mission", "words"),
    [
        (beyond({"center": [0, 0, 3], "radius": 1}), "the take-off would be inside obstacles[0]"),
        (
            beyond(
                ROOF,
                WALL,
                geofence={"polygon": [[-5, -5], [40, -5], [40, 5], [-5, 5]], "ceiling": 9},
            ),
            "no approach was found past obstacles[1]",
        ),
    ],
)
def test_a_start_with_no_clear_way_is_refused(mission, words):
    rig = Rig()
    rig.upload(mission)
    error = rig.ask("start")["error"]
    assert (error["code"], words in error["message"]) == ("obstacle", True), error
    rig.run(1)
    assert (rig.state, rig.motion_commands_since(0)) == ("ready", [])


def test_ground_that_is_an_obstacle_is_left_upwards():
    ground = {"min": [-50, -50, -1], "max": [50, 50, 0]}
    frames = keyframes([0, 6], [[10, 0, 5], [20, 0, 5]])
    rig = Rig().fly(beyond(ground, keyframes=frames, clearance=4), progress=0.1)
    track = setpoints(rig)
    assert np.ptp(track[track[:, 2] < 4, :2], axis=0).max() < 1e-6


def test_a_hover_inside_the_clearance_backs_away_first():
    rig = Rig().fly(beyond(), progress=0.9)
    rig.until("holding")
    mast = {"base": [26, 0, 0], "radius": 0.3, "height": 40}
    rig.fly(beyond(mast, keyframes=keyframes([0, 4], [[20, 0, 3], [15, 0, 3]]), clearance=2), 0.1)
    track = setpoints(rig)
    assert least_distance([mast], track) == pytest.approx(least_distance([mast], track[:1]))


@pytest.mark.parametrize(
    ("autopilot", "light", "command", "field", "on", "off"),
    [
        ("px4", {"number": 3}, 187, "param3", 1, -1),
        ("ardupilot", {"output": "servo", "number": 9, "on": 1900}, 183, "param2", 1900, 1000),
    ],
)
def test_the_light_is_on_along_the_lines_only(autopilot, light, command, field, on, off):
    rig, lit = Rig(settings={"light": light}, autopilot=autopilot).fly(PAINTING, progress=0), []
    while rig.state != "holding":
        rig.run(0.1)
        if light_orders(rig, command)[-1][1][field] == on:
            lit.append(rig.truth.position[0])
    orders = [fields for _, fields in light_orders(rig, command)]
    assert [value for value, _ in itertools.groupby(each[field] for each in orders)] == [
        off,
        on,
        off,
        on,
        off,
    ]
    assert orders[0]["param1"] == (9 if command == 183 else None)
    assert np.abs(np.abs(np.array(lit) - 5) - 3).max() == pytest.approx(2, abs=0.25)


def test_the_light_is_off_in_a_stop_and_once_the_pilot_flies():
    rig = Rig(settings={"light": {"number": 1}}).fly(PAINTING, progress=0.15)
    assert rig.telemetry["light"]
    rig.do("stop")
    rig.until("stopped")
    assert light_orders(rig)[-1][1]["param1"] == -1
    rig.do("resume")
    rig.run(0.3)
    assert light_orders(rig)[-1][1]["param1"] == 1
    rig.sim.inject(faults.Pilot())
    rig.until("pilot")
    silent = rig.now
    rig.run(3)
    assert rig.motion_commands_since(silent) == []
    assert light_orders(rig)[-1][1]["param1"] == -1


def test_without_a_configured_output_none_is_touched():
    rig = Rig().fly(PAINTING, progress=0.2)
    assert "the painting stays dark" in rig.latest["plan"]["summary"]["warnings"][-1]
    assert light_orders(rig) == []
    with pytest.raises(MissionError, match="light: number should be from 1 to 6"):
        validated(FlightSettings, {"light": {"number": 9}})


def test_a_nudge_fills_the_corridor_decays_and_costs_points():
    rig, steady = Rig().fly(line(80, 30), 0.1), Rig().fly(line(80, 30), 0.1)
    hold_stick(rig, 5, right=1)
    assert rig.telemetry["offset"] == pytest.approx([0, -1.5, 0], abs=0.01)
    assert rig.truth.position[1] == pytest.approx(1.5, abs=0.2)
    rig.run(4.5)
    assert rig.telemetry["offset"] == [0, 0, 0]
    hold_stick(rig, 5, right=-1, up=1)
    assert rig.telemetry["offset"] == pytest.approx([0, 1.06, 0.53], abs=0.01)
    for each in (rig, steady):
        each.until("holding")
    assert offences(rig) == []
    nudged, plain = (each.events("finished")[0]["score"] for each in (rig, steady))
    assert nudged["time"] == pytest.approx(plain["time"], abs=0.05)
    assert nudged["deviation"] > 5 * plain["deviation"]
    assert nudged["points"] < 700 < 850 < plain["points"] <= 1000


def test_a_faster_flight_scores_more():
    rig = Rig().fly(line(40, 30), 0)
    rig.do("speed", scale=2)
    rig.until("holding")
    assert rig.events("finished")[0]["score"]["points"] > 1400


def test_a_nudge_hardly_lengthens_a_stop():
    rig, lengths = Rig().fly(line(200, 10), 0.3), []
    for right in (0, 1):
        fork = rig.fork()
        for _ in range(20):
            fork.do("nudge", right=right)
            fork.run(0.1)
        assert abs(fork.telemetry["offset"][1]) >= 0.5 * right
        before = setpoints(fork)[-1, 0]
        fork.do("stop")
        fork.until("stopped")
        lengths.append(setpoints(fork)[-1, 0] - before)
    assert 10 < lengths[0] <= lengths[1] + 0.01 < 1.1 * lengths[0]


def test_a_nudge_needs_the_token_a_flight_and_permission():
    rig = Rig()
    assert rig.ask("nudge", right=1)["error"]["code"] == "wrong_state"
    rig.fly()
    assert rig.ask("nudge", right=1, token="old")["error"]["code"] == "bad_token"
    assert rig.ask("nudge", right=2)["error"]["code"] == "bad_request"
    rig.do("stop")
    assert rig.ask("nudge", right=1)["error"]["code"] == "wrong_state"
    rig.until("stopped")
    assert np.ptp(setpoints(rig)[-300:, 1]) == 0
    assert Rig(settings={"nudge_corridor": 0}).ask("nudge", up=1)["error"]["code"] == "disabled"


@pytest.mark.parametrize("seed", range(3))
def test_no_stick_breaks_a_limit_a_fence_or_a_clearance_and_a_stop_ends_on_the_path(seed):
    random, mast = np.random.default_rng(seed), {"base": [60, 0.8, 0], "radius": 1, "height": 9}
    limits = X500.limits.model_copy(update={"reserve": 0.2 * (seed % 2)})
    site = {"polygon": [[-9, -9], [200, -9], [200, 3.8], [90, 3.8], [90, 9], [-9, 9]], "floor": 4.8}
    rig = Rig(X500.model_copy(update={"limits": limits}), settings={"geofence": site})
    rig.fly(line(150, random.uniform(15, 40), obstacles=[mast], geofence={"ceiling": 5.4}), 0.02)
    began = len(setpoints(rig))
    for _ in range(9):
        if rig.state == "flying":
            right, up = random.choice([-1.0, 0.3, 1.0], 2).tolist()
            if random.random() < 0.3:
                rig.do("speed", scale=random.choice([-1, 0.5, 1, 1.5, 2]))
            for _ in range(random.integers(3, 25)):
                rig.ask("nudge", right=right, up=up)
                rig.run(0.1)
    rig.do("stop")
    assert rig.until(lambda: rig.state in ("stopped", "holding")) < 9
    track = setpoints(rig)[began:]
    assert offences(rig) == []
    assert 0.3 < np.abs(track[:, 1] - 3).max() <= 1.5 + 1e-3
    assert least_distance([mast], track) >= 1
    assert 4.8 <= track[:, 2].min() <= track[:, 2].max() <= 5.4
    assert track[track[:, 0] >= 90, 1].max(initial=0) <= 3.8
    assert track[-1, 1:] == pytest.approx([3, 5], abs=1e-9)
