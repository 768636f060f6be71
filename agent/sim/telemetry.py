"""The fields of each message that the autopilot reports with, and when each is due."""

import math
from collections.abc import Callable, Mapping

from agent.sim.autopilot import SimulatedAutopilot, SimulatedMode
from agent.sim.estimator import place_of
from agent.sim.faults import BatterySilence
from agent.sim.messages import Fields
from agent.sim.vectors import ZERO, euler_angles

POSITION_MESSAGES = ("LOCAL_POSITION_NED", "GLOBAL_POSITION_INT", "ODOMETRY")
BATTERY_MESSAGES = ("SYS_STATUS", "BATTERY_STATUS")

_GYRO_ACCELEROMETER_COMPASS_BAROMETER, _GPS, _VISION, _PREARM_CHECK = 15, 32, 128, 1 << 28
_ABSOLUTE_POSITION, _RELATIVE_AIDING, _ABSOLUTE_AIDING = 16, 256, 512
_UNKNOWN = 65535
_POSITION_ONLY, _WITHOUT_YAW = 0xDF8, 0xC00
_CELLS, _HOVER_CURRENT = 4, 15.0  # A


class StreamSchedule:
    """Each message keeps its mean rate, and is due at most once a call."""

    def __init__(self, rates: Mapping[str, float]) -> None:
        self._defaults = {name: 1 / rate if rate else math.inf for name, rate in rates.items()}
        self._intervals = dict(self._defaults)
        self._next = {name: 0.0 if rate else math.inf for name, rate in rates.items()}

    def __contains__(self, name: str) -> bool:
        return name in self._defaults

    def set_interval(self, name: str, microseconds: float) -> None:
        """Zero restores the default, and a negative interval stops the stream."""
        interval = math.inf if microseconds < 0 else self._defaults[name]
        self._intervals[name] = microseconds / 1e6 if microseconds > 0 else interval
        self._next[name] = 0.0 if self._intervals[name] < math.inf else math.inf

    def due(self, now: float) -> list[str]:
        names = [name for name, time in self._next.items() if time <= now + 1e-9]
        for name in names:
            following = self._next[name] + self._intervals[name]
            self._next[name] = following if following > now else now + self._intervals[name]
        return names


def _milliseconds(pilot: SimulatedAutopilot) -> int:
    return round(pilot.time * 1e3) % 2**32


def _int16(value: float) -> int:
    return max(-32767, min(32767, round(value)))


def _heartbeat(pilot: SimulatedAutopilot) -> Fields:
    base_mode, custom_mode = pilot.mode_fields()
    active, standby = 5 if pilot.failsafe else 4, 3 if pilot.armable else 0
    return {
        "type": 2,
        "autopilot": pilot.MAV_AUTOPILOT,
        "base_mode": base_mode | 128 * pilot.armed,
        "custom_mode": custom_mode,
        "system_status": active if pilot.armed else standby,
        "mavlink_version": 3,
    }


def _millivolts(pilot: SimulatedAutopilot) -> int:
    """Of one cell."""
    return round(3500 + 700 * pilot.drone.charge - 100 * min(pilot.drone.power, 5))


def _percent(pilot: SimulatedAutopilot) -> int:
    return -1 if pilot.faults.active(BatterySilence) else round(100 * pilot.drone.charge)


def _sys_status(pilot: SimulatedAutopilot) -> Fields:
    sensors = _GYRO_ACCELEROMETER_COMPASS_BAROMETER
    source = _GPS if pilot.estimator.has_gps else _VISION
    # PX4 shows the pre-arm check among the healthy only.
    present = sensors | source | _PREARM_CHECK * (not pilot.IS_PX4)
    unchecked = _PREARM_CHECK * (not pilot.checks_arming)
    healthy = sensors | source * pilot.estimator.aided | _PREARM_CHECK * pilot.armable
    return {
        "onboard_control_sensors_present": present,
        "onboard_control_sensors_enabled": present & ~unchecked,
        "onboard_control_sensors_health": healthy & ~unchecked,
        "voltage_battery": _CELLS * _millivolts(pilot),
        "current_battery": _int16(100 * _HOVER_CURRENT * pilot.drone.power),
        "battery_remaining": _percent(pilot),
    }


