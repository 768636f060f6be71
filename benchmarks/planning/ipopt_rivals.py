"""The three formulations of Roberts and Hanrahan (2016), written for CasADi and solved by IPOPT.

Each is built once, with the shot as a parameter, so a timing is of the solve alone. All start from
a uniform stretch, as in the paper, and hold the vehicle's limits at their samples only.
"""

import math
import time
from typing import NamedTuple

import casadi as ca
import numpy as np

from planners.base.compiled import Floats
from planners.retiming import stretched
from planners.trajectory.piecewise import CHANNELS, ORDERS, PITCH, UP, YAW, Trajectory, flats_at
from planners.vehicle.description import GRAVITY
from planners.vehicle.flatness import states
from planners.vehicle.limits import Envelope

SAMPLES = 100
TIME_LIMIT = 5.0  # s; a solve that reaches it counts as having taken that long

_OPTIONS = {
    "print_time": False,
    "show_eval_warnings": False,
    "ipopt": {"print_level": 0, "sb": "yes", "max_cpu_time": TIME_LIMIT},
}
_UPDATES = 10  # iterations after which equation 14 keeps its time steps
_POSITION_WEIGHT, _TIMING_WEIGHT = 0.01, 0.0001  # the paper's appendix C


class Outcome(NamedTuple):
    seconds: float
    converged: bool
    rates: Floats  # designed seconds per plan second, at each sample


class Progress:
    """Equation 10, with designed time as the path parameter, so that the designed rate is 1.

    The fifth derivative is left free: appendix B would hold it to +-0.001 for that parameter.
    """

    def __init__(self, limits: Envelope, samples: int = SAMPLES, *, as_ours: bool = False) -> None:
        """`as_ours` holds it to the designed rate at most, and gives it the time to converge."""
        self._samples, self._fastest = samples, 1.0 if as_ours else np.inf
        problem, self._bounds, rates = _progress_problem(limits, samples)
        exact = problem | {"g": ca.substitute(problem["g"], rates, problem["x"][::5])}
        patient = {"ipopt": _OPTIONS["ipopt"] | {"max_cpu_time": 60.0}}
        self._solver = ca.nlpsol(
            "progress", "ipopt", exact, _OPTIONS | patient if as_ours else _OPTIONS
        )

    def solve(self, designed: Trajectory, stretch: float) -> Outcome:
        seconds, converged, clock = _run(
            self._solver,
            **_progress_start(designed, stretch, self._samples, self._bounds),
            ubx=np.tile([self._fastest, *[np.inf] * 4], self._samples),
        )
        return Outcome(seconds, converged, clock[::5])


class FastProgress:
    """Equation 14, the paper's fast method, whose continuity constraints are linear.

    For ten iterations the time steps follow the rates, but count as constant in the derivatives.
    Then they are fixed, and the solver goes on from where it is. The paper also holds the
    allocation constant in its derivatives, for SymPy's sake. Here those are exact.
    """

    def __init__(self, limits: Envelope, samples: int = SAMPLES) -> None:
        self._samples = samples
        problem, self._bounds, rates = _progress_problem(limits, samples)
        x, p, g = problem["x"], problem["p"], problem["g"]
        weight, multipliers = ca.SX.sym("weight"), ca.SX.sym("multipliers", g.numel())
        hessian = ca.triu(ca.hessian(weight * problem["f"] + ca.dot(multipliers, g), x)[0])
        values, jacobian, hessian = ca.substitute(
            [g, ca.jacobian(g, x), hessian], [rates], [x[::5]]
        )
        first = _OPTIONS | {
            "jac_g": ca.Function("jacobian", [x, p], [values, jacobian]),
            "hess_lag": ca.Function("hessian", [x, p, weight, multipliers], [hessian]),
            "ipopt.max_iter": _UPDATES,
        }
        self._updating = ca.nlpsol("updating", "ipopt", problem | {"g": values}, first)
        second = _OPTIONS | {"ipopt.warm_start_init_point": "yes", "ipopt.mu_init": 1e-3}
        self._fixed = ca.nlpsol("fixed", "ipopt", problem | {"p": ca.vertcat(p, rates)}, second)

    def solve(self, designed: Trajectory, stretch: float) -> Outcome:
        start = _progress_start(designed, stretch, self._samples, self._bounds)
        began = time.thread_time()
        early = self._updating(**start)
        so_far = time.thread_time() - began
        start |= {"x0": early["x"], "lam_x0": early["lam_x"], "lam_g0": early["lam_g"]}
        start["p"] = np.append(start["p"], early["x"].full().ravel()[::5])
        seconds, converged, clock = _run(self._fixed, **start)
        return Outcome(so_far + seconds, converged, clock[::5])


