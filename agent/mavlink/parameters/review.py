"""What the autopilot's own parameters mean for a flight. They are read, and never written."""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from agent.flight.estimation import battery
from agent.flight.types.drone_state import DroneState
from agent.mavlink import autopilot_fence, position_lead, yaw_lead
from agent.mavlink.firmwares import ARDUPILOT, PX4, Firmware
from agent.mavlink.parameters import frame, indoors, limits, return_profile, setpoint_loss
from agent.mavlink.payload import manager
from planners.vehicle.description import Vehicle

Parameters = Mapping[str, float]


class Advice(NamedTuple):
    parameter: str
    message: str
    forbids_flight: bool


class _Hazard(NamedTuple):
    parameter: str
    applies: Callable[[float], bool]
    effect: str
    remedy: str
    forbids_flight: bool = False
    in_aerobatics_only: bool = False


_HOLD = "set it to 5 (Hold) or 3 (Return)"
_HAZARDS = {
    PX4.name: (
        _Hazard(
            "COM_OBL_RC_ACT",
            lambda value: value in (0, 1, 2),
            "if the daemon dies and no transmitter is on, the drone sinks to the ground",
            _HOLD,
        ),
        _Hazard(
            "COM_OBL_RC_ACT",
            lambda value: value in (6, 7),
            "if the daemon dies, the motors stop in the air",
            _HOLD,
            forbids_flight=True,
        ),
        _Hazard(
            "COM_RC_OVERRIDE",
            lambda value: not int(value) & 2,
            "the sticks do not override offboard, only the mode switch does",
            "set it to 3",
        ),
        _Hazard(
            "MAN_OVERRIDE_SPD",
            lambda value: value < 0,
            "the sticks do not override offboard, only the mode switch does",
            "set it to 1",
        ),
        _Hazard(
            "COM_OF_LOSS_T",
            lambda value: value > 2,
            "if the daemon dies, the drone flies its last setpoint for this many seconds",
            "set it to 1",
        ),
        _Hazard(
            "COM_OF_LOSS_T",
            lambda value: value < 0.5,
            "a short delay of the daemon sets off the failsafe",
            "set it to 1",
        ),
        _Hazard(
            "COM_OF_LOSS_T",
            lambda value: 0.5 < value <= 2,
            "if the daemon dies in aerobatics, the drone keeps turning for this many seconds",
            "set it to 0.5",
            in_aerobatics_only=True,
        ),
        _Hazard(
            "MC_AIRMODE",
            lambda value: value == 0,
            "at little thrust the drone cannot turn, which aerobatics need",
            "set it to 1",
            in_aerobatics_only=True,
        ),
        _Hazard(
            "COM_LOW_BAT_ACT",
            lambda value: value == 0,
            "without the daemon, an empty battery only brings a warning",
            "set it to 3 (Return, then Land)",
        ),
        _Hazard(
            "GF_ACTION",
            lambda value: value == 4,
            "leaving the autopilot's own geofence stops the motors in the air",
            "set it to 2 (Hold) or 3 (Return), unless your permit demands this",
        ),
    ),
    ARDUPILOT.name: (
        _Hazard(
            "GUID_TIMEOUT",
            lambda value: value > 1.5,
            "if the daemon dies, the drone keeps its last velocity for this many seconds",
            "set it to 1",
        ),
        _Hazard(
            "BATT_FS_LOW_ACT",
            lambda value: value == 0,
            "without the daemon, an empty battery only brings a warning",
            "set it to 2 (RTL), and BATT_LOW_VOLT to 3.5 V a cell",
        ),
    ),
}


# Of each pair a firmware has one, by its version.
_RENAMED = [("COM_RC_OVERRIDE", "MAN_OVERRIDE_SPD")]
_FURTHER = {
    PX4.name: ("CBRK_FLIGHTTERM", "FD_FAIL_R", "FD_FAIL_P"),
    ARDUPILOT.name: ("BATT_LOW_VOLT", "BATT_LOW_MAH", "MOT_BAT_VOLT_MAX"),
}
_TERMINATION_OFF = 121212
_EMPTY_CELL = 3.0  # V


