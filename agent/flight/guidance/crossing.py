"""How an approach crosses: at the transit height, and well clear of what the camera looks at.

Nothing says how large a subject is. Each is taken for a mast that reaches up to the look-at point.
"""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from planners.base.compiled import Floats
from planners.trajectory.piecewise import UP
from planners.world.ground import HIGHEST_USUAL
from planners.world.surroundings import Surroundings

_ON_THE_SPOT = 0.3  # of the clearance: a shorter way is no crossing
_AS_NEAR_AS_THE_ENDS = 0.9  # of their distance from a subject, where that is under the clearance
_BELOW_CEILING = 0.1  # of the clearance
_SIDESTEPS = (1.5, 2.5, 4.0)  # clearances


class Crossing(NamedTuple):
    """In the plan's frame."""

    transit_height: float = -math.inf
    subjects: Floats = np.empty((0, 3))
    clearance: float = 0.0  # from them
    ground: float = 0.0

    def corners(self, surroundings: Surroundings, start: Floats, goal: Floats) -> Floats:
        """Climb, cross, descend. Only a way past a subject has been checked for anything else."""
        plain = direct(start, goal, self.lowest(start, goal))
        if self.passed(plain) is None:
            return plain
        ways = self._ways_past(plain, surroundings.heights()[1])
        clear = (way for way in ways if self.passed(way) is None and surroundings.is_clear(way))
        return next(clear, plain)

    def lowest(self, start: Floats, goal: Floats) -> float:
        crosses = math.dist(start[:UP], goal[:UP]) > _ON_THE_SPOT * self.clearance
        return self.transit_height if crosses else -math.inf

    def matters(self, start: Floats, goal: Floats) -> bool:
        """Whether a straight line would not do."""
        is_low = min(start[UP], goal[UP]) < self.lowest(start, goal)
        return is_low or self.passed(np.array([start, goal])) is not None

    def passed(self, corners: Floats) -> tuple[Floats, float] | None:
        """The subject that a way comes too near to, and the metres from it."""
        if not len(self.subjects):
            return None
        distances = self._distances(corners)[1]
        ends = np.minimum(*(self._distances(corners[[end, end]])[0] for end in (0, -1)))
        # A mission may begin near its subject, and a drone may stand there.
        short = np.minimum(self.clearance, _AS_NEAR_AS_THE_ENDS * ends) - distances
        short[ends < _ON_THE_SPOT * self.clearance] = -1.0
        if short[worst := short.argmax()] <= 1e-6:
            return None
        return self.subjects[worst], float(distances[worst])

    def overhead(self, corners: Floats) -> tuple[Floats, float] | None:
        """Like `passed`, for a subject in the air just where the way begins, which none avoids."""
        start, subjects = corners[0], self.subjects
        reach = _ON_THE_SPOT * self.clearance
        aside = np.hypot(*(subjects - start)[:, :UP].T)
        crossed = corners[:, UP].max()
        met = (aside < reach) & (subjects[:, UP] > start[UP]) & (subjects[:, UP] < crossed + reach)
        return (subjects[met][0], float(aside[met][0])) if met.any() else None

    def _distances(self, corners: Floats) -> tuple[Floats, Floats]:
        """From each subject: seen from above, and to the mast itself."""
        aside, distances = np.full((2, len(self.subjects)), np.inf)
        for start, end in pairwise(corners):
            step, away = (end - start)[:UP], self.subjects[:, :UP] - start[:UP]
            shares = (away @ step / (step @ step + 1e-12)).clip(0, 1)
            level = np.hypot(*(away - np.outer(shares, step)).T)
            above = (min(start[UP], end[UP]) - self.subjects[:, UP]).clip(0)
            aside = np.minimum(aside, level)
            distances = np.minimum(distances, np.hypot(level, above))
        return aside, distances

    def _ways_past(self, plain: Floats, ceiling: float) -> Iterator[Floats]:
        """Over the subjects, or else to one side of them."""
        start, goal = plain[0], plain[-1]
        near = self.subjects[self._distances(plain)[0] < self.clearance]
        over = near[:, UP].max() + self.clearance
        if over <= min(ceiling - _BELOW_CEILING * self.clearance, self.ground + HIGHEST_USUAL):
            yield direct(start, goal, max(over, plain[1, UP]))
        east, north, _ = goal - start
        left = np.array([-north, east, 0.0]) / math.hypot(east, north)
        middle = np.append(near[:, :UP].mean(axis=0), plain[1, UP])
        for steps in _SIDESTEPS:
            for side in (left, -left):
                yield np.insert(plain, 2, middle + steps * self.clearance * side, axis=0)


def direct(start: Floats, entry: Floats, lowest: float = -math.inf) -> Floats:
    """Climb, cross, descend."""
    corners = np.array([start, start, entry, entry])
    corners[1:3, UP] = max(start[UP], entry[UP], lowest)
    return corners