def _progress_problem(limits: Envelope, samples: int) -> tuple[dict[str, ca.SX], Floats, ca.SX]:
    """The problem and its constraints' bounds, with free symbols for the time steps' rates."""
    clock = ca.SX.sym("clock", 5, samples)  # derivatives 1 to 5 of progress
    flats, spacing = ca.SX.sym("flats", ORDERS * CHANNELS, samples), ca.SX.sym("spacing")
    rates, (at_sample, bounds) = ca.SX.sym("rates", samples), _limited(limits)
    steps = clock[1:, :-1] * ca.repmat(spacing / rates[:-1].T, 4, 1)
    gaps = clock[:4, 1:] - clock[:4, :-1] - steps
    problem = {
        "x": ca.vec(clock),
        "p": ca.vertcat(ca.vec(flats), spacing),
        "f": ca.sumsqr(clock[0, :] - 1),
        "g": ca.vertcat(ca.vec(gaps), ca.vec(at_sample.map(samples)(flats, clock[:4, :]))),
    }
    return problem, np.vstack([np.zeros((gaps.numel(), 2)), np.tile(bounds, (samples, 1))]).T, rates


def _progress_start(
    designed: Trajectory, stretch: float, samples: int, bounds: Floats
) -> dict[str, Floats]:
    places = np.linspace(0, designed.duration, samples)
    return {
        "x0": np.tile([1 / stretch, 0, 0, 0, 0], samples),
        "p": np.append(flats_at(designed, places), places[1]),
        "lbx": np.tile([1e-4, *[-np.inf] * 4], samples),
        "lbg": bounds[0],
        "ubg": bounds[1],
    }


class Spacetime:
    """Equation 20: states, rotor thrusts and time steps are all unknowns."""

    def __init__(self, limits: Envelope) -> None:
        self._limits = limits
        nodes = ca.SX.sym("nodes", 17, SAMPLES)  # 12 states, 4 thrusts, the time step
        designed, spacing = ca.SX.sym("designed", 3, SAMPLES), ca.SX.sym("spacing")
        at_node, bounds = _rigid_body(limits)
        change, limited = at_node.map(SAMPLES)(nodes[:12, :], nodes[12:16, :])
        gaps = nodes[:12, 1:] - nodes[:12, :-1] - change[:, :-1] * ca.repmat(nodes[16, :-1], 12, 1)
        problem = {
            "x": ca.vec(nodes),
            "p": ca.vertcat(ca.vec(designed), spacing),
            "f": _POSITION_WEIGHT * ca.sumsqr(nodes[:3, :] - designed)
            + _TIMING_WEIGHT * ca.sumsqr(nodes[16, :] - spacing),
            "g": ca.vertcat(ca.vec(gaps), ca.vec(limited)),
        }
        self._solver = ca.nlpsol("spacetime", "ipopt", problem, _OPTIONS)
        self._bounds = np.vstack([np.zeros((gaps.numel(), 2)), np.tile(bounds, (SAMPLES, 1))]).T

    def solve(self, designed: Trajectory, stretch: float) -> Outcome:
        limits, spacing = self._limits, designed.duration / (SAMPLES - 1)
        flats = flats_at(stretched(designed, stretch), np.arange(SAMPLES) * spacing * stretch)
        attitude, rates, thrusts = states(flats, limits.body)
        w, x, y, z = attitude.T
        roll = np.arctan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y))
        angles = np.column_stack([roll, np.arcsin(2 * (w * y - z * x)), flats[:, 0, YAW]])
        steps = np.full(SAMPLES, spacing * stretch)
        start = np.column_stack([flats[:, 0, :3], angles, flats[:, 1, :3], rates, thrusts, steps])
        low, high = np.full((2, SAMPLES, 17), [[[-np.inf]], [[np.inf]]])
        low[:, 12:16] = limits.hover_thrust - limits.thrust_below_hover
        high[:, 12:16] = limits.hover_thrust + limits.thrust_above_hover
        low[:, 16], high[:, 16] = spacing / 2, 2 * spacing * stretch
        low[[0, -1], :12] = high[[0, -1], :12] = start[[0, -1], :12]
        seconds, converged, nodes = _run(
            self._solver,
            x0=start.ravel(),
            p=np.append(flats[:, 0, :3], spacing),
            lbx=low.ravel(),
            ubx=high.ravel(),
            lbg=self._bounds[0],
            ubg=self._bounds[1],
        )
        return Outcome(seconds, converged, spacing / nodes[16::17])


def _run(solver: ca.Function, **arguments: Floats) -> tuple[float, bool, Floats]:
    started = time.thread_time()
    answer = solver(**arguments)
    return time.thread_time() - started, solver.stats()["success"], answer["x"].full().ravel()


