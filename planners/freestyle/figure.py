"""Keyframes as a problem for the solver: the smoothest flight, on time wherever it can be."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from planners.base.compiled import Flags, Floats, Integers
from planners.freestyle.model import MIN_INTERVAL, Keyframe
from planners.freestyle.straying import Lines
from planners.optimal_control.corridor import Corridor
from planners.optimal_control.dynamics import (
    ACCELERATION,
    ATTITUDE,
    LEFT,
    NOSE,
    POSITION,
    RATE,
    SPIN,
    STRETCH,
    VELOCITY,
)
from planners.optimal_control.guess import from_point_mass, grid, node_times, set_rates
from planners.optimal_control.problem import ControlProblem, turn_rates
from planners.optimal_control.search import NodeTrajectory
from planners.optimal_control.terms import terms
from planners.trajectory.splines import Spline
from planners.vehicle.description import GRAVITY
from planners.vehicle.limits import Envelope
from planners.vehicle.rotation import about, axes, conjugate, multiply

# Costs per second. Lateness outweighs all else, so a leg is lengthened only if it must be. Tilting
# and changes of thrust together are the jerk, which the primitives minimise too.
_LATENESS, _THRUST_CHANGE, _TILTING, _YAWING, _FACING = 10.0, 1e-4, 5e-4, 2e-5, 3e-4
_ACCELERATING, _SPINNING = 3e-5, 2e-5
_DRAFT_THRUST_CHANGE = 3e-3  # smoothing would turn quick changes into jolts of attitude
_MOST_STRETCH = 3.0
_LEANING = 3.0  # degrees from level or from upside down
_CREEP = 0.5  # m/s below which the path's direction counts for less and less


def attitude_of(frame: Keyframe, yaw: float) -> Floats:
    """The keyframe's attitude at this yaw, level if it has none."""
    roll, pitch = np.radians(
        [frame.attitude.roll_deg, frame.attitude.pitch_deg] if frame.attitude else [0, 0]
    )
    heading, nose_up, bank = about(np.array([[0, 0, yaw], [0, -pitch, 0], [roll, 0, 0]]))
    return multiply(multiply(heading, nose_up), bank)


def yaw_of(frame: Keyframe) -> float | None:
    return None if frame.heading_deg is None else math.radians(90 - frame.heading_deg)


