"""A terrain model as the simulator's ground."""

import math
from pathlib import Path

import numpy as np

from planners.base.errors import MissionError
from planners.terrain.cutting import cut, terrain_of
from planners.terrain.model import TerrainRules
from planners.world.geo import Origin

_REACHES = 5000.0, 500.0, 0.0  # m from home: the widest of which the model has few enough cells


class Ground:
    """Called with east and north of home, it gives the height above home, or not a number."""

    def __init__(self, model: Path, lat: float, lon: float) -> None:
        home = Origin(lat=lat, lon=lon)
        for reach in _REACHES:
            spots = reach * np.array([[0, 0], [-1, -1], [1, 1]])
            try:
                grid = cut(model, home, spots, None)
                break
            except MissionError as error:
                if not reach:
                    raise error.inside("--terrain") from None
        self._terrain, self.elevation = terrain_of(grid, home, spots, TerrainRules()), 0.0
        self.elevation = self(0.0, 0.0)
        if math.isnan(self.elevation):
            raise MissionError(
                "has a hole or its edge at home", field="--terrain", remedy="move `--home`"
            )

    def __call__(self, east: float, north: float) -> float:
        return float(self._terrain.ground(np.array([[east, north]]))[0]) - self.elevation
