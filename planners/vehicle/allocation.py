"""The allocation matrix as kernels take it, and the four thrusts that stand for any number.

A *wrench* is the collective thrust and the torques about forward, left and up. Each rotor's thrust
is linear in it. An optimiser works with four *virtual thrusts* in its place: those of a symmetric
quadrotor that shares them as the real rotors do on average. In an X quadrotor they are real.
"""

import numpy as np

from planners.base.compiled import Floats, inlined
from planners.vehicle.description import Vehicle

Row = tuple[float, float, float, float]
# Tuples, as a kernel then keeps the entries in registers.
Matrix = tuple[Row, Row, Row, Row]

# The columns of the rotors' table, after the four of the allocation matrix. ABOVE and BELOW are the
# least range that any rotor has on that side of its hover, over this rotor's own.
HOVER, ABOVE, BELOW = 4, 5, 6

_SIGNS = np.array([[1, 1, -1, 1], [1, -1, -1, -1], [1, -1, 1, 1], [1, 1, 1, -1]])


def rotor_table(vehicle: Vehicle) -> Floats:
    """(rotors, 7)."""
    (least, most), hover = vehicle.rotor_thrust, vehicle.hover_thrusts
    above, below = most - hover, hover - least
    return np.column_stack([vehicle.allocation, hover, above.min() / above, below.min() / below])


def virtual_allocation(table: Floats) -> Floats:
    """(4, 4): from a wrench to the virtual thrusts."""
    return np.asarray(_SIGNS * np.sqrt(np.mean(table[:, :HOVER] ** 2, axis=0)))


def response(table: Floats, vehicle: Vehicle) -> Matrix:
    """From virtual thrusts to the acceleration along the thrust axis and about each axis.

    That is the inverse of their allocation, whose columns are orthogonal, over mass and inertia.
    """
    columns = virtual_allocation(table).T
    scales = (columns**2).sum(axis=1) * (vehicle.mass, *vehicle.inertia)
    first, second, third, fourth = (
        (a, b, c, d) for a, b, c, d in (columns / scales[:, None]).tolist()
    )
    return first, second, third, fourth


@inlined
def beyond_hover(table: Floats, rotor: int, wrench: Row) -> float:
    """In newtons."""
    row = table[rotor, 0], table[rotor, 1], table[rotor, 2], table[rotor, 3]
    return float(_dot(row, wrench) - table[rotor, HOVER])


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
