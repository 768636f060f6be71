"""`skyrail geotag`."""

import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from agent.cli import options
from agent.cli.failure import CommandError
from agent.cli.outputs import replacing
from agent.cli.terminal import printable, warn

if TYPE_CHECKING:
    from agent.mqtt.broker import Broker


def geotag(
    folder: Annotated[Path, typer.Argument(help="The camera's JPEG files.")],
    flight: options.FlightsOption = "last",
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", help="The folder for the copies. Default: FOLDER/geotagged."
        ),
    ] = None,
    clock_offset: options.ClockOffsetOption = None,
    drone: options.IdSetting = None,
    state_dir: options.StateDirSetting = None,
    config: options.ConfigSetting = None,
    broker: "Broker | None" = None,
) -> None:
    """Write each photo's position and attitude into a copy of its picture."""
    from agent.cli.flight_sources import each_once, log_source
    from agent.pictures.exif import tagged
    from agent.pictures.folder import JPEG, match, pictures_in
    from agent.settings import load_settings
    from agent.storage.photos import read_photos

    output, files = output or folder / "geotagged", pictures_in(folder, JPEG)
    if not files:
        raise CommandError(f"there is no JPEG file in {folder}")
    if output.exists() and output.samefile(folder):
        raise CommandError("--output: is the folder of the originals: choose another")
    settings = load_settings(config, id=drone, state_dir=state_dir)
    with tempfile.TemporaryDirectory() as scratch:
        source = log_source(settings, broker, Path(scratch))
        roll = read_photos(each_once(source, flight.split(","), None))
    if not roll.on_earth:
        raise CommandError("the flight had no GPS, so its photos have no place on a map")
    found, written = match(roll, files, clock_offset), 0
    warn(*roll.warnings, *found.warnings)
    for index, file in found.files.items():
        try:
            content, copy = tagged(file.read_bytes(), roll.photos[index]), output / file.name
            if copy.exists() and copy.samefile(file):
                raise ValueError(f"{copy} is a link to it")
            output.mkdir(parents=True, exist_ok=True)
        except ValueError as error:
            warn(f"{file.name} is left out: {error}")
            continue
        except OSError as error:
            raise CommandError(f"{error.filename}: {error.strerror}") from None
        with replacing(copy) as opened:
            opened.write(content)
        written += 1
    if not written:
        raise CommandError("no picture could be geotagged")
    print(printable(f"{written} of {len(files)} pictures are geotagged, in {output}"))
