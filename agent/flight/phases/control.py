"""The phases of a flight, by who controls the drone and how.

    Passive -> Arming -> Lifting -> Playing -> Delegated -> Passive

Only Playing makes setpoints, and Passive sends nothing at all. Each method returns the next phase.
"""

import dataclasses
import math

from agent.flight.context import FlightContext
from agent.flight.estimation.tracking_error import TrackingError
from agent.flight.execution.executor import MissionExecutor
from agent.flight.execution.score import Score
from agent.flight.failsafe.causes import Cause, Control, Response
from agent.flight.mission.placed import PlacedMission
from agent.flight.payload import camera
from agent.flight.payload.light import Light
from agent.flight.phases.mode_request import ModeRequest
from agent.flight.phases.preflight import lift_off_height
from agent.flight.rate_control.executor import Stage
from agent.flight.types.drone_state import Mode
from agent.flight.types.outputs import LiftOff, Setpoint, SwitchCommand
from agent.flight.types.refusal import RefusedError
from agent.flight.types.states import State
from planners.trajectory.piecewise import UP

_RECOVERY = 2.0  # s of good health before a fault clears
_ARMING_TIMEOUT, _ARMING_RETRY = 8.0, 1.5  # s
_LIFTING_TIMEOUT = 25.0  # s
_ANSWER_TIME, _MOST_REFUSALS = 0.5, 3  # s, and a number
_OVERSHOOT = 1.5  # m
_CLEAR_OF_GROUND = 0.3  # m
_NEAR_HEIGHT = 0.3  # m
_ACCEPTED_HEIGHT = 1.0  # m: PX4 calls its take-off done, and holds, 0.8 m short of the height
_GENTLE_CLIMB = 0.3  # m/s
_WARM_UP = 0.5  # s of setpoints, without which PX4 refuses Offboard
_SETTLING = 3.0  # s that a hand-over waits for a standstill, which a gale may never allow
_LANDED = 3.0  # s on the ground, after which an autopilot that is still armed is disarmed

_HAND_OVERS = {Response.HOLD: Mode.HOLD, Response.RETURN: Mode.RETURN, Response.LAND: Mode.LAND}
_RESPONSES = {mode: response for response, mode in _HAND_OVERS.items()}


