"""Small symmetric systems inside kernels, in a fixed order of operations, unlike BLAS."""

import math

from mse.numerics.compiled import Floats, subroutine


@subroutine
def solve_damped(
    matrix: Floats, damping: float, gradient: Floats, free: Floats, factor: Floats, step: Floats
) -> float:
    """Solve (matrix + damping·I)·step = −gradient where `free` is 1; elsewhere the step is 0.

    Returns the largest element of the step, or infinity if the system is not positive definite.
    """
    size = len(gradient)
    for i in range(size):
        for j in range(i + 1):
            total = matrix[i, j] * free[i] * free[j]
            if i == j:
                total += damping if free[i] else 1.0
            for k in range(j):
                total -= factor[i, k] * factor[j, k]
            if i == j and not total > 0.0:
                return math.inf
            factor[i, j] = math.sqrt(total) if i == j else total / factor[j, j]
        total = -gradient[i] * free[i]
        for k in range(i):
            total -= factor[i, k] * step[k]
        step[i] = total / factor[i, i]
    largest = 0.0
    for i in range(size - 1, -1, -1):
        for k in range(i + 1, size):
            step[i] -= factor[k, i] * step[k]
        step[i] /= factor[i, i]
        if not abs(step[i]) <= largest:
            largest = abs(step[i]) if step[i] == step[i] else math.inf
    return largest


@subroutine
def short_step(
    matrix: Floats, gradient: Floats, free: Floats, longest: float, factor: Floats, step: Floats
) -> float:
    """Newton's step, damped until it leads downhill and no element exceeds `longest`.

    Returns the damping, which is infinite if there is no such step.
    """
    damping = 0.0
    while solve_damped(matrix, damping, gradient, free, factor, step) > longest:
        damping = 3.0 * damping + 1e-3
        if damping > 1e30:
            return math.inf
    return damping


@subroutine
def copy(source: Floats, target: Floats) -> None:
    """`target[:] = source`, which would take numba seconds to compile."""
    for i in range(len(source)):
        target[i] = source[i]
