"""How much of each of a vehicle's limits an instant of flight uses."""

import math
from typing import NamedTuple

import numpy as np

from planners.base.compiled import Floats, inlined, kernel
from planners.trajectory.piecewise import EAST, NORTH, PAN, PITCH, UP, YAW
from planners.vehicle.allocation import ABOVE, BELOW, HOVER, Row, beyond_hover
from planners.vehicle.description import GRAVITY, Gimbal, Vehicle
from planners.vehicle.flatness import Airframe, Triple, airframe, dynamics
from planners.vehicle.joints import FREE_JOINTS, Joints, joint_shares, joints_of, pitch_range

LIMIT_NAMES = (
    "horizontal_speed",
    "climb_speed",
    "descent_speed",
    "horizontal_acceleration",
    "vertical_acceleration",
    "tilt",
    "yaw_rate",
    "body_rate",
    "rotor_thrust",
    "gimbal_rate",
    "horizontal_jerk",
    "vertical_jerk",
    "yaw_acceleration",
    "gimbal_joint",
)
LIMITS = len(LIMIT_NAMES)
ROTOR_THRUST = LIMIT_NAMES.index("rotor_thrust")
# The limit to which each of `separate_shares` belongs: body rate has three, and the thrust of all
# rotors together has one. Each rotor has a `rotor_share` besides.
LIMIT_OF_SHARE = (0, 1, 2, 3, 4, 5, 6, 7, 7, 7, 8, 9, 10, 11, 12)
LIMIT_OF_GIMBAL_SHARE = (9, 13, 13)  # likewise for `gimbal_shares`
MOTION_SHARES = 10  # the first of `separate_shares`, which bind aerobatic plans too

# Flatness is singular in free fall, so the rotors must always carry a twentieth of the weight.
MAX_LIFT_SHED = 0.95 * GRAVITY
# MAVLink wraps a pan at half a turn, across which a gimbal with stops would swing right round.
_WIDEST_PAN = 179.0  # degrees


class Envelope(NamedTuple):
    """A vehicle's limits less a reserve, in SI units and radians. An absent limit is infinite."""

    body: Airframe
    horizontal_speed: float
    climb_speed: float
    descent_speed: float
    horizontal_acceleration: float
    downward_acceleration: float
    upward_acceleration: float
    tilt: float
    yaw_rate: float
    body_roll_rate: float
    body_pitch_rate: float
    body_yaw_rate: float
    hover_thrust: float  # of the rotor that carries most
    thrust_below_hover: float  # the least that any rotor has
    thrust_above_hover: float
    gimbal_rate: float
    lowest_pitch: float
    highest_pitch: float
    horizontal_jerk: float = math.inf
    vertical_jerk: float = math.inf
    yaw_acceleration: float = math.inf
    least_pan: float = 0.0
    most_pan: float = 0.0
    joints: Joints = FREE_JOINTS

    @property
    def pans(self) -> bool:
        return self.most_pan > self.least_pan

    def without_joints(self) -> "Envelope":
        """For a stop or a change of course, which matters more than the picture."""
        return self._replace(joints=FREE_JOINTS)

    def rotor_bounds(self) -> tuple[Floats, Floats]:
        """Each rotor's least and most thrust."""
        hover, above, below = self.body.rotors[:, HOVER:].T
        return hover - self.thrust_below_hover / below, hover + self.thrust_above_hover / above


@inlined
def lift_range(limits: Envelope) -> tuple[float, float]:
    """In m/s²: by how much the rotors together can lift less than the weight, and more."""
    per_newton = GRAVITY / limits.hover_thrust
    return per_newton * limits.thrust_below_hover, per_newton * limits.thrust_above_hover


