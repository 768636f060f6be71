"""Shots that people really make, and that trouble naive planners."""

from planners import load_vehicle, parse_mission
from planners.vehicle.description import Limits

_X500 = load_vehicle("x500")
VEHICLES = {
    "x500": _X500,
    "draggy": _X500.model_copy(
        update={"drag": 0.9, "gimbal": None, "limits": Limits(tilt_deg=40, reserve=0.25)}
    ),
    "rotors only": _X500.model_copy(update={"drag": 0.0, "limits": Limits(body_rate=(9, 9, 3))}),
}


def shot(*keyframes, **fields):
    frames = [
        {"t": t, "position": position, "look_at": target} for t, position, target in keyframes
    ]
    return parse_mission(
        {"version": 1, "id": "test", "kind": "shot", "keyframes": frames, **fields}
    )


def _watching(target, *places, **fields):
    return shot(*((time, position, target) for time, position in places), **fields)


ASIDE = [20, 40, 0]
AWKWARD = {
    "straight over the target": _watching([30, 0, 0], (0, [0, 0, 20]), (15, [60, 0, 20])),
    "a keyframe over the target": _watching(
        [30, 0, 0], (0, [0, 0, 20]), (8, [30, 0, 20]), (16, [50, 25, 20])
    ),
    "just beside the target": _watching([30, 0.2, 0], (0, [0, 0, 20]), (15, [60, 0, 20])),
    "down onto the target": _watching(
        [20, 0, 0], (0, [0, 0, 30]), (10, [20, 0, 15]), (20, [20, 0, 2])
    ),
    "ending at the target": _watching([20, 0, 5], (0, [0, 0, 15]), (12, [20, 0, 5])),
    "through the target": _watching([20, 0, 5], (0, [0, 0, 5]), (12, [40, 0, 5])),
    "straight up from the target": _watching([0, 0, 0], (0, [0, 0, 3]), (10, [0, 0, 40])),
    "standing and panning": shot(
        (0, [0, 0, 9], [30, 0, 0]), (1, [0, 0, 9], [0, 30, 5]), (6, [0, 0, 9], [-30, -5, 0])
    ),
    "standing still": _watching(ASIDE, (0, [0, 0, 9]), (5, [0, 0, 9])),
    "repeated keyframes": _watching(
        ASIDE, (0, [0, 0, 9]), (2, [0, 0, 9]), (6, [30, 0, 9]), (9, [30, 0, 9]), (14, [30, 20, 12])
    ),
    "collinear keyframes": _watching(
        ASIDE, (0, [0, 0, 9]), (2, [3, 0, 9]), (5, [40, 0, 9]), (14, [45, 0, 9])
    ),
    "there and back": _watching(ASIDE, (0, [0, 0, 9]), (6, [40, 0, 9]), (12, [0, 0, 9])),
    "nearly coincident keyframes": _watching(
        ASIDE, (0, [0, 0, 9]), (6, [30, 0, 9]), (6.5, [30.002, 0.004, 9.001]), (13, [60, 10, 9])
    ),
    "10 cm beside 1 km": _watching(
        [500, 300, 0],
        (0, [0, 0, 20]),
        (2, [0, 0.1, 20]),
        (100, [1000, 0, 30]),
        (101, [1000, 0.1, 30]),
    ),
    "a right angle after 1 km": _watching(
        ASIDE, (0, [0, 0, 20]), (110, [1000, 0, 20]), (114, [1000, 8, 5]), (200, [1000, 700, 20])
    ),
    "easing that pauses": _watching(
        ASIDE, (0, [0, 0, 9]), (14, [50, 0, 9]), easing={"position": [[4, 0.5], [9, 0.5]]}
    ),
    "a target above the gimbal's range": shot(
        (0, [0, 0, 5], [30, 10, 0]), (12, [20, 0, 5], [30, 10, 60])
    ),
    "ten minutes": _watching(
        [900, 900, 0],
        (0, [0, 0, 30]),
        (250, [3000, 0, 80]),
        (400, [3000, 2000, 80]),
        (600, [0, 2000, 30]),
    ),
    "a thousand times too fast": _watching(
        ASIDE, (0, [0, 0, 9]), (0.02, [90, 0, 20]), (0.03, [90, 90, 9])
    ),
    "a gentle speed-up": _watching(ASIDE, *((2 * n, [n * n, 0, 9]) for n in range(8))),
}
