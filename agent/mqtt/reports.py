"""What the daemon sends. It may gain keys, so clients must allow them.

This imports no planner, so that a client starts quickly.
"""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, StrictInt, StrictStr

MAX_ID_LENGTH = 200

RequestId = Annotated[StrictStr, Field(min_length=1, max_length=MAX_ID_LENGTH)] | StrictInt
Vector = tuple[float, float, float]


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
    replaced: list[str] | None = Field(None, description="The missions that were waiting.")
    scale: float | None = Field(None, description="The mean that the limits allow, if it is less.")
    number: int | None = Field(None, description="Of a photo.")
    warnings: list[str] | None = None
    checks: list[Check] | None = None
    events: list[dict[str, Any]] | None = Field(None, description="Oldest first.")
    cancelled: int | None = Field(None, description="The number of uploads.")
    brakes_in: float | None = Field(None, description="Of a stop in aerobatics: seconds.")
    at_rest_in: float | None = Field(None, description="Of a stop in aerobatics: seconds.")


class StateReport(_Report):
    state: str
    token: str
    mission_id: str | None
    reason: str
    progress: float
    plan_id: str | None = Field(None, description="That of the `plan`, which may arrive later.")
    queue: list[str] = Field([], description="The ids of the waiting missions, in order.")


class PlanReport(_Report):
    mission_id: str | None
    plan_id: str | None = Field(None, description="New with each plan.")
    summary: dict[str, Any] | None
    preview: dict[str, Any] | None


class EventReport(_Report):
    event: str
    message: str
    sequence: int = Field(description="Counts up from the daemon's start.")
    time: float = Field(description="Seconds since the daemon's start.")
    utc: str | None = Field(None, description="ISO 8601, by the GPS clock where there is one.")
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
    recording: bool = False
    waypoint: int | None = Field(None, description="The one being flown to, counted from 1.")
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
    clear_ahead: float | None = Field(
        None, description="With `sensing`: metres of the path ahead that are seen to be free."
    )
    goal: Vector | None = Field(None, description="Of the `goto` that is being flown.")
    subject: Vector | None = Field(
        None, description="Where it is taken to be, while it is reported."
    )
    sensed: list[Vector] | None = Field(
        None, description="Now and then: the nearest thing that is seen in each direction."
    )
    way: list[Vector] | None = Field(None, description="Now and then: the way to the `goal`.")
    slowed_by: str | None = Field(None, description="`obstacle`, `detour` or `blind`, if so.")
    last_event: int | None = Field(None, description="Now and then: its `sequence`.")
    stored: bool | None = Field(None, description="Whether nothing waits for the disk.")
    rate: float = Field(10.0, description="Messages a second, which a thin link lowers.")
    longest_tick: float = Field(description="Seconds, since the telemetry before.")


class LogData(_Report):
    """The answer to a `log_request`: a page of the list, or a piece of a log."""

    id: RequestId | None
    ok: bool
    error: Failure | None = None
    logs: list[dict[str, Any]] | None = Field(None, description="Oldest first.")
    more: bool | None = Field(None, description="Ask again, `after` the last of these.")
    number: int | None = None
    size: int | None = Field(None, description="Of the whole log, in bytes.")
    closed: bool | None = Field(None, description="Else it still grows, and will be compressed.")
    version: str | None = Field(None, description="Pieces fit together only if this is the same.")
    offset: int | None = None
    base64: str | None = Field(None, description="It may be fewer bytes than were asked for.")
