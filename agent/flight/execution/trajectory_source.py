"""Position setpoints along a trajectory: a splice, or any plan but an aerobatic one."""

import numpy as np

from agent.flight.context import FlightContext
from agent.flight.execution.nudge import NudgeLayer
from agent.flight.guidance.player import TrajectoryPlayer
from agent.flight.mission.placed import PlacedMission
from agent.flight.setpoint_source import SetpointSource
from planners.base.compiled import Floats


class TrajectorySource(SetpointSource):
    """`made_for` is the time scale that the trajectory has in its speed already."""

    def __init__(
        self, player: TrajectoryPlayer, placed: PlacedMission, made_for: float = 1.0
    ) -> None:
        self._player, self._placed, self._made_for = player, placed, made_for
        self._nudge: NudgeLayer | None = None  # laid over the player at the first nudge
        self.state, self.on_path, self.offset = player.flat, player.planned, np.zeros(3)
        self._read()

    @property
    def at_rest(self) -> bool:
        return (self._nudge or self._player).at_rest

    @property
    def at_end(self) -> bool:
        return self._player.at_end

    @property
    def at_start(self) -> bool:
        return self._player.at_start

    def state_in(self, seconds: float) -> Floats:
        return (self._nudge or self._player).flat_in(seconds)

    def advance(self, context: FlightContext, scale: float) -> None:
        self._advance(context.elapsed, scale)

    def coast(self, seconds: float) -> None:
        (self._nudge or self._player).coast(seconds)
        self._read()

    def begin(self, scale: float) -> None:
        self._advance(0.0, scale)

    def nudge(self, right: float, up: float, corridor: float) -> None:
        self._nudge = self._nudge or NudgeLayer(self._player, self._placed)
        self._nudge.nudge(right, up, corridor)

    def _advance(self, seconds: float, scale: float) -> None:
        (self._nudge or self._player).advance(seconds, scale / self._made_for)
        self._read()

    def _read(self) -> None:
        self.time, self.scale = self._player.time, self._player.scale * self._made_for
        if self._nudge:
            self.offset = self._nudge.offset
