"""A phase says who controls the drone and how. Each of its methods returns the next phase.

    Inactive -> Arming -> Takeoff -> Offboard -> AutopilotMode -> Inactive

Only Offboard flies a path. Without GPS the others stream setpoints too, and Inactive never does.
"""

from agent.flight.context import FlightContext
from agent.flight.execution.executor import MissionExecutor
from agent.flight.failsafe.causes import Control, Response
from agent.flight.mission.placed import PlacedMission
from agent.flight.phases.mode_request import ModeRequest
from agent.flight.types.outputs import Setpoint
from agent.flight.types.states import State

_RECOVERY = 2.0  # s of good health before a fault clears


class Phase:
    request: ModeRequest | None = None
    placed: PlacedMission | None = None  # the mission that is running
    response: Response | None = None  # the one being carried out
    setpoint: Setpoint | None = None  # the one being streamed
    executor: MissionExecutor | None = None  # what makes the setpoints of the mission
    piloted = False  # someone else is flying the drone
    arming = False  # the motors may be off still
    may_land = False  # the motors may stop without anybody having taken over

    @property
    def state(self) -> State | None:
        """None leaves it to the loaded mission: `ready` or `idle`."""
        raise NotImplementedError

    @property
    def control(self) -> Control:
        raise NotImplementedError

    @property
    def resumes_mission(self) -> bool:
        """Whether `resume` would go on with the mission, and not with a return or landing."""
        return self.placed is not None

    @property
    def on_link_loss(self) -> str | None:
        """None while nothing runs that needs the operator."""
        return self.placed.mission.on_link_loss if self.placed else None

    def tick(self, context: FlightContext) -> "Phase":
        raise NotImplementedError

    def respond(self, context: FlightContext, response: Response) -> "Phase":
        """Carry out STOP, HOLD, RETURN or LAND, in place of any other."""
        return self

    def resume(self, context: FlightContext) -> "Phase":
        """Only called while `response` is STOP."""
        return self

    def note_unfitness(self, why: str) -> None:
        """A cause is present for which Skyrail would hand over to Hold, were there no worse one."""

    def end_own_hover(self, context: FlightContext, why: str) -> "Phase":
        """Skyrail cannot be relied on to keep a hover that takes the place of Hold."""
        return self

    def fall_silent(self, context: FlightContext) -> None:
        """The last chance to send anything."""

    def leave(self, context: FlightContext) -> None:
        """Another phase has taken its place."""


class Inactive(Phase):
    def __init__(self, *, piloted: bool = False, fault_at: float | None = None) -> None:
        self.piloted = piloted
        self.fault_at = fault_at
        self._was_on_ground = False

    @property
    def state(self) -> State | None:
        if self.fault_at is not None:
            return State.FAULT
        return State.PILOT if self.piloted else None

    @property
    def control(self) -> Control:
        return Control.WATCHING

    def tick(self, context: FlightContext) -> Phase:
        drone = context.drone
        if self.fault_at is not None and context.now - self.fault_at > _RECOVERY:
            self.fault_at = None
            context.explain("recovered", with_earlier=True)
        if self._was_on_ground and drone.airborne:
            self.piloted = True
            context.explain("someone else has taken off")
        elif self.piloted and not drone.armed:
            self.piloted = False
            context.explain("on the ground", with_earlier=True)
        if drone.airborne or (drone.connected(context.now) and not drone.armed):
            self._was_on_ground = not drone.airborne
        return self
