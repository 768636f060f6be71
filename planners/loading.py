"""Reading a mission from a file in any supported format."""

import os
from pathlib import Path

from planners.base.errors import MissionError
from planners.base.model import validated
from planners.base.text import check_size, read_bytes
from planners.formats.options import NO_OPTIONS, ImportOptions
from planners.formats.recognition import read
from planners.kinds import Mission, parse_mission

_LONGEST_NAME = 300


def load_mission(
    path: str | os.PathLike[str],
    *,
    flat_terrain: bool = False,
    altitude: float | None = None,
    takeoff_altitude: float | None = None,
) -> Mission:
    """The mission in a file, whose format is recognised by its content.

    A file whose heights are not above the take-off point needs one of the options: `flat_terrain`
    for heights above the terrain, `altitude` if it has none, and `takeoff_altitude` for heights
    above sea level or the ellipsoid. A mesh or drawing that it names is read here alone.
    """
    given = {
        "flat_terrain": flat_terrain,
        "altitude": altitude,
        "takeoff_altitude": takeoff_altitude,
    }
    mission = read_mission(read_bytes(path), os.fspath(path), validated(ImportOptions, given))
    return mission.with_files(Path(path).parent)


def read_mission(data: bytes, name: str, options: ImportOptions = NO_OPTIONS) -> Mission:
    """As `load_mission`, from a file's content. `name` gives the id, and is never opened."""
    options.check_ranges()
    shown = "".join(filter(str.isprintable, name[-_LONGEST_NAME:]))
    check_size(len(data), shown)
    try:
        return parse_mission(read(data, shown, options))
    except MissionError as error:
        raise error.inside(shown) from None
