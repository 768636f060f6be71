"""The cost of a Return or a Land as foreseen, against what the simulator's battery then spends."""

import math

import pytest

from agent.flight.estimation.way_home import WayHome
from agent.flight.types.drone_state import ReturnProfile
from agent.mavlink.firmwares import ARDUPILOT, PX4
from agent.mavlink.parameters.return_profile import return_profile
from agent.sim.simulator import ENDURANCE
from planners import load_vehicle
from testbed.rig import Rig

X500 = load_vehicle("x500")
CALM = (0.0, 0.0, 0.0)
SLOW_PX4 = {"MPC_XY_CRUISE": 2, "MPC_Z_V_AUTO_UP": 1, "MPC_Z_V_AUTO_DN": 0.8, "RTL_LAND_DELAY": 30}
SLOW_ARDUPILOT = {"RTL_SPEED": 200, "WPNAV_SPEED_UP": 100, "RTL_ALT": 4000, "LAND_ALT_LOW": 2000}
# The autopilot, its parameters, the drag, the wind, and where the drone is.
CASES = {
    "px4": ("px4", {}, 0.1, CALM, (60, 80, 5)),
    "px4 above its return height": ("px4", {}, 0.1, CALM, (30, 0, 45)),
    "px4 in its cone": ("px4", {}, 0.1, CALM, (0, 8, 3)),
    "px4, slow": ("px4", SLOW_PX4, 0.1, CALM, (-80, 20, 5)),
    "ardupilot": ("ardupilot", {}, 0.1, CALM, (-60, -80, 5)),
    "ardupilot in its cone": ("ardupilot", {}, 0.1, CALM, (2, 0, 3)),
    "ardupilot, slow": ("ardupilot", SLOW_ARDUPILOT, 0.1, CALM, (50, 0, 5)),
    "headwind": ("ardupilot", {}, 0.5, (4.8, 6.4, 0.0), (90, 120, 15)),
    "tailwind": ("ardupilot", {}, 0.5, (4.8, 6.4, 0.0), (-60, -80, 15)),
    "crosswind": ("ardupilot", {}, 0.5, (-6.4, 4.8, 0.0), (90, 120, 15)),
}


def _spent(case):
    autopilot, parameters, drag, wind, place = CASES[case]
    vehicle = X500.model_copy(update={"drag": drag})
    rig = Rig(vehicle, autopilot=autopilot, parameters=parameters, wind=wind)
    waypoints = [{"position": each} for each in ([0, 0, 2.5], place)]
    route = {"kind": "route", "speed": 8, "waypoints": waypoints, "wind": wind}
    rig.fly({"version": 1, "id": "out", **route}).until("holding")
    rig.run(2)
    before, spent = rig.truth.battery, {}
    for command in ("return", "land"):
        fork = rig.fork()
        fork.do(command)
        fork.until("ready", 400)
        spent[command] = (before - fork.truth.battery) / 100 * ENDURANCE
    return rig.service.autopilot.parameters, vehicle, spent


@pytest.mark.parametrize("case", CASES)
def test_the_foreseen_cost_is_never_less_than_the_true_one_and_not_far_above(case):
    autopilot, _, _, wind, place = CASES[case]
    parameters, vehicle, spent = _spent(case)
    way = WayHome(
        return_profile(PX4 if autopilot == "px4" else ARDUPILOT, parameters), vehicle, wind
    )
    assert 1.02 * spent["return"] < way.return_seconds(place) < 1.12 * spent["return"] + 20
    assert 1.02 * spent["land"] < way.landing_seconds(place) < 1.12 * spent["land"] + 14


def test_each_part_of_the_way_costs_what_it_takes():
    def extra(place, speed=0.0, **changes):
        way = WayHome(ReturnProfile(**changes), X500.model_copy(update={"drag": 0.0}), CALM)
        return (way.return_seconds(place, speed) - plain.return_seconds((100, 0, 30))) / 1.05

    plain = WayHome(ReturnProfile(), X500.model_copy(update={"drag": 0.0}), CALM)
    assert extra((0, -150, 30)) == pytest.approx(50 / 5)
    assert extra((100, 0, 45)) == pytest.approx(15 / 1.5)
    assert extra((100, 0, 30), pause=8) == pytest.approx(8)
    assert extra((100, 0, 30), land_speed=0.5) == pytest.approx(10 / 0.5 - 10 / 0.7)
    assert extra((100, 0, 30), least_climb=30) == pytest.approx(30 / 3 + 1 + 2.5 + 30 / 1.5)
    # From 9 m/s the stop takes 5 s, and ends 22.5 m further out.
    assert extra((100, 0, 30), speed=9) == pytest.approx(5 + 22.5 / 5)
    assert plain.landing_seconds((9, 9, 7), 9) == pytest.approx(1.05 * (5 + 2 + 10 + 7))
    assert plain.landing_seconds((9, 9, -7)) == plain.landing_seconds((0, 0, 0))


def test_a_wind_that_allows_no_headway_makes_the_way_long_but_finite():
    way = WayHome(ReturnProfile(), X500.model_copy(update={"drag": 1.0}), (20.0, 5.0, 0.0))
    hovers = math.sqrt(2) ** 1.5  # at a tilt of 45 degrees
    longer = way.return_seconds((200, 0, 30)) - way.return_seconds((100, 0, 30))
    assert longer == pytest.approx(1.05 * 100 * hovers)


def test_the_profile_is_read_in_each_firmwares_units():
    assert return_profile(PX4, {}) == pytest.approx(ReturnProfile())
    no_cone = return_profile(PX4, {"RTL_CONE_ANG": 0, "RTL_LAND_DELAY": -1, "MPC_XY_CRUISE": 0})
    assert (no_cone.cone_reach, no_cone.pause, no_cone.speed) == (-math.inf, 0, 0.1)
    assert return_profile(PX4, {"RTL_CONE_ANG": 60}).cone_slope == pytest.approx(3**-0.5)
    assert return_profile(ARDUPILOT, {"RTL_CLIMB_MIN": 200, "LAND_SPEED_HIGH": 300}) == (
        (10, 2.5, 2.5, 3, 1, 0.5, 10, 15, 2, 3, math.inf, 5, 30, -math.inf)
    )
    assert return_profile(ARDUPILOT, {"RTL_CONE_SLOPE": 0}).cone_reach == -math.inf
