"""A painting's light: on where the plan has it on, for as long as the flight moves along it."""

import math

from agent.flight.context import Deck
from agent.flight.execution.executor import Sortie
from agent.flight.types.outputs import Act

_REPEAT = 0.5  # s: a lost order must not leave the light as it was


class Light:
    def __init__(self) -> None:
        self.on = False
        self._sent_at = -math.inf

    def follow(self, deck: Deck, sortie: Sortie) -> None:
        plan = sortie.course.job.plan
        if "light_times" not in plan.details:
            return
        on = bool(plan.lit(sortie.time)) and not (sortie.approaching or sortie.playback.at_rest)
        if on != self.on or deck.now - self._sent_at >= _REPEAT:
            self.on, self._sent_at = on, deck.now
            deck.send(Act.LIGHT_ON if on else Act.LIGHT_OFF)

    def finish(self, deck: Deck) -> None:
        if self.on:
            self.on = False
            deck.send(Act.LIGHT_OFF)
