"""What a ground station draws beside the drone: the way ahead, and what the sensors see."""

import math
from typing import Any

import numpy as np

from agent.flight.commander.state_machine import Commander
from planners.base.compiled import Floats
from planners.trajectory.piecewise import UP

_SECTORS = 72
_SLAB = 3.0  # m above and below the drone
_WAY_POINTS = 16


def outlines(commander: Commander) -> dict[str, Any]:
    """Only the keys that apply, as each byte counts on a radio."""
    context, executor = commander.context, commander.phase.executor
    found: dict[str, Any] = {}
    if (takeoff := context.takeoff) is None:
        return found

    def reported(points: Floats) -> list[list[float]]:
        return [[round(x, 1) for x in takeoff.reported(each)] for each in points.tolist()]

    if sensing := context.estimates.sensing:
        returns = sensing.map.obstacles.balls[:, : UP + 1]
        found["sensed"] = reported(_nearest(returns, np.array(context.drone.position)))
    if executor and executor.transit and executor.diverted and commander.phase.response is None:
        way = executor.transit.way(_WAY_POINTS)
        found |= (
            {} if way is None else {"way": reported(executor.placed.frame.points_to_local(way))}
        )
    if executor and (outlook := executor.source.outlook):
        causes = {
            "detour": outlook.off_path is not None,
            "blind": outlook.is_blind,
            "obstacle": math.isfinite(outlook.to_return),
        }
        found["slowed_by"] = next((cause for cause, holds in causes.items() if holds), None)
    return found


def _nearest(returns: Floats, drone: Floats) -> Floats:
    returns = returns[np.abs(returns[:, UP] - drone[UP]) < _SLAB]
    east, north, _ = (returns - drone).T
    order = np.argsort(np.hypot(east, north))
    sectors = np.floor(np.arctan2(north, east) / math.tau * _SECTORS)[order]
    return np.asarray(returns[order[np.unique(sectors, return_index=True)[1]]])
