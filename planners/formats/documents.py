"""JSON and YAML text as plain data, within the limits of size and nesting."""

import json
import re
from typing import Any, NoReturn

from planners.base.errors import MissionError
from planners.base.model import quoted
from planners.base.text import MAX_DEPTH, MAX_VALUES, check_depth, tidied

_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
# Another code page, read as the western one, leaves these in names and comments.
_STRAY_CONTROLS = re.compile("[\x80-\x9f]")
_NO_BREAK_SPACE = "\N{NO-BREAK SPACE}"


def parse_json(text: str) -> Any:
    if text.count(",") + text.count("[") + text.count("{") > 2 * MAX_VALUES:
        _refuse_size()
    try:
        return tidied(json.loads(text, object_pairs_hook=_without_repeats))
    except json.JSONDecodeError as error:
        where = f"line {error.lineno}, column {error.colno}"
        raise MissionError(f"is not valid JSON at {where}: {_json_fault(error)}") from None
    except RecursionError:
        check_depth(MAX_DEPTH + 1)
    except ValueError:
        raise MissionError("holds a number with thousands of digits") from None


def _json_fault(error: json.JSONDecodeError) -> str:
    """What people most often type wrong, in their words."""
    before, rest = error.doc[: error.pos].rstrip(), error.doc[error.pos : error.pos + 200]
    if "trailing comma" in error.msg or (before.endswith(",") and rest[:1] in ("}", "]")):
        return "remove the comma before the closing bracket"
    if not rest:
        return "the file ends too early"
    if rest.startswith(("//", "/*", "#")):
        return "JSON has no comments: remove it, or write the mission in YAML"
    if rest[0] in "'\N{LEFT DOUBLE QUOTATION MARK}\N{DOUBLE LOW-9 QUOTATION MARK}":
        return 'use straight double quotes (")'
    if rest[0] == _NO_BREAK_SPACE:
        return "replace the no-break space by a plain one"
    if rest[0].isdigit() and before.endswith(",") and before[-2:-1].isdigit():
        return "write numbers with a decimal point"
    return error.msg


def parse_yaml(text: str) -> Any:
    """Scalars stay text until `tidied` reads them, so 010 is ten and 1:30 is no number."""
    import yaml

    if text.count("\n") + text.count(",") > 2 * MAX_VALUES:
        _refuse_size()
    documents: list[Any] = []
    # The items so far of each collection that is open, its anchor, and the count at its start.
    open_: list[tuple[list[Any], str | None, int]] = [(documents, None, 0)]
    anchors: dict[str | None, tuple[Any, int]] = {}
    count = 0  # of keys and values, with each alias written out
    try:
        spaced = _STRAY_CONTROLS.sub(
            "\N{REPLACEMENT CHARACTER}", text.replace(_NO_BREAK_SPACE, " ")
        )
        events = yaml.parse(spaced, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
        for event in events:
            size = 1
            if (count := count + 1) > 2 * MAX_VALUES:
                _refuse_size()
            if isinstance(event, yaml.CollectionStartEvent):
                check_depth(len(open_))
                open_.append(([], event.anchor, count))
                continue
            value: Any
            if isinstance(event, yaml.ScalarEvent):
                word, anchor = event.value.lower(), event.anchor
                value = _WORDS[word] if not event.style and word in _WORDS else event.value
            elif isinstance(event, yaml.CollectionEndEvent):
                items, anchor, start = open_.pop()
                size = count - start
                value = _mapping(items) if isinstance(event, yaml.MappingEndEvent) else items
            elif isinstance(event, yaml.AliasEvent):
                if event.anchor not in anchors:
                    raise MissionError(
                        f"uses the alias {quoted(event.anchor)} before it is defined"
                    )
                (value, size), anchor = anchors[event.anchor], None
                count += size
            else:
                continue
            anchors[anchor] = value, size
            open_[-1][0].append(value)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        where = f" at line {mark.line + 1}, column {mark.column + 1}" if mark else ""
        problem = getattr(error, "problem", None) or "it holds a control character"
        if mark and spaced[mark.index : mark.index + 1] == "\t":
            problem = "indent with spaces, not tabs"
        raise MissionError(f"is not valid YAML{where}: {problem}") from None
    found = [document for document in documents if document is not None]
    if len(found) != 1:
        raise MissionError(
            f"holds {len(found)} YAML documents", remedy="keep one mission to a file"
        )
    return tidied(found[0])


def _mapping(items: list[Any]) -> dict[str, Any]:
    if not all(isinstance(key, str) for key in items[::2]):
        raise MissionError("has a key that is not text")
    mapping = _without_repeats(list(zip(items[::2], items[1::2], strict=True)))
    merged = mapping.pop("<<", {})
    if not isinstance(merged, dict) or len(merged) > MAX_DEPTH:
        raise MissionError("may merge only one small mapping with each <<")
    return {**merged, **mapping}


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    mapping = dict(pairs)
    if len(mapping) < len(pairs):
        repeated = next(
            key for (key, _), kept in zip(pairs, [*mapping, None], strict=False) if key != kept
        )
        raise MissionError(
            f"has the key {quoted(repeated)} twice in one place", remedy="remove one"
        )
    return mapping


def _refuse_size() -> NoReturn:
    raise MissionError(
        f"has more than {MAX_VALUES} values, which is the limit",
        remedy="split it into smaller files",
    )
