"""The camera and the gimbal outside a mission's own actions: by hand, at a start, and to land."""

import math

from agent.flight.commander.state_machine import Commander
from agent.flight.types.outputs import Photo
from agent.flight.types.refusal import RefusedError, no_position
from agent.flight.types.states import State
from agent.mavlink.payload.manager import Payload
from planners.pipeline.plan import photo_times
from planners.vehicle.description import Gimbal

_NEAR_GROUND = 5.0  # m above home
_NO_CAMERA = "`skyrail doctor` says how to connect one"


class CameraControl:
    def __init__(self, commander: Commander, payload: Payload, gimbal: Gimbal | None) -> None:
        self._commander, self._payload, self._gimbal = commander, payload, gimbal
        self._by_hand: dict[str | None, int] = {}  # how many photos, by mission id
        self._descent = (False, False)  # whether it is on its way down, and whether it is low
        self._was_in_control = self._was_armed = False

    def begin_flight(self, now: float) -> None:
        self._payload.reset_camera(now)
        self._payload.release()
        if not self._commander.drone.airborne:
            self._level(now)

    def tick(self, now: float) -> None:
        commander, payload = self._commander, self._payload
        drone, in_control = commander.drone, commander.in_control
        comes_down = commander.state in (State.RETURNING, State.LANDING)
        descent = comes_down, comes_down and drone.above_home < _NEAR_GROUND
        if descent > self._descent:
            payload.end_video(now)
            self._level(now)
        elif self._mission_aims and payload.is_held:
            payload.release()
        elif self._was_in_control and not in_control and commander.phase.state:
            payload.release()  # the gimbal is the pilot's too
        if self._was_armed and not drone.armed:
            payload.end_video(now)
        if payload.is_held and payload.angles and not commander.phase.setpoint:
            pitch, pan = payload.angles
            commander.estimates.gimbal_pitch, commander.estimates.gimbal_pan = pitch, pan or 0.0
        self._descent, self._was_in_control, self._was_armed = descent, in_control, drone.armed

    def photo(self) -> Photo:
        commander, mission = self._commander, self._commander.queue.mission
        if not commander.drone.has_camera:
            raise RefusedError("no_camera", "no camera is heard", remedy=_NO_CAMERA)
        if commander.takeoff is None:
            raise no_position(commander.drone.remedy_for_position)
        # The flight's log is that of the mission which it began with.
        mission = commander.site.mission if commander.site else mission
        name = mission.plan.mission_id if mission else None
        self._by_hand[name] = count = self._by_hand.get(name, 0) + 1
        number = count + (len(photo_times(mission.plan)) if mission else 0)
        pitch, pan = self._payload.angles or (None, None)
        progress = commander.queue.progress
        return Photo(number, progress, commander.takeoff, pitch, pan, None, name, by_hand=True)

    def video(self, on: bool, now: float) -> None:
        if not self._payload.films:
            raise RefusedError("no_camera", "no camera that can film is heard", remedy=_NO_CAMERA)
        self._payload.film_by_hand(on, now)

    def aim(self, pitch_deg: float, yaw_deg: float | None, now: float) -> None:
        """Without `yaw_deg`, it stays panned as it is."""
        if (gimbal := self._gimbal) is None or not self._commander.drone.has_gimbal:
            problem = "no gimbal answers" if gimbal else "the vehicle file has no gimbal"
            raise RefusedError("no_gimbal", problem, remedy="see `skyrail doctor`")
        _check_range("pitch_deg", pitch_deg, gimbal.pitch_deg)
        _check_range("yaw_deg", yaw_deg or 0.0, gimbal.yaw_deg or (0.0, 0.0))
        if self._mission_aims:
            raise RefusedError("wrong_state", "the mission aims the camera", remedy="`stop` first")
        pan = (self._payload.angles or (0.0, 0.0))[1] if yaw_deg is None else -math.radians(yaw_deg)
        self._payload.hold(math.radians(pitch_deg), (pan or 0.0) if gimbal.yaw_deg else None, now)

    def give_back_aim(self) -> None:
        self._payload.release()

    @property
    def _mission_aims(self) -> bool:
        executor = self._commander.phase.executor
        moves = self._commander.state in (State.APPROACHING, State.FLYING)
        return moves and executor is not None and not executor.diverted

    def _level(self, now: float) -> None:
        """So that the lens is out of the dust, and off the ground."""
        if (gimbal := self._gimbal) and self._commander.drone.has_gimbal:
            pitch = min(max(0.0, gimbal.pitch_deg[0]), gimbal.pitch_deg[1])
            self._payload.hold(math.radians(pitch), 0.0 if gimbal.yaw_deg else None, now)


def _check_range(field: str, degrees: float, span: tuple[float, float]) -> None:
    if not span[0] <= degrees <= span[1]:
        reach = f"from {span[0]:g}° to {span[1]:g}°" if span[0] < span[1] else f"only {span[0]:g}°"
        raise RefusedError(
            "bad_request",
            f"is {degrees:g}°, and the gimbal reaches {reach}",
            field=field,
            remedy="stay within that" + ", or turn the drone with `goto`" * (field == "yaw_deg"),
        )
