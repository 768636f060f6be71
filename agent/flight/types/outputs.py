"""What the flight logic puts out: setpoints and commands for the drone, and events for people.

The frames are those of the drone's state.
"""

import enum
from typing import Any, NamedTuple

from agent.flight.types.drone_state import Fix, Mode
from planners.vehicle.flatness import Triple


class Steering(NamedTuple):
    rates: Triple  # about forward, left and up
    throttle: float


class Setpoint(NamedTuple):
    """With `steering`, that alone is sent, and the rest says what it aims at."""

    position: Triple
    yaw: float
    velocity: Triple = (0.0, 0.0, 0.0)
    acceleration: Triple = (0.0, 0.0, 0.0)
    drag: Triple = (0.0, 0.0, 0.0)  # the acceleration that cancels drag, for the feed-forward
    yaw_rate: float = 0.0
    gimbal_pitch: float | None = None
    steering: Steering | None = None


class Act(enum.Enum):
    ARM = enum.auto()
    DISARM = enum.auto()
    VIDEO_START = enum.auto()
    VIDEO_STOP = enum.auto()
    LIGHT_ON = enum.auto()
    LIGHT_OFF = enum.auto()


class LiftOff(NamedTuple):
    """The autopilot's own take-off, straight up by `height` metres."""

    height: float


class Photo(NamedTuple):
    """One is due here and now. `number` counts through the mission."""

    number: int
    progress: float
    takeoff: Fix
    gimbal_pitch: float | None


Order = Mode | Act | LiftOff


class Event(NamedTuple):
    name: str
    message: str
    details: dict[str, Any]


Signal = Setpoint | Order | Photo | Event
