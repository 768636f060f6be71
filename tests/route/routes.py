"""Routes for tests, and what is measured on their plans."""

import numpy as np

from planners import load_vehicle, parse_mission, plan


def route(*waypoints, speed=5, **rest):
    """Each waypoint is a whole one, or just its position."""
    whole = [each if isinstance(each, dict) else {"position": each} for each in waypoints]
    head = {"version": 1, "id": "test", "kind": "route", "speed": speed}
    return parse_mission({**head, "waypoints": whole, **rest})


def at(*position, **rest):
    return {"position": list(position), **rest}


def fly(*waypoints, vehicle=None, **rest):
    return plan(route(*waypoints, **rest), vehicle or load_vehicle("x500"))


def sampled(flight, step=0.01):
    return flight.sample(np.linspace(0, flight.duration, int(flight.duration / step) + 2))


def off_the_legs(positions, corners):
    """The distance of each position from the line through the corners."""
    corners = np.array(corners, dtype=float)
    starts, legs = corners[:-1], np.diff(corners, axis=0)
    offsets = positions[:, None] - starts
    shares = np.sum(offsets * legs, axis=2) / np.maximum(np.sum(legs * legs, axis=1), 1e-18)
    return np.linalg.norm(offsets - shares.clip(0, 1)[..., None] * legs, axis=2).min(axis=1)


def random_waypoints(seed, curves=True):
    """Every feature of a route, at scales from a centimetre to a kilometre."""
    random = np.random.default_rng(seed)
    scale, position, bearing = 10 ** random.uniform(0, 2.5), np.array([0.0, 0.0, 30.0]), 0.0
    chances = random.uniform(0, 1, 8) * (random.uniform(0, 1, 8) < 0.5)
    target = random.normal(0, scale, 3)
    waypoints = []
    for _ in range(random.integers(2, 12)):
        waypoint = at(*position.tolist())
        radius, hold, speed, heading, pitch, look, spline, circle = random.random(8) < chances
        if radius:
            waypoint["radius"] = random.uniform(0, scale)
        if hold and random.random() < 0.5:
            waypoint["hold"] = random.uniform(0, 4)
        if speed:
            waypoint["speed"] = random.uniform(0.5, 20)
        if heading:
            waypoint["heading_deg"] = random.uniform(0, 360)
        if pitch:
            waypoint["gimbal_pitch_deg"] = float(random.choice([-90, -45, 0, 30]))
        if look:
            target = target if random.random() < 0.7 else random.normal(0, scale, 3)
            waypoint["look_at"] = target.tolist()
        if curves and spline:
            waypoint["spline"] = True
        if curves and circle and random.random() < 0.4:
            center = position + np.append(random.uniform(0.2, scale, 2), 0)
            waypoint["circle"] = {"center": center.tolist(), "turns": random.uniform(0.1, 2)}
        waypoints.append(waypoint)
        bearing += random.choice([0, random.normal(0, 0.1), random.uniform(-3, 3), np.pi])
        step = np.array(
            [np.cos(bearing), np.sin(bearing), random.choice([0, random.normal(0, 0.3)])]
        )
        step = np.array([0.0, 0.0, 0.3]) if random.random() < 0.08 else step
        size = random.choice([scale * random.uniform(0.2, 2), 0.01, 0], p=[0.86, 0.06, 0.08])
        position = position + size * step
    return waypoints
