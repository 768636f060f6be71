"""The coverage model (Roberts 2019, sections 4.3, 4.6.2 and 4.6.3), as sets of bits.

Each surface point has a hemisphere of directions. A camera that has the point in its picture and
in plain sight covers a disk of them, which shrinks with distance. The thesis spreads directions
evenly and weighs each by its cosine; here they are spread as densely as the cosine is large, which
is the same integral with equal weights. So coverage is a count of bits.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba import int64
from numba.extending import intrinsic
from numpy.typing import NDArray

from planners.base.compiled import Floats, Integers, inlined, kernel
from planners.scan.directions import cosine_weighted, frustums
from planners.scan.surface import LIFT, Surface
from planners.world.triangle_tree import TriangleTree

DIRECTIONS = 256
MAX_AIMS = 64
WIDEST_DISK = math.radians(22.5)  # half-angle
FULL_SIZE_WITHIN = 4.0  # m
HALF_LIFE = 12.0  # m

HEMISPHERE = cosine_weighted(DIRECTIONS)

_WORDS = DIRECTIONS // 64  # for each surface point
_ACROSS = np.ascontiguousarray(HEMISPHERE.T)
_PAIRS_AT_ONCE = 100_000


class Views(NamedTuple):
    """What the cameras at each place cover: the thesis's indicator matrix, without its zeros.

    The entries of place n are `starts[n]` to `starts[n + 1]`. Each has some `bits` of one word
    of the whole set, and a bit in `aims` for each aim that has their point in the picture.
    """

    starts: Integers
    words: NDArray[np.int32]
    bits: Integers
    aims: Integers

    def surface_points(self) -> NDArray[np.int32]:
        """The point that each entry belongs to."""
        return self.words // _WORDS


class Tally(NamedTuple):
    """The union of some cameras' bits, from which a camera can also be taken away."""

    covered: Integers  # (words,)
    counts: NDArray[np.int16]  # (words, 64)
    gains: Integers  # (MAX_AIMS,) as `best_aim` last found them

    @classmethod
    def empty(cls, points: int) -> "Tally":
        words = _WORDS * points
        counts = np.zeros((words, 64), dtype=np.int16)
        return cls(np.zeros(words, dtype=np.int64), counts, np.zeros(MAX_AIMS, dtype=np.int64))

    def shares(self) -> Floats:
        """Each surface point's coverage, from 0 to 1."""
        return np.asarray(np.mean(self.counts.reshape(-1, DIRECTIONS) > 0, axis=1))


