"""Programs written against a release keep working."""

import math

import pytest

from agent.cli.schema import schemas
from tests.released.interface import commands, exports
from tests.released.releases import document

READ_BY_US = ("mission", "vehicle", "settings", "upload", "command")
WRITTEN_BY_US = ("reply", "state", "telemetry", "plan", "event")
LOWER = ("minimum", "exclusiveMinimum", "minLength", "minItems")
UPPER = ("maximum", "exclusiveMaximum", "maxLength", "maxItems")


class Comparison:
    """Finds what the schema `narrow` allows and `wide` does not."""

    def __init__(self, narrow, wide, *, for_readers=False):
        self._definitions = narrow.get("$defs", {}), wide.get("$defs", {})
        self._for_readers = for_readers
        self.problems = self._compare(narrow, wide, "")

    def _choices(self, schema, side):
        if "$ref" in schema:
            return self._choices(self._definitions[side][schema["$ref"].split("/")[-1]], side)
        if options := schema.get("anyOf") or schema.get("oneOf"):
            return [each for option in options for each in self._choices(option, side)]
        if values := schema.get("enum"):
            return [{"type": schema.get("type"), "const": value} for value in values]
        return [schema]

    def _compare(self, narrow, wide, place):
        return [
            problem
            for one in self._choices(narrow, 0)
            for problem in min(
                (list(self._differences(one, other, place)) for other in self._choices(wide, 1)),
                key=len,
            )
        ]

    def _differences(self, narrow, wide, place):
        kind = narrow.get("type")
        if wide.get("type") not in (None, kind, "number" if kind == "integer" else None):
            yield f"{place}: {kind} is refused"
        for key in ("const", "pattern"):
            if key in wide and wide[key] != narrow.get(key):
                yield f"{place}: {key}"
        yield from (
            f"{place}: {k}" for k in LOWER if wide.get(k, -math.inf) > narrow.get(k, -math.inf)
        )
        yield from (
            f"{place}: {k}" for k in UPPER if wide.get(k, math.inf) < narrow.get(k, math.inf)
        )
        for key in set(wide.get("required", ())) - set(narrow.get("required", ())):
            yield f"{place}.{key}: is required"
        ours, theirs = narrow.get("properties", {}), wide.get("properties", {})
        # A reader passes over keys that are new to it. A writer's keys must all be taken.
        for key in theirs if self._for_readers else ours:
            if key not in ours or (key not in theirs and "properties" in wide):
                yield f"{place}.{key}: is gone"
            else:
                yield from self._compare(ours[key], theirs.get(key, {}), f"{place}.{key}")
        for index, item in enumerate(narrow.get("prefixItems") or [narrow.get("items")]):
            other = (wide.get("prefixItems", [])[index:] or [wide.get("items")])[0]
            if item and other:
                yield from self._compare(item, other, f"{place}[{index}]")


@pytest.mark.parametrize("name", READ_BY_US)
def test_what_a_release_accepted_is_accepted(release, name):
    assert Comparison(document(release, "schemas")[name], schemas()[name]()).problems == []


@pytest.mark.parametrize("name", WRITTEN_BY_US)
def test_what_is_published_fits_a_releases_clients(release, name):
    released = document(release, "schemas")[name]
    assert Comparison(schemas()[name](), released, for_readers=True).problems == []


@pytest.mark.parametrize(
    ("tighten", "named"),
    [
        (lambda kinds: kinds["Scan"]["properties"].pop("effort"), ".effort: is gone"),
        (lambda kinds: kinds["Route"]["required"].append("wind"), ".wind: is required"),
        (lambda kinds: kinds["Shot"]["properties"]["on_finish"]["enum"].pop(), ".on_finish: const"),
        (lambda kinds: kinds["GeoPoint"]["properties"]["lat"].update(maximum=80), ".lat: maximum"),
    ],
)
def test_the_comparison_notices_a_tighter_schema(release, tighten, named):
    released, tighter = (document(release, "schemas")["mission"] for _ in range(2))
    tighten(tighter["$defs"])
    assert any(named in problem for problem in Comparison(released, tighter).problems)


def test_every_command_takes_the_flags_and_arguments_that_it_took(release):
    today = commands()
    for name, released in document(release, "commands").items():
        options, arguments = today[name]["options"], today[name]["arguments"]
        pairs = [(about, options[flag]) for flag, about in released["options"].items()]
        pairs += zip(released["arguments"], arguments[: len(released["arguments"])], strict=True)
        for old, new in pairs:
            assert new["takes_value"] == old["takes_value"], name
            assert new["required"] <= old["required"], name
            assert old["variable"] in (None, new["variable"]), name
        added = [about for flag, about in options.items() if flag not in released["options"]]
        assert not any(each["required"] for each in added + arguments[len(released["arguments"]) :])


def test_every_export_of_planners_is_called_as_it_was(release):
    today = exports()
    for name, released in document(release, "exports").items():
        positional = [each for each in released if each["kind"] != "KEYWORD_ONLY"]
        assert today[name][: len(positional)] == positional, name
        assert all(each in today[name] for each in released), name
        assert all(each["default"] for each in today[name] if each not in released), name
