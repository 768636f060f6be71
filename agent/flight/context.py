"""What the phases of a flight share: the present, and the outputs that are on their way out."""

import math
from dataclasses import dataclass, field
from typing import Any

from agent.flight.estimation.battery import Battery
from agent.flight.estimation.standstill import Standstill
from agent.flight.estimation.way_home import WayHome
from agent.flight.estimation.wind import WindEstimator
from agent.flight.failsafe.causes import ActiveCauses
from agent.flight.types.drone_state import DroneState, GeoReference
from agent.flight.types.outputs import Event, Output
from agent.flight.types.plan_frame import relative
from agent.flight.types.settings import FlightSettings
from planners.trajectory.piecewise import UP
from planners.vehicle.description import Vehicle
from planners.vehicle.flatness import Triple

_CLEAR_OF_GROUND = 1.0  # m, for the lean to tell of the wind


@dataclass
class FlightContext:
    drone: DroneState
    settings: FlightSettings
    vehicle: Vehicle
    now: float = -math.inf
    elapsed: float = 0.0  # s since the tick before
    takeoff: GeoReference | None = None
    reason: str = ""
    scale: float = 1.0  # as the operator wants it
    tracking_slowdown: float = 1.0  # the share of it that is flown while the drone is behind
    standstill: Standstill = field(default_factory=Standstill)
    outputs: list[Output] = field(default_factory=list)
    raised: ActiveCauses = field(default_factory=dict)  # by the phases, for the next tick

    def __post_init__(self) -> None:
        self.battery = Battery(self.settings)
        self.wind = WindEstimator(self.vehicle.drag)

    def begin_tick(self, now: float) -> None:
        self.elapsed = now - self.now if math.isfinite(self.now) else 0.0
        self.now = now
        self.standstill.note(self.drone, now)

    def update_estimates(self) -> None:
        drone = self.drone
        # Without a take-off point, which is unknown just after a restart, it is taken to be here.
        position = self.from_takeoff(drone.position) if self.takeoff else (0.0, 0.0, 0.0)
        self.wind.update(drone, self.now, clear_of_ground=abs(position[UP]) > _CLEAR_OF_GROUND)
        self.battery.update(drone, self.now, self.elapsed)
        if drone.airborne:
            if drone.home:  # which a ground station may have moved
                position = (*relative(drone.position, drone.home.position)[:2], position[UP])
            way, speed = self.way_home(), math.hypot(*drone.velocity[:2])
            self.battery.foresee(
                way.return_seconds(position, speed), way.landing_seconds(position, speed)
            )

    def way_home(self, expected_wind: Triple = (0.0, 0.0, 0.0)) -> WayHome:
        return WayHome(self.drone.return_profile, self.vehicle, self.wind.velocity or expected_wind)

    def from_takeoff(self, position: Triple) -> Triple:
        return relative(position, self.takeoff.position) if self.takeoff else position

    def send(self, output: Output) -> None:
        self.outputs.append(output)

    def announce(self, name: str, message: str, **details: Any) -> None:
        self.send(Event(name, message, details))
