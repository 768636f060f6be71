"""What races and freestyle figures have in common."""

from typing import Annotated

from pydantic import Field

from planners.base.model import Number
from planners.pipeline.mission import MissionBase


class AgileMission(MissionBase):
    """The planner chooses the path, and so how near it comes to the fence and the obstacles."""

    tracking_error: Annotated[Number, Field(ge=0, le=10)] | None = Field(
        None, description="Metres that the drone may stray, for which the path leaves room."
    )

    def margin(self, reserve: float) -> float:
        """Metres to keep from the fence and the obstacles, where there is room."""
        return max(reserve, self.tracking_error or 0.0)
