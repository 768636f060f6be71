"""`skyrail plan`: plan a mission with no drone."""

import json
from pathlib import Path
from typing import Annotated

import typer

from agent.cli.failure import passing_on_refusals
from agent.cli.options import (
    AltitudeOption,
    FlatTerrainOption,
    MissionArgument,
    SpeedOption,
    TakeoffAltitudeOption,
    TerrainOption,
    VehicleOption,
    WaylineOption,
)
from agent.cli.outputs import check_outputs, write_figure
from agent.cli.plan_text import describe
from agent.cli.progress_bar import compile_progress, progress_bar
from agent.cli.terminal import printable
from agent.compiling import SOLVER, helped_with


def plan(
    file: MissionArgument,
    vehicle: VehicleOption = "x500",
    as_json: Annotated[bool, typer.Option("--json", help="Print the summary as JSON.")] = False,
    csv: Annotated[
        Path | None, typer.Option(metavar="OUT", help="Write the flight as a table, at 50 Hz.")
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="OUT.png", help="Draw the path, and each quantity against its limit."),
    ] = None,
    kml: Annotated[
        Path | None, typer.Option(metavar="OUT", help="Write the path and a tour for Google Earth.")
    ] = None,
    geojson: Annotated[
        Path | None, typer.Option(metavar="OUT", help="Write the path and the photos as GeoJSON.")
    ] = None,
    qgc: Annotated[
        Path | None, typer.Option(metavar="OUT.plan", help="Write a plan for QGroundControl.")
    ] = None,
    flat_terrain: FlatTerrainOption = False,
    altitude: AltitudeOption = None,
    takeoff_altitude: TakeoffAltitudeOption = None,
    terrain: TerrainOption = None,
    speed: SpeedOption = None,
    wayline: WaylineOption = None,
) -> None:
    """Plan a mission without a drone, and say what had to be slowed."""
    import planners
    from agent.cli.plan_files import write_csv, write_exports
    from agent.flight.mission.ways import Ways
    from planners.base.model import validated
    from planners.base.text import read_bytes
    from planners.formats.options import ImportOptions
    from planners.loading import read_mission, with_named_files

    exports = {"kml": kml, "geojson": geojson, "qgc": qgc}
    with passing_on_refusals():
        heights = {"altitude": altitude, "takeoff_altitude": takeoff_altitude}
        choices = {"flat_terrain": flat_terrain, "speed": speed, "wayline": wayline}
        options = validated(ImportOptions, choices | heights)
        mission = read_mission(read_bytes(file), str(file), options, has_terrain=bool(terrain))
        inputs = [file, Path(vehicle), *(file.parent / name for name in mission.file_names())]
        inputs += [terrain or file.parent / (mission.terrain_name or file.name)]
        check_outputs(inputs, csv=csv, plot=plot, **exports)
        mission = with_named_files(mission, file.parent, terrain)
        aircraft = planners.load_vehicle(vehicle)
        with compile_progress(), helped_with([SOLVER]), progress_bar():
            flight = planners.plan(mission, aircraft, takeoff_altitude=takeoff_altitude)
            ways = Ways.from_origin(mission, flight, takeoff_altitude)
            summary = flight.summary() | ways.summary()
            write_exports(mission, flight, takeoff_altitude, **exports)
            if csv is not None:
                write_csv(flight, csv)
            if plot is not None:
                from planners.plots.plan import draw

                write_figure(draw(flight, ways.corners), plot)
    print(json.dumps(summary, indent=2) if as_json else printable(describe(summary)))
