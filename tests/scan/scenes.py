"""Generated scenes, and slow, plain geometry to judge the kernels by."""

import numpy as np
import trimesh

from planners import load_vehicle, parse_mission, plan
from planners.pipeline.steps import prepare
from planners.scan.site import survey_site

GROUND = (
    np.array([[[-1, -1, 0], [1, -1, 0], [1, 1, 0]], [[-1, -1, 0], [1, 1, 0], [-1, 1, 0]]]) * 60.0
)


def block(low, high):
    return np.array(trimesh.creation.box(bounds=[low, high]).triangles)


def inline(*parts, **placing):
    vertices = np.concatenate(parts).reshape(-1, 3)
    faces = np.arange(len(vertices)).reshape(-1, 3)
    return {"vertices": vertices.tolist(), "faces": faces.tolist(), **placing}


def box(low, high):
    return {"min": list(low), "max": list(high)}


HUT = block((10, -4, 0), (18, 4, 7))


def hut_scan(**changes):
    fields = {
        "version": 1,
        "id": "hut",
        "kind": "scan",
        "mesh": inline(GROUND, HUT),
        "scan_box": box((9, -5, 0), (19, 5, 8)),
        "flight_box": box((0, -12, 4), (28, 12, 16)),
        "start": [0, 0, 6],
        "budget": 100,
        "effort": 0.1,
    }
    return {key: value for key, value in (fields | changes).items() if value is not None}


def planned(vehicle=None, **changes):
    return plan(parse_mission(hut_scan(**changes)), vehicle or load_vehicle("x500"))


def site_of(**changes):
    scan = parse_mission(hut_scan(**changes))
    return survey_site(scan, prepare(scan, load_vehicle("x500")), scan.budget)


def exact_distances(triangles, points):
    """Against every triangle, by trimesh."""
    nearest = [
        trimesh.triangles.closest_point(np.tile(triangle, (len(points), 1, 1)), points)
        for triangle in triangles
    ]
    return np.linalg.norm(np.array(nearest) - points, axis=2).min(axis=0)


def crosses(triangles, starts, ends):
    """Whether each line passes through a triangle, by the signs of volumes."""

    def side(a, b, c, d):
        return np.sign(np.sum(np.cross(b - a, c - a) * (d - a), axis=-1))

    p, q = np.broadcast_arrays(starts, ends)
    p, q, (a, b, c) = p[:, None], q[:, None], triangles.swapaxes(0, 1)
    turns = np.array([side(p, q, a, b), side(p, q, b, c), side(p, q, c, a)])
    within = np.all(turns >= 0, axis=0) | np.all(turns <= 0, axis=0)
    return np.any(within & (side(a, b, c, p) * side(a, b, c, q) < 0), axis=1)


def track(flight, count=3000):
    return flight.sample(np.linspace(0, flight.duration, count)).position
