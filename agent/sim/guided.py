"""How ArduPilot's GUIDED mode follows a stream of setpoints."""

import math

from agent.sim.control import CascadeGains, Target
from agent.sim.navigator import Navigator, Pace, Turn, braked
from agent.sim.parameters import Parameter, Parameters
from agent.sim.vectors import ZERO, Vector

# Lengths are in centimetres and angles in hundredths of a degree, but PSC_ and ATC_RATE_ use metres
# and degrees. One that has only a single value is reported, and not modelled.
PARAMETERS = {
    "ANGLE_MAX": Parameter(3000, 1000, 8000),
    "ATC_ACCEL_P_MAX": Parameter(110_000.0, 110_000, 110_000),
    "ATC_ACCEL_R_MAX": Parameter(110_000.0, 110_000, 110_000),
    "ATC_ACCEL_Y_MAX": Parameter(27_000.0, 1000, 72_000),
    "ATC_RATE_P_MAX": Parameter(0.0, 0, 0),
    "ATC_RATE_R_MAX": Parameter(0.0, 0, 0),
    "ATC_RATE_Y_MAX": Parameter(0.0, 0, 1080),
    "ATC_SLEW_YAW": Parameter(6000.0, 500, 18_000),
    "GUID_TIMEOUT": Parameter(3.0, 0.1, 5),
    "PSC_ANGLE_MAX": Parameter(0.0, 0, 45),
    "PSC_JERK_XY": Parameter(5.0, 1, 50),
    "PSC_JERK_Z": Parameter(5.0, 1, 50),
    "PSC_POSXY_P": Parameter(1.0, 0.5, 2),
    "PSC_VELXY_D": Parameter(0.25, 0, 1),
    "PSC_VELXY_I": Parameter(1.0, 0.02, 1),
    "PSC_VELXY_P": Parameter(2.0, 0.1, 6),
    "WPNAV_ACCEL": Parameter(250.0, 50, 1500),
    "WPNAV_ACCEL_Z": Parameter(100.0, 50, 1500),
    "WPNAV_SPEED": Parameter(1000.0, 10, 5000),
    "WPNAV_SPEED_DN": Parameter(150.0, 10, 1000),
    "WPNAV_SPEED_UP": Parameter(250.0, 10, 1000),
}
_YAW_GAIN = 1 / 0.15  # ATC_INPUT_TC
# Measured on ArduCopter's SITL, whose yaw rate loop has little integral gain against its damping.
_YAW_LAG = 0.125  # s


def follow(
    navigator: Navigator, setpoint: Target, age: float, parameters: Parameters, dt: float
) -> tuple[Target, Target]:
    """The controller's target, and the setpoint as it stands after `dt` more seconds."""
    _, velocity, acceleration, yaw, yaw_rate = setpoint
    yaw_rate = 0.0 if math.isnan(yaw_rate) else yaw_rate
    if age > parameters["GUID_TIMEOUT"]:
        velocity, acceleration, yaw_rate = ZERO, ZERO, 0.0
    turn = navigator.turn or Turn(navigator.yaw)
    navigator.yaw = navigator.yaw if math.isnan(yaw) else yaw
    target = navigator.follow(pace(parameters), dt, velocity, acceleration)
    navigator.turn = turned = _turned(turn, navigator.yaw, yaw_rate, parameters, dt)
    # Between setpoints the goal moves on by itself, until the timeout.
    navigator.goals = [_ahead(goal, velocity, dt) for goal in navigator.goals]
    navigator.yaw += yaw_rate * dt
    moved_on = setpoint._replace(velocity=_ahead(velocity, acceleration, dt), yaw=math.nan)
    # ArduPilot damps the velocity's error, and our controller the velocity itself.
    north, east, down = target.acceleration
    undamped = 1 + parameters["PSC_VELXY_D"]
    return target._replace(
        acceleration=(north * undamped, east * undamped, down),
        yaw=turn.yaw - turn.lag,
        yaw_rate=turned.rate - (turned.lag - turn.lag) / dt,
    ), moved_on


def _turned(turn: Turn, yaw: float, yaw_rate: float, value: Parameters, dt: float) -> Turn:
    """As `input_thrust_vector_heading`: the limits bind the whole turn, by the shorter way."""
    fastest = math.radians(min(value["ATC_SLEW_YAW"] / 100, value["ATC_RATE_Y_MAX"] or math.inf))
    acceleration = math.radians(value["ATC_ACCEL_Y_MAX"] / 100)
    closing = braked(math.remainder(yaw - turn.yaw, math.tau), _YAW_GAIN, acceleration).real
    wanted = _within(_within(yaw_rate, fastest) + closing, fastest)
    rate = turn.rate + _within(wanted - turn.rate, acceleration * dt)
    lag = turn.lag + (rate * _YAW_LAG - turn.lag) * min(dt / _YAW_LAG, 1.0)
    return Turn(turn.yaw + rate * dt, rate, lag)


def _within(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)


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


def gains(value: Parameters) -> CascadeGains:
    tilt = min(value["ANGLE_MAX"] / 100, value["PSC_ANGLE_MAX"] or math.inf)
    return CascadeGains(
        horizontal_p=value["PSC_POSXY_P"],
        horizontal_velocity_p=value["PSC_VELXY_P"],
        horizontal_velocity_i=value["PSC_VELXY_I"],
        horizontal_velocity_d=value["PSC_VELXY_D"],
        vertical_p=1.0,
        vertical_velocity_p=5.0,
        vertical_velocity_i=2.0,
        roll_p=4.5,
        pitch_p=4.5,
        yaw_p=2.8,
        max_speed=math.inf,
        max_climb=math.inf,
        max_descent=math.inf,
        max_tilt=math.radians(tilt),
        max_roll_rate=math.tau,
        max_pitch_rate=math.tau,
        max_yaw_rate=math.pi,
        min_throttle=0.1,
        max_throttle=1.0,
        tilt_ignores_climb=True,
    )


def _ahead(value: Vector, rate: Vector, dt: float) -> Vector:
    return value[0] + rate[0] * dt, value[1] + rate[1] * dt, value[2] + rate[2] * dt
