"""What the tests must know of each firmware. It is taken from their sources, not from Skyrail's."""

from typing import NamedTuple

import pytest

ON_PX4, ON_ARDUPILOT = pytest.mark.px4, pytest.mark.ardupilot
ON_BOTH = [ON_PX4, ON_ARDUPILOT]


def on_both(test):
    return ON_PX4(ON_ARDUPILOT(test))


class Firmware(NamedTuple):
    name: str
    autopilot: int  # MAV_AUTOPILOT
    simulator_parameter: str  # one that only a simulated build has
    truth_message: int
    standing_parameters: dict  # for all scenarios
    modes: dict  # the two parameters of DO_SET_MODE
    hold: str  # as the telemetry names it
    without_setpoints: str  # the mode once setpoints have ceased
    gimbal: tuple  # a parameter, its value without one, and what to set
    camera: tuple
    vision: tuple  # as the only source of its position


PX4 = Firmware(
    name="PX4",
    autopilot=12,
    simulator_parameter="SIM_BAT_DRAIN",
    truth_message=115,
    standing_parameters={"COM_OBL_RC_ACT": 5, "SIM_BAT_DRAIN": 86_400},
    modes={"hold": (4, 3), "land": (4, 6)},
    hold="Hold",
    without_setpoints="Hold",
    gimbal=("MNT_MODE_IN", -1, "MNT_MODE_IN=4 MNT_MODE_OUT=0 MNT_RANGE_PITCH=180"),
    camera=("TRIG_MODE", 0, "TRIG_MODE=4 TRIG_INTERFACE=3, in a build with camera_trigger"),
    vision=("EKF2_EV_CTRL", 0, "the parameters for a flight without GPS in docs/contributing.md"),
)
ARDUPILOT = Firmware(
    name="ArduCopter",
    autopilot=3,
    simulator_parameter="SIM_SPEEDUP",
    truth_message=108,
    standing_parameters={"BATT_CAPACITY": 500_000},
    modes={"hold": (17, 0), "land": (9, 0)},
    hold="Brake",
    without_setpoints="Guided",
    gimbal=("MNT1_TYPE", 0, "MNT1_TYPE=7 SERVO9_FUNCTION=7"),
    camera=("CAM1_TYPE", 0, "CAM1_TYPE=1 SERVO10_FUNCTION=10"),
    vision=("VISO_TYPE", 0, "the parameters for a flight without GPS in docs/contributing.md"),
)
FIRMWARES = {"px4": PX4, "ardupilot": ARDUPILOT}
