"""Showing text that came from a file or from the network."""

import re
import sys

_OPTION = re.compile(r"`(flat_terrain|altitude|takeoff_altitude|mavlink|terrain|survey|wayline)`")


def printable(text: str) -> str:
    """With nothing in it that a terminal would obey or fail to encode."""
    plain = "".join(letter if letter.isprintable() or letter == "\n" else "?" for letter in text)
    return plain.encode(sys.stdout.encoding, "replace").decode(sys.stdout.encoding)


def with_flags(message: str) -> str:
    """Errors name an option as Python and MQTT do. Here it is a flag."""
    return _OPTION.sub(lambda name: "--" + name[1].replace("_", "-"), message)


def warn(*warnings: str) -> None:
    for warning in warnings:
        print(f"warning: {printable(warning)}", file=sys.stderr)
