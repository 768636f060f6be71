"""The answer to a request that cannot be carried out."""

import math
from typing import Any

from planners.base.errors import SkyrailError


class RefusedError(SkyrailError):
    """A request that changes nothing. `code` is for programs, the message for people."""

    def __init__(self, code: str, problem: str = "", **parts: Any) -> None:
        super().__init__(problem, **parts)
        self.code = code

    @classmethod
    def of(cls, error: SkyrailError, code: str | None = None) -> "RefusedError":
        parts = {name: getattr(error, name) for name in ("source", "field", "place", "remedy")}
        return cls(code or error.code, error.problem, **parts)

    @property
    def message(self) -> str:
        return str(self)

    def report(self) -> dict[str, Any]:
        """The `error` of a reply."""
        known = self.place is not None and math.isfinite(sum(self.place))
        place = [round(metres, 2) for metres in self.place] if self.place and known else None
        parts = {"field": self.field, "place": place, "remedy": self.remedy}
        return {"code": self.code, "message": self.message} | {
            name: part for name, part in parts.items() if part is not None
        }


def needs_gps(field: str) -> RefusedError:
    return RefusedError(
        "needs_gps",
        'is in latitude and longitude, which the drone does not know with positioning = "local"',
        field=field,
        remedy="give points as [east, north, up] in metres, and no origin",
    )


def no_position(remedy: str) -> RefusedError:
    return RefusedError("no_position", "the drone does not know where it is", remedy=remedy)
