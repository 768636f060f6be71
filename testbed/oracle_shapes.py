"""Distances from obstacles as they are written in a mission, by projecting onto them."""

import numpy as np
from scipy.spatial.transform import Rotation


def distance_to(obstacle, points):
    """(n,) metres; 0 inside."""
    points = np.array(points, dtype=float)
    if "center" in obstacle:
        return (np.linalg.norm(points - obstacle["center"], axis=1) - obstacle["radius"]).clip(0)
    if "ends" in obstacle:
        start, end = np.array(obstacle["ends"], dtype=float)
        shares = ((points - start) @ (end - start) / ((end - start) @ (end - start))).clip(0, 1)
        nearest = start + np.outer(shares, end - start)
        return (np.linalg.norm(points - nearest, axis=1) - obstacle["radius"]).clip(0)
    if "base" in obstacle:
        points -= obstacle["base"]
        shrink = obstacle["radius"] / np.hypot(*points[:, :2].T).clip(obstacle["radius"])
        nearest = [*(points[:, :2].T * shrink), points[:, 2].clip(0, obstacle["height"])]
        return np.linalg.norm(points - np.transpose(nearest), axis=1)
    low, high = np.array(obstacle["min"]), np.array(obstacle["max"])
    back = Rotation.from_euler("z", obstacle.get("heading_deg", 0), degrees=True)
    points = back.apply(points - (low + high) / 2) + (low + high) / 2
    return np.linalg.norm(points - points.clip(low, high), axis=1)


def least_distance(obstacles, points):
    return min(distance_to(obstacle, points).min() for obstacle in obstacles)


def random_obstacle(random, middle, size, form=None):
    middle, halves = np.array(middle, dtype=float), random.uniform(0.3, 1, 3) * size
    form = random.integers(3) if form is None else form
    if form == 0:
        return {"center": middle.tolist(), "radius": float(halves[0])}
    if form == 1:
        base = middle - [0, 0, 3 * halves[2]]
        return {"base": base.tolist(), "radius": float(halves[0]), "height": float(6 * halves[2])}
    corners = {"min": (middle - halves).tolist(), "max": (middle + halves).tolist()}
    return {**corners, "heading_deg": float(random.uniform(0, 180))}
