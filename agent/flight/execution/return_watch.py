"""Keeps the battery's estimate of the way home up to date with what stands in that way."""

import functools
import math

from agent.flight.context import FlightContext
from agent.flight.mission.placed import PlacedMission
from agent.flight.mission.return_path import ReturnPath
from agent.flight.types.background import BackgroundTask
from agent.flight.types.refusal import RefusedError
from planners.vehicle.flatness import Triple

_PERIOD = 2.0  # s
_MOVE = 5.0  # m


class ReturnWatch:
    def __init__(self) -> None:
        self._search: BackgroundTask[float] | None = None
        self._asked_at = -math.inf
        self._asked_for: tuple[PlacedMission, Triple] | None = None
        self._seconds = 0.0

    def detour_seconds(self, context: FlightContext) -> float:
        """As last found. A new search begins when the drone has moved."""
        site, drone, asked = context.site, context.drone, self._asked_for
        if site is None or (site.surroundings.is_open and not site.surroundings.fences):
            self._search, self._asked_for, self._seconds = None, None, 0.0
        elif self._search and self._search.done:
            search, self._search = self._search, None
            found = search.result()
            self._seconds = 0.0 if isinstance(found, RefusedError) else found
        elif self._search is None and context.now - self._asked_at >= _PERIOD:
            moved = (
                asked is None or asked[0] is not site or math.dist(asked[1], drone.position) > _MOVE
            )
            if moved and drone.airborne:
                self._asked_at, self._asked_for = context.now, (site, drone.position)
                work = ReturnPath(site, drone).detour_seconds
                self._search = BackgroundTask(
                    functools.partial(work, drone.position, context.estimates.way_home())
                )
                context.send(self._search)
        return self._seconds
