"""The MAVLink items that work the camera and its gimbal."""

from planners.formats.draft import Draft, within
from planners.formats.mavlink_items import MOUNT_FOLLOWS_ITEM, Item, MavCommand
from planners.route.model import MIN_PHOTO_STEP
from planners.world.geo import MAX_DISTANCE

_PLAIN: dict[int, str] = {
    MavCommand.DO_DIGICAM_CONTROL: "photo",
    MavCommand.IMAGE_STOP_CAPTURE: "photo_stop",
    MavCommand.VIDEO_START_CAPTURE: "video_start",
    MavCommand.VIDEO_STOP_CAPTURE: "video_stop",
}
_GIMBAL = (MavCommand.DO_MOUNT_CONTROL, MavCommand.DO_GIMBAL_MANAGER_PITCHYAW)
_SERIES = (
    MavCommand.DO_SET_CAM_TRIGG_DIST,
    MavCommand.DO_SET_CAM_TRIGG_INTERVAL,
    MavCommand.IMAGE_START_CAPTURE,
)
COMMANDS = (*_PLAIN, *_GIMBAL, *_SERIES)


def run(item: Item, draft: Draft) -> None:
    """Carry out one of COMMANDS at the last waypoint."""
    where = item.where
    if item.command in _PLAIN:
        draft.act(where, _PLAIN[item.command])
    elif item.command in _GIMBAL:
        _tilt(item, draft)
    elif item.command == MavCommand.IMAGE_START_CAPTURE:
        count = int(within(where, "the number of photos", item.param(3), 0, 10**9))
        if count == 1 or (count == 0 and item.param(2) == 0):
            draft.act(where, "photo")
        else:
            draft.act(where, "photo_start", interval=_step(item, item.param(2)), count=count)
    elif item.param(1) <= 0:
        draft.act(where, "photo_stop")
        if item.command == MavCommand.DO_SET_CAM_TRIGG_DIST and item.param(3) == 1:
            draft.act(where, "photo")
    elif item.command == MavCommand.DO_SET_CAM_TRIGG_DIST:
        draft.act(where, "photo_start", distance=_step(item, item.param(1)))
    else:
        draft.act(where, "photo_start", interval=_step(item, item.param(1) / 1000))


def _step(item: Item, step: float) -> float:
    return within(item.where, "the step between photos", step, MIN_PHOTO_STEP, MAX_DISTANCE)


def _tilt(item: Item, draft: Draft) -> None:
    is_mount = item.command == MavCommand.DO_MOUNT_CONTROL
    if item.params[0] is None or (is_mount and item.param(7) > MOUNT_FOLLOWS_ITEM):
        draft.warn(item.where, f"{item.name} gives no pitch, and is not carried out")
        return
    if item.param(2) or (is_mount and item.param(3)):
        draft.warn(
            item.where, "only the gimbal's pitch is set: the camera faces where the drone does"
        )
    pitch = within(item.where, "the gimbal's pitch", item.param(1), -180, 180)
    draft.re_aim(item.where, "gimbal_pitch_deg", pitch)
