"""Whether the autopilot is set up for the aircraft that the vehicle file describes."""

import math
from collections.abc import Iterator, Mapping

from agent.mavlink.firmwares import ARDUPILOT, PX4, Firmware
from planners.vehicle.description import GRAVITY, Vehicle

# For the number of rotors, and for the share of their thrust in a hover.
PARAMETERS = {
    PX4.name: ("CA_ROTOR_COUNT", "MPC_THR_HOVER"),
    ARDUPILOT.name: ("FRAME_CLASS", "MOT_THST_HOVER"),
}
_DEFAULT_HOVER = {PX4.name: 0.5, ARDUPILOT.name: 0.35}
_ROTORS_BY_CLASS: dict[float, int] = {1: 4, 2: 6, 3: 8, 4: 8, 5: 6, 7: 3, 12: 12, 14: 10}
_THRUST_TOLERANCE = 1.2


def hover_throttle(firmware: Firmware, parameters: Mapping[str, float]) -> float | None:
    """None if it was never set or learnt."""
    value = parameters.get(PARAMETERS[firmware.name][1], 0.0)
    is_default = math.isclose(value, _DEFAULT_HOVER[firmware.name], abs_tol=1e-4)
    return None if is_default or value < 0.05 else value


def disagreements(
    firmware: Firmware, parameters: Mapping[str, float], vehicle: Vehicle
) -> Iterator[tuple[str, str]]:
    """The parameter and the words for each. A file that claims too little thrust is harmless."""
    of_rotors, of_hover = PARAMETERS[firmware.name]
    value, listed = parameters.get(of_rotors, 0), len(vehicle.layout)
    rotors = _ROTORS_BY_CLASS.get(value) if firmware is ARDUPILOT else value
    if rotors and rotors != listed:
        words = (
            f"{of_rotors} is {value:g}: the autopilot has {rotors:g} rotors and the vehicle file "
            f"{listed}, so plans keep the wrong rotors within their limits; run `skyrail vehicle`"
        )
        yield of_rotors, words
    hover = hover_throttle(firmware, parameters)
    expected = vehicle.mass * GRAVITY / vehicle.full_thrust
    if hover and hover > _THRUST_TOLERANCE * expected:
        words = (
            f"{of_hover} is {hover:.2g}: by the vehicle file a hover takes {expected:.2g}, so "
            "plans count on thrust that is not there; correct its mass or rotor_thrust"
        )
        yield of_hover, words
