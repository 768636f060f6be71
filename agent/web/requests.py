"""What the page's requests share. A refusal is an answer too: {"error": MESSAGE}."""

import asyncio
import json
from collections.abc import Awaitable, Callable
from pathlib import Path

from aiohttp import web

from agent.errors import SetupError
from agent.web.planner_process import WorkError

MAX_FILE_BYTES = 100_000_000

Endpoint = Callable[[web.Request], Awaitable[object]]
Table = list[tuple[str, str, Endpoint]]


def routes(table: Table) -> list[web.RouteDef]:
    return [web.route(method, f"/api/{name}", _answering(do)) for method, name, do in table]


def _answering(endpoint: Endpoint) -> Callable[[web.Request], Awaitable[web.StreamResponse]]:
    async def handle(request: web.Request) -> web.StreamResponse:
        try:
            answer = await endpoint(request)
        except WorkError as error:
            answer = error.failure
        except SetupError as error:
            answer = {"error": str(error)}
        if isinstance(answer, web.StreamResponse):
            return answer
        content = answer if isinstance(answer, bytes) else json.dumps(answer).encode()
        return web.Response(body=content, content_type="application/json")

    return handle


def name_in(request: web.Request) -> str:
    return request.query.get("name", "")


def binary(content: bytes) -> web.Response:
    return web.Response(body=content, content_type="application/octet-stream")


async def body(request: web.Request, limit: int = MAX_FILE_BYTES) -> bytes:
    if request.content_length is None or request.content_length > limit:
        raise WorkError(f"the limit is {limit / 1e6:g} MB: split or simplify the file")
    return await request.clone(client_max_size=limit + 1).read()


async def read(path: Path) -> bytes:
    try:
        return await asyncio.to_thread(path.read_bytes)
    except OSError as error:
        raise WorkError(f"cannot read {path}: {error.strerror}") from None
