"""Finds the causes that are present. What is done about them is the table's business."""

import math

import numpy as np

from agent.flight.context import Deck
from agent.flight.error_log import log_failure
from agent.flight.estimation import wind
from agent.flight.failsafe.causes import Cause, Findings
from agent.flight.failsafe.link_watch import LinkWatch
from agent.flight.phases.control import Arming, Delegated, Passive, Phase, Playing
from agent.flight.types.drone_state import Observation
from planners.vehicle.flatness import Triple

STALL = 0.5  # s: half of PX4's default COM_OF_LOSS_T, so we give up before it does
LARGE_JUMP = 1.0  # m
_NOTABLE_STEP = 0.3  # m
_LATE = 0.1  # s
_FENCE_PERIOD = 0.1  # s
_HEADING_OFF_DEG, _HEADING_OFF_SECONDS = 30.0, 0.5
_TARGET_CHANGE = 1.5  # s
_LEAST_RESTRAINT = 0.15
_RESTRAINT_RECOVERY = 0.15  # a second


class Guards:
    def __init__(self) -> None:
        self.link = LinkWatch()
        self.broker_heard_at: float | None = None
        self.shutting_down = False
        self._accepted_shift: Triple = (0.0, 0.0, 0.0)
        self._fence_checked_at = -math.inf
        self._breach = ""
        self._on_heading_at = -math.inf

    def begin_flight(self, seen: Observation) -> None:
        """The estimator's steps are added up from here."""
        self._accepted_shift = seen.shift
        seen.jumps.clear()

    def inspect(self, deck: Deck, phase: Phase) -> Findings:
        found, deck.raised = deck.raised, {}
        found |= self._fitness_to_fly(deck, phase)
        # These may fail and still leave all that a stop on the path needs.
        try:
            found |= self._estimator(deck.seen) | self._link(deck, phase)
            found |= _energy(deck) | _wind(deck, phase)
            if isinstance(phase, Playing):
                found |= _tracking(deck, phase) | self._fence(deck, phase)
                found |= self._heading(deck, phase) | _foreign_target(deck, phase)
        except Exception as error:
            log_failure("a check of the flight", error)
            found[Cause.INTERNAL_ERROR] = repr(error)
        return found

    def _fitness_to_fly(self, deck: Deck, phase: Phase) -> Findings:
        found = _health(deck, phase) | _authority(deck, phase)
        if deck.elapsed > _LATE:
            found[Cause.LOOP_LATE] = f"{deck.elapsed * 1000:.0f} ms between two ticks"
        if deck.elapsed >= STALL:
            found[Cause.LOOP_STALLED] = found[Cause.LOOP_LATE]
        if self.shutting_down:
            found[Cause.SHUTTING_DOWN] = ""
        return found

    def _estimator(self, seen: Observation) -> Findings:
        if not seen.jumps:
            return {}
        step, total = max(seen.jumps), math.dist(seen.shift, self._accepted_shift)
        seen.jumps.clear()
        if max(step, total) > LARGE_JUMP:
            self._accepted_shift = seen.shift
            size = f"by {step:.1f} m" if step > LARGE_JUMP else f"by {total:.1f} m in all"
            return {Cause.ESTIMATOR_JUMP: size}
        return {Cause.ESTIMATOR_STEP: f"by {step:.1f} m"} if step >= _NOTABLE_STEP else {}

    def _link(self, deck: Deck, phase: Phase) -> Findings:
        policy = phase.course.job.on_link_loss if phase.course else None
        flying = phase.setpoint is not None
        return self.link.inspect(deck.now, policy, self.broker_heard_at, flying=flying)

    def _heading(self, deck: Deck, phase: Playing) -> Findings:
        error = math.degrees(phase.tracking.heading_error(deck.seen))
        if error <= _HEADING_OFF_DEG:
            self._on_heading_at = deck.now
        if deck.now - self._on_heading_at <= _HEADING_OFF_SECONDS:
            return {}
        return {Cause.HEADING_OFF: f"by {error:.0f}°. Is somebody holding the yaw stick?"}

    def _fence(self, deck: Deck, phase: Playing) -> Findings:
        if deck.now - self._fence_checked_at >= _FENCE_PERIOD:
            self._fence_checked_at = deck.now
            here = np.array([phase.course.placement.planned(deck.seen.position)])
            breach = phase.course.breach(here, with_floor=not phase.sortie.approaching)
            outside = breach is not None and breach.depth > deck.rules.fence_margin
            self._breach = f"it is {breach}" if outside else ""
        return {Cause.OUTSIDE_FENCE: self._breach} if self._breach else {}


