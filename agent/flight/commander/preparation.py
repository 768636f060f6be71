"""A command whose checks may take long, in the two parts that keep them out of the flight loop."""

from collections.abc import Callable
from typing import TypeVar

Result = TypeVar("Result")

# Carries the command out, in the loop, at the time that it is given. It may raise RefusedError.
Completion = Callable[[float], Result]
# Does the slow part, in any thread. It changes nothing, and reads nothing that the loop changes.
Preparation = Callable[[], Completion[Result]]
