"""`skyrail reconstruct`."""

import importlib.util
import json
import os
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from agent.cli import options
from agent.cli.failure import CommandError
from agent.cli.outputs import check_outputs, replacing
from agent.cli.progress_bar import progress_bar
from agent.cli.terminal import printable, warn

if TYPE_CHECKING:
    from agent.mqtt.broker import Broker
    from agent.reconstruction.pipeline import Reconstruction
    from agent.storage.photos import FlightPhotos

_PICTURES = (5, 1000)
_NOTICED_MISFIT = 1.0  # m


def reconstruct(
    folder: Annotated[Path, typer.Argument(help="The camera's pictures.")],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="MESH", help="A .ply, .obj or .glb file.")
    ],
    flight: options.FlightsOption = "last",
    field_of_view: Annotated[
        float | None,
        typer.Option(help="A first guess, horizontally, in degrees. Default: from EXIF, or 80."),
    ] = None,
    clock_offset: options.ClockOffsetOption = None,
    drone: options.IdSetting = None,
    state_dir: options.StateDirSetting = None,
    config: options.ConfigSetting = None,
    broker: "Broker | None" = None,
) -> None:
    """Make the mesh for a scan from the pictures of its explore flight."""
    from agent.cli.flight_photos import check_field_of_view, matched_images
    from agent.cli.flight_sources import each_once, log_source
    from agent.reconstruction.mesh_file import WRITERS
    from agent.settings import load_settings
    from agent.storage.flight_export import read_flown
    from agent.storage.photos import read_photos

    if (writer := WRITERS.get(output.suffix.lower())) is None:
        raise CommandError(
            f"--output: {output} should end in one of {', '.join(WRITERS)}, which have room for "
            "the record of free space"
        )
    if output.is_dir() or not os.access(output.parent, os.W_OK):
        raise CommandError(f"--output: {output} cannot be written: check its folder")
    if field_of_view is not None:
        check_field_of_view(field_of_view)
    if importlib.util.find_spec("pycolmap") is None:
        raise CommandError(
            "this needs pycolmap, on a computer on the ground: pip install 'skyrail[reconstruct]'"
        )
    from agent.reconstruction import pipeline

    settings = load_settings(config, id=drone, state_dir=state_dir)
    with tempfile.TemporaryDirectory() as scratch:
        logs = each_once(log_source(settings, broker, Path(scratch)), flight.split(","), None)
        check_outputs(logs, output=output)
        roll, flown = read_photos(logs), [row for log in logs for row in read_flown(log)[0].track]
    found = matched_images(roll, folder, clock_offset)
    warn(*roll.warnings, *found.warnings)
    if not _PICTURES[0] <= len(found.files) <= _PICTURES[1]:
        raise CommandError(
            f"there are {len(found.files):,} pictures, and it takes from {_PICTURES[0]} to "
            f"{_PICTURES[1]:,}: change the scan's photo_spacing"
        )
    roll, pictures = roll.only(list(found.files)), list(found.files.values())
    with progress_bar(in_logs=True):
        made = pipeline.reconstruct(pictures, roll, flown, field_of_view)
    with replacing(output) as stream:
        stream.write(writer(made.mesh, made.comments))
    _report(made, roll, pictures, output)


def _report(
    made: "Reconstruction", roll: "FlightPhotos", pictures: list[Path], output: Path
) -> None:
    from math import isnan

    from agent.pictures.folder import some

    structure = made.structure
    unused = [p.name for p, at in zip(pictures, structure.cameras, strict=True) if isnan(at[0])]
    if unused:
        warn(f"{some(unused)} could not be used: what only they show stays unknown")
    if structure.misfit > _NOTICED_MISFIT:
        warn(
            f"the logged positions are {structure.misfit:.1f} m from those of the pictures, so the "
            "mesh may be as far out of place: add that to the scan's clearance"
        )
    fields = {"mesh": output.name} | ({"origin": roll.origin.model_dump()} if roll.on_earth else {})
    lines = (
        f"{len(made.mesh.faces):,} triangles through {len(structure.points):,} points, in {output}",
        f"  pictures  {len(pictures) - len(unused)} of {len(pictures)}, at a median "
        f"{structure.misfit:.2f} m from their logged positions",
        f"  camera    {structure.view_deg:.1f}° wide",
        f"  unseen    a plain thing under {3 * made.cell:.1f} m thick may be missing, as wires are",
        f"Add a budget and this to the scan: {json.dumps(fields)[1:-1]}",
    )
    print(printable("\n".join(lines)))