def _limited(limits: Envelope) -> tuple[ca.Function, Floats]:
    """The limited quantities from a flat array and the progress's derivatives, and their bounds."""
    flat, clock = ca.SX.sym("flat", ORDERS * CHANNELS), ca.SX.sym("clock", 4)
    _, c1, c2, c3, c4 = ca.vertsplit(flat, CHANNELS)
    s1, s2, s3, s4 = ca.vertsplit(clock)
    motion = [  # equation 7
        flat[:CHANNELS],
        c1 * s1,
        c2 * s1**2 + c1 * s2,
        c3 * s1**3 + 3 * c2 * s1 * s2 + c1 * s3,
        c4 * s1**4 + 6 * c3 * s1**2 * s2 + c2 * (3 * s2**2 + 4 * s1 * s3) + c1 * s4,
    ]
    jet = [ca.SX.sym(f"order{order}", CHANNELS) for order in range(ORDERS)]

    def by_time(value: ca.SX) -> ca.SX:
        return ca.jtimes(value, ca.vertcat(*jet[:-1]), ca.vertcat(*jet[1:]))

    body = limits.body
    force = jet[2][:3] + _resistance(jet[1][:3], limits)
    up = force / ca.norm_2(force)
    ahead = ca.cross(ca.vertcat(-ca.sin(jet[0][YAW]), ca.cos(jet[0][YAW]), 0), up)
    ahead /= ca.norm_2(ahead)
    left = ca.cross(up, ahead)
    rates = ca.vertcat(
        -ca.dot(left, by_time(up)), ca.dot(ahead, by_time(up)), ca.dot(left, by_time(ahead))
    )
    inertia = ca.DM([body.roll_inertia, body.pitch_inertia, body.yaw_inertia])
    torque = inertia * by_time(rates) + ca.cross(rates, inertia * rates)
    thrusts = np.array(limits.body.allocation) @ ca.vertcat(body.mass * ca.norm_2(force), torque)
    least = limits.hover_thrust - limits.thrust_below_hover
    most = limits.hover_thrust + limits.thrust_above_hover
    values, bounds = _bounded(
        *_flight_limits(limits, jet[1], jet[2], up[UP], jet[1][YAW], rates),
        (jet[1][PITCH], -limits.gimbal_rate, limits.gimbal_rate),
        *((thrust, least, most) for thrust in ca.vertsplit(thrusts)),
    )
    values = ca.substitute(values, ca.vertcat(*jet), ca.vertcat(*motion))
    return ca.Function("limited", [flat, clock], [ca.cse(values)]), bounds


def _rigid_body(limits: Envelope) -> tuple[ca.Function, Floats]:
    """The change of the state and the limited quantities, from the state and the rotor thrusts."""
    state, thrusts, body = ca.SX.sym("state", 12), ca.SX.sym("thrusts", 4), limits.body
    _, angles, velocity, rates = ca.vertsplit(state, 3)
    (sr, sp, sy), (cr, cp, cy) = ca.vertsplit(ca.sin(angles)), ca.vertsplit(ca.cos(angles))
    up = ca.vertcat(cy * sp * cr + sy * sr, sy * sp * cr - cy * sr, cp * cr)
    wrench = np.linalg.inv(np.array(limits.body.allocation)) @ thrusts
    acceleration = up * wrench[0] / body.mass - _resistance(velocity, limits)
    inertia = ca.DM([body.roll_inertia, body.pitch_inertia, body.yaw_inertia])
    spin = (wrench[1:] - ca.cross(rates, inertia * rates)) / inertia
    yaw_rate = (rates[1] * sr + rates[2] * cr) / cp
    turning = ca.vertcat(rates[0] + yaw_rate * sp, rates[1] * cr - rates[2] * sr, yaw_rate)
    values, bounds = _bounded(
        *_flight_limits(limits, velocity, acceleration, up[UP], yaw_rate, rates)
    )
    change = ca.vertcat(velocity, turning, acceleration, spin)
    return ca.Function("rigid_body", [state, thrusts], [change, values]), bounds


def _flight_limits(
    limits: Envelope, velocity: ca.SX, acceleration: ca.SX, upright: ca.SX, yaw: ca.SX, rates: ca.SX
) -> list[tuple[ca.SX, float, float]]:
    most_rates = limits.body_roll_rate, limits.body_pitch_rate, limits.body_yaw_rate
    return [
        (ca.sumsqr(velocity[:2]), -math.inf, limits.horizontal_speed**2),
        (velocity[UP], -limits.descent_speed, limits.climb_speed),
        (ca.sumsqr(acceleration[:2]), -math.inf, limits.horizontal_acceleration**2),
        (acceleration[UP], -limits.downward_acceleration, limits.upward_acceleration),
        (upright, math.cos(min(limits.tilt, math.pi / 2)), math.inf),
        (yaw, -limits.yaw_rate, limits.yaw_rate),
        *((rates[axis], -most, most) for axis, most in enumerate(most_rates)),
    ]


def _bounded(*rows: tuple[ca.SX, float, float]) -> tuple[ca.SX, Floats]:
    real = [row for row in rows if math.isfinite(row[1]) or math.isfinite(row[2])]
    return ca.vertcat(*(row[0] for row in real)), np.array([row[1:] for row in real])


def _resistance(velocity: ca.SX, limits: Envelope) -> ca.SX:
    body = limits.body
    wind = ca.DM([body.wind_east, body.wind_north, body.wind_up])
    return body.drag * (velocity - wind) + ca.DM([0, 0, GRAVITY])
