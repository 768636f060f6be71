"""The phases between `start` on the ground and the first setpoint."""

import math

from agent.flight.context import FlightContext
from agent.flight.failsafe.causes import Cause, Control, Response
from agent.flight.mission.placed import PlacedMission
from agent.flight.phases import hover
from agent.flight.phases.in_flight import HAND_OVERS, WARM_UP, AutopilotMode, begin_return, engage
from agent.flight.phases.mode_request import ModeRequest
from agent.flight.phases.phase import Inactive, Phase
from agent.flight.types.drone_state import Mode
from agent.flight.types.outputs import LiftOff, Setpoint, SwitchCommand
from agent.flight.types.states import State
from planners.trajectory.piecewise import UP

_ARMING_TIMEOUT, _ARMING_RETRY = 8.0, 1.5  # s
_LIFTING_TIMEOUT = 25.0  # s
_ANSWER_TIME, _MOST_REFUSALS = 0.5, 3  # s, and a number
_CLEAR_OF_GROUND = 0.3  # m
_NEAR_HEIGHT = 0.3  # m
_ACCEPTED_HEIGHT = 1.0  # m: PX4 calls its take-off done, and holds, 0.8 m short of the height
_GENTLE_CLIMB = 0.3  # m/s


class _LeavingGround(Phase):
    request: ModeRequest
    placed: PlacedMission

    @property
    def state(self) -> State:
        return State.TAKING_OFF

    @property
    def control(self) -> Control:
        return Control.TAKEOFF


class Arming(_LeavingGround):
    """Chooses the mode first: arming in one that was left over could fly off by itself."""

    arming = True

    def __init__(self, context: FlightContext, placed: PlacedMission) -> None:
        self.placed = placed
        wait = 0.0 if context.drone.has_hold else WARM_UP
        self.request = ModeRequest(context.drone.arming_mode, context.drone, context.now + wait)
        self._deadline = context.now + _ARMING_TIMEOUT
        self._asked_at = -math.inf

    def tick(self, context: FlightContext) -> Phase:
        if not context.drone.has_hold:
            context.send(hover.on_ground(context))
        self.request.pursue(context.drone, context.now, lambda: context.send(self.request.wanted))
        if self.request.confirmed and context.drone.armed:
            return Takeoff(context, self.placed, self.request)
        inputs = self.request.confirmed and not context.drone.unarmable
        if context.now > self._deadline or self.request.timed_out(context.now):
            context.fail(
                Cause.TAKEOFF_FAILED, f"the autopilot did not arm{context.drone.explanation}"
            )
        elif inputs and context.now - self._asked_at > _ARMING_RETRY:
            self._asked_at = context.now
            context.send(SwitchCommand.ARM)
        return self

    def respond(self, context: FlightContext, response: Response) -> Phase:
        if math.isfinite(self._asked_at):
            context.send(SwitchCommand.DISARM)
        return Inactive()


class Takeoff(_LeavingGround):
    """The autopilot's own take-off, which knows about spooling up and ground effect.

    PX4 without GPS has none. It does the same when a setpoint lies above it.
    """

    def __init__(self, context: FlightContext, placed: PlacedMission, after: ModeRequest) -> None:
        drone = context.drone
        self.placed = placed
        self.request = ModeRequest(
            drone.lifting_mode, drone, context.now, after, also=drone.arming_mode
        )
        self._ground, self._height = drone.position[UP], placed.lift_off_height
        east, north, _ = drone.position
        self._top = Setpoint((east, north, self._ground + self._height), drone.yaw)
        if not drone.has_hold:
            self.request = after
        self._deadline = context.now + _LIFTING_TIMEOUT
        self._armed_at, self._ordered_at, self._refusals = context.now, math.inf, 0

    def tick(self, context: FlightContext) -> Phase:
        drone = context.drone
        to_go = self._ground + self._height - drone.position[UP]
        if not drone.has_hold:
            self.setpoint = hover.lifting(context, self._top)
            context.send(self.setpoint)
        elif drone.fixed_at > self._armed_at:
            # Arming moves home, from which ArduPilot counts the height.
            self.request.pursue(drone, context.now, lambda: self._order(context, to_go))
            self._follow_up(context, to_go)
        if not drone.measurable(context.now):
            return self
        holds = self.request.confirmed and drone.mode is Mode.HOLD
        if holds and to_go > _ACCEPTED_HEIGHT:
            context.fail(Cause.TAKEN_OVER, "Hold was selected during the take-off")
        elif to_go < -self.placed.airspace.overshoot:
            context.fail(Cause.TAKEOFF_FAILED, f"it has climbed {-to_go:.1f} m too high")
        elif (holds or to_go < _NEAR_HEIGHT) and abs(drone.velocity[UP]) < _GENTLE_CLIMB:
            return engage(context, self.placed, self.request, self.setpoint)
        elif context.now > self._deadline or self.request.timed_out(context.now):
            context.fail(
                Cause.TAKEOFF_FAILED, f"it is {to_go:.1f} m short of its height{drone.explanation}"
            )
        return self

    def _order(self, context: FlightContext, height: float) -> None:
        self._ordered_at = context.now
        context.drone.forget_lift_off_answer()
        context.send(LiftOff(height))

    def _follow_up(self, context: FlightContext, to_go: float) -> None:
        """ArduPilot takes off with no change of mode, so only its answer shows that it will."""
        drone = context.drone
        due = context.now - self._ordered_at > _ANSWER_TIME + drone.round_trip
        if drone.lift_off_accepted or drone.airborne or not (due and self.request.confirmed):
            return
        self._refusals += drone.lift_off_accepted is False
        if self._refusals >= _MOST_REFUSALS:
            context.fail(Cause.TAKEOFF_FAILED, f"the autopilot refused it{drone.explanation}")
        elif drone.lifting_mode is drone.arming_mode and drone.knows_mode(context.now):
            self._order(context, to_go)

    def respond(self, context: FlightContext, response: Response) -> Phase:
        if context.drone.position[UP] - self._ground < _CLEAR_OF_GROUND:
            return _Disarming(context, Mode.LAND, self.request)
        here = hover.hover_setpoint(context, None) if self.setpoint else None
        if response is Response.RETURN:
            return begin_return(context, self.request, here)
        mode, stopped = HAND_OVERS.get(response, Mode.HOLD), response is Response.STOP
        interrupted = self.placed if stopped else None
        return AutopilotMode(context, mode, self.request, hover=here, interrupted=interrupted)


class _Disarming(AutopilotMode):
    """Lands a take-off that had hardly left the ground. To halt that would leave it hovering."""

    def respond(self, context: FlightContext, response: Response) -> Phase:
        return self
