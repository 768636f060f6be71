"""The flight state machine: commands and causes in, a state and outputs out.

The commander owns the flight's state, and nothing else writes to it. A command either takes effect
or raises RefusedError, and then has changed nothing.
"""

import contextlib
import copy
import functools
import math
from typing import Any, Literal

from agent.flight.commander import transitions
from agent.flight.commander.mission_queue import MissionQueue
from agent.flight.commander.pass_through import PassThrough, not_in_control
from agent.flight.commander.preparation import Completion, Preparation
from agent.flight.context import FlightContext, Outputs
from agent.flight.error_log import log_failure
from agent.flight.estimation.estimates import Estimates
from agent.flight.failsafe.causes import ActiveCauses, Cause, Clears, Control, Response
from agent.flight.failsafe.health_checks import LARGE_JUMP, STALL, HealthChecks
from agent.flight.failsafe.policy import FailsafePolicy
from agent.flight.mission.placed import PlacedMission, place_mission
from agent.flight.mission.planned import PlannedMission
from agent.flight.phases import preflight
from agent.flight.phases.in_flight import engage, still_stopping
from agent.flight.phases.phase import Inactive, Phase
from agent.flight.phases.takeoff import Arming
from agent.flight.types.drone_state import DroneState, Mode
from agent.flight.types.frames import GeoReference
from agent.flight.types.outputs import Output, Setpoint, SwitchCommand
from agent.flight.types.refusal import RefusedError
from agent.flight.types.settings import FlightSettings
from agent.flight.types.states import State
from planners.vehicle.description import Vehicle
from planners.world.fence import Geofence

_COMMANDED = {
    "stop": Response.STOP,
    "abort": Response.HOLD,
    "return": Response.RETURN,
    "land": Response.LAND,
}
_APPLIES = {
    "start": "it is for `ready`, `holding` and `pilot`; `abort` ends a running mission",
    "resume": "it goes on from `stopped`",
    "nudge": "it is for `flying`",
    "speed": "it scales a running mission",
}


