"""Setpoints that take the place of PX4's Hold and of its take-off, both of which need GPS."""

import math

from agent.flight.context import FlightContext
from agent.flight.types.outputs import Setpoint
from planners.trajectory.piecewise import UP

_BRAKING = 0.3  # s of the drone's velocity, which it covers before it is at rest
# PX4 climbs at this many m/s, and its controller eases into the height by itself.
_AHEAD = 0.6  # m
_PRESSED_DOWN = 0.5  # m: a setpoint at the ground's height could set off the take-off


def hover_setpoint(context: FlightContext, last: Setpoint | None) -> Setpoint:
    """At the `last` one if the drone is there, and else where it is, as the autopilot would."""
    drone = context.drone
    here = drone.position_at(context.now)
    is_unknown = not drone.measurable(context.now)
    if last and (is_unknown or math.dist(last.position, here) < context.settings.slow_beyond):
        return Setpoint(last.position, last.yaw)
    east, north, _ = (at + _BRAKING * speed for at, speed in zip(here, drone.velocity, strict=True))
    return Setpoint((east, north, here[UP]), drone.yaw)


def on_ground(context: FlightContext) -> Setpoint:
    east, north, up = context.drone.position
    return Setpoint((east, north, up - _PRESSED_DOWN), context.drone.yaw)


def lifting(context: FlightContext, top: Setpoint) -> Setpoint:
    """By the drone's height and not by the clock, as the motors' run-up has its own pace."""
    east, north, up = top.position
    return top._replace(position=(east, north, min(up, context.drone.position[UP] + _AHEAD)))
