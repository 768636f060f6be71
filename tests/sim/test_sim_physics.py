"""The body and the controller, against closed forms, SciPy, and flights of real PX4."""

import cmath
import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from agent.sim import faults
from agent.sim.physics import BODY, MOTOR_LAG, advance
from planners.vehicle.description import Vehicle, load_vehicle

POSITION, POSITION_VELOCITY, ALL_THREE = 2552, 2496, 2048


def sih(drag):
    """The quadrotor of PX4's own simulator."""
    return Vehicle(
        mass=1.0,
        arm_length=0.283,
        inertia=(0.025, 0.025, 0.03),
        torque_coefficient=0.02,
        rotor_thrust=(0.6, 5.0),
        drag=drag,
    )


def test_a_tumbling_body_follows_an_independent_integration():
    inertia, command, wind = np.array([0.02, 0.03, 0.04]), [5.2, 4.9, 4.5, 5.1], (3.0, -1.0, 0.5)
    arms = 0.18 * np.array([[1, 1, 0], [-1, -1, 0], [1, -1, 0], [-1, 1, 0]])
    clockwise = np.array([-1, -1, 1, 1])

    def slope(time, state):
        velocity, turn, rates = state[3:6], state[6:15].reshape(3, 3), state[15:]
        forces = np.outer(command, [0, 0, -1]) * (1 - math.exp(-time / MOTOR_LAG))
        torque = np.cross(arms, forces).sum(0) + 0.016 * clockwise @ forces
        acceleration = turn @ forces.sum(0) / 2 + [0, 0, 9.81] - 0.3 * (velocity - wind)
        spin = (torque - np.cross(rates, inertia * rates)) / inertia
        return [*velocity, *acceleration, *np.cross(turn, rates).ravel(), *spin]

    start = [0, 0, -100, 0, 0, 0, *np.eye(3).ravel(), 1, -2, 3]
    expected = solve_ivp(slope, (0, 1), start, rtol=1e-8, atol=1e-8).y[:, -1]

    body = np.zeros(1, BODY)[0]
    given = {"mass": 2, "inertia": inertia, "rotors": 4, "drag": 0.3}
    given |= {"efficiency": 1, "position": start[:3], "attitude": (1, 0, 0, 0), "rates": start[15:]}
    for name, value in given.items():
        body[name] = value
    body["command"][:4] = command
    body["levers"][:4] = np.column_stack([-arms[:, 1], arms[:, 0], -0.016 * clockwise])
    for _ in range(10_000):
        advance(body, wind, 1e-4)
    turn = Rotation.from_quat(body["attitude"], scalar_first=True).as_matrix()
    reached = [*body["position"], *body["velocity"], *turn.ravel(), *body["rates"]]
    assert reached == pytest.approx(expected, abs=0.005)


# Measured on PX4 1.16.0, whose noisier estimate adds some tenths to the small errors.
@pytest.mark.parametrize(
    ("drag", "speed", "mask", "error", "tilt"),
    [
        (1.0, 5, ALL_THREE, 2.70, 30),
        (1.0, 5, POSITION_VELOCITY, 3.15, 33),
        (1.0, 5, POSITION, 7.25, 29),
        (1.0, 8, ALL_THREE, 3.66, 41),
        (1.0, 8, POSITION_VELOCITY, 6.81, 45),
        (0.2, 5, ALL_THREE, 0.77, 16),
        (0.2, 8, ALL_THREE, 1.04, 34),
        (0.0, 5, ALL_THREE, 0.37, 15),
        (0.0, 5, POSITION_VELOCITY, 1.71, 17),
    ],
)
def test_tracks_a_circle_as_real_px4_does(bench, drag, speed, mask, error, tilt):
    drone, errors, tilts = bench(sih(drag)).hover_offboard(), [], []
    rate, ramp = speed / 10, 5

    def circle(time):
        gain = rate / ramp if time < ramp else 0
        turning = rate * min(time / ramp, 1)
        radius = 10 * cmath.exp(1j * (turning * time / 2 if gain else rate * (time - ramp / 2)))
        motion = radius - 10, 1j * turning * radius, (1j * gain - turning**2) * radius
        position, *more = [(each.real, each.imag, 0) for each in motion]
        drone.setpoint(position := (*position[:2], 10), *more, mask)
        if not gain:
            errors.append(math.dist(drone.truth.position, position))
            tilts.append(drone.truth.tilt_deg)

    drone.run(ramp + 2 * math.tau / rate, circle)
    assert np.mean(errors) == pytest.approx(error, abs=0.25)
    assert np.mean(tilts) == pytest.approx(tilt, abs=1.5)