class Commander:
    def __init__(
        self, drone: DroneState, settings: FlightSettings, vehicle: Vehicle, queue: MissionQueue
    ) -> None:
        self.drone, self.settings, self.queue = drone, settings, queue
        self.estimates, self.health = Estimates(drone, settings, vehicle), HealthChecks()
        self.phase: Phase = Inactive()
        self.waiting_for = "the autopilot"  # the state is `connecting` until this is cleared
        self.takeoff: GeoReference | None = None
        self.scale = 1.0  # as the operator wants it
        self.now, self.elapsed = -math.inf, 0.0  # of the latest tick
        self._reason = ""
        self._outputs = Outputs()
        self._failsafes, self._pass_through = FailsafePolicy(), PassThrough()
        self._has_flown = False
        self._left_by_failsafe = False  # it was the autopilot that took over, and not a pilot
        self._frame_at_takeoff = drone.estimator

    @property
    def context(self) -> FlightContext:
        return FlightContext(
            self.now,
            self.elapsed,
            self.drone,
            self.estimates,
            self.settings,
            self._outputs,
            self.takeoff,
            self.scale * self.health.tracking_slowdown,
            self._reason,
        )

    @property
    def state(self) -> State:
        if self.waiting_for:
            return State.CONNECTING
        return self.phase.state or (State.READY if self.queue.mission else State.IDLE)

    @property
    def reason(self) -> str:
        return f"waiting for {self.waiting_for}" if self.waiting_for else self._reason

    @property
    def in_control(self) -> bool:
        return self.phase.control is not Control.WATCHING

    @property
    def next_takeoff(self) -> GeoReference | None:
        """The take-off point of a flight that started now."""
        return self.takeoff if self.drone.airborne else self.drone.fix

    @property
    def safe_to_exit(self) -> bool:
        """Whether the drone would come to no harm if the daemon ended now."""
        phase = self.phase
        return phase.request is None or (phase.request.confirmed and phase.placed is None)

    @property
    def sends_rates(self) -> bool:
        return self.phase.setpoint is not None and self.phase.setpoint.rate_setpoint is not None

    @property
    def comes_down_by_itself(self) -> bool:
        """Whether the autopilot returns or lands, and nobody has asked it to through Skyrail."""
        watching = not self.in_control and self.drone.airborne
        return watching and self._pass_through.comes_down_by_itself(self.drone)

    def stalled(self, now: float) -> bool:
        """Whether the tick is so overdue that whatever has arrived meanwhile is stale."""
        return STALL <= now - self.now < math.inf

    def wait_for(self, what: str) -> None:
        """What `connecting` still waits for. Empty ends that state."""
        self.waiting_for = what

    def load(self, mission: PlannedMission | None, reason: str) -> None:
        """A running mission is not replaced: the new one waits for its end."""
        self.queue.load(mission)
        if self.phase.state is None:
            self._reason = reason

    def note_heartbeat(self, now: float) -> None:
        self.health.link.heartbeat(now)

    def note_broker(self, heard_at: float | None) -> None:
        self.health.broker_heard_at = heard_at

    def note_failure(self, cause: Cause, detail: str = "") -> None:
        """The failsafes act on it at the next tick."""
        self._outputs.failures[cause] = detail

    def shut_down(self) -> None:
        self.health.shutting_down = True

    def tick(self, now: float) -> None:
        self.elapsed = now - self.now if math.isfinite(self.now) else 0.0
        self.now = now
        if self.elapsed >= STALL:
            self.drone.note_stall(now)
        self._keep_takeoff_point()
        try:
            self.estimates.update(now, self.elapsed, self.takeoff)
        except Exception as error:  # a stop on the path needs none of them
            log_failure("an estimate", error)
            self.note_failure(Cause.INTERNAL_ERROR, repr(error))
        reported, self._outputs.failures = self._outputs.failures, {}
        self._react(reported | self.health.inspect(self.context, self.phase))
        self._enter(self.phase.tick(self.context))
        self._pass_through.tick(self.context)

    def abandon(self, now: float, error: Exception) -> None:
        """After an error that leaves the mission in doubt: the autopilot's Hold, and `fault`."""
        drone, phase = self.drone, self.phase
        stalled = self.stalled(now) or self.elapsed >= STALL
        ours = phase.request and not (phase.request.overruled(drone) or stalled)
        was_fault = phase.state is State.FAULT
        self.now, self._outputs = now, Outputs(failures=self._outputs.failures)
        self.phase, context = Inactive(piloted=phase.piloted, fault_at=now), self.context
        if not was_fault:
            self._reason = Cause.INTERNAL_ERROR.explained(repr(error))
            context.announce("failsafe", self._reason, cause="internal_error", response="hold")
        if ours and phase.control in Control.COMMANDING:
            if phase.setpoint:
                # The autopilot keeps the last one until Hold begins: no spin, and no speed.
                context.send(Setpoint(drone.position_at(now), drone.yaw))
            if phase.arming:
                context.send(SwitchCommand.DISARM)
            else:
                self._pass_through.request(context, Mode.HOLD if drone.airborne else Mode.LAND)
        elif was_fault:
            self._pass_through.tick(context)
        with contextlib.suppress(Exception):  # the error may lie in these
            phase.leave(context)
            self.queue.set_running(None)

    def take_outputs(self) -> list[Output]:
        messages, self._outputs.messages = self._outputs.messages, []
        return messages

    def start(
        self,
        now: float,
        progress: float | Literal["saved"] | None = None,
        *,
        partial: bool = False,
        own_fence: Geofence | None = None,
    ) -> Preparation[list[str]]:
        """`own_fence` is the autopilot's. The result is what the operator should know."""
        drone = self.drone
        self._refuse_motion_while_shutting_down()
        if self.state not in (State.CONNECTING, State.IDLE):  # which have better refusals below
            self._require("start")
        mission, earlier = self.queue.mission_to_start(progress)
        preflight.check_drone(drone, now)
        takeoff, fix = self.next_takeoff, drone.fix
        if self.waiting_for or takeoff is None or fix is None:
            raise RefusedError(
                "not_ready",
                f"waiting for {self.waiting_for or 'a home position'}",
                remedy="try again in a moment",
            )
        entry = (earlier.progress if earlier else None) if progress == "saved" else progress
        checked = copy.copy(drone)

        def prepare() -> Completion[list[str]]:
            placed = place_mission(mission, self.settings, takeoff, fix, entry, earlier)
            placed, seconds = preflight.check_surroundings(
                placed, checked, self.settings, own_fence
            )

            def complete(now: float) -> list[str]:
                self._refuse_motion_while_shutting_down()
                preflight.check_drone(drone, now)
                preflight.check_still_there(drone, checked)
                preflight.check_battery(placed, self.context, seconds, partial=partial)
                return self._begin_flight(placed, now)

            return complete

        return prepare

    def _begin_flight(self, placed: PlacedMission, now: float) -> list[str]:
        drone = self.drone
        self.takeoff, self.scale, self._reason = placed.takeoff, 1.0, "start"
        self._has_flown, self._left_by_failsafe = True, False
        self._pass_through.cancel()
        self.health.begin_flight(drone)
        warnings = [*placed.warnings, *self._drift_warning(), *self._go_on(now, Clears.AT_START)]
        warnings += filter(None, [self.estimates.battery.doubt])
        context, request = self.context, self.phase.request
        self._enter(engage(context, placed, request) if drone.airborne else Arming(context, placed))
        return warnings

    def resume(self, now: float) -> list[str] | Preparation[list[str]]:
        self._refuse_motion_while_shutting_down()
        self._require("resume", self.phase.response is Response.STOP)
        executor = self.phase.executor
        if not (executor and executor.source.has_left_path and self.phase.resumes_mission):
            return self._resume(now)
        if self.state is not State.STOPPED:
            raise still_stopping()
        search = executor.rejoin_search()

        def complete(placed: PlacedMission, now: float) -> list[str]:
            self._refuse_motion_while_shutting_down()
            executor.rejoin(placed)
            return self._resume(now)

        return lambda: functools.partial(complete, search())

    def _resume(self, now: float) -> list[str]:
        phase = self.phase.resume(self.context)
        self._reason = "resume"
        self._enter(phase)
        return self._go_on(now, Clears.AT_RESUME)

    def set_scale(self, now: float, scale: float) -> list[str] | Preparation[list[str]]:
        """In `stopped`, this also resumes."""
        placed, response = self.phase.placed, self.phase.response
        goes_on = self.phase.resumes_mission and response in (None, Response.STOP)
        self._require("speed", placed is not None and goes_on)
        if scale != 1 and placed and placed.mission.plan.by_rates:
            raise RefusedError(
                "aerobatic",
                "this plan cannot be scaled, as its attitudes depend on its speed",
                remedy="fly it at scale 1",
            )
        outcome = self.resume(now) if response is Response.STOP else []
        self.scale = scale
        return outcome

    def nudge(self, right: float, up: float) -> None:
        if not (corridor := self.settings.nudge_corridor):
            raise RefusedError("disabled", "`nudge` is turned off: nudge_corridor is 0")
        self._require("nudge", self.phase.executor is not None)
        if executor := self.phase.executor:
            executor.source.nudge(right, up, corridor)

    def make_safe(self, command: str, *, has_token: bool = False) -> dict[str, Any]:
        """`stop`, `abort`, `return` or `land`. Returns what the reply should say.

        That is what remains a concern and, in aerobatics, where braking may have to wait, when the
        stop will come.
        """
        response, was_running, warnings = _COMMANDED[command], self.phase.placed, []
        if not self.in_control:
            warnings = self._pass_on(command, has_token)
        elif response is not Response.STOP or self.phase.response not in (response, Response.HOLD):
            warnings = self._failsafes.overrule(self.context, response)
            self._reason = command
            self._enter(self.phase.respond(self.context, response))
        self.health.link.end_with_mission()
        if command == "abort":
            self.queue.drop(was_running)
        return {
            **(self.phase.executor.source.stop() if self.phase.executor else {}),
            **({"warnings": warnings} if warnings else {}),
        }

    def _pass_on(self, command: str, has_token: bool) -> list[str]:
        drone, phase = self.drone, self.phase
        if command != "abort" and not math.isfinite(drone.heartbeat_time):
            return [self._pass_through.ask_once_heard(self.context, command, has_token=has_token)]
        if not drone.airborne and (command == "abort" or phase.state is not State.FAULT):
            return []
        # A failsafe that only hovers or sinks would leave the drone out of everybody's reach.
        stranded = self._left_by_failsafe and not self.comes_down_by_itself
        if command == "abort" or not drone.armed or (phase.piloted and not stranded):
            raise not_in_control(self.reason or self.state)
        self._pass_through.ask(self.context, command, has_token=has_token)
        return []

    def _refuse_motion_while_shutting_down(self) -> None:
        if self.health.shutting_down:
            raise RefusedError("wrong_state", Cause.SHUTTING_DOWN.explained(""))

    def _require(self, command: str, also: bool = True) -> None:
        if not (also and transitions.accepts(self.state, command)):
            raise RefusedError(
                "wrong_state", f"`{command}` does not apply in `{self.state}`: {_APPLIES[command]}"
            )

    def _go_on(self, now: float, event: Clears) -> list[str]:
        self._failsafes.clear(event)
        return self.health.link.excuse_absent_operator(now)

    def _drift_warning(self) -> list[str]:
        if not self.drone.airborne:
            self._frame_at_takeoff = self.drone.estimator
        if (drift := self.drone.estimator.metres_from(self._frame_at_takeoff)) <= LARGE_JUMP:
            return []
        return [
            f"the position estimate has jumped by {drift:.1f} m since the take-off, so the mission "
            "and its fences may lie that far from where they should: land, and start again"
        ]

    def _react(self, causes: ActiveCauses) -> None:
        context, phase = self.context, self.phase
        if (decision := self._failsafes.decide(context, causes, phase.control)) is None:
            return
        response, reason = decision
        if response is Response.RELEASE:
            self._left_by_failsafe = self.drone.in_failsafe_alone
            unheard = self._failsafes.counted_lately(Cause.TELEMETRY_STALE, self.now)
            if self._left_by_failsafe and unheard:
                response = Response.SILENCE
        if response is Response.SILENCE:
            if phase.state is not State.FAULT:
                self._reason = reason
            if Cause.LOOP_STALLED not in causes and Cause.TAKEN_OVER not in causes:
                phase.fall_silent(context)
            self._enter(Inactive(piloted=phase.piloted, fault_at=self.now))
        elif response > (phase.response or Response.SLOW):
            self._reason = reason
            released = response is Response.RELEASE
            self._enter(Inactive(piloted=True) if released else phase.respond(context, response))

    def _enter(self, phase: Phase) -> None:
        """Also carries out what the phase before has asked for."""
        outputs = self._outputs
        self._reason, self.scale = outputs.reason or self._reason, outputs.scale or self.scale
        outputs.reason = outputs.scale = None
        if executor := phase.executor or self.phase.executor:
            self.queue.follow(executor)
        if phase is not self.phase:
            self.phase.leave(self.context)
        self.phase = phase
        self.queue.set_running(phase.placed)

    def _keep_takeoff_point(self) -> None:
        """It moves with a drone that has not flown yet, and then only at each arming."""
        drone = self.drone
        if self.in_control:
            return
        if drone.airborne:
            self.takeoff, self._has_flown = self.takeoff or drone.home, True
        elif drone.armed or not self._has_flown:
            self.takeoff, self._frame_at_takeoff = drone.fix, drone.estimator
        if not drone.armed:
            self._left_by_failsafe = False
