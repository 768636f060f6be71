"""PX4 1.16 on a multicopter with no radio control, until a pilot appears."""

import math
from collections.abc import Mapping, Sequence
from typing import ClassVar

from agent.sim import airframe, camera
from agent.sim.autopilot import NEED_NO_POSITION, Result, SimulatedAutopilot, SimulatedMode, Tuning
from agent.sim.control import CascadeGains, Target
from agent.sim.drone import Drone
from agent.sim.estimator import Estimator
from agent.sim.faults import FaultSchedule, Pilot, RefuseOffboard
from agent.sim.navigator import Pace
from agent.sim.parameters import Parameter, Parameters

PARAMETERS = {
    **airframe.PX4_PARAMETERS,
    **camera.PX4_PARAMETERS,
    "BAT_CRIT_THR": Parameter(0.07, 0, 1),
    "BAT_EMERGEN_THR": Parameter(0.05, 0, 1),
    "BAT_LOW_THR": Parameter(0.15, 0, 1),
    "CBRK_FLIGHTTERM": Parameter(121212, 0, 121212),
    "COM_DISARM_LAND": Parameter(2.0, -1, 1000),
    "COM_DISARM_PRFLT": Parameter(10.0, -1, 1000),
    "COM_LOW_BAT_ACT": Parameter(0, 0, 3),
    "COM_OBL_RC_ACT": Parameter(0, 0, 7),
    "COM_OF_LOSS_T": Parameter(1.0, 0, 60),
    "COM_RCL_EXCEPT": Parameter(0, 0, 31),
    "COM_RC_IN_MODE": Parameter(1, 0, 4),
    "COM_RC_OVERRIDE": Parameter(1, 0, 3),
    "EKF2_DRAG_CTRL": Parameter(0, 0, 1),
    "FD_FAIL_P": Parameter(60, 0, 180),
    "FD_FAIL_R": Parameter(60, 0, 180),
    "GF_ACTION": Parameter(2, 0, 5),
    "GF_MAX_HOR_DIST": Parameter(0.0, 0, 10_000),
    "GF_MAX_VER_DIST": Parameter(0.0, 0, 10_000),
    "MC_AIRMODE": Parameter(0, 0, 2),
    "MC_PITCHRATE_MAX": Parameter(220.0, 1, 1800),
    "MC_PITCH_P": Parameter(6.5, 0, 12),
    "MC_ROLLRATE_MAX": Parameter(220.0, 1, 1800),
    "MC_ROLL_P": Parameter(6.5, 0, 12),
    "MC_YAWRATE_I": Parameter(0.1, 0, 1),
    "MC_YAWRATE_K": Parameter(1.0, 0.01, 5),
    "MC_YAWRATE_MAX": Parameter(200.0, 1, 1800),
    "MC_YAWRATE_P": Parameter(0.0, 0, 0.6),  # 0 stands for a tuned loop; PX4's default is 0.2
    "MC_YAW_P": Parameter(2.8, 0, 5),
    "MIS_TAKEOFF_ALT": Parameter(2.5, 0, 1000),
    "MPC_ACC_DECOUPLE": Parameter(1, 0, 1),
    "MPC_ACC_DOWN_MAX": Parameter(3.0, 0.1, 15),
    "MPC_ACC_HOR": Parameter(3.0, 0.1, 15),
    "MPC_ACC_HOR_MAX": Parameter(5.0, 0.1, 15),
    "MPC_ACC_UP_MAX": Parameter(4.0, 0.1, 15),
    "MPC_JERK_AUTO": Parameter(4.0, 1, 80),
    "MPC_LAND_ALT1": Parameter(10.0, 6, 122),
    "MPC_LAND_CRWL": Parameter(0.3, 0.2, 10),
    "MPC_LAND_SPEED": Parameter(0.7, 0.2, 10),
    "MPC_THR_MAX": Parameter(1.0, 0.1, 1),
    "MPC_THR_MIN": Parameter(0.12, 0, 1),
    "MPC_TILTMAX_AIR": Parameter(45.0, 1, 89),
    "MPC_TKO_RAMP_T": Parameter(3.0, 0, 5),
    "MPC_TKO_SPEED": Parameter(1.5, 0.1, 10),
    "MPC_XY_CRUISE": Parameter(5.0, 0.1, 50),
    "MPC_XY_P": Parameter(0.95, 0, 2),
    "MPC_XY_VEL_D_ACC": Parameter(0.2, 0, 2),
    "MPC_XY_VEL_I_ACC": Parameter(0.4, 0, 60),
    "MPC_XY_VEL_MAX": Parameter(12.0, 0.1, 50),
    "MPC_XY_VEL_P_ACC": Parameter(1.8, 0.1, 5),
    "MPC_Z_P": Parameter(1.0, 0, 2),
    "MPC_Z_VEL_I_ACC": Parameter(2.0, 0, 3),
    "MPC_Z_VEL_MAX_DN": Parameter(1.5, 0.1, 50),
    "MPC_Z_VEL_MAX_UP": Parameter(3.0, 0.1, 50),
    "MPC_Z_VEL_P_ACC": Parameter(4.0, 0.1, 15),
    "MPC_Z_V_AUTO_DN": Parameter(1.5, 0.5, 4),
    "MPC_Z_V_AUTO_UP": Parameter(3.0, 0.5, 8),
    "NAV_DLL_ACT": Parameter(0, 0, 6),
    "NAV_RCL_ACT": Parameter(2, 1, 6),
    "NAV_ACC_RAD": Parameter(2.0, 0.05, 200),
    "RTL_CONE_ANG": Parameter(45, 0, 90),
    "RTL_LAND_DELAY": Parameter(0.0, 0, 300),
    "RTL_MIN_DIST": Parameter(10.0, 0, 1000),
    "RTL_RETURN_ALT": Parameter(30.0, 0, 1000),
}

