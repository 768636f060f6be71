"""The verified motions that are flown one after another: into the plan, along it, and out."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from planners.base.compiled import Floats
from planners.pipeline.aerobatic.plan import AerobaticPlan
from planners.pipeline.aerobatic.ramps import Ramps
from planners.vehicle.rigid_motion import Motion


class _Leg(NamedTuple):
    """`motion`, from its time `first` to `last`, begins at `clock` and spans these plan times."""

    clock: float
    motion: Motion
    first: float
    last: float
    plan_times: tuple[float, float]

    @property
    def end(self) -> float:
        return self.clock + self.last - self.first


class Timeline:
    """Clock 0 is the end of a hover at or before the plan time `start`. It ends in a hover too."""

    def __init__(self, plan: AerobaticPlan, start: float) -> None:
        self._plan, self._body = plan, plan.envelope.body
        self._legs: list[_Leg] = []
        self._entry = plan.entry_before(start)
        self._early_exits: Ramps | None = None
        entries, joined = plan.entries, 0.0
        if (index := self._entry) is not None:
            ramp, joined = entries.motion(index), float(entries.joins[index])
            self._legs.append(
                _Leg(0, ramp, 0, ramp.duration, (float(entries.rests[index]), joined))
            )
        span = (joined, plan.duration)
        self._flight = _Leg(self._legs[0].end if self._legs else 0.0, plan.motion, *span, span)
        self._legs.append(self._flight)
        self.brakes_at: float | None = None

    @property
    def end(self) -> float:
        return self._legs[-1].end

    def at(self, clock: float) -> Floats:
        """The state, in the columns of a motion."""
        leg = self._leg_at(clock)
        time = min(max(leg.first + clock - leg.clock, leg.first), leg.last)
        return np.asarray(leg.motion.at([time], self._body)[0])

    def plan_time(self, clock: float) -> float:
        leg = self._leg_at(clock)
        return float(np.interp(clock, (leg.clock, leg.end), leg.plan_times))

    def find_early_exits(self, allowed: Callable[[Floats], bool]) -> None:
        """So that a stop on the way into the plan need not wait until that is reached."""
        if self._entry is not None:
            ramps = self._plan.exits_from_entry(self._entry)
            kept = np.array([allowed(knots[:, 0, :3]) for knots in ramps.knots], dtype=np.bool_)
            self._early_exits = Ramps(*(each[kept] for each in ramps))

    def stop(self, clock: float) -> None:
        """Leave the plan by the exit, from `clock` on, that is at rest soonest."""
        if self.brakes_at is not None:
            return
        flight, exits = self._flight, self._plan.exits
        if clock <= 0:
            first = self._legs[0]
            place = first.plan_times[0]
            self._legs, self.brakes_at = [_Leg(0, first.motion, 0, 0, (place, place))], 0.0
            return
        index, rest = self._plan.quickest_exit(flight.first + max(clock - flight.clock, 0.0))
        if self._leave_early(clock, flight.clock + rest - flight.first):
            return
        if index is not None:
            ramp, left = exits.motion(index), float(exits.joins[index])
            flight = self._legs[-1] = flight._replace(last=left, plan_times=(flight.first, left))
            self._legs.append(
                _Leg(flight.end, ramp, 0, ramp.duration, (left, float(exits.rests[index])))
            )
        self.brakes_at = flight.end

    def _leave_early(self, clock: float, otherwise: float) -> bool:
        """From the entry, if that is at rest before the clock time `otherwise`."""
        if (ramps := self._early_exits) is None:
            return False
        rests = np.where(ramps.joins >= clock, ramps.joins + ramps.times[:, -1], np.inf)
        if not rests.min(initial=np.inf) < otherwise:
            return False
        index = int(rests.argmin())
        ramp, left = ramps.motion(index), float(ramps.joins[index])
        entry, span = self._legs[0], (self.plan_time(left), self.plan_time(ramps.rests[index]))
        self._legs = [
            entry._replace(last=left, plan_times=(entry.plan_times[0], span[0])),
            _Leg(left, ramp, 0, ramp.duration, span),
        ]
        self.brakes_at = left
        return True

    def _leg_at(self, clock: float) -> _Leg:
        return next((leg for leg in self._legs[:0:-1] if leg.clock <= clock), self._legs[0])
