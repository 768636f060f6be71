"""What the way home and a landing will cost, in seconds of hovering."""

import math
from typing import NamedTuple

import numpy as np

from agent.flight.estimation.wind import most_lean
from agent.flight.types.drone_state import ReturnProfile
from planners.base.compiled import Floats
from planners.vehicle.description import GRAVITY, Vehicle
from planners.vehicle.flatness import Triple

_MARGIN = 1.05
_BRAKING = 0.6  # the share of the autopilot's acceleration that a stop on the path averages
_HAND_OVER = 2.0  # s from the standstill until the autopilot sets off
_LEG_LAG = 2.5  # s that each leg loses to the limit on jerk
_TOUCHDOWN = 7.0  # s of crawling, detecting the landing and disarming
_LEAST_HEADWAY = 1.0  # m/s, in a wind that allows none


class WayHome(NamedTuple):
    """Positions count from the take-off point."""

    profile: ReturnProfile
    vehicle: Vehicle
    wind: Triple

    def return_seconds(self, position: Triple, speed: float = 0.0) -> float:
        profile, stopping = self.profile, self._stopping(speed)
        # The stop may lead away from home.
        distance = math.hypot(*position[:2]) + speed * stopping / 2
        height = profile.crossing_height(position[2], distance)
        climb = _leg(height - position[2], profile.climb, profile.vertical_acceleration)
        on_the_spot = stopping + _HAND_OVER + climb + profile.pause + self._descent(height)
        cruise = self._cruise(-math.atan2(-position[1], -position[0]), distance)
        return _MARGIN * (on_the_spot * self._power(math.hypot(*self.wind[:2])) + cruise)

    def seconds_by(self, corners: Floats, speeds: Triple) -> float:
        """By Skyrail's own way (n, 3), at these level, climb and descent speeds, and then Land."""
        level, climb, descent = speeds
        own = self._replace(profile=self.profile._replace(speed=level))
        hovering = self._power(math.hypot(*self.wind[:2]))
        seconds = (2 * _HAND_OVER + self._descent(corners[-1, 2])) * hovering
        for east, north, up in np.diff(corners, axis=0).tolist():
            rising = _leg(abs(up), climb if up > 0 else descent, self.profile.vertical_acceleration)
            crossing = own._cruise(-math.atan2(north, east), math.hypot(east, north))
            seconds += max(rising * hovering, crossing)
        return _MARGIN * seconds

    def landing_seconds(self, position: Triple, speed: float = 0.0) -> float:
        seconds = self._stopping(speed) + _HAND_OVER + self._descent(position[2])
        return _MARGIN * seconds * self._power(math.hypot(*self.wind[:2]))

    def _stopping(self, speed: float) -> float:
        own = self.vehicle.limits.horizontal_acceleration or math.inf
        return speed / (_BRAKING * min(own, self.profile.acceleration))

    def _descent(self, height: float) -> float:
        profile = self.profile
        slow = min(max(height, 0.0), profile.slow_below)
        fast = _leg(height - slow, profile.descent, profile.vertical_acceleration)
        return fast + slow / min(profile.land_speed, profile.descent) + _TOUCHDOWN

    def _cruise(self, turn: float, distance: float) -> float:
        """`turn` takes the way home onto the east axis."""
        profile, (east, north, _) = self.profile, self.wind
        along = east * math.cos(turn) - north * math.sin(turn)
        across = east * math.sin(turn) + north * math.cos(turn)
        speed = profile.speed
        if drag := self.vehicle.drag:
            airspeed = self._most_lean / drag
            headway = along + math.sqrt(max(airspeed**2 - across**2, 0.0))
            speed = min(speed, max(headway, _LEAST_HEADWAY))
        seconds = _leg(distance, speed, profile.acceleration)
        return seconds * self._power(math.hypot(speed - along, across))

    def _power(self, airspeed: float) -> float:
        """As a multiple of a hover's: by momentum theory, thrust to the power of 1.5."""
        lean = min(self.vehicle.drag * airspeed, self._most_lean)
        return math.pow(math.hypot(1.0, lean / GRAVITY), 1.5)

    @property
    def _most_lean(self) -> float:
        return most_lean(self.vehicle, self.profile.tilt_deg)


def _leg(distance: float, speed: float, acceleration: float) -> float:
    """From rest to rest."""
    if distance <= 0:
        return 0.0
    speed = min(speed, math.sqrt(distance * acceleration))
    return distance / speed + speed / acceleration + _LEG_LAG
