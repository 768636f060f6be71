"""Joins the autopilot's protocol, the commander and the MQTT interface."""

import functools
import math
import operator
from collections.abc import Callable
from typing import Any

from agent.flight.commander.mission_queue import MissionQueue
from agent.flight.commander.preparation import Preparation
from agent.flight.commander.state_machine import Commander
from agent.flight.error_log import log_failure
from agent.flight.failsafe.causes import Cause
from agent.flight.mission.planned import PlannedMission
from agent.flight.types import photo_record
from agent.flight.types.background import BackgroundTask
from agent.flight.types.outputs import (
    Event,
    Gripper,
    LiftOff,
    Output,
    Photo,
    Servos,
    Setpoint,
    Zoom,
    warning,
)
from agent.flight.types.planning_inputs import PlanningInputs
from agent.flight.types.refusal import RefusedError
from agent.flight.types.settings import FlightSettings
from agent.mavlink.autopilot import Autopilot
from agent.mavlink.parameters import limits
from agent.mavlink.parameters.setpoint_loss import setpoint_loss
from agent.mavlink.port import Message
from agent.mqtt import requests
from agent.service import readings
from agent.service.camera_control import CameraControl
from agent.service.commands import Commands
from agent.service.outlines import outlines
from agent.service.reporter import Publish, Reporter
from agent.service.shield import ShieldedStorage, shielded
from agent.service.storage_port import Storage
from agent.service.telemetry_schedule import TelemetrySchedule
from planners.vehicle.description import Vehicle

TICK = 0.02  # s
RATE_CONTROL_TICK = 0.01