def _health(deck: Deck, phase: Phase) -> Findings:
    seen, found = deck.seen, {}
    if not seen.catching_up(deck.now):
        if math.isfinite(seen.heard_at) and not seen.connected(deck.now):
            found[Cause.MAVLINK_LOST] = ""
        elif math.isfinite(seen.located_at) and not seen.fresh(deck.now):
            found[Cause.TELEMETRY_STALE] = ""
    needs_position = not isinstance(phase, Passive) or (seen.armed and seen.fix is not None)
    if needs_position and not seen.position_valid:
        found[Cause.POSITION_INVALID] = ""
    return found


def _authority(deck: Deck, phase: Phase) -> Findings:
    seen = deck.seen
    if not seen.armed and not isinstance(phase, Arming):
        # After a landing, PX4 reports whichever mode it had before.
        return {} if isinstance(phase, Delegated) else {Cause.TAKEN_OVER: "the drone has disarmed"}
    if phase.request and phase.request.overruled(seen):
        return {Cause.TAKEN_OVER: f"the mode is now {seen.mode_name}"}
    return {}


def _foreign_target(deck: Deck, phase: Playing) -> Findings:
    """The take-off's own target shows until our first setpoints have arrived."""
    seen = deck.seen
    ours_by = phase.began + _TARGET_CHANGE + seen.round_trip
    is_new = seen.foreign_target_at > max(ours_by, deck.now - deck.elapsed - _LATE)
    return {Cause.FOREIGN_TARGET: ""} if is_new and phase.request.confirmed else {}


def _energy(deck: Deck) -> Findings:
    seen, battery, found = deck.seen, deck.battery, {}
    deck.update_estimates()
    if not seen.airborne:
        return {}
    left = f"{battery.charge:.0%} is left"
    if seen.battery_missing:
        left = f"by the time flown, about {left}"
        basis = "" if battery.ever_reported else ", if it was full at take-off"
        found[Cause.BATTERY_UNKNOWN] = f"{left}{basis}, of {battery.endurance:.0f} s of flight"
    if battery.after_return < deck.rules.battery_reserve:
        found[Cause.BATTERY_LOW] = left
    if battery.after_landing < battery.critical:
        found[Cause.BATTERY_CRITICAL] = left
    return found


def _wind(deck: Deck, phase: Phase) -> Findings:
    velocity, course = deck.wind.velocity, phase.course
    excess = wind.excess(velocity, course.job.plan) if velocity and course else ""
    return {Cause.WIND_STRONG: excess} if excess else {}


def _tracking(deck: Deck, phase: Playing) -> Findings:
    """Also sets the restraint, which falls as the error grows and recovers slowly."""
    rules = deck.rules
    if not deck.seen.measurable(deck.now):
        return {}
    error = phase.tracking.error(deck.seen)
    excess = (error - rules.slow_beyond) / max(rules.hold_beyond - rules.slow_beyond, 0.1)
    allowed = max(1 - 2 * excess, _LEAST_RESTRAINT)
    deck.restraint = min(1.0, allowed, deck.restraint + _RESTRAINT_RECOVERY * deck.elapsed)
    if error > rules.hold_beyond:
        return {Cause.OFF_PATH: f"{error:.1f} m"}
    return {Cause.FALLING_BEHIND: f"by {error:.1f} m"} if excess > 0 else {}
