"""`stop`, `return` and `land` while Skyrail is not flying the drone, and no pilot is either.

They become the autopilot's own Hold, Return and Land. Skyrail takes no control by this.
"""

import math
from typing import NamedTuple

from agent.flight.context import Deck
from agent.flight.failsafe.causes import Cause
from agent.flight.phases.mode_request import ModeRequest
from agent.flight.types.drone_state import Mode
from agent.flight.types.refusal import RefusedError

_MODES = {"stop": Mode.HOLD, "return": Mode.RETURN, "land": Mode.LAND}
_PATIENCE = 5.0  # s to learn who is flying, just after a restart or a stall


class _Waiting(NamedTuple):
    mode: Mode
    until: float
    may_halt_descent: bool


class PassThrough:
    def __init__(self) -> None:
        self._waiting: _Waiting | None = None
        self._request: ModeRequest | None = None

    def comes_down_by_itself(self, deck: Deck) -> bool:
        asked = self._request is not None and self._request.wanted is deck.seen.mode
        return deck.seen.coming_down and not asked

    def ask(self, deck: Deck, command: str, *, has_token: bool) -> None:
        """Raises RefusedError."""
        seen = deck.seen
        if not (seen.connected(deck.now) or seen.catching_up(deck.now)):
            raise not_in_control("no autopilot is heard")
        if seen.piloted:
            raise not_in_control(f"a pilot may be flying it, in {seen.mode_name}")
        if not has_token and (command != "stop" or self.comes_down_by_itself(deck)):
            raise RefusedError(
                "bad_token",
                f"token: the autopilot is flying the drone by itself, in {seen.mode_name}, so "
                f"`{command}` must echo that of the latest `state`",
            )
        self.request(deck, _MODES[command] if seen.airborne else Mode.LAND)

    def ask_once_heard(self, deck: Deck, command: str, *, has_token: bool) -> str:
        """For a daemon that has only just started. Returns what to tell the operator."""
        unheard = "no autopilot has been heard yet"
        if not has_token and command != "stop":
            return f"{unheard}, and in the air `{command}` needs the token: nothing was sent"
        self.request(deck, _MODES[command])
        return f"{unheard}: `{command}` is passed on if a flying one is within {_PATIENCE:g} s"

    def request(self, deck: Deck, mode: Mode) -> None:
        self._waiting = _Waiting(mode, deck.now + _PATIENCE, deck.seen.coming_down)
        self.tick(deck)

    def cancel(self) -> None:
        self._waiting = self._request = None

    def tick(self, deck: Deck) -> None:
        seen = deck.seen
        if math.isfinite(seen.heard_at) and not seen.armed:
            self.cancel()
        if self._waiting:
            self._begin(deck, self._waiting)
        if (request := self._request) is None:
            return
        if seen.piloted or request.overruled(seen):
            self._request = None
            return
        request.pursue(seen, deck.now, lambda: deck.send(request.wanted))
        if request.timed_out(deck.now):
            deck.raised[Cause.MODE_REFUSED] = (
                f"it would not enter {request.wanted.value}{seen.explanation}"
            )
            self._request = None

    def _begin(self, deck: Deck, waiting: _Waiting) -> None:
        seen, obstacle = deck.seen, ""
        if deck.now > waiting.until:
            obstacle = "it is not heard"
        elif not seen.knows_mode(deck.now) or seen.piloted is None:
            return
        elif seen.piloted:
            obstacle = f"a pilot may be flying, in {seen.mode_name}"
        elif waiting.mode is Mode.HOLD and seen.coming_down and not waiting.may_halt_descent:
            obstacle = f"it has begun its own {seen.mode_name}"
        else:
            self._request = ModeRequest(waiting.mode, seen, deck.now, self._request)
        self._waiting = None
        if obstacle:
            deck.raised[Cause.MODE_REFUSED] = f"{waiting.mode.value} was not asked for: {obstacle}"


def not_in_control(reason: str) -> RefusedError:
    return RefusedError(
        "not_in_control",
        f"Skyrail is not flying the drone ({reason}) and asks for no mode until a new `start`: "
        "use the transmitter or a ground station",
    )
