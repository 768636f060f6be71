"""Runs every kernel that the flight loop calls, so that none is compiled or loaded in the air."""

from importlib import import_module

import numpy as np

from agent.flight.execution import nudge
from agent.flight.guidance.approach import approach
from agent.flight.guidance.player import TrajectoryPlayer, envelopes_of
from agent.flight.mission.planned import polyline_of
from planners.splice.aiming import bearing, chase
from planners.splice.bounds import bounds_within
from planners.splice.point_motion import stopping_distance
from planners.trajectory.piecewise import CHANNELS, designed_times
from planners.vehicle.description import load_vehicle


def load_libraries() -> None:
    """Those of detours and polygons. Loading machine code holds up every thread, the loop's too."""
    for name in ("scipy.sparse.csgraph", "scipy.spatial", "shapely"):
        import_module(name)


def warm_up_flight() -> None:
    limits = envelopes_of(load_vehicle("x500"), (0.0, 0.0, 0.0))
    trajectory = approach(np.zeros(CHANNELS), np.full(CHANNELS, 0.5), limits[0])
    polyline_of(trajectory)
    designed_times(trajectory, np.zeros(1))
    nudge.warm_up(trajectory, limits[0])
    player = TrajectoryPlayer(trajectory, limits, in_motion=True)
    for scale in (1.0, 0.5, 0.0, -1.0):
        player.advance(0.5, scale)
    bounds, vector = bounds_within(limits[0], 1.0), (1.0, 1.0, 1.0)
    stopping_distance(vector, bounds)
    chase(0.0, 0.0, *bearing(vector, vector, True, 0.0), bounds.yaw, 0.1)
