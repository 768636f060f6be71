"""A way round whatever is in the way, as a few straight legs.

A roadmap of seeded random points grows round by round. Half of the points are moved to just
outside the nearest surface, which gathers them in gaps and windows; later rounds also crowd the
places where the start's part of the map comes closest to the goal's.
"""

from collections.abc import Callable

import numpy as np

from planners.base.compiled import Flags, Floats, Integers
from planners.world.obstacles import least_between

# From points (n, 3) to the metres that each has to spare; negative where it may not be.
Room = Callable[[Floats], Floats]

_NEIGHBOURS = 12
_FIRST_POINTS = 120
_GROWTH = 1.7
_EFFORT = np.array([1.0, 1.0, 2.0])  # of a metre east, north and up
_ROUNDABOUT = 3.0  # times the straight line: a longer way earns one more round
_PROBE = 1e-5  # m


class BlockedError(Exception):
    """No way was found. `place` is in what parts the start's surroundings from the goal's."""

    def __init__(self, place: Floats) -> None:
        super().__init__(place)
        self.place = place


def detour(
    start: Floats,
    goal: Floats,
    room: Room,
    box: Floats,
    spare_room: float,
    *,
    rounds: int = 8,
    seed: int = 0,
) -> Floats:
    """The corners (n, 3) of a way with room throughout, inside `box` (2, 3). Raises BlockedError.

    It keeps a further `spare_room` where it easily can. Each round takes about twice as long.
    """
    random, ends = np.random.default_rng(seed), np.array([start, goal])
    box = np.array([np.minimum(box[0], ends.min(axis=0)), np.maximum(box[1], ends.max(axis=0))])
    points, gaps, best = ends, ends[None], None
    for attempt in range(rounds):
        margin = spare_room / 40 ** (attempt / (rounds - 1))
        spare = _less_margin(room, ends, margin)
        if not attempt and _clear(spare, ends, np.array([[0], [1]]), margin)[0]:
            return ends
        count = int(_FIRST_POINTS * _GROWTH**attempt)
        fresh = _scattered(random, ends, box, gaps if attempt else None, count)
        fresh[::2] = on_surface(spare, fresh[::2], margin, box)
        points = np.vstack([points, fresh[spare(fresh) > 0]])
        way, gaps = _shortest(spare, points, margin)
        if way is None and best is None:
            continue
        found = [_straightened(spare, way, margin)] if way is not None else []
        if best is not None:
            return min([best, *found], key=_effort)
        best, gaps = found[0], np.stack([found[0][:-1], found[0][1:]], axis=1)
        if _effort(best) < _ROUNDABOUT * _effort(ends) or attempt == rounds - 1:
            return best
    line = np.linspace(gaps[0, 0], gaps[0, 1], 64)
    raise BlockedError(line[room(line).argmin()])


def _effort(way: Floats) -> float:
    return float(np.linalg.norm(np.diff(way, axis=0) * _EFFORT, axis=1).sum())


def _less_margin(room: Room, ends: Floats, margin: float) -> Room:
    """The margin tapers off towards an end that has less room than that."""
    at_ends = 0.5 * room(ends) - 1e-3
    if at_ends.min() >= margin:
        return lambda points: room(points) - margin

    def spare(points: Floats) -> Floats:
        tapered = at_ends + 0.2 * np.linalg.norm(points[:, None] - ends, axis=2)
        return np.asarray(room(points) - np.minimum(margin, tapered.min(axis=1)))

    return spare


