"""A painting's light: on where the plan has it on, for as long as the flight moves along it."""

import math

from agent.flight.context import FlightContext
from agent.flight.mission.placed import PlacedMission
from agent.flight.types.outputs import SwitchCommand

_REPEAT = 0.5  # s: a lost order must not leave the light as it was


class Light:
    def __init__(self, placed: PlacedMission) -> None:
        self.on = False
        self._plan, self._is_rehearsal = placed.mission.plan, placed.is_rehearsal
        self._sent_at = -math.inf

    def follow(self, context: FlightContext, time: float, *, moving: bool) -> None:
        if "light_times" not in self._plan.details or self._is_rehearsal:
            return
        on = moving and bool(self._plan.lit(time))
        if on != self.on or context.now - self._sent_at >= _REPEAT:
            self.on, self._sent_at = on, context.now
            context.send(SwitchCommand.LIGHT_ON if on else SwitchCommand.LIGHT_OFF)

    def finish(self, context: FlightContext) -> None:
        if self.on:
            self.on = False
            context.send(SwitchCommand.LIGHT_OFF)
