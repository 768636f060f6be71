"""Showing text that came from a file or from the network."""

import sys


def printable(text: str) -> str:
    """With nothing in it that a terminal would obey or fail to encode."""
    plain = "".join(letter if letter.isprintable() or letter == "\n" else "?" for letter in text)
    return plain.encode(sys.stdout.encoding, "replace").decode(sys.stdout.encoding)


def warn(*warnings: str) -> None:
    for warning in warnings:
        print(f"warning: {printable(warning)}", file=sys.stderr)
