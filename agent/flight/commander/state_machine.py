"""The flight state machine: commands and causes in, a state and signals out.

A command either takes effect or raises RefusedError, and then has changed nothing.
"""

import contextlib
import math
from typing import Any, Literal

from agent.flight.commander.mission_queue import Hangar
from agent.flight.commander.pass_through import PassThrough, not_in_control
from agent.flight.context import Deck
from agent.flight.execution.nudge import Assisted
from agent.flight.failsafe.causes import Cause, Clears, Control, Findings, Response
from agent.flight.failsafe.health_checks import LARGE_JUMP, STALL, Guards
from agent.flight.failsafe.policy import Failsafes
from agent.flight.mission.placed import lay_out
from agent.flight.phases import preflight
from agent.flight.phases.control import Arming, Passive, Phase, Playing, engage
from agent.flight.types.drone_state import Fix, Mode, Observation
from agent.flight.types.outputs import Act, Setpoint, Signal
from agent.flight.types.refusal import RefusedError
from agent.flight.types.settings import Rules
from agent.flight.types.states import State
from planners.pipeline.aerobatic.plan import AerobaticPlan
from planners.vehicle.description import Vehicle
from planners.vehicle.flatness import Triple
from planners.world.fence import Geofence

_START_ALLOWANCE = 2.0  # s that the checks of a very large mission may hold up the next tick
_COMMANDED = {
    "stop": Response.STOP,
    "abort": Response.HOLD,
    "return": Response.RETURN,
    "land": Response.LAND,
}


