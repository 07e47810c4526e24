"""Plain loops for Numba, which compiles them in a fraction of the time that array expressions take."""

from collections.abc import Callable
from typing import Any, TypeVar

from numba import njit

from indexlab.arrays import Indices, Matrix, Vector

F = TypeVar("F", bound=Callable[..., Any])


def compiled(function: F) -> F:
    # Unless every call is inlined, the process that compiles rounds otherwise than those that load its code.
    options: dict[str, Any] = {"fastmath": {"reassoc", "contract", "nsz"}, "error_model": "numpy", "forceinline": True}
    try:
        return njit(cache=True, **options)(function)
    except RuntimeError:  # there is no folder to keep the machine code in
        return njit(**options)(function)


@compiled
def dot(left: Vector, right: Vector) -> float:
    total = 0.0
    for at in range(len(left)):
        total += left[at] * right[at]
    return total


@compiled
def summed(values: Vector) -> float:
    total = 0.0
    for at in range(len(values)):
        total += values[at]
    return total


@compiled
def add(into: Vector, factor: float, values: Vector) -> None:
    for at in range(len(into)):
        into[at] += factor * values[at]


@compiled
def clear(values: Vector) -> None:
    for at in range(len(values)):
        values[at] = 0.0


@compiled
def dots(rows: Matrix, values: Vector, into: Vector) -> None:
    """Each row's product with the values. Four at a time, since loading the values costs as much as multiplying."""
    whole = len(rows) - len(rows) % 4
    for row in range(0, whole, 4):
        first, second, third, fourth = rows[row], rows[row + 1], rows[row + 2], rows[row + 3]
        a = b = c = d = 0.0
        for at in range(len(values)):
            a += first[at] * values[at]
            b += second[at] * values[at]
            c += third[at] * values[at]
            d += fourth[at] * values[at]
        into[row], into[row + 1], into[row + 2], into[row + 3] = a, b, c, d
    for row in range(whole, len(rows)):
        into[row] = dot(rows[row], values)


@compiled
def subtract_rows(into: Vector, factors: Vector, rows: Matrix) -> None:
    """Each row times its factor, again four at a time."""
    whole = len(rows) - len(rows) % 4
    for row in range(0, whole, 4):
        first, second, third, fourth = rows[row], rows[row + 1], rows[row + 2], rows[row + 3]
        a, b, c, d = factors[row], factors[row + 1], factors[row + 2], factors[row + 3]
        for at in range(len(into)):
            into[at] -= a * first[at] + b * second[at] + c * third[at] + d * fourth[at]
    for row in range(whole, len(rows)):
        add(into, -factors[row], rows[row])


@compiled
def factorise(matrix: Matrix, order: Indices) -> None:
    """LU in place, with the rows exchanged as `order` records."""
    size = len(matrix)
    for column in range(size):
        pivot = column
        for row in range(column + 1, size):
            if abs(matrix[row, column]) > abs(matrix[pivot, column]):
                pivot = row
        order[column] = pivot
        for at in range(size):
            matrix[column, at], matrix[pivot, at] = matrix[pivot, at], matrix[column, at]
        for row in range(column + 1, size):
            matrix[row, column] /= matrix[column, column]
            for at in range(column + 1, size):
                matrix[row, at] -= matrix[row, column] * matrix[column, at]


@compiled
def substitute(matrix: Matrix, order: Indices, right: Vector) -> None:
    for row in range(len(right)):
        right[row], right[order[row]] = right[order[row]], right[row]
        for at in range(row):
            right[row] -= matrix[row, at] * right[at]
    for row in range(len(right) - 1, -1, -1):
        for at in range(row + 1, len(right)):
            right[row] -= matrix[row, at] * right[at]
        right[row] /= matrix[row, row]
