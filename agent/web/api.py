"""The page's requests other than commands."""

import base64

from aiohttp import web

from agent.mqtt.topics import MAX_UPLOAD_BYTES
from agent.web.fleet import Fleet
from agent.web.flight_routes import FlightRoutes
from agent.web.mission_routes import MissionRoutes
from agent.web.options import STATIC, DashboardOptions
from agent.web.planner_process import PlannerProcess, WorkError
from agent.web.requests import MAX_FILE_BYTES, Table, binary, body, name_in, read, routes
from agent.web.tile_relay import TileRelay
from planners.survey.cameras import CAMERAS
from planners.vehicle.description import BUILT_IN

_TILE = r"{z:[0-9]{1,2}}/{x:[0-9]{1,8}}/{y:[0-9]{1,8}}"
_DEEPEST_ZOOM = 24


class Api:
    def __init__(self, options: DashboardOptions, fleet: Fleet) -> None:
        self._options, self._fleet, self.tiles = options, fleet, TileRelay(options.tiles)
        # Two, so that a large log or mesh does not hold up the editor.
        self.planner, self.reader = PlannerProcess(options.vehicle), PlannerProcess(options.vehicle)

    def routes(self) -> list[web.RouteDef]:
        table: Table = [
            ("GET", "setup", self._setup),
            ("POST", "upload", self._upload),
            ("POST", "plan", self._plan),
            ("POST", "complete", self._complete),
            ("GET", "stock", lambda request: self._free_planner.do("stock", name_in(request))),
            ("GET", "schema", lambda _: self._free_planner.do("schema")),
            ("POST", "open", self._open),
            ("POST", "vehicle", self._vehicle),
            ("GET", "mesh", self._site),
            ("POST", "mesh", self._mesh),
            ("POST", "scan_mesh", self._scan_mesh),
            ("POST", "ground", self._ground),
            ("GET", f"orthophoto/{_TILE}", self._orthophoto),
            ("GET", f"tile/{_TILE}", self.tiles.tile),
            ("GET", "map.pmtiles", self._map_file),
        ]
        table += MissionRoutes(self._options.missions).table()
        return routes(table + FlightRoutes(self._options, self.reader).table())

    @property
    def _free_planner(self) -> PlannerProcess:
        """For quick tasks, which should neither wait for a long plan nor start a second process."""
        return self.reader if self.planner.is_busy else self.planner

    async def _setup(self, _: web.Request) -> object:
        options = self._options
        return {
            "tiles": options.tile_source,
            "has_site": options.site is not None,
            "has_terrain": options.terrain is not None,
            "has_map_file": options.map_file is not None,
            "has_orthophoto": options.orthophoto is not None,
            "bounds": options.bounds,
            "vehicle": options.vehicle_name,
            "vehicles": [
                {"name": file.name, "base64": base64.b64encode(await read(file)).decode()}
                for file in sorted(BUILT_IN.glob("*.toml"))
            ],
            "cameras": list(CAMERAS),
            "kinds": sorted(path.stem for path in STATIC.glob("kinds/*.js")),
            "max_upload_bytes": MAX_UPLOAD_BYTES,
            "max_file_bytes": MAX_FILE_BYTES,
        }

    async def _upload(self, request: web.Request) -> object:
        payload = await body(request, MAX_UPLOAD_BYTES)
        await self._fleet.send(request.query.get("drone", ""), "mission", payload)
        return {}

    async def _plan(self, request: web.Request) -> object:
        return await self.planner.do("plan", await body(request), self._options.terrain)

    async def _complete(self, request: web.Request) -> object:
        return await self._free_planner.do("complete", await body(request), self._options.terrain)

    async def _open(self, request: web.Request) -> object:
        how = request.query.get("heights", "{}"), self._options.terrain is not None
        return await self._free_planner.do("open", await body(request), name_in(request), *how)

    async def _vehicle(self, request: web.Request) -> object:
        return await self.reader.do("vehicle", await body(request))

    async def _site(self, _: web.Request) -> object:
        site = self._options.site
        if site is None:
            raise WorkError("the dashboard was started without --site")
        return binary(await self.reader.do("mesh", await read(site), site.name))

    async def _mesh(self, request: web.Request) -> object:
        return binary(await self.reader.do("mesh", await body(request), name_in(request)))

    async def _scan_mesh(self, request: web.Request) -> object:
        return binary(await self._free_planner.do("scan_mesh", await body(request)))

    async def _ground(self, request: web.Request) -> object:
        return binary(await self.reader.do("ground", await body(request), self._options.terrain))

    async def _orthophoto(self, request: web.Request) -> object:
        zoom, column, row = (int(request.match_info[key]) for key in "zxy")
        if self._options.orthophoto is None or zoom > _DEEPEST_ZOOM:
            raise web.HTTPNotFound
        tile = await self.reader.do("tile", self._options.orthophoto, zoom, column, row)
        return web.Response(body=tile, content_type="image/png")

    async def _map_file(self, _: web.Request) -> object:
        if self._options.map_file is None:
            raise web.HTTPNotFound
        return web.FileResponse(self._options.map_file)
