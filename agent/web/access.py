"""Who may use the dashboard: pages of its own origin and, where there is a password, a login."""

import asyncio
import hashlib
import hmac
import ipaddress
import time
from collections.abc import Awaitable, Callable
from pathlib import Path
from urllib.parse import urlsplit

from aiohttp import web

_COOKIE = "skyrail_login"
_LOGIN_LASTS = 30 * 86_400  # s: it must not run out in the middle of a day's flying
_CLOCK_STEP = 3600  # s
_GUESS_PAUSE = 1.0  # s
_PUBLIC = ("/login", "/static/style.css", "/static/icon.svg")


def is_loopback(host: str | None) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return False


class Gate:
    """A login is a signed date, so it outlives a restart and no STOP waits for a password.

    A drone's clock may be set at any moment, so until the next boot the uptime counts too.
    """

    def __init__(self, password: str | None) -> None:
        self._password = None if password is None else _encoded(password)
        self._key = self._password and hashlib.scrypt(
            self._password, salt=b"skyrail dashboard", n=2**14, r=8, p=1
        )
        self._guessing = asyncio.Lock()

    @web.middleware
    async def guard(
        self, request: web.Request, handler: Callable[[web.Request], Awaitable[web.StreamResponse]]
    ) -> web.StreamResponse:
        if _is_cross_site(request):
            raise web.HTTPForbidden(text="The dashboard answers only its own pages.")
        if self._password is None:
            # Another site's name may resolve to loopback, and its pages then look like ours.
            if not is_loopback(_host_name(request.host)):
                raise web.HTTPForbidden(text="Without a password, use localhost or 127.0.0.1.")
        elif request.path not in _PUBLIC and not self._is_logged_in(request):
            if request.path == "/":
                raise web.HTTPSeeOther("/login")
            raise web.HTTPUnauthorized(text="Log in first: reload the page.")
        response = await handler(request)
        if not response.prepared:
            self._renew(request, response)
        return response

    def _renew(self, request: web.Request, response: web.StreamResponse) -> None:
        """Gives a login from before the clock was set its true date, so that it outlives a boot."""
        if self._password is None or request.path in _PUBLIC:
            return
        left, left_by_uptime = self._time_left(request)
        if left_by_uptime > max(left, 0) + _CLOCK_STEP:
            self._give_login(request, response, int(left_by_uptime))

    async def log_in(self, request: web.Request) -> web.StreamResponse:
        if request.content_type != "application/x-www-form-urlencoded":
            raise web.HTTPBadRequest(text="Use the form at /login.")
        guess = _encoded(str((await request.post()).get("password", "")))
        # One guess at a time, and a wrong one keeps the turn although its sender hangs up.
        if not await asyncio.shield(self._judge(guess)):
            raise web.HTTPSeeOther("/login#wrong")
        response = web.Response(status=303, headers={"Location": "/"})
        self._give_login(request, response, _LOGIN_LASTS)
        return response

    def _give_login(self, request: web.Request, response: web.StreamResponse, seconds: int) -> None:
        boot, uptime = _uptime()
        response.set_cookie(
            _COOKIE,
            self._signed(f"{int(time.time()) + seconds}_{boot}_{uptime + seconds}"),
            max_age=seconds,
            httponly=True,
            samesite="Strict",
            secure=request.secure,
        )

    async def _judge(self, guess: bytes) -> bool:
        async with self._guessing:
            if self._password is None or hmac.compare_digest(guess, self._password):
                return True
            await asyncio.sleep(_GUESS_PAUSE)
            return False

    def _is_logged_in(self, request: web.Request) -> bool:
        return max(self._time_left(request)) > 0

    def _time_left(self, request: web.Request) -> tuple[float, float]:
        """By the clock, and by the uptime."""
        cookie = request.cookies.get(_COOKIE, "")
        text = cookie.partition(".")[0]
        if not hmac.compare_digest(_encoded(cookie), _encoded(self._signed(text))):
            return 0.0, 0.0
        (until, *since_boot), (boot, uptime) = text.split("_"), _uptime()
        is_same_boot = boot and since_boot[:1] == [boot]
        return int(until) - time.time(), int(since_boot[1]) - uptime if is_same_boot else 0.0

    def _signed(self, text: str) -> str:
        return f"{text}.{hmac.digest(self._key or b'', _encoded(text), 'sha256').hex()}"


def _uptime() -> tuple[str, int]:
    """A name for this boot, or nothing if there is none, and the seconds since."""
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text()
        return boot[:8], int(float(Path("/proc/uptime").read_text().split()[0]))
    except OSError:
        return "", 0


def _is_cross_site(request: web.Request) -> bool:
    """Following a link to the dashboard is the one thing that another site may do."""
    origin = request.headers.get("Origin")
    if origin is not None:
        return origin.partition("://")[2].lower() != request.host.lower()
    is_link = request.method == "GET" and request.path in ("/", "/login")
    site = request.headers.get("Sec-Fetch-Site", "none")
    return site not in ("same-origin", "none") and not is_link


def _host_name(host: str) -> str | None:
    try:
        return urlsplit(f"//{host}").hostname
    except ValueError:
        return None


def _encoded(text: str) -> bytes:
    return text.encode(errors="backslashreplace")
