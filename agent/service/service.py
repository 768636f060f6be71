"""Joins the autopilot's protocol, the flight machine and the MQTT interface."""

import math
from collections.abc import Callable
from typing import Any

from agent.flight.commander.mission_queue import Hangar
from agent.flight.commander.state_machine import Machine
from agent.flight.error_log import log_failure
from agent.flight.failsafe.causes import Cause
from agent.flight.mission.planned import Job, same_place
from agent.flight.phases.control import Passive
from agent.flight.types import photo_record
from agent.flight.types.outputs import Event, LiftOff, Photo, Setpoint, Signal
from agent.flight.types.planning_inputs import Fit
from agent.flight.types.refusal import RefusedError
from agent.flight.types.settings import Rules
from agent.mavlink.autopilot import Autopilot
from agent.mavlink.checklist import checklist, several_drones
from agent.mavlink.parameters import limits, review
from agent.mavlink.parameters.setpoint_loss import setpoint_loss
from agent.mavlink.port import Message
from agent.mqtt import messages, requests
from agent.service import readings
from agent.service.expiry import Expiry
from agent.service.reporter import Publish, Reporter
from agent.service.shield import ShieldedArchive, shielded
from agent.service.storage_port import Archive
from planners.pipeline.aerobatic.plan import AerobaticPlan
from planners.vehicle.description import Vehicle

TICK = 0.02  # s
STEERING_TICK = 0.01

_TELEMETRY_PERIOD = 0.1
_BOOKMARK_PERIOD = 0.5
_PATIENCE = 10.0  # s after which `connecting` ends even without a position or armability
_LOG_LINGERS = 3.0  # s after our part in a flight has ended on the ground
RETAINED = RefusedError("retained", "a retained request is never acted on: publish it unretained")


