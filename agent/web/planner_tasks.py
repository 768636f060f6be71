"""The dashboard's worker process, which answers each task with bytes or with a refusal."""

import functools
import json
import tempfile
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pydantic_core import to_json

import planners
from agent.errors import SetupError
from agent.web import ground, replay, site_mesh
from agent.web.editor_plan import draft
from agent.web.planner_process import Failure
from agent.web.vehicle_form import SentFile, VehicleForm, described
from agent.worker_process import serve
from planners import MissionError, Origin, PlanningError, Vehicle
from planners.base.model import Model, validated
from planners.formats.draft import Draft
from planners.formats.options import ImportOptions
from planners.formats.recognition import read_into
from planners.kinds import mission_schema
from planners.loading import read_mission
from planners.pipeline.mission import as_written
from planners.terrain.model import TerrainFile
from planners.world.geo import Geographic, first_geographic

_SUBJECT = (24, 36, 9)  # in the demo, the tower stands here
_STOCK_SHOTS: dict[str, Callable[[], planners.Mission]] = {
    "orbit": lambda: planners.orbit(_SUBJECT, radius=22, height=14),
    "spiral": lambda: planners.spiral(_SUBJECT, radius=22, height=8),
    "dolly": lambda: planners.dolly((0, 12, 8), (48, 12, 8), _SUBJECT),
    "reveal": lambda: planners.reveal(_SUBJECT, distance=34),
}


class _PlanRequest(Model):
    mission: dict[str, Any]
    takeoff: Origin | None = None
    vehicle: SentFile | None = None


def _plan(vehicle: Vehicle, body: bytes, terrain: Path | None) -> object:
    request = validated(_PlanRequest, _parsed(body))
    if request.vehicle:
        vehicle = _vehicle(request.vehicle.name, request.vehicle.base64)
    parsed = planners.parse_mission(request.mission)
    mission, warnings = ground.over_terrain(parsed, terrain, request.takeoff)
    drawn = draft(mission, vehicle, request.takeoff)
    drawn["summary"]["warnings"] += warnings
    return drawn


def _complete(_: Vehicle, body: bytes, terrain: Path | None) -> object:
    """With only that part of a terrain model which it needs: its own, or the dashboard's."""
    request = validated(_PlanRequest, _parsed(body))
    mission = planners.parse_mission(request.mission)
    if not (mission.terrain and isinstance(file := mission.terrain.file, TerrainFile)):
        return as_written(ground.over_terrain(mission, terrain, request.takeoff)[0])
    return as_written(mission.with_terrain(file, request.takeoff))


def _ground(_: Vehicle, body: bytes, terrain: Path | None) -> object:
    return ground.heights(validated(ground.GroundRequest, _parsed(body)), terrain)


def _tile(_: Vehicle, photo: Path, *place: int) -> object:
    from agent.web.imagery import tile  # GDAL is slow to load

    return tile(photo, *place)


@functools.lru_cache(maxsize=4)
def _vehicle(name: str, content: bytes) -> Vehicle:
    with tempfile.NamedTemporaryFile() as file:
        file.write(content)
        file.flush()
        try:
            return planners.load_vehicle(file.name)
        except MissionError as error:
            raise MissionError(f"vehicle {str(error).replace(file.name, name)}") from None


def _warm_up(vehicle: Vehicle) -> object:
    return draft(_STOCK_SHOTS["dolly"](), vehicle, None)


def _open(_: Vehicle, data: bytes, name: str, heights: str, has_terrain: bool) -> object:
    options = validated(ImportOptions, _parsed(heights))
    mission = read_mission(data, name, options, has_terrain=has_terrain)
    fields, points = as_written(mission), mission.all_points()
    # A local point counts from the take-off point, and an origin would move it.
    if mission.origin is None and points and all(isinstance(p, Geographic) for p in points):
        read_into(source := Draft(name, options, has_terrain=has_terrain), data, name)
        first = first_geographic(points)
        if (home := source.home) and first and home.is_near(first.lat, first.lon):
            fields["origin"] = {"lat": home.lat, "lon": home.lon}
    return fields


def _stock(_: Vehicle, name: str) -> object:
    if name not in _STOCK_SHOTS:
        raise MissionError(f"the stock shots are {', '.join(_STOCK_SHOTS)}")
    return as_written(_STOCK_SHOTS[name]())


_TASKS: dict[str, Callable[..., object]] = {
    "plan": _plan,
    "warm_up": _warm_up,
    "open": _open,
    "stock": _stock,
    "mesh": lambda _, data, name: site_mesh.triangles(data, name),
    "scan_mesh": lambda _, body: site_mesh.placed_triangles(_parsed(body)),
    "complete": _complete,
    "ground": _ground,
    "tile": _tile,
    "schema": lambda _: mission_schema(),
    "vehicle": lambda _, body: {"text": described(validated(VehicleForm, _parsed(body)))},
    "flight": lambda _, source: replay.replay(source),
    "outcome": lambda _, path: replay.outcome(path),
    "repeat": lambda _, *part: as_written(replay.as_mission(*part)),
}


def _parsed(text: bytes | str) -> object:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise MissionError(f"the request is not JSON: {error}") from None


def _answer(task: str, vehicle: Vehicle, arguments: tuple[Any, ...]) -> bytes | Failure:
    try:
        result = _TASKS[task](vehicle, *arguments)
        return result if isinstance(result, bytes) else to_json(result, inf_nan_mode="null")
    except (MissionError, PlanningError) as error:
        parts = {"field": error.field, "place": error.place and [float(x) for x in error.place]}
        return {"error": str(error)} | {key: part for key, part in parts.items() if part}
    except SetupError as error:
        return {"error": str(error)}
    except Exception as error:
        traceback.print_exc()
        return {"error": f"the planner failed ({type(error).__name__})"}


def _work(receive: Callable[[], Any], answer: Callable[[object], None]) -> None:
    while True:
        answer(_answer(*receive()))


if __name__ == "__main__":
    serve(_work)
