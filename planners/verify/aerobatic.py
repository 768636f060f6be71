"""The gate for a flight with its own attitude. It sees only what will be flown.

From position and attitude it works out the rotor thrusts all along each piece, and checks that
those thrusts alone explain the motion. A crest between samples is bounded by its parabola.
"""

import math

import numpy as np

from planners.base.compiled import Flags, Floats, inlined, kernel
from planners.base.errors import PlanningError
from planners.vehicle.limits import (
    LIMIT_NAMES,
    LIMIT_OF_SHARE,
    LIMITS,
    MOTION_SHARES,
    ROTOR_THRUST,
    Envelope,
    motion_shares,
    rotor_share,
)
from planners.vehicle.rigid_motion import (
    ACCELERATION,
    ATTITUDE,
    COLUMNS,
    RATE,
    SLIP,
    VELOCITY,
    Motion,
    quintics,
    state_in_piece,
)
from planners.verify.verifier import MAX_USAGE, LimitReport
from planners.world.surroundings import OPEN_AIR, Surroundings

MAX_SLIP = 0.008  # m/s² of acceleration that the attitude does not explain

CHECKS = (*LIMIT_NAMES, "the fit of attitude to acceleration")
_CHECK_OF_SHARE = (*LIMIT_OF_SHARE[:MOTION_SHARES], LIMITS)
_SHARES = len(_CHECK_OF_SHARE)  # and after them, one for each rotor
_STEPS = 8
_STILL = 1e-4


class UnverifiedError(PlanningError):
    """`excess` is the share by which each limit that failed was passed."""

    def __init__(self, message: str, excess: dict[str, float] | None = None) -> None:
        super().__init__(message)
        self.excess = excess or {}


def verify(
    motion: Motion,
    envelope: Envelope,
    surroundings: Surroundings = OPEN_AIR,
) -> LimitReport:
    """Raise PlanningError unless this is a flight from hover to hover within all bounds."""
    if not (np.isfinite(motion.knots).all() and np.all(np.diff(motion.times) > 0)):
        raise UnverifiedError("the plan holds values that are not numbers")
    if not is_hover(motion.at([0.0, motion.duration], envelope.body)).all():
        raise UnverifiedError("the plan does not start and end in a hover")
    peaks, times = (each[0] for each in scan(motion.times[None], motion.knots[None], envelope))
    piece, check = np.unravel_index(peaks.argmax(), peaks.shape)
    if not peaks[piece, check] <= MAX_USAGE:
        worst = zip(CHECKS, peaks.max(axis=0).tolist(), strict=True)
        raise UnverifiedError(
            f"the plan fails on {CHECKS[check]} at {peaks[piece, check]:.1%} of the limit, "
            f"at {times[piece, check]:.2f} s",
            {name: peak - 1 for name, peak in worst if peak > MAX_USAGE},
        )
    surroundings.check(motion.path(0.0, 0.0))
    return LimitReport(motion.times, peaks, times)


def is_hover(states: Floats) -> Flags:
    moving = np.hstack([states[:, VELOCITY], states[:, ACCELERATION] / 10, states[:, RATE]])
    upright = np.sum(states[:, ATTITUDE][:, 1:3] ** 2, axis=1) < 0.5
    return np.asarray((np.abs(moving).max(axis=1) <= _STILL) & upright)


def scan(times: Floats, knots: Floats, envelope: Envelope) -> tuple[Floats, Floats]:
    """For several motions: the peak share (motions, pieces, CHECKS) of each check, and its time."""
    peaks, when = np.zeros((2, len(times), times.shape[1] - 1, len(CHECKS)))
    work = (
        np.empty((7, 6)),
        np.empty((3, 7)),
        np.empty(COLUMNS),
        np.empty((_STEPS + 1, _SHARES + len(envelope.body.rotors))),
    )
    _scan(np.ascontiguousarray(times), np.ascontiguousarray(knots), envelope, *work, peaks, when)
    return peaks, when


@inlined
def _measure(state: Floats, bounds: Envelope, shares: Floats) -> None:
    tilt = 0.0
    if bounds.tilt < math.inf:
        tilt = 2 * math.asin(min(math.sqrt(state[10] ** 2 + state[11] ** 2), 1.0))
    # Upside down a heading means nothing, so the yaw rate is the body's.
    found = motion_shares(
        (state[3], state[4], state[5]),
        (state[6], state[7], state[8]),
        tilt,
        state[15],
        (state[13], state[14], state[15]),
        bounds,
    )
    for index in range(MOTION_SHARES):
        shares[index] = found[index]
    shares[MOTION_SHARES] = state[SLIP] / MAX_SLIP
    wrench = state[16], state[17], state[18], state[19]
    for rotor in range(len(bounds.body.rotors)):
        shares[_SHARES + rotor] = rotor_share(wrench, rotor, bounds)


@kernel
def _scan(
    times: Floats,
    knots: Floats,
    bounds: Envelope,
    powers: Floats,
    jet: Floats,
    state: Floats,
    shares: Floats,
    peaks: Floats,
    when: Floats,
) -> None:
    for motion in range(len(times)):
        for piece in range(times.shape[1] - 1):
            start = times[motion, piece]
            width = times[motion, piece + 1] - start
            quintics(knots[motion, piece], knots[motion, piece + 1], width, powers)
            for step in range(_STEPS + 1):
                state_in_piece(powers, width, step / _STEPS, bounds.body, jet, state)
                _measure(state, bounds, shares[step])
            for which in range(shares.shape[1]):
                top, total = 0, 0.0
                for step in range(_STEPS + 1):
                    total += shares[step, which]
                    top = step if shares[step, which] > shares[top, which] else top
                peak, middle = shares[top, which], min(max(top, 1), _STEPS - 1)
                left, centre, right = (
                    shares[middle - 1, which],
                    shares[middle, which],
                    shares[middle + 1, which],
                )
                bend = 2 * centre - left - right
                if abs(right - left) < 2 * bend:
                    peak = max(peak, centre + (right - left) ** 2 / (8 * bend))
                peak = peak if math.isfinite(total) else math.inf
                check = _CHECK_OF_SHARE[which] if which < _SHARES else ROTOR_THRUST
                if peak > peaks[motion, piece, check]:
                    peaks[motion, piece, check] = peak
                    when[motion, piece, check] = start + width * top / _STEPS
