"""The flight logs: on this computer, on a drone, or sent by the page."""

import asyncio
import contextlib
import math
import re
from pathlib import Path

from aiohttp import web

from agent.client.drone import Drone
from agent.client.errors import ClientError
from agent.mqtt.topics import check_id
from agent.storage.flight_log import logs_in
from agent.storage.store import FLIGHTS
from agent.web.options import DashboardOptions
from agent.web.planner_process import PlannerProcess, WorkError
from agent.web.requests import Table, body, name_in

FETCHED = "fetched"  # beside the saved missions

_LOG_NAME = re.compile(r"\d{1,15}-[\w.-]{0,100}\.mcap", re.ASCII)
_PATIENCE = 15.0  # s


class FlightRoutes:
    def __init__(self, options: DashboardOptions, reader: PlannerProcess) -> None:
        self._options, self._reader = options, reader
        self._outcomes: dict[Path, tuple[float, bytes]] = {}  # with the time of the file
        self._fetched: dict[str, float] = {}  # by drone: the share of the log on its way

    def table(self) -> Table:
        return [
            ("GET", "flights", self._flights),
            ("GET", "flight", self._flight),
            ("POST", "flight", self._flight),
            ("GET", "outcome", self._outcome),
            ("GET", "log", self._log),
            ("GET", "repeat", self._repeat),
            ("POST", "repeat", self._repeat),
            ("GET", "drone_flights", self._drone_flights),
            ("POST", "fetch", self._fetch),
            ("GET", "fetch", self._progress),
        ]

    async def _flights(self, _: web.Request) -> object:
        logs = await asyncio.to_thread(self._logs)
        return [{"name": name, "ended": ended} for name, (_, ended) in logs.items()]

    async def _flight(self, request: web.Request) -> object:
        return await self._reader.do("flight", await self._source(request))

    async def _outcome(self, request: web.Request) -> object:
        path, ended = await self._named(request)
        if self._outcomes.get(path, (None,))[0] != ended:
            self._outcomes[path] = ended, await self._reader.do("outcome", path)
        return self._outcomes[path][1]

    async def _log(self, request: web.Request) -> object:
        headers = {"Content-Type": "application/octet-stream"}
        return web.FileResponse((await self._named(request))[0], headers=headers)

    async def _repeat(self, request: web.Request) -> object:
        try:
            part = [
                float(request.query[key]) if request.query.get(key) else None
                for key in ("from", "to")
            ]
        except ValueError:
            raise WorkError("from and to should be seconds") from None
        name = request.query.get("id") or "flight"
        return await self._reader.do("repeat", await self._source(request), name, *part)

    async def _drone_flights(self, request: web.Request) -> object:
        try:
            async with self._client(request) as drone:
                return await drone.flights()
        except ClientError as error:
            raise WorkError(str(error)) from None

    async def _fetch(self, request: web.Request) -> object:
        drone_id, name = check_id(request.query.get("drone", "")), name_in(request)
        if not _LOG_NAME.fullmatch(name):
            raise WorkError("this is not the name of a flight log")
        if drone_id in self._fetched:
            raise WorkError("a log is on its way from this drone already: wait for it")
        path = self._options.missions / FETCHED / drone_id / FLIGHTS / name

        def note(have: int, size: int) -> None:
            self._fetched[drone_id] = have / max(size, 1)

        try:
            note(0, 1)
            await asyncio.to_thread(path.parent.mkdir, parents=True, exist_ok=True)
            async with self._client(request) as drone:
                await drone.fetch_log(int(name.partition("-")[0]), path, note)
        except ClientError as error:
            raise WorkError(f"{error}. Fetching it again goes on from where it is") from None
        except OSError as error:
            raise WorkError(f"cannot save in {path.parent}: {error.strerror}") from None
        finally:
            del self._fetched[drone_id]
        return {"name": path.relative_to(self._options.missions).as_posix()}

    async def _progress(self, _: web.Request) -> object:
        return self._fetched

    def _client(self, request: web.Request) -> Drone:
        return Drone(self._options.broker, request.query.get("drone", ""), patience=_PATIENCE)

    async def _source(self, request: web.Request) -> Path | bytes:
        return await body(request) if request.method == "POST" else (await self._named(request))[0]

    async def _named(self, request: web.Request) -> tuple[Path, float]:
        if (found := (await asyncio.to_thread(self._logs)).get(name_in(request))) is None:
            raise WorkError("no recorded flight has this name")
        return found

    def _logs(self) -> dict[str, tuple[Path, float]]:
        """Newest first, from one daemon's state folder or a folder of those, and those fetched."""
        state, missions = self._options.state_dir, self._options.missions
        folders = [(state, each) for each in (state / FLIGHTS, *state.glob(f"*/{FLIGHTS}"))]
        folders += [(missions, each) for each in missions.glob(f"{FETCHED}/*/{FLIGHTS}")]
        found = []
        for root, folder in folders:
            # A log's number counts up, and the clock may not: none is older than the one before.
            latest = -math.inf
            for number, path in logs_in(folder).items():
                with contextlib.suppress(OSError):
                    latest = max(latest, ended := path.stat().st_mtime)
                    found.append((latest, number, path.relative_to(root).as_posix(), path, ended))
        return {name: (path, ended) for *_, name, path, ended in sorted(found, reverse=True)}
