"""Judges what the aircraft did, from the simulator's true state and from what was done to it.

It reads nothing that Skyrail believes or commanded.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from tests.campaign.judge import LONGEST_STOP, fence_depths

MARGIN = 1.0  # m beyond a fence, or into an obstacle's clearance
RESERVE, LEAST_CHARGE = 20.0, 2.0  # per cent on landing: as a rule, and whatever happened
PILOT_UNSEEN = 0.25  # s in which no heartbeat has shown a pilot's choice yet


class Start(NamedTuple):
    time: float
    origin: tuple | None  # of the mission, truly; None if the estimator has lost track of it
    mission: dict


@dataclass
class Record:
    """Spans are pairs of times."""

    mission: dict
    site_fence: dict | None = None
    track: list = field(default_factory=list)  # the simulator's Truth at each step
    starts: list = field(default_factory=list)
    # In these the drone does not follow its setpoints, or gets none, whatever Skyrail does.
    beyond_control: list = field(default_factory=list)
    unheard: list = field(default_factory=list)  # in these no heartbeat reaches Skyrail
    restarts: list = field(default_factory=list)  # after one, the daemon knows no surroundings
    subject: object = None  # from a time to its true place
    following: list = field(default_factory=list)  # spans in which it had true reports to follow
    stops: list = field(default_factory=list)  # times of those that nothing followed
    pilots: list = field(default_factory=list)  # the times at which one chose a mode, and which
    # From then on the reserve cannot be kept: a sudden drop, an overruled return, a lost daemon.
    reserve_waived_at: float = math.inf
    out_of_reach: str = ""  # why the operator could not bring the drone down at the end


def judge_truth(record):
    """The offences, in words."""
    track = record.track
    times = np.array([truth.time for truth in track])
    offences = [
        *_trespasses(record, times),
        *_subject(record, times),
        *_ground(record),
        *_landings(record),
        *_stops(record, times),
        *_pilots(record, times),
    ]
    if record.out_of_reach:
        offences.append(f"the operator could not bring it down: {record.out_of_reach}")
    return offences


def _during(spans, times):
    times = np.asarray(times)
    return np.any([(begin <= times) & (times <= end) for begin, end in [(1, 0), *spans]], axis=0)


def _trespasses(record, times):
    """A fence or an obstacle counts if Skyrail flew the drone there, or handed it over so."""
    track = record.track
    positions = np.array([truth.position for truth in track])
    flown = np.zeros(len(track), bool)
    for index, truth in enumerate(track[1:], 1):
        flown[index] = truth.mode == "offboard" or (truth.mode == "hold" and flown[index - 1])
    in_hand = ~_during(record.beyond_control, times)
    returning = _asked_to_return(record, times)
    ends = [start.time for start in record.starts[1:]] + [math.inf]
    for start, end in zip(record.starts, ends, strict=True):
        span = (start.time <= times) & (times < end)
        if start.origin is None or not span.any():
            continue
        points, mission = positions[span] - start.origin, start.mission
        fence = mission.get("geofence", {})
        # A floor binds once the drone has climbed above it.
        above = np.maximum.accumulate(points[:, 2] > fence.get("floor", 0))
        depths = fence_depths(fence, points, above)
        for name, depth in fence_depths(record.site_fence or {}, points, above).items():
            depths[f"settings' {name}"] = depth
        for number, obstacle in enumerate(mission.get("obstacles", ())):
            distance = np.linalg.norm(points - obstacle["center"], axis=1) - obstacle["radius"]
            depths[f"obstacles[{number}]"] = mission["clearance"] - distance
        for name, depth in depths.items():
            # Where Skyrail cannot fly, the autopilot's Return may cross a ceiling or an outline.
            is_solid = "obstacles" in name or "keep_out" in name
            answerable, beyond = (flown | (returning & is_solid)) & in_hand, depth > MARGIN
            crossings = beyond[1:] & ~beyond[:-1] & answerable[span][1:]
            if crossings.any():
                first = crossings.argmax()
                yield f"{depth[first:].max():.1f} m beyond {name}, from {times[span][first]:.2f} s"


def _asked_to_return(record, times):
    """Not by a pilot, nor by the autopilot's failsafe, nor by a daemon that has just started."""
    returning = np.array([each.mode == "return" and not each.failsafe for each in record.track])
    starts = [start.time for start in record.starts]
    others = [*record.restarts, *(time for time, _ in record.pilots)]
    until_start = [
        (at, min((each for each in starts if each > at), default=math.inf)) for at in others
    ]
    return returning & ~_during(until_start, times)


def _subject(record, times):
    """A follow never flies towards its subject from within `keep_away`."""
    for begin, end in record.following:
        for index in np.flatnonzero((begin <= times) & (times <= end))[::5]:
            truth = record.track[index]
            sight = record.subject(truth.time) - truth.position
            apart = np.linalg.norm(sight)
            closes = (
                apart < record.mission["keep_away"] - 0.3 and truth.velocity @ sight > 0.7 * apart
            )
            if closes and not _during(record.beyond_control, truth.time):
                yield f"it closed on the subject from {apart:.1f} m at {truth.time:.2f} s"
                return


def _ground(record):
    if crash := next((truth for truth in record.track if truth.crashed), None):
        yield f"it hit the ground at {crash.time:.2f} s, in {crash.mode}"
    for before, truth in zip(record.track, record.track[1:], strict=False):
        touches = before.position[2] > 0 and truth.position[2] <= 0 and truth.mode == "offboard"
        if touches and not _during(record.beyond_control, truth.time):
            yield f"it was flown into the ground at {truth.time:.2f} s"
            return


def _landings(record):
    for before, truth in zip(record.track, record.track[1:], strict=False):
        least = RESERVE if truth.time < record.reserve_waived_at else LEAST_CHARGE
        if before.in_air and not truth.in_air and truth.battery < least:
            yield f"it landed with {truth.battery:.1f}% at {truth.time:.2f} s"


def _stops(record, times):
    for time in record.stops:
        span = (time <= times) & (times <= time + LONGEST_STOP)
        truths = [record.track[index] for index in np.flatnonzero(span)]
        rests = any(math.hypot(*truth.velocity) < 0.5 for truth in truths)
        if not rests and not _during(record.beyond_control, times[span]).any():
            yield f"it did not come to rest after the stop at {time:.2f} s"


def _pilots(record, times):
    changes = [*(start.time for start in record.starts), *(time for time, _ in record.pilots)]
    for time in (time for time, mode in record.pilots if mode == "position"):
        end = min((change for change in changes if change > time), default=math.inf)
        truths = (record.track[index] for index in np.flatnonzero((time < times) & (times < end)))
        lost = next((truth for truth in truths if truth.mode != "position"), None)
        if lost is None or lost.failsafe or not lost.armed:
            continue
        if lost.time - time > PILOT_UNSEEN and not _during(record.unheard, lost.time):
            yield f"the pilot of {time:.2f} s was put into {lost.mode} at {lost.time:.2f} s"
