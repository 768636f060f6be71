"""What all the models of users' files share: strict numbers, and errors that name the field."""

import difflib
import functools
import reprlib
from collections.abc import Iterable
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator
from pydantic_core import ErrorDetails

from planners.base.errors import MissionError

Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Positive = Annotated[Number, Field(gt=0)]

_ERRORS_SHOWN = 3
_WORDING = {
    "missing": "is missing",
    "tuple_type": "should be a list",
    "model_type": "should be an object with keys",
    "dict_type": "should be an object with keys",
    "too_short": "needs at least {min_length} items, not {actual_length}",
    "too_long": "may have at most {max_length} items",
    "value_error": "{error}",
}


class Model(BaseModel):
    """Immutable, and refuses an unknown key with a suggestion."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        if isinstance(data, dict) and not _keys(cls).issuperset(data):
            unknown = next(key for key in data if key not in _keys(cls))
            raise ValueError(f"unknown key {quoted(unknown)}; {suggestion(unknown, _keys(cls))}")
        return data


_Parsed = TypeVar("_Parsed", bound=BaseModel)


def validated(model: type[_Parsed], data: object) -> _Parsed:
    """`data` as a `model`, or a MissionError that says what is wrong and where."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        found = error.errors(include_url=False)
    # A list whose items were refused also counts as too short, which would only mislead.
    problems = [each for each in found if each["type"] != "too_short"] or found
    (field, first), *others = (_describe(problem) for problem in problems[:_ERRORS_SHOWN])
    lines = [first, *(f"{path}: {text}" if path else text for path, text in others)]
    if len(problems) > _ERRORS_SHOWN:
        lines.append(f"and {len(problems) - _ERRORS_SHOWN} more")
    raise MissionError("; ".join(lines), field=field or None)


def suggestion(unknown: object, known: Iterable[str]) -> str:
    choices = sorted(known)
    if nearest := difflib.get_close_matches(str(unknown)[:80].lower(), choices, n=1, cutoff=0.5):
        return f"did you mean {nearest[0]!r}?"
    return f"choose from {', '.join(choices)}"


def quoted(value: object) -> str:
    """A user's value as it may stand in a message: short, and free of control characters."""
    return reprlib.repr(value) if not isinstance(value, int) or abs(value) < 1e30 else "so large"


@functools.cache
def _keys(model: type[BaseModel]) -> frozenset[str]:
    return frozenset(field.alias or name for name, field in model.model_fields.items())


def _describe(problem: ErrorDetails) -> tuple[str, str]:
    """The path of the field, and what is wrong with it."""
    # Steps in angle brackets tag the branches of a union, and are no keys of the file.
    steps = [step for step in problem["loc"] if not str(step).startswith("<")]
    place = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in steps)
    if wording := _WORDING.get(problem["type"]):
        text = wording.format(**problem.get("ctx", {}))
    else:
        text = f"{problem['msg'].removeprefix('Input ')}, not {quoted(problem['input'])}"
    return place.removeprefix("."), text
