"""The phases of a flight, by who controls the drone and how.

    Passive -> Arming -> Lifting -> Playing -> Delegated -> Passive

Only Playing makes setpoints, and Passive sends nothing at all. Each method returns the next phase.
"""

import dataclasses
import math

from agent.flight.context import Deck
from agent.flight.estimation.tracking_error import Tracking
from agent.flight.execution.executor import Sortie
from agent.flight.execution.score import Score
from agent.flight.failsafe.causes import Cause, Control, Response
from agent.flight.mission.placed import Course
from agent.flight.payload import camera
from agent.flight.payload.light import Light
from agent.flight.phases.mode_request import ModeRequest
from agent.flight.phases.preflight import lift_off_height
from agent.flight.rate_control.executor import Stage
from agent.flight.types.drone_state import Mode
from agent.flight.types.outputs import Act, LiftOff, Setpoint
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
    course: Course | None = None  # the mission that is running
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
        return self.course is not None

    def tick(self, deck: Deck) -> "Phase":
        raise NotImplementedError

    def respond(self, deck: Deck, response: Response) -> "Phase":
        """Carry out STOP, HOLD, RETURN or LAND, in place of any other."""
        return self

    def resume(self, deck: Deck) -> "Phase":
        """Only called while `response` is STOP."""
        return self

    def fall_silent(self, deck: Deck) -> None:
        """The last chance to send anything."""


class Passive(Phase):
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

    def tick(self, deck: Deck) -> Phase:
        seen = deck.seen
        if self.fault_at is not None and deck.now - self.fault_at > _RECOVERY:
            self.fault_at, deck.reason = None, f"recovered ({deck.reason})"
        if self._was_on_ground and seen.airborne:
            self.piloted, deck.reason = True, "someone else has taken off"
        elif self.piloted and not seen.armed:
            self.piloted, deck.reason = False, f"on the ground ({deck.reason})"
        if seen.airborne or (seen.connected(deck.now) and not seen.armed):
            self._was_on_ground = not seen.airborne
        return self


class _TakeOff(Phase):
    request: ModeRequest
    course: Course

    @property
    def state(self) -> State:
        return State.TAKING_OFF

    @property
    def control(self) -> Control:
        return Control.TAKEOFF


class Arming(_TakeOff):
    """Chooses the mode first: arming in one that was left over could fly off by itself."""

    def __init__(self, deck: Deck, course: Course) -> None:
        self.course = course
        self.request = ModeRequest(deck.seen.arming_mode, deck.seen, deck.now)
        self._deadline = deck.now + _ARMING_TIMEOUT
        self._asked_at = -math.inf

    def tick(self, deck: Deck) -> Phase:
        self.request.pursue(deck.seen, deck.now, lambda: deck.send(self.request.wanted))
        if self.request.confirmed and deck.seen.armed:
            return Lifting(deck, self.course, self.request)
        fit = self.request.confirmed and not deck.seen.unarmable
        if deck.now > self._deadline or self.request.timed_out(deck.now):
            deck.raised[Cause.TAKEOFF_FAILED] = f"the autopilot did not arm{deck.seen.explanation}"
        elif fit and deck.now - self._asked_at > _ARMING_RETRY:
            self._asked_at = deck.now
            deck.send(Act.ARM)
        return self

    def respond(self, deck: Deck, response: Response) -> Phase:
        if math.isfinite(self._asked_at):
            deck.send(Act.DISARM)
        return Passive()


