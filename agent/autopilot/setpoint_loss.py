"""What the autopilot does when the setpoints cease, from its parameters."""

import math
from collections.abc import Mapping

from agent.autopilot.dialects import ARDUPILOT, PX4, Dialect
from agent.flight.job import SetpointLoss

# For each field: its parameters, newest first, with their factors to SI units; and the default.
_FIELDS: dict[str, dict[str, tuple[dict[str, float], float]]] = {
    PX4.name: {
        "timeout": ({"COM_OF_LOSS_T": 1}, 1.0),
        "acceleration": ({"MPC_ACC_HOR": 1}, 3.0),
        "vertical_acceleration": ({"MPC_ACC_DOWN_MAX": 1}, 3.0),
        "jerk": ({"MPC_JERK_AUTO": 1}, 4.0),
        "vertical_jerk": ({"MPC_JERK_AUTO": 1}, 4.0),
        "righting_rate": ({"MC_ROLLRATE_MAX": math.radians(1)}, math.radians(220)),
    },
    ARDUPILOT.name: {
        "timeout": ({"GUID_TIMEOUT": 1}, 3.0),
        "acceleration": ({"WP_ACC": 1, "WPNAV_ACCEL": 0.01}, 2.5),
        "vertical_acceleration": ({"WP_ACC_Z": 1, "WPNAV_ACCEL_Z": 0.01}, 1.0),
        "jerk": ({"PSC_NE_JERK": 1, "PSC_JERK_XY": 1}, 5.0),
        "vertical_jerk": ({"PSC_D_JERK": 1, "PSC_JERK_Z": 1}, 5.0),
    },
}
_LEAST, _MOST = 0.1, 100.0  # whatever a parameter says


def wanted(dialect: Dialect) -> list[tuple[str, ...]]:
    """Each parameter to be read, by the names that it has in one version or another."""
    return [tuple(names)[::-1] for names, _ in _FIELDS[dialect.name].values()]


def setpoint_loss(dialect: Dialect, parameters: Mapping[str, float]) -> SetpointLoss:
    fields = {}
    for field, (factors, default) in _FIELDS[dialect.name].items():
        read = (parameters[name] * factor for name, factor in factors.items() if name in parameters)
        fields[field] = min(max(next(filter(math.isfinite, read), default), _LEAST), _MOST)
    (parameter,) = _FIELDS[dialect.name]["timeout"][0]
    return SetpointLoss(parameter, extrapolates=dialect.name == ARDUPILOT.name, **fields)
