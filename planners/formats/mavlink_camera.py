"""The MAVLink items that work the camera."""

from planners.formats.draft import Draft, within
from planners.formats.mavlink_items import Item, MavCommand
from planners.route.model import MIN_PHOTO_STEP
from planners.world.geo import MAX_DISTANCE

_PLAIN: dict[int, str] = {
    MavCommand.IMAGE_STOP_CAPTURE: "photo_stop",
    MavCommand.VIDEO_START_CAPTURE: "video_start",
    MavCommand.VIDEO_STOP_CAPTURE: "video_stop",
}
_SERIES = (
    MavCommand.DO_SET_CAM_TRIGG_DIST,
    MavCommand.DO_SET_CAM_TRIGG_INTERVAL,
    MavCommand.IMAGE_START_CAPTURE,
)
COMMANDS = (*_PLAIN, MavCommand.DO_DIGICAM_CONTROL, *_SERIES)


def run(item: Item, draft: Draft) -> None:
    """Carry out one of COMMANDS at the last waypoint."""
    where = item.where
    if item.command in _PLAIN:
        draft.act(where, _PLAIN[item.command])
    elif item.command == MavCommand.DO_DIGICAM_CONTROL:
        if item.param(5) == 1:
            draft.act(where, "photo")
        else:
            draft.warn(where, f"{item.name} takes no photo, as its fifth parameter is not 1")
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
