"""`skyrail convert`: any supported file, or a flown path, as a native mission."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from agent.cli.failure import CommandError, passing_on_refusals
from agent.cli.mission_text import laid_out
from agent.cli.options import AltitudeOption, FlatTerrainOption, TakeoffAltitudeOption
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
) -> None:
    """Print a mission as Skyrail's own JSON, and on standard error what the import left out."""
    from agent.tracks.reading import read_recording
    from planners import load_mission
    from planners.base.model import validated
    from planners.formats.options import ImportOptions

    heights = {"altitude": altitude, "takeoff_altitude": takeoff_altitude}
    with passing_on_refusals():
        if recording := read_recording(file, validated(ImportOptions, heights)):
            mission = _repeat(recording, file, first, last)
        else:
            mission = load_mission(file, flat_terrain=flat_terrain, **heights)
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
