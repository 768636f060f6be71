"""The room that the drone needs if the daemon dies at any moment of a plan."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from agent.flight.mission.placed import PlacedMission
from agent.flight.types.planning_inputs import SetpointLoss
from agent.planning import run_on
from planners.base.compiled import Floats
from planners.pipeline.plan import Plan
from planners.trajectory.piecewise import UP

_PERIOD, _MOST_MOMENTS = 0.1, 3000  # s between the moments that are tried, and their number
_TOUCHING = 0.3  # m from the drone's centre
_SHORTEST_TIMEOUTS = {"COM_OF_LOSS_T": 0.5, "GUID_TIMEOUT": 1.0}  # that the daemon can keep


class RunOn(NamedTuple):
    """For each of n moments of death, the way until the drone is at rest."""

    times: Floats  # (n,)
    ways: Floats  # (n, points, 3), each from the place of death

    def needs(self) -> dict[str, float]:
        """Metres from the place of death: sideways, down and up."""
        away = self.ways - self.ways[:, :1]
        most = {
            "room": np.hypot(away[..., 0], away[..., 1]).max(),
            "height": -away[..., UP].min(),
            "headroom": away[..., UP].max(),
        }
        return {name: abs(math.ceil(10 * metres - 1e-3) / 10) for name, metres in most.items()}

    def track(self) -> Floats:
        """One line that goes out and back along each way."""
        return np.hstack([self.ways, self.ways[:, -2::-1]]).reshape(-1, 3)


def predict(plan: Plan, loss: SetpointLoss) -> RunOn:
    count = min(math.ceil(plan.duration / _PERIOD), _MOST_MOMENTS) + 1
    last = plan.sample(np.linspace(0, plan.duration, count))
    if plan.by_rates:
        moves = run_on.after_rates(last, plan.vehicle, loss)
    elif loss.extrapolates:
        moves = run_on.after_moving_setpoint(last, plan.vehicle, loss)
    else:
        moves = run_on.after_fixed_setpoint(last, plan.vehicle, loss)
    ways = np.stack([np.zeros_like(last.position), *moves], axis=1) + last.position[:, None]
    return RunOn(last.time, ways)


def warning(run: RunOn, plan: Plan, placed: PlacedMission | None, loss: SetpointLoss) -> str:
    """The worst for which the plan leaves no room, with the remedy; else empty."""
    track, needs = run.track(), run.needs()
    heights, starts = track[:, UP], run.ways[:, 0, UP]
    if terrain := plan.terrain:
        heights, starts = (
            np.nan_to_num(terrain.above(each), nan=np.inf) for each in (track, run.ways[:, 0])
        )
    lowest = int(heights.argmin())
    # Of the ground below a plan that goes lower than its take-off point, nothing is known.
    if heights[lowest] < -0.05 <= starts.min():
        index = lowest * len(run.times) // len(track)
        height = starts[index]
        danger = (
            f"the drone could hit the ground: at {run.times[index]:.1f} s it needs "
            f"{height - heights[lowest]:.1f} m of height, and has {height:.1f} m"
        )
        return _advice(danger, "fly higher", loss)
    room = f"it runs on for up to {max(needs.values()):g} m"
    if obstacles := plan.obstacles:
        bare = dataclasses.replace(obstacles, clearance=min(obstacles.clearance, _TOUCHING))
        if hit := bare.intrusion(track):
            east, north, up = hit.position
            place = f"at east {east:.1f}, north {north:.1f}, up {up:.1f} m"
            danger = f"the drone could hit {hit.what} {place}, as {room}"
            return _advice(danger, "fly slower or further away", loss)
    breach = (placed or plan).surroundings.breach(track)
    if breach and breach.depth > _TOUCHING:
        danger = f"the drone could get {breach}, as {room}"
        return _advice(danger, "fly slower or further from the fence", loss)
    return ""


def _advice(danger: str, remedy: str, loss: SetpointLoss) -> str:
    if loss.timeout > (shortest := _SHORTEST_TIMEOUTS[loss.parameter]):
        remedy += f", or set {loss.parameter} to {shortest:g}"
    return f"if the daemon dies, {danger}; {remedy}"
