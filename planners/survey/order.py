"""The order and the direction in which a survey flies its lines."""

from typing import Any

import numpy as np
import shapely

from planners.base.compiled import Floats, Integers, kernel

_TRIED = 8  # of an end's nearest ends: whether the way there is free
_BLOCKED = 3.0  # times the distance, for a way round
_HOME_WEIGHT = 0.5  # of the way from and to the take-off point, which is flown faster


def in_order(ends: Floats, allowed: Any | None) -> Integers:
    """(n,) the end by which each line is entered in turn, as its index among all 2n of `ends`."""
    spots = ends.reshape(-1, 2)
    costs = np.hypot(*(spots[:, None] - spots).transpose(2, 0, 1))
    if allowed is not None:
        near = np.argsort(costs, axis=1)[:, : _TRIED + 1]
        rows = np.broadcast_to(np.arange(len(spots))[:, None], near.shape)
        ways = shapely.linestrings(np.stack([spots[rows], spots[near]], axis=2))
        free = np.zeros(costs.shape, dtype=np.bool_)
        free[rows, near] = shapely.covers(allowed, ways)
        costs = np.where(free | free.T, costs, _BLOCKED * costs + 20.0)
    home = _HOME_WEIGHT * np.hypot(*spots.T)
    starts = {0, 1, len(spots) - 2, len(spots) - 1, int(home.argmin())}
    tours = [_tour(costs, home, start) for start in sorted(starts)]
    best = min(
        tours,
        key=lambda tour: costs[tour[:-1] ^ 1, tour[1:]].sum() + home[tour[0]] + home[tour[-1] ^ 1],
    )
    return best if home[best[0]] <= home[best[-1] ^ 1] else best[::-1] ^ 1


@kernel
def _tour(costs: Floats, home: Floats, start: int) -> Integers:
    count = len(home) // 2
    tour, flown = np.empty(count, dtype=np.int64), np.zeros(count, dtype=np.bool_)
    tour[0], flown[start // 2] = start, True
    for place in range(1, count):
        here, nearest = tour[place - 1] ^ 1, -1
        for end in range(2 * count):
            if not flown[end // 2] and (nearest < 0 or costs[here, end] < costs[here, nearest]):
                nearest = end
        tour[place], flown[nearest // 2] = nearest, True
    for _ in range(20):
        improved = False
        for first in range(count):
            for last in range(first, count):
                entry, leave = tour[first], tour[last] ^ 1
                before = home if first == 0 else costs[tour[first - 1] ^ 1]
                after = home if last == count - 1 else costs[tour[last + 1]]
                if before[leave] + after[entry] < before[entry] + after[leave] - 1e-6:
                    improved = True
                    for step in range((last - first) // 2 + 1):
                        low, high = tour[first + step], tour[last - step]
                        tour[first + step], tour[last - step] = high ^ 1, low ^ 1
        if not improved:
            break
    return tour
