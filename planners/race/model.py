"""The `race` mission."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from planners.base.model import Number
from planners.pipeline.aerobatic.mission import AgileMission
from planners.world.geo import Point

MAX_WAYPOINTS = 200
MAX_CPC_WAYPOINTS = 8
_LEAST_TOLERANCE = 0.03  # m: the solver needs some room


class Race(AgileMission):
    """The least time from a hover at `start` through each waypoint in turn."""

    kind: Literal["race"]
    start: Point
    waypoints: Annotated[tuple[Point, ...], Field(min_length=1, max_length=MAX_WAYPOINTS)]
    tolerance: Annotated[Number, Field(ge=0, le=100)] = Field(
        0.3, description="Metres by which a waypoint may be missed."
    )
    finish: Literal["hover", "pass"] = Field(
        "hover", description="At rest on the last waypoint, or through it and then braking."
    )
    method: Literal["legs", "cpc"] = Field(
        "legs", description="One time step a leg, or complementary progress constraints."
    )
    deadline: Annotated[Number, Field(gt=0, le=3600)] = Field(
        20.0, description="Seconds of solving after which the best plan so far is taken."
    )

    @property
    def planned_tolerance(self) -> float:
        """What the tracking error leaves of the tolerance."""
        least = min(self.tolerance, _LEAST_TOLERANCE)
        return max(self.tolerance - (self.tracking_error or 0.0), least)

    def points(self) -> list[Point]:
        return [self.start, *self.waypoints]

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        if self.method == "cpc" and len(self.waypoints) > MAX_CPC_WAYPOINTS:
            raise ValueError(
                f"method: cpc takes at most {MAX_CPC_WAYPOINTS} waypoints, "
                f"not {len(self.waypoints)}; leave `method` out for longer tracks"
            )
        return self
