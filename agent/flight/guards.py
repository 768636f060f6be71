"""Finds the causes that are present. What is done about them is the table's business."""

import math

import numpy as np

from agent.flight import battery
from agent.flight.causes import Cause, Findings
from agent.flight.deck import Deck
from agent.flight.phases import Arming, Delegated, Passive, Phase, Playing

LINK_TIMEOUT = 5.0  # s
STALL = 0.5  # s: half of PX4's default COM_OF_LOSS_T, so we give up before it does
_LATE = 0.1  # s
_LARGE_JUMP = 1.0  # m
_FENCE_PERIOD = 0.1  # s
_LEAST_RESTRAINT = 0.15
_RESTRAINT_RECOVERY = 0.15  # a second

_LINK_CAUSES = {
    "stop": Cause.LINK_LOST_STOP,
    "continue": Cause.LINK_LOST_CONTINUE,
    "return": Cause.LINK_LOST_RETURN,
}


class Guards:
    def __init__(self) -> None:
        self.broker_heard_at: float | None = None
        self.heartbeat_at: float | None = None  # None until an operator has sent one
        self.shutting_down = False
        self.error: float | None = None  # m between the drone and its setpoint
        self._fence_checked_at = -math.inf
        self._breach = ""

    def excuse_absent_operator(self, now: float) -> None:
        """Someone who starts or resumes is not bound by the heartbeats of one who has left."""
        if self.heartbeat_at is not None and now - self.heartbeat_at > LINK_TIMEOUT:
            self.heartbeat_at = None

    def inspect(self, deck: Deck, phase: Phase) -> Findings:
        found, deck.raised = deck.raised, {}
        jump = max(deck.seen.jumps, default=0.0)
        deck.seen.jumps.clear()
        self.error = None
        found |= _health(deck, phase)
        if isinstance(phase, Passive):
            return found
        found |= _authority(deck, phase)
        if deck.elapsed > _LATE:
            cause = Cause.LOOP_STALLED if deck.elapsed >= STALL else Cause.LOOP_LATE
            found[cause] = f"{deck.elapsed * 1000:.0f} ms between two ticks"
        if self.shutting_down:
            found[Cause.SHUTTING_DOWN] = ""
        if jump and deck.seen.airborne:
            cause = Cause.ESTIMATOR_JUMP if jump > _LARGE_JUMP else Cause.ESTIMATOR_STEP
            found[cause] = f"by {jump:.1f} m"
        if deck.takeoff and battery.seconds_to_spare(
            deck.seen, deck.rules
        ) < battery.seconds_to_return(deck.seen.position, deck.takeoff.position):
            found[Cause.BATTERY_LOW] = f"{deck.seen.battery:.0%} is left"
        if phase.course and (silence := self._link_silence(deck.now)):
            found[_LINK_CAUSES[phase.course.job.on_link_loss]] = silence
        if isinstance(phase, Playing):
            found |= self._tracking(deck, phase) | self._fence(deck, phase)
        return found

    def _link_silence(self, now: float) -> str:
        sources = {"the broker": self.broker_heard_at, "a heartbeat": self.heartbeat_at}
        for source, since in sources.items():
            if since is not None and now - since > LINK_TIMEOUT:
                return f"{LINK_TIMEOUT:g} s without {source}"
        return ""

    def _tracking(self, deck: Deck, phase: Playing) -> Findings:
        """Also sets the restraint, which falls as the error grows and recovers slowly."""
        rules = deck.rules
        # The setpoint is that of the tick before.
        error = math.dist(deck.seen.position_at(deck.now - deck.elapsed), phase.setpoint.position)
        self.error = error
        excess = (error - rules.slow_beyond) / max(rules.hold_beyond - rules.slow_beyond, 0.1)
        allowed = max(1 - 2 * excess, _LEAST_RESTRAINT)
        deck.restraint = min(1.0, allowed, deck.restraint + _RESTRAINT_RECOVERY * deck.elapsed)
        if error > rules.hold_beyond:
            return {Cause.OFF_PATH: f"{error:.1f} m"}
        return {Cause.FALLING_BEHIND: f"by {error:.1f} m"} if excess > 0 else {}

    def _fence(self, deck: Deck, phase: Playing) -> Findings:
        if deck.now - self._fence_checked_at >= _FENCE_PERIOD:
            self._fence_checked_at = deck.now
            here = np.array([phase.course.placement.planned(deck.seen.position)])
            breach = phase.course.breach(here, with_floor=not phase.sortie.approaching)
            outside = breach is not None and breach.depth > deck.rules.fence_margin
            self._breach = f"it is {breach}" if outside else ""
        return {Cause.OUTSIDE_FENCE: self._breach} if self._breach else {}


def _health(deck: Deck, phase: Phase) -> Findings:
    seen = deck.seen
    if math.isfinite(seen.heard_at) and not seen.connected(deck.now):
        return {Cause.MAVLINK_LOST: ""}
    if math.isfinite(seen.located_at) and not seen.fresh(deck.now):
        return {Cause.TELEMETRY_STALE: ""}
    needs_position = not isinstance(phase, Passive) or (seen.armed and seen.fix is not None)
    return {Cause.POSITION_INVALID: ""} if needs_position and not seen.position_valid else {}


def _authority(deck: Deck, phase: Phase) -> Findings:
    seen = deck.seen
    if not seen.armed and not isinstance(phase, Arming):
        # After a landing, PX4 reports whichever mode it had before.
        return {} if isinstance(phase, Delegated) else {Cause.TAKEN_OVER: "the drone has disarmed"}
    if phase.request and phase.request.overruled(seen):
        return {Cause.TAKEN_OVER: f"the mode is now {seen.mode_name}"}
    return {}
