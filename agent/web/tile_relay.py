"""Passes on the tiles of the server that `--tiles` names.

WebGL may draw a picture from another site only if that site allows it, and many do not say.
"""

from collections.abc import AsyncIterator

import aiohttp
from aiohttp import web

from agent import __version__

_PATIENCE = aiohttp.ClientTimeout(total=10, connect=2)  # s
_LARGEST_TILE = 4_000_000  # bytes


class TileRelay:
    def __init__(self, address: str | None) -> None:
        self._address = address

    async def session(self, _: web.Application) -> AsyncIterator[None]:
        headers = {"User-Agent": f"Skyrail/{__version__}"}
        async with aiohttp.ClientSession(timeout=_PATIENCE, headers=headers) as self._client:
            yield

    async def tile(self, request: web.Request) -> web.Response:
        """No content: there is no such tile. An empty answer: the page should ask for itself."""
        if (address := self._address) is None:
            raise web.HTTPNotFound
        for key in "zxy":
            address = address.replace(f"{{{key}}}", request.match_info[key])
        content = bytearray()
        try:
            async with self._client.get(address, allow_redirects=False) as answer:
                if answer.status == 404:
                    return web.Response(status=204)
                while answer.status == 200 and (more := await answer.content.read(65_536)):
                    if len(content := content + more) > _LARGEST_TILE:
                        return web.Response(status=204)
        except (aiohttp.ClientError, TimeoutError):
            content.clear()
        return web.Response(body=content, content_type="application/octet-stream")
