"""An orthophoto and map files about the test terrain's home, in colours that tell them apart."""

import io

import numpy as np
import rasterio
from PIL import Image
from pmtiles.tile import Compression, TileType, zxy_to_tileid
from pmtiles.writer import write
from pyproj import Transformer
from rasterio.transform import from_origin

from testbed.terrains import HOME

_ZOOM = 12
# A vector tile whose layer "water" is one square over all of it.
_SQUARE = bytes([9, 0, 0, 26, 128, 64, 0, 0, 128, 64, 255, 63, 0, 15])
_FEATURE = bytes([24, 3, 34, len(_SQUARE)]) + _SQUARE
_LAYER = b"\x78\x02\x0a\x05water\x12" + bytes([len(_FEATURE)]) + _FEATURE + b"\x28\x80\x20"


def write_orthophoto(path, reach=250):
    """In UTM: red north of home, and yellow south of it."""
    x, y = Transformer.from_crs("EPSG:4326", "EPSG:32632", always_xy=True).transform(*HOME[::-1])
    pixels = np.zeros((3, 2 * reach, 2 * reach), np.uint8)
    pixels[0], pixels[1, reach:] = 230, 230
    place = {"crs": "EPSG:32632", "transform": from_origin(x - reach, y + reach, 1, 1)}
    with rasterio.open(path, "w", "GTiff", 2 * reach, 2 * reach, 3, dtype="uint8", **place) as file:
        file.write(pixels)
    return path


def write_map_file(path, is_vector):
    """Blue: a lake, or a picture of one."""
    Image.new("RGB", (256, 256), "#7fb0d6").save(picture := io.BytesIO(), "png")
    tile = b"\x1a" + bytes([len(_LAYER)]) + _LAYER if is_vector else picture.getvalue()
    shares = (HOME[1] + 180) / 360, (1 - np.arcsinh(np.tan(np.radians(HOME[0]))) / np.pi) / 2
    x, y = (int(share * 2**_ZOOM) for share in shares)
    header = {
        "tile_type": TileType.MVT if is_vector else TileType.PNG,
        "tile_compression": Compression.NONE,
        "center_zoom": _ZOOM,
    }
    for axis, degrees in zip(("lat", "lon"), HOME, strict=True):
        ends = {"min": degrees - 1, "center": degrees, "max": degrees + 1}
        header |= {f"{end}_{axis}_e7": int(value * 1e7) for end, value in ends.items()}
    with write(path) as writer:
        for each in sorted(
            zxy_to_tileid(_ZOOM, x + a, y + b) for a in (-1, 0, 1) for b in (-1, 0, 1)
        ):
            writer.write_tile(each, tile)
        writer.finalize(
            header, {"attribution": "<b>Lake</b> map", "vector_layers": [{"id": "water"}]}
        )
    return path
