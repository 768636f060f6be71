"""Where the autopilot believes it is, in its local frame and on the Earth."""

import math
import random
from typing import NamedTuple

from agent.sim.vectors import ZERO, Vector, minus, plus

_EARTH_RADIUS = 6_371_000.0  # PX4 projects onto a sphere.
_ARDUPILOT_DEGREE = 111_318.845  # m
_DRIFT = 0.02  # m, standard deviation on each axis
_DRIFT_TIME = 5.0  # s
_SMOOTHING = 2.5  # s, of a larger drift, which would otherwise pass for jumps
_SOURCE_TIMEOUT, _DEAD_RECKONING = 0.4, 5.0  # s, as in PX4
_INERTIAL_ERROR = 0.05  # m/s²


class Place(NamedTuple):
    """Degrees, and metres above sea level."""

    lat: float
    lon: float
    alt: float


def place_of(local: Vector, origin: Place) -> Place:
    """Go along the great circle that leaves `origin` toward the local point."""
    arc = math.hypot(local[0], local[1]) / _EARTH_RADIUS
    bearing, lat = math.atan2(local[1], local[0]), math.radians(origin.lat)
    north, east = math.sin(arc) * math.cos(bearing), math.sin(arc) * math.sin(bearing)
    polar = math.sin(lat) * math.cos(arc) + math.cos(lat) * north
    outward = math.cos(lat) * math.cos(arc) - math.sin(lat) * north
    return Place(
        math.degrees(math.atan2(polar, math.hypot(outward, east))),
        math.remainder(origin.lon + math.degrees(math.atan2(east, outward)), 360),
        origin.alt - local[2],
    )


def local_of(lat: float, lon: float, origin: Place) -> tuple[float, float]:
    """North and east: the inverse of `place_of`."""
    start, end, turn = math.radians(origin.lat), math.radians(lat), math.radians(lon - origin.lon)
    east = math.cos(end) * math.sin(turn)
    north = math.cos(start) * math.sin(end) - math.sin(start) * math.cos(end) * math.cos(turn)
    sine = math.hypot(north, east)
    metres = _EARTH_RADIUS * (math.asin(min(sine, 1.0)) / sine if sine else 1.0)
    return north * metres, east * metres


def to_ardupilot(local: Vector, origin: Place) -> Vector:
    """ArduPilot's local frame is made of differences in latitude and longitude."""
    lat, lon, _ = place_of(local, origin)
    parallel = math.cos(math.radians(lat + origin.lat) / 2)
    east = math.remainder(lon - origin.lon, 360) * parallel
    return (lat - origin.lat) * _ARDUPILOT_DEGREE, east * _ARDUPILOT_DEGREE, local[2]


def from_ardupilot(local: Vector, origin: Place) -> Vector:
    if not math.hypot(local[0], local[1]) < 1e6:
        return local
    lat = origin.lat + local[0] / _ARDUPILOT_DEGREE
    lon = origin.lon + local[1] / _ARDUPILOT_DEGREE / math.cos(math.radians(lat + origin.lat) / 2)
    return (*local_of(lat, lon, origin), local[2])


class Wander:
    """Three independent random signals of unit variance that forget their past in `memory` s."""

    def __init__(self, chance: random.Random, memory: float) -> None:
        self._chance, self._memory = chance, memory
        self._value = ZERO

    def step(self, dt: float) -> Vector:
        kept = math.exp(-dt / self._memory)
        fresh, gauss = math.sqrt(1 - kept * kept), self._chance.gauss
        x, y, z = self._value
        self._value = (
            kept * x + gauss(0, fresh),
            kept * y + gauss(0, fresh),
            kept * z + gauss(0, fresh),
        )
        return self._value


class Estimator:
    """The true position, shifted to an origin some way from the start, with a slow drift."""

    def __init__(self, start: Place, chance: random.Random, *, has_gps: bool = True) -> None:
        self.has_gps = has_gps
        distance, bearing = chance.uniform(10, 30), chance.uniform(-math.pi, math.pi)
        height = chance.uniform(2, 4) * chance.choice((-1, 1))
        if not has_gps:  # as by motion capture, whose origin is on the floor of the room
            distance, height = distance / 20, 0.0
        self._start: Vector = (distance * math.cos(bearing), distance * math.sin(bearing), height)
        self._drift = Wander(chance, _DRIFT_TIME)
        self._larger_drift = ZERO
        self.origin = place_of(minus(ZERO, self._start), start)
        self.offset = self._start  # Local minus true.
        self.position = self._start
        self.valid = False
        self._unaided_for = 0.0
        self.resets = 0
        self.wind = ZERO

    @property
    def aided(self) -> bool:
        return self.valid and self._unaided_for < _SOURCE_TIMEOUT

    @property
    def gives_up(self) -> bool:
        return self._unaided_for > _DEAD_RECKONING

    def note_source(self, dt: float, *, is_heard: bool) -> None:
        """The drift is undone with a jump when the source is back."""
        self._unaided_for = 0.0 if is_heard else self._unaided_for + dt

    def step(self, true_position: Vector, dt: float, spread: Vector = ZERO) -> None:
        """`spread` is the standard deviation of a further drift."""
        x, y, z = drift = self._drift.step(dt)
        if spread != ZERO or self._larger_drift != ZERO:
            restored = math.sqrt(1 + _SMOOTHING / _DRIFT_TIME)  # the size that smoothing takes
            north, east, down = (
                was + (restored * size * now - was) * dt / _SMOOTHING
                for was, size, now in zip(self._larger_drift, spread, drift, strict=True)
            )
            self._larger_drift = north, east, down
        self.offset = plus(self._start, (x * _DRIFT, y * _DRIFT, z * _DRIFT))
        self.offset = plus(self.offset, self._larger_drift)
        drifted = _INERTIAL_ERROR * min(self._unaided_for, _DEAD_RECKONING) ** 2 / 2
        self.offset = plus(self.offset, (drifted, 0.0, 0.0))
        self.position = plus(true_position, self.offset)

    def jump(self, shift: Vector, moves_origin: bool) -> None:
        self._start = plus(self._start, shift)
        self.offset = plus(self.offset, shift)
        self.position = plus(self.position, shift)
        self.resets += 1
        if moves_origin:
            self.origin = place_of(minus(ZERO, shift), self.origin)