def envelope(vehicle: Vehicle, reserve: float, wind: Triple = (0.0, 0.0, 0.0)) -> Envelope:
    """`reserve` is the share of each limit held back; `wind` is the air's velocity in m/s."""

    def usable(limit: float | None, unit: float = 1.0) -> float:
        return math.inf if limit is None else abs(limit) * unit * (1.0 - reserve)

    limits, degree = vehicle.limits, math.radians(1)
    gimbal = vehicle.gimbal or Gimbal(pitch_deg=(0.0, 0.0))
    downward, upward = limits.vertical_acceleration or (None, None)
    roll_rate, pitch_rate, yaw_rate = limits.body_rate or (None, None, None)
    body = airframe(vehicle, wind)
    hovers = body.rotors[:, HOVER].tolist()
    lowest_pitch, highest_pitch = pitch_range(vehicle, gimbal, wind)
    to_left, to_right = (min(abs(each), _WIDEST_PAN) * degree for each in gimbal.yaw_deg or (0, 0))
    return Envelope(
        body=body,
        horizontal_speed=usable(limits.horizontal_speed),
        climb_speed=usable(limits.climb_speed),
        descent_speed=usable(limits.descent_speed),
        horizontal_acceleration=usable(limits.horizontal_acceleration),
        downward_acceleration=usable(downward),
        upward_acceleration=usable(upward),
        tilt=usable(limits.tilt_deg, degree),
        yaw_rate=usable(limits.yaw_rate_deg, degree),
        body_roll_rate=usable(roll_rate),
        body_pitch_rate=usable(pitch_rate),
        body_yaw_rate=usable(yaw_rate),
        hover_thrust=max(hovers),
        thrust_below_hover=usable(min(hovers) - vehicle.rotor_thrust[0]),
        thrust_above_hover=usable(vehicle.rotor_thrust[1] - max(hovers)),
        gimbal_rate=usable(gimbal.rate_deg, degree),
        lowest_pitch=lowest_pitch,
        highest_pitch=highest_pitch,
        horizontal_jerk=usable(limits.horizontal_jerk),
        vertical_jerk=usable(limits.vertical_jerk),
        yaw_acceleration=usable(limits.yaw_acceleration_deg, degree),
        least_pan=-to_right,
        most_pan=to_left,
        joints=joints_of(gimbal, reserve),
    )


def for_camera(limits: Envelope) -> Envelope:
    """What a planner may ask of the camera's yaw. A narrow pan helps only with a part of a turn."""
    if not limits.pans:
        return limits
    part = min((limits.most_pan - limits.least_pan) / math.pi, 1.0)
    more, ease = part * min(limits.gimbal_rate, math.pi), 1 + 2 * part
    return limits._replace(
        body=limits.body._replace(yaw_inertia=limits.body.yaw_inertia / ease),
        yaw_rate=limits.yaw_rate + more,
        body_yaw_rate=limits.body_yaw_rate + 2 * more,
        yaw_acceleration=limits.yaw_acceleration * ease,
    )


@inlined
def limit_usage(flat: Floats, envelope: Envelope, out: Floats) -> float:
    """Fill `out` with the share used of each of LIMIT_NAMES, and return the largest.

    A share is 0 in a hover in still air and 1 at the limit. What is not a number is infinite.
    """
    shares, force, wrench = separate_shares(flat, envelope)
    for limit in range(LIMITS):
        out[limit] = 0.0
    out[ROTOR_THRUST] = largest = largest_rotor_share(wrench, envelope)
    for index in range(len(shares)):
        share = math.inf if math.isnan(shares[index]) else shares[index]
        out[LIMIT_OF_SHARE[index]] = max(out[LIMIT_OF_SHARE[index]], share)
        largest = max(largest, share)
    if has_gimbal_shares(envelope):
        more = gimbal_shares(flat, force, envelope)
        for index in range(len(more)):
            limit, share = LIMIT_OF_GIMBAL_SHARE[index], more[index]
            out[limit] = max(out[limit], math.inf if math.isnan(share) else share)
            largest = max(largest, out[limit])
    return largest


