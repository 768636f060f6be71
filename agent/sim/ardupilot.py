"""ArduPilot Copter, as its documentation describes it. GUIDED takes the place of offboard."""

import math
from collections.abc import Mapping, Sequence
from typing import ClassVar

from agent.sim import airframe, camera, guided
from agent.sim.autopilot import (
    CRITICAL,
    NEED_NO_POSITION,
    WARNING,
    Result,
    SimulatedAutopilot,
    SimulatedMode,
    Tuning,
)
from agent.sim.control import Target
from agent.sim.drone import Drone
from agent.sim.estimator import Estimator, from_ardupilot, to_ardupilot
from agent.sim.faults import FaultSchedule, Pilot, RefuseOffboard
from agent.sim.parameters import Parameter, Parameters
from agent.sim.vectors import UNSET, ZERO, Vector

# Lengths are in centimetres, but those of FENCE_ in metres.
PARAMETERS = {
    **guided.PARAMETERS,
    **airframe.ARDUPILOT_PARAMETERS,
    **camera.ARDUPILOT_PARAMETERS,
    "ARMING_CHECK": Parameter(1, 0, 2**21),
    "BATT_FS_LOW_ACT": Parameter(0, 0, 2),
    "BATT_LOW_MAH": Parameter(0, 0, 0),
    "BATT_LOW_VOLT": Parameter(14.0, 0, 100),  # For its four cells. The firmware's is 10.5.
    "DISARM_DELAY": Parameter(10, 0, 127),
    "EK3_DRAG_MCOEF": Parameter(0.0, 0, 1),
    "FENCE_ALT_MAX": Parameter(100.0, 1, 1000),
    "FENCE_ALT_MIN": Parameter(-10.0, -100, 100),
    "FENCE_ENABLE": Parameter(0, 0, 1),
    "FENCE_RADIUS": Parameter(300.0, 1, 10_000),
    "FENCE_TYPE": Parameter(7, 0, 15),
    "GUID_OPTIONS": Parameter(0, 0, 255),
    "LAND_ALT_LOW": Parameter(1000, 100, 10_000),
    "LAND_SPEED": Parameter(50, 30, 200),
    "LAND_SPEED_HIGH": Parameter(0, 0, 0),
    "MOT_BAT_VOLT_MAX": Parameter(0.0, 0, 100),
    "RTL_ALT": Parameter(1500, 30, 300_000),
    "RTL_CLIMB_MIN": Parameter(0, 0, 0),
    "RTL_CONE_SLOPE": Parameter(3.0, 0.5, 10),
    "RTL_LOIT_TIME": Parameter(5000, 0, 60_000),
    "RTL_SPEED": Parameter(0, 0, 2000),
}

# STABILIZE, ALT_HOLD, GUIDED, LOITER, RTL, LAND and BRAKE.
_MODES = {
    SimulatedMode.MANUAL: 0,
    SimulatedMode.ALTITUDE: 2,
    SimulatedMode.OFFBOARD: 4,
    SimulatedMode.POSITION: 5,
    SimulatedMode.RETURN: 6,
    SimulatedMode.LAND: 9,
    SimulatedMode.HOLD: 17,
}
_LOW_CHARGE, _EMPTY_VOLTAGE = 0.1, 12.0
_IGNORE_YAW_STICK = 4  # in GUID_OPTIONS