class Lifting(_TakeOff):
    """The autopilot's own take-off, which knows about spooling up and ground effect."""

    def __init__(self, deck: Deck, course: Course, after: ModeRequest) -> None:
        seen = deck.seen
        self.course = course
        self.request = ModeRequest(seen.lifting_mode, seen, deck.now, after, also=seen.arming_mode)
        self._ground, self._height = seen.position[UP], lift_off_height(course)
        self._deadline = deck.now + _LIFTING_TIMEOUT
        self._armed_at, self._ordered_at, self._refusals = deck.now, math.inf, 0

    def tick(self, deck: Deck) -> Phase:
        seen = deck.seen
        to_go = self._ground + self._height - seen.position[UP]
        # Arming moves home, from which ArduPilot counts the height.
        if seen.fixed_at > self._armed_at:
            self.request.pursue(seen, deck.now, lambda: self._order(deck, to_go))
            self._follow_up(deck, to_go)
        if not seen.measurable(deck.now):
            return self
        holds = self.request.confirmed and seen.mode is Mode.HOLD
        if holds and to_go > _ACCEPTED_HEIGHT:
            deck.raised[Cause.TAKEN_OVER] = "Hold was selected during the take-off"
        elif to_go < -_OVERSHOOT:
            deck.raised[Cause.TAKEOFF_FAILED] = f"it has climbed {-to_go:.1f} m too high"
        elif (holds or to_go < _NEAR_HEIGHT) and abs(seen.velocity[UP]) < _GENTLE_CLIMB:
            return engage(deck, self.course, self.request)
        elif deck.now > self._deadline or self.request.timed_out(deck.now):
            deck.raised[Cause.TAKEOFF_FAILED] = (
                f"it is {to_go:.1f} m short of its height{seen.explanation}"
            )
        return self

    def _order(self, deck: Deck, height: float) -> None:
        self._ordered_at, deck.seen.lift_off_accepted = deck.now, None
        deck.send(LiftOff(height))

    def _follow_up(self, deck: Deck, to_go: float) -> None:
        """ArduPilot takes off with no change of mode, so only its answer shows that it will."""
        seen = deck.seen
        due = deck.now - self._ordered_at > _ANSWER_TIME + seen.round_trip
        if seen.lift_off_accepted or seen.airborne or not (due and self.request.confirmed):
            return
        self._refusals += seen.lift_off_accepted is False
        if self._refusals >= _MOST_REFUSALS:
            deck.raised[Cause.TAKEOFF_FAILED] = f"the autopilot refused it{seen.explanation}"
        elif seen.lifting_mode is seen.arming_mode and seen.knows_mode(deck.now):
            self._order(deck, to_go)

    def respond(self, deck: Deck, response: Response) -> Phase:
        if deck.seen.position[UP] - self._ground < _CLEAR_OF_GROUND:
            return _Disarming(deck, Mode.LAND, self.request)
        if response is Response.STOP:
            return Delegated(deck, Mode.HOLD, self.request, interrupted=self.course)
        return Delegated(deck, _HAND_OVERS[response], self.request)


def engage(deck: Deck, course: Course, after: ModeRequest | None) -> Phase:
    """Take control of a hovering drone, with a first setpoint where it is."""
    try:
        sortie = Sortie(course, deck.seen.position_at(deck.now), deck.seen.yaw)
    except RefusedError as refusal:
        deck.raised[Cause.NO_APPROACH] = refusal.message
        deck.reason = Cause.NO_APPROACH.explained(refusal.message)
        return Delegated(deck, Mode.HOLD, after)
    return Playing(deck, sortie, after)


class Playing(Phase):
    request: ModeRequest
    course: Course
    setpoint: Setpoint

    def __init__(self, deck: Deck, sortie: Sortie, after: ModeRequest | None) -> None:
        self.sortie, self.course, self.setpoint = sortie, sortie.course, sortie.setpoint
        self.request = ModeRequest(Mode.OFFBOARD, deck.seen, deck.now + _WARM_UP, after)
        self._after_lift_off = after is not None and after.wanted is deck.seen.lifting_mode
        self._camera, self.light, self.score = camera.Camera(), Light(), Score()
        self.tracking, self.began = Tracking(), deck.now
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
        return State.APPROACHING if self.sortie.approaching else State.FLYING

    @property
    def control(self) -> Control:
        return Control.HOVERING if self.sortie.playback.at_rest else Control.MOVING

    def tick(self, deck: Deck) -> Phase:
        self.request.pursue(deck.seen, deck.now, lambda: deck.send(Mode.OFFBOARD))
        if self.request.confirmed:
            self._advance(deck)
        elif self.request.timed_out(deck.now):
            deck.raised[Cause.MODE_REFUSED] = f"it would not enter Offboard{deck.seen.explanation}"
        deck.send(self.setpoint)
        self.tracking.note(deck.now, self.setpoint)
        at_rest = self.response is not None and self.sortie.playback.at_rest
        self._rest_began = min(self._rest_began, deck.now) if at_rest else math.inf
        self._stopped = at_rest and (self._stopped or deck.standstill.reached)
        if self.response in _HAND_OVERS and (
            self._stopped or deck.now - self._rest_began > _SETTLING
        ):
            self._camera.finish(deck)
            mode = _HAND_OVERS[self.response]
            return Delegated(deck, mode, self.request, hover=self.setpoint, meanwhile=self.state)
        return self

    def respond(self, deck: Deck, response: Response) -> Phase:
        halts = response is Response.STOP and self.response in _HAND_OVERS
        self._interrupted, self.response = self.response if halts else None, response
        return self

    @property
    def resumes_mission(self) -> bool:
        return self._interrupted is None

    def fall_silent(self, deck: Deck) -> None:
        # The autopilot keeps its last setpoint until its failsafe acts: that must not be a spin.
        if self.setpoint.steering:
            self.sortie.cease_steering(deck)
            deck.send(self.sortie.setpoint)

    def resume(self, deck: Deck) -> Phase:
        if self._interrupted:
            return self.respond(deck, self._interrupted)
        manoeuvre = self.sortie.manoeuvre
        if manoeuvre and manoeuvre.stage is not Stage.SETTLING and not manoeuvre.at_end:
            if not self._stopped:
                raise RefusedError("wrong_state", "the drone is still stopping: wait for `stopped`")
            course = dataclasses.replace(self.course, entry=self.sortie.time)
            self.sortie = Sortie(course, self.setpoint.position, self.setpoint.yaw)
            self.course = course
        self.response, self._stopped = None, False
        return self

    def _advance(self, deck: Deck) -> None:
        sortie = self.sortie
        scale = 0.0 if self.response else deck.scale * deck.restraint
        sortie.advance(deck, scale)
        self.setpoint = sortie.setpoint
        for action in sortie.take_due_actions():
            self._camera.act(deck, action, sortie)
        self.light.follow(deck, sortie)
        if not (sortie.approaching or self._finished):
            deviation = sortie.deviation(deck.seen.position_at(deck.now))
            self.score.add(deck.elapsed, deviation, sortie.time - self.course.entry)
        was_finished, self._finished = self._finished, sortie.finished
        if sortie.finished and not was_finished:
            deck.announce("finished", "the mission is finished", score=self.score.report())
        if self.response is None and sortie.finished:
            self.response = Response[self.course.job.on_finish.upper()]
            deck.reason = "the mission is finished"
        elif scale < 0 and sortie.playback.at_start:
            self.response, deck.scale, deck.reason = Response.STOP, 1.0, "back at the start"


