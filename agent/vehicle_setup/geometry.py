"""Where the rotors are, by PX4's control allocation or ArduPilot's frame."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from agent.vehicle_setup.entries import Entry
from planners.base.errors import MissionError
from planners.vehicle.layout import MAX_ROTORS, MIN_ROTORS, FrameName, Layout, named_layout

PX4_PARAMETERS = (
    "CA_ROTOR_COUNT",
    "CA_AIRFRAME",
    *(
        f"CA_ROTOR{rotor}_{part}"
        for rotor in range(MAX_ROTORS)
        for part in ("PX", "PY", "KM", "CT", "AX", "AY", "AZ")
    ),
)
ARDUPILOT_PARAMETERS = ("FRAME_CLASS", "FRAME_TYPE")

_BY_HAND = "write the vehicle file by hand, with its [[rotors]]"
_PLUS, _X_TYPES, _REVERSED_X_TYPES = 0, (1, 12, 13, 14), (3, 18)
_FRAMES: dict[float, tuple[FrameName | None, FrameName]] = {
    1: ("quad_plus", "quad_x"),
    2: ("hexa_plus", "hexa_x"),
    3: ("octo_plus", "octo_x"),
    4: (None, "x8"),
}
_Y6 = 5
_MOST_TILT_DEG = 15


class Geometry(NamedTuple):
    rotor_count: int
    arm_length: float  # on average
    entries: list[Entry]
    rotors: list[list[Entry]]
    weakest: float = 1.0  # the share of the mean rotor's thrust that the weakest has


def from_px4(parameters: Mapping[str, float], mass: float, arm_length: float | None) -> Geometry:
    count = parameters.get("CA_ROTOR_COUNT", 0)
    if parameters.get("CA_AIRFRAME", 0) or count not in range(MIN_ROTORS, MAX_ROTORS + 1):
        raise MissionError(
            f"CA_AIRFRAME and CA_ROTOR_COUNT describe no multirotor with {MIN_ROTORS} to "
            f"{MAX_ROTORS} rotors",
            remedy=f"use PX4 1.14 or later, or {_BY_HAND}",
        )
    for rotor in range(int(count)):
        ahead, right = (parameters.get(f"CA_ROTOR{rotor}_A{axis}", 0.0) for axis in "XY")
        tilt = math.atan2(math.hypot(ahead, right), -parameters.get(f"CA_ROTOR{rotor}_AZ", -1.0))
        if math.degrees(tilt) > _MOST_TILT_DEG:
            raise MissionError(
                f"CA_ROTOR{rotor}_AX, _AY and _AZ tilt that rotor by {math.degrees(tilt):.0f}°",
                remedy=f"Skyrail plans for rotors within {_MOST_TILT_DEG}° of upright",
            )
    strengths = [max(parameters.get(f"CA_ROTOR{n}_CT", 6.5), 1e-9) for n in range(int(count))]
    layout = [
        (
            parameters.get(f"CA_ROTOR{rotor}_PX", 0.0),
            -parameters.get(f"CA_ROTOR{rotor}_PY", 0.0),
            1 if parameters.get(f"CA_ROTOR{rotor}_KM", 0.05) < 0 else -1,
        )
        for rotor in range(int(count))
    ]
    listed = sum(math.hypot(*rotor[:2]) for rotor in layout) / count
    if not listed:
        raise MissionError("CA_ROTOR0_PX and the like are all 0", remedy=_BY_HAND)
    size, source = _arm_length(mass, len(layout), arm_length)
    # Only the proportions matter to PX4, so many airframes list a size that they do not have.
    if arm_length is None and 0.5 < listed / size < 2:
        size, source = listed, "read: CA_ROTOR*_PX and _PY"
    else:
        source += "; the shape is from CA_ROTOR*_PX and _PY"
    scaled = tuple((size / listed * x, size / listed * y, spin) for x, y, spin in layout)
    rotors = _listed(scaled, source, "read: CA_ROTOR*_KM")
    return Geometry(len(layout), size, [], rotors, min(strengths) * count / sum(strengths))


def from_ardupilot(
    parameters: Mapping[str, float], mass: float, arm_length: float | None
) -> Geometry:
    kind, shape = parameters.get("FRAME_CLASS", 0), parameters.get("FRAME_TYPE", 1)
    plus, cross = _FRAMES.get(kind, (None, None))
    is_reversed = kind == 1 and shape in _REVERSED_X_TYPES
    frame = plus if shape == _PLUS else cross if shape in _X_TYPES or is_reversed else None
    if not (frame := "y6" if kind == _Y6 else frame):
        raise MissionError(
            f"FRAME_CLASS {kind:g} with FRAME_TYPE {shape:g} is none of the named frames",
            remedy=_BY_HAND,
        )
    count, read = len(named_layout(frame, 1.0)), "read: FRAME_CLASS and FRAME_TYPE"
    size, source = _arm_length(mass, count, arm_length)
    if is_reversed:
        layout = tuple((x, y, -spin) for x, y, spin in named_layout(frame, size))
        return Geometry(count, size, [], _listed(layout, source, read))
    return Geometry(
        count, size, [Entry("frame", frame, read), Entry("arm_length", size, source)], []
    )


def _arm_length(mass: float, count: int, given: float | None) -> tuple[float, str]:
    if given is not None:
        return given, "measured: --arm-length"
    # As a 2 kg quadrotor with arms of 0.25 m.
    return 0.25 * (mass / 2 * count / 4) ** (1 / 3), "estimated: from the mass; give --arm-length"


def _listed(layout: Layout, of_position: str, of_spin: str) -> list[list[Entry]]:
    return [
        [
            Entry("position", (round(forward, 4), round(left, 4)), of_position),
            Entry("spin", "cw" if spin > 0 else "ccw", of_spin),
        ]
        for forward, left, spin in layout
    ]
