"""The requests of the MQTT interface, which refuse unknown keys. `skyrail schema` prints them."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, StrictBool, StrictInt, StrictStr, model_validator

from agent.mqtt.reports import RequestId
from planners.base.model import Model, Number
from planners.formats.options import ImportOptions
from planners.world.fence import Spot
from planners.world.geo import Point

_Speed = Annotated[Number, Field(ge=-150, le=150)]


class _Stamped(Model):
    as_of: Number | None = Field(
        None, description="The `time` of the latest telemetry that the sender had."
    )


class _Command(_Stamped):
    id: RequestId
    token: StrictStr | None = Field(None, description="That of the latest `state` message.")


_Ordinal = Annotated[StrictInt, Field(ge=1)]


class Landmark(Model):
    """One of the two, counted from 1."""

    waypoint: _Ordinal | None = None
    photo: _Ordinal | None = None


class Start(_Command):
    command: Literal["start"]
    progress: Annotated[Number, Field(ge=0, lt=1)] | Literal["saved"] | Landmark | None = Field(
        None, alias="from", description="The progress to go on from, the saved one, or a place."
    )
    scale: Annotated[Number, Field(ge=0.01, le=2)] = 1.0
    rehearse: StrictBool = Field(False, description="With no camera or payload action.")
    all: StrictBool = Field(False, description="Fly the queue as it now stands.")
    partial: StrictBool = Field(False, description="Start although the battery will not last.")
    now: StrictBool = Field(False, description="Leave what is being flown, without stopping.")


class Goto(_Command):
    """Local points count from the take-off point."""

    command: Literal["goto"]
    position: Point
    look_at: Point | None = Field(None, description="Else the camera stays as it is.")
    speed: Annotated[Number, Field(ge=0.1, le=100)] = 5.0


class Subject(_Stamped):
    """Where the moving subject is. There is no reply unless it is refused."""

    id: RequestId | None = None
    token: StrictStr | None = Field(None, description="That of the latest `state` message.")
    command: Literal["subject"]
    position: Spot
    velocity: tuple[_Speed, _Speed, _Speed] | None = None
    age: Annotated[Number, Field(ge=0)] = Field(0.0, description="Seconds since it was measured.")
    sequence: StrictInt | None = Field(None, description="A lower one than before is dropped.")


class Resume(_Command):
    command: Literal["resume"]


class Speed(_Command):
    command: Literal["speed"]
    scale: Annotated[Number, Field(ge=-1, le=2)]


class Nudge(_Command):
    """A stick's position, which counts for half a second. Right is of the direction of flight."""

    command: Literal["nudge"]
    right: Annotated[Number, Field(ge=-1, le=1)] = 0.0
    up: Annotated[Number, Field(ge=-1, le=1)] = 0.0


class MakeSafe(_Command):
    command: Literal["stop", "abort", "return", "land"]
    retry: StrictBool = Field(False, description="A stop then acts only if none of this id has.")


class TakePhoto(_Command):
    command: Literal["photo"]


class Video(_Command):
    command: Literal["video"]
    on: StrictBool


class AimGimbal(_Command):
    command: Literal["gimbal"]
    pitch_deg: Number = Field(description="From the horizon, negative down.")
    yaw_deg: Number | None = Field(None, description="From the nose, clockwise.")


class Inspect(_Command):
    command: Literal["check"]


class Recall(_Command):
    command: Literal["events"]
    after: Annotated[StrictInt, Field(ge=0)] = Field(0, description="An event's `sequence`.")


class Cancel(_Command):
    command: Literal["cancel"]
    upload: RequestId | None = Field(None, description="Its request id. Else all are cancelled.")


class Heartbeat(_Stamped):
    id: RequestId | None = None
    command: Literal["heartbeat"]


CameraCommand = TakePhoto | Video | AimGimbal
Command = (
    Start
    | Goto
    | Subject
    | Resume
    | Speed
    | Nudge
    | MakeSafe
    | CameraCommand
    | Recall
    | Inspect
    | Cancel
    | Heartbeat
)


class File(Model):
    name: Annotated[StrictStr, Field(max_length=255)]
    base64: StrictStr


class Upload(ImportOptions):
    id: RequestId
    mission: dict[str, Any] | None = None
    file: File | None = None
    append: StrictBool = Field(False, description="Join the end of the queue.")

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.mission is None) == (self.file is None):
            raise ValueError("an upload needs either `mission` or `file`")
        return self


_Count = Annotated[StrictInt, Field(ge=0, lt=2**53)]


class LogRequest(Model):
    """With `log` it asks for a piece of that flight's log, and without for a page of the list."""

    id: RequestId
    log: _Count | None = Field(None, description="The flight's number.")
    offset: _Count = 0
    bytes: _Count = Field(48_000, description="At most.")
    after: _Count = Field(0, description="The list begins after this number.")