class Machine:
    def __init__(self, seen: Observation, rules: Rules, vehicle: Vehicle, hangar: Hangar) -> None:
        self.deck = Deck(seen, rules, vehicle)
        self.guards = Guards()
        self.hangar = hangar
        self.phase: Phase = Passive()
        self.waiting_for = "the autopilot"  # the state is `connecting` until this is cleared
        self._failsafes, self._pass_through = Failsafes(), PassThrough()
        self._has_flown = False
        self._left_by_failsafe = False  # it was the autopilot that took over, and not a pilot
        self._shift_at_takeoff: Triple = seen.shift
        self._unmeasured_until = -math.inf

    @property
    def state(self) -> State:
        if self.waiting_for:
            return State.CONNECTING
        return self.phase.state or (State.READY if self.hangar.job else State.IDLE)

    @property
    def reason(self) -> str:
        return f"waiting for {self.waiting_for}" if self.waiting_for else self.deck.reason

    @property
    def next_takeoff(self) -> Fix | None:
        """The take-off point of a flight that started now."""
        return self.deck.takeoff if self.deck.seen.airborne else self.deck.seen.fix

    @property
    def lets_go(self) -> bool:
        """Whether the drone would come to no harm if the daemon ended now."""
        phase = self.phase
        return phase.request is None or (phase.request.confirmed and phase.course is None)

    @property
    def steers(self) -> bool:
        """Whether body rates are being sent."""
        return self.phase.setpoint is not None and self.phase.setpoint.steering is not None

    @property
    def comes_down_by_itself(self) -> bool:
        """Whether the autopilot returns or lands, and nobody has asked it to through Skyrail."""
        watching = isinstance(self.phase, Passive) and self.deck.seen.airborne
        return watching and self._pass_through.comes_down_by_itself(self.deck)

    def stalled(self, now: float) -> bool:
        """Whether the tick is so overdue that whatever has arrived meanwhile is stale."""
        return STALL <= now - self.deck.now < math.inf and now > self._unmeasured_until

    def tick(self, now: float) -> None:
        deck, excused = self.deck, now <= self._unmeasured_until
        deck.begin_tick(now)
        if excused:
            deck.elapsed, self._unmeasured_until = 0.0, -math.inf
        if deck.elapsed >= STALL:
            deck.seen.stalled_at = now
        self._keep_takeoff_point()
        self._react(self.guards.inspect(deck, self.phase))
        self._enter(self.phase.tick(deck))
        self._pass_through.tick(deck)

    def abandon(self, now: float, error: Exception) -> None:
        """After an error that leaves the mission in doubt: the autopilot's Hold, and `fault`."""
        deck, seen, phase = self.deck, self.deck.seen, self.phase
        stalled = self.stalled(now) or deck.elapsed >= STALL
        ours = phase.request and not (phase.request.overruled(seen) or stalled)
        was_fault, deck.now, deck.signals = phase.state is State.FAULT, now, []
        self.phase = Passive(piloted=isinstance(phase, Passive) and phase.piloted, fault_at=now)
        if not was_fault:
            deck.reason = Cause.INTERNAL_ERROR.explained(repr(error))
            deck.announce("failsafe", deck.reason, cause="internal_error", response="hold")
        if ours and phase.control in Control.COMMANDING:
            if phase.setpoint:
                # The autopilot keeps the last one until Hold begins: no spin, and no speed.
                deck.send(Setpoint(seen.position_at(now), seen.yaw))
            if isinstance(phase, Arming):
                deck.send(Act.DISARM)
            else:
                self._pass_through.request(deck, Mode.HOLD if seen.airborne else Mode.LAND)
        elif was_fault:
            self._pass_through.tick(deck)
        with contextlib.suppress(Exception):  # the error may lie in these
            if isinstance(phase, Playing):
                phase.light.finish(deck)
            self.hangar.set_running(None)

    def take_signals(self) -> list[Signal]:
        signals, self.deck.signals = self.deck.signals, []
        return signals

    def start(
        self,
        now: float,
        progress: float | Literal["saved"] | None = None,
        *,
        partial: bool = False,
        own_fence: Geofence | None = None,
    ) -> list[str]:
        """`own_fence` is the autopilot's. Returns what the operator should know."""
        deck, seen = self.deck, self.deck.seen
        self._refuse_motion_while_shutting_down()
        if self.state not in (
            State.IDLE,
            State.READY,
            State.HOLDING,
            State.PILOT,
            State.CONNECTING,
        ):
            raise self._wrong_state("start")
        job, earlier = self.hangar.job_to_start(progress)
        preflight.check_drone(seen, now)
        takeoff = self.next_takeoff
        if self.waiting_for or takeoff is None or seen.fix is None:
            raise RefusedError("not_ready", f"waiting for {self.waiting_for or 'a home position'}")
        if progress == "saved":
            progress = earlier.progress if earlier else None
        # The checks may take long, also when they refuse. In these states nothing is streamed.
        self._unmeasured_until = now + _START_ALLOWANCE
        course = lay_out(job, deck.rules, takeoff, seen.fix, progress, earlier)
        preflight.check_course(course, deck, own_fence, partial=partial)
        deck.takeoff, deck.scale, deck.restraint, deck.reason = takeoff, 1.0, 1.0, "start"
        self._has_flown, self._left_by_failsafe = True, False
        self._pass_through.cancel()
        self.guards.begin_flight(seen)
        warnings = [*course.warnings, *self._drift_warning(), *self._go_on(now, Clears.AT_START)]
        warnings += filter(None, [deck.battery.doubt])
        request = self.phase.request
        self._enter(engage(deck, course, request) if seen.airborne else Arming(deck, course))
        return warnings

    def resume(self, now: float) -> list[str]:
        self._refuse_motion_while_shutting_down()
        if self.phase.response is not Response.STOP:
            raise self._wrong_state("resume")
        reason, self.deck.reason = self.deck.reason, "resume"
        try:
            self._enter(self.phase.resume(self.deck))
        except RefusedError:
            self.deck.reason = reason
            raise
        return self._go_on(now, Clears.AT_RESUME)

    def set_scale(self, now: float, scale: float) -> list[str]:
        """In `stopped`, this also resumes."""
        course, response = self.phase.course, self.phase.response
        if not (course and self.phase.resumes_mission and response in (None, Response.STOP)):
            raise self._wrong_state("speed")
        if scale != 1 and isinstance(course.job.plan, AerobaticPlan):
            raise RefusedError(
                "aerobatic", "this plan cannot be scaled, as its attitudes depend on its speed"
            )
        warnings = self.resume(now) if response is Response.STOP else []
        self.deck.scale = scale
        return warnings

    def nudge(self, right: float, up: float) -> None:
        corridor = self.deck.rules.nudge_corridor
        if not corridor:
            raise RefusedError("disabled", "`nudge` is turned off: nudge_corridor is 0")
        if not isinstance(self.phase, Playing) or self.state is not State.FLYING:
            raise self._wrong_state("nudge")
        if not isinstance(self.phase.sortie.mission, Assisted):
            raise RefusedError("aerobatic", "a plan that is flown by body rates takes no `nudge`")
        self.phase.sortie.mission.nudge(right, up, corridor)

    def make_safe(self, command: str, *, has_token: bool = False) -> dict[str, Any]:
        """`stop`, `abort`, `return` or `land`. Returns what the reply should say.

        That is what remains a concern and, in aerobatics, where braking may have to wait, when the
        stop will come.
        """
        response, was_running, warnings = _COMMANDED[command], self.phase.course, []
        if isinstance(self.phase, Passive):
            warnings = self._pass_on(self.phase, command, has_token)
        elif response is not Response.STOP or self.phase.response not in (response, Response.HOLD):
            warnings = self._failsafes.overrule(self.deck, response)
            self.deck.reason = command
            self._enter(self.phase.respond(self.deck, response))
        self.guards.link.end_with_mission()
        if command == "abort":
            self.hangar.drop(was_running)
        manoeuvre = self.phase.sortie.manoeuvre if isinstance(self.phase, Playing) else None
        return {
            **(manoeuvre.stop() if manoeuvre else {}),
            **({"warnings": warnings} if warnings else {}),
        }

    def _pass_on(self, phase: Passive, command: str, has_token: bool) -> list[str]:
        seen = self.deck.seen
        if command != "abort" and not math.isfinite(seen.heard_at):
            return [self._pass_through.ask_once_heard(self.deck, command, has_token=has_token)]
        if not seen.airborne and (command == "abort" or phase.state is not State.FAULT):
            return []
        # A failsafe that only hovers or sinks would leave the drone out of everybody's reach.
        stranded = self._left_by_failsafe and not self.comes_down_by_itself
        if command == "abort" or not seen.armed or (phase.piloted and not stranded):
            raise not_in_control(self.reason or self.state)
        self._pass_through.ask(self.deck, command, has_token=has_token)
        return []

    def _refuse_motion_while_shutting_down(self) -> None:
        if self.guards.shutting_down:
            raise RefusedError("wrong_state", Cause.SHUTTING_DOWN.explained(""))

    def _wrong_state(self, command: str) -> RefusedError:
        needs = {
            "start": "it is for `ready`, `holding` and `pilot`; `abort` ends a running mission",
            "resume": "it goes on from `stopped`",
            "nudge": "it is for `flying`",
            "speed": "it scales a running mission",
        }
        return RefusedError(
            "wrong_state", f"`{command}` does not apply in `{self.state}`: {needs[command]}"
        )

    def _go_on(self, now: float, event: Clears) -> list[str]:
        self._failsafes.clear(event)
        return self.guards.link.excuse_absent_operator(now)

    def _drift_warning(self) -> list[str]:
        seen = self.deck.seen
        if not seen.airborne:
            self._shift_at_takeoff = seen.shift
        if (drift := math.dist(seen.shift, self._shift_at_takeoff)) <= LARGE_JUMP:
            return []
        return [
            f"the position estimate has jumped by {drift:.1f} m since the take-off, so the mission "
            "and its fences may lie that far from where they should: land, and start again"
        ]

    def _react(self, findings: Findings) -> None:
        deck, phase = self.deck, self.phase
        if (decision := self._failsafes.decide(deck, findings, phase.control)) is None:
            return
        response, reason = decision
        if response is Response.RELEASE:
            self._left_by_failsafe = deck.seen.in_failsafe_alone
            unheard = self._failsafes.counted_lately(Cause.TELEMETRY_STALE, deck.now)
            if self._left_by_failsafe and unheard:
                response = Response.SILENCE
        if response is Response.SILENCE:
            if phase.state is not State.FAULT:
                deck.reason = reason
            if Cause.LOOP_STALLED not in findings and Cause.TAKEN_OVER not in findings:
                phase.fall_silent(deck)
            piloted = isinstance(phase, Passive) and phase.piloted
            self._enter(Passive(piloted=piloted, fault_at=deck.now))
        elif response > (phase.response or Response.SLOW):
            deck.reason = reason
            released = response is Response.RELEASE
            self._enter(Passive(piloted=True) if released else phase.respond(deck, response))

    def _enter(self, phase: Phase) -> None:
        for each in (self.phase, phase):
            if isinstance(each, Playing):
                self.hangar.follow(each.sortie)
        if isinstance(self.phase, Playing) and phase is not self.phase:
            self.phase.light.finish(self.deck)
        self.phase = phase
        self.hangar.set_running(phase.course)

    def _keep_takeoff_point(self) -> None:
        """It moves with a drone that has not flown yet, and then only at each arming."""
        deck, seen = self.deck, self.deck.seen
        if not isinstance(self.phase, Passive):
            return
        if seen.airborne:
            deck.takeoff, self._has_flown = deck.takeoff or seen.home, True
        elif seen.armed or not self._has_flown:
            deck.takeoff, self._shift_at_takeoff = seen.fix, seen.shift
        if not seen.armed:
            self._left_by_failsafe = False
