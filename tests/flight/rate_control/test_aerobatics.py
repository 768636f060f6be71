import dataclasses
import math
import os

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from agent.flight.mission.planned import polyline_of
from agent.flight.rate_control import throttle
from agent.sim import faults
from planners.vehicle.description import Limits, RateControl
from testbed.rig import Rig
from tests.flight import aerobatics
from tests.flight.aerobatics import RACER, distances, launched, loaded, positions, truths_until

RATES, POSITION = "SET_ATTITUDE_TARGET", "SET_POSITION_TARGET_LOCAL_NED"
FLIP = aerobatics.mission("power-loop") | {
    "keyframes": [
        {"t": 0, "position": [0, 0, 10]},
        {"t": 0.8, "position": [4, 0, 14], "attitude": {"roll_deg": 180}},
        {"t": 2.5, "position": [8, 0, 10]},
    ]
}


def _path(name):
    return aerobatics.planned_mission(name).polyline.positions


def _flown(rig):
    return truths_until(rig, lambda: not rig.service.commander.sends_rates)


def _hovers(rig):
    truth = rig.truth
    return not truth.crashed and math.hypot(*truth.velocity) < 0.35 and truth.tilt_deg < 15


def test_split_s_passes_every_gate_within_its_tolerance():
    rig = launched("split-s")
    misses = aerobatics.gate_misses("split-s", _flown(rig))
    print(f"Split-S: the worst gate is missed by {max(misses):.2f} m")
    assert max(misses) < 0.3
    rig.until("holding", 5)
    assert _hovers(rig)
    assert rig.events("finished")
    assert not rig.events("failsafe")


def test_an_estimate_whose_velocity_is_off_does_not_lead_the_drone_astray():
    """As a Kalman filter's does: it is ahead by as much as its correction takes back in 0.75 s."""
    rig = loaded("power-loop")
    rig.do("start")
    rig.until("approaching")
    receive, began = rig.service.autopilot.receive, rig.now

    def biased(name, fields, *rest):
        if name == "LOCAL_POSITION_NED":
            bias = 0.4 * min((rig.now - began) / 3, 1)
            fields = fields | {"x": fields["x"] + 0.75 * bias, "vx": fields["vx"] + bias}
        receive(name, fields, *rest)

    rig.service.autopilot.receive = biased
    rig.until(lambda: rig.service.commander.sends_rates)
    rig.run(2.5)
    assert np.abs(positions(_flown(rig))[:, 1]).max() < 0.25


def test_the_power_loop_goes_over_the_top_on_rates_at_100_hz():
    rig = launched("power-loop")
    truths = _flown(rig)
    error = distances(positions(truths), _path("power-loop")).max()
    print(f"Power loop: at most {error:.2f} m from the path")
    assert error < 0.3
    assert max(truth.tilt_deg for truth in truths) > 170
    sent = [at for at, message in rig.sent if message.name == RATES]
    assert np.diff(sent) == pytest.approx(0.01)
    assert not [at for at, each in rig.sent if each.name == POSITION and sent[0] <= at <= sent[-1]]


@pytest.mark.parametrize(("name", "floor"), [("power-loop", 4.3), ("split-s", 0.3)])
def test_stops_throughout_end_in_a_hover_above_the_floor(name, floor):
    every = (
        0.1
        if os.environ.get("SKYRAIL_EVERY_STOP")
        else aerobatics.planned_mission(name).plan.duration / 5.3
    )
    worst, lowest, rests = aerobatics.planned_mission(name).plan.worst_stopping_time, math.inf, []
    for reply, truths, rig in aerobatics.stops(name, every):
        assert _hovers(rig)
        assert not rig.events("failsafe")
        assert 0 <= reply["brakes_in"] <= reply["at_rest_in"] <= worst + 0.1
        moved_at = [truth.time for truth in truths if math.hypot(*truth.velocity) > 0.35]
        assert max(moved_at, default=0) <= truths[0].time + reply["at_rest_in"]
        assert distances(positions(truths), _path(name)).max() < 0.7
        lowest = min(lowest, positions(truths)[:, 2].min())
        rests.append(reply["at_rest_in"])
    print(f"{name}: {len(rests)} stops, at rest in {max(rests)} s, {lowest:.2f} m up at least")
    assert lowest > floor