def _battery_status(pilot: SimulatedAutopilot) -> Fields:
    drone, knows_time = pilot.drone, pilot.in_air and _percent(pilot) >= 0
    return {
        "id": 0,
        "battery_function": 1,
        "type": 1,
        "temperature": 32767,
        "voltages": [_millivolts(pilot)] * _CELLS + [_UNKNOWN] * (10 - _CELLS),
        "current_battery": _int16(100 * _HOVER_CURRENT * drone.power),
        "current_consumed": round((1 - drone.charge) * drone.endurance * _HOVER_CURRENT / 3.6),
        "energy_consumed": -1,
        "battery_remaining": _percent(pilot),
        "time_remaining": round(drone.charge * drone.endurance) if knows_time else 0,
    }


def _extended_sys_state(pilot: SimulatedAutopilot) -> Fields:
    landing = pilot.landing and pilot.mode in (SimulatedMode.LAND, SimulatedMode.RETURN)
    airborne = 3 if pilot.taking_off else 4 if landing else 2
    return {"vtol_state": 0, "landed_state": airborne if pilot.in_air else 1}


def _local_position(pilot: SimulatedAutopilot) -> Fields:
    (x, y, z), (vx, vy, vz) = pilot.to_wire(pilot.estimator.position), pilot.drone.velocity
    time = _milliseconds(pilot)
    return {"time_boot_ms": time, "x": x, "y": y, "z": z, "vx": vx, "vy": vy, "vz": vz}


def _position_target(pilot: SimulatedAutopilot) -> Fields | None:
    """Of its fields, only which parts count is modelled."""
    mask = _WITHOUT_YAW if pilot.setpoint else _POSITION_ONLY
    fields = {"time_boot_ms": _milliseconds(pilot), "coordinate_frame": 1, "type_mask": mask}
    return fields if pilot.mode is SimulatedMode.OFFBOARD else None


def _odometry(pilot: SimulatedAutopilot) -> Fields:
    fields = _local_position(pilot)
    del fields["time_boot_ms"]
    fields["rollspeed"], fields["pitchspeed"], fields["yawspeed"] = pilot.drone.rates
    return fields | {
        "time_usec": round(pilot.time * 1e6),
        "frame_id": 1,
        "child_frame_id": 1,
        "q": list(pilot.drone.attitude),
        "reset_counter": pilot.estimator.resets % 256,
        "estimator_type": 8,
    }


def global_position(pilot: SimulatedAutopilot) -> Fields:
    lat, lon, alt = place_of(pilot.estimator.position, pilot.estimator.origin)
    north, east, down = pilot.drone.velocity
    return {
        "time_boot_ms": _milliseconds(pilot),
        "lat": round(lat * 1e7),
        "lon": round(lon * 1e7),
        "alt": round(alt * 1e3),
        "relative_alt": round(pilot.height * 1e3),
        "vx": _int16(north * 100),
        "vy": _int16(east * 100),
        "vz": _int16(down * 100),
        "hdg": round(math.degrees(pilot.drone.yaw) * 100) % 36000,
    }


def _gps(pilot: SimulatedAutopilot) -> Fields:
    place, fixed = global_position(pilot), pilot.estimator.aided and pilot.estimator.has_gps
    return {
        "time_usec": round(pilot.time * 1e6),
        "fix_type": 3 if fixed else 0,
        "lat": place["lat"],
        "lon": place["lon"],
        "alt": place["alt"],
        "eph": 70 if fixed else _UNKNOWN,
        "epv": 110 if fixed else _UNKNOWN,
        "vel": round(math.hypot(place["vx"], place["vy"])),
        "cog": round(math.degrees(math.atan2(place["vy"], place["vx"])) * 100) % 36000,
        "satellites_visible": 14 if fixed else 0,
    }


def _system_time(pilot: SimulatedAutopilot) -> Fields:
    seconds = pilot.booted_at + pilot.time if pilot.estimator.has_gps else 0.0
    return {"time_unix_usec": round(seconds * 1e6), "time_boot_ms": _milliseconds(pilot)}


def _turning(pilot: SimulatedAutopilot) -> Fields:
    roll, pitch, yaw = pilot.drone.rates
    time = _milliseconds(pilot)
    return {"time_boot_ms": time, "rollspeed": roll, "pitchspeed": pitch, "yawspeed": yaw}


def _attitude(pilot: SimulatedAutopilot) -> Fields:
    roll, pitch, yaw = euler_angles(pilot.drone.attitude)
    return _turning(pilot) | {"roll": roll, "pitch": pitch, "yaw": yaw}


def _attitude_quaternion(pilot: SimulatedAutopilot) -> Fields:
    w, x, y, z = pilot.drone.attitude
    return _turning(pilot) | {"q1": w, "q2": x, "q3": y, "q4": z}


