"""The `polynomial` mission."""

from typing import Annotated, Literal

from pydantic import Field

from planners.base.model import Model, Number
from planners.pipeline.mission import MissionBase
from planners.world.geo import Point

MAX_PIECES = 25_000
MAX_POWERS = 10
MIN_PIECE_DURATION, MAX_PIECE_DURATION = 0.01, 3600.0

_Powers = Annotated[
    tuple[Annotated[Number, Field(ge=-1e15, le=1e15)], ...],
    Field(min_length=1, max_length=MAX_POWERS),
]


class Piece(Model):
    """Coefficients from the constant term up, in the seconds since the piece began."""

    duration: Annotated[Number, Field(ge=MIN_PIECE_DURATION, le=MAX_PIECE_DURATION)]
    east: _Powers
    north: _Powers
    up: _Powers
    yaw: _Powers = Field((0.0,), description="Radians counter-clockwise from east.")


class Polynomial(MissionBase):
    """Pieces that join up, from rest to rest."""

    kind: Literal["polynomial"]
    pieces: Annotated[tuple[Piece, ...], Field(min_length=1, max_length=MAX_PIECES)]

    def points(self) -> list[Point]:
        return []
