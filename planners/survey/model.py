"""The `survey` mission."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from planners.base.model import Model, Number
from planners.pipeline.mission import MissionBase
from planners.survey.cameras import Camera, by_name
from planners.world.fence import MAX_CORNERS, MAX_ZONES, Outline, Spot
from planners.world.geo import Point

MAX_LINES, MAX_PHOTOS = 1500, 200_000
HEIGHTS = 2.0, 5000.0  # m

_Overlap = Annotated[Number, Field(ge=0, le=0.95)]


class Corridor(Model):
    line: Annotated[tuple[Spot, ...], Field(min_length=2, max_length=MAX_CORNERS)]
    width: Annotated[Number, Field(ge=0.1, le=10_000)]


class Survey(MissionBase):
    """Photos from which a map is made. The heights of its points are not used."""

    kind: Literal["survey"]
    area: Outline | None = None
    corridor: Corridor | None = None
    holes: Annotated[tuple[Outline, ...], Field(max_length=MAX_ZONES)] = Field(
        (), description="Polygons that are not flown over."
    )
    camera: Annotated[Camera, BeforeValidator(by_name, json_schema_input_type=Camera | str)]
    gsd_cm: Annotated[Number, Field(ge=0.01, le=1000)] | None = Field(
        None, description="Centimetres of ground in a pixel."
    )
    height: Annotated[Number, Field(ge=HEIGHTS[0], le=HEIGHTS[1])] | None = Field(
        None, description="Metres above the ground, in place of gsd_cm."
    )
    front_overlap: _Overlap = 0.75
    side_overlap: _Overlap = 0.65
    pattern: Literal["grid", "double_grid"] = "grid"
    angle_deg: Annotated[Number, Field(ge=-360, le=360)] | None = Field(
        None, description="The compass direction of the lines. By default the quickest."
    )
    speed: Annotated[Number, Field(ge=0.1, le=100)] | None = None
    gimbal_pitch_deg: Annotated[Number, Field(ge=-90, le=-30)] = -90.0
    battery_minutes: Annotated[Number, Field(ge=1, le=1000)] = Field(
        20.0, description="Of flight on one battery, less its reserve, to count the batteries."
    )

    def points(self) -> list[Point]:
        outline = self.corridor.line if self.corridor else self.area or ()
        return [*outline, *(corner for hole in self.holes for corner in hole)]

    @model_validator(mode="after")
    def _check_choices(self) -> Self:
        if (self.area is None) == (self.corridor is None):
            raise ValueError("area: give either that or a corridor")
        if (self.gsd_cm is None) == (self.height is None):
            raise ValueError("gsd_cm: give either that or a height")
        if self.corridor and (self.angle_deg is not None or self.pattern != "grid"):
            raise ValueError("corridor: is flown along its line; leave angle_deg and pattern out")
        return self
