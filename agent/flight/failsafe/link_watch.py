"""Tells when the link to the operator is lost: the broker is silent, or the heartbeats are."""

import math
from collections import deque

from agent.flight.failsafe.causes import ActiveCauses, Cause

LINK_TIMEOUT = 5.0  # s
_USUAL_PERIOD = 1.0  # s between heartbeats
_JITTER = 0.3  # s
_PERIODS_TO_KNOW = 3

_CAUSES = {
    "stop": Cause.LINK_LOST_STOP,
    "continue": Cause.LINK_LOST_CONTINUE,
    "return": Cause.LINK_LOST_RETURN,
}


class LinkWatch:
    def __init__(self) -> None:
        self._heartbeat_at: float | None = None
        self._periods: deque[float] = deque(maxlen=2 * _PERIODS_TO_KNOW)
        self._excused = False  # the heartbeats had ended before the latest `start` or `resume`
        self._running = False
        self._ran_until = -math.inf
        self._cause: Cause | None = None
        self._outlasts_mission = False

    def heartbeat(self, now: float) -> None:
        if self._heartbeat_at is not None and now - self._heartbeat_at <= LINK_TIMEOUT:
            self._periods.append(now - self._heartbeat_at)
        self._heartbeat_at, self._excused = now, False

    def watches_heartbeat(self, now: float) -> bool:
        if self._heartbeat_at is None or self._excused:
            return False
        return self._running or now - self._heartbeat_at <= LINK_TIMEOUT

    def excuse_absent_operator(self, now: float) -> list[str]:
        """Someone who starts or resumes is not bound by the heartbeats of one who has left."""
        self._outlasts_mission = True
        if self._heartbeat_at is None or now - self._heartbeat_at <= LINK_TIMEOUT:
            return []
        self._excused = True
        return [
            f"the last heartbeat came {now - self._heartbeat_at:.0f} s ago, so losing the "
            "operator's link will not count as link loss until the next one: send them again"
        ]

    def end_with_mission(self) -> None:
        """The operator has said what the drone is to do once the mission no longer runs."""
        self._outlasts_mission = False

    def inspect(
        self, now: float, on_link_loss: str | None, broker_heard_at: float | None, *, flying: bool
    ) -> ActiveCauses:
        """`on_link_loss` is the running mission's. `flying` lasts until its end can be seen."""
        self._running = on_link_loss is not None
        if on_link_loss is not None:
            self._cause = _CAUSES[on_link_loss]
        if self._running or flying:
            self._ran_until = now
        # After a mission the drone holds anyway, so only a return is still to be done.
        outlasts = self._outlasts_mission and self._cause is Cause.LINK_LOST_RETURN
        if self._cause is None or not (self._running or outlasts):
            return {}
        heartbeat_at = None if self._excused else self._heartbeat_at
        # Clients may end their heartbeats with the mission, so one must have been missed before.
        known = len(self._periods) >= _PERIODS_TO_KNOW
        period = max(self._periods) if known else _USUAL_PERIOD
        sources = {
            "the broker": (broker_heard_at, 0.0),
            "a heartbeat": (heartbeat_at, period + _JITTER),
        }
        for source, (last_heard, patience) in sources.items():
            if last_heard is None or now - last_heard <= LINK_TIMEOUT:
                continue
            if self._running or last_heard + patience <= self._ran_until:
                return {self._cause: f"{LINK_TIMEOUT:g} s without {source}"}
        return {}
