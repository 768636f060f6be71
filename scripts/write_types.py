"""Writes the JSON Schemas as TypeScript types, which the dashboard's code is checked against."""

import json
from pathlib import Path

ROOT = Path(__file__).parents[1]
SCALARS = {"number": "number", "integer": "number", "string": "string", "boolean": "boolean"}


def type_of(shape):
    """A value that has several forms, as a point has, is left to the code that tells them apart."""
    forms = [each for each in shape.get("anyOf", [shape]) if each.get("type") != "null"]
    if len(forms) > 1 or "oneOf" in (shape := forms[0]):
        return "any"
    if "$ref" in shape:
        return shape["$ref"].rpartition("/")[2]
    if shape.get("type") == "array":
        return f"({type_of(shape.get('items') or shape.get('prefixItems', [{}])[0])})[]"
    if "properties" in shape:
        keys = (f"{json.dumps(key)}: {type_of(each)}" for key, each in shape["properties"].items())
        return f"{{ {'; '.join(keys)} }}"
    if "enum" in shape:
        return " | ".join(map(json.dumps, shape["enum"]))
    return SCALARS.get(shape.get("type"), "any")


def main():
    shapes = {}
    for name in ("mission", "telemetry", "state"):
        schema = json.loads((ROOT / f"docs/schemas/{name}.json").read_bytes())
        shapes |= schema.get("$defs", {}) | {schema["title"].replace(" ", ""): schema}
    lines = (f"export type {name} = {type_of(shape)};\n" for name, shape in shapes.items())
    (ROOT / "agent/web/static/schemas.d.ts").write_text("".join(lines))


if __name__ == "__main__":
    main()
