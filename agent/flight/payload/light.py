"""A painting's light: on where the plan has it on, for as long as the flight moves along it."""

import math

from agent.flight.context import FlightContext
from agent.flight.types.outputs import SwitchCommand
from planners.pipeline.plan import Plan

_REPEAT = 0.5  # s: a lost order must not leave the light as it was


class Light:
    def __init__(self, plan: Plan) -> None:
        self.on = False
        self._plan = plan
        self._sent_at = -math.inf

    def follow(self, context: FlightContext, time: float, *, moving: bool) -> None:
        if "light_times" not in self._plan.details:
            return
        on = moving and bool(self._plan.lit(time))
        if on != self.on or context.now - self._sent_at >= _REPEAT:
            self.on, self._sent_at = on, context.now
            context.send(SwitchCommand.LIGHT_ON if on else SwitchCommand.LIGHT_OFF)

    def finish(self, context: FlightContext) -> None:
        if self.on:
            self.on = False
            context.send(SwitchCommand.LIGHT_OFF)
