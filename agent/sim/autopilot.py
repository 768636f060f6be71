"""What PX4 and ArduPilot have in common: arming, modes, and knowing when it has landed."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from enum import IntEnum, StrEnum
from typing import ClassVar, NamedTuple

from agent.sim.control import CascadeGains, Spin, Target
from agent.sim.drone import Drone
from agent.sim.estimator import Estimator
from agent.sim.faults import FaultSchedule, Pilot, RefuseArming
from agent.sim.navigator import Navigator, Pace
from agent.sim.parameters import Parameters
from agent.sim.vectors import ZERO, Vector, plus, swap_frame

CRITICAL, WARNING, INFO = 2, 4, 6  # Severities of STATUSTEXT.
_FORCE = 21196  # In the second parameter of the arming command.
_SPOOL_UP_TIME = 1.9  # s from arming to the earliest lift-off
_LAND_DETECTION_TIME = 2.0  # s


class SimulatedMode(StrEnum):
    MANUAL = "manual"
    ALTITUDE = "altitude"
    POSITION = "position"
    HOLD = "hold"
    OFFBOARD = "offboard"
    TAKEOFF = "takeoff"
    RETURN = "return"
    LAND = "land"


NEED_NO_POSITION = (SimulatedMode.MANUAL, SimulatedMode.ALTITUDE, SimulatedMode.LAND)


class Result(IntEnum):
    ACCEPTED = 0
    TEMPORARILY_REJECTED = 1
    DENIED = 2
    UNSUPPORTED = 3
    FAILED = 4


class Tuning(NamedTuple):
    """The parameters that both autopilots have, in SI units."""

    gains: CascadeGains
    pace: Pace
    takeoff_speed: float
    takeoff_ramp: float  # s for which the thrust builds up before the drone rises
    land_speed: float
    crawl_speed: float  # in the last metre
    slowing_heights: tuple[float, float]  # between which a landing slows to `land_speed`
    return_speed: float
    return_pause: float  # s above home
    estimates_wind: bool
    disarm_when_idle: float
    disarm_when_landed: float


class SimulatedAutopilot(ABC):
    """Turns commands and setpoints into the controller's target, in the estimator's frame."""

    MAV_AUTOPILOT: ClassVar[int]
    FIRMWARE_VERSION: ClassVar[int]
    CAPABILITIES: ClassVar[int]
    STREAMS: ClassVar[Mapping[str, float]]  # Every message it has, and the default rate in Hz.
    ARMING_REFUSAL: ClassVar[Result]
    IS_PX4: ClassVar[bool]

    def __init__(
        self, drone: Drone, estimator: Estimator, faults: FaultSchedule, parameters: Parameters
    ) -> None:
        self.drone, self.estimator = drone, estimator
        self.faults, self.parameters = faults, parameters
        self.time = 0.0
        self.booted_at = 1.8e9  # seconds since 1970
        self.mode = SimulatedMode.HOLD
        self.armed = self.in_air = self.failsafe = self.taking_off = self.landing = False
        self.has_pilot = self._home_is_set = False
        self.home = estimator.position
        self.setpoint: Target | None = None
        self.spin: Spin | None = None  # in place of the setpoint, if it came later
        self.texts: list[tuple[int, str]] = []
        self._setpoint_time = self._armed_time = self._touchdown_time = -math.inf
        self._lift_time = self._settled_for = self._paused_for = 0.0
        self._navigator = self._navigator_from_here()
        self.retune()

    @abstractmethod
    def mode_fields(self) -> tuple[int, int]:
        """HEARTBEAT's base_mode, without the armed bit, and custom_mode."""

    @abstractmethod
    def request_mode(self, params: Sequence[float]) -> list[Result]:
        """Act on DO_SET_MODE. Each result is sent as an acknowledgement."""

    @abstractmethod
    def take_off(self, altitude: float) -> Result: ...

    @abstractmethod
    def command_mode(self, mode: SimulatedMode) -> Result:
        """Enter `mode` at someone's request, if that is possible now."""

    @abstractmethod
    def accept_setpoint(self, setpoint: Target) -> None: ...

    @abstractmethod
    def pilot_acts(self, pilot: Pilot) -> None: ...

    @abstractmethod
    def _read_tuning(self) -> Tuning: ...

    @abstractmethod
    def _mode_allows_arming(self) -> bool: ...

    @abstractmethod
    def _return_height(self, distance: float) -> float:
        """The least height at which it flies home from this far away."""

    @abstractmethod
    def _watch(self) -> None:
        """Apply the failsafes. Called while armed."""

    @abstractmethod
    def _follow_setpoint(self, dt: float) -> Target: ...

    @abstractmethod
    def _wants_to_lift(self) -> bool: ...

    def accept_spin(self, spin: Spin) -> None:
        """Only PX4's rate control is modelled."""
        if self.IS_PX4:
            self.spin, self._setpoint_time = spin, self.time

    def retune(self) -> None:
        self._tuning = self._read_tuning()
        self.drone.tune(self._tuning.gains)

    @property
    def height(self) -> float:
        return self.home[2] - self.estimator.position[2]

    @property
    def estimates_wind(self) -> bool:
        return self._tuning.estimates_wind and self.in_air

    @property
    def armable(self) -> bool:
        refusal = self.faults.active(RefuseArming)
        healthy = self.estimator.valid and not self.drone.crashed and self.drone.charge > 0.07
        return healthy and (refusal is None or refusal.unannounced)

    def arm(self, wanted: bool, force: float) -> Result:
        if wanted and not self.armed:
            if (
                not self.armable
                or not self._mode_allows_arming()
                or self.faults.active(RefuseArming)
            ):
                return self.ARMING_REFUSAL
            self.armed, self._armed_time, self._touchdown_time = True, self.time, -math.inf
            if not self._home_is_set:
                self.home = self.estimator.position
        elif not wanted and self.armed:
            if self.in_air and force != _FORCE:
                return self.ARMING_REFUSAL
            self._disarm()
        return Result.ACCEPTED

    def set_home(self, home: Vector) -> Result:
        self.home, self._home_is_set = home, True
        return Result.ACCEPTED

    def go_to(self, goal: Vector) -> Result:
        """A ground station's destination."""
        result = self.command_mode(SimulatedMode.HOLD if self.IS_PX4 else SimulatedMode.OFFBOARD)
        if result is Result.ACCEPTED and self.in_air:
            self._navigator.goals = [goal]
            self.setpoint = self.setpoint if self.IS_PX4 else None
        return result

    def to_wire(self, local: Vector) -> Vector:
        """From the estimator's frame to the one that MAVLink's local positions are in."""
        return local

    def from_wire(self, position: Vector) -> Vector:
        return position

    @property
    def checks_arming(self) -> bool:
        return True

    def frame_jumped(self, shift: Vector, moves_origin: bool) -> None:
        """Targets already held move with the frame. The next setpoint is taken as it comes."""
        self._navigator.shift(shift)
        if self.setpoint:
            self.setpoint = self.setpoint._replace(position=plus(self.setpoint.position, shift))
        if moves_origin:
            self.home = plus(self.home, shift)

    def step(self, now: float, dt: float) -> Target | Spin | None:
        """The target for the next `dt` seconds, or None to give no thrust."""
        self.time = now
        if self.armed:
            self._watch()
        if not self.armed:
            self.in_air = self.in_air and not self.drone.on_ground
            return None
        if not self.in_air and not self._leave_ground():
            return None
        if self.spin and self.mode is SimulatedMode.OFFBOARD:
            return self.spin
        target = (
            self._follow_setpoint(dt) if self.mode is SimulatedMode.OFFBOARD else self._navigate(dt)
        )
        self._detect_landing(target, dt)
        if not self._holds_position():
            # It stays level and drifts.
            position, velocity, acceleration, yaw, yaw_rate = target
            nan = math.nan
            level = (0.0, 0.0, acceleration[2])
            return Target((nan, nan, position[2]), (nan, nan, velocity[2]), level, yaw, yaw_rate)
        return target

    def _holds_position(self) -> bool:
        by_hand = self.mode in (SimulatedMode.MANUAL, SimulatedMode.ALTITUDE)
        return self.estimator.valid and not by_hand

    def _enter(self, mode: SimulatedMode, failsafe: bool = False) -> None:
        self.failsafe = failsafe
        if mode is self.mode:
            return
        self.mode, self.landing, self.taking_off = mode, mode is SimulatedMode.LAND, False
        self._navigator = self._navigator_from_here()
        if mode is SimulatedMode.RETURN:
            self._paused_for = 0.0
            down = self.home[2] - max(self.height, self._return_height(self._distance_from_home()))
            self._navigator.goals = [(math.nan, math.nan, down), (*self.home[:2], down)]

    def _climb_to(self, down: float) -> None:
        self._navigator = self._navigator_from_here()
        self._navigator.goals = [(math.nan, math.nan, min(down, self.estimator.position[2]))]
        self.taking_off = True

    def _disarm(self) -> None:
        self.armed = self.failsafe = self.taking_off = self.landing = False

    def _navigator_from_here(self) -> Navigator:
        return Navigator(self.estimator.position, self.drone.velocity, self.drone.yaw)

    def _distance_from_home(self) -> float:
        return math.dist(self.home[:2], self.estimator.position[:2])

    def _leave_ground(self) -> bool:
        if self._wants_to_lift() and not self.drone.crashed:
            self.in_air = self.time - self._armed_time >= _SPOOL_UP_TIME
            self._lift_time, self._settled_for = self.time, 0.0
            return self.in_air
        landed = self._touchdown_time > self._armed_time
        patience = self._tuning.disarm_when_landed if landed else self._tuning.disarm_when_idle
        if 0 < patience < self.time - max(self._armed_time, self._touchdown_time):
            self._disarm()
        return False

    def _navigate(self, dt: float) -> Target:
        navigator, pace, velocity = self._navigator, self._tuning.pace, ZERO
        arrived = navigator.arrived(self.estimator.position)
        if self.taking_off:
            ramping = self.time - self._lift_time < self._tuning.takeoff_ramp
            pace = pace._replace(climb=0.0 if ramping else self._tuning.takeoff_speed)
            self.taking_off = ramping or not arrived
        elif self.mode is SimulatedMode.RETURN and not self.landing:
            pace = pace._replace(speed=self._tuning.return_speed)
            self._paused_for += dt * arrived
            if self._paused_for > self._tuning.return_pause:
                navigator.goals, self.landing = [(*self.home[:2], math.nan)], True
        if self.landing:
            velocity = (0.0, 0.0, self._landing_speed())
        elif self.mode is SimulatedMode.POSITION and (pilot := self.faults.active(Pilot)):
            velocity = swap_frame(pilot.velocity)
        return navigator.step(pace, dt, velocity)

    def _landing_speed(self) -> float:
        tuning = self._tuning
        if self.mode not in (SimulatedMode.LAND, SimulatedMode.RETURN) or not self.estimator.valid:
            return tuning.land_speed  # A blind descent.
        if self.height < 1:
            return tuning.crawl_speed
        lower, upper = tuning.slowing_heights
        high = max(0.0, min(1.0, (self.height - lower) / (upper - lower)))
        return high * tuning.pace.descent + (1 - high) * tuning.land_speed

    def _detect_landing(self, target: Target, dt: float) -> None:
        pressing = target.velocity[2] > 0.1 or target.position[2] > self.estimator.position[2] + 0.1
        settled = self.drone.on_ground and (pressing or self.drone.crashed)
        self._settled_for = self._settled_for + dt if settled else 0.0
        if self._settled_for >= _LAND_DETECTION_TIME:
            self.in_air = self.taking_off = False
            self._touchdown_time = self.time
            self._navigator = self._navigator_from_here()
