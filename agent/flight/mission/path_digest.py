"""A path in a few numbers, to tell whether a mission that is planned again still has it.

A hash would not do: two computers, or two timings, give the same path with different last digits.
"""

from typing import Annotated, Self

import numpy as np
from pydantic import BaseModel, Field

from planners.base.compiled import Floats

_STRETCHES = 32
_ACTIONS_NOTED = 16
_SAME_PATH = 0.25  # m
_LENGTH_ERROR = 2e-4  # by which two outlines of one path may differ, as a share


class PathDigest(BaseModel, frozen=True, allow_inf_nan=False):
    length: float
    # The mean position of each of some equal stretches. Samples could miss a short detour.
    centres: Annotated[tuple[tuple[float, float, float], ...], Field(min_length=1)]
    actions: int
    actions_along: tuple[float, ...]  # m along the path, of some evenly chosen camera actions

    @classmethod
    def of(cls, positions: Floats, travelled: Floats, actions_along: Floats) -> Self:
        """From a polyline (n, 3), the metres to each of its points, and those to each action."""
        edges = np.linspace(0, travelled[-1], _STRETCHES + 1)
        along = np.union1d(travelled, edges)
        points = np.column_stack([np.interp(along, travelled, axis) for axis in positions.T])
        moments = (points[1:] + points[:-1]) / 2 * np.diff(along)[:, None]
        sums = np.vstack([np.zeros(3), np.cumsum(moments, axis=0)])[along.searchsorted(edges)]
        centres = np.diff(sums, axis=0) / edges[1] if edges[1] else positions[[0] * _STRETCHES]
        count = len(actions_along)
        noted = np.linspace(0, count - 1, min(count, _ACTIONS_NOTED)).astype(int)
        return cls(
            length=round(float(travelled[-1]), 2),
            centres=centres.round(2).tolist(),
            actions=count,
            actions_along=actions_along[noted].round(2).tolist(),
        )

    def difference(self, earlier: "PathDigest") -> str:
        """In words, or nothing for the same path with the same camera actions."""
        slack = _SAME_PATH + _LENGTH_ERROR * self.length
        if abs(self.length - earlier.length) > slack:
            return f"it is {self.length:,.1f} m long, and was {earlier.length:,.1f} m"
        if (apart := _farthest(self.centres, earlier.centres)) > slack:
            return f"a part of it has moved by {apart:,.1f} m or more"
        if self.actions != earlier.actions:
            return f"it has {self.actions} camera actions, and had {earlier.actions}"
        if (apart := _farthest(self.actions_along, earlier.actions_along)) > slack:
            return f"a camera action has moved by {apart:,.1f} m"
        return ""


def nearest_along(positions: Floats, travelled: Floats, place: Floats, expected: float) -> float:
    """Metres along a polyline to where it is nearest to `place`: of several passes, `expected`."""
    steps, lengths = np.diff(positions, axis=0), np.diff(travelled)
    shares = np.einsum("ij,ij->i", place - positions[:-1], steps) / np.maximum(lengths**2, 1e-12)
    shares = shares.clip(0, 1)
    away = np.linalg.norm(positions[:-1] + shares[:, None] * steps - place, axis=1)
    along = travelled[:-1] + shares * lengths
    # Being where it is expected is worth 2 m at most, so it only decides between near passes.
    surprise = np.abs(along - expected)
    costs = away + np.minimum(surprise / 10, 1) + surprise / max(travelled[-1], 10)
    return float(along[costs.argmin()])


def _farthest(some: tuple[object, ...], others: tuple[object, ...]) -> float:
    pairs = zip(np.array(some), np.array(others), strict=False)
    return max((float(np.linalg.norm(one - other)) for one, other in pairs), default=0.0)
