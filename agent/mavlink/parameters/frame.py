"""Whether the autopilot is set up for the aircraft that the vehicle file describes."""

from collections.abc import Mapping

from agent.mavlink.firmwares import ARDUPILOT, PX4, Firmware
from planners.vehicle.description import Vehicle

PARAMETERS = {PX4.name: ("CA_ROTOR_COUNT",), ARDUPILOT.name: ("FRAME_CLASS",)}
_ROTORS_BY_CLASS: dict[float, int] = {1: 4, 2: 6, 3: 8, 4: 8, 5: 6, 7: 3, 12: 12, 14: 10}


def disagreement(firmware: Firmware, parameters: Mapping[str, float], vehicle: Vehicle) -> str:
    """Empty if they agree, or if the autopilot does not tell."""
    (name,) = PARAMETERS[firmware.name]
    value, listed = parameters.get(name), len(vehicle.layout)
    rotors = _ROTORS_BY_CLASS.get(value or 0) if firmware is ARDUPILOT else value
    if not rotors or rotors == listed:
        return ""
    return (
        f"{name} is {value:g}: the autopilot has {rotors:g} rotors and the vehicle file {listed}, "
        "so plans keep the wrong rotors within their limits; give the file its `frame`, or "
        "list the [[rotors]]"
    )