class ArduPilot(SimulatedAutopilot):
    IS_PX4 = False
    MAV_AUTOPILOT = 3
    FIRMWARE_VERSION = 0x040507FF
    CAPABILITIES = 64495
    ARMING_REFUSAL = Result.FAILED
    STREAMS: ClassVar[Mapping[str, float]] = {
        "HEARTBEAT": 1,
        "SYS_STATUS": 2,
        "EXTENDED_SYS_STATE": 2,
        "LOCAL_POSITION_NED": 4,
        "GLOBAL_POSITION_INT": 4,
        "ATTITUDE": 4,
        "ATTITUDE_QUATERNION": 4,
        "EKF_STATUS_REPORT": 2,
        "GPS_RAW_INT": 2,
        "BATTERY_STATUS": 2,
        "ATTITUDE_TARGET": 0,
        "WIND": 0,
        "SYSTEM_TIME": 0,
        "POSITION_TARGET_LOCAL_NED": 0,
        "RC_CHANNELS": 0,
        "HOME_POSITION": 0,
        "GPS_GLOBAL_ORIGIN": 0,
        "AUTOPILOT_VERSION": 0,
    }

    def __init__(self, drone: Drone, estimator: Estimator, faults: FaultSchedule) -> None:
        super().__init__(drone, estimator, faults, Parameters(PARAMETERS, bytewise=False))
        self.mode = SimulatedMode.MANUAL
        self._outside_fence = self._battery_low = self._lands_blind = False

    @property
    def checks_arming(self) -> bool:
        return bool(self.parameters["ARMING_CHECK"])

    def to_wire(self, local: Vector) -> Vector:
        return to_ardupilot(local, self.estimator.origin) if self.estimator.has_gps else local

    def from_wire(self, position: Vector) -> Vector:
        estimator = self.estimator
        return from_ardupilot(position, estimator.origin) if estimator.has_gps else position

    def mode_fields(self) -> tuple[int, int]:
        guided = self.mode not in NEED_NO_POSITION
        return 89 if guided else 81, _MODES[self.mode]

    def request_mode(self, params: Sequence[float]) -> list[Result]:
        for mode, number in _MODES.items():
            if params[1] == number:
                return [self.command_mode(mode)]
        return [Result.FAILED]

    def command_mode(self, mode: SimulatedMode) -> Result:
        refused = mode is SimulatedMode.OFFBOARD and self.faults.active(RefuseOffboard)
        if refused or (self.armed and not self.estimator.valid and mode not in NEED_NO_POSITION):
            self.texts.append((WARNING, "Flight mode change failed"))
            return Result.FAILED
        if mode is not self.mode:
            self.setpoint = None
        self._enter(mode)
        return Result.ACCEPTED

    def arm(self, wanted: bool, force: float) -> Result:
        result = super().arm(wanted, force)
        if wanted and result is not Result.ACCEPTED:
            cause = "checks failed" if self._mode_allows_arming() else "mode not armable"
            self.texts.append((CRITICAL, f"Arm: {cause}"))
        return result

    def take_off(self, altitude: float) -> Result:
        ready = self.armed and not self.in_air and self.mode is SimulatedMode.OFFBOARD
        if not ready or not self.height < altitude < math.inf:
            return Result.FAILED
        self.setpoint = None
        self._climb_to(self.home[2] - altitude)
        return Result.ACCEPTED

    def accept_setpoint(self, setpoint: Target) -> None:
        position, velocity, acceleration = (_whole(group) for group in setpoint[:3])
        if self.mode is not SimulatedMode.OFFBOARD or (position and self._beyond_fence(position)):
            return
        self.taking_off = False  # Even in mid-climb, and before it has left the ground.
        self._navigator.goals = [position] if position else []
        self.setpoint = setpoint._replace(
            position=position or UNSET, velocity=velocity or ZERO, acceleration=acceleration or ZERO
        )
        self._setpoint_time = self.time

    def pilot_acts(self, pilot: Pilot) -> None:
        if not pilot.sticks:
            self.command_mode(SimulatedMode(pilot.mode))

    def _mode_allows_arming(self) -> bool:
        return self.mode not in (SimulatedMode.RETURN, SimulatedMode.LAND, SimulatedMode.HOLD)

    def _wants_to_lift(self) -> bool:
        return self.taking_off

    def _return_height(self, distance: float) -> float:
        return min(self.parameters["RTL_ALT"] / 100, self.parameters["RTL_CONE_SLOPE"] * distance)

    def _beyond_fence(self, position: Vector) -> bool:
        value = self.parameters
        too_high = self.home[2] - position[2] > value["FENCE_ALT_MAX"]
        too_far = math.dist(position[:2], self.home[:2]) > value["FENCE_RADIUS"]
        return bool(value["FENCE_ENABLE"] and int(value["FENCE_TYPE"]) & (too_high + 2 * too_far))

    def _holds_position(self) -> bool:
        return super()._holds_position() and not self._lands_blind

    def _watch(self) -> None:
        outside = self._beyond_fence(self.estimator.position)
        if not self.in_air and self.mode in (
            SimulatedMode.RETURN,
            SimulatedMode.LAND,
            SimulatedMode.HOLD,
        ):
            self._disarm()
        elif not self.estimator.valid and self.mode not in NEED_NO_POSITION:
            self.texts.append((CRITICAL, "EKF Failsafe: changed to LAND Mode"))
            self._enter(SimulatedMode.LAND, failsafe=True)
        elif outside and not self._outside_fence:
            self.texts.append((CRITICAL, "Fence breached"))
            self._enter(SimulatedMode.RETURN, failsafe=True)
        self._outside_fence = outside
        blind = self._lands_blind or not self.estimator.valid
        self._lands_blind = blind and self.mode is SimulatedMode.LAND
        noticed = self.parameters["BATT_LOW_VOLT"] >= _EMPTY_VOLTAGE
        if noticed and self.drone.charge < _LOW_CHARGE and not self._battery_low:
            self._battery_low = True
            self.texts.append((WARNING, "Battery 1 is low"))
            if action := self.parameters["BATT_FS_LOW_ACT"]:
                can_return = action == 2 and self.estimator.valid
                self._enter(
                    SimulatedMode.RETURN if can_return else SimulatedMode.LAND, failsafe=True
                )

    def _follow_setpoint(self, dt: float) -> Target:
        if self.setpoint is None:
            return self._navigate(dt)
        age = self.time - self._setpoint_time
        target, self.setpoint = guided.follow(
            self._navigator, self.setpoint, age, self.parameters, dt
        )
        pilot = self.faults.active(Pilot)
        if (
            pilot
            and pilot.yaw_rate_deg
            and not int(self.parameters["GUID_OPTIONS"]) & _IGNORE_YAW_STICK
        ):
            return target._replace(yaw=math.nan, yaw_rate=math.radians(pilot.yaw_rate_deg))
        return target

    def _read_tuning(self) -> Tuning:
        value = self.parameters
        pace = guided.pace(value)
        return Tuning(
            guided.gains(value),
            pace,
            takeoff_speed=pace.climb,
            takeoff_ramp=0.0,
            land_speed=value["LAND_SPEED"] / 100,
            crawl_speed=value["LAND_SPEED"] / 100,
            slowing_heights=(value["LAND_ALT_LOW"] / 100, value["LAND_ALT_LOW"] / 100 + 1),
            return_speed=value["RTL_SPEED"] / 100 or pace.speed,
            return_pause=value["RTL_LOIT_TIME"] / 1000,
            estimates_wind=value["EK3_DRAG_MCOEF"] > 0,
            disarm_when_idle=value["DISARM_DELAY"],
            disarm_when_landed=value["DISARM_DELAY"],
        )


def _whole(group: Vector) -> Vector | None:
    """Position, velocity and acceleration each count only with all three axes."""
    return None if math.isnan(sum(group)) else group
