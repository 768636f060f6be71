"""Wiring: the web server, its routes and its background work."""

import asyncio
import contextlib
import os
import signal
import ssl
import time
from collections.abc import Callable

from aiohttp import web

from agent.daemon.systemd import SystemdNotifier
from agent.errors import SetupError
from agent.web.access import Gate
from agent.web.api import Api
from agent.web.fleet import Fleet
from agent.web.options import STATIC, DashboardOptions
from agent.web.page_socket import PageSocket
from agent.web.planner_process import WorkError

_MAX_MESSAGE_BYTES = 100_000
_REPORT_PERIOD = 0.5  # s
_PING_PERIOD = 20.0  # s: only to clear away the sockets of pages that are long gone


async def serve(options: DashboardOptions, on_listening: Callable[[str], None]) -> None:
    """Until it is cancelled or terminated. `on_listening` gets the address."""
    options.check()
    supervisor = SystemdNotifier()
    fleet = Fleet(options.broker)
    api = Api(options, fleet)
    if task := asyncio.current_task():
        asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, task.cancel)
    runner = web.AppRunner(
        _application(options, fleet, api),
        access_log=None,
        handler_cancellation=True,
        shutdown_timeout=0.2,
    )
    async with contextlib.AsyncExitStack() as stack:
        stack.callback(api.planner.close)
        stack.callback(api.reader.close)
        stack.push_async_callback(runner.cleanup)
        on_listening(await _listen(runner, options))
        await asyncio.gather(fleet.run(), _warm_up(api), _report_to(supervisor))


def _application(options: DashboardOptions, fleet: Fleet, api: Api) -> web.Application:
    gate = Gate(options.password)
    headers = {
        "Content-Security-Policy": (
            f"default-src 'self'; img-src 'self' blob: data: {options.tile_origin}; "
            f"connect-src 'self' {options.tile_origin}; object-src 'none'; "
            "base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
        ),
        "X-Content-Type-Options": "nosniff",
        "Cache-Control": "no-cache",
    }

    async def add_headers(_: web.Request, response: web.StreamResponse) -> None:
        response.headers.update(headers)

    async def page(request: web.Request) -> web.StreamResponse:
        return web.FileResponse(STATIC / ("index.html" if request.path == "/" else "login.html"))

    async def link(request: web.Request) -> web.StreamResponse:
        socket = web.WebSocketResponse(
            heartbeat=_PING_PERIOD, max_msg_size=_MAX_MESSAGE_BYTES, compress=False
        )
        await socket.prepare(request)
        await PageSocket(socket, fleet).serve()
        return socket

    app = web.Application(middlewares=[gate.guard])
    app.cleanup_ctx.append(api.tiles.session)
    app.on_response_prepare.append(add_headers)
    app.add_routes([web.get("/", page), web.get("/login", page), web.post("/login", gate.log_in)])
    app.add_routes([web.get("/link", link), web.static("/static", STATIC), *api.routes()])
    return app


async def _listen(runner: web.AppRunner, options: DashboardOptions) -> str:
    tls = _tls(options)
    await runner.setup()
    try:
        await web.TCPSite(runner, options.host, options.port, ssl_context=tls).start()
    except (OSError, UnicodeError) as error:
        number = getattr(error, "errno", None) or 0
        raise SetupError(
            f"cannot listen on {options.host}, port {options.port} "
            f"({os.strerror(number) if number > 0 else error}): choose another --host or --port"
        ) from None
    host = f"[{options.host}]" if ":" in options.host else options.host
    return f"{'https' if tls else 'http'}://{host}:{runner.addresses[0][1]}"


def _tls(options: DashboardOptions) -> ssl.SSLContext | None:
    if options.certificate is None:
        return None
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        context.load_cert_chain(options.certificate)
    except OSError as error:
        raise SetupError(
            f"--certificate: {options.certificate} should be a PEM file with a certificate and "
            f"its key ({error.strerror})"
        ) from None
    return context


async def _report_to(supervisor: SystemdNotifier) -> None:
    while True:
        supervisor.ready()
        supervisor.feed(time.monotonic())
        await asyncio.sleep(_REPORT_PERIOD)


async def _warm_up(api: Api) -> None:
    with contextlib.suppress(WorkError):
        await api.planner.do("warm_up")
