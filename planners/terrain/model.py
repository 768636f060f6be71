"""A mission's `terrain` key."""

from typing import Annotated, Any, Literal

from pydantic import Discriminator, Field, StrictStr, Tag

from planners.base.model import Model, Number

MAX_BASE64 = 64 * 2**20


class TerrainFile(Model):
    name: Annotated[StrictStr, Field(max_length=255)]
    base64: Annotated[StrictStr, Field(max_length=MAX_BASE64, repr=False)]


def _form_of_file(value: Any) -> str:
    return "<path>" if isinstance(value, str) else "<content>"


_File = Annotated[
    Annotated[StrictStr, Field(min_length=1, max_length=4096), Tag("<path>")]
    | Annotated[TerrainFile, Tag("<content>")],
    Discriminator(_form_of_file),
]


class TerrainRules(Model):
    file: _File | None = Field(
        None, description="A GeoTIFF, an SRTM HGT or a folder of them. Else the daemon's."
    )
    clearance: Annotated[Number, Field(ge=0, le=1000)] = Field(
        5.0, description="The least metres above the ground."
    )
    tolerance: Annotated[Number, Field(ge=0.2, le=1000)] = Field(
        3.0, description="Metres by which following the ground may stray."
    )
    unit: Literal["m", "ft"] | None = Field(
        None, description="Of the model's heights, if the file does not say."
    )
