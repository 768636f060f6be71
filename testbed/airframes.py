"""A quadrotor's file, made over into other aircraft with the same mass and total thrust."""

import numpy as np

from planners import MissionError, Vehicle
from planners.base.model import validated
from testbed.oracle_rotors import effect_of


def _with(vehicle, count, keys):
    thrusts = [4 / count * each for each in vehicle.rotor_thrust]
    return validated(Vehicle, vehicle.model_dump() | keys | {"rotor_thrust": thrusts})


def with_frame(vehicle, frame):
    count = effect_of(vehicle.model_dump() | {"frame": frame}).shape[1]
    return _with(vehicle, count, {"frame": frame})


def random_layout(vehicle, seed):
    """4 to 12 rotors, stretched, skewed and off-centre. An odd number has unequal spins."""
    random = np.random.default_rng(seed)
    while True:
        count = int(random.integers(4, 13))
        bearings = (
            2
            * np.pi
            * (np.arange(count) + random.uniform(-0.2, 0.2, count) + random.random())
            / count
        )
        reach = (
            vehicle.arm_length * random.uniform(0.8, 1.2, (count, 1)) * random.uniform(0.7, 1.4, 2)
        )
        places = reach * np.column_stack([np.cos(bearings), np.sin(bearings)])
        places += vehicle.arm_length * random.uniform(-0.1, 0.1, 2)
        rotors = [
            {"position": at, "spin": ("cw", "ccw")[n % 2]} for n, at in enumerate(places.tolist())
        ]
        try:
            found = _with(vehicle, count, {"arm_length": None, "rotors": rotors})
        except MissionError:
            continue
        if (
            found.hover_thrust < 0.8 * found.rotor_thrust[1]
            and found.hover_thrusts.min() > 2 * found.rotor_thrust[0]
        ):
            return found


def with_gimbal(vehicle, **keys):
    gimbal = vehicle.gimbal.model_dump() | keys
    return validated(Vehicle, vehicle.model_dump() | {"gimbal": gimbal})
