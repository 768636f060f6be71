"""What the phases of a flight share: the present, and the signals that are on their way out."""

import enum
import math
from dataclasses import dataclass, field
from typing import Any

from agent.flight.battery import Battery
from agent.flight.causes import Findings
from agent.flight.placement import relative
from agent.flight.rules import Rules
from agent.flight.signals import Event, Fix, Observation, Signal
from agent.flight.way_home import WayHome
from agent.flight.wind import WindEstimator
from planners.core.flatness import Triple
from planners.core.trajectory import UP
from planners.core.vehicle import Vehicle

_STANDSTILL_SPEED = 0.3  # m/s
_STANDSTILL_SECONDS = 0.4
# A real hover wanders by more than that speed, at times for many seconds.
_WANDER_SPEED, _WANDER_SECONDS = 0.45, 1.0
_CLEAR_OF_GROUND = 1.0  # m, for the lean to tell of the wind


class State(enum.StrEnum):
    CONNECTING = "connecting"
    IDLE = "idle"
    READY = "ready"
    TAKING_OFF = "taking_off"
    APPROACHING = "approaching"
    FLYING = "flying"
    STOPPING = "stopping"
    STOPPED = "stopped"
    HOLDING = "holding"
    RETURNING = "returning"
    LANDING = "landing"
    PILOT = "pilot"
    FAULT = "fault"


@dataclass
class Deck:
    seen: Observation
    rules: Rules
    vehicle: Vehicle
    now: float = -math.inf
    elapsed: float = 0.0  # s since the tick before
    takeoff: Fix | None = None
    reason: str = ""
    scale: float = 1.0  # as the operator wants it
    restraint: float = 1.0  # the share of it that is flown while the drone is behind
    moved_at: float = -math.inf
    flew_at: float = -math.inf  # faster than a hover wanders
    signals: list[Signal] = field(default_factory=list)
    raised: Findings = field(default_factory=dict)  # by the phases, for the next tick

    def __post_init__(self) -> None:
        self.battery = Battery(self.rules)
        self.wind = WindEstimator(self.vehicle.drag)

    @property
    def standing_still(self) -> bool:
        wanders = self.now - self.flew_at >= _WANDER_SECONDS
        return wanders or self.now - self.moved_at >= _STANDSTILL_SECONDS

    def begin_tick(self, now: float) -> None:
        self.elapsed = now - self.now if math.isfinite(self.now) else 0.0
        self.now = now
        speed = self.seen.speed if self.seen.fresh(now) else math.inf
        if speed > _STANDSTILL_SPEED:
            self.moved_at = now
        if speed > _WANDER_SPEED:
            self.flew_at = now

    def update_estimates(self) -> None:
        seen = self.seen
        # Without a take-off point, which is unknown just after a restart, it is taken to be here.
        position = self.from_takeoff(seen.position) if self.takeoff else (0.0, 0.0, 0.0)
        self.wind.update(seen, self.now, clear_of_ground=abs(position[UP]) > _CLEAR_OF_GROUND)
        self.battery.update(seen, self.now, self.elapsed)
        if seen.airborne:
            if seen.home:  # which a ground station may have moved
                position = (*relative(seen.position, seen.home.position)[:2], position[UP])
            way, speed = self.way_home(), math.hypot(*seen.velocity[:2])
            self.battery.foresee(
                way.return_seconds(position, speed), way.landing_seconds(position, speed)
            )

    def way_home(self, expected_wind: Triple = (0.0, 0.0, 0.0)) -> WayHome:
        return WayHome(self.seen.return_profile, self.vehicle, self.wind.velocity or expected_wind)

    def from_takeoff(self, position: Triple) -> Triple:
        return relative(position, self.takeoff.position) if self.takeoff else position

    def send(self, signal: Signal) -> None:
        self.signals.append(signal)

    def announce(self, name: str, message: str, **details: Any) -> None:
        self.send(Event(name, message, details))
