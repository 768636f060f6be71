"""Whether a drone may fly a plan by body rates."""

import numpy as np

from agent.flight.rate_control import throttle
from agent.flight.types.drone_state import DroneState
from agent.flight.types.refusal import RefusedError
from planners.pipeline.aerobatic.plan import AerobaticPlan
from planners.pipeline.plan import Plan
from planners.vehicle.description import GRAVITY
from planners.vehicle.rigid_motion import WRENCH

_LEAST_RESERVE = 0.1
_LONGEST_PERIOD = 0.025  # s between two attitudes
_ROUND_TRIP_SLACK = 0.08  # s: a measured one includes the wait for a tick at either end
_UPRIGHT = "or ease the mission's attitudes"


def peak_thrust(plan: AerobaticPlan) -> float:
    """In m/s²."""
    wrenches = plan.motion.at(plan.motion.times, plan.envelope.body)[:, WRENCH]
    return float(np.max(wrenches[:, 0])) / plan.vehicle.mass


def refusal_reason(plan: Plan) -> str:
    """What in the plan and its vehicle file forbids the flight, with the remedy; else empty."""
    if not isinstance(plan, AerobaticPlan):
        return ""
    if plan.vehicle.rate_control is None:
        return (
            "the plan is beyond what the autopilot's position controller can follow, and the "
            f"vehicle file does not opt in to rate control: add [rate_control] to it, {_UPRIGHT}"
        )
    used = (peak_thrust(plan) - GRAVITY) / (throttle.full_thrust(plan.vehicle) - GRAVITY)
    if used > 1.002 - _LEAST_RESERVE:
        return (
            f"the plan takes {used:.0%} of the thrust above hovering, which leaves too little to "
            f"steer with: set limits.reserve to 0.2, and at least {_LEAST_RESERVE}"
        )
    return ""


def check(plan: Plan, drone: DroneState) -> None:
    if not plan.by_rates:
        return
    if reason := refusal_reason(plan):
        raise RefusedError("aerobatic", reason)
    if not drone.takes_rates:
        raise RefusedError("aerobatic", "rate control needs PX4", remedy=f"use that, {_UPRIGHT}")
    if drone.attitude_period > _LONGEST_PERIOD:
        raise RefusedError(
            "aerobatic",
            f"the attitude arrives {1 / drone.attitude_period:.0f} times a second, and rate "
            f"control needs {1 / _LONGEST_PERIOD:.0f}",
            remedy="raise the link's baud rate and its MAV_n_RATE",
        )
    control = plan.vehicle.rate_control
    if control and drone.round_trip > 2 * control.link_delay + _ROUND_TRIP_SLACK:
        raise RefusedError(
            "aerobatic",
            f"a round trip to the autopilot takes {drone.round_trip:.2f} s, and the vehicle "
            f"file's link_delay allows for {2 * control.link_delay:g} s",
            remedy="raise the link's baud rate",
        )
