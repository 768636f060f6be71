"""A mission as JSON that is easy to edit by hand."""

import json
from typing import Any


def laid_out(fields: dict[str, Any]) -> str:
    """A line for each field, and for each waypoint or keyframe."""

    def value(field: Any) -> str:
        if isinstance(field, list) and field and isinstance(field[0], dict | str):
            return "[\n" + ",\n".join(f"    {json.dumps(item)}" for item in field) + "\n  ]"
        return json.dumps(field)

    return "{\n" + ",\n".join(f'  "{key}": {value(field)}' for key, field in fields.items()) + "\n}"
