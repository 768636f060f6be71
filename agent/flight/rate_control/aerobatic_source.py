"""One run of an aerobatic plan, from a hover under the autopilot's position control to another.

The rate controller starts from the attitude, throttle and position error that it finds, and hands
back the wind that it has learnt. So neither switch is felt.
"""

import enum
import math

import numpy as np

from agent.flight.context import FlightContext
from agent.flight.failsafe.causes import Cause
from agent.flight.guidance.aerobatic_timeline import Timeline
from agent.flight.mission.placed import PlacedMission
from agent.flight.rate_control import controller, preflight, throttle
from agent.flight.rate_control.drift import Drift
from agent.flight.rate_control.predictor import Pose, Predictor
from agent.flight.setpoint_source import SetpointSource
from agent.flight.types.outputs import RateSetpoint
from agent.flight.types.refusal import RefusedError
from planners.base.compiled import Floats
from planners.pipeline.aerobatic.plan import AerobaticPlan
from planners.trajectory.piecewise import CHANNELS, ORDERS, PITCH, UP, YAW
from planners.vehicle.description import RateControl
from planners.vehicle.rigid_motion import ATTITUDE, POSITION, heading_yaw
from planners.vehicle.rotation import about, axes, multiply

_SETTLING, _PATIENCE = 1.0, 5.0  # s of standstill, and after which a drift will do
_DRIFT = 1.0  # m/s
_LEAD_IN, _LEAD_OUT = 1.0, 1.0  # s of hovering by rates
_BLIND = 0.15  # s without an attitude or a position
_UPSET_DISTANCE, _UPSET_TILT = 1.25, math.radians(75)
_LEAST_SAG = 0.4  # m below the plan that are an upset, however low it flies
_RECOVERED_SPEED = 0.4  # m/s
_LONGEST_RECOVERY = 6.0  # s
_RECOVERY_HEIGHT = 1.5  # m above the ground, and half as much above a floor
_DISTURBANCE_MEMORY = 4.0  # s: about what the autopilot's integrator needs to take up the wind
_LEAST_SHARE = 0.02  # of full thrust
_FASTEST_RATES = (12.0, 12.0, 4.0)  # rad/s, where the vehicle file has no limit


class Stage(enum.Enum):
    SETTLING = enum.auto()
    TRACKING = enum.auto()
    RECOVERING = enum.auto()
    OVER = enum.auto()


