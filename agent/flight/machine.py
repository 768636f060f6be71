"""The flight state machine: commands and causes in, a state and signals out.

A command either takes effect or raises RefusedError, and then has changed nothing.
"""

import math
from typing import Literal

from agent.flight import preflight
from agent.flight.assist import Assisted
from agent.flight.causes import Cause, Findings, Response, worst
from agent.flight.course import lay_out
from agent.flight.deck import Deck, State
from agent.flight.guards import STALL, Guards
from agent.flight.hangar import Hangar
from agent.flight.phases import Arming, Passive, Phase, Playing, engage
from agent.flight.rules import Rules
from agent.flight.signals import Fix, Observation, RefusedError, Signal
from planners.core.aerobatic.plan import AerobaticPlan

_EPISODE_GAP = 5.0  # s for which a cause must have been absent to count as new
_START_ALLOWANCE = 2.0  # s that the checks of a very large mission may hold up the next tick
_COMMANDED = {
    "stop": Response.STOP,
    "abort": Response.HOLD,
    "return": Response.RETURN,
    "land": Response.LAND,
}


class Machine:
    def __init__(self, seen: Observation, rules: Rules, hangar: Hangar) -> None:
        self.deck = Deck(seen, rules)
        self.guards = Guards()
        self.hangar = hangar
        self.phase: Phase = Passive()
        self.waiting_for = "the autopilot"  # the state is `connecting` until this is cleared
        self._present_at: dict[Cause, float] = {}
        self._overruled: set[Cause] = set()
        self._has_flown = False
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

    def stalled(self, now: float) -> bool:
        """Whether the tick is so overdue that whatever has arrived meanwhile is stale."""
        return STALL <= now - self.deck.now < math.inf and now > self._unmeasured_until

    def tick(self, now: float) -> None:
        deck, excused = self.deck, now <= self._unmeasured_until
        deck.begin_tick(now)
        if excused:
            deck.elapsed, self._unmeasured_until = 0.0, -math.inf
        self._keep_takeoff_point()
        if findings := self.guards.inspect(deck, self.phase):
            self._react(findings)
        self._enter(self.phase.tick(deck))

    def take_signals(self) -> list[Signal]:
        signals, self.deck.signals = self.deck.signals, []
        return signals

    def start(
        self, now: float, progress: float | Literal["saved"] | None = None, *, partial: bool = False
    ) -> None:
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
        preflight.check_course(course, seen, deck.rules, partial=partial)
        deck.takeoff, deck.scale, deck.restraint, deck.reason = takeoff, 1.0, 1.0, "start"
        self._has_flown = True
        self._go_on(now)
        request = self.phase.request
        self._enter(engage(deck, course, request) if seen.airborne else Arming(deck, course))

    def resume(self, now: float) -> None:
        self._refuse_motion_while_shutting_down()
        if self.phase.response is not Response.STOP:
            raise self._wrong_state("resume")
        reason, self.deck.reason = self.deck.reason, "resume"
        try:
            self._enter(self.phase.resume(self.deck))
        except RefusedError:
            self.deck.reason = reason
            raise
        self._go_on(now)

    def set_scale(self, now: float, scale: float) -> None:
        """In `stopped`, this also resumes."""
        course, response = self.phase.course, self.phase.response
        if not (course and self.phase.resumes_mission and response in (None, Response.STOP)):
            raise self._wrong_state("speed")
        if scale != 1 and isinstance(course.job.plan, AerobaticPlan):
            raise RefusedError(
                "aerobatic", "this plan cannot be scaled, as its attitudes depend on its speed"
            )
        if response is Response.STOP:
            self.resume(now)
        self.deck.scale = scale

    def nudge(self, right: float, up: float) -> None:
        corridor = self.deck.rules.nudge_corridor
        if not corridor:
            raise RefusedError("disabled", "`nudge` is turned off: nudge_corridor is 0")
        if not isinstance(self.phase, Playing) or self.state is not State.FLYING:
            raise self._wrong_state("nudge")
        if not isinstance(self.phase.sortie.mission, Assisted):
            raise RefusedError("aerobatic", "a plan that is flown by body rates takes no `nudge`")
        self.phase.sortie.mission.nudge(right, up, corridor)

    def make_safe(self, command: str) -> dict[str, float]:
        """`stop`, `abort`, `return` or `land`. The operator's word outranks a failsafe's.

        In aerobatics, where braking may have to wait, it returns when the stop will come.
        """
        response, was_running = _COMMANDED[command], self.phase.course
        if isinstance(self.phase, Passive):
            if self.deck.seen.airborne or self.state is State.FAULT:
                self._refuse_without_control(command)
        elif response is not Response.STOP or self.phase.response not in (response, Response.HOLD):
            self._overruled |= {
                cause
                for cause, at in self._present_at.items()
                if cause.response is Response.RETURN and self.deck.now - at < _EPISODE_GAP
            }
            self.deck.reason = command
            self._enter(self.phase.respond(self.deck, response))
        if command == "abort":
            self.hangar.drop(was_running)
        manoeuvre = self.phase.sortie.manoeuvre if isinstance(self.phase, Playing) else None
        return manoeuvre.stop() if manoeuvre else {}

    def _refuse_without_control(self, command: str) -> None:
        if command == "abort" and not self.deck.seen.airborne:
            return
        raise RefusedError(
            "not_in_control",
            f"Skyrail is not flying the drone ({self.reason or self.state}) and asks for no mode "
            "until a new `start`: use the transmitter or a ground station",
        )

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

    def _go_on(self, now: float) -> None:
        """The operator asks for motion, so every failsafe applies afresh."""
        self._overruled.clear()
        self._present_at.clear()
        self.guards.excuse_absent_operator(now)

    def _react(self, findings: Findings) -> None:
        deck = self.deck
        for cause, detail in findings.items():
            if deck.now - self._present_at.get(cause, -math.inf) > _EPISODE_GAP:
                self._overruled.discard(cause)
                deck.announce(
                    "warning" if cause.response <= Response.SLOW else "failsafe",
                    cause.explained(detail),
                    cause=cause.name.lower(),
                    response=cause.response.name.lower(),
                )
            self._present_at[cause] = deck.now
        findings = {cause: text for cause, text in findings.items() if cause not in self._overruled}
        if not findings:
            return
        cause, phase = worst(findings), self.phase
        if cause.response is Response.SILENCE:
            if phase.state is not State.FAULT:
                deck.reason = cause.explained(findings[cause])
            if Cause.LOOP_STALLED not in findings and Cause.TAKEN_OVER not in findings:
                phase.fall_silent(deck)
            piloted = isinstance(phase, Passive) and phase.piloted
            self._enter(Passive(piloted=piloted, fault_at=deck.now))
        elif cause.response > (phase.response or Response.SLOW) and phase.request:
            deck.reason = cause.explained(findings[cause])
            if cause.response is Response.RELEASE:
                self._enter(Passive(piloted=True))
            else:
                self._enter(phase.respond(deck, cause.response))
        if phase.response is Response.RETURN or cause.response is Response.RETURN:
            # Asked for once: should the autopilot refuse, asking for ever would not help.
            self._overruled |= {each for each in findings if each.response is Response.RETURN}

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
            deck.takeoff = seen.fix
