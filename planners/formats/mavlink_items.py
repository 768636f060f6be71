"""MAVLink mission items: the commands that Skyrail knows, and the order in which they run."""

from collections.abc import Iterator, Sequence
from enum import Enum, IntEnum, auto
from typing import NamedTuple

from planners.base.errors import MissionError
from planners.formats.draft import Datum

MAX_ITEMS = 100_000  # in a file, and again with its jumps unrolled
NO_POSITION, ABOVE_HOME = 2, 3  # frames
MOUNT_FOLLOWS_ITEM = 2  # the modes above it hand the gimbal to something else


class MavCommand(IntEnum):
    WAYPOINT = 16
    LOITER_UNLIM = 17
    LOITER_TURNS = 18
    LOITER_TIME = 19
    RETURN_TO_LAUNCH = 20
    LAND = 21
    TAKEOFF = 22
    LOITER_TO_ALT = 31
    SPLINE_WAYPOINT = 82
    VTOL_TAKEOFF = 84
    VTOL_LAND = 85
    DELAY = 93
    CONDITION_DELAY = 112
    CONDITION_DISTANCE = 114
    CONDITION_YAW = 115
    DO_JUMP = 177
    DO_CHANGE_SPEED = 178
    DO_SET_ROI_LOCATION = 195
    DO_SET_ROI_WPNEXT_OFFSET = 196
    DO_SET_ROI_NONE = 197
    DO_SET_ROI = 201
    DO_DIGICAM_CONTROL = 203
    DO_MOUNT_CONTROL = 205
    DO_SET_CAM_TRIGG_DIST = 206
    DO_SET_CAM_TRIGG_INTERVAL = 214
    JUMP_TAG = 600
    DO_JUMP_TAG = 601
    DO_GIMBAL_MANAGER_PITCHYAW = 1000
    IMAGE_START_CAPTURE = 2000
    IMAGE_STOP_CAPTURE = 2001
    VIDEO_START_CAPTURE = 2500
    VIDEO_STOP_CAPTURE = 2501
    CONDITION_GATE = 4501


JUMPS = (MavCommand.DO_JUMP, MavCommand.DO_JUMP_TAG)


# Without these the drone flies the same path.
HARMLESS = {
    181: "DO_SET_RELAY",
    182: "DO_REPEAT_RELAY",
    183: "DO_SET_SERVO",
    184: "DO_REPEAT_SERVO",
    187: "DO_SET_ACTUATOR",
    188: "DO_RETURN_PATH_START",
    189: "DO_LAND_START",
    200: "DO_CONTROL_VIDEO",
    202: "DO_DIGICAM_CONFIGURE",
    204: "DO_MOUNT_CONFIGURE",
    207: "DO_FENCE_ENABLE",
    211: "DO_GRIPPER",
    215: "DO_SET_RESUME_REPEAT_DIST",
    216: "DO_SPRAYER",
    222: "DO_GUIDED_LIMITS",
    529: "RESET_CAMERA_SETTINGS",
    530: "SET_CAMERA_MODE",
    531: "SET_CAMERA_ZOOM",
    532: "SET_CAMERA_FOCUS",
    534: "SET_CAMERA_SOURCE",
    1001: "DO_GIMBAL_MANAGER_CONFIGURE",
    2003: "DO_TRIGGER_CONTROL",
}
_OTHERS = {
    30: "CONTINUE_AND_CHANGE_ALT",
    92: "GUIDED_ENABLE",
    94: "PAYLOAD_PLACE",
    113: "CONDITION_CHANGE_ALT",
    176: "DO_SET_MODE",
    179: "DO_SET_HOME",
    208: "DO_PARACHUTE",
    217: "DO_SEND_SCRIPT_MESSAGE",
    218: "DO_AUX_FUNCTION",
    3000: "DO_VTOL_TRANSITION",
    42600: "DO_WINCH",
    42702: "SCRIPT_TIME",
    42703: "ATTITUDE_TIME",
}
_NAMES = {**{command.value: command.name for command in MavCommand}, **HARMLESS, **_OTHERS}
_DATUMS = {
    **dict.fromkeys((0, 5), Datum.SEA),
    **dict.fromkeys((3, 6), Datum.TAKEOFF),
    **dict.fromkeys((10, 11), Datum.TERRAIN),
}


class Dialect(Enum):
    """ArduPilot reads a zero as "unchanged", and ignores a waypoint's yaw and acceptance radius."""

    PX4 = auto()
    ARDUPILOT = auto()
    UNKNOWN = auto()


class Item(NamedTuple):
    where: str
    command: int
    frame: int
    params: tuple[float | None, ...]  # all seven; None is not set
    label: int | None  # what a jump calls it
    continues: bool = True

    @property
    def name(self) -> str:
        known = _NAMES.get(self.command)
        return f"{known} (command {self.command})" if known else f"command {self.command}"

    @property
    def datum(self) -> Datum:
        if self.frame not in _DATUMS:
            raise self.fault(f"is in frame {self.frame}; a position needs frame 0, 3 or 10")
        return _DATUMS[self.frame]

    def param(self, number: int) -> float:
        """Counted from 1, as MAVLink does; 0 if it is not set."""
        return self.params[number - 1] or 0.0

    def fault(self, text: str) -> MissionError:
        return MissionError(f"{self.name} {text}", field=self.where)


def unrolled(items: Sequence[Item]) -> Iterator[Item]:
    """The items as they run. As on the autopilots, a jump's count is not reset by an outer loop."""
    places: dict[int | None, list[int]] = {}
    for index, item in enumerate(items):
        places.setdefault(item.label, []).append(index)
    tags: dict[int | None, list[int]] = {}
    for index, item in enumerate(items):
        if item.command == MavCommand.JUMP_TAG:
            tags.setdefault(int(item.param(1)), [index])
    jumps = [0] * len(items)
    index, last_jump = 0, None
    for _ in range(MAX_ITEMS + 1):
        if index == len(items):
            return
        item = items[index]
        yield item
        if item.command not in JUMPS:
            index += 1
        elif item.param(2) < 0:
            raise item.fault("repeats for ever: give it a number of repeats")
        elif jumps[index] < item.param(2):
            by_tag = item.command == MavCommand.DO_JUMP_TAG
            targets = (tags if by_tag else places).get(int(item.param(1)), [])
            if len(targets) != 1:
                raise item.fault(
                    f"leads to {'tag' if by_tag else 'item'} {item.param(1):g}, of which there are "
                    f"{len(targets)}"
                )
            jumps[index] += 1
            index, last_jump = targets[0], item
        else:
            index += 1
    where = f"{last_jump.where}: its jumps unroll to" if last_jump else "has"
    raise MissionError(
        f"{where} more than {MAX_ITEMS} items, which is the limit",
        remedy="split it into smaller files",
    )
