"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

_BROKER, _ID = "The broker: mqtt://HOST:PORT.", "The drone's name."
_VEHICLE = "A vehicle file, or a built-in name."

IdOption = Annotated[str, typer.Option("--id", envvar="SKYRAIL_ID", help=_ID)]
MissionArgument = Annotated[Path, typer.Argument(help="A mission, in any supported format.")]
VehicleOption = Annotated[str, typer.Option("--vehicle", help=_VEHICLE)]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON.")]

# What a file from another program may leave open about its heights.
FlatTerrainOption = Annotated[
    bool,
    typer.Option(
        "--flat-terrain", help="Fly heights above the terrain as heights above the take-off point."
    ),
]
TerrainOption = Annotated[
    Path | None,
    typer.Option(
        "--terrain", metavar="PATH", help="A terrain model: GeoTIFF, SRTM HGT, or a folder of them."
    ),
]
AltitudeOption = Annotated[
    float | None,
    typer.Option("--altitude", help="Metres above the take-off point, for a path without heights."),
]
TakeoffAltitudeOption = Annotated[
    float | None,
    typer.Option(
        "--takeoff-altitude",
        help="Take-off height above sea level; above the ellipsoid if the file measures from it.",
    ),
]
SpeedOption = Annotated[
    float | None, typer.Option("--speed", help="Metres a second, where the file gives none.")
]
WaylineOption = Annotated[
    int | None, typer.Option("--wayline", help="Which of a DJI file's waylines, counted from 1.")
]

ClockOffsetOption = Annotated[
    float | None,
    typer.Option(help="Seconds by which the camera's clock is ahead of UTC, if pairing needs it."),
]

# The daemon's settings. Where one is None, variables and the settings file decide.
ConfigSetting = Annotated[
    Path | None, typer.Option("--config", envvar="SKYRAIL_CONFIG", help="A TOML settings file.")
]
MavlinkSetting = Annotated[
    str | None,
    typer.Option(
        "--mavlink", help="Such as udpin://127.0.0.1:14540 or serial:///dev/ttyAMA0:921600."
    ),
]
BrokerSetting = Annotated[str | None, typer.Option("--broker", help=_BROKER)]
IdSetting = Annotated[str | None, typer.Option("--id", help=_ID)]
VehicleSetting = Annotated[str | None, typer.Option("--vehicle", help=_VEHICLE)]
StateDirSetting = Annotated[
    Path | None, typer.Option("--state-dir", help="Where missions and flight logs are kept.")
]
FlightsOption = Annotated[
    str, typer.Option(help="A flight's number, `last`, or a log file. Join some as in 3,4.")
]
