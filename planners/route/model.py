"""The `route` mission."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from planners.base.compiled import Floats
from planners.base.model import Model, Number
from planners.pipeline.mission import MissionBase, Name
from planners.pipeline.subject import Subject, SubjectRules
from planners.world.geo import MAX_DISTANCE, Coordinate, Origin, Point, resolve

MAX_WAYPOINTS = 25_000
MAX_ACTIONS = 100  # at one waypoint
MAX_TURNS = 2_000  # of all circles together
MAX_HOLD = 86_400.0
MIN_SPEED, MAX_SPEED = 0.01, 1_000.0
MIN_PHOTO_STEP = 0.1  # m or s
MAX_SERVO = 32

_Speed = Annotated[Number, Field(ge=MIN_SPEED, le=MAX_SPEED)]
_Wait = Annotated[Number, Field(ge=0, le=MAX_HOLD)]
_Step = Annotated[Number, Field(ge=MIN_PHOTO_STEP, le=MAX_DISTANCE)]
_Tangent = tuple[Coordinate, Coordinate]
_Flag = Annotated[bool, Field(strict=True)]
_PAYLOAD_KEYS = {"servo": ("number", "value"), "gripper": ("open",), "zoom": ("percent",)}


class CameraAction(Model):
    """What the camera or a payload does at a waypoint or on its leg. A type's name will do."""

    type: Literal[
        "photo",
        "photo_start",
        "photo_stop",
        "video_start",
        "video_stop",
        "servo",
        "gripper",
        "zoom",
    ]
    after: _Wait = Field(0.0, description="Seconds into the waypoint's hold.")
    along: _Step | None = Field(None, description="Metres flown on from the waypoint.")
    distance: _Step | None = Field(None, description="photo_start: metres between photos.")
    interval: _Step | None = Field(None, description="photo_start: seconds between photos.")
    count: Annotated[int, Field(strict=True, ge=1, le=10**9)] | None = Field(
        None, description="photo_start: the series ends after this many."
    )
    number: Annotated[int, Field(strict=True, ge=1, le=MAX_SERVO)] | None = Field(
        None, description="servo: the autopilot's output."
    )
    value: Annotated[Number, Field(ge=-1, le=1)] | None = Field(None, description="servo.")
    open: _Flag | None = Field(None, description="gripper: true lets go.")
    percent: Annotated[Number, Field(ge=0, le=100)] | None = Field(
        None, description="zoom: 0 is the widest."
    )

    @model_validator(mode="before")
    @classmethod
    def _bare_name(cls, data: Any) -> Any:
        data = {"type": data} if isinstance(data, str) else data
        if isinstance(data, dict) and isinstance(data.get("type"), str):
            return {**data, "type": data["type"].strip().lower()}
        return data

    @model_validator(mode="after")
    def _check_series(self) -> Self:
        if self.after and self.along:
            raise ValueError("after is for the hold and along for the leg: give only one")
        if self.type == "photo_start":
            if (self.distance is None) == (self.interval is None):
                raise ValueError("photo_start needs either distance or interval")
        elif (self.distance, self.interval, self.count) != (None, None, None):
            raise ValueError(f"distance, interval and count belong to photo_start, not {self.type}")
        for kind, keys in _PAYLOAD_KEYS.items():
            given = [getattr(self, key) is not None for key in keys]
            if self.type == kind and not all(given):
                raise ValueError(f"{kind} needs {' and '.join(keys)}")
            if self.type != kind and any(given):
                raise ValueError(f"{' and '.join(keys)}: only for {kind}, not for {self.type}")
        return self


class Circle(Model):
    """A level circle through the waypoint. The height of `center` is not used."""

    center: Point
    turns: Annotated[Number, Field(ge=0.01, le=MAX_TURNS)] = 1.0
    clockwise: _Flag = True


# Into a waypoint's aim: evenly along the leg before, just before arriving, or after leaving.
Turn = Literal["gradual", "before", "after"]


class Waypoint(Model):
    position: Point
    name: Name | None = Field(None, description="Its photos carry it.")
    speed: _Speed | None = Field(None, description="For the leg that starts here.")
    spline: _Flag = Field(False, description="The leg that starts here is curved.")
    tangents: tuple[_Tangent, _Tangent] | None = Field(
        None, description="Of that spline at its start and its end: metres east and north."
    )
    hold: _Wait = 0.0
    radius: Annotated[Number, Field(ge=0, le=MAX_DISTANCE)] = Field(
        0.0, description="The corner is rounded within this distance of the waypoint."
    )
    circle: Circle | None = Field(None, description="Flown after the hold.")
    heading_deg: Annotated[Number, Field(ge=-360, le=360)] | None = None
    gimbal_pitch_deg: Annotated[Number, Field(ge=-180, le=180)] | None = None
    look_at: Point | None = None
    heading_turn: Turn = Field("gradual", description="When the heading or look_at is taken up.")
    gimbal_turn: Turn = Field("gradual", description="When gimbal_pitch_deg is.")
    turn_seconds: Annotated[Number, Field(ge=0.1, le=600)] | None = Field(
        None, description="If the next waypoint is on the same spot: the time of an even turn."
    )
    actions: Annotated[tuple[CameraAction, ...], Field(max_length=MAX_ACTIONS)] = ()

    @model_validator(mode="after")
    def _check_delays(self) -> Self:
        for index, action in enumerate(self.actions):
            if action.after > self.hold:
                raise ValueError(
                    f"actions[{index}].after is {action.after:g} s, but the hold lasts only "
                    f"{self.hold:g} s"
                )
        return self


class Route(MissionBase):
    """Waypoints, flown in order at `speed` unless a leg has its own."""

    kind: Literal["route"]
    speed: _Speed
    waypoints: Annotated[
        tuple[Waypoint, ...], Field(min_length=2, max_length=MAX_WAYPOINTS, fail_fast=True)
    ]
    subject: Subject | None = None

    def subject_rules(self) -> SubjectRules | None:
        return self.subject.rules() if self.subject else None

    def points(self) -> list[Point]:
        return [
            point
            for stop in self.waypoints
            for point in (stop.position, stop.look_at, stop.circle.center if stop.circle else None)
            if point is not None
        ]

    def look_at_points(self) -> list[Point]:
        return [each.look_at for each in self.waypoints if each.look_at is not None]

    def flown_over(self, origin: Origin) -> Floats:
        spots = [resolve([each.position for each in self.waypoints], origin)[:, :2]]
        for spot, each in zip(spots[0], self.waypoints, strict=True):
            if each.circle:
                centre = resolve([each.circle.center], origin)[0, :2]
                spots.append(centre + np.hypot(*(spot - centre)) * np.array([[-1], [1]]))
        return np.vstack(spots)

    @model_validator(mode="after")
    def _check_turns(self) -> Self:
        turns = sum(waypoint.circle.turns for waypoint in self.waypoints if waypoint.circle)
        if turns > MAX_TURNS:
            raise ValueError(f"the circles have {turns:g} turns in all; the limit is {MAX_TURNS}")
        return self
