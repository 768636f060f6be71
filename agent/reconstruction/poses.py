"""What the logged poses are good for: which pictures to compare, and where the result lies."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from planners.base.compiled import Floats

_PARTNERS = 8  # of each picture
_METRES_A_RADIAN = 30.0  # a turn of the camera changes its picture as much as such a move does
# A compass errs alike in all photos, so all attitudes together count only as one lever this long.
_LEVER = 15.0  # m
_LARGEST_MISFIT, _LARGEST_TURN = 3.0, np.radians(25.0)  # the medians: m, rad


class Poses(NamedTuple):
    places: Floats  # (n, 3)
    turns: Floats  # (n, 3, 3): each camera's right, down and forward, as columns


class Similarity(NamedTuple):
    scale: float
    turn: Floats  # (3, 3)
    shift: Floats

    def __call__(self, points: Floats) -> Floats:
        return np.asarray(self.scale * points @ self.turn.T + self.shift)


def pairs_to_match(poses: Poses) -> list[tuple[int, int]]:
    """Each picture with those most like it, so the work grows with their number, not its square."""
    from scipy.spatial import KDTree

    keys = np.hstack([poses.places, _METRES_A_RADIAN * poses.turns[:, :, 2]])
    nearest = KDTree(keys).query(keys, min(_PARTNERS + 1, len(keys)))[1].tolist()
    pairs = {(min(a, b), max(a, b)) for a, row in enumerate(nearest) for b in row if a != b}
    return sorted(pairs)


def align(found: Poses, logged: Poses) -> Similarity | None:
    """What brings the cameras found on to the logged ones, or None if nothing does.

    Positions decide. Attitudes settle what they leave open, as the roll about a straight line.
    """
    weights = np.ones(len(found.places))
    for _ in range(8):
        middles = [np.average(each.places, 0, weights) for each in (found, logged)]
        ours, theirs = found.places - middles[0], logged.places - middles[1]
        spreads = [float(weights @ np.sum(each**2, axis=1)) for each in (ours, theirs)]
        if min(spreads) <= 0:
            return None
        scale = (spreads[1] / spreads[0]) ** 0.5
        moments = scale * (weights[:, None] * theirs).T @ ours
        moments += _LEVER**2 * np.mean(logged.turns @ found.turns.swapaxes(1, 2), axis=0)
        left, _, right = np.linalg.svd(moments)
        turn = left * [1, 1, np.linalg.det(left @ right)] @ right
        similarity = Similarity(scale, turn, middles[1] - scale * turn @ middles[0])
        misfits = np.linalg.norm(similarity(found.places) - logged.places, axis=1)
        weights = 1 / (1 + (misfits / max(3 * np.median(misfits), 0.01)) ** 2)
    turned = Rotation.from_matrix(turn @ found.turns @ logged.turns.swapaxes(1, 2)).magnitude()
    fits = np.median(misfits) <= _LARGEST_MISFIT and np.median(turned) <= _LARGEST_TURN
    return similarity if fits else None