def wanted(firmware: Firmware) -> list[tuple[str, ...]]:
    """Each parameter to be read, by the names that it has in one version or another."""
    tables = (_FURTHER, manager.PARAMETERS, autopilot_fence.PARAMETERS, frame.PARAMETERS)
    further: list[tuple[str, ...]] = [(name,) for table in tables for name in table[firmware.name]]
    modules = (return_profile, setpoint_loss)
    further += [names for module in modules for names in module.wanted(firmware)]
    further += limits.also_wanted(firmware)
    further += yaw_lead.WANTED if firmware.feeds_drag_forward else position_lead.WANTED
    return list(dict.fromkeys([*_essential(firmware), *further]))


def advice(
    firmware: Firmware, parameters: Parameters, vehicle: Vehicle, drone: DroneState | None = None
) -> list[Advice]:
    is_indoors = drone is not None and not drone.has_return
    remedies = indoors.REMEDIES if is_indoors else {}
    found = [
        Advice(
            hazard.parameter,
            f"{hazard.parameter} is {value:g}: {hazard.effect}; "
            + remedies.get(hazard.parameter, hazard.remedy),
            hazard.forbids_flight,
        )
        for hazard in _HAZARDS[firmware.name]
        if vehicle.rate_control or not hazard.in_aerobatics_only
        if (value := parameters.get(hazard.parameter)) is not None and hazard.applies(value)
    ]
    for name, message in frame.disagreements(firmware, parameters, vehicle):
        found.append(Advice(name, message, forbids_flight=False))
    if is_indoors:
        found += [Advice(*each, False) for each in indoors.hazards(firmware, parameters)]
    if drone is not None:
        found += _on_what_is_reported(parameters, drone)
    if unread := [
        names[0] for names in _essential(firmware) if parameters.keys().isdisjoint(names)
    ]:
        message = (
            f"the autopilot did not report {', '.join(unread)}: check them in a ground station"
        )
        found.append(Advice(unread[0], message, forbids_flight=False))
    return found


def danger_to_aerobatics(parameters: Parameters) -> str:
    if parameters.get("CBRK_FLIGHTTERM", _TERMINATION_OFF) == _TERMINATION_OFF:
        return ""
    for name in ("FD_FAIL_R", "FD_FAIL_P"):
        if 0 < (angle := parameters.get(name, 60)) < 180:
            return (
                f"flight termination is on (CBRK_FLIGHTTERM), and {name} is {angle:g}: a tilt "
                "beyond that stops the motors in the air; for aerobatics set FD_FAIL_R and "
                "FD_FAIL_P to 0"
            )
    return ""


def _essential(firmware: Firmware) -> list[tuple[str, ...]]:
    hazards = [
        next((pair for pair in _RENAMED if hazard.parameter in pair), (hazard.parameter,))
        for hazard in _HAZARDS[firmware.name]
    ]
    return list(dict.fromkeys([*limits.wanted(firmware), *hazards]))


def _on_what_is_reported(parameters: Parameters, drone: DroneState) -> Iterator[Advice]:
    if drone.checks_off:
        message = (
            "the autopilot's pre-arm checks are turned off: it arms with a failed sensor; set "
            "ARMING_CHECK to 1 (from ArduPilot 4.7: ARMING_SKIPCHK to 0)"
        )
        yield Advice("ARMING_CHECK", message, forbids_flight=False)
    volts, count = parameters.get("BATT_LOW_VOLT"), battery.cells(drone)
    relied_on = parameters.get("BATT_FS_LOW_ACT") and not parameters.get("BATT_LOW_MAH")
    if relied_on and volts is not None and count and volts < _EMPTY_CELL * count:
        message = (
            f"BATT_LOW_VOLT is {volts:g}: a battery of {count} cells is empty before that, so "
            f"BATT_FS_LOW_ACT never acts; set it to {3.5 * count:g}"
        )
        yield Advice("BATT_LOW_VOLT", message, forbids_flight=False)
