"""Differential flatness: from a flat array to attitude, body rates and rotor thrusts.

The thrust axis follows from acceleration, gravity and linear drag in a steady wind. The nose lies
in the vertical plane of the yaw, as PX4 builds its attitude setpoint, so yaw is the first angle of
the yaw-pitch-roll sequence.
"""

import math
from typing import NamedTuple

import numpy as np

from planners.base.compiled import Floats, inlined, kernel
from planners.trajectory.piecewise import EAST, NORTH, UP, YAW
from planners.vehicle.allocation import HOVER, Matrix, Row, response, rotor_table
from planners.vehicle.description import GRAVITY, Vehicle

Triple = tuple[float, float, float]


class Airframe(NamedTuple):
    """The physics of a vehicle in a wind, as kernels take it."""

    mass: float
    roll_inertia: float
    pitch_inertia: float
    yaw_inertia: float
    drag: float
    wind_east: float
    wind_north: float
    wind_up: float
    rotors: Floats  # see `rotor_table`
    response: Matrix
    # Only for a motion whose heading is open: the share by which a tilting torque counts more for
    # each unit of the tilt's tangent, as at some heading it then needs a yaw torque too.
    yaw_coupling: float = 0.0

    @property
    def allocation(self) -> Floats:
        return self.rotors[:, :HOVER]

    def rotor_thrusts(self, wrenches: Floats) -> Floats:
        """(n, rotors), from (n, 4)."""
        return np.asarray(wrenches @ self.allocation.T)

    @property
    def thrust_per_tilt_torque(self) -> float:
        """The most that it asks of any rotor."""
        return float(np.abs(self.rotors[:, 1:3]).max())

    @property
    def thrust_per_yaw_torque(self) -> float:
        return float(np.abs(self.rotors[:, 3]).max())


def airframe(vehicle: Vehicle, wind: Triple) -> Airframe:
    mass, roll, pitch, yaw, drag, east, north, up = map(
        float, (vehicle.mass, *vehicle.inertia, vehicle.drag, *wind)
    )
    table = rotor_table(vehicle)
    return Airframe(mass, roll, pitch, yaw, drag, east, north, up, table, response(table, vehicle))


@inlined
def wrench_for(thrust: float, rate: Triple, spin: Triple, body: Airframe) -> Row:
    """For this thrust per kilogram, these body rates and this angular acceleration."""
    # Euler's equations.
    p, q, r = rate
    roll = body.roll_inertia * spin[0] + (body.yaw_inertia - body.pitch_inertia) * q * r
    pitch = body.pitch_inertia * spin[1] + (body.roll_inertia - body.yaw_inertia) * p * r
    yaw = body.yaw_inertia * spin[2] + (body.pitch_inertia - body.roll_inertia) * p * q
    return body.mass * thrust, roll, pitch, yaw


@inlined
def dynamics(
    flat: Floats, cos_yaw: float, sin_yaw: float, body: Airframe
) -> tuple[Triple, Triple, Row]:
    """Thrust per kilogram (ahead, left, up in the level frame), body rates and the wrench."""
    # The thrust per kilogram f and its two derivatives, turned into the level frame of the yaw.
    east = flat[2, EAST] + body.drag * (flat[1, EAST] - body.wind_east)
    north = flat[2, NORTH] + body.drag * (flat[1, NORTH] - body.wind_north)
    f1, f2 = cos_yaw * east + sin_yaw * north, cos_yaw * north - sin_yaw * east
    f3 = flat[2, UP] + body.drag * (flat[1, UP] - body.wind_up) + GRAVITY
    east = flat[3, EAST] + body.drag * flat[2, EAST]
    north = flat[3, NORTH] + body.drag * flat[2, NORTH]
    df1, df2 = cos_yaw * east + sin_yaw * north, cos_yaw * north - sin_yaw * east
    df3 = flat[3, UP] + body.drag * flat[2, UP]
    east = flat[4, EAST] + body.drag * flat[3, EAST]
    north = flat[4, NORTH] + body.drag * flat[3, NORTH]
    ddf1, ddf2 = cos_yaw * east + sin_yaw * north, cos_yaw * north - sin_yaw * east
    ddf3 = flat[4, UP] + body.drag * flat[3, UP]

    # The body axes x, y, z in that frame; x has no sideways part.
    thrust = math.sqrt(f1 * f1 + f2 * f2 + f3 * f3)
    upright = math.sqrt(f1 * f1 + f3 * f3)
    per_thrust, per_upright = 1 / thrust, 1 / upright
    z1, z2, z3 = f1 * per_thrust, f2 * per_thrust, f3 * per_thrust
    x1, x3 = f3 * per_upright, -f1 * per_upright
    y1, y2, y3 = z2 * x3, upright * per_thrust, -z2 * x1
    per_y2 = thrust * per_upright

    # Differentiate f = thrust * z for roll and pitch, and "x has no sideways part" for yaw.
    yaw_rate, yaw_acceleration = flat[1, YAW], flat[2, YAW]
    swell = z1 * df1 + z2 * df2 + z3 * df3
    p = -(y1 * df1 + y2 * df2 + y3 * df3) * per_thrust
    q = (x1 * df1 + x3 * df3) * per_thrust
    r = (yaw_rate * x1 + q * z2) * per_y2
    dp = -(y1 * ddf1 + y2 * ddf2 + y3 * ddf3 + 2 * swell * p) * per_thrust + q * r
    dq = (x1 * ddf1 + x3 * ddf3 - 2 * swell * q) * per_thrust - p * r
    dr = per_y2 * (
        yaw_acceleration * x1 + 2 * yaw_rate * (r * y1 - q * z1) + (dq - p * r) * z2 - p * q * y2
    )
    if body.yaw_coupling:
        weight = 1 + body.yaw_coupling * math.sqrt(f1 * f1 + f2 * f2) / f3
        dp, dq = weight * dp, weight * dq
    return (f1, f2, f3), (p, q, r), wrench_for(thrust, (p, q, r), (dp, dq, dr), body)


def states(flats: Floats, body: Airframe) -> tuple[Floats, Floats, Floats]:
    """Attitude quaternions (n, 4), body rates (n, 3) and wrenches (n, 4)."""
    force, rates, wrenches = (np.empty((len(flats), width)) for width in (3, 3, 4))
    _fill_states(flats, body, force, rates, wrenches)
    roll = np.arctan2(-force[:, 1], np.hypot(force[:, 0], force[:, 2]))
    pitch = np.arctan2(force[:, 0], force[:, 2])
    halves = 0.5 * np.array([roll, pitch, flats[:, 0, YAW]])
    (cr, cp, cy), (sr, sp, sy) = np.cos(halves), np.sin(halves)
    attitude = np.column_stack(
        [
            cr * cp * cy + sr * sp * sy,
            sr * cp * cy - cr * sp * sy,
            cr * sp * cy + sr * cp * sy,
            cr * cp * sy - sr * sp * cy,
        ]
    )
    return attitude, rates, wrenches


@kernel
def _fill_states(
    flats: Floats, body: Airframe, forces: Floats, rates: Floats, wrenches: Floats
) -> None:
    for index in range(len(flats)):
        yaw = flats[index, 0, YAW]
        force, rate, wrench = dynamics(flats[index], math.cos(yaw), math.sin(yaw), body)
        for axis in range(3):
            forces[index, axis] = force[axis]
            rates[index, axis] = rate[axis]
        for number in range(4):
            wrenches[index, number] = wrench[number]
