"""A terrain model at the resolution of a picture, to be looked at. No flight is judged by it."""

from pathlib import Path
from typing import Any

import numpy as np
from rasterio.enums import Resampling
from rasterio.transform import from_origin
from rasterio.vrt import WarpedVRT

from planners.base.compiled import Floats
from planners.terrain.files import metres_per_unit, opened, tiles_in
from planners.terrain.model import TerrainFile
from planners.world.geo import EARTH_RADIUS, Origin


def overview(
    source: Path | TerrainFile,
    unit: str | None,
    origin: Origin,
    centre: tuple[float, float],
    reach: float,
    size: int,
) -> tuple[Floats, float]:
    """Heights above the sea on a square, by rows from the south; and the one at the origin.

    The outer nodes lie `reach` metres from the `centre`. What the model lacks is NaN.
    """
    crs = f"+proj=aeqd +lat_0={origin.lat} +lon_0={origin.lon} +R={EARTH_RADIUS} +units=m"
    step = 2 * reach / (size - 1)
    square = from_origin(centre[0] - reach - step / 2, centre[1] + reach + step / 2, step, step)
    heights, at_origin = np.full((size, size), np.nan), np.full((1, 1), np.nan)
    for tile in tiles_in(source) if isinstance(source, Path) else [source]:
        with opened(tile) as dataset:
            for grid, transform in ((heights, square), (at_origin, from_origin(-0.5, 0.5, 1, 1))):
                found = _warped(dataset, crs, transform, len(grid)) * metres_per_unit(dataset, unit)
                np.copyto(grid, found, where=np.isnan(grid) & (np.abs(found) < 9000))
    return heights[::-1], float(at_origin[0, 0])


def _warped(dataset: Any, crs: str, transform: Any, size: int) -> Floats:
    shape = {"width": size, "height": size, "dtype": "float32", "nodata": np.nan}
    with WarpedVRT(
        dataset, crs=crs, transform=transform, resampling=Resampling.bilinear, **shape
    ) as warped:
        return np.asarray(warped.read(1) * dataset.scales[0] + dataset.offsets[0])
