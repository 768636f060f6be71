"""Where the firmware's simulator says that the drone is, and how that compares with a plan."""

import math
from typing import NamedTuple

import numpy as np

_METRES_A_DEGREE = math.radians(6_371_000)  # on the sphere of the missions' points


class Truth(NamedTuple):
    time: float  # monotonic, on arrival
    lat: float
    lon: float
    amsl: float
    speed: float
    heading_deg: float
    tilt_deg: float
    attitude: tuple  # forward, right, down to north, east, down

    @classmethod
    def of(cls, message, time):
        if message.get_type() == "SIM_STATE":
            place = message.lat_int / 1e7, message.lon_int / 1e7, message.alt
            speed = math.hypot(message.vn, message.ve, message.vd)
            w, x, y, z = message.q1, message.q2, message.q3, message.q4
        else:
            place = message.lat / 1e7, message.lon / 1e7, message.alt / 1e3
            speed = math.hypot(message.vx, message.vy, message.vz) / 100
            w, x, y, z = message.attitude_quaternion
        heading = math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))
        tilt = math.acos(max(-1, 1 - 2 * (x * x + y * y)))
        return cls(time, *place, speed, math.degrees(heading), math.degrees(tilt), (w, x, y, z))


class Site(NamedTuple):
    """A mission's origin on the ground. Its frame is good to a centimetre within 300 m, and along
    its meridian at any distance."""

    lat: float
    lon: float
    amsl: float

    def local(self, place):
        east = (place.lon - self.lon) * _METRES_A_DEGREE * math.cos(math.radians(place.lat))
        return east, (place.lat - self.lat) * _METRES_A_DEGREE, place.amsl - self.amsl


class Track:
    def __init__(self, truths, site):
        self.time, *_, self.speed, heading, self.tilt_deg = np.array(
            [each[:-1] for each in truths]
        ).T
        self.heading_deg = np.unwrap(heading, period=360)
        self.position = np.array([site.local(each) for each in truths])
        self.east, self.north, self.up = self.position.T

    def position_at(self, times):
        return np.transpose([np.interp(times, self.time, axis) for axis in self.position.T])

    def heading_at(self, times):
        return np.interp(times, self.time, self.heading_deg)


def turn_deg(angles):
    """The size of each angle, the shorter way round."""
    return abs((np.asarray(angles) + 180) % 360 - 180)