class Delegated(Phase):
    """The autopilot holds, returns or lands, because we asked it to.

    `interrupted` is what a stop has put on hold. Until the mode has changed, `hover` is streamed,
    and a Hold shows as the state `meanwhile`.
    """

    request: ModeRequest

    def __init__(
        self,
        deck: Deck,
        mode: Mode,
        after: ModeRequest | None,
        *,
        hover: Setpoint | None = None,
        interrupted: Course | Mode | None = None,
        meanwhile: State = State.STOPPING,
    ) -> None:
        self.request = ModeRequest(mode, deck.seen, deck.now, after)
        self.request.pursue(deck.seen, deck.now, lambda: deck.send(mode))
        self.response = Response.STOP if interrupted else _RESPONSES[mode]
        self.course = interrupted if isinstance(interrupted, Course) else None
        self.setpoint = hover
        self._interrupted, self._meanwhile = interrupted, meanwhile
        self._stopped = False
        self._airborne_at = deck.now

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

    def tick(self, deck: Deck) -> Phase:
        seen, request = deck.seen, self.request
        if seen.airborne:
            self._airborne_at = deck.now
        if not seen.armed or deck.now - self._airborne_at > _LANDED:
            if seen.armed:
                deck.send(Act.DISARM)
            deck.reason = f"landed ({deck.reason})"
            return Passive()
        request.pursue(seen, deck.now, lambda: deck.send(request.wanted))
        self._stopped = request.confirmed and (self._stopped or deck.standstill.reached)
        if request.confirmed:
            self.setpoint = None
        elif request.timed_out(deck.now):
            return self._give_up(deck)
        if self.setpoint:
            deck.send(self.setpoint)
        return self

    def respond(self, deck: Deck, response: Response) -> Phase:
        mode = _HAND_OVERS.get(response, Mode.HOLD)
        if mode is self.request.wanted:
            if response is Response.HOLD:
                self.response, self.course, self._interrupted = response, None, None
            return self
        interrupted = self.request.wanted if response is Response.STOP else None
        return Delegated(deck, mode, self.request, hover=self.setpoint, interrupted=interrupted)

    def resume(self, deck: Deck) -> Phase:
        if isinstance(self._interrupted, Mode):
            return Delegated(deck, self._interrupted, self.request, hover=self.setpoint)
        if self.course is None or not self._stopped:
            raise RefusedError("wrong_state", "the drone is still stopping: wait for `stopped`")
        return engage(deck, self.course, self.request)

    def _give_up(self, deck: Deck) -> Phase:
        detail = f"it would not enter {self.request.wanted.value}{deck.seen.explanation}"
        if self.request.wanted is Mode.HOLD:
            deck.raised[Cause.HOLD_REFUSED] = detail
            return self
        deck.raised[Cause.MODE_REFUSED] = detail
        deck.reason = Cause.MODE_REFUSED.explained(detail)
        return Delegated(deck, Mode.HOLD, self.request, hover=self.setpoint)


class _Disarming(Delegated):
    """Lands a take-off that had hardly left the ground. To halt that would leave it hovering."""

    def respond(self, deck: Deck, response: Response) -> Phase:
        return self
