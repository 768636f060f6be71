"""What every kind of mission has."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field

from planners.base.compiled import Floats
from planners.base.errors import MissionError
from planners.base.model import Model, Number
from planners.pipeline.subject import SubjectRules
from planners.terrain.model import TerrainFile, TerrainRules
from planners.vehicle.description import Limits
from planners.world.fence import Geofence
from planners.world.geo import (
    AglPoint,
    GroundAltitude,
    Origin,
    Point,
    first_geographic,
    resolve,
    to_local,
)
from planners.world.shapes import MAX_OBSTACLES, Obstacle

MAX_ID_LENGTH = 200
MAX_DURATION = 1_000_000.0
MAX_LEAD = 60.0  # s
_SAME_SITE = 5000.0  # m


def _one_line(text: str) -> str:
    if any(letter < " " or "\x7f" <= letter <= "\x9f" for letter in text):
        raise ValueError("should be one line of text, without control characters")
    return text


_Id = Annotated[str, Field(min_length=1, max_length=MAX_ID_LENGTH), AfterValidator(_one_line)]
Name = Annotated[
    str, Field(max_length=MAX_ID_LENGTH, coerce_numbers_to_str=True), AfterValidator(_one_line)
]
_Lead = Annotated[Number, Field(ge=0, le=MAX_LEAD)]
_Warning = Annotated[str, Field(max_length=1000), AfterValidator(_one_line)]
_Wind = Annotated[Number, Field(ge=-50, le=50)]


class MissionBase(Model):
    """A kind adds its own fields, narrows `kind` to its name, and lists its points."""

    version: Literal[1]
    id: _Id
    kind: str
    name: Name | None = None
    notes: Annotated[str, Field(max_length=10_000, coerce_numbers_to_str=True)] | None = None
    origin: Origin | None = None
    takeoff_altitude: GroundAltitude | None = Field(
        None, description="The one above the sea that its heights were worked out for."
    )
    limits: Limits | None = Field(None, description="The vehicle's keys; they can only tighten.")
    geofence: Geofence | None = None
    obstacles: Annotated[tuple[Obstacle, ...], Field(max_length=MAX_OBSTACLES)] = ()
    clearance: Annotated[Number, Field(ge=0, le=1000)] = Field(
        1.0, description="Metres to keep between the drone's centre and every obstacle."
    )
    terrain: TerrainRules | None = None
    transit_height: Annotated[Number, Field(gt=0, le=5000)] | None = Field(
        None, description="The approach crosses at this height or above."
    )
    lead_in: _Lead | None = Field(None, description="Seconds of video before the move begins.")
    lead_out: _Lead | None = Field(None, description="Seconds of video after it has ended.")
    on_link_loss: Literal["stop", "continue", "return"] = "stop"
    on_finish: Literal["hold", "return", "land"] = "hold"
    on_obstacle: Literal["stop", "avoid"] = Field(
        "stop", description="For what the drone's sensors find on the path."
    )
    wind: tuple[_Wind, _Wind, _Wind] = Field(
        (0.0, 0.0, 0.0), description="The air's steady velocity: east, north, up in m/s."
    )
    import_warnings: Annotated[tuple[_Warning, ...], Field(max_length=100)] = Field(
        (), description="What was noticed on reading another format; the plan repeats it."
    )

    def points(self) -> Sequence[Point]:
        """Every point of the kind's own fields, in the order of flight."""
        raise NotImplementedError

    def look_at_points(self) -> Sequence[Point]:
        """What the camera is to look at, where there is likely something to hit."""
        return ()

    def subject_rules(self) -> SubjectRules | None:
        """None if it has no use for a moving subject."""
        return None

    def file_names(self) -> list[str]:
        """The files that it names, and whose content it does not hold yet."""
        return []

    def with_files(self, folder: Path) -> Self:
        """This mission, with the content of each file that it names in `folder`."""
        return self

    def flown_over(self, origin: Origin) -> Floats:
        """(n, 2) spots whose bounding box holds the flight, but for its turns."""
        return resolve(self.points(), origin)[:, :2]

    def site(self, takeoff: Origin | None) -> tuple[Origin, Floats]:
        """For a terrain model: the take-off point, and the spots to cover in the plan's frame.

        A `takeoff` that is far from the mission is not the one that it will be flown from.
        """
        own = self.origin or first_geographic(self.all_points())
        if own and takeoff:
            place = np.array(to_local(own, takeoff.lat, takeoff.lon))
            nearest = np.hypot(*(np.vstack([self.flown_over(own), [0, 0]]) - place).T).min()
            takeoff = takeoff if nearest < _SAME_SITE else None
        if (takeoff := takeoff or own) is None:
            raise MissionError(
                "is missing, so nothing says where the mission lies in the terrain model",
                field="origin",
                remedy="add its lat and lon",
            )
        origin = self.origin or takeoff
        on_ground = [each for each in self.all_points() if isinstance(each, AglPoint)]
        spots = [self.flown_over(origin), resolve(on_ground, origin)[:, :2]]
        return takeoff, np.vstack([*spots, to_local(origin, takeoff.lat, takeoff.lon)])

    def with_terrain(self, path: Path | TerrainFile, takeoff: Origin | None = None) -> Self:
        """This mission, with the part that it needs of the model in a file or a folder."""
        from planners.terrain.cutting import cut  # GDAL is slow to load

        rules, (takeoff, spots) = self.terrain or TerrainRules(), self.site(takeoff)
        try:
            file = cut(path, self.origin or takeoff, spots, rules.unit).as_file()
        except MissionError as error:
            raise error.inside("terrain") from None
        kept = rules.model_dump(exclude_unset=True, exclude={"file", "unit"})
        return self.model_copy(update={"terrain": TerrainRules(file=file, **kept)})

    @property
    def terrain_name(self) -> str | None:
        """Of the model that it names, and whose content it does not hold yet."""
        return self.terrain.file if self.terrain and isinstance(self.terrain.file, str) else None

    def all_points(self) -> list[Point]:
        """Those of the kind, then of the geofence, then of the obstacles."""
        fenced = self.geofence.points() if self.geofence else ()
        return [*self.points(), *fenced, *(p for each in self.obstacles for p in each.points())]


def check_keyframe_times(times: Sequence[float], least: float) -> None:
    """For a model's validator: each is `least` seconds after the one before, but for rounding."""
    for index in range(1, len(times)):
        if times[index] - times[index - 1] < least * (1 - 1e-6):
            raise ValueError(
                f"keyframes[{index}].t: should be at least {least} s after the "
                f"{times[index - 1]:g} s of the keyframe before, not {times[index]:g}"
            )


def as_written(mission: MissionBase) -> dict[str, Any]:
    """The fields that were given, as JSON values. Read again, they make the same mission."""
    return mission.model_dump(mode="json", exclude_unset=True, by_alias=True)