# Main mode, sub-mode and HEARTBEAT's base_mode.
_MODES = {
    SimulatedMode.MANUAL: (1, 0, 65),
    SimulatedMode.ALTITUDE: (2, 0, 81),
    SimulatedMode.POSITION: (3, 0, 81),
    SimulatedMode.TAKEOFF: (4, 2, 29),
    SimulatedMode.HOLD: (4, 3, 29),
    SimulatedMode.RETURN: (4, 5, 29),
    SimulatedMode.LAND: (4, 6, 29),
    SimulatedMode.OFFBOARD: (6, 0, 17),
}
_AUTO = 4
_PILOTED = (SimulatedMode.MANUAL, SimulatedMode.ALTITUDE, SimulatedMode.POSITION)
# The real Take-off begins without GPS, but counts from a global altitude and ends in Hold.
_NEED_GPS = (SimulatedMode.HOLD, SimulatedMode.RETURN, SimulatedMode.TAKEOFF)
# By the value of COM_OBL_RC_ACT and of GF_ACTION. None stops the motors.
_ON_OFFBOARD_LOSS = (
    *reversed(_PILOTED),
    SimulatedMode.RETURN,
    SimulatedMode.LAND,
    SimulatedMode.HOLD,
    None,
    None,
)
_ON_FENCE_BREACH = {2: SimulatedMode.HOLD, 3: SimulatedMode.RETURN, 4: None, 5: SimulatedMode.LAND}


