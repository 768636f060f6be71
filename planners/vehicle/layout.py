"""Where the rotors are, which way they turn, and how thrust and torques are shared among them."""

import functools
import math
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from planners.base.compiled import Floats
from planners.base.model import Model, Number

MIN_ROTORS, MAX_ROTORS = 4, 12

FrameName = Literal["quad_x", "quad_plus", "hexa_x", "hexa_plus", "octo_x", "octo_plus", "x8", "y6"]
# The arms, the first one's degrees clockwise from the nose, its upper rotor's spin, and the rotors
# on an arm. The arms follow clockwise, and neighbours turn opposite ways, as in PX4 and ArduPilot.
_FRAMES: dict[FrameName, tuple[int, float, int, int]] = {
    "quad_x": (4, -45.0, 1, 1),
    "quad_plus": (4, 0.0, 1, 1),
    "hexa_x": (6, -30.0, 1, 1),
    "hexa_plus": (6, 0.0, 1, 1),
    "octo_x": (8, -22.5, -1, 1),
    "octo_plus": (8, 0.0, 1, 1),
    "x8": (4, -45.0, 1, 2),
    "y6": (3, -60.0, 1, 2),
}
FRAME_NAMES = tuple(_FRAMES)

_Metres = Annotated[Number, Field(ge=-100, le=100)]
_LEAST_AUTHORITY = 0.05  # of what the same rotors would have in a symmetric frame

# For each rotor: metres forward and left, and 1 if it turns clockwise or else -1.
Layout = tuple[tuple[float, float, int], ...]


class Rotor(Model):
    position: tuple[_Metres, _Metres] = Field(description="Forward and left of the centre of mass.")
    spin: Literal["cw", "ccw"] = Field(description="Seen from above.")


@functools.lru_cache(maxsize=64)
def named_layout(frame: FrameName, arm_length: float) -> Layout:
    arms, first, spin, stacked = _FRAMES[frame]
    rotors = []
    for arm in range(arms):
        bearing = math.radians(first + 360 * arm / arms)
        upper = spin * (-1) ** arm if arms % 2 == 0 else spin
        forward, left = arm_length * math.cos(bearing), -arm_length * math.sin(bearing)
        rotors += [(forward, left, upper), (forward, left, -upper)][:stacked]
    return tuple(rotors)


def allocation(layout: Layout, torque_coefficient: float) -> Floats:
    """(rotors, 4): each one's thrust, from the collective thrust and the three torques.

    Those are about forward, left and up. Of all the ways to give them, this has the least squared
    thrusts, which is what an autopilot commands. The simulator and the oracles have their own.
    """
    return np.array(_allocation(layout, torque_coefficient))


@functools.lru_cache(maxsize=64)
def _allocation(layout: Layout, torque_coefficient: float) -> list[list[float]]:
    effect, sizes = _effect(layout)
    shares = np.linalg.solve(effect @ effect.T, effect).T / (sizes * [1, 1, 1, torque_coefficient])
    return list(shares.tolist())


def fault_of(layout: Layout) -> str:
    """Why no thrusts could steer this layout, or nothing."""
    effect, _ = _effect(layout)
    if np.linalg.svd(effect[:3], compute_uv=False)[-1] ** 2 < _LEAST_AUTHORITY**2 * len(layout):
        return "lie in a line or far to one side, so it cannot hover; check their positions"
    tilting, *_ = np.linalg.lstsq(effect[:3].T, effect[3], rcond=None)
    if np.std(effect[3] - tilting @ effect[:3]) < _LEAST_AUTHORITY:
        cause = (
            "all turn the same way"
            if abs(effect[3].sum()) == len(layout)
            else "cannot turn it without tilting it"
        )
        return f"{cause}, so the aircraft cannot yaw; as a rule, neighbours have opposite spins"
    return ""


def _effect(layout: Layout) -> tuple[Floats, Floats]:
    """(4, rotors): what each rotor gives, in units of about 1; and those units."""
    forward, left, spin = np.array(layout, dtype=np.float64).T
    reach = math.sqrt(np.mean(forward**2 + left**2)) or 1.0
    # A rotor that turns clockwise turns the body the other way.
    return np.array([np.ones(len(spin)), left / reach, -forward / reach, spin]), np.array(
        [1, reach, reach, 1]
    )