@dataclass(frozen=True)
class Figure:
    frames: tuple[Keyframe, ...]
    points: Floats
    corridor: Corridor
    lead: float = 0.0  # s that smoothing will add to the first leg and to the last
    faces_along: bool = True  # at an attitude that has no heading; else it may face any way
    confined: bool = True  # whether slow legs are held near their lines even at the cost of time

    @property
    def durations(self) -> Floats:
        durations = np.diff([frame.t for frame in self.frames])
        for end in (0, -1):
            durations[end] = max(durations[end] - self.lead, MIN_INTERVAL)
        return durations

    @property
    def has_headings(self) -> bool:
        return any(frame.heading_deg is not None for frame in self.frames)

    @property
    def tilts_deg(self) -> Floats:
        return np.array([each.attitude.tilt_deg if each.attitude else 0.0 for each in self.frames])

    @property
    def leaning(self) -> Flags:
        """Which keyframes ask for an attitude other than level."""
        return self.tilts_deg > _LEANING

    @functools.cached_property
    def lines(self) -> Lines:
        asked = np.diff([frame.t for frame in self.frames])
        return Lines(self.points, asked, self.leaning, self.corridor)

    @functools.cached_property
    def yaws(self) -> Floats:
        """At each keyframe: between the headings that are given, or else along the path."""
        times = np.array([frame.t for frame in self.frames])
        given = {frame.t: yaw for frame in self.frames if (yaw := yaw_of(frame)) is not None}
        if not given:
            padded = np.pad(self.points[:, :2], ((1, 1), (0, 0)), mode="edge")
            chords = zip(times, padded[2:] - padded[:-2], strict=True)
            given = {t: math.atan2(*way[::-1]) for t, way in chords if np.hypot(*way) > 1e-3}
        yaws: Floats = np.interp(
            times, list(given or [0.0]), np.unwrap(list(given.values()) or [math.pi / 2])
        )
        return yaws

    @functools.cached_property
    def implied_yaws(self) -> dict[int, float]:
        """By keyframe: where an attitude leans to one side, and only the path says to which."""
        implied = {}
        for index, frame in enumerate(self.frames[1:-1] if self.faces_along else (), 1):
            leans = frame.attitude and _LEANING < frame.attitude.tilt_deg < 180 - _LEANING
            chord = self.points[index + 1] - self.points[index - 1]
            level = np.hypot(*chord[:2]) > max(0.3 * np.linalg.norm(chord), 0.5)
            if leans and frame.heading_deg is None and (level or self.has_headings):
                implied[index] = float(self.yaws[index])
        return implied

    def thrust_axes(self) -> list[Floats | None]:
        return [
            axes(attitude_of(frame, yaw))[2] if frame.attitude else None
            for frame, yaw in zip(self.frames, self.yaws, strict=True)
        ]

    def guess(
        self, path: Spline, durations: Floats, bounds: Envelope, step: float
    ) -> NodeTrajectory:
        """Nodes along a point mass's path that takes these times from keyframe to keyframe."""
        steps, ends = grid(durations, step, least=5)
        times, yaws = node_times(steps), self.yaws
        jets = self.corridor.guide(path, times)
        noses = self._facing(jets[:, 1], jets[:, 2], times, ends)
        flight = NodeTrajectory(from_point_mass(jets, steps, bounds, yaws[0], noses), steps, ends)
        self._meet_attitudes(flight, bounds)
        return flight

    def pose(self, flight: NodeTrajectory, bounds: Envelope) -> ControlProblem:
        problem = ControlProblem(bounds, flight.steps, flight.ends[:-1])
        problem.add_vehicle_limits()
        problem.end_in_hover()
        problem.add_effort(_DRAFT_THRUST_CHANGE if self.lead else _THRUST_CHANGE, _TILTING, _YAWING)
        nodes, steps, times = np.arange(problem.last), flight.steps[:-1, None], flight.times
        problem.costs.append(terms(nodes, STRETCH, slope=_LATENESS * steps))
        problem.costs.append(
            terms(nodes, problem.derived(ACCELERATION), count=3, bend=_ACCELERATING * steps)
        )
        problem.costs.append(terms(nodes, problem.derived(SPIN), count=2, bend=_SPINNING * steps))
        held = np.append(0, flight.ends)
        self.lines.add_costs(problem, times, held)
        if self.confined:
            self.lines.confine(problem, times, held)
        on_time = self.durations / np.diff(node_times(flight.steps)[held])
        problem.limits.append(terms(flight.ends - 1, STRETCH, centre=on_time[:, None], slope=-1.0))
        problem.keep_between(flight.ends - 1, STRETCH, -math.inf, _MOST_STRETCH, 1.0)

        velocities = flight.nodes[:, VELOCITY:ATTITUDE]
        # Rewards for axes that point the right way have no singular attitude, as angles would.
        noses = self._facing(
            velocities, np.gradient(velocities, times, axis=0), times, flight.ends
        )[:-1]
        problem.costs.append(
            terms(nodes, problem.derived(NOSE), count=3, slope=-_FACING * steps * noses)
        )
        if self.has_headings:
            lefts = np.column_stack([-noses[:, 1], noses[:, 0]])
            problem.costs.append(
                terms(nodes, problem.derived(LEFT), count=2, slope=-_FACING * steps * lefts)
            )
        for index, node in enumerate(flight.ends.tolist(), 1):
            near = flight.nodes[node, ATTITUDE:RATE]
            problem.pin(node, POSITION, self.points[index])
            _hold_attitude(problem, node, self.frames[index], self._yaw_at(index, near), near)
        self.corridor.confine(problem, flight.nodes[:, :3], times, held)
        return problem

    def errors_deg(self, attitudes: Floats) -> Floats:
        """By how much the attitudes (keyframes, 4) miss what each keyframe asks, if anything."""
        errors = np.zeros(len(self.frames))
        for index, (frame, attitude) in enumerate(zip(self.frames, attitudes, strict=True)):
            yaw = yaw_of(frame)
            if frame.attitude and 0 < index < len(errors) - 1:
                wanted = attitude_of(frame, _nearest_yaw(frame, attitude) if yaw is None else yaw)
                errors[index] = 2 * math.acos(min(abs(wanted @ attitude), 1.0))
            elif yaw is not None:
                east, north, _ = axes(attitude)[0]
                errors[index] = abs(math.remainder(math.atan2(north, east) - yaw, math.tau))
        return np.degrees(errors)

    def _yaw_at(self, index: int, near: Floats) -> float | None:
        """A loop keeps its heading while its path turns back, so an implied one may be reversed."""
        frame, implied = self.frames[index], self.implied_yaws.get(index)
        if implied is None:
            return yaw_of(frame)
        return implied + (math.pi if math.cos(_nearest_yaw(frame, near) - implied) < 0 else 0.0)

    def _facing(
        self, velocities: Floats, accelerations: Floats, times: Floats, ends: Integers
    ) -> Floats:
        """Where the nose should point at each node; shorter where that matters less."""
        if not self.has_headings:
            # Far from upright the nose is carried round by the manoeuvre, not twisted against it.
            thrust = accelerations + np.array([0, 0, GRAVITY])
            upright = thrust[:, 2] / (np.linalg.norm(thrust, axis=1) + 1e-9)
            weights = (3 * upright - 1).clip(0, 1) / (np.linalg.norm(velocities, axis=1) + _CREEP)
            return np.asarray(velocities * weights[:, None])
        yaws = np.interp(times, times[np.append(0, ends)], self.yaws)
        return np.column_stack([np.cos(yaws), np.sin(yaws), np.zeros_like(yaws)])

    def _meet_attitudes(self, flight: NodeTrajectory, bounds: Envelope) -> None:
        """Turn the guess, about each keyframe, by what it lacks of that keyframe's attitude."""
        times, attitudes = flight.times, flight.nodes[:, ATTITUDE:RATE]
        marks = times[np.append(0, flight.ends)]
        for index, frame in enumerate(self.frames[1:-1], 1):
            if frame.attitude is None:
                continue
            had = attitudes[flight.ends[index - 1]]
            yaw = self._yaw_at(index, had)
            wanted = attitude_of(frame, _nearest_yaw(frame, had) if yaw is None else yaw)
            lack = multiply(conjugate(had), wanted * math.copysign(1, wanted @ had))
            sine = np.linalg.norm(lack[1:]) + 1e-12
            turn = 2 * math.atan2(sine, lack[0]) * lack[1:] / sine
            reach = 0.1 + 2 * np.max(np.abs(turn) / turn_rates(bounds))
            span = np.clip(marks[index] + [-reach, 0, reach], marks[index - 1], marks[index + 1])
            attitudes[:] = multiply(
                attitudes, about(np.outer(np.interp(times, span, [0, 1, 0]), turn))
            )
        set_rates(flight.nodes, flight.steps)


def _nearest_yaw(frame: Keyframe, attitude: Floats) -> float:
    """The yaw at which the keyframe's roll and pitch come nearest to this attitude."""
    w, _, _, z = multiply(attitude, conjugate(attitude_of(frame, 0.0)))
    return 2 * math.atan2(z, w)


def _hold_attitude(
    problem: ControlProblem, node: int, frame: Keyframe, yaw: float | None, near: Floats
) -> None:
    if frame.attitude is None or node == problem.last:
        if yaw is not None:
            across = [-math.sin(yaw), math.cos(yaw)]
            problem.equalities.append(terms(node, problem.derived(NOSE), count=2, slope=across))
            problem.limits.append(
                terms(
                    node,
                    problem.derived(NOSE),
                    count=2,
                    slope=[-across[1], across[0]],
                    constant=0.1,
                )
            )
        return
    # The attitudes with this roll and pitch are a plane of quaternions, and with a heading a line.
    wanted = attitude_of(frame, _nearest_yaw(frame, near) if yaw is None else yaw)
    for way in np.eye(4)[1 : 3 if yaw is None else 4]:
        problem.equalities.append(terms(node, ATTITUDE, count=4, slope=multiply(way, wanted)))