class AerobaticSource(SetpointSource):
    """`rate_setpoint` is None while the autopilot holds the position.

    `state` is where the drone should have been when the latest telemetry left it.
    """

    disturbance: Floats

    def __init__(self, placed: PlacedMission, plan: AerobaticPlan, control: RateControl) -> None:
        self._placed, self._plan, self._control = placed, plan, control
        self._body, self._gains = plan.envelope.body, controller.gains_for(control)
        self._fastest = np.array(plan.vehicle.limits.body_rate or _FASTEST_RATES)
        self._timeline = Timeline(plan, placed.entry)
        self._timeline.find_early_exits(lambda path: not placed.surroundings.breach(path))
        self._predictor: Predictor
        self._drift = Drift()
        self._needed_thrust = preflight.peak_thrust(plan)
        self._ground = placed.ground_under(placed.mission.polyline.positions)
        self._clock, self._waited, self._recovering_for = -_LEAD_IN, 0.0, 0.0
        self._hovering = throttle.hovering_share(plan.vehicle, control)
        self._first_error = np.zeros(3)
        self.stage = Stage.SETTLING
        self.rate_setpoint: RateSetpoint | None = None
        self.disturbance, self.offset = np.zeros(3), np.zeros(3)
        self.state = self.on_path = np.zeros((ORDERS, CHANNELS))
        self.state[0, PITCH] = plan.trajectory.coefficients[0, PITCH, 0]
        self.time, self.scale = self._timeline.plan_time(self._clock), 0.0
        _fill(self.state, self._timeline.at(self._clock))

    @property
    def at_rest(self) -> bool:
        return self.stage in (Stage.SETTLING, Stage.OVER)

    @property
    def at_end(self) -> bool:
        return self.stage is Stage.OVER and self.time >= self._plan.duration

    @property
    def has_left_path(self) -> bool:
        return self.stage is not Stage.SETTLING and not self.at_end

    @property
    def takes_splice(self) -> bool:
        return self.at_rest

    def coast(self, seconds: float) -> None:
        """It is asked to only while it hovers."""

    def state_in(self, seconds: float) -> Floats:
        state = self.state.copy()
        if self.stage is Stage.TRACKING:
            _fill(state, self._timeline.at(self._clock + seconds - self._control.link_delay))
        return state

    def nudge(self, right: float, up: float, corridor: float) -> None:
        raise RefusedError("aerobatic", "a plan that is flown by body rates takes no `nudge`")

    def stop(self) -> dict[str, float]:
        """The seconds until braking begins, and until the rest."""
        if self.stage is not Stage.TRACKING:
            return {}
        control, timeline = self._control, self._timeline
        # What has been fed forward already cannot be taken back.
        timeline.stop(self._clock + control.link_delay + max(control.rate_lag, control.motor_lag))
        clocks = {"brakes_in": timeline.brakes_at or 0.0, "at_rest_in": timeline.end}
        return {name: round(max(at - max(self._clock, 0), 0.0), 2) for name, at in clocks.items()}

    def advance(self, context: FlightContext, scale: float) -> None:
        go = scale > 0
        if not go:
            self.stop()
        self._drift.update(context.drone)
        age = context.now - min(context.drone.oriented_at, context.drone.located_at)
        if self.stage is Stage.SETTLING:
            if age <= _BLIND:
                self._settle(context, go)
            elif go and age > _SETTLING:
                context.fail(Cause.BLIND, f"the latest is {age:.1f} s old")
        elif self.stage is Stage.OVER:
            self.disturbance = self.disturbance * math.exp(-context.elapsed / _DISTURBANCE_MEMORY)
        elif age > _BLIND:
            context.fail(Cause.BLIND, f"the latest is {age * 1000:.0f} ms old")
            self.end_rate_control(context)
        else:
            self._clock += context.elapsed
            self._steer(context, self._predictor.predict(self._sensed(context), context.now))

    def end_rate_control(self, context: FlightContext) -> None:
        """Leave it to the autopilot's position controller to hold the place last known."""
        self._hover_at(np.array(self._placed.frame.from_local(context.drone.position)))
        self._end()

    def _settle(self, context: FlightContext, go: bool) -> None:
        drone, control = context.drone, self._control
        self._waited = self._waited + context.elapsed if go else 0.0
        if drone.throttle is not None:
            share = throttle.share_at(drone.throttle, control)
            self._hovering += (share - self._hovering) * min(5 * context.elapsed, 1.0)
        still = min(self._waited, context.now - context.estimates.standstill.moved_at) >= _SETTLING
        if not (still or (self._waited > _PATIENCE and drone.speed < _DRIFT)):
            return
        hover = self._sensed(context)
        self._predictor = Predictor(control, self._body, hover, max(self._hovering, _LEAST_SHARE))
        if (strength := self._predictor.full_thrust / self._needed_thrust) < 1:
            context.fail(
                Cause.UNDERPOWERED,
                f"hovering shows {strength:.0%} of the thrust that it needs; correct mass, "
                "rotor_thrust and thrust_curve in the vehicle file",
            )
            self.stage = Stage.OVER
            return
        self._first_error = hover.position - self.state[0, : UP + 1]
        self.stage = Stage.TRACKING
        self._steer(context, self._predictor.predict(hover, context.now))

    def _steer(self, context: FlightContext, pose: Pose) -> None:
        predictor = self._predictor
        demand = self._track(context, pose) if self.stage is Stage.TRACKING else None
        if demand is None:
            demand = self._recover(context, pose)
        rates = demand.rates.clip(-self._fastest, self._fastest)
        share = min(max(demand.thrust / predictor.full_thrust, _LEAST_SHARE), 1.0)
        if not math.isfinite(rates.sum() + share):
            context.fail(Cause.BLIND, "it makes no sense")
            self.end_rate_control(context)
        elif self.stage is Stage.OVER:
            self.disturbance = predictor.disturbance
        else:
            predictor.note(rates, share)
            roll, pitch, yaw = rates.tolist()
            self.rate_setpoint = RateSetpoint(
                (roll, pitch, yaw), throttle.throttle_for(share, self._control)
            )

    def _track(self, context: FlightContext, pose: Pose) -> controller.Demand | None:
        control, timeline = self._control, self._timeline
        arrival, shown = self._clock + control.link_delay, self._clock - control.link_delay
        reference = controller.Reference(
            *(timeline.at(arrival + lead) for lead in (0, control.rate_lag, control.motor_lag))
        )
        left = min(max(-arrival / _LEAD_IN, 0.0), 1.0)
        reference.state[POSITION] += self._first_error * left * left * (3 - 2 * left)
        if upset := self._upset(pose, reference.state):
            context.fail(Cause.UPSET, upset)
            self.stage = Stage.RECOVERING
            return None
        _fill(self.state, timeline.at(shown))
        self.time = timeline.plan_time(shown)
        self.scale = (timeline.plan_time(shown + 0.01) - self.time) / 0.01
        if self._clock > timeline.end + _LEAD_OUT:
            self._end()
        return controller.track(
            pose, reference, self._predictor.disturbance, self._body, self._gains
        )

    def _upset(self, pose: Pose, state: Floats) -> str:
        error = pose.position - state[POSITION]
        planned, actual = axes(np.array([state[ATTITUDE], pose.attitude]))[:, 2]
        if (tilt := math.acos(min(max(planned @ actual, -1.0), 1.0))) > _UPSET_TILT:
            return f"its attitude is {math.degrees(tilt):.0f}° off"
        if -error[UP] > max((state[UP] - self._ground) / 2, _LEAST_SAG):
            return f"it is {-error[UP]:.1f} m too low"
        distance = math.hypot(*error)
        return f"it is {distance:.1f} m off" if distance > _UPSET_DISTANCE else ""

    def _recover(self, context: FlightContext, pose: Pose) -> controller.Demand:
        floor, ceiling = self._placed.surroundings.heights()
        lowest = min(max(self._ground + _RECOVERY_HEIGHT, floor + _RECOVERY_HEIGHT / 2), ceiling)
        self._recovering_for += context.elapsed
        self._hover_at(pose.position)
        self.state[0, YAW] = heading_yaw(pose.attitude)
        level = axes(pose.attitude)[2, 2] > 0.9 and math.hypot(*pose.rate) < 0.5
        high = pose.position[UP] > lowest - _LEAST_SAG
        at_rest = level and high and math.hypot(*pose.velocity) < _RECOVERED_SPEED
        if at_rest or self._recovering_for > _LONGEST_RECOVERY:
            self._end()
        predictor = self._predictor
        return controller.recover(
            pose, lowest, predictor.disturbance, predictor.full_thrust, self._gains
        )

    def _sensed(self, context: FlightContext) -> Pose:
        drone, frame = context.drone, self._placed.frame
        place, motion = (each.tolist() for each in self._drift.corrected(drone))
        velocity = np.array(frame.direction_from_local(motion))
        position = frame.from_local(place) + velocity * (drone.oriented_at - drone.located_at)
        attitude = multiply(about(np.array([0, 0, -frame.turn])), np.array(drone.attitude))
        time = drone.oriented_at - self._control.link_delay
        return Pose(time, position, velocity, attitude, np.array(drone.body_rate))

    def _hover_at(self, position: Floats) -> None:
        self.state[0, : UP + 1], self.state[1:], self.scale = position, 0.0, 0.0

    def _end(self) -> None:
        self.stage, self.rate_setpoint = Stage.OVER, None


def _fill(flat: Floats, motion_state: Floats) -> None:
    flat[:3, : UP + 1] = motion_state[:9].reshape(3, 3)
    flat[0, YAW] = heading_yaw(motion_state[ATTITUDE])
