"""The one way in which a command fails."""

import contextlib
from collections.abc import Iterator


class CommandError(Exception):
    """Ends the command with status 1 and this message, which names the cause and the remedy."""


@contextlib.contextmanager
def passing_on_refusals() -> Iterator[None]:
    """What the planners refuse within this block, the command refuses in the same words."""
    from planners import MissionError, PlanningError

    try:
        yield
    except (MissionError, PlanningError) as error:
        raise CommandError(str(error)) from None
