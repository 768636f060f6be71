"""An independent judge of plans.

It sees positions, attitudes and the camera's axis, and differentiates them numerically. It shares
no code with the planners: the vehicle's figures are all that it takes from them.
"""

import warnings

import numpy as np
from scipy.spatial.transform import Rotation

from testbed.oracle_rotors import hover_of, thrusts_for

GRAVITY = 9.81
TOLERANCE = 1.001

_STEP = 1e-3
_SLOPE = np.array([1, -8, 0, 8, -1]) / (12 * _STEP)
_CURVATURE = np.array([-1, 16, -30, 16, -1]) / (12 * _STEP**2)


def _derivatives(stencil):
    stencil = stencil - stencil[2]
    return np.tensordot(_SLOPE, stencil, 1), np.tensordot(_CURVATURE, stencil, 1)


def observe(flight, times):
    """The motion at these times, and the rotor thrusts that Newton and Euler ask for it."""
    vehicle, count = flight.vehicle, len(times)
    at = flight.sample((times + _STEP * np.arange(-2, 3)[:, None]).ravel())
    velocity, acceleration = _derivatives(at.position.reshape(5, count, 3))
    axes = Rotation.from_quat(at.attitude, scalar_first=True).as_matrix().reshape(5, count, 3, 3)
    turning, spinning = (axes[2].transpose(0, 2, 1) @ each for each in _derivatives(axes))
    rate, spin = (
        (each - each.transpose(0, 2, 1))[:, [2, 0, 1], [1, 2, 0]] / 2
        for each in (turning, spinning)
    )
    force = vehicle.mass * (
        acceleration + vehicle.drag * (velocity - flight.wind) + [0, 0, GRAVITY]
    )
    up = axes[2, :, :, 2]
    thrust = np.sum(force * up, axis=1)
    inertia = np.array(vehicle.inertia)
    torque = inertia * spin + np.cross(rate, inertia * rate)
    yaw = np.unwrap(np.arctan2(axes[..., 1, 0], axes[..., 0, 0]), axis=0)
    camera = at.camera.reshape(5, count, 3)
    # The axis alone has no heading when it looks straight down, so the pan is taken as told, and
    # the axis must bear that out.
    pan = -np.radians(at.gimbal_yaw_deg).reshape(5, count)
    east, north = np.cos(yaw + pan), np.sin(yaw + pan)
    pitch = np.arctan2(camera[..., 2], camera[..., 0] * east + camera[..., 1] * north)
    if vehicle.gimbal:
        assert np.abs(camera[..., 0] * north - camera[..., 1] * east).max() < 1e-6
    lens = Rotation.from_euler("ZY", np.column_stack([(yaw + pan)[2], -pitch[2]]))
    with warnings.catch_warnings(action="ignore"):  # of gimbal lock, in aerobatics
        joints = (Rotation.from_matrix(axes[2]).inv() * lens).as_euler("ZXY", degrees=True)
    return {
        "velocity": velocity,
        "acceleration": acceleration,
        "sideways_force": np.linalg.norm(force - thrust[:, None] * up, axis=1),
        "tilt": np.arccos(up[:, 2].clip(-1, 1)),
        "yaw_rate": _derivatives(yaw)[0],
        "body_rate": rate,
        "rotor_thrust": thrusts_for(vehicle, np.column_stack([thrust, torque])),
        "gimbal_pitch": pitch[2],
        "gimbal_rate": _derivatives(pitch)[0],
        "gimbal_yaw": -pan[2],
        "gimbal_yaw_rate": -_derivatives(pan)[0],
        "roll_joint_deg": joints[:, 1],
        "pitch_joint_deg": -joints[:, 2],
    }


