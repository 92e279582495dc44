"""Cholesky's method on a diagonal block of a small dense matrix, for use inside kernels."""

import math

from bcadmm.arrays import Array
from bcadmm.compiled import routine
from bcadmm.compiled.lanes import Truth


@routine
def factor_block(matrix: Array, first: int, last: int) -> Truth:
    """Overwrite the block's lower triangle with its factor, and the diagonal with the factor's reciprocals.

    Says whether the block is positive definite. If not, the factor is of no use.
    """
    definite = True
    for j in range(first, last):
        for i in range(j, last):
            total = matrix[i, j]
            for k in range(first, j):
                total -= matrix[i, k] * matrix[j, k]
            if i == j:
                definite &= total > 0.0
            matrix[i, j] = 1.0 / math.sqrt(total) if i == j else total * matrix[j, j]
    return definite


@routine
def solve_block(factor: Array, first: int, last: int, vector: Array) -> None:
    """Overwrite vector[first:last] with the solution."""
    for i in range(first, last):
        total = vector[i]
        for k in range(first, i):
            total -= factor[i, k] * vector[k]
        vector[i] = total * factor[i, i]
    for i in range(last - 1, first - 1, -1):
        total = vector[i]
        for k in range(i + 1, last):
            total -= factor[k, i] * vector[k]
        vector[i] = total * factor[i, i]