class Phase:
    request: ModeRequest | None = None
    placed: PlacedMission | None = None  # the mission that is running
    response: Response | None = None  # the one being carried out
    setpoint: Setpoint | None = None  # the one being streamed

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

    def tick(self, context: FlightContext) -> "Phase":
        raise NotImplementedError

    def respond(self, context: FlightContext, response: Response) -> "Phase":
        """Carry out STOP, HOLD, RETURN or LAND, in place of any other."""
        return self

    def resume(self, context: FlightContext) -> "Phase":
        """Only called while `response` is STOP."""
        return self

    def fall_silent(self, context: FlightContext) -> None:
        """The last chance to send anything."""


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
            self.fault_at, context.reason = None, f"recovered ({context.reason})"
        if self._was_on_ground and drone.airborne:
            self.piloted, context.reason = True, "someone else has taken off"
        elif self.piloted and not drone.armed:
            self.piloted, context.reason = False, f"on the ground ({context.reason})"
        if drone.airborne or (drone.connected(context.now) and not drone.armed):
            self._was_on_ground = not drone.airborne
        return self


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

    def __init__(self, context: FlightContext, placed: PlacedMission) -> None:
        self.placed = placed
        self.request = ModeRequest(context.drone.arming_mode, context.drone, context.now)
        self._deadline = context.now + _ARMING_TIMEOUT
        self._asked_at = -math.inf

    def tick(self, context: FlightContext) -> Phase:
        self.request.pursue(context.drone, context.now, lambda: context.send(self.request.wanted))
        if self.request.confirmed and context.drone.armed:
            return Takeoff(context, self.placed, self.request)
        inputs = self.request.confirmed and not context.drone.unarmable
        if context.now > self._deadline or self.request.timed_out(context.now):
            context.raised[Cause.TAKEOFF_FAILED] = (
                f"the autopilot did not arm{context.drone.explanation}"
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
    """The autopilot's own take-off, which knows about spooling up and ground effect."""

    def __init__(self, context: FlightContext, placed: PlacedMission, after: ModeRequest) -> None:
        drone = context.drone
        self.placed = placed
        self.request = ModeRequest(
            drone.lifting_mode, drone, context.now, after, also=drone.arming_mode
        )
        self._ground, self._height = drone.position[UP], lift_off_height(placed)
        self._deadline = context.now + _LIFTING_TIMEOUT
        self._armed_at, self._ordered_at, self._refusals = context.now, math.inf, 0

    def tick(self, context: FlightContext) -> Phase:
        drone = context.drone
        to_go = self._ground + self._height - drone.position[UP]
        # Arming moves home, from which ArduPilot counts the height.
        if drone.fixed_at > self._armed_at:
            self.request.pursue(drone, context.now, lambda: self._order(context, to_go))
            self._follow_up(context, to_go)
        if not drone.measurable(context.now):
            return self
        holds = self.request.confirmed and drone.mode is Mode.HOLD
        if holds and to_go > _ACCEPTED_HEIGHT:
            context.raised[Cause.TAKEN_OVER] = "Hold was selected during the take-off"
        elif to_go < -_OVERSHOOT:
            context.raised[Cause.TAKEOFF_FAILED] = f"it has climbed {-to_go:.1f} m too high"
        elif (holds or to_go < _NEAR_HEIGHT) and abs(drone.velocity[UP]) < _GENTLE_CLIMB:
            return engage(context, self.placed, self.request)
        elif context.now > self._deadline or self.request.timed_out(context.now):
            context.raised[Cause.TAKEOFF_FAILED] = (
                f"it is {to_go:.1f} m short of its height{drone.explanation}"
            )
        return self

    def _order(self, context: FlightContext, height: float) -> None:
        self._ordered_at, context.drone.lift_off_accepted = context.now, None
        context.send(LiftOff(height))

    def _follow_up(self, context: FlightContext, to_go: float) -> None:
        """ArduPilot takes off with no change of mode, so only its answer shows that it will."""
        drone = context.drone
        due = context.now - self._ordered_at > _ANSWER_TIME + drone.round_trip
        if drone.lift_off_accepted or drone.airborne or not (due and self.request.confirmed):
            return
        self._refusals += drone.lift_off_accepted is False
        if self._refusals >= _MOST_REFUSALS:
            context.raised[Cause.TAKEOFF_FAILED] = f"the autopilot refused it{drone.explanation}"
        elif drone.lifting_mode is drone.arming_mode and drone.knows_mode(context.now):
            self._order(context, to_go)

    def respond(self, context: FlightContext, response: Response) -> Phase:
        if context.drone.position[UP] - self._ground < _CLEAR_OF_GROUND:
            return _Disarming(context, Mode.LAND, self.request)
        if response is Response.STOP:
            return AutopilotMode(context, Mode.HOLD, self.request, interrupted=self.placed)
        return AutopilotMode(context, _HAND_OVERS[response], self.request)


def engage(context: FlightContext, placed: PlacedMission, after: ModeRequest | None) -> Phase:
    """Take control of a hovering drone, with a first setpoint where it is."""
    try:
        executor = MissionExecutor(
            placed, context.drone.position_at(context.now), context.drone.yaw
        )
    except RefusedError as refusal:
        context.raised[Cause.NO_APPROACH] = refusal.message
        context.reason = Cause.NO_APPROACH.explained(refusal.message)
        return AutopilotMode(context, Mode.HOLD, after)
    return Offboard(context, executor, after)


class Offboard(Phase):
    request: ModeRequest
    placed: PlacedMission
    setpoint: Setpoint

    def __init__(
        self, context: FlightContext, executor: MissionExecutor, after: ModeRequest | None
    ) -> None:
        self.executor, self.placed, self.setpoint = executor, executor.placed, executor.setpoint
        self.request = ModeRequest(Mode.OFFBOARD, context.drone, context.now + _WARM_UP, after)
        self._after_lift_off = after is not None and after.wanted is context.drone.lifting_mode
        self._camera, self.light, self.score = camera.CameraActions(), Light(), Score()
        self.tracking, self.began = TrackingError(), context.now
        self._rest_began = math.inf
        self._stopped = self._finished = False
        self._interrupted: Response | None = None  # the return or landing that a stop has halted

    @property
    def state(self) -> State:
        if self.response is Response.STOP and self._stopped:
            return State.STOPPED
        if self.response is not None and not self._finished:
            return State.STOPPING
        if self._after_lift_off and not self.request.confirmed:
            return State.TAKING_OFF
        return State.APPROACHING if self.executor.approaching else State.FLYING

    @property
    def control(self) -> Control:
        return Control.HOVERING if self.executor.playback.at_rest else Control.MOVING

    def tick(self, context: FlightContext) -> Phase:
        self.request.pursue(context.drone, context.now, lambda: context.send(Mode.OFFBOARD))
        if self.request.confirmed:
            self._advance(context)
        elif self.request.timed_out(context.now):
            context.raised[Cause.MODE_REFUSED] = (
                f"it would not enter Offboard{context.drone.explanation}"
            )
        context.send(self.setpoint)
        self.tracking.note(context.now, self.setpoint)
        at_rest = self.response is not None and self.executor.playback.at_rest
        self._rest_began = min(self._rest_began, context.now) if at_rest else math.inf
        self._stopped = at_rest and (self._stopped or context.standstill.reached)
        if self.response in _HAND_OVERS and (
            self._stopped or context.now - self._rest_began > _SETTLING
        ):
            self._camera.finish(context)
            mode = _HAND_OVERS[self.response]
            return AutopilotMode(
                context, mode, self.request, hover=self.setpoint, meanwhile=self.state
            )
        return self

    def respond(self, context: FlightContext, response: Response) -> Phase:
        halts = response is Response.STOP and self.response in _HAND_OVERS
        self._interrupted, self.response = self.response if halts else None, response
        return self

    @property
    def resumes_mission(self) -> bool:
        return self._interrupted is None

    def fall_silent(self, context: FlightContext) -> None:
        # The autopilot keeps its last setpoint until its failsafe acts: that must not be a spin.
        if self.setpoint.rate_setpoint:
            self.executor.end_rate_control(context)
            context.send(self.executor.setpoint)

    def resume(self, context: FlightContext) -> Phase:
        if self._interrupted:
            return self.respond(context, self._interrupted)
        manoeuvre = self.executor.manoeuvre
        if manoeuvre and manoeuvre.stage is not Stage.SETTLING and not manoeuvre.at_end:
            if not self._stopped:
                raise RefusedError("wrong_state", "the drone is still stopping: wait for `stopped`")
            placed = dataclasses.replace(self.placed, entry=self.executor.time)
            self.executor = MissionExecutor(placed, self.setpoint.position, self.setpoint.yaw)
            self.placed = placed
        self.response, self._stopped = None, False
        return self

    def _advance(self, context: FlightContext) -> None:
        executor = self.executor
        scale = 0.0 if self.response else context.scale * context.tracking_slowdown
        executor.advance(context, scale)
        self.setpoint = executor.setpoint
        for action in executor.take_due_actions():
            self._camera.act(context, action, executor)
        self.light.follow(context, executor)
        if not (executor.approaching or self._finished):
            deviation = executor.deviation(context.drone.position_at(context.now))
            self.score.add(context.elapsed, deviation, executor.time - self.placed.entry)
        was_finished, self._finished = self._finished, executor.finished
        if executor.finished and not was_finished:
            context.announce("finished", "the mission is finished", score=self.score.report())
        if self.response is None and executor.finished:
            self.response = Response[self.placed.mission.on_finish.upper()]
            context.reason = "the mission is finished"
        elif scale < 0 and executor.playback.at_start:
            self.response, context.scale, context.reason = Response.STOP, 1.0, "back at the start"


class AutopilotMode(Phase):
    """The autopilot holds, returns or lands, because we asked it to.

    `interrupted` is what a stop has put on hold. Until the mode has changed, `hover` is streamed,
    and a Hold shows as the state `meanwhile`.
    """

    request: ModeRequest

    def __init__(
        self,
        context: FlightContext,
        mode: Mode,
        after: ModeRequest | None,
        *,
        hover: Setpoint | None = None,
        interrupted: PlacedMission | Mode | None = None,
        meanwhile: State = State.STOPPING,
    ) -> None:
        self.request = ModeRequest(mode, context.drone, context.now, after)
        self.request.pursue(context.drone, context.now, lambda: context.send(mode))
        self.response = Response.STOP if interrupted else _RESPONSES[mode]
        self.placed = interrupted if isinstance(interrupted, PlacedMission) else None
        self.setpoint = hover
        self._interrupted, self._meanwhile = interrupted, meanwhile
        self._stopped = False
        self._airborne_at = context.now

    @property
    def state(self) -> State:
        if self.response is Response.STOP:
            return State.STOPPED if self._stopped else State.STOPPING
        if self.response is Response.HOLD:
            return State.HOLDING if self.request.confirmed else self._meanwhile
        return State.RETURNING if self.response is Response.RETURN else State.LANDING

    @property
    def control(self) -> Control:
        return Control.HOVERING if self.setpoint else Control.DELEGATED

    def tick(self, context: FlightContext) -> Phase:
        drone, request = context.drone, self.request
        if drone.airborne:
            self._airborne_at = context.now
        if not drone.armed or context.now - self._airborne_at > _LANDED:
            if drone.armed:
                context.send(SwitchCommand.DISARM)
            context.reason = f"landed ({context.reason})"
            return Inactive()
        request.pursue(drone, context.now, lambda: context.send(request.wanted))
        self._stopped = request.confirmed and (self._stopped or context.standstill.reached)
        if request.confirmed:
            self.setpoint = None
        elif request.timed_out(context.now):
            return self._give_up(context)
        if self.setpoint:
            context.send(self.setpoint)
        return self

    def respond(self, context: FlightContext, response: Response) -> Phase:
        mode = _HAND_OVERS.get(response, Mode.HOLD)
        if mode is self.request.wanted:
            if response is Response.HOLD:
                self.response, self.placed, self._interrupted = response, None, None
            return self
        interrupted = self.request.wanted if response is Response.STOP else None
        return AutopilotMode(
            context, mode, self.request, hover=self.setpoint, interrupted=interrupted
        )

    def resume(self, context: FlightContext) -> Phase:
        if isinstance(self._interrupted, Mode):
            return AutopilotMode(context, self._interrupted, self.request, hover=self.setpoint)
        if self.placed is None or not self._stopped:
            raise RefusedError("wrong_state", "the drone is still stopping: wait for `stopped`")
        return engage(context, self.placed, self.request)

    def _give_up(self, context: FlightContext) -> Phase:
        detail = f"it would not enter {self.request.wanted.value}{context.drone.explanation}"
        if self.request.wanted is Mode.HOLD:
            context.raised[Cause.HOLD_REFUSED] = detail
            return self
        context.raised[Cause.MODE_REFUSED] = detail
        context.reason = Cause.MODE_REFUSED.explained(detail)
        return AutopilotMode(context, Mode.HOLD, self.request, hover=self.setpoint)


class _Disarming(AutopilotMode):
    """Lands a take-off that had hardly left the ground. To halt that would leave it hovering."""

    def respond(self, context: FlightContext, response: Response) -> Phase:
        return self
