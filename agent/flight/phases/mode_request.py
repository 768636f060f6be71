"""Asking for a flight mode, and believing only the mode that the autopilot reports.

PX4 acknowledges a change of mode that it then refuses, so an acknowledgement only ever explains.
"""

from collections.abc import Callable

from agent.flight.types.drone_state import DroneState, Mode

_TIMEOUT = 4.0  # s: three heartbeats at the slowest rate
_TIME_TO_ACT = 0.3  # s after which a heartbeat shows what became of a request


class ModeRequest:
    """`ask` sends the request. `after` is the request before, whose mode may yet show up."""

    def __init__(
        self,
        wanted: Mode,
        drone: DroneState,
        due: float,
        after: "ModeRequest | None" = None,
        *,
        also: Mode | None = None,
    ) -> None:
        drone.forget_explanation()
        self.wanted = wanted
        self.confirmed = False
        self._due = due
        self._asked_at: float | None = None
        self._mode_before = drone.mode_name
        self._accepted = {wanted, also}
        self._passing: set[Mode | None] = after._expected() if after else set()

    def overruled(self, drone: DroneState) -> bool:
        """Whether someone else has chosen the mode."""
        unchanged = not self.confirmed and drone.mode_name == self._mode_before
        return not unchanged and drone.mode not in self._expected()

    def timed_out(self, now: float) -> bool:
        return not self.confirmed and now - self._due > _TIMEOUT

    def pursue(self, drone: DroneState, now: float, ask: Callable[[], None]) -> None:
        if self.confirmed or now < self._due:
            return
        if self._asked_at is not None and drone.heartbeat_time > self._asked_at:
            self.confirmed = drone.mode is self.wanted
        # Asking again on a timer could undo a pilot's choice that no heartbeat has shown yet.
        unanswered = (
            self._asked_at is None
            or drone.heartbeat_time > self._asked_at + _TIME_TO_ACT + drone.round_trip
        )
        if unanswered and not self.confirmed and drone.knows_mode(now):
            self._asked_at = now
            ask()

    def _expected(self) -> set[Mode | None]:
        return self._accepted if self.confirmed else self._accepted | self._passing
