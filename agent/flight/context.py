"""What the phases of a flight share: the present, and the signals that are on their way out."""

import math
from dataclasses import dataclass, field
from typing import Any

from agent.flight.estimation.battery import Battery
from agent.flight.estimation.standstill import Standstill
from agent.flight.estimation.way_home import WayHome
from agent.flight.estimation.wind import WindEstimator
from agent.flight.failsafe.causes import Findings
from agent.flight.types.drone_state import Fix, Observation
from agent.flight.types.outputs import Event, Signal
from agent.flight.types.plan_frame import relative
from agent.flight.types.settings import Rules
from planners.trajectory.piecewise import UP
from planners.vehicle.description import Vehicle
from planners.vehicle.flatness import Triple

_CLEAR_OF_GROUND = 1.0  # m, for the lean to tell of the wind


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
    standstill: Standstill = field(default_factory=Standstill)
    signals: list[Signal] = field(default_factory=list)
    raised: Findings = field(default_factory=dict)  # by the phases, for the next tick

    def __post_init__(self) -> None:
        self.battery = Battery(self.rules)
        self.wind = WindEstimator(self.vehicle.drag)

    def begin_tick(self, now: float) -> None:
        self.elapsed = now - self.now if math.isfinite(self.now) else 0.0
        self.now = now
        self.standstill.note(self.seen, now)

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