def _attitude_target(pilot: SimulatedAutopilot) -> Fields:
    """Of its fields, only the thrust is modelled."""
    return {"time_boot_ms": _milliseconds(pilot), "thrust": pilot.drone.throttle}


def _estimator_status(pilot: SimulatedAutopilot) -> Fields:
    valid = pilot.estimator.valid
    in_air, on_ground = (895, 1023) if valid else (101, 229)
    lacking = 0 if pilot.estimator.has_gps else _ABSOLUTE_POSITION | _ABSOLUTE_AIDING
    lacking |= 0 if pilot.estimator.aided else _RELATIVE_AIDING | _ABSOLUTE_AIDING
    return {
        "time_usec": round(pilot.time * 1e6),
        "flags": (in_air if pilot.in_air else on_ground) & ~lacking,
        "pos_horiz_accuracy": 0.2 if valid else 100.0,
        "pos_vert_accuracy": 0.3,
    }


def _ekf_status(pilot: SimulatedAutopilot) -> Fields:
    valid = pilot.estimator.valid
    return {"flags": 831 if valid else 167, "pos_horiz_variance": 0.02 if valid else 1.0}


def _wind_cov(pilot: SimulatedAutopilot) -> Fields | None:
    north, east, _ = pilot.estimator.wind
    fields = {"time_usec": round(pilot.time * 1e6), "wind_x": north, "wind_y": east, "wind_z": 0.0}
    return fields if pilot.estimates_wind else None


def _wind(pilot: SimulatedAutopilot) -> Fields:
    north, east, _ = pilot.estimator.wind if pilot.estimates_wind else ZERO
    blows_from = math.degrees(math.atan2(-east, -north))
    return {"direction": blows_from, "speed": math.hypot(north, east), "speed_z": 0.0}


def _rc_channels(pilot: SimulatedAutopilot) -> Fields | None:
    """Where the sticks are is not modelled."""
    if pilot.IS_PX4 and not pilot.has_pilot:
        return None
    channels = {f"chan{number}_raw": 1500 for number in range(1, 5) if pilot.has_pilot}
    return {"time_boot_ms": _milliseconds(pilot), "chancount": len(channels), **channels}


def _manual_control(pilot: SimulatedAutopilot) -> Fields | None:
    return {"target": 1, "x": 0, "y": 0, "z": 500, "r": 0} if pilot.has_pilot else None


def _origin(pilot: SimulatedAutopilot) -> Fields:
    lat, lon, alt = pilot.estimator.origin
    return {
        "latitude": round(lat * 1e7),
        "longitude": round(lon * 1e7),
        "altitude": round(alt * 1e3),
    }


def _home(pilot: SimulatedAutopilot) -> Fields:
    lat, lon, alt = place_of(pilot.home, pilot.estimator.origin)
    x, y, z = pilot.to_wire(pilot.home)
    return {
        "latitude": round(lat * 1e7),
        "longitude": round(lon * 1e7),
        "altitude": round(alt * 1e3),
        "x": x,
        "y": y,
        "z": z,
        "q": [1.0, 0.0, 0.0, 0.0],
    }


def _version(pilot: SimulatedAutopilot) -> Fields:
    return {"capabilities": pilot.CAPABILITIES, "flight_sw_version": pilot.FIRMWARE_VERSION}


REPORTS: dict[str, Callable[[SimulatedAutopilot], Fields | None]] = {
    "HEARTBEAT": _heartbeat,
    "SYS_STATUS": _sys_status,
    "BATTERY_STATUS": _battery_status,
    "EXTENDED_SYS_STATE": _extended_sys_state,
    "LOCAL_POSITION_NED": _local_position,
    "POSITION_TARGET_LOCAL_NED": _position_target,
    "ODOMETRY": _odometry,
    "GLOBAL_POSITION_INT": global_position,
    "GPS_RAW_INT": _gps,
    "SYSTEM_TIME": _system_time,
    "ATTITUDE": _attitude,
    "ATTITUDE_QUATERNION": _attitude_quaternion,
    "ATTITUDE_TARGET": _attitude_target,
    "ESTIMATOR_STATUS": _estimator_status,
    "EKF_STATUS_REPORT": _ekf_status,
    "WIND_COV": _wind_cov,
    "WIND": _wind,
    "RC_CHANNELS": _rc_channels,
    "MANUAL_CONTROL": _manual_control,
    "GPS_GLOBAL_ORIGIN": _origin,
    "HOME_POSITION": _home,
    "AUTOPILOT_VERSION": _version,
}
