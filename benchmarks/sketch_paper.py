"""The paper's own formulation through CVXPY: a state and an input at every time step.

Gebhardt et al. 2016, equations 3 to 8. It stops at the optimum: nothing is retimed or verified.
"""

import cvxpy
import numpy as np

from planners.sketch.dynamics import LinearModel
from planners.vehicle.limits import envelope

STEP = 0.1  # s
SNAP, AIM, TURNING = 1e-5, 1.0, 1e-3  # weights for each step, beside 1 for a keyframe
MAX_ITERATIONS, SETTLED = 20, 0.01


class TimeSteps:
    def __init__(self, fields, vehicle):
        frames = fields["keyframes"]
        self.fields = fields
        self.limits = envelope(vehicle, vehicle.limits.reserve)
        model = LinearModel.of(vehicle, self.limits)
        self.marks = np.array([round(frame["t"] / STEP) for frame in frames])
        self.count = self.marks[-1] + 1
        self.points = np.array([frame["position"] for frame in frames])
        # East, north, up and yaw.
        self.pose, rate = cvxpy.Variable((self.count, 4)), cvxpy.Variable((self.count, 4))
        push = cvxpy.Variable((self.count - 1, 4))
        side = model.sideways / np.sqrt(2)
        self.bounds = [
            self.pose[1:] == self.pose[:-1] + STEP * rate[:-1] + STEP**2 / 2 * push,
            rate[1:] == rate[:-1] + STEP * push,
            push <= np.array([[side, side, model.upward, model.yaw_acceleration]]),
            push >= -np.array([[side, side, model.downward, model.yaw_acceleration]]),
            self.pose[[0, -1], :3] == self.points[[0, -1]],
            rate[[0, -1]] == 0,
        ]
        self.cost = cvxpy.sum_squares(self.pose[self.marks, :3] - self.points)
        self.cost += SNAP * cvxpy.sum_squares(cvxpy.diff(push, 2) / STEP**2)

    def plain(self):
        """(steps, 3) from the one quadratic program."""
        self._solve(self.cost, self.bounds)
        return self.pose.value[:, :3]

    def filmed(self):
        """(steps, 3) from iterating, with the aim and the spheres linearised at each step."""
        frames, pitch = self.fields["keyframes"], cvxpy.Variable(self.count)
        target, path = self._between([f["look_at"] for f in frames]), self._between(self.points)
        angles = cvxpy.vstack([self.pose[:, 3], pitch]).T
        steady = TURNING * cvxpy.sum_squares(cvxpy.diff(angles, 2) / STEP**2)
        gimbal = [
            pitch >= self.limits.lowest_pitch,
            pitch <= self.limits.highest_pitch,
            cvxpy.abs(cvxpy.diff(pitch)) <= STEP * self.limits.gimbal_rate,
        ]
        before = np.inf
        for _ in range(MAX_ITERATIONS):
            move, aim = self.pose[:, :3] - path, 0
            for column, (wanted, slope) in enumerate(_bearings(target - path)):
                aim += cvxpy.sum_squares(angles[:, column] - wanted + _rows(slope, move))
            clear = []
            for ball in self.fields["obstacles"]:
                away = path - ball["center"]
                distance = np.linalg.norm(away, axis=1)
                room = distance - ball["radius"] - self.fields["clearance"]
                clear.append(room + _rows(away / distance[:, None], move) >= 0)
            cost = self._solve(self.cost + steady + AIM * aim, [*self.bounds, *gimbal, *clear])
            path = self.pose.value[:, :3]
            if cost > (1 - SETTLED) * before:
                break
            before = cost
        return path

    def _between(self, points):
        steps = np.arange(self.count)
        return np.column_stack([np.interp(steps, self.marks, x) for x in np.transpose(points)])

    def _solve(self, cost, bounds):
        problem = cvxpy.Problem(cvxpy.Minimize(cost), bounds)
        problem.solve(solver="CLARABEL", canon_backend="SCIPY")
        assert problem.status == "optimal", problem.status
        return problem.value


def _rows(slopes, moves):
    return cvxpy.sum(cvxpy.multiply(slopes, moves), axis=1)


def _bearings(sight):
    """The yaw and the pitch of each line of sight, each with its gradient."""
    east, north, up = sight.T
    level = np.hypot(east, north)
    yaw = np.array([-north, east, 0 * up]) / level**2
    pitch = np.array([-east * up / level, -north * up / level, level]) / (level**2 + up**2)
    return (np.unwrap(np.arctan2(north, east)), yaw.T), (np.arctan2(up, level), pitch.T)
