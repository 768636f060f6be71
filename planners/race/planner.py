"""The least time through waypoints, on the full rigid body (Foehn and Scaramuzza 2020)."""

import contextlib
import dataclasses
import math

import numpy as np

from planners.base.errors import PlanningError
from planners.optimal_control.deadline import Deadline
from planners.optimal_control.guess import natural_step
from planners.optimal_control.point_mass import curve, leg_times
from planners.optimal_control.search import MAX_NODES, BarrierWeights, Found, Search
from planners.pipeline.aerobatic.steps import (
    NIMBLE,
    aerobatic_plan,
)
from planners.pipeline.aerobatic.upright import (
    GENTLE_TILT,
    LEAD,
    draft_envelopes,
    upright_plan,
    with_yaw,
)
from planners.pipeline.plan import Plan
from planners.pipeline.steps import DesignedFlight, PlanningContext, retime_and_verify
from planners.race.course import check_crossings, timing, track_of
from planners.race.model import Race
from planners.race.progress_constraints import assign_gates
from planners.race.track import Track
from planners.trajectory.piecewise import ORDERS
from planners.trajectory.splines import Spline, through_jets
from planners.vehicle.limits import Envelope

EXERCISE = {
    "start": [0, 0, 5],
    "waypoints": [[3, 0, 5], [3, 3, 5]],
    "obstacles": [{"center": [0, 9, 5], "radius": 1}],
}
EXERCISE_VEHICLES = (NIMBLE,)

_BARRIERS = BarrierWeights(first=0.05, again=1e-3, last=5e-5)
_LEAST_NODES = 100
_LONGEST_STEP = 0.15  # s
_MOST_CPC_NODES, _GATES_FROM_A_POINT_MASS = 1000, 8
# How much slower than a point mass each guess flies. The next is tried if one fails.
_GUESSES = (1.3, 2.0, 1.0)
_NEGLIGIBLE = 0.02  # of a race's time, which smoothing may add
_HASTES = (math.inf, 0.8)


def design(race: Race, context: PlanningContext) -> Plan:
    track, places = track_of(race, context)
    watch = Deadline("Optimising the race", race.deadline)

    flight, optimal = (_upright if track.is_draft else _unbounded)(race, track, context, watch)
    flight, warnings = flight or _cautious(race, track, context), []
    if not optimal:
        cause = "the deadline came first" if watch.overdue else "the solver did not converge"
        warnings.append(f"this plan is verified but not optimal: {cause}")
    passed = np.append(0.0, flight.details["waypoint_times"])[places]
    details = timing(race, passed) | {"optimal": optimal, "method": race.method}
    gates = zip(track.points[1:].round(2).tolist(), track.rules.tolerances.tolist(), strict=True)
    drawn = [{"position": at, "tolerance": round(radius, 3)} for at, radius in gates]
    flight = dataclasses.replace(flight, scenery={"gates": drawn[track.has_run_in :]})
    return flight.amended(details, [*warnings, *check_crossings(race, flight, passed)])


def _unbounded(
    race: Race, track: Track, context: PlanningContext, watch: Deadline
) -> tuple[Plan | None, bool]:
    """An aerobatic plan, unless an ordinary one is all but as quick; and whether it is optimal."""
    found = _optimise(race, track, (context.envelope, context.envelope), watch)
    if found is None:
        return None, False
    motion, longest = found.motion, (1 + _NEGLIGIBLE) * found.motion.duration
    if motion.largest_tilt <= GENTLE_TILT and motion.duration + 2 * LEAD <= longest:
        smooth = _smoothed(race, track, found, context)
        if smooth and smooth.duration <= longest:
            return smooth, found.converged
    times = found.leg_ends[: len(track.points) - 1]
    flight = aerobatic_plan(race, motion, context, track.corridor.space, "waypoint_times", times)
    return flight, found.converged


def _upright(
    race: Race, track: Track, context: PlanningContext, watch: Deadline
) -> tuple[Plan | None, bool]:
    """Where a smoothed flight has had to be slowed, one that tilts more calmly may be quicker."""
    best, optimal = None, False
    for haste in _HASTES:
        found = _optimise(race, track, draft_envelopes(context.envelope, haste), watch)
        flight = found and _smoothed(race, track, found, context)
        if found and flight:
            if best is None or _lap_time(flight, track) < _lap_time(best, track):
                best, optimal = flight, found.converged
            if flight.duration < (1 + _NEGLIGIBLE) * found.motion.duration + 2 * LEAD:
                break
        if watch.overdue:
            return best, False
    return best, optimal


def _smoothed(race: Race, track: Track, found: Found, context: PlanningContext) -> Plan | None:
    times = found.leg_ends[: len(track.points) - 1]
    with contextlib.suppress(PlanningError):
        return upright_plan(race, found.motion, context, "waypoint_times", times)
    return None


def _lap_time(flight: Plan, track: Track) -> float:
    times = flight.details["waypoint_times"]
    return float(times[-1] - times[0] * track.has_run_in)


def _optimise(
    race: Race, track: Track, envelopes: tuple[Envelope, Envelope], watch: Deadline
) -> Found | None:
    bounds = envelopes[0]
    estimate = float(leg_times(track.route(bounds)[0], bounds).sum())
    most = _MOST_CPC_NODES if race.method == "cpc" else MAX_NODES
    if estimate > most * _LONGEST_STEP:
        raise PlanningError(
            f"this race would take about {estimate:.0f} s, and the limit is "
            f"{most * _LONGEST_STEP:.0f} s",
            field="waypoints",
            remedy="shorten it, or fly it as a route",
        )
    step = max(min(natural_step(bounds), estimate / _LEAST_NODES), estimate / most)
    best: Found | None = None
    for slowness in _GUESSES:
        search = Search(track.pose, envelopes, track.corridor, _BARRIERS, watch)
        guess = track.guess(bounds, min(2 * step, _LONGEST_STEP), slowness)
        if race.method == "cpc" and len(track.points) > 2:
            # From a point mass's flight, progress finds its way through only a few gates.
            is_long = len(track.points) > _GATES_FROM_A_POINT_MASS + 1
            guess = search.rough(guess) if is_long else guess
            rough = assign_gates(track, guess, bounds, step, watch, is_near=is_long)
        else:
            rough = search.rough(guess)
        found = rough and search.finish(rough.regridded(step), step)
        if found and (found.converged or not best or found.motion.duration < best.motion.duration):
            best = found
        if watch.overdue or (best and best.converged):
            break
        if best is None:
            track.corridor.narrow()
    return best


def _cautious(race: Race, track: Track, context: PlanningContext) -> Plan:
    """A point mass's curve, slowed to the limits; or straight legs, if that leaves the fence."""
    bounds = context.envelope
    points, ends = track.route(bounds)
    durations = leg_times(points, bounds)
    rests = np.zeros((len(points), ORDERS, 3))
    rests[:, 0] = points
    halting = 1.3 * np.array(
        [leg_times(points[leg : leg + 2], bounds)[0] for leg in range(len(durations))]
    )

    def flown(path: Spline) -> Plan:
        times = path.breaks[ends[: len(track.points) - 1]].tolist()
        designed = DesignedFlight(
            with_yaw(path, track.yaw, bounds),
            details={"control": "position"},
            moments={"waypoint_times": times},
        )
        flight = retime_and_verify(
            race, designed, dataclasses.replace(context, fence=track.corridor.space)
        )
        return dataclasses.replace(flight, fence=context.fence)

    with contextlib.suppress(PlanningError):
        return flown(curve(points, durations))
    return flown(through_jets(np.append(0, np.cumsum(halting)), rests))
