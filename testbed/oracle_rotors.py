"""What the rotors of a vehicle file give, worked out apart from the planners."""

import numpy as np

# Each rotor's bearing in degrees, clockwise from the nose, and its spin.
_FRAMES = {
    "quad_x": "-45 cw, 45 ccw, 135 cw, -135 ccw",
    "quad_plus": "0 cw, 90 ccw, 180 cw, -90 ccw",
    "hexa_x": "-30 cw, 30 ccw, 90 cw, 150 ccw, -150 cw, -90 ccw",
    "hexa_plus": "0 cw, 60 ccw, 120 cw, 180 ccw, -120 cw, -60 ccw",
    "octo_x": "-22.5 ccw, 22.5 cw, 67.5 ccw, 112.5 cw, 157.5 ccw, -157.5 cw, -112.5 ccw, -67.5 cw",
    "octo_plus": "0 cw, 45 ccw, 90 cw, 135 ccw, 180 cw, -135 ccw, -90 cw, -45 ccw",
    "x8": "-45 cw, -45 ccw, 45 ccw, 45 cw, 135 cw, 135 ccw, -135 ccw, -135 cw",
    "y6": "-60 cw, -60 ccw, 60 cw, 60 ccw, 180 cw, 180 ccw",
}


def effect_of(vehicle):
    """(4, rotors): the thrust, and the torques about forward, left and up, of a newton of each.

    `vehicle` may be a dict, as in a flight's log.
    """
    keys = vehicle if isinstance(vehicle, dict) else vehicle.model_dump()
    rotors = [(each["position"], each["spin"]) for each in keys.get("rotors") or ()]
    for each in [] if rotors else _FRAMES[keys.get("frame") or "quad_x"].split(", "):
        bearing, spin = each.split()
        place = keys["arm_length"] * np.exp(-1j * np.radians(float(bearing)))
        rotors.append(((place.real, place.imag), spin))
    # A rotor turns the body against its spin.
    drags = [[0, 0, keys["torque_coefficient"] * (1 if spin == "cw" else -1)] for _, spin in rotors]
    torques = np.cross([[*position, 0] for position, _ in rotors], [0, 0, 1]) + drags
    return np.vstack([np.ones(len(rotors)), torques.T])


def thrusts_for(vehicle, wrenches):
    """(n, rotors) with the least squares, from thrusts and torques (n, 4)."""
    return np.linalg.lstsq(effect_of(vehicle), np.transpose(wrenches), rcond=None)[0].T


def hover_of(vehicle):
    mass = vehicle["mass"] if isinstance(vehicle, dict) else vehicle.mass
    return thrusts_for(vehicle, [[9.81 * mass, 0, 0, 0]])[0]
