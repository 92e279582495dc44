"""Cholesky's method on a diagonal block of a small dense matrix, for use inside kernels."""

import math

from bcadmm.arrays import Array
from bcadmm.jit import routine


@routine
def factor_block(matrix: Array, first: int, last: int) -> bool:
    """Overwrite the block's lower triangle with its factor; False if the block is not positive definite."""
    for j in range(first, last):
        for i in range(j, last):
            total = matrix[i, j]
            for k in range(first, j):
                total -= matrix[i, k] * matrix[j, k]
            if i == j and not total > 0.0:
                return False
            matrix[i, j] = math.sqrt(total) if i == j else total / matrix[j, j]
    return True


@routine
def solve_block(factor: Array, first: int, last: int, vector: Array) -> None:
    """Overwrite vector[first:last] with the solution."""
    for i in range(first, last):
        for k in range(first, i):
            vector[i] -= factor[i, k] * vector[k]
        vector[i] /= factor[i, i]
    for i in range(last - 1, first - 1, -1):
        for k in range(i + 1, last):
            vector[i] -= factor[k, i] * vector[k]
        vector[i] /= factor[i, i]
