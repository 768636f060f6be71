"""The terrain under the editor's missions: to plan with, and to draw."""

import math
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import Field

from planners import Mission, MissionError, Origin
from planners.base.model import Model, Number
from planners.terrain.model import TerrainFile, TerrainRules
from planners.world.geo import AglPoint, Coordinate, first_geographic

_NODES = 193  # along each side


class GroundRequest(Model):
    origin: Origin
    centre: tuple[Coordinate, Coordinate]
    reach: Annotated[Number, Field(ge=1, le=500_000)]
    terrain: TerrainRules | None = None


def heights(request: GroundRequest, model: Path | None) -> bytes:
    """Little-endian float32: the altitude of height 0, then a square of heights above that."""
    from planners.terrain.overview import overview  # GDAL is slow to load

    rules = request.terrain or TerrainRules()
    source = rules.file if isinstance(rules.file, TerrainFile) else model
    if source is None:
        raise MissionError("the dashboard was started without --terrain")
    grid, level = overview(
        source, rules.unit, request.origin, request.centre, request.reach, _NODES
    )
    level = level if request.origin.amsl is None else request.origin.amsl
    if math.isnan(level) and not np.isnan(grid).all():
        level = float(np.nanmin(grid))
    return np.append(level, grid - level).astype("<f4").tobytes()


def over_terrain(
    mission: Mission, model: Path | None, takeoff: Origin | None
) -> tuple[Mission, list[str]]:
    """With the part that it needs of the dashboard's model, unless it has its own; and warnings."""
    points = mission.all_points()
    if model is None or (mission.terrain and isinstance(mission.terrain.file, TerrainFile)):
        return mission, []
    if not (mission.origin or takeoff or first_geographic(points)):
        return mission, ["it has no place on Earth yet, so the ground is taken to be level"]
    try:
        return mission.with_terrain(model, takeoff), []
    except MissionError as error:
        if mission.terrain or any(isinstance(each, AglPoint) for each in points):
            raise
        return mission, [f"the ground is taken to be level. {error}"]