@inlined
def separate_shares(flat: Floats, envelope: Envelope) -> tuple[tuple[float, ...], Triple, Row]:
    """A share for each axis, so that each is smooth where it is not 0; the force; the wrench."""
    yaw = flat[0, YAW]
    (ahead, left, lift), rates, wrench = dynamics(flat, math.cos(yaw), math.sin(yaw), envelope.body)
    shares = motion_shares(
        (flat[1, EAST], flat[1, NORTH], flat[1, UP]),
        (flat[2, EAST], flat[2, NORTH], flat[2, UP]),
        _angle(math.sqrt(ahead * ahead + left * left), lift),
        flat[1, YAW],
        rates,
        envelope,
    )
    further = (
        (GRAVITY - lift) * (1 / MAX_LIFT_SHED),
        abs(flat[1, PITCH]) / envelope.gimbal_rate,
        math.sqrt(flat[3, EAST] ** 2 + flat[3, NORTH] ** 2) / envelope.horizontal_jerk,
        abs(flat[3, UP]) / envelope.vertical_jerk,
        abs(flat[2, YAW]) / envelope.yaw_acceleration,
    )
    return shares + further, (ahead, left, lift), wrench


@inlined
def has_gimbal_shares(envelope: Envelope) -> bool:
    """Most vehicles have none, and are spared the time."""
    return envelope.most_pan > envelope.least_pan or envelope.joints.limited


@inlined
def gimbal_shares(flat: Floats, force: Triple, envelope: Envelope) -> Triple:
    """Of the pan's rate, the pitch joint and the roll joint."""
    above = below = roll = 0.0
    if envelope.joints.limited:
        above, below, roll = joint_shares(force, flat[0, PITCH], flat[0, PAN], envelope.joints)
    return abs(flat[1, PAN]) / envelope.gimbal_rate, max(above, below), abs(roll)


@inlined
def motion_shares(
    velocity: Triple,
    acceleration: Triple,
    tilt: float,
    yaw_rate: float,
    rates: Triple,
    envelope: Envelope,
) -> tuple[float, ...]:
    lifting = acceleration[UP]
    return (
        math.sqrt(velocity[EAST] ** 2 + velocity[NORTH] ** 2) / envelope.horizontal_speed,
        velocity[UP] / envelope.climb_speed,
        -velocity[UP] / envelope.descent_speed,
        math.sqrt(acceleration[EAST] ** 2 + acceleration[NORTH] ** 2)
        / envelope.horizontal_acceleration,
        lifting
        / (envelope.upward_acceleration if lifting > 0 else -envelope.downward_acceleration),
        tilt / envelope.tilt,
        abs(yaw_rate) / envelope.yaw_rate,
        abs(rates[0]) / envelope.body_roll_rate,
        abs(rates[1]) / envelope.body_pitch_rate,
        abs(rates[2]) / envelope.body_yaw_rate,
    )


@inlined
def rotor_shares(wrench: Row, rotor: int, envelope: Envelope) -> tuple[float, float]:
    """Of its range above the hover, and of that below. One of them is negative."""
    table = envelope.body.rotors
    extra = beyond_hover(table, rotor, wrench)
    return (
        extra * table[rotor, ABOVE] * (1 / envelope.thrust_above_hover),
        -extra * table[rotor, BELOW] * (1 / envelope.thrust_below_hover),
    )


@inlined
def rotor_share(wrench: Row, rotor: int, envelope: Envelope) -> float:
    """What is not a number is infinite."""
    above, below = rotor_shares(wrench, rotor, envelope)
    return math.inf if math.isnan(above) else max(above, below)


@inlined
def largest_rotor_share(wrench: Row, envelope: Envelope) -> float:
    largest = 0.0
    for rotor in range(len(envelope.body.rotors)):
        largest = max(largest, rotor_share(wrench, rotor, envelope))
    return largest


@inlined
def _angle(across: float, along: float) -> float:
    """`atan2` for `across` >= 0, which is several times slower."""
    return math.atan(across / along) + (math.pi if along < 0 else 0.0)


def usages(flats: Floats, envelope: Envelope) -> Floats:
    """(n, LIMITS): `limit_usage` of each flat array."""
    shares = np.empty((len(flats), LIMITS))
    _fill_usages(flats, envelope, shares)
    return shares


@kernel
def _fill_usages(flats: Floats, envelope: Envelope, shares: Floats) -> None:
    for index in range(len(flats)):
        limit_usage(flats[index], envelope, shares[index])
