"""MAVLink messages, as dictionaries of their fields, into an Observation.

MAVSDK gives NaN as None. A message that holds one where a number is needed counts as not received.
"""

import math
from collections.abc import Mapping
from typing import Any

from agent.autopilot.dialects import Dialect
from agent.flight.placement import place, relative
from agent.flight.signals import Fix, Observation
from planners.core.flatness import Triple
from planners.core.geo import Origin

Fields = Mapping[str, Any]

_ARMED = 128
_PREARM_CHECK = 1 << 28
_ON_GROUND, _ACTIVE = 1, 4
_ABSOLUTE_POSITION, _RELATIVE_POSITION = 16, 8
_WARNING = 4
_SMALLEST_JUMP = 0.3  # m
_UNSEEN_ACCELERATION = 3.0  # m/s²: what the mean of two velocities may miss over a long gap
_REBOOT = 2.0  # s by which the autopilot's clock must go back


class Listener:
    """Each `on_<message>` method takes the message's fields and the time of its arrival."""

    def __init__(self, seen: Observation, dialect: Dialect) -> None:
        self.seen, self._dialect = seen, dialect
        self.rebooted = False
        # Added to the estimator's position to undo its jumps, and taken off each setpoint.
        self.shift: Triple = (0.0, 0.0, 0.0)
        self._boot_seconds = -math.inf
        self._attitude_milliseconds = -1
        self._estimator_valid: bool | None = None
        self._knows_landed_state = False
        self._home: Fields | None = None
        seen.arming_mode, seen.lifting_mode = dialect.arming_mode, dialect.lifting_mode
        seen.takes_rates = dialect.takes_rates

    def on_heartbeat(self, fields: Fields, now: float) -> None:
        seen = self.seen
        seen.heard_at, seen.armed = now, bool(fields["base_mode"] & _ARMED)
        seen.mode_name, seen.mode = self._dialect.mode(fields["custom_mode"])
        if not self._knows_landed_state:
            seen.off_ground = fields["system_status"] >= _ACTIVE

    def on_extended_sys_state(self, fields: Fields, now: float) -> None:
        if fields["landed_state"]:
            self._knows_landed_state = True
            self.seen.off_ground = fields["landed_state"] != _ON_GROUND

    def on_sys_status(self, fields: Fields, now: float) -> None:
        self.seen.armable = bool(fields["onboard_control_sensors_health"] & _PREARM_CHECK)
        left = fields["battery_remaining"]
        self.seen.battery = left / 100 if 0 <= left <= 100 else None

    def on_battery_status(self, fields: Fields, now: float) -> None:
        if fields.get("id", 0) == 0:
            self.seen.battery_seconds = max(fields.get("time_remaining", 0), 0) or None

    def on_gps_raw_int(self, fields: Fields, now: float) -> None:
        self.seen.gps_fix, self.seen.satellites = fields["fix_type"], fields["satellites_visible"]
        self._judge_position()

    def on_estimator_status(self, fields: Fields, now: float) -> None:
        needed = _ABSOLUTE_POSITION | _RELATIVE_POSITION
        self._estimator_valid = fields["flags"] & needed == needed
        self._judge_position()

    on_ekf_status_report = on_estimator_status

    def on_statustext(self, fields: Fields, now: float) -> None:
        if fields["severity"] <= _WARNING:
            self.seen.last_words = "".join(filter(str.isprintable, str(fields["text"]))).strip()

    def on_attitude_quaternion(self, fields: Fields, now: float) -> None:
        w, x, y, z = _numbers(fields, "q1", "q2", "q3", "q4")
        roll, pitch, yaw = _numbers(fields, "rollspeed", "pitchspeed", "yawspeed")
        if fields["time_boot_ms"] == self._attitude_milliseconds:
            return
        self._attitude_milliseconds, seen = fields["time_boot_ms"], self.seen
        seen.attitude_period += 0.05 * (min(now - seen.oriented_at, 1.0) - seen.attitude_period)
        seen.body_rate, seen.oriented_at = (roll, -pitch, -yaw), now
        heading = math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))
        seen.yaw = math.remainder(math.pi / 2 - heading, math.tau)
        # From forward-right-down in north-east-down to forward-left-up in east-north-up.
        half = math.sqrt(0.5)
        seen.attitude = (half * (w + z), half * (x + y), half * (x - y), half * (w - z))

    def on_attitude_target(self, fields: Fields, now: float) -> None:
        (throttle,) = _numbers(fields, "thrust")
        self.seen.throttle = throttle if 0 < throttle <= 1 else None

    def on_local_position_ned(self, fields: Fields, now: float) -> None:
        seen, boot_seconds = self.seen, fields["time_boot_ms"] / 1000
        north, east, down, *ned_velocity = _numbers(fields, "x", "y", "z", "vx", "vy", "vz")
        gap = boot_seconds - self._boot_seconds
        if -_REBOOT < gap <= 0:
            return  # a repeated or overtaken message is no news
        self.rebooted |= gap < 0
        velocity = (ned_velocity[1], ned_velocity[0], -ned_velocity[2])
        position = (east + self.shift[0], north + self.shift[1], self.shift[2] - down)
        if 0 < gap < 1 and seen.armed:
            position = self._without_jump(position, velocity, gap)
        elif not seen.armed:
            position, self.shift = (east, north, -down), (0.0, 0.0, 0.0)
        seen.position, seen.velocity, seen.located_at = position, velocity, now
        self._boot_seconds = boot_seconds

    def on_global_position_int(self, fields: Fields, now: float) -> None:
        seen, lat, lon = self.seen, fields["lat"] / 1e7, fields["lon"] / 1e7
        lead = fields["time_boot_ms"] / 1000 - self._boot_seconds
        if not (lat or lon) or abs(lat) > 90 or abs(lon) > 180 or not abs(lead) < 0.5:
            return
        east, north, up = (p + lead * v for p, v in zip(seen.position, seen.velocity, strict=True))
        seen.fix = fix = Fix(lat, lon, fields["alt"] / 1000, (east, north, up))
        if self._home is not None:
            home, self._home = self._home, None
            origin = Origin(lat=home["latitude"] / 1e7, lon=home["longitude"] / 1e7)
            height = fields["relative_alt"] / 1000
            position = place(origin, fix, up - height).offset
            seen.home = Fix(origin.lat, origin.lon, fix.amsl - height, position)

    def on_home_position(self, fields: Fields, now: float) -> None:
        self._home = fields

    def _judge_position(self) -> None:
        by_gps = (self.seen.gps_fix or 0) >= 3
        self.seen.position_valid = (
            by_gps if self._estimator_valid is None else self._estimator_valid
        )

    def _without_jump(self, position: Triple, velocity: Triple, gap: float) -> Triple:
        """A move that the velocity does not explain is the estimator's, and not the drone's."""
        seen = self.seen
        east, north, up = (
            before + gap * (was + is_now) / 2
            for before, was, is_now in zip(seen.position, seen.velocity, velocity, strict=True)
        )
        jump = relative(position, (east, north, up))
        if math.hypot(*jump) < _SMALLEST_JUMP + _UNSEEN_ACCELERATION * gap * gap:
            return position
        seen.jumps.append(math.hypot(*jump))
        self.shift = relative(self.shift, jump)
        return east, north, up


def _numbers(fields: Fields, *names: str) -> list[float]:
    numbers = [float(fields[name]) for name in names]
    if not math.isfinite(sum(numbers)):
        raise ValueError("not a number")
    return numbers


MESSAGES = tuple(name[3:].upper() for name in vars(Listener) if name.startswith("on_"))
