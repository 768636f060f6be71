"""Runs every kernel that the flight loop calls, so that none is compiled or loaded in the air."""

from importlib import import_module

import numpy as np

from agent.flight.execution import nudge
from agent.flight.guidance.approach import approach
from agent.flight.guidance.player import TrajectoryPlayer
from agent.flight.mission.planned import polyline_of
from planners.trajectory.piecewise import CHANNELS, designed_times
from planners.vehicle.description import load_vehicle
from planners.vehicle.limits import envelope


def load_libraries() -> None:
    """Those of detours and polygons. Loading machine code holds up every thread, the loop's too."""
    for name in ("scipy.sparse.csgraph", "scipy.spatial", "shapely"):
        import_module(name)


def warm_up_flight() -> None:
    vehicle = load_vehicle("x500")
    trajectory = approach(np.zeros(CHANNELS), np.full(CHANNELS, 0.5), envelope(vehicle, 0.0))
    polyline_of(trajectory)
    designed_times(trajectory, np.zeros(1))
    nudge.warm_up(trajectory, envelope(vehicle, 0.0))
    player = TrajectoryPlayer(trajectory, vehicle, (0.0, 0.0, 0.0))
    for scale in (1.0, 0.5, 0.0, -1.0):
        player.advance(0.5, scale)
