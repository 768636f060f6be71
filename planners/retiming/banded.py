"""Symmetric positive definite systems with four diagonals beside the main one.

`band[j, k]` is the entry in row j and column j + k. Four spare rows at the end of the matrix and
of each vector save every loop its edge cases.
"""

from planners.base.compiled import Floats, inlined

Five = tuple[float, float, float, float, float]

_WIDTH = 5


@inlined
def five(matrix: Floats, row: int) -> Five:
    return matrix[row, 0], matrix[row, 1], matrix[row, 2], matrix[row, 3], matrix[row, 4]


@inlined
def add_outer(band: Floats, first: int, weight: float, vector: Five) -> None:
    """Add `weight` times the outer product of a vector whose entries begin at `first`."""
    for j in range(_WIDTH):
        scaled = weight * vector[j]
        for k in range(_WIDTH - j):
            band[first + j, k] += scaled * vector[j + k]


@inlined
def factorise(band: Floats, size: int) -> None:
    """In place, into U' D U with the inverse of D in column 0."""
    for j in range(size):
        band[j, 0] = per_pivot = 1 / band[j, 0]
        for k in range(1, _WIDTH):
            factor = band[j, k] * per_pivot
            for column in range(k, _WIDTH):
                band[j + k, column - k] -= factor * band[j, column]
            band[j, k] = factor


@inlined
def substitute(band: Floats, size: int, vector: Floats) -> None:
    """Replace a right side by the solution, given the factorised matrix."""
    for j in range(size):
        for k in range(1, _WIDTH):
            vector[j + k] -= band[j, k] * vector[j]
    for j in range(size - 1, -1, -1):
        total = vector[j] * band[j, 0]
        for k in range(1, _WIDTH):
            total -= band[j, k] * vector[j + k]
        vector[j] = total