def peak_usage(flight, count=4000):
    """The largest share used of each limit that the vehicle has, its reserve taken off."""
    vehicle, limits = flight.vehicle, flight.vehicle.limits
    seen = observe(flight, np.linspace(0, flight.duration, count))
    velocity, acceleration = seen["velocity"], seen["acceleration"]
    assert seen["sideways_force"].max() < 1e-3 * vehicle.mass * GRAVITY, "attitude does not fit"
    hover = hover_of(vehicle)
    down, up = limits.vertical_acceleration or (None, None)
    demands = [
        ("horizontal_speed", np.hypot(*velocity[:, :2].T), limits.horizontal_speed),
        ("climb_speed", velocity[:, 2], limits.climb_speed),
        ("descent_speed", -velocity[:, 2], limits.descent_speed),
        (
            "horizontal_acceleration",
            np.hypot(*acceleration[:, :2].T),
            limits.horizontal_acceleration,
        ),
        ("vertical_acceleration", acceleration[:, 2], up),
        ("vertical_acceleration", acceleration[:, 2], down),
        ("tilt", np.degrees(seen["tilt"]), limits.tilt_deg),
        ("yaw_rate", np.degrees(np.abs(seen["yaw_rate"])), limits.yaw_rate_deg),
        ("body_rate", np.abs(seen["body_rate"]), limits.body_rate),
        ("rotor_thrust", seen["rotor_thrust"] - hover, vehicle.rotor_thrust[0] - hover),
        ("rotor_thrust", seen["rotor_thrust"] - hover, vehicle.rotor_thrust[1] - hover),
    ]
    if gimbal := vehicle.gimbal:
        for rate in (seen["gimbal_rate"], seen["gimbal_yaw_rate"]):
            demands.append(("gimbal_rate", np.degrees(np.abs(rate)), gimbal.rate_deg))
        (least, most), pan = gimbal.yaw_deg or (0, 0), np.degrees(seen["gimbal_yaw"])
        assert least - 0.05 <= pan.min() <= pan.max() <= most + 0.05, "it pans too far"
        (least, most), joint = gimbal.joint_pitch_deg or (-180, 180), seen["pitch_joint_deg"]
        assert least <= joint.min() <= joint.max() <= most, "the pitch joint meets its stop"
        demands.append(("gimbal_joint", np.abs(seen["roll_joint_deg"]), gimbal.joint_roll_deg))
        pitch = np.degrees(seen["gimbal_pitch"])
        assert gimbal.pitch_deg[0] - 0.05 <= pitch.min(), "the gimbal is out of its range"
        assert pitch.max() <= gimbal.pitch_deg[1] + 0.05, "the gimbal is out of its range"
    usage = {}
    for name, demand, limit in demands:
        if limit is not None:
            share = np.max(demand / np.array(limit)) / (1 - limits.reserve)
            usage[name] = max(usage.get(name, 0.0), float(share))
    return usage


def assert_flyable(flight, count=4000):
    """From hover to hover, and at no instant more than 0.1% beyond a limit."""
    broken = {
        name: used for name, used in peak_usage(flight, count).items() if not used <= TOLERANCE
    }
    assert not broken, f"beyond its limits: {broken}"
    ends = observe(flight, np.array([0.0, flight.duration]))
    for name in ("velocity", "acceleration", "body_rate"):
        assert np.abs(ends[name]).max() < 1e-2, f"{name} is not zero at both ends"


def keyframe_errors(flight, mission):
    """Per keyframe of a shot with local points: the miss in metres, and in aim in degrees."""
    at = flight.sample(flight.summary()["keyframe_times"])
    positions = np.array([frame.position for frame in mission.keyframes])
    sight = np.array([frame.look_at for frame in mission.keyframes]) - positions
    across = np.linalg.norm(np.cross(at.camera, sight), axis=1)
    aim = np.degrees(np.arctan2(across, np.sum(at.camera * sight, axis=1)))
    return np.linalg.norm(at.position - positions, axis=1), aim


def rates_and_rotors(force, yaw, times, vehicle):
    """From a stream of setpoints, by differences. `vehicle` is a dict, as in a flight's log."""
    thrust = np.linalg.norm(force, axis=1)
    up = force / thrust[:, None]
    ahead = np.cross(np.column_stack([-np.sin(yaw), np.cos(yaw), 0 * yaw]), up)
    ahead /= np.linalg.norm(ahead, axis=1)[:, None]
    axes = np.stack([ahead, np.cross(up, ahead), up], axis=2)
    turn = axes[:-1].transpose(0, 2, 1) @ axes[1:]
    rates = (turn - turn.transpose(0, 2, 1))[:, [2, 0, 1], [1, 2, 0]] / 2 / np.diff(times)[:, None]
    spin, rate = np.diff(rates, axis=0) * 2 / (times[2:] - times[:-2])[:, None], rates[1:]
    inertia = np.array(vehicle["inertia"])
    torque = inertia * spin + np.cross(rate, inertia * rate)
    wrench = np.column_stack([vehicle["mass"] * thrust[1:-1], torque])
    return rates, thrusts_for(vehicle, wrench)
