"""The commands that set the drone on a new course: `start`, `goto`, and `resume` after a `goto`.

Each is checked in the loop, has its slow part done beside it, and is checked once more. Only then
does it give the commander a phase to go on with. The result is what the operator should know.
"""

import copy
from collections.abc import Callable
from typing import TYPE_CHECKING, Literal, NamedTuple

from agent.flight.commander.preparation import Completion, Outcome, Preparation
from agent.flight.execution.goals import Destination, entry_goal, goto_goal
from agent.flight.guidance.goal import Goal
from agent.flight.mission.inheriting import inherit
from agent.flight.mission.placed import PlacedMission, place_mission
from agent.flight.phases import preflight
from agent.flight.phases.course_change import CourseChange, begin_following
from agent.flight.phases.in_flight import engage
from agent.flight.phases.phase import Phase
from agent.flight.phases.takeoff import Arming
from agent.flight.types.refusal import RefusedError
from planners.world.fence import Geofence

if TYPE_CHECKING:
    from agent.flight.commander.state_machine import Commander

Warnings = list[str]
Needed = Callable[[float], float]  # from the seconds to the goal to those until the drone is down

_ATTEMPTS = 3
_HOVERING = 0.5  # m/s


class StartOptions(NamedTuple):
    progress: float | Literal["saved"] | None = None
    partial: bool = False
    own_fence: Geofence | None = None  # the autopilot's


def start(
    commander: "Commander", now: float, options: StartOptions, *, in_flight: bool
) -> Preparation[Warnings]:
    """`in_flight` leaves whatever is being flown. Else the drone stands or hovers by itself."""
    drone, settings, partial = commander.drone, commander.settings, options.partial
    mission, earlier = commander.queue.mission_to_start(options.progress)
    preflight.check_drone(drone, now, may_move=in_flight)
    takeoff, fix = commander.next_takeoff, drone.fix
    if commander.waiting_for or takeoff is None or fix is None:
        raise RefusedError(
            "not_ready",
            f"waiting for {commander.waiting_for or 'a home position'}",
            remedy="try again in a moment",
        )
    saved = earlier.progress if earlier else None
    entry = saved if options.progress == "saved" else options.progress
    checked, before = copy.copy(drone), commander.site if drone.airborne else None
    endurance = preflight.Endurance(commander.context, mission.plan.wind)

    def prepare() -> Completion[Warnings]:
        placed = place_mission(mission, settings, takeoff, fix, entry, earlier)
        placed = preflight.check_mission(placed, checked, settings, options.own_fence)
        placed, approach = inherit(placed, before, checked.position), 0.0
        if not in_flight:
            placed, approach = preflight.check_approach(placed, checked)
        flying = approach + preflight.mission_seconds(placed, checked, partial=partial)
        needed = endurance.needed(placed, flying, preflight.last_point(placed, partial=partial))

        def complete(now: float) -> Outcome[Warnings]:
            commander.refuse_motion_while_shutting_down()
            preflight.check_drone(drone, now, may_move=in_flight)
            if not in_flight:
                preflight.check_still_there(drone, checked)
            if commander.queue.next_mission is not mission:
                raise RefusedError(
                    "not_ready", "another mission has been uploaded", remedy="start again"
                )
            context, phase = commander.context, commander.phase
            preflight.check_battery(context, needed, may_be_partial=not partial)
            warnings = preflight.check_subject(placed, context)

            def begin(phase: Phase, now: float) -> Warnings:
                return commander.begin_flight(placed, phase, now) + warnings

            if not drone.airborne:
                return begin(Arming(context, placed), now)
            if not in_flight:
                return begin(engage(context, placed, phase.request, phase.setpoint), now)
            if placed.mission.plan.follow:
                return begin(begin_following(context, phase, placed), now)
            change = _Change(
                placed,
                _entry(commander, placed, 1.0),
                is_new=True,
                needed=lambda to_entry: needed + to_entry,
            )
            return _change_course(commander, change, begin, now)

        return complete

    return prepare


def goto(
    commander: "Commander", now: float, destination: Destination, site: PlacedMission
) -> Outcome[Warnings]:
    context = commander.context
    preflight.check_drone(context.drone, now, may_move=True)
    scale = context.scale if context.scale > 0 else 1.0
    goal = goto_goal(
        site, destination, context.drone.position, context.settings.max_approach, scale
    )
    endurance = preflight.Endurance(context, site.mission.plan.wind)
    change = _Change(
        site,
        goal,
        is_goto=True,
        needed=lambda seconds: endurance.needed(site, seconds, goal.position),
    )
    return _change_course(commander, change, commander.begin_goto, now)


def rejoin(
    commander: "Commander", now: float, placed: PlacedMission, scale: float
) -> Outcome[Warnings]:
    """Back to the running mission, from wherever a `goto` or a stop has led."""
    if placed.mission.plan.follow:
        return commander.resume_with(
            begin_following(commander.context, commander.phase, placed), now
        )
    change = _Change(placed, _entry(commander, placed, scale if scale > 0 else 1.0))
    return _change_course(commander, change, commander.resume_with, now)


class _Change(NamedTuple):
    placed: PlacedMission
    goal: Goal
    is_goto: bool = False
    is_new: bool = False  # it leads to another mission
    needed: Needed | None = None


def _entry(commander: "Commander", placed: PlacedMission, scale: float) -> Goal:
    return entry_goal(placed, scale, from_hover=commander.drone.speed < _HOVERING)


def _change_course(
    commander: "Commander",
    wanted: _Change,
    go_on: Callable[[Phase, float], Warnings],
    now: float,
    attempts: int = _ATTEMPTS,
) -> Outcome[Warnings]:
    preflight.check_inside_fences(wanted.placed, commander.context)
    change = CourseChange(commander.context, commander.phase, wanted.placed, wanted.goal)

    def prepare() -> Completion[Warnings]:
        found = change.search()
        needed = wanted.needed and wanted.needed(found.seconds)

        def complete(now: float) -> Outcome[Warnings]:
            commander.refuse_motion_while_shutting_down()
            context = commander.context
            if needed is not None:
                preflight.check_battery(context, needed)
            phase = change.carry_out(
                context, commander.phase, found, is_goto=wanted.is_goto, is_new=wanted.is_new
            )
            if phase is not None:
                stops = ["no way passes at this speed, so the drone stops on its course first"]
                return go_on(phase, now) + stops * (found.trajectory is None)
            if attempts > 1:
                return _change_course(commander, wanted, go_on, now, attempts - 1)
            raise RefusedError(
                "late",
                "the way was found too late to be joined, and the drone goes on as before",
                remedy="send it again, or `stop` first",
            )

        return complete

    return prepare()(now) if wanted.goal.is_quick else prepare
