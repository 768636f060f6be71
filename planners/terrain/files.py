"""Opens terrain models. GDAL gets two drivers only, so no file can name another, or an address."""

import base64
import binascii
import contextlib
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import rasterio
from rasterio.enums import ColorInterp
from rasterio.errors import CRSError, RasterioError
from rasterio.io import MemoryFile
from rasterio.windows import Window

from planners.base.compiled import Floats
from planners.base.errors import MissionError
from planners.base.model import quoted
from planners.terrain.model import TerrainFile

MAX_TILES = 5000

_OPTIONS = {"GDAL_CACHEMAX": 32 * 2**20, "GTIFF_REPORT_COMPD_CS": True}
_NO_SIDE_FILES = {"GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR", "GDAL_PAM_ENABLED": False}
_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_HGT_NAME = re.compile(r"[NS]\d\d[EW]\d\d\d", re.IGNORECASE)
_ENDINGS = (".tif", ".tiff", ".hgt")
_LARGEST_BLOCK = 64_000_000  # cells that have to be unpacked to read one
_ON_EARTH = -500.0, 9000.0  # m: anything else is a mark for missing data
_FOOT, _SURVEY_FOOT = 0.3048, 1200 / 3937
_UNITS = {
    **dict.fromkeys(("m", "metre", "metres", "meter", "meters"), 1.0),
    **dict.fromkeys(("ft", "foot", "feet", "internationalfoot", "internationalfeet"), _FOOT),
    **dict.fromkeys(("usft", "ftus", "footus", "ussurveyfoot", "ussurveyfeet"), _SURVEY_FOOT),
    "cm": 0.01,
}


class Grid(NamedTuple):
    """A part of a model, in metres. `transform` takes a column and a row into `crs`."""

    heights: Floats
    crs: Any
    transform: Any

    def as_file(self) -> TerrainFile:
        rows, columns = self.heights.shape
        shape = {"width": columns, "height": rows, "count": 1, "dtype": "float32", "nodata": np.nan}
        place = {"crs": self.crs, "transform": self.transform}
        with MemoryFile() as file:
            with file.open(
                driver="GTiff", compress="deflate", predictor=3, **shape, **place
            ) as out:
                out.write(self.heights.astype(np.float32), 1)
                out.units = ("m",)
            return TerrainFile(name="terrain.tif", base64=base64.b64encode(file.read()).decode())


def tiles_in(path: Path) -> list[Path]:
    try:
        if path.is_file():
            return [path]
        if not path.is_dir():
            raise MissionError(f"there is no file or folder {path}")
        tiles = [each for each in sorted(path.iterdir()) if each.suffix.lower() in _ENDINGS]
        tiles = [each for each in tiles if each.is_file() and not each.name.startswith(".")]
    except (OSError, ValueError) as error:
        raise MissionError(f"{quoted(str(path))} cannot be read: {error}") from None
    if not 0 < len(tiles) <= MAX_TILES:
        raise MissionError(
            f"{path} holds {len(tiles)} .tif and .hgt files, and should hold 1 to {MAX_TILES}"
        )
    return tiles


@contextlib.contextmanager
def opened(source: Path | TerrainFile) -> Iterator[Any]:
    """A rasterio dataset of heights. Any failure, also in reading it, is a MissionError."""
    name = quoted(source.name)
    try:
        with contextlib.ExitStack() as stack:
            stack.enter_context(warnings.catch_warnings(action="ignore"))
            if isinstance(source, Path):
                stack.enter_context(rasterio.Env(**_OPTIONS))
                with source.open("rb") as file:
                    driver = _driver(file.read(4), source.name)
                dataset = stack.enter_context(rasterio.open(source.resolve(), driver=driver))
            else:
                stack.enter_context(rasterio.Env(**_OPTIONS, **_NO_SIDE_FILES))
                data = base64.b64decode("".join(source.base64.split()), validate=True)
                driver, corner = _driver(data[:4], source.name), _HGT_NAME.search(source.name)
                own = f"{corner[0]}.hgt" if corner and driver != "GTiff" else "terrain.tif"
                memory = stack.enter_context(MemoryFile(data, filename=own))
                dataset = stack.enter_context(memory.open(driver=driver))
            _check(dataset)
            yield dataset
    except binascii.Error as error:
        raise MissionError(f"{name} is not base64 ({error})") from None
    except MissionError as error:
        raise MissionError(f"{name} {error.problem}", remedy=error.remedy) from None
    except (RasterioError, CRSError, OSError, ValueError):
        raise MissionError(
            f"{name} is damaged, or cannot be read", remedy="export or download it again"
        ) from None


def read_window(dataset: Any, window: Window, unit: str | None) -> Grid:
    raw = dataset.read(1, window=window, masked=True, out_dtype=np.float64).filled(np.nan)
    heights = (raw * dataset.scales[0] + dataset.offsets[0]) * metres_per_unit(dataset, unit)
    heights[~((_ON_EARTH[0] <= heights) & (heights <= _ON_EARTH[1]))] = np.nan
    return Grid(heights.astype(np.float32), dataset.crs, dataset.window_transform(window))


def _driver(head: bytes, name: str) -> str:
    if head in _TIFF:
        return "GTiff"
    if name.lower().endswith(".hgt") and _HGT_NAME.match(name):
        return "SRTMHGT"
    raise MissionError(
        "is neither a GeoTIFF nor an SRTM tile with a name such as N47E008.hgt",
        remedy="unzip it, or convert it with gdal_translate",
    )


def _check(dataset: Any) -> None:
    if dataset.count > 2 or dataset.colorinterp[0] is ColorInterp.palette:
        raise MissionError(
            "is a picture, and holds no heights", remedy="use the elevation model (DEM or DSM)"
        )
    crs, transform = dataset.crs, dataset.transform
    is_placed = crs and (crs.is_geographic or crs.is_projected)
    if not is_placed or transform.is_identity or transform.is_degenerate:
        raise MissionError(
            "has no coordinate system, so nothing says where it lies",
            remedy="give it one, as with gdal_edit -a_srs",
        )
    if np.prod(dataset.block_shapes[0], dtype=float) > _LARGEST_BLOCK:
        raise MissionError(
            "is stored in one piece that is too large to unpack",
            remedy="save it in tiles, as with gdal_translate -co TILED=YES",
        )


def metres_per_unit(dataset: Any, unit: str | None) -> float:
    stated = re.sub("[^a-z]", "", (dataset.units[0] or "").lower())
    if stated in _UNITS:
        if unit and abs(_UNITS[stated] - _UNITS[unit]) > 1e-4:
            raise MissionError(f"says that its unit is {stated}", remedy="leave terrain.unit out")
        return _UNITS[stated]
    if unit:
        return _UNITS[unit]
    if stated not in ("", "unspecified", "unknown"):
        problem = f"has the unit {quoted(stated)}"
    elif dataset.crs.is_projected and dataset.crs.linear_units_factor[1] != 1:
        problem = "has its map in feet, and does not say whether its heights are too"
    else:
        return 1.0
    raise MissionError(problem, remedy="set the mission's terrain.unit to m or ft")
