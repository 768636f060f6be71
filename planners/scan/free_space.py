"""The free space that `skyrail reconstruct` found, as it travels in the comments of a mesh file.

A mesh made from sparse points lacks whatever had no features, such as a plain wall. But no ray
has passed through such a thing, so a scan keeps its clearance from all space that none has.
"""

import base64
import math
import re
import textwrap
import zlib
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from planners.base.compiled import Flags, Floats
from planners.base.errors import MissionError
from planners.base.model import Model, Number
from planners.world.geo import MAX_DISTANCE, Origin

MAX_VOXELS = 2_000_000
MAX_TRACK_POINTS = 20_000

_MARK = "skyrail-free-space"
_MARKED = re.compile(_MARK.encode() + rb" ([A-Za-z0-9+/=]+)")
_LINE = 900  # letters: some readers of PLY refuse a line of over 1,024
_MAX_BYTES = 2_000_000
# A ray frees each voxel that it touches, so a surface may lie this many voxels from the middle of
# the nearest one that is not free.
_MARGIN = 2.0
_ON_TRACK = 1.0  # m

_Metres = Annotated[Number, Field(ge=-MAX_DISTANCE, le=MAX_DISTANCE)]
_Place = tuple[_Metres, _Metres, _Metres]
_Count = Annotated[int, Field(ge=1, le=MAX_VOXELS)]


class Survey(Model):
    """Where the voxels lie in the file's frame, with z up, and where the drone flew."""

    version: Literal[1] = 1
    origin: Origin | None
    corner: _Place  # the middle of the first voxel
    cell: Annotated[Number, Field(ge=0.01, le=1000)]  # m
    shape: tuple[_Count, _Count, _Count]
    ceiling: _Metres  # the height of the highest photo
    track: Annotated[tuple[_Place, ...], Field(max_length=MAX_TRACK_POINTS)]


def as_comments(survey: Survey, free: Flags) -> list[str]:
    content = survey.model_dump_json().encode() + b"\n" + np.packbits(free).tobytes()
    text = base64.b64encode(zlib.compress(content, 9)).decode()
    return [f"{_MARK} {line}" for line in textwrap.wrap(text, _LINE)]


def from_comments(file: bytes) -> tuple[Survey, Flags] | None:
    if not (lines := _MARKED.findall(file)):
        return None
    try:
        unpacker = zlib.decompressobj()
        content = unpacker.decompress(base64.b64decode(b"".join(lines)), _MAX_BYTES)
        header, _, bits = content.partition(b"\n")
        survey = Survey.model_validate_json(header)
        if not unpacker.eof or (count := math.prod(survey.shape)) > min(MAX_VOXELS, 8 * len(bits)):
            raise ValueError("cut short")
    except (ValueError, zlib.error):
        raise MissionError(
            "its record of free space is damaged, or is from a later Skyrail",
            field="mesh",
            remedy="run `skyrail reconstruct` again",
        ) from None
    free = np.unpackbits(np.frombuffer(bits, np.uint8), count=count).reshape(survey.shape)
    return survey, free.astype(np.bool_)


@dataclass(frozen=True, eq=False)
class ReconstructedSpace:
    """Where a scan may fly, in the plan's frame."""

    to_voxels: Floats  # (4, 3): from east, north, up and 1
    room: Floats  # by voxel: the metres by which it is farther than the clearance from the unknown
    track: Floats  # (n, 3)
    open_above: float  # m
    source = "reconstructed with the mesh"
    unknown = "within the clearance of space that the mesh's photos have not shown to be free"

    @classmethod
    def of(
        cls, survey: Survey, free: Flags, placing: Floats, ceiling: float, clearance: float
    ) -> "ReconstructedSpace":
        """`placing` (4, 3) takes the file's x, y, z and 1 to the plan's frame."""
        from scipy.ndimage import distance_transform_edt

        axes, shift = survey.cell * placing[:3], np.append(survey.corner, 1) @ placing
        cell, inverse = float(np.linalg.norm(axes, axis=1).min()), np.linalg.inv(axes)
        # A ceiling is promised to be free, but only one that is as high as the photos were.
        ceiling = max(ceiling, survey.ceiling * placing[2, 2] + placing[3, 2] - _ON_TRACK)
        heights = shift[2] + axes[2, 2] * np.arange(survey.shape[2])
        free = np.pad(free | (heights >= ceiling - clearance), ((1, 1), (1, 1), (1, 0)))
        room = cell * (distance_transform_edt(free)[1:-1, 1:-1, 1:] - _MARGIN) - clearance
        track = np.reshape(survey.track, (-1, 3)) @ placing[:3] + placing[3]
        to_voxels = np.vstack([inverse, -shift @ inverse])
        return cls(to_voxels, room.astype(np.float32), track, ceiling - 1e-3)

    def knows(self, points: Floats) -> Flags:
        """Whether each point is clear of all that is unknown, or is where the drone has flown."""
        from scipy.ndimage import map_coordinates
        from scipy.spatial import KDTree

        voxels = points @ self.to_voxels[:3] + self.to_voxels[3]
        known = map_coordinates(self.room, voxels.T, order=1, cval=-1.0) >= 0
        known |= points[:, 2] >= self.open_above
        if len(self.track) and not known.all():
            apart = KDTree(self.track).query(points[~known], distance_upper_bound=_ON_TRACK)[0]
            known[~known] = np.isfinite(apart)
        return np.asarray(known)
