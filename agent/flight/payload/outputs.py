"""A mission's servos and its gripper. Only those that the settings list are driven."""

import bisect
import math

from agent.flight.context import FlightContext
from agent.flight.mission.placed import PlacedMission
from agent.flight.types.outputs import Gripper, Servos
from agent.flight.types.settings import FlightSettings
from planners.pipeline.plan import AT_THE_END, Action, Plan

RELEASE_RADIUS = 1.0  # m

_PATIENCE = 2.0  # s of the plan, in which a drone that lags may still reach the place
_LAST_MOVE = 1.0  # s for which a servo keeps a value that the very end of a mission gives it


def unlisted_outputs(plan: Plan, settings: FlightSettings) -> list[str]:
    """As warnings."""
    rests = settings.servo_rests
    numbers = {act.number or 0 for act in plan.actions if act.kind == "servo"} - rests.keys()
    names = [f"servo {number}" for number in sorted(numbers)]
    if not settings.has_gripper and any(act.kind == "gripper" for act in plan.actions):
        names.append("the gripper")
    return [f"{name} is not driven, as the `payloads` setting does not list it" for name in names]


class ServoActions:
    """The values depend on the progress alone, so a resumed flight sprays where it should."""

    def __init__(self, placed: PlacedMission) -> None:
        self._duration = placed.mission.plan.duration
        self._by_number: dict[int, list[Action]] = {}
        for action in placed.actions:
            if action.kind == "servo":
                self._by_number.setdefault(action.number or 0, []).append(action)

    def follow(self, context: FlightContext, time: float, *, finished: bool) -> None:
        """To be called in each tick in which the flight goes forward, and in no other."""
        values, since = {}, self._duration - AT_THE_END if finished else -math.inf
        for number, actions in self._by_number.items():
            count = bisect.bisect(actions, math.inf if finished else time, key=lambda act: act.time)
            if count and actions[count - 1].time >= since:
                values[number] = actions[count - 1].value or 0.0
        if values:
            context.send(Servos(values, _LAST_MOVE * finished))


class GripperActions:
    """Each is handed over once, when the plan reaches it, and is then carried out or skipped."""

    def __init__(self, placed: PlacedMission) -> None:
        self._placed = placed
        self._due: list[Action] = []

    def add(self, context: FlightContext, action: Action) -> None:
        if context.settings.has_gripper:
            self._due.append(action)

    def follow(self, context: FlightContext, time: float, *, may_act: bool) -> None:
        while self._due:
            action = self._due[0]
            if may_act and (not action.value or self._away(context, action) <= RELEASE_RADIUS):
                context.send(Gripper(bool(self._due.pop(0).value)))
            elif action.value and time - action.time > _PATIENCE:
                self._skip(context)
            else:
                return

    def finish(self, context: FlightContext) -> None:
        while self._due:
            self._skip(context)

    def _away(self, context: FlightContext, action: Action) -> float:
        place = self._placed.frame.to_local(self._placed.mission.polyline.position_at(action.time))
        return math.dist(place, context.drone.position_at(context.now))

    def _skip(self, context: FlightContext) -> None:
        verb = "open" if self._due.pop(0).value else "close"
        message = (
            f"the gripper did not {verb}: the drone was stopping, or not within "
            f"{RELEASE_RADIUS:g} m of the place"
        )
        context.announce("warning", message, cause="gripper_skipped", response="warn")
