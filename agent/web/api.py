"""The page's requests other than commands. A refusal is an answer too: {"error": MESSAGE}."""

import asyncio
import json
from collections.abc import Awaitable, Callable
from pathlib import Path

from aiohttp import web

from agent.errors import SetupError
from agent.mqtt.topics import MAX_UPLOAD_BYTES
from agent.web import library
from agent.web.fleet import Fleet
from agent.web.options import STATIC, DashboardOptions
from agent.web.planner_process import PlannerProcess, WorkError

MAX_FILE_BYTES = 100_000_000

_Endpoint = Callable[[web.Request], Awaitable[object]]


class Api:
    def __init__(self, options: DashboardOptions, fleet: Fleet) -> None:
        self._options, self._fleet = options, fleet
        # Two, so that a large log or mesh does not hold up the editor.
        self.planner, self.reader = PlannerProcess(options.vehicle), PlannerProcess(options.vehicle)

    def routes(self) -> list[web.RouteDef]:
        table: list[tuple[str, str, _Endpoint]] = [
            ("GET", "setup", self._setup),
            ("POST", "upload", self._upload),
            ("POST", "plan", self._plan),
            ("GET", "stock", self._stock),
            ("POST", "open", self._open),
            ("GET", "missions", self._missions),
            ("GET", "mission", self._mission),
            ("POST", "mission", self._save),
            ("GET", "mesh", self._site),
            ("POST", "mesh", self._mesh),
            ("GET", "flights", self._flights),
            ("GET", "flight", self._flight),
            ("POST", "flight", self._flight_file),
        ]
        return [web.route(method, f"/api/{name}", _answering(do)) for method, name, do in table]

    @property
    def _free_planner(self) -> PlannerProcess:
        """For quick tasks, which should neither wait for a long plan nor start a second process."""
        return self.reader if self.planner.is_busy else self.planner

    async def _setup(self, _: web.Request) -> object:
        options = self._options
        return {
            "tiles": options.tile_source,
            "has_site": options.site is not None,
            "vehicle": options.vehicle_name,
            "kinds": sorted(path.stem for path in STATIC.glob("kinds/*.js")),
            "max_upload_bytes": MAX_UPLOAD_BYTES,
            "max_file_bytes": MAX_FILE_BYTES,
        }

    async def _upload(self, request: web.Request) -> object:
        payload = await _body(request, MAX_UPLOAD_BYTES)
        await self._fleet.send(request.query.get("drone", ""), "mission", payload)
        return {}

    async def _plan(self, request: web.Request) -> object:
        return await self.planner.do("plan", await _body(request))

    async def _stock(self, request: web.Request) -> object:
        return await self._free_planner.do("stock", _name(request))

    async def _open(self, request: web.Request) -> object:
        heights = request.query.get("heights", "{}")
        return await self._free_planner.do("open", await _body(request), _name(request), heights)

    async def _missions(self, _: web.Request) -> object:
        return list(await asyncio.to_thread(library.saved_missions, self._options.missions))

    async def _mission(self, request: web.Request) -> object:
        saved = await asyncio.to_thread(library.saved_missions, self._options.missions)
        if _name(request) not in saved:
            raise WorkError("no saved mission has this name")
        # As it is, and unchecked: a design that does not plan yet must reopen too.
        return await _read(saved[_name(request)])

    async def _save(self, request: web.Request) -> object:
        folder, name = self._options.missions, library.library_name(_name(request))
        content = await _body(request)
        saved = await asyncio.to_thread(library.saved_missions, folder)
        if name in saved and request.query.get("replace") not in (name, "*"):
            return {"taken": name}
        try:
            await asyncio.to_thread(library.save_mission, folder, name, content)
        except OSError as error:
            raise WorkError(f"cannot save in {folder}: {error.strerror}; use Download") from None
        return {"saved": name}

    async def _site(self, _: web.Request) -> object:
        site = self._options.site
        if site is None:
            raise WorkError("the dashboard was started without --site")
        return _binary(await self.reader.do("mesh", await _read(site), site.name))

    async def _mesh(self, request: web.Request) -> object:
        return _binary(await self.reader.do("mesh", await _body(request), _name(request)))

    async def _flights(self, _: web.Request) -> object:
        return await asyncio.to_thread(library.recorded_flights, self._options.state_dir)

    async def _flight(self, request: web.Request) -> object:
        folder, name = self._options.state_dir, _name(request)
        flights = await asyncio.to_thread(library.recorded_flights, folder)
        if all(flight["name"] != name for flight in flights):
            raise WorkError("no recorded flight has this name")
        return await self.reader.do("flight", folder / name)

    async def _flight_file(self, request: web.Request) -> object:
        return await self.reader.do("flight", await _body(request))


def _answering(endpoint: _Endpoint) -> Callable[[web.Request], Awaitable[web.StreamResponse]]:
    async def handle(request: web.Request) -> web.StreamResponse:
        try:
            answer = await endpoint(request)
        except (WorkError, SetupError) as error:
            answer = {"error": str(error)}
        if isinstance(answer, web.Response):
            return answer
        body = answer if isinstance(answer, bytes) else json.dumps(answer).encode()
        return web.Response(body=body, content_type="application/json")

    return handle


def _name(request: web.Request) -> str:
    return request.query.get("name", "")


def _binary(content: bytes) -> web.Response:
    return web.Response(body=content, content_type="application/octet-stream")


async def _body(request: web.Request, limit: int = MAX_FILE_BYTES) -> bytes:
    if request.content_length is None or request.content_length > limit:
        raise WorkError(f"the limit is {limit / 1e6:g} MB: split or simplify the file")
    return await request.clone(client_max_size=limit + 1).read()


async def _read(path: Path) -> bytes:
    try:
        return await asyncio.to_thread(path.read_bytes)
    except OSError as error:
        raise WorkError(f"cannot read {path}: {error.strerror}") from None