def test_a_stop_while_inverted_waits_for_a_safe_place_and_resume_goes_on():
    rig = aerobatics.inverted()
    assert rig.do("stop")["brakes_in"] > 0.1
    assert rig.ask("resume")["error"]["code"] == "wrong_state"
    rig.until("stopped")
    rig.do("resume")
    assert distances(positions(truths_until(rig, "holding")), _path("power-loop")).max() < 0.7
    assert rig.truth.position == pytest.approx((28, 0, 8), abs=0.2)
    assert rig.events("finished")


def test_a_stop_before_the_first_move_moves_nothing():
    rig = launched("power-loop")
    assert rig.do("stop")["at_rest_in"] == 0
    assert np.ptp(positions(truths_until(rig, "stopped")), axis=0).max() < 0.15
    rig.do("resume")
    assert max(truth.tilt_deg for truth in truths_until(rig, "holding")) > 170


def test_a_start_from_the_middle_joins_the_plan_at_speed():
    rig = launched("split-s", start={"from": 0.85})
    assert 0.8 < rig.telemetry["progress"] <= 0.85
    assert distances(positions(_flown(rig)), _path("split-s")).max() < 0.7
    assert rig.truth.position == pytest.approx((4.75, -0.9, 1.2), abs=0.2)


def test_a_stop_on_the_way_into_the_plan_does_not_wait_for_race_speed():
    rig = launched("split-s", start={"from": 0.558})
    rig.run(1.05)
    rig.do("stop")
    truths = truths_until(rig, "stopped")
    assert max(math.hypot(*truth.velocity) for truth in truths) < 5
    assert distances(positions(truths), _path("split-s")).max() < 1.0
    assert not rig.events("failsafe")


def test_a_resumption_round_an_obstacle_does_not_take_the_first_approach_again():
    gates = [[12, -1.6, 3], [13.6, 0, 3], [12, 1.6, 3], [0, 3, 3]]
    pole = {"obstacles": [{"base": [12, 0, 0], "radius": 1, "height": 8}], "clearance": 0.5}
    rig = Rig(RACER)
    plan = rig.upload(
        aerobatics.mission("split-s") | pole | {"start": [0, 0, 3], "waypoints": gates}
    ).plan
    rig.do("start")
    placed = rig.service.commander.phase.placed
    for rest, knots in zip(plan.exits.rests, plan.exits.knots, strict=True):
        hover = placed.frame.to_local(knots[-1, 0])
        onward = dataclasses.replace(placed, entry=rest).with_approach_from(hover)
        way = onward.approach_from(hover, 0.0)
        assert polyline_of(way).positions[-1] == pytest.approx(onward.entry_pose[:3], abs=1e-3)


def test_both_switches_are_bumpless_in_wind_with_a_wrong_vehicle_file():
    real = RACER.model_copy(update={"mass": 0.95, "drag": 0.3})
    rig = loaded("power-loop", real=real, wind=(3, -4, 0))
    rig.do("start")
    rig.until("approaching")
    truths = truths_until(rig, lambda: rig.service.commander.sends_rates)[-25:]
    rig.run(0.8)
    taken = [*truths, rig.truth]
    truths = _flown(rig)
    assert distances(positions(truths), _path("power-loop")).max() < 0.8
    given = [*truths[-1:], *truths_until(rig, "holding")]
    for around in (taken, given):
        assert np.ptp([truth.tilt_deg for truth in around]) < 3
        assert np.ptp([sum(truth.rotor_thrust) for truth in around]) < 0.06 * 0.95 * 9.81
    assert not rig.events("failsafe")


def test_thrust_that_sags_in_flight_is_learnt():
    rig = launched("split-s")
    rig.sim.inject(faults.ThrustLoss(fraction=0.1, after=2))
    assert max(aerobatics.gate_misses("split-s", _flown(rig))[3:]) < 0.6
    assert not rig.events("failsafe")


@pytest.mark.parametrize("after", [2.2, 3.9, 4.8])
def test_a_large_error_ends_in_an_upright_hover(after):
    rig = launched("power-loop")
    rig.run(after)
    rig.sim.inject(faults.ThrustLoss(fraction=0.95, duration=0.5))
    rig.until("holding", 12)
    assert "upset" in rig.causes()
    assert _hovers(rig)
    assert not rig.events("finished")


@pytest.mark.parametrize("fault", [faults.StalePosition, faults.LinkLoss])
def test_without_telemetry_the_autopilot_rights_the_drone(fault):
    rig = aerobatics.inverted()
    rig.sim.inject(fault(duration=0.3))
    rig.run(0.22)
    assert "blind" in rig.causes()
    assert not rig.service.commander.sends_rates
    rig.until("holding", 15)
    rig.until(lambda: _hovers(rig), 10)


