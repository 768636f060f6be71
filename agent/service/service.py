"""Joins the autopilot's protocol, the commander and the MQTT interface."""

import math
from collections.abc import Callable
from typing import Any

from agent.flight.commander.mission_queue import MissionQueue
from agent.flight.commander.state_machine import Commander
from agent.flight.error_log import log_failure
from agent.flight.failsafe.causes import Cause
from agent.flight.mission.planned import PlannedMission, same_place
from agent.flight.types import photo_record
from agent.flight.types.outputs import Event, LiftOff, Output, Photo, Setpoint
from agent.flight.types.planning_inputs import PlanningInputs
from agent.flight.types.refusal import RefusedError
from agent.flight.types.settings import FlightSettings
from agent.mavlink.autopilot import Autopilot
from agent.mavlink.checklist import checklist, several_drones
from agent.mavlink.parameters import limits, review
from agent.mavlink.parameters.setpoint_loss import setpoint_loss
from agent.mavlink.port import Message
from agent.mqtt import messages, requests
from agent.service import readings
from agent.service.expiry import Expiry
from agent.service.reporter import Publish, Reporter
from agent.service.shield import ShieldedStorage, shielded
from agent.service.storage_port import Storage
from planners.vehicle.description import Vehicle

TICK = 0.02  # s
RATE_CONTROL_TICK = 0.01

_TELEMETRY_PERIOD = 0.1
_SAVE_PERIOD = 0.5
_PATIENCE = 10.0  # s after which `connecting` ends even without a position or armability
_LOG_LINGERS = 3.0  # s after our part in a flight has ended on the ground
RETAINED = RefusedError("retained", "a retained request is never acted on: publish it unretained")