def find_views(
    scene: TriangleTree,
    surface: Surface,
    places: Floats,
    aims: Floats,
    field_of_view: Floats,
    report: Callable[[float], None] = lambda share: None,
) -> Views:
    """`aims` is (k, 2) yaws and pitches for all places alike, or (places, k, 2)."""
    cameras = np.moveaxis(frustums(aims, field_of_view), -3, -1)
    cameras = np.broadcast_to(cameras, (len(places), *cameras.shape[-3:]))
    frames, lifted = tangent_frames(surface.normals), surface.points + LIFT * surface.normals
    batch = max(_PAIRS_AT_ONCE // len(lifted), 1)
    parts = []
    for first in range(0, len(places), batch):
        report(first / len(places))
        here = np.array(places[first : first + batch], order="C")
        disks = np.zeros((len(here), len(lifted), _WORDS), dtype=np.int64)
        seen_by = np.zeros(disks.shape[:2], dtype=np.int64)
        aimed = np.array(cameras[first : first + batch], order="C")
        _find_disks(surface.points, frames, here, aimed, disks, seen_by)
        place, point = np.nonzero(seen_by)
        hidden = scene.blocks(lifted[point], here[place])
        place, point = place[~hidden], point[~hidden]
        pair, word = np.nonzero(disks[place, point])
        place, point = place[pair], point[pair]
        words = (_WORDS * point + word).astype(np.int32)
        sizes = np.bincount(place, minlength=len(here))
        parts.append((sizes, words, disks[place, point, word], seen_by[place, point]))
    sizes, words, bits, masks = (np.concatenate(column) for column in zip(*parts, strict=True))
    return Views(np.append(0, np.cumsum(sizes)), words, bits, masks)


def tangent_frames(normals: Floats) -> Floats:
    """(n, 3, 3): the axes of each hemisphere. Each is turned differently about its pole."""
    helper = np.eye(3)[np.abs(normals).argmin(axis=1)]
    one = np.cross(normals, helper)
    one /= np.linalg.norm(one, axis=1, keepdims=True)
    turns = np.arange(len(normals))[:, None]
    one = one * np.cos(turns) + np.cross(normals, one) * np.sin(turns)
    return np.stack([one, np.cross(normals, one), normals], axis=1)


def tally_of(views: Views, points: int, places: Integers, aims: Integers) -> Tally:
    tally = Tally.empty(points)
    for place, aim in zip(places.tolist(), aims.tolist(), strict=True):
        count_in(views, tally, place, aim, 1)
    return tally


def photo_coverage(
    scene: TriangleTree, surface: Surface, places: Floats, aims: Floats, field_of_view: Floats
) -> Floats:
    """Each surface point's coverage by photos from these places (n, 3) with these aims (n, 2)."""
    views = find_views(scene, surface, places, aims[:, None], field_of_view)
    every = np.arange(len(places))
    return tally_of(views, len(surface.points), every, 0 * every).shares()


@kernel
def _find_disks(
    points: Floats, frames: Floats, places: Floats, cameras: Floats, disks: Integers, aims: Integers
) -> None:
    """Equation 4.9 for each place and point, and which aims have the point in their picture."""
    for place in range(len(places)):
        for point in range(len(points)):
            east = places[place, 0] - points[point, 0]
            north = places[place, 1] - points[point, 1]
            up = places[place, 2] - points[point, 2]
            x = frames[point, 0, 0] * east + frames[point, 0, 1] * north + frames[point, 0, 2] * up
            y = frames[point, 1, 0] * east + frames[point, 1, 1] * north + frames[point, 1, 2] * up
            z = frames[point, 2, 0] * east + frames[point, 2, 1] * north + frames[point, 2, 2] * up
            seen_by = _aims_that_see(cameras, place, -east, -north, -up) if z > 0 else 0
            if seen_by == 0:
                continue
            distance = math.sqrt(east * east + north * north + up * up)
            radius = WIDEST_DISK * 2 ** (min(FULL_SIZE_WITHIN - distance, 0.0) / HALF_LIFE)
            # Directions go by squared sine from the pole, whose slope is at most 1.
            middle, rim = 1 - (z / distance) ** 2, distance * math.cos(radius)
            first, last = int(DIRECTIONS * (middle - radius)), int(DIRECTIONS * (middle + radius))
            for k in range(max(first, 0), min(last + 1, DIRECTIONS)):
                if _ACROSS[0, k] * x + _ACROSS[1, k] * y + _ACROSS[2, k] * z >= rim:
                    disks[place, point, k >> 6] |= 1 << (k & 63)
                    aims[place, point] = seen_by


@inlined
def _aims_that_see(cameras: Floats, place: int, east: float, north: float, up: float) -> int:
    axes, found = cameras[place], 0
    for aim in range(cameras.shape[3]):
        ahead = axes[0, 0, aim] * east + axes[0, 1, aim] * north + axes[0, 2, aim] * up
        left = axes[1, 0, aim] * east + axes[1, 1, aim] * north + axes[1, 2, aim] * up
        above = axes[2, 0, aim] * east + axes[2, 1, aim] * north + axes[2, 2, aim] * up
        found |= ((abs(left) < ahead) & (abs(above) < ahead)) << aim
    return found


def _count_bits(typing_context: Any, word: Any) -> Any:
    return int64(int64), lambda context, builder, signature, values: builder.ctpop(values[0])


bit_count: Any = intrinsic(_count_bits)


@kernel
def best_aim(views: Views, tally: Tally, place: int) -> int:
    """The aim that would add most at this place. What each would add is left in `tally.gains`."""
    starts, words, bits, aims = views
    covered, _, gains = tally
    for aim in range(MAX_AIMS):
        gains[aim] = 0
    for entry in range(starts[place], starts[place + 1]):
        fresh = bit_count(bits[entry] & ~covered[words[entry]])
        if fresh > 0:
            seen_by = aims[entry]
            for aim in range(MAX_AIMS):
                gains[aim] += fresh & -((seen_by >> aim) & 1)
    best = 0
    for aim in range(MAX_AIMS):
        if gains[aim] > gains[best]:
            best = aim
    return best


@kernel
def count_in(views: Views, tally: Tally, place: int, aim: int, times: int) -> int:
    """Add a camera (`times` 1) or take it away (-1). Returns how many bits that changes."""
    starts, words, bits, aims = views
    covered, counts, _ = tally
    changed = 0
    for entry in range(starts[place], starts[place + 1]):
        word, left, flips = words[entry], bits[entry] & -((aims[entry] >> aim) & 1), 0
        while left != 0:
            lowest = left & -left
            bit = bit_count(lowest - 1)
            before = counts[word, bit]
            counts[word, bit] = before + times
            flips |= lowest & -(2 * before + times == 1)
            left ^= lowest
        covered[word] ^= flips
        changed += bit_count(flips)
    return changed