_LOGGED_RATE = 10.0  # Hz of telemetry in the flight log, whatever the link carries
_NOW_AND_THEN = 10  # one telemetry in so many has the keys that are long, or seldom needed
_THIN = 2.0  # Hz of telemetry, at which it also has fewer digits
_SAVE_PERIOD = 0.5
_PATIENCE = 10.0  # s after which `connecting` ends even without a position or armability
_LOG_LINGERS = 3.0  # s after our part in a flight has ended on the ground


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
        self.storage = ShieldedStorage(storage)
        self.autopilot = Autopilot(send, settings, vehicle)
        self.commander = Commander(self.autopilot.drone, settings, vehicle, queue)
        self.reporter = Reporter(self.commander, publish, self.storage, now)
        self.preparing = "the planner"  # cleared by whoever plans, once missions can be flown
        self.cancel_uploads: Callable[[requests.Id | None], int] = lambda upload: 0
        # The daemon puts threads here. In virtual time nothing takes long.
        self.run_aside: Callable[[Preparation[None], float], None] = _run_at_once
        self.run_in_background: Callable[[Callable[[], None]], object] = operator.call
        self.camera = CameraControl(self.commander, self.autopilot.payload, vehicle.gimbal)
        self.commands = Commands(self)
        self._stored_changes = queue.changes
        self._autopilot_found_at = math.inf
        self._telemetry_sent = 0
        self.telemetry_rate = settings.telemetry_rate  # the daemon lowers it for a thin link
        self.is_all_stored = True  # as the daemon finds
        self._is_flight_unstored = False
        self._logging, self._publishing = TelemetrySchedule(TICK), TelemetrySchedule(TICK)
        self._save_due = now
        self._log_ends_at = math.inf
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
            self.camera.tick(now)
            self.dispatch(now)
            if commander.next_is_due and not self.autopilot.payload.awaits_photo:
                self.commands.start_next(now)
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
        self._in_loop(lambda now: self.commands.answer(payload, retained, now), now, payload)

    def load(
        self, mission: PlannedMission | None, now: float, reason: str, *, append: bool = False
    ) -> list[str]:
        """Returns the ids of the waiting missions that it has replaced."""
        replaced = self.queue.load(mission, append=append)
        if self.queue.mission is mission:
            self.commander.note_loading(reason)
        self.reporter.state(now)
        return [each.plan.mission_id for each in replaced]

    def refit(self, old: PlannedMission, new: PlannedMission | None, now: float, why: str) -> None:
        if self.queue.mission is old:
            self.commander.note_loading(why)
        self.queue.refit(old, new)
        self.reporter.state(now)

    def save_queue(self) -> None:
        if self._stored_changes != self.queue.changes:
            self._stored_changes = self.queue.changes
            self.storage.save_queue([(each.key, each.document) for each in self.queue.missions])

    def warn(self, cause: str, message: str, now: float) -> None:
        self.reporter.event(warning(cause, message), now)

    def note_storage(self, is_all_stored: bool, now: float) -> None:
        """Says once after each flight when the power can be cut."""
        self.is_all_stored = is_all_stored
        if is_all_stored and self._is_flight_unstored:
            self._is_flight_unstored = False
            message = "nothing waits for the disk, so the power can be cut"
            self.reporter.event(Event("stored", message, {}), now)

    def planning_inputs(self, mission: PlannedMission | None = None) -> PlanningInputs:
        """What a plan should be made for now; `mission` if it is one that is loaded already."""
        vehicle, autopilot, takeoff = self.vehicle, self.autopilot, self.commander.next_takeoff
        inputs = PlanningInputs(vehicle.limits)
        if earlier := mission and self.queue.resume_point(mission):
            inputs = earlier.inputs_of(inputs)
        elif takeoff:
            inputs = inputs._replace(takeoff=takeoff.origin, takeoff_altitude=takeoff.amsl)
        if (firmware := autopilot.firmware) is None:
            return inputs
        return inputs._replace(
            limits=vehicle.tightened(limits.limits(firmware, autopilot.parameters)).limits,
            takes_rates=firmware.takes_rates,
            setpoint_loss=setpoint_loss(firmware, autopilot.parameters),
        )

    def fits(self, mission: PlannedMission) -> bool:
        return mission.fits(self.planning_inputs(mission))

    def save_progress(self, now: float) -> None:
        self._save_due = now + _SAVE_PERIOD
        for key, resume_point in self.queue.take_unsaved().items():
            self.storage.save_resume_point(key, resume_point)
        self.save_queue()

    def _abandon(self, now: float, error: Exception) -> None:
        shielded(self.commander.abandon, now, error)
        for output in self.commander.take_outputs():
            shielded(self._send, output, now)
        log_failure("the flight", error)

    def _now_and_then(self, rate: float) -> dict[str, Any]:
        self._telemetry_sent += 1
        if self._telemetry_sent % _NOW_AND_THEN:
            return {}
        drawn = outlines(self.commander) if rate > _THIN else {}
        return drawn | {"last_event": self.reporter.last_event}

    def _report(self, now: float) -> None:
        elapsed, rate = self.commander.elapsed, self.telemetry_rate
        logged = self._logging.take_due(now, elapsed, _LOGGED_RATE)
        published = self._publishing.take_due(now, elapsed, rate)
        if logged is not None or published is not None:
            report = readings.telemetry(self.commander, self.autopilot.payload)
            report |= {"time": self.reporter.uptime(now), "rate": round(rate, 2)}
            if published is not None:
                sent = report | {"longest_tick": published, "stored": self.is_all_stored}
                sent |= self._now_and_then(rate)
                self.reporter.publish("telemetry", readings.coarse(sent) if rate <= _THIN else sent)
            if logged is not None:
                self.storage.record("telemetry", now, report | {"longest_tick": logged})
                self._close_finished_log(now)
        if now >= self._save_due:
            self.save_progress(now)

    def _in_loop(self, work: Callable[[float], object], now: float, payload: bytes) -> None:
        """Does some of the work for the command in `payload`. Never raises."""
        if self.commander.stalled(now) or not math.isfinite(self.commander.now):
            self.tick(now)
        try:
            work(now)
        except Exception as error:
            self._abandon(now, error)
            shielded(self.reporter.state, now)
            message = f"{error!r}: Skyrail has left the drone to the autopilot, as in `fault`"
            refusal = RefusedError("internal_error", message)
            shielded(lambda: self.reporter.reply(requests.peek_id(payload), refusal))

    def prepare(self, preparation: Preparation[None], payload: bytes, now: float) -> None:
        """Has the slow part of the command in `payload` done, and then the rest in the loop."""
        self.run_aside(
            lambda: functools.partial(self._in_loop, preparation(), payload=payload), now
        )

    def begin_flight(self, now: float) -> None:
        self.camera.begin_flight(now)
        self.storage.begin_flight(now)
        self._is_flight_unstored = True
        self._log_ends_at = now + _LOG_LINGERS
        if placed := self.commander.phase.placed:
            firmware, parameters = self.autopilot.firmware, dict(self.autopilot.parameters)
            about = {"name": firmware and firmware.name, "parameters": parameters}
            record = readings.flight_record(placed, self.commander.context._replace(now=now), about)
            self.storage.record("flight", now, record)

    def dispatch(self, now: float) -> None:
        for output in self.commander.take_outputs():
            self._send(output, now)

    def photograph(self, photo: Photo, now: float) -> None:
        # On record first: a photo that the log lacks would be taken twice.
        record = photo_record.record(photo, self.autopilot.drone, now)
        self.storage.record("order", now, {"order": "photo", **record})
        self.save_progress(now)
        self.storage.checkpoint()
        self.autopilot.payload.photograph(photo, now)

    def _send(self, output: Output, now: float) -> None:
        if isinstance(output, Setpoint):
            self.autopilot.fly(output, now)
            record = readings.setpoint_record(output, self.commander.context)
            self.storage.record("setpoint", now, record)
        elif isinstance(output, BackgroundTask):
            self.run_in_background(output.run)
        elif isinstance(output, Event):
            self.reporter.event(output, now)
        elif isinstance(output, Photo):
            self.photograph(output, now)
        elif isinstance(output, Gripper):
            # Likewise: after a restart, it must not open again.
            verb = "open" if output.open else "close"
            self.storage.record("order", now, {"order": f"gripper_{verb}"})
            self.save_progress(now)
            self.storage.checkpoint()
            self.autopilot.payload.drive(output, now)
            message = f"the gripper is told to {verb}"
            self.reporter.event(Event("gripper", message, {"open": output.open}), now)
        elif isinstance(output, Servos | Zoom):
            self.autopilot.payload.drive(output, now)
        else:
            self.autopilot.order(output, now)
            name = "lift_off" if isinstance(output, LiftOff) else output.name.lower()
            self.storage.record("order", now, {"order": name})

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
            self.storage.end_flight()


def _run_at_once(preparation: Preparation[None], now: float) -> None:
    preparation()(now)
