"""What the commander lends to the phases and the failsafes: inputs to read, and outputs to fill.

Neither changes the flight's state itself. They ask for that in the outputs, and the commander,
which owns the state, carries it out.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from agent.flight.estimation.estimates import Estimates
from agent.flight.failsafe.causes import ActiveCauses, Cause
from agent.flight.mission.placed import PlacedMission
from agent.flight.types.drone_state import DroneState
from agent.flight.types.frames import GeoReference
from agent.flight.types.outputs import Event, Output
from agent.flight.types.settings import FlightSettings


@dataclass
class Outputs:
    messages: list[Output] = field(default_factory=list)
    failures: ActiveCauses = field(default_factory=dict)  # the failsafes see them at the next tick
    reason: str | None = None  # for the state that follows
    scale: float | None = None  # in place of the operator's


class FlightContext(NamedTuple):
    now: float
    elapsed: float  # s since the tick before
    drone: DroneState
    estimates: Estimates
    settings: FlightSettings
    outputs: Outputs
    takeoff: GeoReference | None = None
    scale: float = 1.0  # the time scale to fly at: the operator's, less any tracking slowdown
    earlier_reason: str = ""
    # The latest mission since the drone was armed. Its surroundings are in force until it disarms.
    site: PlacedMission | None = None
    another_follows: bool = False  # the running mission is not the last of its `start`

    def send(self, output: Output) -> None:
        self.outputs.messages.append(output)

    def announce(self, name: str, message: str, **details: Any) -> None:
        self.send(Event(name, message, details))

    def fail(self, cause: Cause, detail: str) -> None:
        self.outputs.failures[cause] = detail

    def explain(self, reason: str, *, with_earlier: bool = False) -> None:
        """Gives the reason for the state that follows."""
        earlier = self.outputs.reason or self.earlier_reason
        self.outputs.reason = f"{reason} ({earlier})" if with_earlier else reason
