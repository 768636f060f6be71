"""`skyrail convert`: any supported file, or a flown path, as a native mission."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from agent.cli.failure import CommandError, passing_on_refusals
from agent.cli.mission_text import laid_out
from agent.cli.options import (
    AltitudeOption,
    FlatTerrainOption,
    SpeedOption,
    TakeoffAltitudeOption,
    TerrainOption,
    WaylineOption,
)
from agent.cli.terminal import warn

if TYPE_CHECKING:
    from agent.tracks.recording import Recording
    from planners import Mission

_FILE = "A mission in any supported format; or a Skyrail log, ULog, .tlog or GPX track to repeat."


def convert(
    file: Annotated[Path, typer.Argument(help=_FILE)],
    flat_terrain: FlatTerrainOption = False,
    altitude: AltitudeOption = None,
    takeoff_altitude: TakeoffAltitudeOption = None,
    first: Annotated[
        float | None, typer.Option("--from", help="Seconds into a flown path at which to begin.")
    ] = None,
    last: Annotated[
        float | None, typer.Option("--to", help="Seconds into a flown path at which to end.")
    ] = None,
    terrain: TerrainOption = None,
    survey: Annotated[
        bool, typer.Option("--survey", help="Take a line as the outline of an area to survey.")
    ] = False,
    camera: Annotated[str | None, typer.Option(help="For an area: a built-in camera.")] = None,
    gsd_cm: Annotated[
        float | None, typer.Option(help="For an area: centimetres of ground in a pixel.")
    ] = None,
    speed: SpeedOption = None,
    wayline: WaylineOption = None,
) -> None:
    """Print a mission as Skyrail's own JSON, and on standard error what the import left out."""
    from agent.tracks.reading import read_recording
    from planners.base.model import validated
    from planners.base.text import read_bytes
    from planners.formats.options import ImportOptions
    from planners.loading import read_mission, with_named_files

    heights = {"altitude": altitude, "takeoff_altitude": takeoff_altitude}
    area = {"survey": survey, "camera": camera, "gsd_cm": gsd_cm}
    choices = {"flat_terrain": flat_terrain, "speed": speed, "wayline": wayline}
    with passing_on_refusals():
        options = validated(ImportOptions, choices | heights | area)
        if recording := read_recording(file, options):
            mission = _repeat(recording, file, first, last)
        else:
            mission = read_mission(read_bytes(file), str(file), options, has_terrain=bool(terrain))
        mission = with_named_files(mission, file.parent, terrain)
    if not recording and (first, last) != (None, None):
        raise CommandError(f"--from and --to are for a flown path, and {file} is a mission")
    warn(*mission.import_warnings)
    print(laid_out(mission.model_dump(mode="json", exclude_defaults=True, by_alias=True)))


def _repeat(
    recording: "Recording", file: Path, first: float | None, last: float | None
) -> "Mission":
    from agent.tracks.repeating import shot_fields
    from planners import MissionError, parse_mission
    from planners.formats.draft import id_from

    try:
        return parse_mission(
            {"version": 1, "id": id_from(file.name), **shot_fields(recording, first, last)}
        )
    except MissionError as error:
        raise error.inside(str(file)) from None
