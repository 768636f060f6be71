"""The allocation matrix: from collective thrust and three torques to each rotor's thrust.

Rotors are ordered front left, front right, rear right, rear left. The torques are about forward,
left and up. The simulator and the tests' oracles keep models of their own, on purpose.
"""

import math

from planners.base.compiled import inlined
from planners.vehicle.description import Vehicle

Row = tuple[float, float, float, float]
# Tuples, as a kernel then keeps the entries in registers.
Matrix = tuple[Row, Row, Row, Row]

_SIGNS = ((1, 1, -1, 1), (1, -1, -1, -1), (1, -1, 1, 1), (1, 1, 1, -1))


def allocation(vehicle: Vehicle) -> Matrix:
    """A row for each rotor."""
    lever = vehicle.arm_length / math.sqrt(2)
    tilting, yawing = 1 / (4 * lever), 1 / (4 * vehicle.torque_coefficient)
    first, second, third, fourth = (
        (thrust / 4, roll * tilting, pitch * tilting, yaw * yawing)
        for thrust, roll, pitch, yaw in _SIGNS
    )
    return first, second, third, fourth


def response(matrix: Matrix, vehicle: Vehicle) -> Matrix:
    """From the rotors' thrusts to the acceleration along the thrust axis and about each axis.

    That is the inverse of the allocation, whose columns are orthogonal, over mass and inertia.
    """
    rows = []
    for (a, b, c, d), inertia in zip(
        zip(*matrix, strict=True), (vehicle.mass, *vehicle.inertia), strict=True
    ):
        scale = 1 / ((a * a + b * b + c * c + d * d) * inertia)
        rows.append((a * scale, b * scale, c * scale, d * scale))
    return rows[0], rows[1], rows[2], rows[3]


@inlined
def _dot(row: Row, vector: Row) -> float:
    return row[0] * vector[0] + row[1] * vector[1] + row[2] * vector[2] + row[3] * vector[3]


@inlined
def times(matrix: Matrix, vector: Row) -> Row:
    return (
        _dot(matrix[0], vector),
        _dot(matrix[1], vector),
        _dot(matrix[2], vector),
        _dot(matrix[3], vector),
    )


@inlined
def transposed_times(matrix: Matrix, vector: Row) -> Row:
    a, b, c, d = matrix
    return (
        _dot((a[0], b[0], c[0], d[0]), vector),
        _dot((a[1], b[1], c[1], d[1]), vector),
        _dot((a[2], b[2], c[2], d[2]), vector),
        _dot((a[3], b[3], c[3], d[3]), vector),
    )
