"""Races and aerobatics, on PX4."""

import time

import pytest

from tests.firmware.examples import example
from tests.firmware.firmwares import ON_PX4
from tests.flight.aerobatics import distances

pytestmark = ON_PX4

# PX4's simulated quadrotor with twice the thrust and a fifth of the drag.
AGILE_PARAMETERS = {"SIH_T_MAX": 10.0, "SIH_KDV": 0.2, "MPC_THR_HOVER": 0.25, "MC_AIRMODE": 1}
AGILE = """
mass = 1.0
arm_length = 0.283
inertia = [0.025, 0.025, 0.030]
torque_coefficient = 0.01
rotor_thrust = [0.0, 10.0]
drag = 0.2
limits = {body_rate = [9.0, 9.0, 1.0], reserve = 0.35}
rate_control = {link_delay = 0.005, rate_lag = 0.06, motor_lag = 0.05}
"""


def raised(point, height):
    return [point[0], point[1], point[2] + height]


def race(gates, **extra):
    """The first gates of the Split-S, 4 m higher."""
    mission = example("split-s")
    waypoints = [raised(each, 4) for each in mission["waypoints"][:gates]]
    return mission | {"start": raised(mission["start"], 4), "waypoints": waypoints} | extra


def gate_misses(flight, mission, summary):
    """Each gate counts within a second and a half of its time, as the laps share their gates."""
    track = flight.track()
    times = flight.plan_times(track.time)
    gates = zip(mission["waypoints"], summary["waypoint_times"], strict=True)
    return [distances([gate], track.position[abs(times - due) < 1.5])[0] for gate, due in gates]


def test_a_plain_race_is_fitted_to_the_autopilots_tilt(flight):
    summary = flight.fly(mission := race(4))
    misses, tilt = gate_misses(flight, mission, summary), flight.track().tilt_deg.max()
    print(f"Tilted by up to {tilt:.0f}°, and missed a gate by up to {max(misses):.2f} m")
    assert summary["control"] == "position"
    assert max(misses) < 1.5


@pytest.fixture(scope="module")
def agile_airframe(shared_flight):
    shared_flight.close()
    with shared_flight.parameters(**AGILE_PARAMETERS):
        yield


@pytest.fixture
def agile(agile_airframe, own_flight):
    return own_flight.use(AGILE)


def test_the_power_loop_is_flown_by_rates_stopped_and_resumed(agile):
    assert agile.start(example("power-loop"))["control"] == "rates"
    agile.phone.reach(0.45)
    agile.phone.do("stop")
    agile.until("stopped")
    agile.phone.do("resume")
    agile.finish()
    print(agile.error_figures())
    assert not agile.failsafes()
    assert agile.track().tilt_deg.max() > 143


def test_a_race_by_rates_passes_9_of_10_gates_within_40_cm(agile):
    summary = agile.fly(mission := race(10))
    misses = gate_misses(agile, mission, summary)
    print("The gates were missed by", ", ".join(f"{each:.2f}" for each in misses), "m")
    assert summary["control"] == "rates"
    assert sorted(misses)[8] <= 0.4


def test_five_races_keep_inside_a_fence_half_a_metre_outside_their_gates(agile):
    west, south, east, north = -5.5, -6.5, 9.7, 7.3
    fence = {"polygon": [[west, south], [east, south], [east, north], [west, north]]}
    mission, outside = race(7, geofence=fence), []
    agile.upload(mission)
    for _ in range(5):
        agile.wait_for_rest()
        agile.phone.do("start")
        agile.until("flying")
        agile.mark()
        agile.finish()
        track = agile.track()
        beyond = west - track.east, south - track.north, track.east - east, track.north - north
        outside.append(max(each.max() for each in beyond))
        assert not agile.failsafes()
    print("Furthest beyond the fence:", ", ".join(f"{each:.2f}" for each in outside), "m")
    assert max(outside) <= 0.5


def test_a_daemon_killed_in_the_power_loop_needs_no_more_height_than_was_said(agile):
    low = example("power-loop")
    warnings = agile.upload(low)["warnings"]
    high = [each | {"position": raised(each["position"], 20)} for each in low["keyframes"]]
    summary = agile.start(low | {"keyframes": high})
    agile.until(lambda: agile.station.truth.tilt_deg > 60)
    height = agile.position[2]
    agile.stack.daemon.kill()
    time.sleep(8)
    fall = height - agile.track().up.min()
    print(f"It fell by {fall:.1f} m. The summary: {summary['dead_daemon']}")
    assert fall <= summary["dead_daemon"]["height"]
    assert [each for each in warnings if "daemon" in each]
