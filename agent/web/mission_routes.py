"""Listing, opening, saving, renaming and deleting the saved missions."""

import asyncio
from collections.abc import Callable
from pathlib import Path
from typing import Any

from aiohttp import web

from agent.web import library
from agent.web.planner_process import WorkError
from agent.web.requests import Table, body, name_in, read
from planners.pipeline.mission import MAX_ID_LENGTH


class MissionRoutes:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._writing = asyncio.Lock()  # so that no file changes between its check and its change

    def table(self) -> Table:
        return [
            ("GET", "missions", self._names),
            ("GET", "library", lambda _: asyncio.to_thread(library.titles, self._folder)),
            ("GET", "mission", self._mission),
            ("POST", "mission", self._save),
            ("POST", "rename", self._rename),
            ("POST", "delete", self._delete),
        ]

    async def _names(self, _: web.Request) -> object:
        return list(await asyncio.to_thread(library.saved_missions, self._folder))

    async def _mission(self, request: web.Request) -> object:
        # As it is, and unchecked: a design that does not plan yet must reopen too.
        content = await read(await self._path(request))
        headers = {"ETag": library.version_of(content)}
        return web.Response(body=content, content_type="application/json", headers=headers)

    async def _save(self, request: web.Request) -> object:
        allowed = request.query.get("replace", ""), request.headers.get("If-Match")
        content = await body(request)
        return await self._change(library.save, self._folder, name_in(request), content, *allowed)

    async def _rename(self, request: web.Request) -> object:
        wanted = request.query.get("to", "").strip()
        if not 0 < len(wanted) <= MAX_ID_LENGTH or not wanted.isprintable():
            raise WorkError(f"a name should be one line of 1 to {MAX_ID_LENGTH} letters")
        return await self._change(library.rename, await self._path(request), wanted)

    async def _delete(self, request: web.Request) -> object:
        await self._change(library.delete, await self._path(request))
        return {}

    async def _path(self, request: web.Request) -> Path:
        saved = await asyncio.to_thread(library.saved_missions, self._folder)
        if name_in(request) not in saved:
            raise WorkError("no saved mission has this name")
        return saved[name_in(request)]

    async def _change(self, change: Callable[..., Any], *arguments: Any) -> object:
        try:
            async with self._writing:
                return await asyncio.to_thread(change, *arguments)
        except OSError as error:
            problem = f"cannot save in {self._folder}: {error.strerror}; use Download"
            raise WorkError(problem) from None
