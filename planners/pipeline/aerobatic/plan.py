"""A verified flight that the autopilot's position controller could not follow."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from planners.pipeline.aerobatic.ramps import Ramps, find_ramps
from planners.pipeline.plan import Plan, Samples
from planners.pipeline.report import limits_present
from planners.trajectory.piecewise import PITCH
from planners.vehicle.limits import LIMIT_NAMES, Envelope
from planners.vehicle.rigid_motion import (
    ACCELERATION,
    ATTITUDE,
    POSITION,
    RATE,
    ROTORS,
    VELOCITY,
    Motion,
    heading_yaw,
)
from planners.vehicle.rotation import axes
from planners.world.fence import Fence

_ROOM_TO_BRAKE = 2.0  # s of the flight after an entry


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class AerobaticPlan(Plan):
    """`trajectory` holds the positions alone. `motion` is what is flown."""

    motion: Motion
    # What ramps keep to: the fence with the ground in it, and the limits with half the reserve.
    space: Fence
    braking: Envelope
    exits: Ramps
    entries: Ramps

    def quickest_exit(self, time: float) -> tuple[int | None, float]:
        """Of the exits from this plan time on, the one that is first at rest, and when that is.

        None is the plan's own end.
        """
        first = int(self.exits.joins.searchsorted(time))
        rests = np.append(self.exits.joins[first:] + self.exits.times[first:, -1], self.duration)
        best = int(rests.argmin())
        return (first + best if best < len(rests) - 1 else None), float(rests[best])

    def exits_from_entry(self, index: int) -> Ramps:
        """The ways to rest from one of the `entries`. Their times count from its beginning."""
        entry, flight = self.entries.motion(index), self.motion
        later = flight.times - self.entries.joins[index]
        kept = (later > 1e-3) & (later < _ROOM_TO_BRAKE)
        onward = Motion(
            np.append(entry.times, entry.duration + later[kept]),
            np.concatenate([entry.knots, flight.knots[kept]]),
        )
        ramps = find_ramps(onward, self.braking, self.space, self.obstacles, leaving=True)
        return Ramps(*(each[ramps.joins < entry.duration] for each in ramps))

    @property
    def worst_stopping_time(self) -> float:
        """That of a stop that just misses an exit."""
        exits = self.exits
        rests = np.append(exits.joins + exits.times[:, -1], self.duration)
        return float(np.max(np.minimum.accumulate(rests[::-1])[::-1] - np.append(0, exits.joins)))

    def sample(self, times: ArrayLike) -> Samples:
        instants = np.array(times, dtype=np.float64).ravel()
        states = self.motion.at(instants, self.envelope.body)
        attitude = states[:, ATTITUDE].copy()
        yaw, camera = heading_yaw(attitude), axes(attitude)[:, 0]
        pitch = np.full(len(yaw), self.trajectory.coefficients[0, PITCH, 0])
        if self.vehicle.gimbal is not None:
            camera = np.column_stack(
                [np.cos(pitch) * np.cos(yaw), np.cos(pitch) * np.sin(yaw), np.sin(pitch)]
            )
        return Samples(
            time=instants,
            position=states[:, POSITION].copy(),
            velocity=states[:, VELOCITY].copy(),
            acceleration=states[:, ACCELERATION].copy(),
            attitude=attitude,
            body_rate=states[:, RATE].copy(),
            rotor_thrust=states[:, ROTORS].copy(),
            camera=camera,
            heading_deg=(90 - np.degrees(yaw)) % 360 % 360,
            gimbal_pitch_deg=np.degrees(pitch),
        )

    def summary(self) -> dict[str, Any]:
        return super().summary() | {
            "control": "rates",
            "largest_tilt_deg": round(math.degrees(self.motion.largest_tilt), 1),
            "worst_stopping_time": self.worst_stopping_time,
        }

    def peaks(self) -> dict[str, dict[str, float]]:
        pieces, present = self.survey.usage.argmax(axis=0), limits_present(self.envelope)
        return {
            name: {
                "usage": round(float(self.survey.peaks[pieces[limit], limit]), 4),
                "time": round(float(self.survey.times[pieces[limit], limit]), 3),
            }
            # Those from the jerk on are the position controller's, and are not checked here.
            for limit, name in enumerate(LIMIT_NAMES[: LIMIT_NAMES.index("horizontal_jerk")])
            if name in present
        }
