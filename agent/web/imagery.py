"""An orthophoto as map tiles, and where on Earth a GeoTIFF lies."""

import contextlib
import io
import math
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from PIL import Image
from rasterio.enums import ColorInterp, Resampling
from rasterio.errors import CRSError, RasterioError
from rasterio.transform import from_origin
from rasterio.vrt import WarpedVRT
from rasterio.warp import transform_bounds

from agent.errors import SetupError

_PIXELS = 256
_WORLD = 2 * math.pi * 6_378_137  # m round the equator of Web Mercator


def orthophoto_bounds(path: Path) -> list[float]:
    """West, south, east and north, in degrees."""
    with _opened(path) as photo:
        return bounds_of(photo)


def bounds_of(dataset: Any) -> list[float]:
    return list(transform_bounds(dataset.crs, "EPSG:4326", *dataset.bounds))


def tile(path: Path, zoom: int, column: int, row: int) -> bytes:
    """A PNG, which is clear where the photo shows nothing."""
    side = _WORLD / 2**zoom
    corner = column * side - _WORLD / 2, _WORLD / 2 - row * side
    grid = {"width": _PIXELS, "height": _PIXELS, "crs": "EPSG:3857"}
    grid["transform"] = from_origin(*corner, side / _PIXELS, side / _PIXELS)
    with _opened(path) as photo:
        add_alpha = ColorInterp.alpha not in photo.colorinterp
        with WarpedVRT(photo, resampling=Resampling.bilinear, add_alpha=add_alpha, **grid) as part:
            bands = [1, 2, 3] if photo.count >= 3 else [1, 1, 1]
            pixels = part.read([*bands, part.colorinterp.index(ColorInterp.alpha) + 1])
    file = io.BytesIO()
    Image.fromarray(np.moveaxis(pixels, 0, -1)).save(file, "png", compress_level=1)
    return file.getvalue()


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        with warnings.catch_warnings(action="ignore"), rasterio.open(path, driver="GTiff") as photo:
            if not photo.crs or photo.dtypes[0] != "uint8":
                raise SetupError(
                    f"{path} should have a coordinate system and 8 bits a colour: convert it, as "
                    "with gdal_translate -ot Byte -scale"
                )
            yield photo
    except (RasterioError, CRSError):
        raise SetupError(f"{path} cannot be read as a GeoTIFF: export it again") from None