def _scattered(
    random: np.random.Generator, ends: Floats, box: Floats, gaps: Floats | None, count: int
) -> Floats:
    """Points about the straight line, at every scale up to the box's; and about the `gaps`."""
    length = float(np.linalg.norm(ends[1] - ends[0])) + 1e-3
    widest = length if gaps is None else max(float(np.linalg.norm(box[1] - box[0])) / 2, length)
    spreads = np.exp(random.uniform(np.log(length / 10), np.log(widest), count))
    centres = ends[0] + random.random((count, 1)) * (ends[1] - ends[0])
    if gaps is not None:
        chosen = gaps[(len(gaps) * random.random(count // 4) ** 4).astype(int)]
        centres[: count // 4] = chosen.mean(axis=1)
        spreads[: count // 4] = np.linalg.norm(chosen[:, 1] - chosen[:, 0], axis=1) / 2
        spreads[-count // 3 :] = 100 * widest  # which leaves them anywhere in the box
    points = centres + spreads[:, None] * random.standard_normal((count, 3))
    outside = (points < box[0]) | (points > box[1])
    return np.where(outside, random.uniform(box[0], box[1], (count, 3)), points)


def on_surface(spare: Room, points: Floats, margin: float, box: Floats) -> Floats:
    """Newton's method for a little room to spare."""
    for _ in range(3):
        probes = points + _PROBE * np.eye(4, 3, -1)[:, None]
        here, *beside = spare(probes.reshape(-1, 3)).reshape(4, -1)
        slope = ((np.array(beside) - here) / _PROBE).T.clip(-1, 1)
        points = (points + (margin - here)[:, None] * slope).clip(box[0], box[1])
    return points


def _clear(spare: Room, points: Floats, pairs: Integers, margin: float) -> Flags:
    """Which `pairs` (2, n) of points have room all the way between them."""
    (starts, ends), (first, last) = points[pairs], spare(points)[pairs]
    clear, owners = np.ones(len(starts), dtype=np.bool_), np.arange(len(starts))
    for _ in range(14):
        lengths = np.linalg.norm(ends - starts, axis=1)
        clear[owners[np.minimum(first, last) <= 0]] = False
        # Half the margin may be lost between two points, which keeps their number finite.
        least = least_between(first + margin / 2, last + margin / 2, lengths)
        doubt = clear[owners] & (least <= np.maximum(margin / 2 - np.minimum(first, last), 0))
        if not doubt.any():
            return clear
        middles = (starts[doubt] + ends[doubt]) / 2
        between = spare(middles)
        starts, ends = np.vstack([starts[doubt], middles]), np.vstack([middles, ends[doubt]])
        first, last = np.append(first[doubt], between), np.append(between, last[doubt])
        owners = np.tile(owners[doubt], 2)
    clear[owners] = False
    return clear


def _shortest(spare: Room, points: Floats, margin: float) -> tuple[Floats | None, Floats]:
    """The way from point 0 to point 1; else the pairs (n, 2, 3) that nearly join their parts."""
    from scipy.sparse import csgraph, csr_array
    from scipy.spatial import KDTree

    def usable(pairs: Integers) -> Integers:
        pairs = np.array(np.divmod(np.unique(pairs.min(axis=0) * count + pairs.max(axis=0)), count))
        return pairs[:, _clear(spare, points, pairs, margin)]

    count = len(points)
    nearest = KDTree(points).query(points, min(_NEIGHBOURS + 1, count))[1][:, 1:]
    pairs = [np.repeat(np.arange(count), nearest.shape[1]), nearest.ravel()]
    from_ends = np.mgrid[:2, : min(count, _FIRST_POINTS)].reshape(2, -1)
    edges = usable(np.hstack([pairs, from_ends]))
    for _ in range(3):
        lengths = np.linalg.norm((points[edges[0]] - points[edges[1]]) * _EFFORT, axis=1) + 1e-9
        graph = csr_array((lengths, tuple(edges)), shape=(count, count))
        far, before = csgraph.dijkstra(graph, False, [0, 1], return_predecessors=True)
        if np.isfinite(far[0, 1]):
            way = [0]
            while way[-1] != 1:
                way.append(before[1, way[-1]])
            return points[way], np.empty((0, 2, 3))
        smaller, larger = sorted((np.flatnonzero(np.isfinite(each)) for each in far), key=len)
        apart, partners = KDTree(points[smaller]).query(points[larger])
        bridges = np.array([smaller[partners], larger])[:, apart.argsort()[: count // 4 + 1]]
        edges = np.hstack([edges, usable(bridges)])
    return None, points[bridges.T]


def _straightened(spare: Room, way: Floats, margin: float) -> Floats:
    """The shortest way by the corners and the middles of the legs, with few turns."""
    points = np.empty((2 * len(way) - 1, 3))
    points[::2], points[1::2] = way, (way[1:] + way[:-1]) / 2
    low, high = np.triu_indices(len(points), 1)
    low, high = low[high - low <= 40], high[high - low <= 40]
    clear = (high - low == 1) | _clear(spare, points, np.array([low, high]), margin)
    lengths = np.linalg.norm((points[high] - points[low]) * _EFFORT, axis=1)
    costs = np.full((len(points), len(points)), np.inf)
    costs[low[clear], high[clear]] = lengths[clear] + 0.05 * lengths.max()
    onward, following = np.zeros(len(points)), np.zeros(len(points), dtype=np.int64)
    for index in range(len(points) - 2, -1, -1):
        following[index] = (costs[index] + onward).argmin()
        onward[index] = (costs[index] + onward).min()
    corners = [0]
    while corners[-1] < len(points) - 1:
        corners.append(following[corners[-1]])
    return points[corners]
