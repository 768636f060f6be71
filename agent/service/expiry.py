"""Refuses a command that moves the drone if it has been too long under way.

Its age is counted on the daemon's own clock, from the telemetry that its sender had last.
"""

import contextlib
import math
from collections.abc import Iterator

from agent.flight.types.refusal import RefusedError
from agent.flight.types.settings import FlightSettings

_MOVING = ("start", "goto", "subject", "resume", "speed", "nudge", "return", "land")
_USUAL_AGE = 0.25  # s, taken for a command that does not say


class Expiry:
    def __init__(self, settings: FlightSettings) -> None:
        self._settings = settings
        self._accepted_as_of: dict[str, float] = {}

    @contextlib.contextmanager
    def checked(self, command: str, as_of: float | None, uptime: float) -> Iterator[None]:
        """Raises RefusedError. The command counts as accepted unless the block raises."""
        latest = self._accepted_as_of.get(command, -math.inf)
        if command in _MOVING and (problem := self._problem(command, as_of, uptime, latest)):
            raise RefusedError(
                "expired",
                f"{problem}; if `{command}` is still wanted, send it again with a new id and the "
                "`time` of the latest telemetry",
                field="as_of",
            )
        yield
        self._accepted_as_of[command] = max(latest, uptime - _USUAL_AGE if as_of is None else as_of)

    def _problem(self, command: str, as_of: float | None, uptime: float, latest: float) -> str:
        if as_of is None:
            return "is missing, and require_as_of is on" if self._settings.require_as_of else ""
        age, lifetime = uptime - as_of, self._settings.command_lifetime
        if age < 0:
            return "is not a time of this daemon's telemetry, which starts anew at a restart"
        # Telemetry is that old for a prompt sender too.
        if age > lifetime + max(1 / self._settings.telemetry_rate - 0.1, 0):
            return f"is {age:.1f} s old, and a command lasts {lifetime:g} s"
        return f"a later `{command}` has been accepted" if as_of < latest else ""
