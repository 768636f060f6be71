"""`skyrail convert`: any supported file as a native mission."""

from agent.cli.failure import passing_on_refusals
from agent.cli.mission_text import laid_out
from agent.cli.options import (
    AltitudeOption,
    FlatTerrainOption,
    MissionArgument,
    TakeoffAltitudeOption,
)
from agent.cli.terminal import warn


def convert(
    file: MissionArgument,
    flat_terrain: FlatTerrainOption = False,
    altitude: AltitudeOption = None,
    takeoff_altitude: TakeoffAltitudeOption = None,
) -> None:
    """Print a mission as Skyrail's own JSON, and on standard error what the import left out."""
    from planners import load_mission

    with passing_on_refusals():
        mission = load_mission(
            file, flat_terrain=flat_terrain, altitude=altitude, takeoff_altitude=takeoff_altitude
        )
    warn(*mission.import_warnings)
    print(laid_out(mission.model_dump(mode="json", exclude_defaults=True, by_alias=True)))
