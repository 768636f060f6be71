"""What the user vouches for, where another program's file leaves something open."""

from typing import Annotated

from pydantic import Field, StrictBool, StrictInt, StrictStr

from planners.base.errors import MissionError
from planners.base.model import Model, Number, Positive

MAX_HEIGHT = 5_000.0  # m above or below the take-off point

_RANGES = {"altitude": (0, MAX_HEIGHT), "takeoff_altitude": (-500, 9000)}


class ImportOptions(Model):
    flat_terrain: StrictBool = Field(False, description="Take the ground for level.")
    altitude: Number | None = Field(None, description="Metres up, for a path with no heights.")
    takeoff_altitude: Number | None = Field(
        None, description="The take-off point's height in the file's own datum."
    )
    speed: Annotated[Number, Field(ge=0.01, le=1000)] | None = Field(
        None, description="Metres a second, where the file gives none."
    )
    wayline: Annotated[StrictInt, Field(ge=1)] | None = Field(
        None, description="Which of a DJI file's waylines, counted from 1."
    )
    survey: StrictBool = Field(False, description="A line is the outline of an area to survey.")
    camera: StrictStr | None = Field(None, description="For an area: a built-in camera.")
    gsd_cm: Positive | None = Field(None, description="For an area: the ground resolution.")

    def check_ranges(self) -> None:
        """Apart from the types, as over MQTT a wrong height counts against the mission."""
        for name, (low, high) in _RANGES.items():
            value = getattr(self, name)
            if value is not None and not low < value <= high:
                raise MissionError(
                    f"should be above {low} and at most {high:g} m, not {value:g}", field=name
                )


NO_OPTIONS = ImportOptions()
