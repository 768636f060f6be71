"""What a mission does about a moving subject, whose position is known only in flight."""

from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from planners.base.model import Model, Number
from planners.trajectory.piecewise import YAW, Trajectory
from planners.vehicle.flatness import Triple
from planners.vehicle.limits import Envelope

_Flag = Annotated[bool, Field(strict=True)]
# At another heading one rotor takes up to √2 of a tilting torque, and more on an uneven frame.
_TILT_INERTIA, _ROTOR_RANGE, _BODY_RATE = 3.0, 0.85, 0.6
# A tilted drone that tilts further, at 45° to its nose, holds its heading only by a yaw torque:
# for half of that angular acceleration, times the tilt's tangent. The aim gives way for a part.
_YAW_FROM_TILTING = 0.35


class SubjectHeight(Model):
    height: Literal["ground", "reported"] = Field(
        "ground", description="A phone's altitude is poor, so by default it is not used."
    )


class Subject(SubjectHeight):
    aim: _Flag = Field(False, description="The camera stays on the subject.")
    pace: _Flag = Field(False, description="The drone slides along the path to keep abreast.")
    lead: Annotated[Number, Field(ge=-1000, le=1000)] = Field(
        0.0, description="With `pace`: metres further along the path than the subject."
    )

    @model_validator(mode="after")
    def _check_lead(self) -> Self:
        if self.lead and not self.pace:
            raise ValueError("lead has no effect without pace: add `pace: true`, or drop lead")
        return self

    def rules(self) -> "SubjectRules | None":
        rules = SubjectRules(self.height == "ground", self.aim, self.pace, self.lead)
        return rules if self.aim or self.pace else None


class Following(NamedTuple):
    offset: Triple
    relative: bool
    keep_away: float


class SubjectRules(NamedTuple):
    on_ground: bool
    aim: bool
    pace: bool = False
    lead: float = 0.0
    follow: Following | None = None


def without_aim(trajectory: Trajectory) -> Trajectory:
    """The same flight with the camera held as it begins, for an aim that is added in flight."""
    coefficients = trajectory.coefficients.copy()
    coefficients[:, YAW:] = 0.0
    coefficients[:, YAW:, 0] = trajectory.coefficients[0, YAW:, 0]
    return trajectory._replace(coefficients=coefficients)


def for_any_heading(limits: Envelope) -> Envelope:
    """Limits that leave the rotors room to fly the same motion with the nose anywhere."""
    body = limits.body
    inertia = _TILT_INERTIA * max(body.roll_inertia, body.pitch_inertia)
    rate = _BODY_RATE * min(limits.body_roll_rate, limits.body_pitch_rate)
    by_yaw = _YAW_FROM_TILTING * body.yaw_inertia * body.thrust_per_yaw_torque
    coupling = by_yaw / (inertia * body.thrust_per_tilt_torque)
    return limits.without_joints()._replace(
        body=body._replace(roll_inertia=inertia, pitch_inertia=inertia, yaw_coupling=coupling),
        body_roll_rate=rate,
        body_pitch_rate=rate,
        thrust_above_hover=_ROTOR_RANGE * limits.thrust_above_hover,
        thrust_below_hover=_ROTOR_RANGE * limits.thrust_below_hover,
    )
