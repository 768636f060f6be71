"""An upload from its arrival to its reply, and how a repeat of it is known."""

import contextlib
import json
from dataclasses import dataclass

from agent.mqtt import requests

_PARSED_BYTES = 16_000  # parsing more would hold up the flight loop


@dataclass(eq=False)
class Request:
    id: requests.Id | None
    digest: bytes
    payload: bytes
    repeats: int = 0  # that arrived while it waited or was planned

    @classmethod
    def of(cls, payload: bytes) -> "Request":
        return cls(requests.peek_id(payload), _digest(payload), payload)

    def is_repeat_of(self, other: "Request") -> bool:
        return (self.id, self.digest) == (other.id, other.digest)


def _digest(payload: bytes) -> bytes:
    """A large upload is a repeat only byte for byte. Otherwise it is just planned again."""
    if len(payload) <= _PARSED_BYTES:
        with contextlib.suppress(ValueError, RecursionError, AttributeError):
            return b"upload " + requests.digest(json.loads(payload))
    # Several times as fast as SHA-256, and as good for a memory that ends with the process.
    return b"upload %d %d" % (len(payload), hash(payload))
