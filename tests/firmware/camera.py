"""A MAVLink camera on the daemon's link, for a firmware that drives none."""

import contextlib
import threading
from types import SimpleNamespace

from pymavlink.dialects.v20 import ardupilotmega as mavlink

_CAMERA = mavlink.MAV_COMP_ID_CAMERA


@contextlib.contextmanager
def mavlink_camera(station):
    relay, unplugged = station.relay, threading.Event()
    link = mavlink.MAVLink(SimpleNamespace(write=relay.to_daemon), station.system, _CAMERA)

    def beat():
        while not unplugged.wait(0.5):
            link.heartbeat_send(mavlink.MAV_TYPE_CAMERA, mavlink.MAV_AUTOPILOT_INVALID, 0, 0, 4)

    def obey(order):
        if order.target_component != _CAMERA:
            return
        is_photo = order.command == mavlink.MAV_CMD_IMAGE_START_CAPTURE
        result = mavlink.MAV_RESULT_ACCEPTED if is_photo else mavlink.MAV_RESULT_UNSUPPORTED
        link.command_ack_send(
            order.command, result, 0, 0, order.get_srcSystem(), order.get_srcComponent()
        )
        if is_photo:
            index = len(station.photos)
            station.note_photo(order)
            link.camera_image_captured_send(0, 0, 0, 0, 0, 0, 0, [1, 0, 0, 0], index, 1, b"")

    relay.from_daemon[mavlink.MAVLINK_MSG_ID_COMMAND_LONG] = obey
    (heart := threading.Thread(target=beat)).start()
    try:
        yield
    finally:
        unplugged.set()
        heart.join()
        relay.from_daemon.clear()
