"""A command whose checks may take long, in the parts that keep them out of the flight loop."""

from collections.abc import Callable
from typing import Protocol, TypeAlias, TypeVar

Result = TypeVar("Result")
Other = TypeVar("Other")
_Given = TypeVar("_Given", covariant=True)


class Preparation(Protocol[_Given]):
    """Does the slow part, in any thread. It changes nothing, and reads nothing that a tick does."""

    def __call__(self) -> "Completion[_Given]": ...


# The command is carried out, or has another slow part.
Outcome: TypeAlias = Result | Preparation[Result]
# Goes on in the loop, at the time that it is given. It may raise RefusedError.
Completion: TypeAlias = Callable[[float], Outcome[Result]]


def then(
    outcome: Outcome[Result], now: float, step: Callable[[Result, float], Other]
) -> Outcome[Other]:
    """Has `step` done in the loop, once the outcome is known."""
    if not callable(outcome):
        return step(outcome, now)

    def prepare() -> Completion[Other]:
        complete = outcome()
        return lambda now: then(complete(now), now, step)

    return prepare
