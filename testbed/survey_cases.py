"""Seeded fields, and a judge of their photos that shares nothing with the survey planner."""

import numpy as np
import shapely

CAMERA = {
    "sensor_width_mm": 13.2,
    "focal_length_mm": 8.8,
    "image_width": 5472,
    "image_height": 3648,
}


def survey(area, **more):
    corners = [each if isinstance(each, dict) else [*map(float, each), 0] for each in area]
    size = {} if "height" in more else {"gsd_cm": 1.2}
    fields = {"area": corners, "camera": CAMERA, **size, **more}
    return {"version": 1, "id": "field", "kind": "survey", **fields}


def seeded_field(seed):
    """Its corners and its holes. Most are concave, and every third has a hole."""
    chance = np.random.default_rng(seed)
    count, size = chance.integers(4, 11), chance.uniform(60, 220)
    angles = (np.arange(count) + chance.uniform(0, 0.8, count)) * 2 * np.pi / count
    spots = size * chance.uniform(0.4, 1, count) * np.exp(1j * angles)
    spots = (spots.real + 1j * chance.uniform(0.4, 1) * spots.imag) * np.exp(2j * chance.normal())
    corners = np.column_stack([spots.real, spots.imag]) + np.array([60, 40])
    hole = np.array([[-9, -7], [9, -7], [9, 7], [-9, 7]]) + np.array([60, 40])
    return corners.tolist(), [hole.tolist()] * (seed % 3 == 0)


def points_of(shape, step):
    """A grid within it, and its edges."""
    left, bottom, right, top = shape.bounds
    x, y = np.meshgrid(np.arange(left, right, step), np.arange(bottom, top, step))
    edges = shapely.get_coordinates(shape.segmentize(step))
    return np.vstack(
        [np.column_stack([x.ravel(), y.ravel()])[shapely.contains_xy(shape, x, y).ravel()], edges]
    )


def judge(flight, spots, ground=None):
    """How many photos see each spot, and each photo's resolution at its centre, in cm."""
    ground = ground or (lambda east, north: 0 * east)
    at = flight.sample([action.time for action in flight.actions if action.kind == "photo"])
    points = np.column_stack([spots, ground(*spots.T)])
    half_width = CAMERA["sensor_width_mm"] / CAMERA["focal_length_mm"] / 2
    half_height = half_width * CAMERA["image_height"] / CAMERA["image_width"]
    counts = np.zeros(len(points), dtype=int)
    for place, axis, heading in zip(
        at.position, at.camera, np.radians(at.heading_deg), strict=True
    ):
        right = np.array([np.cos(heading), -np.sin(heading), 0])
        rays = points - place
        depth = rays @ axis
        counts += (np.abs(rays @ right) <= half_width * depth) & (
            np.abs(rays @ np.cross(right, axis)) <= half_height * depth
        )
    reach = np.zeros(len(at.position))
    for _ in range(30):  # along the camera's axis, to the ground
        east, north, up = (at.position + reach[:, None] * at.camera).T
        reach += 0.7 * (up - ground(east, north))
    return counts, 100 * reach * 2 * half_width / CAMERA["image_width"]
