"""`skyrail start`."""

import contextlib
import re
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from agent.cli.failure import CommandError
from agent.cli.ground import converse, show_reply
from agent.cli.options import IdOption
from agent.cli.status_text import StatusPrinter
from agent.mqtt.topics import DEFAULT_ID

if TYPE_CHECKING:
    from agent.client import Drone
    from agent.mqtt.broker import Broker

_FROM = "Go on from `saved`, `waypoint:N`, `photo:N`, or a progress from 0 to 1."
_FINISHED = "the mission is finished"
_AT_REST = ("stopped", "holding", "ready", "idle", "pilot", "fault")


def start(
    broker: "Broker",
    drone: IdOption = DEFAULT_ID,
    progress: Annotated[str | None, typer.Option("--from", help=_FROM)] = None,
    partial: Annotated[
        bool, typer.Option("--partial", help="Start although the battery will not last.")
    ] = False,
    now: Annotated[
        bool, typer.Option("--now", help="Leave the running mission for the queued one.")
    ] = False,
    scale: Annotated[float | None, typer.Option(help="Such as 0.5 for half the speed.")] = None,
    rehearse: Annotated[
        bool, typer.Option("--rehearse", help="With no photo, video or other payload action.")
    ] = False,
    every: Annotated[bool, typer.Option("--all", help="Then fly all that is queued.")] = False,
    wait: Annotated[
        bool,
        typer.Option("--wait", help="Show the flight until it ends. Fails unless it was finished."),
    ] = False,
) -> None:
    """Take off if need be, fly to the first point, and fly the loaded mission."""
    begin = _place_to_begin(progress)

    async def fly(client: "Drone") -> None:
        outcome = _Outcome()
        client.listen(outcome.note)
        reply = await client.start(
            from_=begin, partial=partial, now=now, scale=scale, rehearse=rehearse, all=every
        )
        show_reply(reply)
        if wait:
            with contextlib.closing(StatusPrinter()) as printer:
                client.listen(printer.show)
                await client.until(lambda: outcome.has_ended(reply.token))
            outcome.check()

    try:
        converse(broker, drone, fly)
    except KeyboardInterrupt:
        raise CommandError("no longer waiting, but the flight goes on: `skyrail stop`") from None


def _place_to_begin(text: str | None) -> float | Literal["saved"] | dict[str, int] | None:
    if text is None or text == "saved":
        return None if text is None else "saved"
    if found := re.fullmatch(r"(waypoint|photo)[:= ]?(\d{1,9})", text):
        return {found[1]: int(found[2])}
    try:
        return float(text)
    except ValueError:
        problem = "should be a number or `saved`, or like waypoint:3 or photo:12"
        raise typer.BadParameter(problem, param_hint="--from") from None


class _Outcome:
    """Events and states travel apart, so this goes by the states alone."""

    def __init__(self) -> None:
        self._states: list[dict[str, Any]] = []
        self._flight: list[dict[str, Any]] = []

    def note(self, name: str, report: Any) -> None:
        if name == "state":
            self._states.append(report)

    def has_ended(self, token: str) -> bool:
        """`token` is that of the reply to the start."""
        tokens = [state.get("token") for state in self._states]
        # A link that was down for a while may have missed the state with that token.
        first = tokens.index(token) if token in tokens else 1
        self._flight = self._states[first:]
        return any(state.get("state") in _AT_REST for state in self._flight)

    def check(self) -> None:
        last = next(state for state in self._flight if state.get("state") in _AT_REST)
        if not any(_FINISHED in str(state.get("reason")) for state in self._flight):
            raise CommandError(f"not all was flown: {last['state']}, {last['reason']}")
