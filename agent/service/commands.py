"""From a command's payload to the commander, and from there to the reply."""

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

from agent.flight.commander.preparation import Completion, Outcome, Preparation, then
from agent.flight.estimation.subject import SubjectReport
from agent.flight.execution.goals import Destination
from agent.flight.mission.command_points import local_position
from agent.flight.types.refusal import RefusedError, needs_gps, no_position
from agent.mavlink.checklist import checklist
from agent.mqtt import messages, requests
from agent.service.expiry import Expiry
from agent.service.starts import Starts, with_reachable_scale
from planners.base.errors import MissionError
from planners.vehicle.flatness import Triple
from planners.world.geo import Geographic, Point, resolve

if TYPE_CHECKING:
    from agent.service.service import Service

RETAINED = RefusedError(
    "retained", "a retained request is never acted on", remedy="publish it unretained"
)

_Reply = dict[str, Any]


class _Request(NamedTuple):
    payload: bytes
    data: dict[str, Any]
    id: requests.Id | None
    digest: bytes
    is_stop: bool
    repeated: bool = False
    is_own: bool = False  # nobody has sent it, so it has no reply


class Commands:
    def __init__(self, service: "Service") -> None:
        self._service, self._commander, self._reporter = (
            service,
            service.commander,
            service.reporter,
        )
        self._expiry, self._starts = Expiry(service.settings), Starts(service)
        self._in_preparation: _Request | None = None
        self._next_goto: _Request | None = None  # it waits for the one that is being prepared

    def answer(self, payload: bytes, retained: bool, now: float) -> None:
        try:
            data = requests.decode_command(payload)
        except RefusedError as refusal:
            self._reporter.reply(requests.peek_id(payload), refusal, digest=b"unreadable")
            return
        if data.get("command") == "heartbeat":
            if not retained:
                self._commander.note_heartbeat(now)
            return
        identifier, digest = requests.usable_id(data.get("id")), requests.digest(data)
        earlier = self._reporter.earlier_answer(identifier, digest)
        request = _Request(payload, data, identifier, digest, requests.is_stop(data), bool(earlier))
        if earlier and (not request.is_stop or data.get("retry") is True):
            self._reporter.repeat(earlier)
            return
        for waiting in (self._in_preparation, self._next_goto):
            if waiting and (waiting.id, waiting.digest) == (identifier, digest):
                return  # the reply that is on its way answers both
        # What the autopilot has just reported may have spent the token.
        self._reporter.state(now)
        is_goto = data.get("command") == "goto" and not retained
        if is_goto and self._in_preparation and data.get("token") == self._reporter.token:
            self._queue_goto(request)
        else:
            self._conclude(request, lambda: self._obey(request, retained, now), now)

    def start_next(self, now: float) -> None:
        """The next mission of a `start` with `all`. It is as if the operator had sent that."""
        if self._in_preparation is None:
            self._reporter.state(now)
            data = {"command": "start", "all": True, "token": self._reporter.token}
            request = _Request(b"", data, None, b"", is_stop=False, is_own=True)
            self._conclude(request, lambda: self._starts.start_next(now), now)

    def _queue_goto(self, request: _Request) -> None:
        """Only the latest waits. To drop the one in preparation could leave none ever flown."""
        replaced, self._next_goto = self._next_goto, request
        if replaced:
            refusal = RefusedError("cancelled", "a later `goto` has replaced it")
            self._reporter.reply(replaced.id, refusal, digest=replaced.digest)

    def _conclude(self, request: _Request, act: Callable[[], Outcome[_Reply]], now: float) -> None:
        command = request.data.get("command")
        outcome: Outcome[_Reply] | RefusedError
        try:
            outcome = act()
            if callable(outcome):
                self._prepare(request, outcome, now)
                return
        except RefusedError as refusal:
            outcome = refusal
        else:
            if command == "subject":
                return
            if command not in ("check", "events"):
                self._service.storage.record("command", now, _for_log(request))
            self._service.dispatch(now)
            # So that a `start` or `resume` that this has overtaken finds its token spent.
            overtakes = request.is_stop or command in ("abort", "return", "land")
            self._reporter.state(now, force=overtakes, keep_token=command == "goto")
        if request.is_own:
            # With a spent token the flight has changed meanwhile, and decides afresh.
            if isinstance(outcome, RefusedError) and outcome.code != "bad_token":
                self._commander.end_run(f"the next one does not start: {outcome}")
            return
        self._reporter.reply(
            request.id,
            outcome,
            digest=request.digest,
            repeated=request.repeated,
            fleeting=command in ("nudge", "goto", "events"),
        )

    def _prepare(self, request: _Request, preparation: Preparation[_Reply], now: float) -> None:
        """The command goes on only if its token is still good once the slow part is done."""
        if self._in_preparation is not None:
            raise RefusedError(
                "busy", "another command is being checked", remedy="wait for its reply"
            )

        def complete(prepared: Completion[_Reply] | Exception, now: float) -> None:
            def act() -> Outcome[_Reply]:
                if isinstance(prepared, Exception):
                    raise prepared
                self._check_token(request.data.get("token"))
                return prepared(now)

            self._in_preparation = None
            self._reporter.state(now)
            self._conclude(request, act, now)
            if self._in_preparation is None and (goto := self._next_goto):
                self._next_goto = None
                self._conclude(goto, lambda: self._obey(goto, False, now), now)

        def prepare() -> Completion[None]:
            try:
                return functools.partial(complete, preparation())
            except Exception as error:  # it is dealt with in the loop
                return functools.partial(complete, error)

        self._in_preparation = request
        try:
            self._service.prepare(prepare, request.payload, now)
        except Exception:
            self._in_preparation = None
            raise

    def _obey(self, request: _Request, retained: bool, now: float) -> Outcome[_Reply]:
        if retained:
            raise RETAINED.with_traceback(None)
        if request.is_stop:
            return self._make_safe("stop", request.data.get("token"))
        command = requests.parse_command(request.data)
        with self._expiry.checked(command.command, command.as_of, self._reporter.uptime(now)):
            return self._carry_out(command, now)

    def _carry_out(self, command: messages.Command, now: float) -> Outcome[_Reply]:
        service = self._service
        if isinstance(command, messages.MakeSafe):
            return self._make_safe(command.command, command.token)
        if isinstance(command, messages.Inspect | messages.Heartbeat):
            checks = checklist(service.autopilot, service.vehicle, service.settings, now)
            return {"checks": [check.model_dump() for check in checks]}
        if isinstance(command, messages.Recall):
            return {"events": self._reporter.events_after(command.after)}
        if isinstance(command, messages.Cancel):
            return {"cancelled": service.cancel_uploads(command.upload)}
        if isinstance(command, messages.CameraCommand):
            return self._point_camera(command, now)
        self._check_token(command.token)
        if isinstance(command, messages.Start):
            return self._starts.start(command, now)
        if isinstance(command, messages.Nudge):
            self._commander.nudge(command.right, command.up)
            return {}
        if isinstance(command, messages.Subject):
            position = self._local(command.position, "position")
            report = SubjectReport(position, command.velocity, command.age, command.sequence)
            self._commander.report_subject(now, report)
            return {}
        if isinstance(command, messages.Goto):
            look_at = self._local(command.look_at, "look_at") if command.look_at else None
            is_given = "speed" in command.model_fields_set
            speed = command.speed if is_given else service.settings.airspace.crossing_speed
            destination = Destination(self._local(command.position, "position"), look_at, speed)

            def under_way(warnings: list[str], now: float) -> _Reply:
                if look_at:
                    service.camera.give_back_aim()
                return _warning_of(warnings, now)

            return then(self._commander.goto(now, destination), now, under_way)
        if isinstance(command, messages.Speed):
            outcome = then(self._commander.set_scale(now, command.scale), now, _warning_of)
            return then(outcome, now, lambda reply, _: with_reachable_scale(reply, self._commander))
        return then(self._commander.resume(now), now, _warning_of)

    def _local(self, point: Point, field: str) -> Triple:
        takeoff, fix = self._commander.takeoff, self._commander.drone.fix
        if self._service.settings.is_local and isinstance(point, Geographic):
            raise needs_gps(field)
        if takeoff is None or fix is None:
            raise no_position(self._commander.drone.remedy_for_position)
        try:
            resolve([point], fix.origin)
        except MissionError as error:
            raise RefusedError("too_far", error.problem, field=field, remedy=error.remedy) from None
        return local_position(point, field, takeoff, fix, self._commander.site)

    def _check_token(self, token: object) -> None:
        if token != self._reporter.token:
            problem = "is missing" if token is None else "is not the current one"
            raise RefusedError(
                "bad_token", problem, field="token", remedy="echo that of the latest `state`"
            )

    def _make_safe(self, command: str, token: object) -> _Reply:
        outcome = self._commander.make_safe(command, has_token=token == self._reporter.token)
        self._service.save_queue()
        return outcome

    def _point_camera(self, command: messages.CameraCommand, now: float) -> _Reply:
        camera = self._service.camera
        if isinstance(command, messages.TakePhoto):
            self._service.photograph(photo := camera.photo(), now)
            return {"number": photo.number}
        if isinstance(command, messages.Video):
            camera.video(command.on, now)
        else:
            camera.aim(command.pitch_deg, command.yaw_deg, now)
        return {}


def _warning_of(warnings: list[str], now: float) -> _Reply:
    return {"warnings": warnings} if warnings else {}


def _for_log(request: _Request) -> dict[str, Any]:
    if request.is_stop:
        return {"id": request.id, "command": "stop"}
    return {key: value for key, value in request.data.items() if key != "token"}