class Service:
    def __init__(
        self,
        vehicle: Vehicle,
        rules: Rules,
        hangar: Hangar,
        *,
        send: Callable[[Message], None],
        publish: Publish,
        archive: Archive,
        now: float,
    ) -> None:
        self.vehicle, self.rules, self.hangar = vehicle, rules, hangar
        self._archive = ShieldedArchive(archive)
        self.autopilot = Autopilot(send, rules.light, rules.mavlink_system, vehicle)
        self.machine = Machine(self.autopilot.seen, rules, vehicle, hangar)
        self.reporter = Reporter(self.machine, publish, self._archive, now)
        self.preparing = "the planner"  # cleared by whoever plans, once missions can be flown
        self.cancel_uploads: Callable[[requests.Id | None], int] = lambda upload: 0
        self._expiry = Expiry(rules)
        self._autopilot_found_at = math.inf
        self._telemetry_due = self._bookmark_due = now
        self._log_ends_at = math.inf
        self._longest_tick = 0.0
        self.reporter.state(now)

    @property
    def period(self) -> float:
        """Seconds until the next tick."""
        return STEERING_TICK if self.machine.steers else TICK

    def tick(self, now: float) -> None:
        """Never raises."""
        machine = self.machine
        stalled = machine.stalled(now)
        try:
            if machine.waiting_for:
                machine.waiting_for = self._waiting_for(now)
            machine.tick(now)
            self._dispatch(now)
        except Exception as error:
            self._abandon(now, error)
        try:
            # A command that waited out a stall in the socket must not find its token still good.
            self.reporter.state(now, force=stalled)
            self.autopilot.tick(now, watch_mode=not isinstance(machine.phase, Passive))
            while self.autopilot.payload.events:
                self.reporter.event(self.autopilot.payload.events.pop(0), now)
            self._report(now)
        except Exception as error:
            log_failure("reporting", error)
            machine.deck.raised[Cause.INTERNAL_ERROR] = repr(error)

    def on_command(self, payload: bytes, retained: bool, now: float) -> None:
        """Never raises."""
        if self.machine.stalled(now) or not math.isfinite(self.machine.deck.now):
            self.tick(now)
        try:
            self._answer(payload, retained, now)
        except Exception as error:
            self._abandon(now, error)
            shielded(self.reporter.state, now)
            message = f"{error!r}: Skyrail has left the drone to the autopilot, as in `fault`"
            refusal = RefusedError("internal_error", message)
            shielded(lambda: self.reporter.reply(requests.peek_id(payload), refusal))

    def load(self, job: Job | None, now: float, reason: str) -> None:
        """A running mission is not replaced: the new one waits for its end."""
        self.hangar.load(job)
        if self.machine.phase.state is None:
            self.machine.deck.reason = reason
        self.reporter.state(now)

    def warn(self, cause: str, message: str, now: float) -> None:
        self.reporter.event(Event("warning", message, {"cause": cause, "response": "warn"}), now)

    def fit(self, job: Job | None = None) -> Fit:
        """What a plan should be made for now; `job` if it is one that is loaded already."""
        vehicle, autopilot, takeoff = self.vehicle, self.autopilot, self.machine.next_takeoff
        place = (job and self.hangar.bookmark(job)) or takeoff
        origin, dialect = place.origin if place else None, autopilot.dialect
        if dialect is None:
            return Fit(vehicle.limits, origin)
        vehicle = vehicle.tightened(limits.limits(dialect, autopilot.parameters))
        loss = setpoint_loss(dialect, autopilot.parameters)
        return Fit(vehicle.limits, origin, dialect.takes_rates, loss)

    def fits(self, job: Job) -> bool:
        fit = self.fit(job)
        in_place = not job.pinned or same_place(fit.takeoff, job.fit.takeoff)
        return fit._replace(takeoff=job.fit.takeoff) == job.fit and in_place

    def save_progress(self, now: float) -> None:
        self._bookmark_due = now + _BOOKMARK_PERIOD
        for key, bookmark in self.hangar.take_unsaved().items():
            self._archive.save_bookmark(key, bookmark)

    def _abandon(self, now: float, error: Exception) -> None:
        shielded(self.machine.abandon, now, error)
        for signal in self.machine.take_signals():
            shielded(self._send, signal, now)
        log_failure("the flight", error)

    def _report(self, now: float) -> None:
        self._longest_tick = max(self._longest_tick, self.machine.deck.elapsed)
        if now >= self._telemetry_due - TICK / 2:
            self._telemetry_due = max(self._telemetry_due, now - TICK) + _TELEMETRY_PERIOD
            timing = {
                "time": self.reporter.uptime(now),
                "longest_tick": round(self._longest_tick, 4),
            }
            self.reporter.report("telemetry", now, readings.telemetry(self.machine) | timing)
            self._longest_tick = 0.0
            self._close_finished_log(now)
        if now >= self._bookmark_due:
            self.save_progress(now)

    def _answer(self, payload: bytes, retained: bool, now: float) -> None:
        try:
            data = requests.decode_command(payload)
        except RefusedError as refusal:
            self.reporter.reply(requests.peek_id(payload), refusal, digest=b"unreadable")
            return
        if data.get("command") == "heartbeat":
            if not retained:
                self.machine.guards.link.heartbeat(now)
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
                self._archive.record("command", now, _for_log(data, request, is_stop))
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
            checks = checklist(self.autopilot, self.vehicle, self.rules, now)
            return {"checks": [check.model_dump() for check in checks]}
        if isinstance(command, messages.Cancel):
            return {"cancelled": self.cancel_uploads(command.upload)}
        if command.token != self.reporter.token:
            problem = "is missing" if command.token is None else "is not the current one"
            raise RefusedError("bad_token", f"token: {problem}; echo that of the latest `state`")
        if isinstance(command, messages.Start):
            return self._start(command, now)
        if isinstance(command, messages.Nudge):
            self.machine.nudge(command.right, command.up)
            return {}
        if isinstance(command, messages.Speed):
            warnings = self.machine.set_scale(now, command.scale)
        else:
            warnings = self.machine.resume(now)
        return {"warnings": warnings} if warnings else {}

    def _make_safe(self, command: str, token: object) -> dict[str, Any]:
        outcome = self.machine.make_safe(command, has_token=token == self.reporter.token)
        if command == "abort" and self.hangar.next_job is None:
            self._archive.unload_mission()
        return outcome

    def _start(self, command: messages.Start, now: float) -> dict[str, Any]:
        autopilot, job = self.autopilot, self.hangar.job
        dialect = autopilot.dialect
        if others := autopilot.other_drones(now):
            raise RefusedError("not_ready", several_drones(autopilot, others))
        values, seen = autopilot.parameters, autopilot.seen
        advice = review.advice(dialect, values, self.vehicle, seen) if dialect else []
        dangers = [each.message for each in advice if each.forbids_flight]
        if job and isinstance(job.plan, AerobaticPlan):
            dangers += filter(None, [review.danger_to_aerobatics(values)])
        if dangers:
            raise RefusedError("unsafe_parameter", "; ".join(dangers))
        if job and not self.hangar.running and not self.fits(job):
            raise RefusedError("not_ready", "the plan is being fitted to the drone: try again")
        fence, unknown = autopilot.own_fence.geofence() if autopilot.own_fence else (None, "")
        warnings = self.machine.start(
            now, command.progress, partial=command.partial, own_fence=fence
        )
        if unknown:
            warnings.append(f"the autopilot's own fence is not checked in full, as {unknown}")
        self._archive.begin_flight(now)
        self._log_ends_at = now + _LOG_LINGERS
        if course := self.machine.phase.course:
            about = {"name": dialect and dialect.name, "parameters": dict(autopilot.parameters)}
            record = readings.flight_record(course, self.machine.deck, about)
            self._archive.record("flight", now, record)
        for each in advice:
            self.warn("parameter", each.message, now)
        for warning in warnings:
            self.warn("start", warning, now)
        return {"warnings": [*warnings, *(each.message for each in advice)]}

    def _dispatch(self, now: float) -> None:
        for signal in self.machine.take_signals():
            self._send(signal, now)

    def _send(self, signal: Signal, now: float) -> None:
        if isinstance(signal, Setpoint):
            self.autopilot.fly(signal, now)
            record = readings.setpoint_record(signal, self.machine.deck)
            self._archive.record("setpoint", now, record)
        elif isinstance(signal, Event):
            self.reporter.event(signal, now)
        elif isinstance(signal, Photo):
            # On record first: a photo that the log lacks would be taken twice.
            record = photo_record.record(signal, self.autopilot.seen, now)
            self._archive.record("order", now, {"order": "photo", **record})
            self.save_progress(now)
            self._archive.checkpoint()
            self.autopilot.payload.photograph(signal, now)
        else:
            self.autopilot.order(signal, now)
            name = "lift_off" if isinstance(signal, LiftOff) else signal.name.lower()
            self._archive.record("order", now, {"order": name})

    def _waiting_for(self, now: float) -> str:
        seen, job = self.autopilot.seen, self.hangar.job
        if not seen.connected(now):
            heard = "" if self.autopilot.dialect else self.autopilot.passed_over
            return f"the autopilot: {heard}" if heard else "the autopilot"
        self._autopilot_found_at = min(self._autopilot_found_at, now)
        if not self.autopilot.settings_read:
            return "the autopilot's parameters"
        if self.preparing or (job and not self.fits(job)):
            return self.preparing or "the planner"
        fit_to_fly = seen.located(now) and not seen.unarmable
        if not fit_to_fly and now - self._autopilot_found_at < _PATIENCE:
            return "the autopilot's position and pre-arm checks"
        return ""

    def _close_finished_log(self, now: float) -> None:
        """The log follows the drone until it is down, whoever flies it."""
        seen = self.autopilot.seen
        if self._log_ends_at == math.inf:
            return
        if self.machine.phase.request or (seen.armed and seen.connected(now)):
            self._log_ends_at = now + _LOG_LINGERS
        elif now > self._log_ends_at:
            self._log_ends_at = math.inf
            self._archive.end_flight()


def _for_log(data: dict[str, Any], request: requests.Id | None, is_stop: bool) -> dict[str, Any]:
    if is_stop:
        return {"id": request, "command": "stop"}
    return {key: value for key, value in data.items() if key != "token"}
