"""The part of a terrain model that a mission needs, from one file or from tiles."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pyproj import Transformer
from pyproj.exceptions import ProjError
from rasterio.windows import Window

from planners.base.compiled import Floats
from planners.base.errors import MissionError
from planners.terrain.files import Grid, opened, read_window, tiles_in
from planners.terrain.model import TerrainFile, TerrainRules
from planners.world.geo import Origin, to_geographic
from planners.world.terrain import CellMap, Terrain, bilinear, powers_of

MAX_CELLS = 9_000_000

# Room beside the mission, for turns, a `goto` and a way round: so many cells, within these metres.
_MARGIN_CELLS, _MARGINS = 100, (200.0, 2000.0)
_LEAST_MARGIN = 40.0  # m, where the model is too fine for more
_WORST_FIT = 0.02  # cells
_NODES = np.stack(np.meshgrid(*[np.linspace(-1, 1, 9)] * 2), axis=-1).reshape(-1, 2)


class _Region(NamedTuple):
    origin: Origin
    centre: Floats
    reach: Floats

    @classmethod
    def round(cls, origin: Origin, spots: Floats, margin: float) -> "_Region":
        lowest, highest = spots.min(axis=0), spots.max(axis=0)
        return cls(origin, (lowest + highest) / 2, (highest - lowest) / 2 + margin)

    def cells_in(self, model: Any) -> Floats:
        """Of the `_NODES`, in a dataset or a Grid."""
        lat, lon = to_geographic(self.origin, *(self.centre + self.reach * _NODES).T)
        return _cells(model, "EPSG:4326", np.asarray(lon), np.asarray(lat))

    def cell_map(self, model: Any) -> CellMap:
        cells, terms = np.nan_to_num(self.cells_in(model), posinf=0, neginf=0), powers_of(_NODES)
        fitted = np.linalg.lstsq(terms, cells, rcond=None)[0]
        return CellMap(self.centre, self.reach, fitted.astype(np.float64))


def cut(source: Path | TerrainFile, origin: Origin, spots: Floats, unit: str | None) -> Grid:
    """What lies round `spots` (n, 2). The finest tile sets the grid, and the others fill it."""
    tiles = _tiles_near(source, _Region.round(origin, spots, _MARGINS[1]), spots)
    size, first = tiles[0]
    with opened(first) as dataset:
        for margin in (np.clip(_MARGIN_CELLS * size, *_MARGINS), _LEAST_MARGIN):
            cells = _Region.round(origin, spots, margin).cells_in(dataset)
            lowest, highest = np.floor(cells.min(axis=0)) - 2, np.ceil(cells.max(axis=0)) + 3
            if len(tiles) == 1:
                lowest, highest = _within(dataset, lowest, highest)
            if (count := np.prod(highest - lowest)) <= MAX_CELLS:
                break
        else:
            raise MissionError(
                f"has {count:,.0f} cells under this mission, and the limit is {MAX_CELLS:,}",
                remedy="make the model coarser, as with gdalwarp -tr 2 2 -r max",
            )
        shape = (highest - lowest).astype(int)[::-1].clip(2)
        window = Window(*lowest, *shape[::-1])
        grid = Grid(
            np.full(shape, np.nan, np.float32), dataset.crs, dataset.window_transform(window)
        )
    for _, tile in tiles:
        with opened(tile) as dataset:
            _fill(grid, dataset, unit)
    return grid


def terrain_of(grid: Grid, origin: Origin, spots: Floats, rules: TerrainRules) -> Terrain:
    """In the frame about `origin`, with the model's own heights."""
    region = _Region.round(origin, spots, _MARGINS[1])
    cell_map = region.cell_map(grid)
    miss = np.abs(powers_of(_NODES) @ cell_map.coefficients - region.cells_in(grid)).max()
    if not miss <= _WORST_FIT:
        raise MissionError(
            "its map bends too much under so wide a mission",
            remedy="split the mission, or reproject the model to the local UTM zone",
        )
    return Terrain(grid.heights, cell_map, rules.clearance, rules.tolerance).with_slopes()


def _tiles_near(
    source: Path | TerrainFile, region: _Region, spots: Floats
) -> list[tuple[float, Path | TerrainFile]]:
    """Each with the size of its cells, the finest first."""
    sources: list[Path | TerrainFile] = (
        [*tiles_in(source)] if isinstance(source, Path) else [source]
    )
    found, faults = [], []
    for each in sources:
        try:
            with opened(each) as dataset:
                cells = region.cells_in(dataset)
                lowest, highest = _within(dataset, cells.min(axis=0) - 1, cells.max(axis=0) + 2)
                if np.isfinite(cells).all() and (highest > lowest).all():
                    size = float(region.cell_map(dataset).cell_sizes[0])
                    found.append((float(f"{size:.2g}"), each))
        except MissionError as fault:  # a folder may hold other pictures too
            faults.append(fault)
    if found:
        return sorted(found, key=lambda tile: tile[0])
    lat, lon = to_geographic(region.origin, *spots[0].tolist())
    if faults:
        raise faults[0]
    raise MissionError(
        f"does not cover the mission, which lies at lat {lat:.5f}, lon {lon:.5f}",
        remedy="get the model of that place",
    )


def _within(dataset: Any, lowest: Floats, highest: Floats) -> tuple[Floats, Floats]:
    size = dataset.width, dataset.height
    return np.floor(lowest).clip(0, size), np.ceil(highest).clip(0, size)


def _cells(model: Any, crs: Any, x: Floats, y: Floats) -> Floats:
    if crs != model.crs:
        try:
            x, y = Transformer.from_crs(crs, model.crs, always_xy=True).transform(x, y)
        except ProjError:
            raise MissionError("has a coordinate system that is not known") from None
    with np.errstate(invalid="ignore"):
        return np.column_stack(_applied(~model.transform, x, y)) - 0.5


def _applied(transform: Any, x: Any, y: Any) -> tuple[Floats, Floats]:
    """The operator for this differs between versions of `affine`."""
    a, b, c, d, e, f = transform[:6]
    return a * x + b * y + c, d * x + e * y + f


def _fill(grid: Grid, dataset: Any, unit: str | None) -> None:
    """Where it is still unknown. A tile on the same grid is copied, and any other interpolated."""
    rows, columns = grid.heights.shape
    edges = (_NODES + 1) / 2 * (columns - 1, rows - 1)
    cells = _cells(dataset, grid.crs, *_applied(grid.transform, *(edges + 0.5).T))
    lowest, highest = _within(dataset, cells.min(axis=0).round(3), cells.max(axis=0).round(3) + 1)
    if not (highest > lowest).all() or not np.isnan(grid.heights).any():
        return
    if np.prod(highest - lowest) > 4 * MAX_CELLS:
        raise MissionError("has too many cells under this mission", remedy="make it coarser")
    part = read_window(dataset, Window(*lowest, *(highest - lowest)), unit)
    shift = (cells - edges)[0].round()
    if np.abs(cells - edges - shift).max() < 1e-3:
        (left, top), (right, bottom) = (np.array([lowest, highest]) - shift).astype(int)
        target = grid.heights[top:bottom, left:right]
        np.copyto(target, part.heights, where=np.isnan(target))
        return
    row, column = np.nonzero(np.isnan(grid.heights))
    places = _cells(part, grid.crs, *_applied(grid.transform, column + 0.5, row + 0.5))
    grid.heights[row, column] = bilinear(part.heights, places)
