"""The table and the exports that `skyrail plan` writes."""

import math
from functools import partial
from pathlib import Path

import numpy as np

from agent.cli.failure import CommandError
from agent.cli.outputs import replacing, write_text
from agent.cli.terminal import warn
from planners import Mission, Plan
from planners.formats.export_geojson import to_geojson
from planners.formats.export_kml import to_kml
from planners.formats.export_qgc import to_qgc_plan
from planners.world.geo import to_geographic

CSV_RATE = 50  # rows a second
_CSV_COLUMNS = (
    "time,east,north,up,velocity_east,velocity_north,velocity_up,"
    "acceleration_east,acceleration_north,acceleration_up,"
    "attitude_w,attitude_x,attitude_y,attitude_z,roll_rate,pitch_rate,yaw_rate,"
    "{thrusts},"
    "camera_east,camera_north,camera_up,heading_deg,gimbal_pitch_deg"
)
_QUAD_THRUSTS = "thrust_front_left,thrust_front_right,thrust_rear_right,thrust_rear_left"
MAX_CSV_ROWS = 5_000_000

_BATCH = 20_000


def write_csv(flight: Plan, path: Path) -> None:
    rows = math.ceil(flight.duration * CSV_RATE - 1e-3) + 1
    if rows > MAX_CSV_ROWS:
        raise CommandError(
            f"--csv: {flight.duration:.0f} s of flight make more than the limit of "
            f"{MAX_CSV_ROWS:,} rows; use Plan.sample in Python"
        )
    with replacing(path) as stream:
        stream.write(f"{_header(flight)}\n".encode())
        for first in range(0, rows, _BATCH):
            ticks = np.arange(first, min(first + _BATCH, rows))
            times = np.where(ticks == rows - 1, flight.duration, ticks / CSV_RATE)
            at = flight.sample(times)
            pans = [at.gimbal_yaw_deg] if flight.envelope.pans else []
            table = np.column_stack([*at, *pans]).round(6) + 0.0
            formats = ["%.6f"] * table.shape[1]
            if flight.origin:
                place = to_geographic(flight.origin, at.position[:, 0], at.position[:, 1])
                table, formats = np.column_stack([table, *place]), [*formats, "%.8f", "%.8f"]
            np.savetxt(stream, table, fmt=formats, delimiter=",")


def _header(flight: Plan) -> str:
    vehicle = flight.vehicle
    thrusts = ",".join(f"thrust_{number + 1}" for number in range(len(vehicle.layout)))
    is_quad_x = vehicle.rotors is None and vehicle.frame in (None, "quad_x")
    columns = _CSV_COLUMNS.format(thrusts=_QUAD_THRUSTS if is_quad_x else thrusts)
    return columns + ",gimbal_yaw_deg" * flight.envelope.pans + ",lat,lon" * bool(flight.origin)


def write_exports(
    mission: Mission,
    flight: Plan,
    takeoff_altitude: float | None,
    *,
    kml: Path | None,
    geojson: Path | None,
    qgc: Path | None,
) -> None:
    for path, export in (
        (kml, partial(to_kml, flight, takeoff_altitude)),
        (geojson, partial(to_geojson, flight)),
        (qgc, partial(to_qgc_plan, mission, flight, takeoff_altitude)),
    ):
        if path is not None:
            text, warnings = export()
            write_text(text, path)
            warn(*warnings)
