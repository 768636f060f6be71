"""Tells when the drone has been halted by somebody else, or by a failsafe.

Each accepted `stop`, `abort`, `return` and `land` brings a state with a new token, even if nothing
else changes. It was ours if the reply to our own command has that token.
"""

from typing import Any

_HALTED = ("stopping", "stopped", "holding", "returning", "landing")
_BY_ITSELF = ("it has reached the goal", "the mission is finished", "back at the start")
_GOING = ("start", "goto", "resume")


class StopGuard:
    def __init__(self) -> None:
        self.is_halted = False
        self._state: dict[str, Any] = {}
        self._unexplained: dict[object, str] = {}  # by token, the reason

    @property
    def foreign_stop(self) -> str | None:
        """The reason of one that has not been acknowledged."""
        return next(reversed(self._unexplained.values()), None)

    @property
    def tokens(self) -> list[object]:
        return list(self._unexplained)

    def note_state(self, state: dict[str, Any], *, after_a_gap: bool) -> None:
        before, self._state = self._state, state
        name, reason = state.get("state"), str(state.get("reason"))
        self.is_halted = name in _HALTED
        if not self.is_halted or state.get("token") == before.get("token"):
            return
        if all(state.get(key) == before.get(key) for key in ("state", "reason", "plan_id")):
            self._unexplained[state.get("token")] = "stop" if reason in _BY_ITSELF else reason
        elif reason not in (*_BY_ITSELF, *_GOING) and (
            after_a_gap or reason != before.get("reason") or before.get("state") not in _HALTED
        ):
            self._unexplained[state.get("token")] = reason

    def explain(self, *tokens: object) -> None:
        """They come of our own command, or the program has chosen to go on."""
        for token in tokens:
            self._unexplained.pop(token, None)