class Px4(SimulatedAutopilot):
    """A failsafe overrides the intended mode, which comes back unasked once the cause has gone."""

    IS_PX4 = True
    MAV_AUTOPILOT = 12
    FIRMWARE_VERSION = 0x011000FF
    CAPABILITIES = 59647
    ARMING_REFUSAL = Result.TEMPORARILY_REJECTED
    STREAMS: ClassVar[Mapping[str, float]] = {
        "HEARTBEAT": 1,
        "SYS_STATUS": 5,
        "SYSTEM_TIME": 1,
        "EXTENDED_SYS_STATE": 5,
        "LOCAL_POSITION_NED": 30,
        "GLOBAL_POSITION_INT": 50,
        "ODOMETRY": 30,
        "ATTITUDE": 50,
        "ATTITUDE_QUATERNION": 50,
        "ATTITUDE_TARGET": 10,
        "ESTIMATOR_STATUS": 1,
        "GPS_RAW_INT": 8,
        "BATTERY_STATUS": 0.5,
        "HOME_POSITION": 0.5,
        "WIND_COV": 10,
        "RC_CHANNELS": 20,
        "MANUAL_CONTROL": 0,
        "GPS_GLOBAL_ORIGIN": 0,
        "AUTOPILOT_VERSION": 0,
    }

    def __init__(self, drone: Drone, estimator: Estimator, faults: FaultSchedule) -> None:
        super().__init__(drone, estimator, faults, Parameters(PARAMETERS, bytewise=True))
        self._outside_fence = False
        self._battery_action: SimulatedMode | None = None
        self._intended = self._mode_after_disarming = SimulatedMode.HOLD
        self._forced: SimulatedMode | None = (
            None  # By the fence or the battery, until a mode is chosen.
        )

    @property
    def armable(self) -> bool:
        return super().armable and (
            self._can_fly(self.mode) if self.armed else self._mode_allows_arming()
        )

    def mode_fields(self) -> tuple[int, int]:
        main, sub, base = _MODES[self.mode]
        return base, main << 16 | sub << 24

    def request_mode(self, params: Sequence[float]) -> list[Result]:
        # The first acknowledgement is sent before anything has been checked.
        for mode, (main, sub, _) in _MODES.items():
            if params[1] == main and (main != _AUTO or params[2] == sub):
                if mode is SimulatedMode.TAKEOFF:
                    return [Result.ACCEPTED, self.take_off(math.nan)]
                return [Result.ACCEPTED, self.command_mode(mode)]
        return [Result.ACCEPTED, Result.ACCEPTED]  # Even for a mode that does not exist.

    def command_mode(self, mode: SimulatedMode) -> Result:
        refused = mode is SimulatedMode.OFFBOARD and self.faults.active(RefuseOffboard)
        if refused or (self.armed and not self._can_fly(mode)):
            return Result.TEMPORARILY_REJECTED
        if mode not in (SimulatedMode.TAKEOFF, SimulatedMode.RETURN, SimulatedMode.LAND):
            self._mode_after_disarming = mode
        self._intended, self._forced = mode, None
        self._enter(mode)
        return Result.ACCEPTED

    def take_off(self, altitude: float) -> Result:
        result = self.command_mode(SimulatedMode.TAKEOFF)
        if result is Result.ACCEPTED:
            default = self.estimator.position[2] - self.parameters["MIS_TAKEOFF_ALT"]
            given = math.isfinite(altitude)
            self._climb_to(self.estimator.origin.alt - altitude if given else default)
        return result

    def accept_setpoint(self, setpoint: Target) -> None:
        self.setpoint, self.spin, self._setpoint_time = setpoint, None, self.time

    def pilot_acts(self, pilot: Pilot) -> None:
        override_bit = 2 if self.mode is SimulatedMode.OFFBOARD else 1
        if not pilot.sticks:
            self.command_mode(SimulatedMode(pilot.mode))
        elif self.armed and int(self.parameters["COM_RC_OVERRIDE"]) & override_bit:
            self.command_mode(SimulatedMode.POSITION)

    def _can_fly(self, mode: SimulatedMode) -> bool:
        if mode in _PILOTED and not self.has_pilot:
            return False
        if mode is SimulatedMode.OFFBOARD and not self._has_setpoints():
            return False
        return self._is_located_for(mode)

    def _is_located_for(self, mode: SimulatedMode) -> bool:
        if mode in _NEED_GPS and not self.estimator.has_gps:
            return False
        by_rates = mode is SimulatedMode.OFFBOARD and self.spin is not None
        return self.estimator.valid or mode in NEED_NO_POSITION or by_rates

    def _has_setpoints(self) -> bool:
        return self.time - self._setpoint_time <= self.parameters["COM_OF_LOSS_T"]

    def _mode_allows_arming(self) -> bool:
        return self.mode not in (SimulatedMode.RETURN, SimulatedMode.LAND) and self._can_fly(
            self.mode
        )

    def _return_height(self, distance: float) -> float:
        cone = math.tan(math.radians(self.parameters["RTL_CONE_ANG"]))
        height, radius = self.parameters["RTL_RETURN_ALT"], self.parameters["NAV_ACC_RAD"]
        if cone and distance <= radius:
            return min(height, 2 * distance)
        if cone and distance <= self.parameters["RTL_MIN_DIST"]:
            return min(height, max(distance / cone, 2 * radius))
        return height

    def _watch(self) -> None:
        if self.mode is SimulatedMode.TAKEOFF and not self.taking_off:
            self.mode = self._intended = self._mode_after_disarming = SimulatedMode.HOLD
        self._watch_fence()
        self._watch_battery()
        mode: SimulatedMode | None = self._forced or self._intended
        if mode is SimulatedMode.OFFBOARD and not self._can_fly(mode):
            mode = _ON_OFFBOARD_LOSS[int(self.parameters["COM_OBL_RC_ACT"])]
        if mode is None or not self.armed:
            self._disarm()
            return
        if not self._is_located_for(mode):
            by_hand = self.has_pilot and not self.estimator.valid
            mode = SimulatedMode.ALTITUDE if by_hand else SimulatedMode.LAND
        self._enter(mode, failsafe=mode is not self._intended)
        if mode in _PILOTED:
            self.landing = not self.has_pilot  # With no sticks to read, the drone sinks.

    def _watch_fence(self) -> None:
        radius, ceiling = self.parameters["GF_MAX_HOR_DIST"], self.parameters["GF_MAX_VER_DIST"]
        outside = 0 < radius < self._distance_from_home() or 0 < ceiling < self.height
        action = int(self.parameters["GF_ACTION"])
        if outside and not self._outside_fence and action in _ON_FENCE_BREACH:
            self._forced = _ON_FENCE_BREACH[action]
            self.armed = self._forced is not None
        self._outside_fence = outside

    def _watch_battery(self) -> None:
        setting, action = self.parameters["COM_LOW_BAT_ACT"], None
        if setting and self.drone.charge < self.parameters["BAT_CRIT_THR"]:
            emergency = self.drone.charge < self.parameters["BAT_EMERGEN_THR"]
            action = (
                SimulatedMode.LAND
                if setting == 2 or (setting == 3 and emergency)
                else SimulatedMode.RETURN
            )
        if action and action is not self._battery_action:
            self._forced = action
        self._battery_action = action

    def _disarm(self) -> None:
        super()._disarm()
        self._intended, self._forced = self._mode_after_disarming, None
        self._enter(self._intended)

    def _follow_setpoint(self, dt: float) -> Target:
        assert self.setpoint is not None  # Offboard cannot be flown without one.
        return self.setpoint

    def _wants_to_lift(self) -> bool:
        if self.mode is not SimulatedMode.OFFBOARD or self.setpoint is None:
            return self.taking_off
        position, velocity, acceleration, _, _ = self.setpoint
        above = position[2] < self.estimator.position[2] - 0.05
        return above or velocity[2] < 0 or acceleration[2] < 0

    def _read_tuning(self) -> Tuning:
        value = self.parameters
        gains = CascadeGains(
            horizontal_p=value["MPC_XY_P"],
            horizontal_velocity_p=value["MPC_XY_VEL_P_ACC"],
            horizontal_velocity_i=value["MPC_XY_VEL_I_ACC"],
            horizontal_velocity_d=value["MPC_XY_VEL_D_ACC"],
            vertical_p=value["MPC_Z_P"],
            vertical_velocity_p=value["MPC_Z_VEL_P_ACC"],
            vertical_velocity_i=value["MPC_Z_VEL_I_ACC"],
            roll_p=value["MC_ROLL_P"],
            pitch_p=value["MC_PITCH_P"],
            yaw_p=value["MC_YAW_P"],
            max_speed=value["MPC_XY_VEL_MAX"],
            max_climb=value["MPC_Z_VEL_MAX_UP"],
            max_descent=value["MPC_Z_VEL_MAX_DN"],
            max_tilt=math.radians(value["MPC_TILTMAX_AIR"]),
            max_roll_rate=math.radians(value["MC_ROLLRATE_MAX"]),
            max_pitch_rate=math.radians(value["MC_PITCHRATE_MAX"]),
            max_yaw_rate=math.radians(value["MC_YAWRATE_MAX"]),
            min_throttle=value["MPC_THR_MIN"],
            max_throttle=value["MPC_THR_MAX"],
            tilt_ignores_climb=value["MPC_ACC_DECOUPLE"],
            yaw_rate_p=value["MC_YAWRATE_K"] * value["MC_YAWRATE_P"],
            yaw_rate_i=value["MC_YAWRATE_K"] * value["MC_YAWRATE_I"],
        )
        pace = Pace(
            speed=min(value["MPC_XY_CRUISE"], gains.max_speed),
            climb=min(value["MPC_Z_V_AUTO_UP"], gains.max_climb),
            descent=min(value["MPC_Z_V_AUTO_DN"], gains.max_descent),
            acceleration=value["MPC_ACC_HOR"],
            vertical_acceleration=min(value["MPC_ACC_UP_MAX"], value["MPC_ACC_DOWN_MAX"]),
            jerk=value["MPC_JERK_AUTO"],
            vertical_jerk=value["MPC_JERK_AUTO"],
        )
        return Tuning(
            gains,
            pace,
            takeoff_speed=min(value["MPC_TKO_SPEED"], gains.max_climb),
            takeoff_ramp=value["MPC_TKO_RAMP_T"],
            land_speed=value["MPC_LAND_SPEED"],
            crawl_speed=value["MPC_LAND_CRWL"],
            slowing_heights=(5.0, value["MPC_LAND_ALT1"]),
            return_speed=pace.speed,
            return_pause=value["RTL_LAND_DELAY"],
            estimates_wind=bool(value["EKF2_DRAG_CTRL"]),
            disarm_when_idle=value["COM_DISARM_PRFLT"],
            disarm_when_landed=value["COM_DISARM_LAND"],
        )
