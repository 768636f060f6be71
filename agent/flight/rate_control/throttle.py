"""The thrust map: between the autopilot's throttle and the share of full thrust."""

import math

from planners.vehicle.description import GRAVITY, RateControl, Vehicle


def share_at(throttle: float, control: RateControl) -> float:
    return throttle * (1 + control.thrust_curve * (throttle - 1))


def throttle_for(share: float, control: RateControl) -> float:
    linear = 1 - control.thrust_curve
    return 2 * share / (linear + math.sqrt(linear**2 + 4 * control.thrust_curve * share) + 1e-12)


def hovering_share(vehicle: Vehicle, control: RateControl) -> float:
    """According to the vehicle file."""
    if control.hover_throttle is not None:
        return share_at(control.hover_throttle, control)
    return GRAVITY / full_thrust(vehicle)


def full_thrust(vehicle: Vehicle) -> float:
    """In m/s², according to the vehicle file."""
    return vehicle.full_thrust / vehicle.mass
