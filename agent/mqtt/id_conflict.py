"""Whether another daemon uses our id. Time is an argument.

It has two signs: the broker gives our fixed client id to someone else, or a `state` that we did
not send appears on our topic. A restart or a broken connection gives one sign at most, while a
second daemon keeps giving them, as each answers the other's.
"""

import math
from collections import deque

_SIGNS = 3  # within _WINDOW
_WINDOW = 5.0  # s
_BURST = 0.1  # s within which signs count as one
_NEXT_SIGN = 1.5  # s that a second daemon may take to give another
_GONE = 4.0  # s without a sign
_OWN_STATES = 10_000


class IdConflict:
    def __init__(self) -> None:
        self.exists = False
        self._signs = deque([-math.inf] * _SIGNS, maxlen=_SIGNS)
        self._unsettled = False
        self._unchecked_until = -math.inf
        self._own_states: dict[int, None] = {}

    def in_doubt(self, now: float) -> bool:
        """It is too early to tell. This lasts a few seconds at most."""
        return not self.exists and (now < self._unchecked_until or self.has_fresh_sign(now))

    def has_fresh_sign(self, now: float) -> bool:
        return now < self._signs[-1] + _NEXT_SIGN

    def doubt_until(self, when: float) -> None:
        self._unchecked_until = when

    def note_own_state(self, payload: bytes) -> None:
        self._own_states[hash(payload)] = None
        if len(self._own_states) > _OWN_STATES:
            del self._own_states[next(iter(self._own_states))]

    def note_state(self, payload: bytes, now: float) -> None:
        if hash(payload) not in self._own_states:
            self.note_sign(now)

    def note_sign(self, now: float) -> None:
        if now > self._signs[-1] + _BURST:
            self._signs.append(now)
            self._unsettled = True
            self.exists |= now < self._signs[0] + _WINDOW

    def settles(self, now: float) -> bool:
        """True once, when the signs have ceased."""
        if not self._unsettled or now < self._signs[-1] + _GONE:
            return False
        self.exists = self._unsettled = False
        return True
