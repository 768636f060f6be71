"""Missions and vehicles that the tests and benchmarks of races and freestyle share."""

import json
from pathlib import Path

import numpy as np

from planners import Vehicle, load_vehicle, parse_mission

EXAMPLES = Path(__file__).parents[1] / "examples"
STD, RACER = (load_vehicle(EXAMPLES / "vehicles" / f"{name}.toml") for name in ("std", "racer"))
# Seconds by metres, for STD: from a separate solver (CasADi and Fatrop, with stepped thrusts).
HOVER_TO_HOVER = {3: 1.012, 6: 1.347, 9: 1.605, 12: 1.819, 15: 2.008}
LINES = {"regular": (1, 20, 30, 40, 50), "irregular": (10, 15, 20, 25, 50)}


def example(name, **changes):
    return json.loads((EXAMPLES / f"{name}.json").read_text()) | changes


def race(start, *waypoints, **extra):
    points = np.array([start, *waypoints], dtype=float).tolist()
    fields = {"start": points[0], "waypoints": points[1:], "deadline": 600, **extra}
    return parse_mission({"version": 1, "id": "race", "kind": "race", **fields})


def line(easts, **extra):
    return race([0, 0, 0], *([east, 0, 0] for east in easts), tolerance=0.4, finish="pass", **extra)


def key(t, position, roll=None, pitch=0, **extra):
    attitude = {} if roll is None else {"attitude": {"roll_deg": roll, "pitch_deg": pitch}}
    return {"t": t, "position": position, **attitude, **extra}


def freestyle(*keyframes, **extra):
    fields = {"keyframes": list(keyframes), **extra}
    return parse_mission({"version": 1, "id": "figure", "kind": "freestyle", **fields})


def nine_keyframes():
    return freestyle(
        key(0, [0, 0, 10]),
        key(2, [12, 0, 10]),
        key(3, [18, 0, 16], roll=180),
        key(4.2, [12, 2, 10]),
        key(5.6, [4, 10, 9], roll=60),
        key(7, [12, 18, 10]),
        key(8.2, [22, 18, 14], roll=180),
        key(9.6, [32, 14, 9]),
        key(12, [36, 4, 8]),
    )


def random_track(seed):
    """3 to 20 gates and a vehicle. Two legs in five are hairpins or straight up or down."""
    rng = np.random.default_rng(seed)
    points = [np.array([0.0, 0.0, 2.0])]
    for gate in range(rng.integers(3, 21)):
        style, angle = rng.random(), rng.uniform(0, 2 * np.pi)
        point = points[-1] + rng.uniform(3, 15) * np.array([np.cos(angle), np.sin(angle), 0])
        point[2] = rng.uniform(1, 8)
        if style < 0.2:
            point = points[-1] + [0, 0, rng.uniform(2, 4) * (1 if points[-1][2] < 5 else -1)]
        elif style < 0.4 and gate:
            point = points[-2] + [*rng.uniform(-1, 1, 2), 0]
        points.append(point)
    finish = "pass" if seed % 3 == 0 else "hover"
    return race(*points, tolerance=0.3, finish=finish, geofence={"floor": 0.3}), (RACER, STD)[
        seed % 2
    ]


def random_figure(seed):
    """3 to 9 keyframes, some with a heading or any attitude, and some legs too short."""
    rng = np.random.default_rng(seed)
    count = rng.integers(3, 10)
    times = np.cumsum(rng.uniform(0.7, 3.0, count))
    points = np.cumsum(rng.uniform([-10, -10, -3], [10, 10, 3], (count, 3)), axis=0) + np.array(
        [0, 0, 25]
    )
    frames = []
    for index, (t, point) in enumerate(zip(times.tolist(), points.tolist(), strict=True)):
        extra = {"heading_deg": rng.uniform(0, 360)} if seed % 4 == 0 and rng.random() < 0.5 else {}
        if 0 < index < count - 1 and rng.random() < 0.5:
            extra |= {
                "roll": rng.choice([180.0, rng.uniform(-180, 180)]),
                "pitch": rng.choice([0.0, rng.uniform(-90, 90)]),
            }
        frames.append(key(t, point, **extra))
    return freestyle(*frames), (RACER, STD)[seed % 3 == 0]


def random_vehicle(seed):
    """From 30 g to 10 kg, from sluggish to wild, with any choice of the limits."""
    rng = np.random.default_rng([seed, 1])
    mass = float(np.exp(rng.uniform(np.log(0.03), np.log(10))))
    arm, hover = 0.18 * mass**0.4 * rng.uniform(0.7, 1.3), mass * 9.81 / 4
    rate = rng.uniform(3, 20)
    choices = {
        "body_rate": (0.8, [rate, rate, rng.uniform(1, rate)]),
        "horizontal_speed": (0.3, rng.uniform(4, 25)),
        "climb_speed": (0.2, rng.uniform(2, 8)),
        "descent_speed": (0.2, rng.uniform(1, 8)),
        "horizontal_acceleration": (0.1, rng.uniform(4, 20)),
        "yaw_rate_deg": (0.2, rng.uniform(45, 200)),
        "reserve": (1.0, float(rng.choice([0, 0.1, 0.3]))),
    }
    return Vehicle(
        mass=mass,
        arm_length=arm,
        inertia=(mass * arm**2 * rng.uniform(0.07, 0.25) * np.array([1, 1.1, 1.9])).tolist(),
        torque_coefficient=arm * rng.uniform(0.05, 0.3),
        rotor_thrust=(hover * float(rng.choice([0, 0.1, 0.25])), hover * rng.uniform(1.4, 6)),
        drag=float(rng.choice([0, 0.1, 0.4])),
        limits={key: value for key, (odds, value) in choices.items() if rng.random() < odds},
    )


def gentle_figure(seed):
    """3 to 6 keyframes that a camera drone can meet, though not all on time."""
    rng = np.random.default_rng(seed)
    count = rng.integers(3, 7)
    times = np.cumsum(rng.uniform(1, 5, count))
    points = np.cumsum(rng.uniform([-10, -10, -3], [10, 10, 3], (count, 3)), axis=0)
    points[:, 2] += 25
    frames = []
    for index, (t, point) in enumerate(zip(times.tolist(), points.tolist(), strict=True)):
        extra = {"heading_deg": rng.uniform(0, 360)} if seed % 2 and rng.random() < 0.5 else {}
        if 0 < index < count - 1 and rng.random() < 0.5:
            extra |= {"roll": rng.uniform(-15, 15), "pitch": rng.uniform(-10, 10)}
        frames.append(key(t, point, **extra))
    return freestyle(*frames)
