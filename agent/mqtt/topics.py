"""The topics, and the limits on what they carry."""

import re

from agent.errors import SetupError

DEFAULT_ID = "drone"
ID_PATTERN = r"[A-Za-z0-9][A-Za-z0-9_.-]{0,63}"
DEFAULT_BROKER = "mqtt://127.0.0.1:1883"
MAX_UPLOAD_BYTES = 8_000_000
MAX_COMMAND_BYTES = 4_000
# Nothing is published here. To unsubscribe from it takes one round trip, and needs no right.
PROBE = "skyrail/probe"


def check_id(drone: str) -> str:
    """An id is one level of a topic and the name of a folder, so it may hold no wildcard."""
    if not re.fullmatch(ID_PATTERN, drone):
        raise SetupError(
            f"id: {drone[:70]!r} should be up to 64 letters, digits, dots, dashes or underscores, "
            "and begin with a letter or digit"
        )
    return drone


def topic(drone: str, name: str) -> str:
    return f"skyrail/v1/{drone}/{name}"


def link_topic(drone: str, name: str) -> str:
    """Between a daemon and its bridge, where no client's wildcard reaches."""
    return f"skyrail/link/{drone}/{name}"
