"""A mission's terrain model, in the frame of its plan, and what the summary says of it."""

import dataclasses
import math

import numpy as np

from planners.base.errors import MissionError
from planners.pipeline.mission import MissionBase
from planners.trajectory.piecewise import Trajectory
from planners.world.geo import Origin, first_geographic, to_local
from planners.world.surroundings import track_of
from planners.world.terrain import Terrain

_CLEARANCE_PER_CELL = 0.5


def load_terrain(mission: MissionBase, takeoff: Origin | None) -> tuple[Origin, Terrain]:
    """The plan's origin, and the ground, whose height is 0 at the take-off point or `amsl`."""
    from planners.terrain.cutting import cut, terrain_of  # GDAL is slow to load

    rules = mission.terrain
    if rules is None or rules.file is None or isinstance(rules.file, str):
        raise MissionError(
            "names a file, which is read only by the command line and `load_mission`"
            if mission.terrain_name
            else "is missing, and no other terrain model is given",
            field="terrain.file",
            remedy="use `terrain`, or send the file's name and base64",
        )
    has_own_place = takeoff and (mission.origin or first_geographic(mission.all_points()))
    takeoff, spots = mission.site(takeoff)
    origin = mission.origin or takeoff
    try:
        terrain = terrain_of(cut(rules.file, origin, spots, rules.unit), origin, spots, rules)
    except MissionError as error:
        raise error.inside("terrain") from None
    if origin.amsl is not None:
        return origin, dataclasses.replace(terrain, elevation=origin.amsl)
    elevation = float(terrain.ground(np.array([to_local(origin, takeoff.lat, takeoff.lon)]))[0])
    if math.isnan(elevation) and has_own_place:  # the drone may still be on its way there
        return load_terrain(mission, None)
    if math.isnan(elevation):
        raise MissionError(
            f"has a hole or its edge at the take-off point, lat {takeoff.lat:.6f}, lon "
            f"{takeoff.lon:.6f}",
            field="terrain",
            remedy="use a model that covers it, or take off elsewhere",
        )
    return origin, dataclasses.replace(terrain, elevation=elevation)


def terrain_warnings(terrain: Terrain) -> list[str]:
    if terrain.clearance >= _CLEARANCE_PER_CELL * terrain.cell_size:
        return []
    return [
        f"terrain.clearance is {terrain.clearance:g} m, which is small for a model with cells of "
        f"{terrain.cell_size:.0f} m: a cell's height is a mean, and hides crags and trees. Raise "
        f"it to {math.ceil(_CLEARANCE_PER_CELL * terrain.cell_size)} m, or use a finer model"
    ]


def heights_above(terrain: Terrain, trajectory: Trajectory | None) -> dict[str, float]:
    """Entries of the summary. A flight that is made up in the air has no trajectory."""
    figures = {"takeoff_elevation": terrain.elevation}
    if trajectory is not None:
        lowest, highest = terrain.extremes(track_of(trajectory))
        figures |= {"lowest_agl": float(lowest.min()), "highest_agl": float(highest.max())}
    return figures
