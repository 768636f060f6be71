"""Any layout of rotors, judged by an oracle with its own geometry."""

import math

import numpy as np
import pytest

from planners import MissionError, load_mission, load_vehicle, parse_mission, plan
from planners.base.model import validated
from planners.vehicle.allocation import transposed_times, virtual_allocation
from planners.vehicle.description import Vehicle
from planners.vehicle.flatness import airframe
from planners.vehicle.layout import FRAME_NAMES
from testbed import oracle, oracle_rigid
from testbed.agile_cases import EXAMPLES
from testbed.airframes import random_layout, with_frame
from testbed.oracle_rotors import effect_of, thrusts_for
from testbed.rig import Rig
from tests.flight.course.test_goto import arrives, cruising

X500 = load_vehicle("x500")
VEHICLES = [with_frame(X500, name) for name in FRAME_NAMES] + [
    random_layout(X500, n) for n in range(8)
]


@pytest.mark.parametrize("vehicle", VEHICLES)
def test_the_rotors_give_what_was_asked_for_with_the_least_squares(vehicle):
    wrench = np.array([20.0, 0.3, -0.2, 0.05])
    thrusts = vehicle.allocation @ wrench
    assert effect_of(vehicle) @ thrusts == pytest.approx(wrench)
    assert thrusts == pytest.approx(thrusts_for(vehicle, [wrench])[0])


@pytest.mark.parametrize("vehicle", VEHICLES[::5])
def test_the_response_undoes_the_virtual_allocation(vehicle):
    body, vector = airframe(vehicle, (0, 0, 0)), (1.0, -2.0, 3.0, 0.5)
    product = np.array(body.response) @ virtual_allocation(body.rotors)
    assert product == pytest.approx(np.diag(1 / np.array([vehicle.mass, *vehicle.inertia])))
    assert transposed_times(body.response, vector) == pytest.approx(
        np.array(body.response).T @ vector
    )


def _bound_by_its_rotors(vehicle):
    return vehicle.model_copy(
        update={"limits": type(vehicle.limits)(reserve=0.1, body_rate=(9, 9, 4))}
    )


@pytest.mark.parametrize("seed", range(24))
def test_a_shot_that_is_too_fast_takes_some_rotor_to_its_limit_and_none_beyond(seed):
    vehicle, random = _bound_by_its_rotors(random_layout(X500, seed)), np.random.default_rng(seed)
    points = random.uniform([-15, -15, 5], [15, 15, 15], (2, 4, 3)).tolist()
    keyframes = [
        {"t": t, "position": at, "look_at": [3 * to[0], 60, 0]}
        for t, (at, to) in enumerate(zip(*points, strict=True))
    ]
    flight = plan(
        parse_mission({"version": 1, "id": "s", "kind": "shot", "keyframes": keyframes}), vehicle
    )
    oracle.assert_flyable(flight)
    assert oracle.peak_usage(flight)["rotor_thrust"] > 0.97
    times = np.linspace(0.1, flight.duration - 0.1, 50)
    seen = oracle.observe(flight, times)["rotor_thrust"]
    assert np.median(np.abs(flight.sample(times).rotor_thrust - seen)) < 1e-4


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", ["survey", "sketch-courtyard", "light-painting", "scan-explore"])
def test_other_kinds_keep_each_rotor_within_its_limits(name, seed):
    vehicle = _bound_by_its_rotors(random_layout(X500, seed))
    oracle.assert_flyable(plan(load_mission(EXAMPLES / f"{name}.json"), vehicle))


@pytest.mark.parametrize("layout", ["hexa_x", "x8", 1, 2])
@pytest.mark.parametrize("name", ["split-s", "power-loop"])
def test_races_and_loops_are_flown_by_the_rotors_that_there_are(name, layout):
    racer = load_vehicle(EXAMPLES / "vehicles/racer.toml")
    vehicle = with_frame(racer, layout) if isinstance(layout, str) else random_layout(racer, layout)
    flight = plan(load_mission(EXAMPLES / f"{name}.json"), vehicle)
    oracle_rigid.assert_flyable(flight)
    assert name != "split-s" or flight.summary()["peaks"]["rotor_thrust"]["usage"] > 0.98


@pytest.mark.parametrize("vehicle", [VEHICLES[2], VEHICLES[7], VEHICLES[9]])
def test_it_flies_a_goto_and_a_stop_in_the_simulator(vehicle):
    rig = cruising(vehicle=vehicle)
    rig.do("goto", position=[20, 40, 12], look_at=[0, 20, 0])
    arrives(rig, [20, 40, 12])
    rig.run(4)
    assert rig.truth.rotor_thrust == pytest.approx(vehicle.hover_thrusts, rel=0.03)


def test_the_simulator_has_the_rotors_in_their_order():
    assert len(Rig(VEHICLES[6]).truth.rotor_thrust) == 8


def _rotors(*rotors):
    return {
        "arm_length": None,
        "rotors": [{"position": each[:2], "spin": each[2]} for each in rotors],
    }


def _square(spins, forward=0.0):
    corners = [(0.2, 0.2), (0.2, -0.2), (-0.2, -0.2), (-0.2, 0.2)]
    return _rotors(
        *((x + forward, y, spin) for (x, y), spin in zip(corners, spins.split(), strict=True))
    )


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (_square("cw cw cw cw"), "rotors: all turn the same way, so the aircraft cannot yaw"),
        (_square("cw cw ccw ccw"), "rotors: cannot turn it without tilting it"),
        (_square("cw ccw cw ccw", 0.25), r"rotors\[.\]: the aircraft cannot hover"),
        (_rotors(*((math.sin(n), 0, ("cw", "ccw")[n % 2]) for n in range(6))), "lie in a line"),
        (_rotors(*((0, 0, ("cw", "ccw")[n % 2]) for n in range(4))), "lie in a line"),
        (_rotors(*[(1, 1, "cw")] * 3), "rotors: needs at least 4"),
        (_rotors(*[(1, 1, "cw")] * 13), "rotors: may have at most 12"),
        (_square("cw ccw cw ccw") | {"frame": "quad_x"}, "takes the place of frame and arm_length"),
        ({"arm_length": None}, "arm_length: is missing"),
        ({"frame": "hexa"}, "frame: "),
        ({"frame": "octo_x", "rotor_thrust": [3, 9]}, "hovers at 2.45 N a rotor"),
    ],
)
def test_a_layout_that_cannot_fly_is_refused_with_the_reason(keys, words):
    with pytest.raises(MissionError, match=words):
        validated(Vehicle, X500.model_dump() | keys)
