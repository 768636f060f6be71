"""Each example's path and heading on the firmware, and what our imitation of it predicts."""

import math

import numpy as np
import pytest

from agent.sim import faults
from planners import load_vehicle
from testbed.rig import Rig, line
from tests.firmware.examples import NAMES, example
from tests.firmware.firmwares import ON_BOTH, PX4

pytestmark = [*ON_BOTH, pytest.mark.timeout(900)]

# A whole turn at 72° a second.
PAN = line() | {
    "id": "pan",
    "keyframes": [
        {"t": n / 2, "position": [0, 0, 6], "look_at": [30 * math.sin(a), 30 * math.cos(a), 6]}
        for n, a in enumerate(np.radians(range(0, 361, 36)).tolist())
    ],
}
NEED_BODY_RATES = ("power-loop.json",)


def predicted_error(flight, mission):
    vehicle = load_vehicle(flight.vehicle_file)
    if flight.firmware is PX4:
        rig = Rig(vehicle, parameters={"MC_YAWRATE_P": 0.2})
        rig.sim.inject(faults.EstimatorDrift())
    else:
        rig = Rig(vehicle, autopilot="ardupilot")
    return rig.true_errors(mission)[0]


@pytest.mark.parametrize("name", ["pan", *(each for each in NAMES if each not in NEED_BODY_RATES)])
def test_an_example_keeps_its_path_and_its_heading_as_predicted(allowed_error, flight, name):
    mission = PAN if name == "pan" else example(name)
    flight.fly(mission)
    error, headings = flight.errors().mean(), flight.heading_errors()
    print(f"{name}: {flight.error_figures()}")
    print(f"Heading: mean error {headings.mean():.1f}°, largest {headings.max():.1f}°")
    causes, predicted = flight.causes(), predicted_error(flight, mission)
    print(f"The imitation's mean error: {predicted:.2f} m")
    assert error <= allowed_error
    assert headings.max() <= 5
    assert "heading_off" not in causes
    assert error / 2 <= predicted <= error * 2
