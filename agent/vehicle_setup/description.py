"""The text of a vehicle file. What cannot be known is estimated on the side of a slower plan."""

import math
import tomllib
from collections.abc import Mapping

from agent.mavlink.firmwares import ARDUPILOT, PX4, Firmware
from agent.mavlink.parameters import frame, limits
from agent.vehicle_setup import geometry
from agent.vehicle_setup.entries import Entry
from agent.vehicle_setup.measuring import Measured
from planners.base.errors import MissionError
from planners.base.model import validated
from planners.vehicle.description import GRAVITY, Vehicle

Parameters = Mapping[str, float]

_UNKNOWN_HOVER, _HIGHEST_HOVER = 0.5, 0.85
_FURTHER = {
    PX4.name: (*geometry.PX4_PARAMETERS, "MPC_THR_MAX", "MPC_ACC_HOR", "MNT_MODE_IN"),
    ARDUPILOT.name: (
        *geometry.ARDUPILOT_PARAMETERS,
        "MNT1_TYPE",
        "MNT1_PITCH_MIN",
        "MNT1_PITCH_MAX",
    ),
}
# Of the mass times the squared arm length. A typical camera drone has 0.18 and 0.32.
_INERTIA = (0.32, 0.32, 0.5)
_TORQUE_PER_ARM = 0.05


def wanted(firmware: Firmware) -> list[str]:
    groups = [*limits.wanted(firmware), *limits.also_wanted(firmware)]
    return [
        frame.PARAMETERS[firmware.name][1],
        *_FURTHER[firmware.name],
        *(n for g in groups for n in g),
    ]


def describe(
    parameters: Parameters, measured: Measured, mass: float, arm_length: float | None
) -> str:
    """Raises MissionError."""
    parameters = {name: value for name, value in parameters.items() if math.isfinite(value)}
    firmware = _firmware(parameters)
    read = geometry.from_px4 if firmware is PX4 else geometry.from_ardupilot
    shape = read(parameters, mass, arm_length)
    sized = "estimated: from the mass and the size, on the high side"
    airframe = [
        Entry("mass", mass, "measured: --mass"),
        *shape.entries,
        Entry("inertia", [each * mass * shape.arm_length**2 for each in _INERTIA], sized),
        Entry("torque_coefficient", _TORQUE_PER_ARM * shape.arm_length, "estimated: from the size"),
        _rotor_thrust(
            firmware, parameters, measured, mass * GRAVITY / shape.rotor_count, shape.weakest
        ),
        Entry("drag", 0.1, "estimated: a --log with some fast flight would measure it")
        if measured.drag is None
        else Entry("drag", measured.drag, "measured: from the lean at speed, in the log"),
        Entry("attitude_lag", 0.2, "estimated: a --log of the autopilot's own would measure it")
        if measured.attitude_lag is None
        else Entry("attitude_lag", measured.attitude_lag, "measured: lean and target, in the log"),
    ]
    tables = [
        ("", airframe),
        ("[limits]\n", _limits(firmware, parameters)),
        ("[gimbal]\n", _gimbal(parameters)),
        *(("[[rotors]]\n", rotor) for rotor in shape.rotors),
    ]
    text = "\n".join(
        heading + "".join(f"{each.line()}\n" for each in entries)
        for heading, entries in tables
        if entries
    )
    try:
        validated(Vehicle, tomllib.loads(text))
    except MissionError as error:
        raise error.inside("the aircraft that these parameters describe") from None
    return text


def _firmware(parameters: Parameters) -> Firmware:
    if any(name.startswith(("MPC_", "CA_ROTOR")) for name in parameters):
        return PX4
    if "FRAME_CLASS" in parameters:
        return ARDUPILOT
    raise MissionError(
        "these are not the parameters of a PX4 or ArduCopter multirotor",
        remedy="give all of them, with --params or --mavlink",
    )


def _rotor_thrust(
    firmware: Firmware,
    parameters: Parameters,
    measured: Measured,
    share_of_weight: float,
    weakest: float,
) -> Entry:
    name = frame.PARAMETERS[firmware.name][1]
    hover, source = frame.hover_throttle(firmware, parameters), f"read: {name}"
    if measured.hover_throttle is not None:
        hover, source = measured.hover_throttle, "measured: from the throttle in the log"
    elif hover is None:
        hover, source = _UNKNOWN_HOVER, f"estimated: {name} was never set, nor a throttle logged"
    usable = min(parameters.get("MPC_THR_MAX", 1.0), 1.0)
    if hover > _HIGHEST_HOVER * usable:
        raise MissionError(
            f"the aircraft needs {hover:.0%} of its thrust to hover, which leaves too little",
            remedy=f"check {name}, or make it lighter",
        )
    thrusts = [0.25 * share_of_weight, weakest * usable * share_of_weight / hover]
    return Entry(
        "rotor_thrust", thrusts, f"{source} (hover at {hover:.0%}); the least is estimated"
    )


def _limits(firmware: Firmware, parameters: Parameters) -> list[Entry]:
    found = limits.limits(firmware, parameters).model_dump(exclude_defaults=True)
    source = "read: the autopilot's parameters, or their defaults"
    entries = [Entry(key, value, source) for key, value in found.items()]
    gentle = "estimated: gentle"
    if firmware is PX4:
        push = max(parameters.get("MPC_ACC_HOR", 3.0), 1.0)
        entries += [
            Entry("horizontal_acceleration", push, "read: MPC_ACC_HOR, or its default"),
            Entry("vertical_acceleration", (-3.0, 3.0), gentle),
        ]
    return [*entries, Entry("body_rate", (2.5, 2.5, 1.5), gentle), Entry("reserve", 0.25, gentle)]


def _gimbal(parameters: Parameters) -> list[Entry]:
    rate = Entry("rate_deg", 60.0, "estimated: gentle")
    lowest, highest = parameters.get("MNT1_PITCH_MIN", 0.0), parameters.get("MNT1_PITCH_MAX", 0.0)
    if parameters.get("MNT1_TYPE") and lowest < highest:
        return [Entry("pitch_deg", (lowest, highest), "read: MNT1_PITCH_MIN and _MAX"), rate]
    if parameters.get("MNT1_TYPE") or parameters.get("MNT_MODE_IN", -1) >= 0:
        return [Entry("pitch_deg", (-90.0, 0.0), "estimated: from level to straight down"), rate]
    return []
