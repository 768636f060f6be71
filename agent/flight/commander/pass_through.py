"""`stop`, `return` and `land` while Skyrail is not flying the drone, and no pilot is either.

They become the autopilot's own Hold, Return and Land. Skyrail takes no control by this.
"""

import math
from typing import NamedTuple

from agent.flight.context import FlightContext
from agent.flight.failsafe.causes import Cause
from agent.flight.mission.return_path import ReturnPath
from agent.flight.phases.mode_request import ModeRequest
from agent.flight.types.drone_state import DroneState, Mode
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
        self._lands_when_critical = False  # it holds in place of a return that was wanted

    def comes_down_by_itself(self, drone: DroneState) -> bool:
        asked = self._request is not None and self._request.wanted is drone.mode
        return drone.coming_down and not asked

    def ask(self, context: FlightContext, command: str, *, has_token: bool) -> list[str]:
        """Returns what to tell the operator. Raises RefusedError."""
        drone = context.drone
        if not (drone.connected(context.now) or drone.catching_up(context.now)):
            raise not_in_control("no autopilot is heard")
        if drone.piloted:
            raise not_in_control(f"a pilot may be flying it, in {drone.mode_name}")
        if not has_token and (command != "stop" or self.comes_down_by_itself(drone)):
            raise RefusedError(
                "bad_token",
                f"the autopilot is flying the drone by itself, in {drone.mode_name}, so "
                f"`{command}` must echo that of the latest `state`",
                field="token",
            )
        has_mode = {"stop": drone.has_hold, "return": drone.has_return, "land": True}[command]
        if drone.airborne and not has_mode:
            raise RefusedError(
                "not_in_control",
                f"Skyrail is not flying the drone, and without GPS the autopilot's own "
                f"{_MODES[command].value} cannot be used",
                remedy="use `land`, or the transmitter",
            )
        if command == "return" and drone.airborne:
            return self.return_unless_blocked(context)
        self.request(context, _MODES[command] if drone.airborne else Mode.LAND)
        return []

    def return_unless_blocked(self, context: FlightContext) -> list[str]:
        """Without a position nothing is known, and the autopilot's Return is all that there is."""
        drone, site = context.drone, context.site
        known = site is not None and drone.located(context.now)
        blockage = ReturnPath(site, drone).blockage(drone.position) if site and known else None
        if not (blockage and blockage.is_solid):
            self.request(context, Mode.RETURN)
            return []
        self.request(context, Mode.HOLD)
        self._lands_when_critical = True
        words = Cause.RETURN_BLOCKED.explained(
            f"{blockage.words}, and Skyrail is not flying the drone"
        )
        context.announce("failsafe", words, cause="return_blocked", response="hold")
        return [f"{words}. It holds, and lands here once the battery is nearly empty"]

    def ask_once_heard(self, context: FlightContext, command: str, *, has_token: bool) -> str:
        """For a daemon that has only just started. Returns what to tell the operator."""
        unheard = "no autopilot has been heard yet"
        if not has_token and command != "stop":
            return f"{unheard}, and in the air `{command}` needs the token: nothing was sent"
        self.request(context, _MODES[command])
        return f"{unheard}: `{command}` is passed on if a flying one is within {_PATIENCE:g} s"

    def request(self, context: FlightContext, mode: Mode) -> None:
        self._lands_when_critical &= mode is Mode.HOLD
        self._waiting = _Waiting(mode, context.now + _PATIENCE, context.drone.coming_down)
        self.tick(context)

    def cancel(self) -> None:
        self._waiting = self._request = None
        self._lands_when_critical = False

    def tick(self, context: FlightContext) -> None:
        drone = context.drone
        if math.isfinite(drone.heartbeat_time) and not drone.armed:
            self.cancel()
        battery = context.estimates.battery
        if self._lands_when_critical and battery.after_landing < battery.critical:
            self.request(context, Mode.LAND)
            return
        if self._waiting:
            self._begin(context, self._waiting)
        if (request := self._request) is None:
            return
        if drone.piloted or request.overruled(drone):
            self._request, self._lands_when_critical = None, False
            return
        request.pursue(drone, context.now, lambda: context.send(request.wanted))
        if request.timed_out(context.now):
            context.fail(
                Cause.MODE_REFUSED, f"it would not enter {request.wanted.value}{drone.explanation}"
            )
            self._request = None

    def _begin(self, context: FlightContext, waiting: _Waiting) -> None:
        drone, obstacle = context.drone, ""
        if context.now > waiting.until:
            obstacle = "it is not heard"
        elif not drone.knows_mode(context.now) or drone.piloted is None:
            return
        elif drone.piloted:
            obstacle = f"a pilot may be flying, in {drone.mode_name}"
        elif waiting.mode is Mode.HOLD and drone.coming_down and not waiting.may_halt_descent:
            obstacle = f"it has begun its own {drone.mode_name}"
        else:
            lacks = {Mode.HOLD: not drone.has_hold, Mode.RETURN: not drone.has_return}
            mode = Mode.LAND if lacks.get(waiting.mode) else waiting.mode
            self._request = ModeRequest(mode, drone, context.now, self._request)
        self._waiting = None
        if obstacle:
            context.fail(Cause.MODE_REFUSED, f"{waiting.mode.value} was not asked for: {obstacle}")


def not_in_control(reason: str) -> RefusedError:
    return RefusedError(
        "not_in_control",
        f"Skyrail is not flying the drone ({reason}) and asks for no mode until a new `start`",
        remedy="use the transmitter or a ground station",
    )
