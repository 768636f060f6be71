"""The `scan` mission."""

import base64
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from planners.base.compiled import Floats
from planners.base.errors import MissionError
from planners.base.model import Model, Number
from planners.base.text import MAX_FILE_BYTES, read_bytes
from planners.pipeline.mission import MissionBase
from planners.world.geo import Origin, Point, resolve

MAX_TRIANGLES = 500_000
MAX_CAMERAS = 2000
MAX_BOX_SIZE = 2000.0  # m
UNITS = {"m": 1.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "in": 0.0254}

_Name = Annotated[str, Field(min_length=1, max_length=1000, pattern=r"^[^\x00-\x1f\x7f-\x9f]*$")]
_Large = Annotated[Number, Field(ge=-1e9, le=1e9)]
_Index = Annotated[int, Field(strict=True, ge=0, le=3 * MAX_TRIANGLES)]
_Angle = Annotated[Number, Field(ge=10, le=170)]
_SOURCES = ({"path"}, {"name", "base64"}, {"vertices", "faces"})


def _in_metres(unit: Any) -> Any:
    if isinstance(unit, str) and unit not in UNITS:
        raise ValueError(f"should be one of {', '.join(UNITS)}, or the metres in one unit")
    return UNITS[unit] if isinstance(unit, str) else unit


_Unit = Annotated[
    Annotated[Number, Field(ge=1e-6, le=1e6)],
    BeforeValidator(
        _in_metres, json_schema_input_type=Literal["m", "cm", "mm", "ft", "in"] | float
    ),
]
# In place of a tour: the one that the first release found, and did not store with the progress.
UNSTORED_TOUR = b"first release"


class Mesh(Model):
    """A file's path, a file's name and content, or the triangles themselves; and where they lie."""

    path: _Name | None = None
    name: _Name | None = Field(None, description="Gives the format by its ending. Never opened.")
    base64: Annotated[str, Field(max_length=MAX_FILE_BYTES * 3 // 2)] | None = Field(
        None, repr=False
    )
    vertices: (
        Annotated[tuple[tuple[_Large, _Large, _Large], ...], Field(max_length=3 * MAX_TRIANGLES)]
        | None
    ) = None
    faces: (
        Annotated[tuple[tuple[_Index, _Index, _Index], ...], Field(max_length=MAX_TRIANGLES)] | None
    ) = None
    unit: _Unit | None = Field(None, description="Default: metres, if the size is plausible.")
    up: Literal["y", "z"] | None = Field(None, description="Default: y for GLB, else z.")
    offset: tuple[_Large, _Large, _Large] = Field(
        (0.0, 0.0, 0.0), description="Metres added to each vertex, after unit and up axis."
    )
    anchor: Point | None = Field(None, description="Where the mesh's zero lies.")
    heading_deg: Annotated[Number, Field(ge=-360, le=360)] = Field(
        0.0, description="Turns the mesh clockwise about its zero."
    )
    # A code only: PROJ's other ways to name a projection can open files.
    crs: Annotated[str, Field(pattern=r"^(EPSG|epsg):[0-9]{4,6}$")] | None = Field(
        None, description="The map projection of x and y, such as EPSG:32632."
    )

    @model_validator(mode="after")
    def _one_of_each(self) -> Self:
        given = {key for source in _SOURCES for key in source if getattr(self, key) is not None}
        if given not in _SOURCES:
            raise ValueError("needs either path, or name and base64, or vertices and faces")
        if self.crs is not None and (self.anchor is not None or self.heading_deg):
            raise ValueError("crs already places the mesh: leave out anchor and heading_deg")
        return self


def _bare_path(mesh: Any) -> Any:
    return {"path": mesh} if isinstance(mesh, str) else mesh


class Box(Model):
    """Its edges run east, north and up."""

    min: Point
    max: Point

    def corners(self, name: str, origin: Origin | None) -> Floats:
        """(2, 3). A box may be flat, but not inside out."""
        corners = resolve([self.min, self.max], origin)
        size = corners[1] - corners[0]
        if size.min() < 0 or size[:2].max() == 0:
            axis = int(size.argmin())
            raise MissionError(
                f"is empty, as it runs from {corners[0, axis]:g} to {corners[1, axis]:g} m "
                f"{('east', 'north', 'up')[axis]}; min is its lower south-west corner",
                field=name,
            )
        if size.max() > MAX_BOX_SIZE:
            raise MissionError(
                f"is {size.max():,.0f} m across, and the limit is {MAX_BOX_SIZE:,.0f} m", field=name
            )
        return np.asarray(corners)


class Scan(MissionBase):
    """Without a mesh, an orbit for a first look. With one, the tour that covers it best."""

    kind: Literal["scan"]
    mesh: Annotated[Mesh, BeforeValidator(_bare_path, json_schema_input_type=str | Mesh)] | None = (
        None
    )
    scan_box: Box
    flight_box: Box
    start: Point
    budget: Annotated[Number, Field(ge=1, le=100_000)] | None = Field(
        None, description="Metres of path."
    )
    budget_minutes: Annotated[Number, Field(ge=0.1, le=1000)] | None = None
    spacing: Annotated[Number, Field(ge=0.5, le=100)] | None = Field(
        None, description="Metres between the grid's nodes. Default: 4, or more if large."
    )
    photo_spacing: Annotated[Number, Field(ge=0.1, le=100)] | None = Field(
        None, description="Metres between photos along the path. Default: one at each node."
    )
    clearance: Annotated[Number, Field(ge=0.2, le=100)] = 4.0
    speed: Annotated[Number, Field(ge=0.1, le=30)] = 2.0
    field_of_view_deg: tuple[_Angle, _Angle] = Field(
        (80.0, 60.0), description="The camera's: horizontal, vertical."
    )
    explored_from: (
        Annotated[tuple[Point, ...], Field(min_length=1, max_length=MAX_CAMERAS)] | None
    ) = Field(None, description="The explore flight's camera positions.")
    effort: Annotated[Number, Field(ge=0.01, le=100)] = Field(
        1.0, description="Scales the time that the search takes."
    )
    solver: Literal["search", "integer_program"] = "search"
    solver_seconds: Annotated[Number, Field(ge=0.1, le=3600)] = Field(
        30.0, description="The integer program's time limit."
    )

    def points(self) -> list[Point]:
        boxes = [each for box in (self.scan_box, self.flight_box) for each in (box.min, box.max)]
        anchor = [self.mesh.anchor] if self.mesh and self.mesh.anchor else []
        return [self.start, *boxes, *anchor, *(self.explored_from or ())]

    def file_names(self) -> list[str]:
        return [self.mesh.path] if self.mesh and self.mesh.path else []

    def with_files(self, folder: Path) -> Self:
        if self.mesh is None or self.mesh.path is None:
            return self
        file = folder / self.mesh.path
        try:
            content = base64.b64encode(read_bytes(file)).decode()
        except MissionError as error:
            raise MissionError(str(error), field="mesh") from None
        placing = self.mesh.model_dump(exclude_unset=True, exclude={"path", "name", "base64"})
        return self.model_copy(update={"mesh": Mesh(name=file.name, base64=content, **placing)})

    @model_validator(mode="after")
    def _check_phase(self) -> Self:
        if self.mesh is None and self.explored_from is not None:
            raise ValueError("explored_from: needs the mesh that was made from those photos")
        if self.mesh is not None and self.budget is None and self.budget_minutes is None:
            raise ValueError("budget: is missing; give it in metres, or give budget_minutes")
        return self
