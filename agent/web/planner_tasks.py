"""The dashboard's worker process, which answers each task with bytes or with a refusal."""

import functools
import json
import tempfile
import traceback
from collections.abc import Callable
from typing import Any

from pydantic import Base64Bytes
from pydantic_core import to_json

import planners
from agent.errors import SetupError
from agent.web import replay, site_mesh
from agent.web.editor_plan import draft
from agent.worker_process import serve
from planners import MissionError, Origin, PlanningError, Vehicle
from planners.base.model import Model, validated
from planners.formats.options import ImportOptions
from planners.loading import read_mission
from planners.pipeline.mission import as_written

_SUBJECT = (24, 36, 9)  # in the demo, the tower stands here
_STOCK_SHOTS: dict[str, Callable[[], planners.Mission]] = {
    "orbit": lambda: planners.orbit(_SUBJECT, radius=22, height=14),
    "spiral": lambda: planners.spiral(_SUBJECT, radius=22, height=8),
    "dolly": lambda: planners.dolly((0, 12, 8), (48, 12, 8), _SUBJECT),
    "reveal": lambda: planners.reveal(_SUBJECT, distance=34),
}


class _VehicleFile(Model):
    name: str
    base64: Base64Bytes


class _PlanRequest(Model):
    mission: dict[str, Any]
    takeoff: Origin | None = None
    vehicle: _VehicleFile | None = None


def _plan(vehicle: Vehicle, body: bytes) -> object:
    request = validated(_PlanRequest, _parsed(body))
    if request.vehicle:
        vehicle = _vehicle(request.vehicle.name, request.vehicle.base64)
    return draft(planners.parse_mission(request.mission), vehicle, request.takeoff)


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


def _open(_: Vehicle, data: bytes, name: str, heights: str) -> object:
    options = validated(ImportOptions, _parsed(heights))
    return as_written(read_mission(data, name, options))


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
    "flight": lambda _, source: replay.replay(source),
}


def _parsed(text: bytes | str) -> object:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise MissionError(f"the request is not JSON: {error}") from None


def _answer(task: str, vehicle: Vehicle, arguments: tuple[Any, ...]) -> bytes | str:
    try:
        result = _TASKS[task](vehicle, *arguments)
        return result if isinstance(result, bytes) else to_json(result, inf_nan_mode="null")
    except (MissionError, PlanningError, SetupError) as error:
        return str(error)
    except Exception as error:
        traceback.print_exc()
        return f"the planner failed ({type(error).__name__})"


def _work(receive: Callable[[], Any], answer: Callable[[object], None]) -> None:
    while True:
        answer(_answer(*receive()))


if __name__ == "__main__":
    serve(_work)
