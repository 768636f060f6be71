"""Flights on the imitations, beside what ArduCopter 4.6.2's SITL and PX4 1.16's SIH did."""

import math
from pathlib import Path

import numpy as np
import pytest

from agent.flight.types.drone_state import DroneState
from agent.flight.types.outputs import Setpoint
from agent.mavlink.position_lead import PositionLead
from agent.mavlink.yaw_lead import YawLead
from agent.sim import faults
from planners import load_mission, load_vehicle
from planners.pipeline.mission import as_written
from testbed.rig import Rig, line

EXAMPLES = Path(__file__).parents[2] / "examples"
SITL = load_vehicle(EXAMPLES / "vehicles" / "arducopter-sitl.toml")
SIH = load_vehicle(EXAMPLES / "vehicles" / "px4-sih.toml")
PAN = line() | {
    "keyframes": [
        {"t": 1.25 * index, "position": [0, 0, 5], "look_at": [east, north, 5]}
        for index, (east, north) in enumerate([(0, 30), (30, 0), (0, -30), (-30, 0)] * 2)
    ]
}


def copter(vehicle=SITL, wind=(0, 0, 0), **parameters):
    return Rig(vehicle, real=SITL, autopilot="ardupilot", parameters=parameters, wind=wind)


def errors(rig, mission):
    if isinstance(mission, str):
        mission = as_written(load_mission(EXAMPLES / mission))
    found = rig.true_errors(mission)
    assert rig.causes() in ([], ["wind_strong"])
    return found


@pytest.mark.parametrize(
    ("mission", "firmware"),
    [("tower-reveal.json", 0.12), ("overhead-pass.json", 0.07), (PAN, 0.03)],
    ids=["tower-reveal", "overhead-pass", "pan"],
)
def test_the_error_is_within_a_factor_of_two_of_the_firmwares(mission, firmware):
    mean, heading = errors(copter(), mission)
    assert firmware / 2 < mean < firmware * 2
    assert heading < 5


def test_so_it_is_for_setpoints_that_do_not_lead(monkeypatch):
    monkeypatch.setattr(PositionLead, "applied", lambda self, setpoint, *_: setpoint)
    assert 0.45 / 2 < errors(copter(), "tower-reveal.json")[0] < 0.45 * 2


def test_the_lead_suits_other_gains_and_a_wind_and_needs_no_drag_in_the_vehicle_file():
    rig = copter(SITL.model_copy(update={"drag": 0.0}), (2, 2, 0), PSC_VELXY_P=1.5, PSC_VELXY_I=0.5)
    assert errors(rig, "tower-reveal.json")[0] < 0.25


def test_a_stop_from_full_speed_does_not_overshoot():
    rig = copter(WPNAV_ACCEL=500, WPNAV_SPEED=1300)
    rig.fly(line(150, 10), progress=0.5)
    assert rig.truth.velocity[0] == pytest.approx(9.7, abs=0.2)
    rig.track = []
    rig.do("stop")
    rig.run(12)
    assert max(each.position[0] for each in rig.track) - rig.truth.position[0] < 0.25


def test_a_nudge_still_moves_it():
    rig = copter().fly(line(60, 30))
    for _ in range(20):
        rig.do("nudge", right=1)
        rig.run(0.3)
    assert rig.truth.position[1] < 2


@pytest.mark.parametrize(
    "gains", [{}, {"PSC_NE_VEL_I": 0.02}, {"PSC_VELXY_P": 0.1}, {"PSC_POSXY_P": 1e6}]
)
def test_the_lead_is_bounded_and_dies_away_whatever_is_reported(gains):
    lead, leads = PositionLead(), []
    drone = DroneState(armed=True, off_ground=True, attitude=(0.87, 0.0, 0.49, 0.0))
    for now in np.arange(0, 400, 0.1):
        acceleration = 8.0 * (now < 20)
        drone.located_at = drone.oriented_at = now
        drone.velocity = (-20 * min(now, 20) ** 2, 0.0, 0.0)
        setpoint = Setpoint((0, 0, 5), 0.0, (8 * min(now, 20), 0, 0), (acceleration, 0, 0))
        leads.append(math.dist(lead.applied(setpoint, drone, gains, now).position, (0, 0, 5)))
    assert max(leads) < 2.2
    assert leads[-1] < 0.02


def px4(vehicle=SIH, **parameters):
    return Rig(vehicle, real=SIH, parameters={"MC_YAWRATE_P": 0.2} | parameters)


@pytest.mark.parametrize("gains", [{}, {"MC_YAWRATE_P": 0.3, "MC_YAWRATE_K": 1.5}])
def test_px4_keeps_the_heading_where_a_pan_begins_and_ends(gains):
    assert errors(px4(**gains), PAN)[1] < 3


def test_without_the_lead_px4s_heading_is_as_far_off_as_the_firmwares(monkeypatch):
    monkeypatch.setattr(YawLead, "applied", lambda self, setpoint, *_: setpoint)
    assert 16 / 2 < errors(px4(), PAN)[1] < 16 * 2


def test_an_inertia_that_is_far_too_large_does_not_lead_the_heading_astray():
    assert errors(px4(SIH.model_copy(update={"inertia": (0.1, 0.1, 0.12)})), PAN)[1] < 5


def test_an_estimate_that_drifts_like_px4s_makes_its_error_and_is_no_jump():
    rig = px4()
    rig.sim.inject(faults.EstimatorDrift())
    assert 0.57 / 2 < errors(rig, line(1, 60))[0] < 0.57 * 2
