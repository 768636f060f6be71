"""What a `start` needs beyond the commander's checks, and what its reply says."""

from typing import TYPE_CHECKING, Any

from agent.flight.commander.flight_commands import StartOptions
from agent.flight.commander.preparation import Outcome, then
from agent.flight.commander.state_machine import Commander
from agent.flight.guidance.top_scale import reachable_scale
from agent.flight.mission.planned import PlannedMission
from agent.flight.mission.resuming import Landmark
from agent.flight.types.refusal import RefusedError
from agent.mavlink.checklist import several_drones
from agent.mavlink.parameters import review
from agent.mqtt import messages

if TYPE_CHECKING:
    from agent.service.service import Service

_Reply = dict[str, Any]

_NOTICED = 0.97  # of the wanted scale


class Starts:
    def __init__(self, service: "Service") -> None:
        self._service = service
        self._latest = StartOptions()

    def start(self, command: messages.Start, now: float) -> Outcome[_Reply]:
        begin: Any = command.progress
        if isinstance(begin, messages.Landmark):
            begin = Landmark(
                "photo" if begin.photo else "waypoint", begin.photo or begin.waypoint or 1
            )
        missions = self._service.queue.to_start(at_once=command.now)
        options = StartOptions(
            begin,
            command.partial,
            scale=command.scale,
            rehearse=command.rehearse,
            at_once=command.now,
            further=len(missions[1:]) if command.all else 0,
        )
        return self._start(options, now)

    def start_next(self, now: float) -> Outcome[_Reply]:
        further = self._service.queue.still_to_fly - 1
        return self._start(self._latest._replace(progress=None, at_once=True, further=further), now)

    def _start(self, options: StartOptions, now: float) -> Outcome[_Reply]:
        service, autopilot = self._service, self._service.autopilot
        missions = service.queue.to_start(at_once=options.at_once)[: options.further + 1]
        if others := autopilot.other_drones(now):
            raise RefusedError("not_ready", several_drones(autopilot, others))
        advice = self._advice_on_parameters(missions)
        if not service.queue.running and not all(map(service.fits, missions)):
            raise RefusedError(
                "not_ready", "the plan is being fitted to the drone", remedy="try again"
            )
        own, is_local = autopilot.own_fence, service.settings.is_local
        fence, unknown = own.geofence(is_local=is_local) if own else (None, "")

        def started(warnings: list[str], now: float) -> _Reply:
            if unknown:
                warnings.append(f"the autopilot's own fence is not checked in full, as {unknown}")
            self._latest = options
            service.begin_flight(now)
            reply = with_reachable_scale({"warnings": warnings}, service.commander)
            for each in advice:
                service.warn("parameter", each, now)
            for warning in reply["warnings"]:
                service.warn("start", warning, now)
            return reply | {"warnings": [*reply["warnings"], *advice]}

        return then(service.commander.start(now, options._replace(own_fence=fence)), now, started)

    def _advice_on_parameters(self, missions: list[PlannedMission]) -> list[str]:
        """Raises RefusedError if one of the autopilot's parameters forbids the flight."""
        autopilot, vehicle = self._service.autopilot, self._service.vehicle
        firmware, values = autopilot.firmware, autopilot.parameters
        advice = review.advice(firmware, values, vehicle, autopilot.drone) if firmware else []
        dangers = [each.message for each in advice if each.forbids_flight]
        if any(mission.plan.by_rates for mission in missions):
            dangers += filter(None, [review.danger_to_aerobatics(values)])
        if dangers:
            raise RefusedError("unsafe_parameter", "; ".join(dangers))
        return [each.message for each in advice]


def with_reachable_scale(reply: _Reply, commander: Commander) -> _Reply:
    """It says so if the rest of the mission cannot be flown at the scale that is wanted."""
    placed, wanted = commander.phase.placed, commander.scale
    if placed is None or wanted <= 1 or placed.mission.plan.subject:
        return reply
    plan = placed.mission.plan
    start = commander.queue.progress * plan.duration
    scale = reachable_scale(plan.trajectory, plan.envelope, start, wanted)
    if scale >= _NOTICED * wanted:
        return reply
    warning = (
        f"the limits do not allow scale {wanted:g}: the rest will be flown at about {scale:.2f} on "
        f"average, and take {(plan.duration - start) / scale:.0f} s or a little more"
    )
    return reply | {"scale": round(scale, 2), "warnings": [*reply.get("warnings", ()), warning]}
