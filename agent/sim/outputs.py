"""The autopilot's servo outputs and its gripper."""

import math
from collections.abc import Sequence

from agent.sim.autopilot import Result

_SET_SERVO, _SET_ACTUATOR, _GRIPPER = 183, 187, 211


class SimulatedOutputs:
    def __init__(self, *, is_px4: bool) -> None:
        self._is_px4 = is_px4
        self.servos: dict[int, float] = {}  # from -1 to 1, once they have been driven
        self.gripper_open = False

    def execute(self, command: int, params: Sequence[float]) -> Result:
        if command == _SET_ACTUATOR and self._is_px4:
            self.servos |= {n: each for n, each in enumerate(params[:6], 1) if math.isfinite(each)}
        elif command == _SET_SERVO and not self._is_px4 and math.isfinite(params[0]):
            self.servos[int(params[0])] = (params[1] - 1500) / 500
        elif command == _GRIPPER and params[1] in (0, 1):
            self.gripper_open = params[1] == 0
        else:
            return Result.UNSUPPORTED
        return Result.ACCEPTED
