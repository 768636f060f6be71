"""Applies the table of causes: which still count, which are overruled, and which one decides."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from agent.flight.context import FlightContext
from agent.flight.failsafe.causes import (
    ActiveCauses,
    Cause,
    Clears,
    Control,
    Overrule,
    Response,
    worst,
)
from agent.flight.types.refusal import RefusedError

_EPISODE_GAP = 5.0  # s for which a cause must have been absent to count as new
_PAUSE = 5.0  # s for which any overruling lasts at least


class Decision(NamedTuple):
    response: Response
    reason: str


class _Overruling(NamedTuple):
    """It ends once both have come: the time, and the charge that a return would leave."""

    time: float
    charge: float


class FailsafePolicy:
    def __init__(self) -> None:
        self._latched: ActiveCauses = {}
        self._in_force: dict[Cause, Response] = {}
        self._announced: dict[Cause, tuple[float, Response]] = {}  # and when it last counted
        self._overruled: dict[Cause, _Overruling] = {}
        self._paused: set[Cause] = set()

    def counted_lately(self, cause: Cause, now: float) -> bool:
        return cause in self._announced and now - self._announced[cause][0] <= _EPISODE_GAP

    def calling_for(self, response: Response) -> Cause | None:
        """One of the causes in force that has this response, though a worse one may decide."""
        return next((c for c, own in self._in_force.items() if own is response), None)

    def in_force(self, causes: Sequence[Cause]) -> Cause | None:
        return next((cause for cause in causes if cause in self._in_force), None)

    def clear(self, event: Clears) -> None:
        """After a `start` or `resume` every cause applies afresh."""
        self._latched = {c: text for c, text in self._latched.items() if c.value.clears > event}
        self._announced = {c: news for c, news in self._announced.items() if c in self._latched}
        self._in_force.clear()
        self._overruled.clear()
        if event is Clears.AT_START:
            self._paused.clear()

    def decide(
        self, context: FlightContext, found: ActiveCauses, control: Control
    ) -> Decision | None:
        """Also announces each cause that is new, or whose response has grown."""
        if not context.drone.armed:
            self._latched.clear()
        causes = self._latched | found
        self._in_force = {c: response for c in causes if (response := c.response_in(control))}
        for cause, response in self._in_force.items():
            if cause.value.clears > Clears.WHEN_GONE:
                self._latched[cause] = causes[cause]
            self._end_overruling(context, cause)
            self._announce(context, cause, causes[cause], response)
        if Cause.MODE_REFUSED in found:
            # Asking again at once would not help, and would keep the drone from holding.
            self._set_aside(context, self._outranking(Response.HOLD))
        if Cause.RETURN_BLOCKED in found:
            returns = [c for c, response in self._in_force.items() if response is Response.RETURN]
            self._set_aside(context, returns)
        active = {c: response for c, response in self._in_force.items() if c not in self._overruled}
        if not active:
            return None
        cause = worst(active)
        return Decision(active[cause], cause.explained(causes[cause]))

    def overrule(self, context: FlightContext, command: Response) -> list[str]:
        """Makes way for a milder command, or raises RefusedError. Returns the causes left."""
        causes = self._outranking(command)
        for cause in causes:
            policy = cause.value.overrule
            spent = cause in self._paused and cause not in self._overruled
            once = policy is Overrule.ONCE
            if policy is Overrule.NEVER:
                problem = f"{cause.value.meaning}, so the drone must land here"
                raise RefusedError("wrong_state", problem, remedy="use the transmitter")
            if once and (spent or command is Response.RETURN):
                raise RefusedError(
                    "wrong_state",
                    f"{cause.value.meaning}, so the drone must land here. One `stop` pauses that "
                    f"for {_PAUSE:g} s; beyond it, use the transmitter",
                )
        self._set_aside(context, causes)
        self._paused.update(causes)
        remains = []
        for cause in sorted(causes, key=lambda cause: -self._in_force[cause]):
            remains.append(cause.explained(self._outlook(context, cause)))
            context.announce("warning", remains[-1], cause=cause.name.lower(), response="warn")
        return remains

    def _outranking(self, command: Response) -> list[Cause]:
        """The causes that would take up a return or a landing again after this command."""
        return [
            cause
            for cause, response in self._in_force.items()
            if command < response and response in (Response.RETURN, Response.LAND)
        ]

    def _set_aside(self, context: FlightContext, causes: list[Cause]) -> None:
        battery = context.estimates.battery
        ends = {
            Overrule.ONCE: _Overruling(context.now + _PAUSE, math.inf),
            Overrule.WHILE_SPARE: _Overruling(
                context.now + _PAUSE, (battery.after_return + battery.critical) / 2
            ),
            Overrule.UNTIL_RESUME: _Overruling(math.inf, math.inf),
        }
        for cause in causes:
            if cause.value.overrule in ends:
                self._overruled.setdefault(cause, ends[cause.value.overrule])

    def _end_overruling(self, context: FlightContext, cause: Cause) -> None:
        end = self._overruled.get(cause)
        if end and context.now >= end.time and context.estimates.battery.after_return <= end.charge:
            del self._overruled[cause]
            self._announced.pop(cause, None)

    def _outlook(self, context: FlightContext, cause: Cause) -> str:
        end, battery = self._overruled[cause], context.estimates.battery
        if end.time == math.inf:
            return "that is set aside until the next `start` or `resume`"
        wait = max(end.time - context.now, (battery.after_return - end.charge) * battery.endurance)
        action = self._in_force[cause].name.lower()
        return f"that remains so, and in about {wait:.0f} s the drone will {action} again"

    def _announce(
        self, context: FlightContext, cause: Cause, detail: str, response: Response
    ) -> None:
        if not self.counted_lately(cause, context.now) or response > self._announced[cause][1]:
            context.announce(
                "warning" if response <= Response.SLOW else "failsafe",
                cause.explained(detail),
                cause=cause.name.lower(),
                response=response.name.lower(),
            )
            self._announced[cause] = context.now, response
        else:
            self._announced[cause] = context.now, self._announced[cause][1]
