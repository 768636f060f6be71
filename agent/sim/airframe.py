"""The parameters that describe the aircraft. They are only reported: the vehicle is what flies."""

from agent.sim.parameters import Parameter
from agent.sim.physics import GRAVITY, MOST_ROTORS
from planners.vehicle.description import Vehicle

PX4_PARAMETERS = {
    "CA_ROTOR_COUNT": Parameter(4, 0, MOST_ROTORS),
    "MPC_THR_HOVER": Parameter(0.5, 0, 1),
    **{
        f"CA_ROTOR{rotor}_{part}": Parameter(0.0, -1e6, 1e6)
        for rotor in range(MOST_ROTORS)
        for part in ("PX", "PY", "KM")
    },
}
ARDUPILOT_PARAMETERS = {
    "FRAME_CLASS": Parameter(1, 0, 17),
    "FRAME_TYPE": Parameter(1, 0, 19),
    "MOT_THST_HOVER": Parameter(0.35, 0, 1),
}
_CLASSES = {"quad": 1, "hexa": 2, "octo": 3, "x8": 4, "y6": 5}
_SCRIPTED = 15


def values(autopilot: str, vehicle: Vehicle) -> dict[str, float]:
    hover = vehicle.mass * GRAVITY / vehicle.full_thrust
    if autopilot == "ardupilot":
        name, _, shape = (vehicle.frame or "quad_x").partition("_")
        kind = _SCRIPTED if vehicle.rotors else _CLASSES[name]
        return {"FRAME_CLASS": kind, "FRAME_TYPE": int(shape != "plus"), "MOT_THST_HOVER": hover}
    found = {"CA_ROTOR_COUNT": len(vehicle.layout), "MPC_THR_HOVER": hover}
    for rotor, (forward, left, spin) in enumerate(vehicle.layout):
        parts = {"PX": forward, "PY": -left, "KM": -spin * vehicle.torque_coefficient}
        found |= {f"CA_ROTOR{rotor}_{part}": value for part, value in parts.items()}
    return found