def test_leans_into_the_wind_and_faces_its_heading(bench):
    drone = bench(sih(0.5), wind=(4, 0, 0)).hover_offboard()
    drone.stay(25, yaw=math.radians(120))
    truth = drone.truth
    turn = Rotation.from_quat(truth.attitude, scalar_first=True)
    assert turn.apply([0, 0, sum(truth.rotor_thrust)]) == pytest.approx([-2, 0, 9.81], abs=0.1)
    east, north, _ = turn.apply([1, 0, 0])
    assert math.degrees(math.atan2(east, north)) == pytest.approx(120, abs=0.1)
    assert truth.heading_deg == pytest.approx(120, abs=0.1)
    assert truth.position == pytest.approx((0, 0, 10), abs=0.1)


def test_offboard_obeys_the_speed_and_tilt_parameters(bench):
    drone = bench(parameters={"MPC_XY_VEL_MAX": 6, "MPC_TILTMAX_AIR": 20}).hover_offboard(40)
    tilts = []
    drone.run(12, lambda _: (drone.setpoint((500, 0, 1)), tilts.append(drone.truth.tilt_deg)))
    assert drone.truth.velocity == pytest.approx((6, 0, -1.5), abs=0.1)
    assert max(tilts) == pytest.approx(20, abs=1)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("autopilot", ["px4", "ardupilot"])
def test_flies_any_sensible_airframe(bench, autopilot, seed):
    chance = np.random.default_rng(seed)
    mass, arm = 10 ** chance.uniform(-1, 1.3), chance.uniform(0.08, 0.6)
    inertia = mass * arm**2 * chance.uniform(0.05, 0.3)
    vehicle = Vehicle(
        mass=mass,
        arm_length=arm,
        inertia=(inertia, inertia, 1.8 * inertia),
        torque_coefficient=arm * chance.uniform(0.05, 0.3),
        rotor_thrust=(0.0, mass * 9.81 / 4 * chance.uniform(1.5, 5)),
        drag=chance.uniform(0, 0.5),
    )
    drone = bench(vehicle, autopilot, seed=seed).hover_offboard()
    drone.stay(25, (20, -20, 15), yaw=3.0)
    assert drone.truth.position == pytest.approx((20, -20, 15), abs=0.15)
    assert drone.truth.heading_deg == pytest.approx(math.degrees(3), abs=0.5)


def test_the_battery_lasts_its_endurance_and_then_the_drone_falls(bench):
    drone = bench(endurance=200, battery=50).take_off()
    drone.run(2)
    remaining = drone.latest["BATTERY_STATUS"]["time_remaining"]
    assert drone.truth.battery == pytest.approx(remaining / 2, abs=1.5)
    assert drone.until(lambda truth: truth.battery == 0) == pytest.approx(remaining, abs=3)
    assert drone.until(lambda truth: truth.crashed) == pytest.approx(math.sqrt(20 / 9.81), abs=0.1)


def test_a_seed_fixes_the_flight(bench):
    def fly(seed):
        drone = bench(load_vehicle("x500"), seed=seed).take_off(3)
        drone.inject(faults.Gusts())
        return drone.run(2), drone.truth

    assert fly(1) == fly(1) != fly(2)
