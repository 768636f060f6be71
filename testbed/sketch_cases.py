"""Sketches for tests and benchmarks."""

import numpy as np

from planners import load_vehicle, parse_mission, plan
from testbed.oracle_shapes import distance_to, least_distance, random_obstacle

X500 = load_vehicle("x500")


def sketch(**fields):
    return parse_mission({"version": 1, "id": "test", "kind": "sketch", **fields})


def planned(vehicle=X500, **fields):
    return plan(sketch(**fields), vehicle)


def keyframes(times, points, look_at=None):
    """`look_at` is one point, or one for each keyframe."""
    frames = [
        {"t": None if t is None else float(t), "position": np.array(point, float).tolist()}
        for t, point in zip(times, points, strict=True)
    ]
    if look_at is not None:
        for frame, target in zip(frames, np.broadcast_to(look_at, (len(frames), 3)), strict=True):
            frame["look_at"] = target.astype(float).tolist()
    return frames


def track(flight, count=20_000):
    return flight.sample(np.linspace(0, flight.duration, count)).position


def wander(seconds, seed=0, swing=1.0):
    """A keyframe every 3 s on a level zigzag, at full `swing` beyond the bound on force."""
    random = np.random.default_rng(seed)
    times = np.arange(0, seconds + 1, 3)
    sides = swing * (-1.0) ** np.arange(len(times)) * random.uniform(3, 4.5, len(times))
    points = np.column_stack([2 * times, sides, 10 + random.uniform(-0.5, 0.5, len(times))])
    return {"keyframes": keyframes(times, points)}


def filmed_tour(seconds):
    """Past a row of towers, one every 20 s, each in the way and each filmed in turn."""
    towers = 28.0 * np.arange(seconds // 20)
    legs = np.array([[-14, -3, 3], [-6, -2, 4], [6, 1, 4]])
    points = [
        *(np.add(leg, [east, 0, 0]) for east in towers for leg in legs),
        [towers[-1] + 14, 5, 6],
    ]
    times = [*(20 * n + t for n in range(len(towers)) for t in (0, 7, 13)), seconds]
    targets = [[east, 0, 2] for east in np.append(np.repeat(towers, 3), towers[-1])]
    obstacles = [{"center": [east, 0, 2], "radius": 3} for east in towers.tolist()]
    return {"keyframes": keyframes(times, points, targets), "obstacles": obstacles, "clearance": 1}


def obstacle_field(seed):
    """10 to 60 shapes in a fenced yard 5 to 500 m long, across the keyframes' straight line.

    A winding tube is kept free, a fifth wider than the clearance, so there is a way through.
    """
    random = np.random.default_rng(seed)
    size = float(np.exp(random.uniform(np.log(5), np.log(500))))
    clearance, yard = size * random.uniform(0.005, 0.03), size * np.array([1, 0.5, 0.2])
    bends = random.uniform(0.1, 0.9, (6, 3)) * yard
    bends[:, 0] = np.linspace(0.03, 0.97, 6) * size
    tube = np.linspace(bends[:-1], bends[1:], 150).reshape(-1, 3)
    count = int(random.integers(2, 6))
    points = np.linspace(bends[0], bends[-1], count)
    obstacles, wanted = [], random.integers(10, 61)
    while len(obstacles) < wanted:
        on_line = bends[0] + random.random() * (bends[-1] - bends[0])
        middle = on_line if random.random() < 0.3 else random.random(3) * yard
        obstacle = random_obstacle(random, middle, size * random.uniform(0.03, 0.12))
        if distance_to(obstacle, tube).min() > 1.2 * clearance + size / 1000:
            obstacles.append(obstacle)
    times = np.linspace(0, 6 * size**0.5 * random.uniform(0.6, 1.5), count)
    target = yard * [0.5, 0.5, 0] if seed % 2 else None
    east, north, up = yard.tolist()
    return {
        "keyframes": keyframes(times, points, target),
        "obstacles": obstacles,
        "clearance": clearance,
        "geofence": {
            "polygon": [[0, 0], [east, 0], [east, north], [0, north]],
            "floor": 0,
            "ceiling": up,
        },
    }


def spare_room(flight, fields):
    """Metres beyond the clearance at the nearest pass, by the independent oracle."""
    return least_distance(fields["obstacles"], track(flight, 6000)) - fields["clearance"]
