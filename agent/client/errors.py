"""What the client raises."""

from typing import Any

from agent.errors import SetupError


class ClientError(SetupError):
    """The base of the others. By itself: the address, the login, the id or a file is unusable."""


class BrokerLost(ClientError, ConnectionError):
    """There is no connection to the broker."""


class DroneOffline(ClientError, ConnectionError):
    """The broker answers, and the drone is not there."""


class NoAnswer(ClientError, TimeoutError):
    """The drone seems to be there, and what was waited for did not come."""


class Refused(ClientError):
    """The request has changed nothing. `code` is for programs, and `message` for people."""

    def __init__(self, code: str, message: str, **parts: Any) -> None:
        super().__init__(message)
        self.code, self.message = code, message
        self.field: str | None = parts.get("field")
        self.place: list[float] | None = parts.get("place")
        self.remedy: str | None = parts.get("remedy")


def accepted(reply: dict[str, Any]) -> dict[str, Any]:
    """Raises Refused unless the reply is `ok`."""
    if reply.get("ok"):
        return reply
    error = reply.get("error")
    unexplained = {"code": "unknown", "message": "the drone has refused it, and does not say why"}
    raise Refused(**unexplained | (error if isinstance(error, dict) else {}))
