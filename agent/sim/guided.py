"""How ArduPilot's GUIDED mode follows a stream of setpoints."""

import math

from agent.sim.control import Gains, Target
from agent.sim.navigator import Navigator, Pace
from agent.sim.parameters import Parameter, Parameters
from agent.sim.vectors import ZERO, Vector

# Lengths are in centimetres and ANGLE_MAX in hundredths of a degree; PSC_ uses metres.
PARAMETERS = {
    "ANGLE_MAX": Parameter(3000, 1000, 8000),
    "GUID_TIMEOUT": Parameter(3.0, 0.1, 5),
    "PSC_JERK_XY": Parameter(5.0, 1, 50),
    "PSC_JERK_Z": Parameter(5.0, 1, 50),
    "WPNAV_ACCEL": Parameter(250.0, 50, 1500),
    "WPNAV_ACCEL_Z": Parameter(100.0, 50, 1500),
    "WPNAV_SPEED": Parameter(1000.0, 10, 5000),
    "WPNAV_SPEED_DN": Parameter(150.0, 10, 1000),
    "WPNAV_SPEED_UP": Parameter(250.0, 10, 1000),
}


def follow(
    navigator: Navigator, setpoint: Target, age: float, parameters: Parameters, dt: float
) -> tuple[Target, Target]:
    """The controller's target, and the setpoint as it stands after `dt` more seconds."""
    _, velocity, acceleration, yaw, yaw_rate = setpoint
    yaw_rate = 0.0 if math.isnan(yaw_rate) else yaw_rate
    if age > parameters["GUID_TIMEOUT"]:
        velocity, acceleration, yaw_rate = ZERO, ZERO, 0.0
    navigator.yaw = navigator.yaw if math.isnan(yaw) else yaw
    target = navigator.step(pace(parameters), dt, velocity, acceleration)
    # Between setpoints the goal moves on by itself, until the timeout.
    navigator.goals = [_ahead(goal, velocity, dt) for goal in navigator.goals]
    navigator.yaw += yaw_rate * dt
    moved_on = setpoint._replace(velocity=_ahead(velocity, acceleration, dt), yaw=math.nan)
    return target._replace(yaw_rate=yaw_rate), moved_on


def pace(value: Parameters) -> Pace:
    return Pace(
        speed=value["WPNAV_SPEED"] / 100,
        climb=value["WPNAV_SPEED_UP"] / 100,
        descent=value["WPNAV_SPEED_DN"] / 100,
        acceleration=value["WPNAV_ACCEL"] / 100,
        vertical_acceleration=value["WPNAV_ACCEL_Z"] / 100,
        jerk=value["PSC_JERK_XY"],
        vertical_jerk=value["PSC_JERK_Z"],
    )


def gains(value: Parameters) -> Gains:
    limits = pace(value)
    # The speed limits bind the reference, and leave the controller room to catch up with it.
    return Gains(
        horizontal_p=1.0,
        horizontal_velocity_p=2.0,
        horizontal_velocity_i=1.0,
        horizontal_velocity_d=0.0,
        vertical_p=1.0,
        vertical_velocity_p=5.0,
        vertical_velocity_i=2.0,
        roll_p=4.5,
        pitch_p=4.5,
        yaw_p=2.8,
        max_speed=limits.speed + 2,
        max_climb=limits.climb + 1,
        max_descent=limits.descent + 1,
        max_tilt=math.radians(value["ANGLE_MAX"] / 100),
        max_roll_rate=math.tau,
        max_pitch_rate=math.tau,
        max_yaw_rate=math.pi,
        min_throttle=0.1,
        max_throttle=1.0,
        tilt_ignores_climb=True,
    )


def _ahead(value: Vector, rate: Vector, dt: float) -> Vector:
    return value[0] + rate[0] * dt, value[1] + rate[1] * dt, value[2] + rate[2] * dt
