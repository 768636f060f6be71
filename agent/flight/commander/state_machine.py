"""The flight state machine: commands and causes in, a state and outputs out.

A command either takes effect or raises RefusedError, and then has changed nothing.
"""

import contextlib
import math
from typing import Any, Literal

from agent.flight.commander.mission_queue import MissionQueue
from agent.flight.commander.pass_through import PassThrough, not_in_control
from agent.flight.context import FlightContext
from agent.flight.execution.nudge import NudgedPlayer
from agent.flight.failsafe.causes import ActiveCauses, Cause, Clears, Control, Response
from agent.flight.failsafe.health_checks import LARGE_JUMP, STALL, HealthChecks
from agent.flight.failsafe.policy import FailsafePolicy
from agent.flight.mission.placed import place_mission
from agent.flight.phases import preflight
from agent.flight.phases.control import Arming, Inactive, Offboard, Phase, engage
from agent.flight.types.drone_state import DroneState, GeoReference, Mode
from agent.flight.types.outputs import Output, Setpoint, SwitchCommand
from agent.flight.types.refusal import RefusedError
from agent.flight.types.settings import FlightSettings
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


class Commander:
    def __init__(
        self, drone: DroneState, settings: FlightSettings, vehicle: Vehicle, queue: MissionQueue
    ) -> None:
        self.context = FlightContext(drone, settings, vehicle)
        self.health = HealthChecks()
        self.queue = queue
        self.phase: Phase = Inactive()
        self.waiting_for = "the autopilot"  # the state is `connecting` until this is cleared
        self._failsafes, self._pass_through = FailsafePolicy(), PassThrough()
        self._has_flown = False
        self._left_by_failsafe = False  # it was the autopilot that took over, and not a pilot
        self._shift_at_takeoff: Triple = drone.shift
        self._unmeasured_until = -math.inf

    @property
    def state(self) -> State:
        if self.waiting_for:
            return State.CONNECTING
        return self.phase.state or (State.READY if self.queue.mission else State.IDLE)

    @property
    def reason(self) -> str:
        return f"waiting for {self.waiting_for}" if self.waiting_for else self.context.reason

    @property
    def next_takeoff(self) -> GeoReference | None:
        """The take-off point of a flight that started now."""
        return self.context.takeoff if self.context.drone.airborne else self.context.drone.fix

    @property
    def safe_to_exit(self) -> bool:
        """Whether the drone would come to no harm if the daemon ended now."""
        phase = self.phase
        return phase.request is None or (phase.request.confirmed and phase.placed is None)

    @property
    def sends_rates(self) -> bool:
        """Whether body rates are being sent."""
        return self.phase.setpoint is not None and self.phase.setpoint.rate_setpoint is not None

    @property
    def comes_down_by_itself(self) -> bool:
        """Whether the autopilot returns or lands, and nobody has asked it to through Skyrail."""
        watching = isinstance(self.phase, Inactive) and self.context.drone.airborne
        return watching and self._pass_through.comes_down_by_itself(self.context)

    def stalled(self, now: float) -> bool:
        """Whether the tick is so overdue that whatever has arrived meanwhile is stale."""
        return STALL <= now - self.context.now < math.inf and now > self._unmeasured_until

    def tick(self, now: float) -> None:
        context, excused = self.context, now <= self._unmeasured_until
        context.begin_tick(now)
        if excused:
            context.elapsed, self._unmeasured_until = 0.0, -math.inf
        if context.elapsed >= STALL:
            context.drone.stalled_at = now
        self._keep_takeoff_point()
        self._react(self.health.inspect(context, self.phase))
        self._enter(self.phase.tick(context))
        self._pass_through.tick(context)

    def abandon(self, now: float, error: Exception) -> None:
        """After an error that leaves the mission in doubt: the autopilot's Hold, and `fault`."""
        context, drone, phase = self.context, self.context.drone, self.phase
        stalled = self.stalled(now) or context.elapsed >= STALL
        ours = phase.request and not (phase.request.overruled(drone) or stalled)
        was_fault, context.now, context.outputs = phase.state is State.FAULT, now, []
        self.phase = Inactive(piloted=isinstance(phase, Inactive) and phase.piloted, fault_at=now)
        if not was_fault:
            context.reason = Cause.INTERNAL_ERROR.explained(repr(error))
            context.announce("failsafe", context.reason, cause="internal_error", response="hold")
        if ours and phase.control in Control.COMMANDING:
            if phase.setpoint:
                # The autopilot keeps the last one until Hold begins: no spin, and no speed.
                context.send(Setpoint(drone.position_at(now), drone.yaw))
            if isinstance(phase, Arming):
                context.send(SwitchCommand.DISARM)
            else:
                self._pass_through.request(context, Mode.HOLD if drone.airborne else Mode.LAND)
        elif was_fault:
            self._pass_through.tick(context)
        with contextlib.suppress(Exception):  # the error may lie in these
            if isinstance(phase, Offboard):
                phase.light.finish(context)
            self.queue.set_running(None)

    def take_outputs(self) -> list[Output]:
        outputs, self.context.outputs = self.context.outputs, []
        return outputs

    def start(
        self,
        now: float,
        progress: float | Literal["saved"] | None = None,
        *,
        partial: bool = False,
        own_fence: Geofence | None = None,
    ) -> list[str]:
        """`own_fence` is the autopilot's. Returns what the operator should know."""
        context, drone = self.context, self.context.drone
        self._refuse_motion_while_shutting_down()
        if self.state not in (
            State.IDLE,
            State.READY,
            State.HOLDING,
            State.PILOT,
            State.CONNECTING,
        ):
            raise self._wrong_state("start")
        mission, earlier = self.queue.mission_to_start(progress)
        preflight.check_drone(drone, now)
        takeoff = self.next_takeoff
        if self.waiting_for or takeoff is None or drone.fix is None:
            raise RefusedError("not_ready", f"waiting for {self.waiting_for or 'a home position'}")
        if progress == "saved":
            progress = earlier.progress if earlier else None
        # The checks may take long, also when they refuse. In these states nothing is streamed.
        self._unmeasured_until = now + _START_ALLOWANCE
        placed = place_mission(mission, context.settings, takeoff, drone.fix, progress, earlier)
        preflight.check_mission(placed, context, own_fence, partial=partial)
        context.takeoff, context.scale, context.tracking_slowdown, context.reason = (
            takeoff,
            1.0,
            1.0,
            "start",
        )
        self._has_flown, self._left_by_failsafe = True, False
        self._pass_through.cancel()
        self.health.begin_flight(drone)
        warnings = [*placed.warnings, *self._drift_warning(), *self._go_on(now, Clears.AT_START)]
        warnings += filter(None, [context.battery.doubt])
        request = self.phase.request
        self._enter(engage(context, placed, request) if drone.airborne else Arming(context, placed))
        return warnings

    def resume(self, now: float) -> list[str]:
        self._refuse_motion_while_shutting_down()
        if self.phase.response is not Response.STOP:
            raise self._wrong_state("resume")
        reason, self.context.reason = self.context.reason, "resume"
        try:
            self._enter(self.phase.resume(self.context))
        except RefusedError:
            self.context.reason = reason
            raise
        return self._go_on(now, Clears.AT_RESUME)

    def set_scale(self, now: float, scale: float) -> list[str]:
        """In `stopped`, this also resumes."""
        placed, response = self.phase.placed, self.phase.response
        if not (placed and self.phase.resumes_mission and response in (None, Response.STOP)):
            raise self._wrong_state("speed")
        if scale != 1 and isinstance(placed.mission.plan, AerobaticPlan):
            raise RefusedError(
                "aerobatic", "this plan cannot be scaled, as its attitudes depend on its speed"
            )
        warnings = self.resume(now) if response is Response.STOP else []
        self.context.scale = scale
        return warnings

    def nudge(self, right: float, up: float) -> None:
        corridor = self.context.settings.nudge_corridor
        if not corridor:
            raise RefusedError("disabled", "`nudge` is turned off: nudge_corridor is 0")
        if not isinstance(self.phase, Offboard) or self.state is not State.FLYING:
            raise self._wrong_state("nudge")
        if not isinstance(self.phase.executor.mission, NudgedPlayer):
            raise RefusedError("aerobatic", "a plan that is flown by body rates takes no `nudge`")
        self.phase.executor.mission.nudge(right, up, corridor)

    def make_safe(self, command: str, *, has_token: bool = False) -> dict[str, Any]:
        """`stop`, `abort`, `return` or `land`. Returns what the reply should say.

        That is what remains a concern and, in aerobatics, where braking may have to wait, when the
        stop will come.
        """
        response, was_running, warnings = _COMMANDED[command], self.phase.placed, []
        if isinstance(self.phase, Inactive):
            warnings = self._pass_on(self.phase, command, has_token)
        elif response is not Response.STOP or self.phase.response not in (response, Response.HOLD):
            warnings = self._failsafes.overrule(self.context, response)
            self.context.reason = command
            self._enter(self.phase.respond(self.context, response))
        self.health.link.end_with_mission()
        if command == "abort":
            self.queue.drop(was_running)
        manoeuvre = self.phase.executor.manoeuvre if isinstance(self.phase, Offboard) else None
        return {
            **(manoeuvre.stop() if manoeuvre else {}),
            **({"warnings": warnings} if warnings else {}),
        }

    def _pass_on(self, phase: Inactive, command: str, has_token: bool) -> list[str]:
        drone = self.context.drone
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
        return self.health.link.excuse_absent_operator(now)

    def _drift_warning(self) -> list[str]:
        drone = self.context.drone
        if not drone.airborne:
            self._shift_at_takeoff = drone.shift
        if (drift := math.dist(drone.shift, self._shift_at_takeoff)) <= LARGE_JUMP:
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
            self._left_by_failsafe = context.drone.in_failsafe_alone
            unheard = self._failsafes.counted_lately(Cause.TELEMETRY_STALE, context.now)
            if self._left_by_failsafe and unheard:
                response = Response.SILENCE
        if response is Response.SILENCE:
            if phase.state is not State.FAULT:
                context.reason = reason
            if Cause.LOOP_STALLED not in causes and Cause.TAKEN_OVER not in causes:
                phase.fall_silent(context)
            piloted = isinstance(phase, Inactive) and phase.piloted
            self._enter(Inactive(piloted=piloted, fault_at=context.now))
        elif response > (phase.response or Response.SLOW):
            context.reason = reason
            released = response is Response.RELEASE
            self._enter(Inactive(piloted=True) if released else phase.respond(context, response))

    def _enter(self, phase: Phase) -> None:
        for each in (self.phase, phase):
            if isinstance(each, Offboard):
                self.queue.follow(each.executor)
        if isinstance(self.phase, Offboard) and phase is not self.phase:
            self.phase.light.finish(self.context)
        self.phase = phase
        self.queue.set_running(phase.placed)

    def _keep_takeoff_point(self) -> None:
        """It moves with a drone that has not flown yet, and then only at each arming."""
        context, drone = self.context, self.context.drone
        if not isinstance(self.phase, Inactive):
            return
        if drone.airborne:
            context.takeoff, self._has_flown = context.takeoff or drone.home, True
        elif drone.armed or not self._has_flown:
            context.takeoff, self._shift_at_takeoff = drone.fix, drone.shift
        if not drone.armed:
            self._left_by_failsafe = False
