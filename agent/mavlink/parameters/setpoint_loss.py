"""What the autopilot does when the setpoints cease, from its parameters."""

import math
from collections.abc import Mapping

from agent.flight.types.planning_inputs import SetpointLoss
from agent.mavlink.firmwares import PX4, Firmware
from agent.mavlink.parameters import copter_names

_PX4_DEFAULTS = {
    "COM_OF_LOSS_T": 1.0,
    "MPC_ACC_HOR": 3.0,
    "MPC_ACC_DOWN_MAX": 3.0,
    "MPC_JERK_AUTO": 4.0,
    "MC_ROLLRATE_MAX": 220.0,
}
_COPTER_BRAKING = ("WP_ACC", "WP_ACC_Z", "PSC_NE_JERK", "PSC_D_JERK")
_GUID_TIMEOUT = 3.0
_LEAST, _LONGEST = 0.1, 60.0  # whatever a parameter says


def wanted(firmware: Firmware) -> list[tuple[str, ...]]:
    """Each parameter to be read, by the names that it has in one version or another."""
    if firmware.name == PX4.name:
        return [(name,) for name in _PX4_DEFAULTS]
    return [("GUID_TIMEOUT",), *copter_names.either_name(_COPTER_BRAKING)]


def setpoint_loss(firmware: Firmware, parameters: Mapping[str, float]) -> SetpointLoss:
    if firmware.name == PX4.name:
        timeout, sideways, vertical, jerk, rate = (
            max(parameters.get(name, default), _LEAST) for name, default in _PX4_DEFAULTS.items()
        )
        braking = (sideways, vertical, jerk, jerk)
        return SetpointLoss("COM_OF_LOSS_T", min(timeout, _LONGEST), *braking, math.radians(rate))
    timeout = min(max(parameters.get("GUID_TIMEOUT", _GUID_TIMEOUT), _LEAST), _LONGEST)
    sideways, vertical, jerk, vertical_jerk = (
        max(copter_names.value_of(name, parameters), _LEAST) for name in _COPTER_BRAKING
    )
    braking = (sideways, vertical, jerk, vertical_jerk)
    return SetpointLoss("GUID_TIMEOUT", timeout, *braking, extrapolates=True)
