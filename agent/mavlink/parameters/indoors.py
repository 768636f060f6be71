"""What the autopilot's failsafes would do in a room, and what to set instead."""

from collections.abc import Iterator, Mapping

from agent.flight.types.airspace import INDOORS
from agent.mavlink.firmwares import PX4, Firmware
from agent.mavlink.parameters.return_profile import return_profile

# In place of the remedies that name Hold or Return.
REMEDIES = {
    "COM_OBL_RC_ACT": "set it to 4 (Land)",
    "COM_LOW_BAT_ACT": "set it to 2 (Land)",
    "GF_ACTION": "set it to 5 (Land)",
    "BATT_FS_LOW_ACT": "set it to 1 (Land), and BATT_LOW_VOLT to 3.5 V a cell",
}


def hazards(firmware: Firmware, parameters: Mapping[str, float]) -> Iterator[tuple[str, str]]:
    """Each is a parameter and a message. PX4 without GPS cannot return, and lands instead."""
    height = return_profile(firmware, parameters).height
    if firmware.name != PX4.name and height > (INDOORS.ceiling or 0.0):
        message = (
            f"RTL_ALT is {height:g} m: if a failsafe of ArduPilot's own returns, the drone climbs "
            "into the ceiling; set it to 1 m, or set each failsafe to Land"
        )
        yield "RTL_ALT", message
