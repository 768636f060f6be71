"""A flight by hand, and the same written as each kind of log."""

import math
import struct
from datetime import UTC, datetime, timedelta

import numpy as np
from pymavlink.dialects.v20 import common as mavlink
from scipy.spatial.transform import Rotation

from agent.storage.flight_log import LogEntry, LogWriter
from planners.world.geo import Origin, to_geographic

HOME, GROUND = Origin(lat=47.397742, lon=8.545594), 488.0
# Seconds, east, north, up, compass heading and gimbal pitch. It waits twice, and pans once.
_STOPS = [
    (0, 0, 0, 0, 350, 0),
    (5, 0, 0, 0, 350, 0),
    (11, 0, 0, 8, 350, 0),
    (31, 0, 0, 8, 350, 0),
    (41, 30, 5, 10, 400, -20),
    (47, 36, 25, 14, 430, -45),
    (77, 36, 25, 14, 430, -45),
    (83, 36, 25, 14, 520, -45),
    (95, 5, 30, 6, 560, -10),
    (101, 5, 30, 0, 560, -10),
    (105, 5, 30, 0, 560, -10),
]
WAITING = 50.0


def by_hand(seed=0, wobble=0.15, rate=10):
    """(n, 6), as the stops, with a wobble of about a hertz while it is in the air."""
    stops, random = np.array(_STOPS, dtype=float), np.random.default_rng(seed)
    times = np.arange(0, stops[-1, 0], 1 / rate)
    leg = np.interp(times, stops[:, 0], np.arange(len(stops)))
    eased = np.floor(leg) + (1 - np.cos(math.pi * (leg % 1))) / 2
    flown = np.column_stack([np.interp(eased, np.arange(len(stops)), each) for each in stops.T[1:]])
    phases = np.outer(times, random.uniform(3, 7, 5)) + random.uniform(0, 6, 5)
    flown += np.sin(phases) * wobble * np.array([1, 1, 0.5, 10, 0]) * (flown[:, 2:3] > 1)
    return np.column_stack([times, flown])


def _rows(flight):
    for time, east, north, up, heading, pitch in flight.tolist():
        yield time, *to_geographic(HOME, east, north), up, heading % 360, pitch


def _tilted(pitch):
    return Rotation.from_euler("y", pitch, degrees=True).as_quat(scalar_first=True).tolist()


def write_mcap(path, flight):
    writer = LogWriter(path)
    for time, lat, lon, up, heading, pitch in _rows(flight):
        aim = {"heading_deg": heading, "gimbal_pitch_deg": pitch}
        content = {"position": [0, 0, up], "lat": lat, "lon": lon, **aim}
        writer.write([LogEntry("telemetry", 1.7e9 + time, content)])
    writer.close()


def write_tlog(path, flight):
    drone, other = mavlink.MAVLink(None, 1, 1), mavlink.MAVLink(None, 2, 1)
    with path.open("wb") as file:
        for time, lat, lon, up, heading, pitch in _rows(flight):
            booted, place = round(1000 * time) + 9000, (round(lat * 1e7), round(lon * 1e7))
            heights = round(1000 * (GROUND + up)), round(1000 * up)
            position = (booted, *place, *heights, 0, 0, 0, int(100 * heading))
            gimbal = (0, 0, booted, 12, _tilted(pitch), 0, 0, 0, 0)
            packets = [
                drone.heartbeat_encode(2, 12, 0, 0, 4).pack(drone),
                drone.global_position_int_encode(*position).pack(drone),
                drone.gimbal_device_attitude_status_encode(*gimbal).pack(drone),
            ]
            if time % 1 < 0.01:
                packets.append(other.global_position_int_encode(0, 9, 9, *[0] * 6).pack(other))
            # The radio delivers in bursts.
            stamp = struct.pack(">Q", round((1.7e9 + math.ceil(2 * time) / 2) * 1e6))
            file.write(b"".join(stamp + packet for packet in packets))


def write_ulog(path, flight):
    def message(kind, body):
        return struct.pack("<HB", len(body), ord(kind)) + body

    topics = {
        "vehicle_global_position": ("double lat;double lon;float alt;", "ddf"),
        "vehicle_local_position": ("float heading;", "f"),
        "gimbal_device_attitude_status": ("float[4] q;uint16_t device_flags;", "4fH"),
    }
    parts = [b"ULog\x01\x12\x35\x01" + bytes(8)]
    for name, (fields, _) in topics.items():
        parts.append(message("F", f"{name}:uint64_t timestamp;{fields}".encode()))
    for number, name in enumerate(topics):
        parts.append(message("A", struct.pack("<BH", 0, number) + name.encode()))
    for time, lat, lon, up, heading, pitch in _rows(flight):
        nose = math.remainder(math.radians(heading), math.tau)
        values = (lat, lon, GROUND + up), (nose,), (*_tilted(pitch), 12)
        for number, (_, form) in enumerate(topics.values()):
            body = struct.pack(f"<HQ{form}", number, round(1e6 * (time + 9)), *values[number])
            parts.append(message("D", body))
    path.write_bytes(b"".join(parts))


def write_gpx(path, flight):
    """With whole seconds, as some recorders write them."""
    points = [
        f'<trkpt lat="{lat:.8f}" lon="{lon:.8f}"><ele>{GROUND + up:.2f}</ele><time>'
        f"{datetime(2025, 6, 1, tzinfo=UTC) + timedelta(seconds=int(time)):%Y-%m-%dT%H:%M:%SZ}"
        "</time></trkpt>\n"
        for time, lat, lon, up, *_ in _rows(flight)
    ]
    path.write_text(f'<gpx version="1.1"><trk><trkseg>\n{"".join(points)}</trkseg></trk></gpx>')


WRITERS = {"mcap": write_mcap, "tlog": write_tlog, "ulg": write_ulog, "gpx": write_gpx}
