"""Turns a mission's heights above the ground or the sea into heights above the take-off point."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from pydantic import BaseModel

from planners.base.errors import MissionError
from planners.world.geo import AglPoint, AmslPoint, GeoPoint, GroundedPoint, Origin, resolve
from planners.world.terrain import Terrain

_Model = TypeVar("_Model", bound=BaseModel)


def above_takeoff(
    mission: _Model, origin: Origin | None, terrain: Terrain | None, altitude: float | None
) -> _Model:
    """`altitude` is the take-off point's, above the sea. Raises MissionError."""
    found: list[tuple[str, AglPoint | AmslPoint]] = []
    _replaced(mission, "", lambda field, point: found.append((field, point)))
    if not found:
        return mission
    spots = resolve([point for _, point in found], origin)
    grounds = iter(terrain.ground(spots).tolist() if terrain else [np.nan] * len(spots))

    def settled(field: str, point: AglPoint | AmslPoint) -> GeoPoint:
        ground, place = next(grounds), {"lat": point.lat, "lon": point.lon}
        if isinstance(point, AmslPoint):
            if altitude is None:
                raise MissionError(
                    "is above sea level, and the take-off point's altitude is not known",
                    field=field,
                    remedy="give a terrain model, or `takeoff_altitude`",
                )
            return GeoPoint.model_construct(None, **place, alt=point.amsl - altitude)
        if terrain is None:
            raise MissionError(
                "is above the ground, and there is no terrain model",
                field=field,
                remedy="give one with `terrain`",
            )
        if np.isnan(ground):
            raise MissionError(
                f"lat {point.lat:.6f}, lon {point.lon:.6f} is over a hole in the terrain model, or "
                "beyond its edge",
                field=field,
                remedy="use a model that covers it",
            )
        return GroundedPoint.model_construct(None, **place, alt=ground + point.agl, agl=point.agl)

    result: _Model = _replaced(mission, "", settled)
    return result


def _replaced(value: Any, field: str, change: Callable[[str, Any], Any]) -> Any:
    """`value` itself if nothing in it changes. `change` may return None for that."""
    if isinstance(value, AglPoint | AmslPoint):
        return change(field.lstrip("."), value) or value
    if isinstance(value, BaseModel):
        parts = {
            key: _replaced(each, f"{field}.{key}", change)
            for key, each in vars(value).items()
            if each
        }
        changed = {key: each for key, each in parts.items() if each is not getattr(value, key)}
        return value.model_copy(update=changed) if changed else value
    if isinstance(value, tuple) and not all(isinstance(each, float) for each in value):
        items = [_replaced(each, f"{field}[{n}]", change) for n, each in enumerate(value)]
        return value if all(a is b for a, b in zip(items, value, strict=True)) else tuple(items)
    return value
