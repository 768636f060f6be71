"""Reading a mission from a file in any supported format."""

import os
from pathlib import Path

from planners.base.errors import MissionError
from planners.base.model import validated
from planners.base.text import check_size, read_bytes
from planners.formats.options import NO_OPTIONS, ImportOptions
from planners.formats.recognition import read
from planners.kinds import Mission, parse_mission
from planners.world.geo import Origin

_LONGEST_NAME = 300


def load_mission(
    path: str | os.PathLike[str],
    *,
    flat_terrain: bool = False,
    altitude: float | None = None,
    takeoff_altitude: float | None = None,
    terrain: str | os.PathLike[str] | None = None,
    speed: float | None = None,
    wayline: int | None = None,
) -> Mission:
    """The mission in a file, whose format is recognised by its content.

    A file whose heights are not above the take-off point needs one of the options: `flat_terrain`
    for heights above the terrain, `altitude` if it has none, and `takeoff_altitude` for heights
    above sea level or the ellipsoid. With a `terrain` model, which is a file or a folder, heights
    above the terrain or the sea need none. What the mission names is read here alone: a mesh, a
    drawing, and the part of the terrain model that it needs.

    `speed` is for where the file gives none, and `wayline` picks one of a DJI file's, from 1.
    """
    given = {
        "flat_terrain": flat_terrain,
        "altitude": altitude,
        "takeoff_altitude": takeoff_altitude,
        "speed": speed,
        "wayline": wayline,
    }
    options, model = validated(ImportOptions, given), None if terrain is None else Path(terrain)
    mission = read_mission(read_bytes(path), os.fspath(path), options, has_terrain=bool(model))
    return with_named_files(mission, Path(path).parent, model)


def with_named_files(
    mission: Mission, folder: Path, terrain: Path | None = None, takeoff: Origin | None = None
) -> Mission:
    """With the content of what it names in `folder`. `terrain` takes the place of its own."""
    if terrain is None and mission.terrain_name:
        terrain = folder / mission.terrain_name
    mission = mission.with_files(folder)
    return mission.with_terrain(terrain, takeoff) if terrain else mission


def read_mission(
    data: bytes, name: str, options: ImportOptions = NO_OPTIONS, *, has_terrain: bool = False
) -> Mission:
    """As `load_mission`, from a file's content. `name` gives the id, and is never opened."""
    options.check_ranges()
    shown = "".join(filter(str.isprintable, name[-_LONGEST_NAME:]))
    check_size(len(data), shown)
    try:
        return parse_mission(read(data, shown, options, has_terrain=has_terrain))
    except MissionError as error:
        raise error.inside(shown) from None
