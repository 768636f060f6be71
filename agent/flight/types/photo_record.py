"""A photo that is due, and the record of where it is taken."""

import math
from typing import Any

from agent.flight.types.drone_state import DroneState
from agent.flight.types.outputs import Photo
from agent.flight.types.plan_frame import relative
from planners.world.geo import to_geographic


def heading_deg(drone: DroneState) -> float:
    return round(90 - math.degrees(drone.yaw), 1) % 360


def record(photo: Photo, drone: DroneState, now: float) -> dict[str, Any]:
    """The keys of a `photo` event, if the shutter opened at this moment."""
    position, fix = drone.position_at(now), drone.fix or photo.takeoff
    east, north, up = relative(position, fix.position)
    lat, lon = to_geographic(fix.origin, east, north)
    pitch = photo.gimbal_pitch
    return {
        "number": photo.number,
        "progress": photo.progress,
        "position": relative(position, photo.takeoff.position),
        "lat": lat,
        "lon": lon,
        "amsl": fix.amsl + up,
        "attitude": drone.attitude,
        "heading_deg": heading_deg(drone),
        "gimbal_pitch_deg": None if pitch is None else math.degrees(pitch),
    }
