"""Errors in parts, so that a terminal, a program and a page can each word one for its reader.

In the text of an error, an option or a setting stands in backticks, under the name that it has in
Python and over MQTT. The command line turns that into its flag.
"""

import copy
from typing import Self


class SkyrailError(Exception):
    """`str` gives the whole message.

    `source` is the file, and `field` the path of a key or a place in the file, such as "line 7".
    `place` is east, north and up. There is no `remedy` if the problem itself says what is right.
    """

    code = "error"

    def __init__(
        self,
        problem: str = "",
        *,
        source: str | None = None,
        field: str | None = None,
        place: tuple[float, float, float] | None = None,
        remedy: str | None = None,
    ) -> None:
        self.problem, self.source, self.field = problem, source, field
        self.place, self.remedy = place, remedy
        super().__init__(str(self))

    def __str__(self) -> str:
        fault = ": ".join(str(part) for part in (self.source, self.field, self.problem) if part)
        if not self.remedy:
            return fault
        return f"{fault}{';' if ': ' in fault else ':'} {self.remedy}"

    def inside(self, source: str) -> Self:
        """The same error, as one of this file or of this part of one."""
        error = copy.copy(self)
        error.source = f"{source}: {self.source}" if self.source else source
        error.args = (str(error),)
        return error


class MissionError(SkyrailError):
    """A mission or vehicle that is not well formed."""

    code = "bad_mission"


class PlanningError(SkyrailError):
    """A well-formed mission that this vehicle cannot fly."""

    code = "unflyable"
