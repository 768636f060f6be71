import numpy as np
import pytest

from planners import load_vehicle
from planners.vehicle.allocation import allocation, response, times, transposed_times

X500 = load_vehicle("x500")


def test_the_rotors_give_the_thrust_and_the_torques_that_were_asked_for():
    thrusts = np.array(times(allocation(X500), (20.0, 0.3, -0.2, 0.05)))
    arms = X500.arm_length / np.sqrt(2) * np.array([[1, 1, 0], [1, -1, 0], [-1, -1, 0], [-1, 1, 0]])
    roll, pitch, _ = np.cross(arms, np.outer(thrusts, [0, 0, 1])).sum(axis=0)
    yaw = X500.torque_coefficient * thrusts @ [1, -1, 1, -1]
    assert (thrusts.sum(), roll, pitch, yaw) == pytest.approx((20, 0.3, -0.2, 0.05))


def test_the_response_undoes_the_allocation():
    matrix, vector = response(allocation(X500), X500), (1.0, -2.0, 3.0, 0.5)
    product = np.array(matrix) @ allocation(X500)
    assert product == pytest.approx(np.diag(1 / np.array([X500.mass, *X500.inertia])))
    assert transposed_times(matrix, vector) == pytest.approx(np.array(matrix).T @ vector)