def test_the_last_word_before_a_fault_is_no_spin():
    rig = aerobatics.inverted()
    rig.sim.inject(faults.InvalidPosition())
    rig.until("fault", 1)
    setpoints = [each.name for _, each in rig.sent if each.name in (RATES, POSITION)]
    assert setpoints[-2:] == [RATES, POSITION]


def test_a_pilot_is_not_fought():
    rig = aerobatics.inverted()
    rig.sim.inject(faults.Pilot(mode="position"))
    rig.until("pilot", 0.5)
    since = rig.now
    rig.run(1)
    assert rig.motion_commands_since(since) == []


def test_a_drone_that_hovers_too_heavily_does_not_begin():
    rig = loaded("split-s", real=RACER.model_copy(update={"mass": 1.15}))
    rig.do("start")
    rig.until("holding")
    assert "underpowered" in rig.causes()
    assert RATES not in {message.name for _, message in rig.sent}


def test_it_takes_no_scale_and_no_nudge():
    rig = launched("power-loop")
    assert rig.ask("speed", scale=0.5)["error"]["code"] == "aerobatic"
    assert rig.ask("nudge", right=1)["error"]["code"] == "aerobatic"
    assert "brakes_in" in rig.do("speed", scale=0)


@pytest.mark.parametrize(
    ("changes", "options", "reason"),
    [
        ({"rate_control": None}, {}, "[rate_control]"),
        ({"limits": Limits(body_rate=(15, 15, 3))}, {}, "limits.reserve"),
        ({}, {"autopilot": "ardupilot"}, "needs PX4"),
    ],
)
def test_a_start_is_refused_with_the_reason(changes, options, reason):
    rig = Rig(RACER.model_copy(update=changes), **options)
    rig.upload(FLIP)
    since = rig.now - 1e-6
    error = rig.ask("start")["error"]
    assert (error["code"], rig.motion_commands_since(since)) == ("aerobatic", [])
    assert reason in error["message"]


@pytest.mark.parametrize(("baud", "words"), [(57_600, "times a second"), (115_200, "round trip")])
def test_a_slow_link_is_refused(baud, words):
    rig = loaded("power-loop", baud=baud)
    rig.run(15)
    assert words in rig.ask("start")["error"]["message"]


def test_a_gentle_race_flies_by_position_within_the_autopilots_limits():
    rig = Rig(RACER.model_copy(update={"rate_control": None}))
    race = {"waypoints": [[12, 0, 6], [0, 10, 2]], "limits": {"tilt_deg": 30}}
    rig.fly(aerobatics.mission("split-s") | race).until("holding")
    assert RATES not in {message.name for _, message in rig.sent}
    assert min(each.content["velocity"][2] for each in rig.logged("setpoint")) >= -1.5
    assert rig.events("finished")


def test_the_fence_in_the_settings_binds_the_ways_out_too():
    spots = aerobatics.planned_mission("split-s").plan.exits.knots[::3, ::4, 0, :2].reshape(-1, 2)
    strays = distances(spots, _path("split-s")[:, :2])
    zone = {"center": spots[strays.argmax()].tolist(), "radius": float(strays.max()) / 2}
    rig = loaded("split-s", settings={"geofence": {"keep_out": [zone]}})
    assert "a stop or a resumption would be" in rig.ask("start")["error"]["message"]


def test_body_rates_reach_the_autopilot_in_its_own_frame():
    rig = launched("split-s")
    rig.run(3)
    before = Rotation.from_quat(rig.truth.attitude, scalar_first=True)
    rig.step()
    turned = before.inv() * Rotation.from_quat(rig.truth.attitude, scalar_first=True)
    rig.run(0.02)
    assert rig.service.autopilot.drone.body_rate == pytest.approx(
        turned.as_rotvec() / 0.01, abs=0.3
    )


@pytest.mark.parametrize("curve", [0.0, 0.3, 1.0])
def test_the_thrust_map_has_an_inverse(curve):
    control = RateControl(thrust_curve=curve)
    for level in np.linspace(0, 1, 11):
        share = curve * level**2 + (1 - curve) * level
        assert throttle.share_at(level, control) == pytest.approx(share)
        assert throttle.throttle_for(share, control) == pytest.approx(level)
