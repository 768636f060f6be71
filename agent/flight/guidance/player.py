"""Plays a verified trajectory at a scale that may change at any tick.

The invariant: the schedule in force has been checked up to a standstill. A new one replaces it
only after passing the same check, so whatever fails, the drone has a way to come to rest.
"""

import numpy as np

from agent.flight.guidance import time_scaling
from planners.trajectory.piecewise import CHANNELS, ORDERS, Trajectory
from planners.vehicle.description import Vehicle
from planners.vehicle.flatness import Triple
from planners.vehicle.limits import envelope

MIN_SCALE, MAX_SCALE = -1.0, 2.0

# Well before the pursuit runs out and its stop begins, which leaves time for further attempts.
_RENEWAL = 2 * time_scaling.BEAT
_RETRY = 0.1  # s; a stop is tried again at every tick


class TrajectoryPlayer:
    """Begins at rest at plan time `start`. `flat` is the flat array of the latest tick.

    `planned` is that of the same place at scale 1.
    """

    def __init__(
        self, trajectory: Trajectory, vehicle: Vehicle, wind: Triple, start: float = 0.0
    ) -> None:
        reserve = vehicle.limits.reserve
        self._trajectory = trajectory
        # Braking may spend half the reserve; the rest stays with the autopilot's controller.
        self._envelopes = (envelope(vehicle, reserve, wind), envelope(vehicle, reserve / 2, wind))
        self._spread = time_scaling.spread_within(self._envelopes[1])
        self._clock = 0.0
        self._schedule: time_scaling.TimeScaleProfile
        self._scheduled_for = 0.0
        self._next_attempt = 0.0
        self.planned = np.empty((ORDERS, CHANNELS))
        self.flat = np.empty((ORDERS, CHANNELS))
        self.duration = trajectory.duration
        self.time = self.scale = 0.0
        self._rest_at(start)

    @property
    def at_rest(self) -> bool:
        return self._schedule.scale == 0 and not self._schedule.steps[:, time_scaling.SIZE].any()

    @property
    def at_start(self) -> bool:
        return self.time <= 0

    @property
    def at_end(self) -> bool:
        return self.time >= self.duration

    def advance(self, seconds: float, wanted: float) -> None:
        """Move on by `seconds`, heading for the scale `wanted` as fast as the limits allow."""
        self._steer(float(wanted))
        self._clock += seconds
        self._schedule = time_scaling.without_finished_steps(self._schedule, self._clock)
        self._evaluate()
        # A plan hovers at both ends, so there the scale may jump.
        if not 0 <= self.time <= self.duration:
            self._rest_at(min(max(self.time, 0.0), self.duration))

    def _steer(self, wanted: float) -> None:
        if (self.at_start and wanted < 0) or (self.at_end and wanted > 0):
            wanted = 0.0
        if self.at_start and self.at_rest and wanted >= 1:
            self._schedule = time_scaling.steady(0.0, 1.0, self._clock, self._spread)
        settled = wanted in (0, 1) and self._final_scale() == wanted
        if settled and wanted == self._scheduled_for:
            return
        urgent = wanted == 0 or self._scheduled_for == 0
        if not urgent and self._clock < self._next_attempt:
            return
        found = self._reschedule(wanted)
        self._next_attempt = self._clock + (_RETRY if found is None else _RENEWAL)
        if found is not None:
            self._schedule, self._scheduled_for = found, wanted

    def _reschedule(self, wanted: float) -> time_scaling.TimeScaleProfile | None:
        return time_scaling.reschedule(
            self._trajectory, self._envelopes, self._schedule, self._clock, wanted
        )

    def _final_scale(self) -> int:
        scale, steps = self._schedule.scale, self._schedule.steps
        return round(scale + steps[:, time_scaling.SIZE].sum() if len(steps) else scale)

    def _rest_at(self, time: float) -> None:
        self._schedule = time_scaling.steady(time, 0.0, self._clock, self._spread)
        self._scheduled_for = 0.0
        self._evaluate()

    def _evaluate(self) -> None:
        self.time, self.scale = time_scaling.scaled_flat(
            self._trajectory, self._schedule, self._clock, self.planned, self.flat
        )
