"""A race by position setpoints, on the same path at a slower pace."""

import dataclasses

import numpy as np

from planners.pipeline.plan import Plan
from planners.pipeline.steps import Setting, Wish, realise
from planners.race.model import Race
from planners.trajectory.piecewise import as_wished, wished_times


def stretched(race: Race, flight: Plan, setting: Setting, factor: float) -> Plan:
    """`factor` times as long as it was designed, and verified."""
    path = flight.trajectory
    powers = path.coefficients / factor ** np.arange(path.coefficients.shape[2])
    passed = wished_times(path, np.array(flight.details["waypoint_times"]))
    wish = Wish(
        as_wished(factor * path.breaks, powers),
        details=flight.details,
        moments={"waypoint_times": (factor * passed).tolist()},
    )
    slower = realise(race, wish, setting)
    slower = slower.amended({"lap_time": slower.details["waypoint_times"][-1]}, [])
    return dataclasses.replace(slower, planning_seconds=flight.planning_seconds)
