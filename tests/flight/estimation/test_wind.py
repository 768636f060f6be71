"""The estimate of the wind, against the simulator's."""

import math

import pytest

from agent.sim import faults
from planners import load_vehicle
from testbed.rig import Rig, line
from tests.flight.aerobatics import launched
from tests.flight.situations import BOTH

X500 = load_vehicle("x500")
ZIGZAG = {
    "version": 1,
    "id": "zigzag",
    "kind": "route",
    "speed": 9,
    "waypoints": [{"position": each} for each in ([0, 0, 3], [30, 5, 12], [0, 20, 4], [25, 40, 8])],
}
ESTIMATING = {"px4": {"EKF2_DRAG_CTRL": 1}, "ardupilot": {"EK3_DRAG_MCOEF": 0.1}}


def _estimates(rig):
    return [each["wind"] for each in rig.published("telemetry") if each["state"] == "flying"]


@BOTH
@pytest.mark.parametrize(("drag", "wind"), [(0.1, (0, 0, 0)), (0.1, (-3, 4, 0)), (0.5, (2, -1, 0))])
def test_it_is_found_from_tilt_and_drag_in_hard_flying(autopilot, drag, wind):
    rig = Rig(X500.model_copy(update={"drag": drag}), autopilot=autopilot, wind=wind, seed=3)
    assert rig.telemetry["wind"] is None
    rig.fly(ZIGZAG | {"on_finish": "land"}).until("ready")
    estimates = _estimates(rig)[20:]
    assert max(math.dist(each, wind) for each in estimates) < 1.0
    assert rig.logged("telemetry")[200].content["wind"] == pytest.approx(wind, abs=1.0)
    assert (rig.telemetry["wind"], rig.causes()) == (None, [])


def test_aerobatics_do_not_upset_it():
    rig = launched("power-loop", wind=(3, -4, 0))
    rig.until("holding")
    if rig.vehicle.drag:
        assert math.dist(rig.telemetry["wind"], (3, -4, 0)) < 1.5
    else:
        assert rig.telemetry["wind"] is None


@BOTH
@pytest.mark.parametrize("reported", [False, True])
def test_without_drag_only_the_autopilot_can_know_it(autopilot, reported):
    parameters = ESTIMATING[autopilot] if reported else {}
    vehicle = X500.model_copy(update={"drag": 0.0})
    rig = Rig(vehicle, real=X500, autopilot=autopilot, wind=(3, -4, 0), parameters=parameters).fly()
    assert rig.telemetry["wind"] == ([3, -4, 0] if reported else None)
    rig.unheard.update(["WIND", "WIND_COV"])
    rig.run(5.5)
    assert rig.telemetry["wind"] is None


def test_it_follows_a_change():
    rig = Rig().fly(line(80, 40), progress=0.1)
    rig.sim.inject(faults.Gusts(wind=(0.0, 6.0, 0.0), turbulence=0.0))
    rig.run(10)
    assert math.dist(rig.telemetry["wind"], (0, 6, 0)) < 1.5


@pytest.mark.parametrize(
    ("north", "planned", "causes"), [(9, 0, []), (11, 0, ["wind_strong"]), (11, 8, [])]
)
def test_wind_that_takes_the_reserve_warns_unless_it_was_planned_for(north, planned, causes):
    rig = Rig(wind=(0, north, 0)).fly(line(20, 8, wind=[0, planned, 0]))
    rig.until("holding")
    assert (rig.causes(), len(rig.events("finished"))) == (causes, 1)
    assert all("it blows at 11 m/s" in each["message"] for each in rig.events("warning"))
