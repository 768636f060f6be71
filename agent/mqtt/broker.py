"""A broker's address, and connections to it."""

import asyncio
import contextlib
import hashlib
import logging
import re
import secrets
import ssl
import time
from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import SplitResult, unquote, urlsplit

import aiomqtt
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from agent.errors import SetupError
from agent.mqtt.connection import HUNG_UP, TIMED_OUT, MqttConnection
from agent.mqtt.credentials import Credentials

# A ping waits behind an upload, which can take long over a radio.
_PATIENT_KEEPALIVE = 60  # s
_PORTS = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}
# The broker drops what is larger, which would otherwise hold up the loop while it is copied.
_MAX_PACKET_BYTES = 64_000_000
_LOGIN_REFUSED = (134, 135)
# Under TLS 1.3 the refusal comes after the handshake, where paho takes it for a lost connection.
_CERTIFICATE_REFUSED = f"{HUNG_UP}|{TIMED_OUT}|reset|alert|EOF|Broken pipe"

_quiet = logging.getLogger("skyrail.mqtt")
_quiet.disabled = True


@dataclass(frozen=True)
class Broker:
    scheme: str
    host: str
    port: int
    path: str = ""
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = field(default=None, repr=False)
    # The same at each start, and known only to who has the password or the key.
    private_mark: str = field(default="", repr=False)
    has_certificate: bool = field(default=False, repr=False)  # of the client

    @classmethod
    def parse(cls, url: str, credentials: Credentials | None = None) -> "Broker":
        """Reads the credentials' files, once. A login in the address wins over theirs."""
        credentials, parts = credentials or Credentials(), _split(url)
        secure = parts.scheme in ("mqtts", "wss")
        if credentials.asks_for_tls and not secure:
            raise SetupError(
                "broker: certificates are given, so it should begin with mqtts:// or wss://"
            )
        user = unquote(parts.username or "") or credentials.user
        password = unquote(parts.password or "") or credentials.password()
        if password and not user:
            raise SetupError("broker_user: is missing, although a password is given")
        if re.search("[\ud800-\udfff]", f"{user}{password}"):
            raise SetupError("broker: the login's name and password should be UTF-8")
        port = parts.port or _PORTS[parts.scheme]
        tls = credentials.tls() if secure else None
        secret = (password or "").encode() + credentials.private_key()
        mark = hashlib.scrypt(secret, salt=b"skyrail id", n=2**10, r=8, p=1) if secret else b""
        host = parts.hostname or ""
        login = user, password, tls, mark[:8].hex(), credentials.certificate is not None
        return cls(parts.scheme, host, port, parts.path, *login)

    def explain(self, error: aiomqtt.MqttError) -> str:
        problem, remedy = self.diagnose(error)
        return f"no connection to the broker at {self} ({problem}): {remedy}"

    @staticmethod
    def is_lasting(error: aiomqtt.MqttError) -> bool:
        """Whether trying again is of no use."""
        return getattr(error, "rc", None) in _LOGIN_REFUSED or "verify failed" in str(error)

    def diagnose(self, error: aiomqtt.MqttError) -> tuple[str, str]:
        """Why there is no connection, and what to do about it."""
        problem, remedy = str(error), "check --broker, and that the broker runs"
        if getattr(error, "rc", None) in _LOGIN_REFUSED:
            problem = "it refuses this login" if self.username else "it needs a login"
            remedy = "check broker_user and the password"
        elif found := re.search(r"certificate verify failed: (.*?)\.? \(_ssl", problem):
            problem = f"its certificate is not trusted: {found[1]}"
            remedy = "check broker_ca, the host's name and this computer's clock"
            if re.search("not yet valid|expired", found[1]):
                now = time.strftime("%Y-%m-%d %H:%M UTC", time.gmtime())
                remedy = (
                    f"set this computer's clock, which reads {now}. If that is right, set the "
                    "broker's, and run `skyrail-broker init` there"
                )
        elif self.has_certificate and re.search(_CERTIFICATE_REFUSED, problem):
            remedy = (
                "it may refuse broker_certificate: check the clock of the broker's computer, that "
                "the certificate is from this broker and has not run out, and the link"
            )
        elif "timed out" in problem:
            remedy = "check the link, and --broker"
        elif "Errno" not in problem or "reset" in problem:
            remedy = "check --broker: its scheme, and whether that port needs broker_certificate"
        return problem, remedy

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{self.scheme}://{host}:{self.port}"


def _split(url: str) -> SplitResult:
    with contextlib.suppress(ValueError):
        parts = urlsplit(url if "//" in url else f"mqtt://{url}")
        # After a password with a bare / ? or #, its first half would pass for the port.
        whole = "@" not in parts.path + parts.query + parts.fragment and parts.port != 0
        if parts.scheme in _PORTS and whole and parts.hostname and parts.hostname.encode("idna"):
            return parts
    # The text is not repeated, as it may hold a password.
    raise SetupError("broker: should look like mqtt://HOST:PORT (or mqtts, ws, wss)")


@contextlib.asynccontextmanager
async def connect(
    broker: Broker,
    *,
    identifier: str | None = None,
    version_5: bool = False,
    keepalive: int = _PATIENT_KEEPALIVE,
    will: aiomqtt.Will | None = None,
    on_message: Callable[[aiomqtt.Message], None] | None = None,
    first: Callable[[MqttConnection], None] | None = None,
) -> AsyncIterator[MqttConnection]:
    """A clean session, so that no request waits in the broker for us to come back.

    `on_message` is called as each message is read, in place of queueing it. What `first` posts
    leaves with the login.
    """
    options: dict[str, Any] = {"clean_session": True}
    if version_5:
        properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        properties.MaximumPacketSize = _MAX_PACKET_BYTES
        # Else Mosquitto queues what is beyond 20 in flight, and under a flood drops the newest.
        properties.ReceiveMaximum = 65_535
        options = {"protocol": aiomqtt.ProtocolVersion.V5, "properties": properties}
    if on_message is not None:
        handle = on_message

        class Handler(asyncio.Queue[aiomqtt.Message]):
            def put_nowait(self, item: aiomqtt.Message) -> None:
                handle(item)

        options["queue_type"] = Handler
    client = MqttConnection(
        broker.host,
        broker.port,
        username=broker.username,
        password=broker.password,
        identifier=identifier or f"skyrail-{secrets.token_hex(7)}",
        will=will,
        keepalive=keepalive,
        logger=_quiet,
        transport="websockets" if broker.scheme in ("ws", "wss") else "tcp",
        websocket_path=broker.path or None,
        tls_context=broker.tls,
        **options,
    )
    with contextlib.closing(client):
        try:
            await client.open(first)
        except aiomqtt.MqttError:
            client.discard_unsent()
            raise
        try:
            yield client
        except aiomqtt.MqttError:
            client.discard_unsent()
            raise
        except BaseException:
            await client.leave()
            raise
        await client.leave()
