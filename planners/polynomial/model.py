"""The `polynomial` mission."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from planners.base.compiled import Floats
from planners.base.model import Model, Number
from planners.pipeline.mission import MissionBase
from planners.world.geo import MAX_DISTANCE, Origin, Point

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

    def flown_over(self, origin: Origin) -> Floats:
        spots = [
            [
                np.polyval(axis[::-1], np.linspace(0, each.duration, 5))
                for axis in (each.east, each.north)
            ]
            for each in self.pieces
        ]
        return np.hstack(spots).T.clip(-MAX_DISTANCE, MAX_DISTANCE)
