"""Made-up terrain models, and the ground of any model by code that the planners do not share."""

import numpy as np
import rasterio
from pyproj import Transformer
from rasterio.transform import from_origin
from scipy.ndimage import map_coordinates

HOME = 47.397742, 8.545594
ELEVATION = 489.4


def _local(origin):
    return f"+proj=aeqd +lat_0={origin[0]} +lon_0={origin[1]} +R=6371000"


def geographic(east, north, origin=HOME, **height):
    sphere = "+proj=longlat +R=6371000"
    lon, lat = Transformer.from_crs(_local(origin), sphere, always_xy=True).transform(east, north)
    return {"lat": lat, "lon": lon, **height}


def ridge(east, north):
    """40 m high, and 150 m east of home."""
    return 40 * np.exp(-(((east - 150) / 45) ** 2)) + 0 * north


def hillside(east, north):
    return 0.18 * east + 6 * np.sin(north / 60)


def write_model(
    path, shape, crs="EPSG:32632", cell=5.0, reach=600.0, per_metre=1.0, home=HOME, **profile
):
    """`shape(east, north)` is the height above home. `cell` and `reach` are in the map's unit."""
    x, y = Transformer.from_crs("EPSG:4326", crs, always_xy=True).transform(*home[::-1])
    count, transform = round(2 * reach / cell), from_origin(x - reach, y + reach, cell, cell)
    centres = transform * np.meshgrid(*[np.arange(count) + 0.5] * 2)
    lon, lat = Transformer.from_crs(crs, "EPSG:4326", always_xy=True).transform(*centres)
    to_local = Transformer.from_crs("+proj=longlat +R=6371000", _local(home), always_xy=True)
    heights = (ELEVATION + shape(*to_local.transform(lon, lat))) * per_metre
    size = {"width": count, "height": count, "count": 1, "dtype": "float32"}
    with rasterio.open(path, "w", "GTiff", crs=crs, transform=transform, **size, **profile) as out:
        out.write(np.nan_to_num(heights, nan=profile.get("nodata", np.nan)).astype("float32"), 1)
    return path


class TrueGround:
    """Called with east and north of `origin`, it gives the height above the ground there."""

    def __init__(self, path, origin=HOME):
        with rasterio.open(path) as model:
            self._heights = model.read(1, masked=True).astype(float).filled(np.nan)
            self._to_cells = ~model.transform
            self._to_map = Transformer.from_crs("EPSG:4326", model.crs, always_xy=True)
        self._to_degrees = Transformer.from_crs(
            _local(origin), "+proj=longlat +R=6371000", always_xy=True
        )
        self.elevation = 0.0
        self.elevation = self(0.0, 0.0)

    def __call__(self, east, north):
        column, row = self._to_cells * self._to_map.transform(
            *self._to_degrees.transform(east, north)
        )
        cells = np.array([np.ravel(row), np.ravel(column)]) - 0.5
        found = map_coordinates(self._heights, cells, order=1, cval=np.nan) - self.elevation
        return found.reshape(np.shape(east)) if np.ndim(east) else float(found[0])

    def above(self, points):
        east, north, up = np.transpose(points)
        return up - self(east, north)
