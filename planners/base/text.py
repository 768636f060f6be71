"""The one place that turns users' files into text, however they were saved."""

import codecs
import math
import os
import re
import tomllib
from pathlib import Path
from typing import Any

from planners.base.errors import MissionError

MAX_FILE_BYTES = 32 * 2**20
MAX_DEPTH = 64
MAX_VALUES = 1_000_000
MAX_LIST_LENGTH = 100_000
TEXT_KEYS = frozenset({"id", "import_warnings", "mesh", "name", "notes"})

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_XML_DECLARATION = re.compile(rb"""\s*<\?xml[^>]{0,80}encoding\s*=\s*["']([\w.-]{1,40})["']""")
# With a comma or a point in this place, it could as well mark the thousands.
THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_LONGEST_NUMBER = 400
_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_END_OF_FILE_PADDING = "\x00\x1a"
_FENCED = re.compile(r"(\s*)```\w*(\n.*\n)```\s*", re.S)
# Spaces, marks of no width, quotes and the minus sign as a typesetter has them.
_TYPESET = {
    **dict.fromkeys((0xA0, *range(0x2000, 0x200B), 0x202F, 0x205F, 0x3000), " "),
    **dict.fromkeys((0x200B, 0x200E, 0x200F, 0x2060, 0xFEFF), ""),
    **dict.fromkeys((0x201C, 0x201D, 0x201E), '"'),
    0x2212: "-",
}


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    """The content of a file, of which no more than the size limit is ever read."""
    file = Path(path)
    try:
        with file.open("rb") as stream:
            data = stream.read(MAX_FILE_BYTES + 1)
    except FileNotFoundError:
        raise MissionError("no such file", source=str(file)) from None
    except IsADirectoryError:
        raise MissionError(f"{file} is a folder", remedy="name a file in it") from None
    except OSError as error:
        raise MissionError(f"{file} cannot be read: {error.strerror}") from None
    except ValueError:
        raise MissionError(f"{str(file)!r} is not a possible file name") from None
    check_size(len(data), str(file))
    return data


def read_text(path: str | os.PathLike[str]) -> str:
    """The text of a file, as `decode` gives it."""
    return decode(read_bytes(path), str(path))


def parse_toml(text: str) -> dict[str, Any]:
    """Also as it is copied from a web page or a chat. Raises ValueError or RecursionError."""
    try:
        return tomllib.loads(text)
    except ValueError:
        return tomllib.loads(unfenced(text).translate(_TYPESET))


def unfenced(text: str) -> str:
    """Without the marks of a Markdown code block round it, and with its lines' numbers kept."""
    fenced = _FENCED.fullmatch(text)
    return fenced[1] + fenced[2] if fenced else text


def check_size(size: int, name: str) -> None:
    if size > MAX_FILE_BYTES:
        raise MissionError(
            f"{name} is larger than the limit of {MAX_FILE_BYTES // 2**20} MiB",
            remedy="split it into smaller files",
        )


def decode(data: bytes, name: str) -> str:
    """Text without a byte-order mark, every line ending in a line feed. `name` is for messages."""
    check_size(len(data), name)
    if encoding := _wide_encoding(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError as error:
            raise MissionError(
                f"{name} starts as {encoding.upper()} but is broken at byte {error.start}",
                remedy="save it again as UTF-8",
            ) from None
    else:
        text = _decode_narrow(data.removeprefix(codecs.BOM_UTF8))
    text = text.lstrip("\ufeff").rstrip(_END_OF_FILE_PADDING)
    if "\x00" in text:
        raise MissionError(f"{name} is not a text file", remedy="save it as UTF-8 text")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each Latin letter and digit.
    head = data[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 16:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _decode_narrow(data: bytes) -> str:
    """UTF-8, else the declared code page, else the western one.

    Code pages agree on digits and punctuation, so a wrong one can garble a name but no number.
    """
    declared = _XML_DECLARATION.match(data)
    for encoding in ("utf-8", declared[1].decode() if declared else "cp1252"):
        try:
            return data.decode(encoding)
        except (ValueError, LookupError):
            continue
    return data.decode("latin-1")


def number(text: str) -> float | None:
    """The finite number that `text` spells with a decimal point, if it does."""
    if len(text) > _LONGEST_NUMBER:
        return None
    trimmed = text.strip().replace("\N{MINUS SIGN}", "-")
    if not _NUMBER.fullmatch(trimmed):
        return None
    return value if math.isfinite(value := float(trimmed)) else None


def tidied(data: Any) -> Any:
    """Parsed JSON, YAML or TOML as its author meant it.

    Keys lose their capitals and stray spaces, and numbers their quotes and decimal commas; what
    stands under one of TEXT_KEYS is left alone. Data too large or too deeply nested is refused.
    """
    budget = MAX_VALUES

    def tidy(value: Any, depth: int) -> Any:
        nonlocal budget
        if isinstance(value, str):
            return _unquoted(value)
        if not isinstance(value, dict | list):
            return value
        check_depth(depth)
        if len(value) > MAX_LIST_LENGTH:
            raise MissionError(
                f"has a list of more than {MAX_LIST_LENGTH} items, which is the limit",
                remedy="split it into smaller files",
            )
        if (budget := budget - len(value)) < 0:
            raise MissionError(
                f"has more than {MAX_VALUES} values, which is the limit",
                remedy="split it into smaller files",
            )
        if isinstance(value, list):
            return [tidy(item, depth + 1) for item in value]
        found = {}
        for written, item in value.items():
            if (key := written.strip().lower()) in found:
                raise MissionError(
                    f"has the key {key[:80]!r} twice in one place", remedy="remove one"
                )
            found[key] = item if key in TEXT_KEYS else tidy(item, depth + 1)
        return found

    return tidy(data, 1)


def _unquoted(text: str) -> str | float:
    trimmed = text[: _LONGEST_NUMBER + 1].strip()
    value = number(text if THOUSANDS.fullmatch(trimmed) else text.replace(",", ".", 1))
    return text if value is None else int(trimmed) if trimmed.isdigit() else value


def check_depth(depth: int) -> None:
    if depth > MAX_DEPTH:
        raise MissionError(
            f"is nested more than {MAX_DEPTH} levels deep, which is the limit",
            remedy="split it into smaller files",
        )
