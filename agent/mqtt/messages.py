"""Every payload of the MQTT interface. `skyrail schema` prints these models.

Requests refuse unknown keys. What the daemon sends may gain keys, so clients must allow them.
"""

from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, StrictBool, StrictInt, StrictStr, model_validator

from planners.base.model import Model, Number
from planners.formats.options import ImportOptions
from planners.world.fence import Spot
from planners.world.geo import Point

MAX_ID_LENGTH = 200

RequestId = Annotated[StrictStr, Field(min_length=1, max_length=MAX_ID_LENGTH)] | StrictInt
Vector = tuple[float, float, float]
_Speed = Annotated[Number, Field(ge=-150, le=150)]


class _Stamped(Model):
    as_of: Number | None = Field(
        None, description="The `time` of the latest telemetry that the sender had."
    )


class _Command(_Stamped):
    id: RequestId
    token: StrictStr | None = Field(None, description="That of the latest `state` message.")


class Start(_Command):
    command: Literal["start"]
    progress: Annotated[Number, Field(ge=0, lt=1)] | Literal["saved"] | None = Field(
        None, alias="from", description="The progress to go on from, or the saved one."
    )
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


class Inspect(_Command):
    command: Literal["check"]


class Cancel(_Command):
    command: Literal["cancel"]
    upload: RequestId | None = Field(None, description="Its request id. Else all are cancelled.")


class Heartbeat(_Stamped):
    id: RequestId | None = None
    command: Literal["heartbeat"]


Command = Start | Goto | Subject | Resume | Speed | Nudge | MakeSafe | Inspect | Cancel | Heartbeat


class File(Model):
    name: Annotated[StrictStr, Field(max_length=255)]
    base64: StrictStr


class Upload(ImportOptions):
    id: RequestId
    mission: dict[str, Any] | None = None
    file: File | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.mission is None) == (self.file is None):
            raise ValueError("an upload needs either `mission` or `file`")
        return self


class _Report(BaseModel):
    model_config = ConfigDict(extra="allow", defer_build=True)


class Failure(_Report):
    code: str
    message: str = Field(description="The whole of it, for people.")
    field: str | None = Field(None, description="The key's path, or the place in a file.")
    place: tuple[float, float, float] | None = Field(None, description="East, north and up.")
    remedy: str | None = Field(None, description="What to do, as the message also says.")


class Check(_Report):
    name: str
    level: Literal["ok", "warn", "fail"]
    message: str


class Reply(_Report):
    id: RequestId | None
    ok: bool
    state: str
    token: str
    error: Failure | None = None
    repeated: bool | None = Field(None, description="The same request has been answered before.")
    summary: dict[str, Any] | None = Field(None, description="Of an uploaded mission's plan.")
    queued: bool | None = Field(None, description="The upload waits for the running mission.")
    warnings: list[str] | None = None
    checks: list[Check] | None = None
    cancelled: int | None = Field(None, description="The number of uploads.")
    brakes_in: float | None = Field(None, description="Of a stop in aerobatics: seconds.")
    at_rest_in: float | None = Field(None, description="Of a stop in aerobatics: seconds.")


class StateReport(_Report):
    state: str
    token: str
    mission_id: str | None
    reason: str
    progress: float


class PlanReport(_Report):
    mission_id: str | None
    summary: dict[str, Any] | None
    preview: dict[str, Any] | None


class EventReport(_Report):
    event: str
    message: str
    sequence: int = Field(description="Counts up from the daemon's start.")
    time: float = Field(description="Seconds since the daemon's start.")
    mission_id: str | None


class Telemetry(_Report):
    """Positions are metres east, north and up of the take-off point. Null is unknown or none."""

    time: float = Field(description="Seconds since the daemon's start.")
    state: str
    position: Vector | None
    velocity: Vector | None
    setpoint: Vector | None
    tracking_error: float | None
    progress: float
    scale: float = Field(description="As flown, which limits may keep below `wanted_scale`.")
    wanted_scale: float
    offset: Vector | None = Field(None, description="Of the setpoint from the path, by `nudge`.")
    score: dict[str, float] | None = Field(None, description="So far: points, time, deviation.")
    light: bool = Field(False, description="Whether a painting's light is on.")
    plan_origin: Vector | None = Field(description="Where the running mission's origin lies.")
    time_left: float | None = Field(description="Seconds of the plan, at scale 1.")
    attitude: tuple[float, float, float, float] | None
    heading_deg: float | None
    gimbal_pitch_deg: float | None
    gimbal_yaw_deg: float | None = Field(None, description="From the nose, clockwise.")
    lat: float | None
    lon: float | None
    amsl: float | None
    armed: bool
    airborne: bool
    mode: str
    battery: float | None = Field(description="The share that is left.")
    throttle: float | None = Field(None, description="The autopilot's, from 0 to 1.")
    positioning: str = Field("global", description="With `local`, `lat` and `lon` are null.")
    gps_fix: int | None
    satellites: int | None
    position_age: float | None = Field(description="Seconds since the autopilot last gave one.")
    wind: Vector | None = Field(None, description="The air's estimated velocity.")
    heartbeat_watched: bool = Field(
        False, description="Whether a missing operator heartbeat will count as link loss."
    )
    goal: Vector | None = Field(None, description="Of the `goto` that is being flown.")
    subject: Vector | None = Field(
        None, description="Where it is taken to be, while it is reported."
    )
    longest_tick: float = Field(description="Seconds, since the telemetry before.")
