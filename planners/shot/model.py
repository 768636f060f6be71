"""The `shot` mission."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from planners.base.model import Model, Number
from planners.pipeline.mission import MAX_DURATION, MissionBase, check_keyframe_times
from planners.pipeline.subject import Subject, SubjectRules
from planners.world.geo import Point

MAX_KEYFRAMES = 10_000
MIN_INTERVAL = 0.01  # s between keyframes and easing points

_Time = Annotated[Number, Field(ge=0, le=MAX_DURATION)]
_Curve = Annotated[tuple[tuple[_Time, Number], ...], Field(max_length=MAX_KEYFRAMES)]


class Keyframe(Model):
    t: _Time
    position: Point
    look_at: Point


class Easing(Model):
    """Lists of [t, progress]. Progress 1.25 is a quarter of the way from keyframe 1 to 2."""

    position: _Curve = ()
    look_at: _Curve = ()


class Shot(MissionBase):
    """A camera move through keyframes."""

    kind: Literal["shot"]
    keyframes: Annotated[tuple[Keyframe, ...], Field(min_length=2, max_length=MAX_KEYFRAMES)]
    easing: Easing = Field(default_factory=Easing)
    duration: Annotated[Number, Field(gt=0, le=MAX_DURATION)] | None = Field(
        None, description="Rescales all times, so that the shot takes this many seconds."
    )
    keep_timing: Annotated[bool, Field(strict=True)] = Field(
        False, description="Refuse a shot that is too fast, in place of slowing it."
    )
    sampled: Annotated[bool, Field(strict=True)] = Field(
        False, description="The keyframes are samples of a smooth motion, as from a flight's log."
    )
    aim: Literal["target", "angles"] = Field(
        "target", description="With `angles`, heading and pitch change evenly between keyframes."
    )
    subject: Subject | None = None

    def look_at_points(self) -> list[Point]:
        return [frame.look_at for frame in self.keyframes] if self.aim == "target" else []

    def subject_rules(self) -> SubjectRules | None:
        return self.subject.rules() if self.subject else None

    def points(self) -> list[Point]:
        return [point for frame in self.keyframes for point in (frame.position, frame.look_at)]

    def schedule(self, track: Literal["position", "look_at"]) -> list[tuple[float, float]]:
        """The [t, progress] of the keyframes and of one track's easing together, in order."""
        keyframes = {(frame.t, float(index)) for index, frame in enumerate(self.keyframes)}
        return sorted(keyframes.union(getattr(self.easing, track)))

    @model_validator(mode="after")
    def _check_times(self) -> Self:
        check_keyframe_times([frame.t for frame in self.keyframes], MIN_INTERVAL)
        if self.sampled and (self.easing.position or self.easing.look_at):
            raise ValueError("easing: a `sampled` shot has its pace in its times: remove either")
        self._check_easing("position")
        self._check_easing("look_at")
        return self

    def _check_easing(self, track: Literal["position", "look_at"]) -> None:
        curve = getattr(self.easing, track)
        if not curve:
            return
        start, end, last = self.keyframes[0].t, self.keyframes[-1].t, len(self.keyframes) - 1
        for index, (time, progress) in enumerate(curve):
            if not (start <= time <= end and 0 <= progress <= last):
                raise ValueError(
                    f"easing.{track}[{index}]: should have a time from {start:g} to {end:g} s and "
                    f"a progress from 0 to {last}, not [{time:g}, {progress:g}]"
                )
        for earlier, later in pairwise(self.schedule(track)):
            close = later[0] - earlier[0] < MIN_INTERVAL * (1 - 1e-6)
            if not close and later[1] >= earlier[1]:
                continue
            own, other = (later, earlier) if later in curve else (earlier, later)
            name = (
                f"easing.{track}[{curve.index(other)}]"
                if other in curve
                else f"keyframes[{other[1]:.0f}]"
            )
            fault = (
                f"keep them at least {MIN_INTERVAL} s apart"
                if close
                else "progress may pause but not go back"
            )
            raise ValueError(
                f"easing.{track}[{curve.index(own)}]: progress {own[1]:g} at {own[0]:g} s clashes "
                f"with {name}, which is progress {other[1]:g} at {other[0]:g} s; {fault}"
            )