class Service:
    def __init__(
        self,
        vehicle: Vehicle,
        settings: FlightSettings,
        queue: MissionQueue,
        *,
        send: Callable[[Message], None],
        publish: Publish,
        storage: Storage,
        now: float,
    ) -> None:
        self.vehicle, self.settings, self.queue = vehicle, settings, queue
        self._storage = ShieldedStorage(storage)
        self.autopilot = Autopilot(send, settings.light, settings.mavlink_system, vehicle)
        self.commander = Commander(self.autopilot.drone, settings, vehicle, queue)
        self.reporter = Reporter(self.commander, publish, self._storage, now)
        self.preparing = "the planner"  # cleared by whoever plans, once missions can be flown
        self.cancel_uploads: Callable[[requests.Id | None], int] = lambda upload: 0
        self._expiry = Expiry(settings)
        self._autopilot_found_at = math.inf
        self._telemetry_due = self._save_due = now
        self._log_ends_at = math.inf
        self._longest_tick = 0.0
        self.reporter.state(now)

    @property
    def period(self) -> float:
        """Seconds until the next tick."""
        return RATE_CONTROL_TICK if self.commander.sends_rates else TICK

    def tick(self, now: float) -> None:
        """Never raises."""
        commander = self.commander
        stalled = commander.stalled(now)
        try:
            if commander.waiting_for:
                commander.wait_for(self._waiting_for(now))
            commander.tick(now)
            self._dispatch(now)
        except Exception as error:
            self._abandon(now, error)
        try:
            # A command that waited out a stall in the socket must not find its token still good.
            self.reporter.state(now, force=stalled)
            self.autopilot.tick(now, watch_mode=commander.in_control)
            while self.autopilot.payload.events:
                self.reporter.event(self.autopilot.payload.events.pop(0), now)
            self._report(now)
        except Exception as error:
            log_failure("reporting", error)
            commander.note_failure(Cause.INTERNAL_ERROR, repr(error))

    def on_command(self, payload: bytes, retained: bool, now: float) -> None:
        """Never raises."""
        if self.commander.stalled(now) or not math.isfinite(self.commander.now):
            self.tick(now)
        try:
            self._answer(payload, retained, now)
        except Exception as error:
            self._abandon(now, error)
            shielded(self.reporter.state, now)
            message = f"{error!r}: Skyrail has left the drone to the autopilot, as in `fault`"
            refusal = RefusedError("internal_error", message)
            shielded(lambda: self.reporter.reply(requests.peek_id(payload), refusal))

    def load(self, mission: PlannedMission | None, now: float, reason: str) -> None:
        self.commander.load(mission, reason)
        self.reporter.state(now)

    def warn(self, cause: str, message: str, now: float) -> None:
        self.reporter.event(Event("warning", message, {"cause": cause, "response": "warn"}), now)

    def planning_inputs(self, mission: PlannedMission | None = None) -> PlanningInputs:
        """What a plan should be made for now; `mission` if it is one that is loaded already."""
        vehicle, autopilot, takeoff = self.vehicle, self.autopilot, self.commander.next_takeoff
        place = (mission and self.queue.resume_point(mission)) or takeoff
        origin, firmware = place.origin if place else None, autopilot.firmware
        if firmware is None:
            return PlanningInputs(vehicle.limits, origin)
        vehicle = vehicle.tightened(limits.limits(firmware, autopilot.parameters))
        loss = setpoint_loss(firmware, autopilot.parameters)
        return PlanningInputs(vehicle.limits, origin, firmware.takes_rates, loss)

    def fits(self, mission: PlannedMission) -> bool:
        inputs = self.planning_inputs(mission)
        in_place = not mission.pinned or same_place(inputs.takeoff, mission.inputs.takeoff)
        return inputs._replace(takeoff=mission.inputs.takeoff) == mission.inputs and in_place

    def save_progress(self, now: float) -> None:
        self._save_due = now + _SAVE_PERIOD
        for key, resume_point in self.queue.take_unsaved().items():
            self._storage.save_resume_point(key, resume_point)

    def _abandon(self, now: float, error: Exception) -> None:
        shielded(self.commander.abandon, now, error)
        for output in self.commander.take_outputs():
            shielded(self._send, output, now)
        log_failure("the flight", error)

    def _report(self, now: float) -> None:
        self._longest_tick = max(self._longest_tick, self.commander.elapsed)
        if now >= self._telemetry_due - TICK / 2:
            self._telemetry_due = max(self._telemetry_due, now - TICK) + _TELEMETRY_PERIOD
            timing = {
                "time": self.reporter.uptime(now),
                "longest_tick": round(self._longest_tick, 4),
            }
            self.reporter.report("telemetry", now, readings.telemetry(self.commander) | timing)
            self._longest_tick = 0.0
            self._close_finished_log(now)
        if now >= self._save_due:
            self.save_progress(now)

    def _answer(self, payload: bytes, retained: bool, now: float) -> None:
        try:
            data = requests.decode_command(payload)
        except RefusedError as refusal:
            self.reporter.reply(requests.peek_id(payload), refusal, digest=b"unreadable")
            return
        if data.get("command") == "heartbeat":
            if not retained:
                self.commander.note_heartbeat(now)
            return
        request, is_stop = requests.usable_id(data.get("id")), requests.is_stop(data)
        digest = requests.digest(data)
        earlier = self.reporter.earlier_answer(request, digest)
        if earlier and not is_stop:
            self.reporter.repeat(earlier)
            return
        # What the autopilot has just reported may have spent the token.
        self.reporter.state(now)
        outcome: dict[str, Any] | RefusedError
        try:
            if retained:
                raise RETAINED.with_traceback(None)
            outcome = (
                self._make_safe("stop", data.get("token")) if is_stop else self._obey(data, now)
            )
        except RefusedError as refusal:
            outcome = refusal
        else:
            if data["command"] != "check":
                self._storage.record("command", now, _for_log(data, request, is_stop))
            self._dispatch(now)
            # So that a `start` or `resume` that this has overtaken finds its token spent.
            overtakes = is_stop or data["command"] in ("abort", "return", "land")
            self.reporter.state(now, force=overtakes)
        fleeting = data.get("command") == "nudge"
        self.reporter.reply(
            request, outcome, digest=digest, repeated=bool(earlier), fleeting=fleeting
        )

    def _obey(self, data: dict[str, Any], now: float) -> dict[str, Any]:
        command = requests.parse_command(data)
        with self._expiry.checked(command.command, command.as_of, self.reporter.uptime(now)):
            return self._carry_out(command, now)

    def _carry_out(self, command: messages.Command, now: float) -> dict[str, Any]:
        if isinstance(command, messages.MakeSafe):
            return self._make_safe(command.command, command.token)
        if isinstance(command, messages.Inspect | messages.Heartbeat):
            checks = checklist(self.autopilot, self.vehicle, self.settings, now)
            return {"checks": [check.model_dump() for check in checks]}
        if isinstance(command, messages.Cancel):
            return {"cancelled": self.cancel_uploads(command.upload)}
        if command.token != self.reporter.token:
            problem = "is missing" if command.token is None else "is not the current one"
            raise RefusedError("bad_token", f"token: {problem}; echo that of the latest `state`")
        if isinstance(command, messages.Start):
            return self._start(command, now)
        if isinstance(command, messages.Nudge):
            self.commander.nudge(command.right, command.up)
            return {}
        if isinstance(command, messages.Speed):
            warnings = self.commander.set_scale(now, command.scale)
        else:
            warnings = self.commander.resume(now)
        return {"warnings": warnings} if warnings else {}

    def _make_safe(self, command: str, token: object) -> dict[str, Any]:
        outcome = self.commander.make_safe(command, has_token=token == self.reporter.token)
        if command == "abort" and self.queue.next_mission is None:
            self._storage.unload_mission()
        return outcome

    def _start(self, command: messages.Start, now: float) -> dict[str, Any]:
        autopilot, mission = self.autopilot, self.queue.mission
        firmware = autopilot.firmware
        if others := autopilot.other_drones(now):
            raise RefusedError("not_ready", several_drones(autopilot, others))
        values, drone = autopilot.parameters, autopilot.drone
        advice = review.advice(firmware, values, self.vehicle, drone) if firmware else []
        dangers = [each.message for each in advice if each.forbids_flight]
        if mission and mission.plan.by_rates:
            dangers += filter(None, [review.danger_to_aerobatics(values)])
        if dangers:
            raise RefusedError("unsafe_parameter", "; ".join(dangers))
        if mission and not self.queue.running and not self.fits(mission):
            raise RefusedError("not_ready", "the plan is being fitted to the drone: try again")
        fence, unknown = autopilot.own_fence.geofence() if autopilot.own_fence else (None, "")
        warnings = self.commander.start(
            now, command.progress, partial=command.partial, own_fence=fence
        )
        if unknown:
            warnings.append(f"the autopilot's own fence is not checked in full, as {unknown}")
        self._storage.begin_flight(now)
        self._log_ends_at = now + _LOG_LINGERS
        if placed := self.commander.phase.placed:
            about = {"name": firmware and firmware.name, "parameters": dict(autopilot.parameters)}
            record = readings.flight_record(placed, self.commander.context, about)
            self._storage.record("flight", now, record)
        for each in advice:
            self.warn("parameter", each.message, now)
        for warning in warnings:
            self.warn("start", warning, now)
        return {"warnings": [*warnings, *(each.message for each in advice)]}

    def _dispatch(self, now: float) -> None:
        for output in self.commander.take_outputs():
            self._send(output, now)

    def _send(self, output: Output, now: float) -> None:
        if isinstance(output, Setpoint):
            self.autopilot.fly(output, now)
            record = readings.setpoint_record(output, self.commander.context)
            self._storage.record("setpoint", now, record)
        elif isinstance(output, Event):
            self.reporter.event(output, now)
        elif isinstance(output, Photo):
            # On record first: a photo that the log lacks would be taken twice.
            record = photo_record.record(output, self.autopilot.drone, now)
            self._storage.record("order", now, {"order": "photo", **record})
            self.save_progress(now)
            self._storage.checkpoint()
            self.autopilot.payload.photograph(output, now)
        else:
            self.autopilot.order(output, now)
            name = "lift_off" if isinstance(output, LiftOff) else output.name.lower()
            self._storage.record("order", now, {"order": name})

    def _waiting_for(self, now: float) -> str:
        drone, mission = self.autopilot.drone, self.queue.mission
        if not drone.connected(now):
            heard = "" if self.autopilot.firmware else self.autopilot.passed_over
            return f"the autopilot: {heard}" if heard else "the autopilot"
        self._autopilot_found_at = min(self._autopilot_found_at, now)
        if not self.autopilot.settings_read:
            return "the autopilot's parameters"
        if self.preparing or (mission and not self.fits(mission)):
            return self.preparing or "the planner"
        fit_to_fly = drone.located(now) and not drone.unarmable
        if not fit_to_fly and now - self._autopilot_found_at < _PATIENCE:
            return "the autopilot's position and pre-arm checks"
        return ""

    def _close_finished_log(self, now: float) -> None:
        """The log follows the drone until it is down, whoever flies it."""
        drone = self.autopilot.drone
        if self._log_ends_at == math.inf:
            return
        if self.commander.phase.request or (drone.armed and drone.connected(now)):
            self._log_ends_at = now + _LOG_LINGERS
        elif now > self._log_ends_at:
            self._log_ends_at = math.inf
            self._storage.end_flight()


def _for_log(data: dict[str, Any], request: requests.Id | None, is_stop: bool) -> dict[str, Any]:
    if is_stop:
        return {"id": request, "command": "stop"}
    return {key: value for key, value in data.items() if key != "token"}
