"""Sums that give an iteration the same bits in a block of any size.

NumPy adds pairwise along an axis that is contiguous, as `age` becomes when the block has one
iteration, and in order otherwise. These always add in order.
"""

from functools import cache
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple
from numpy.typing import ArrayLike

from mse.errors import InputError
from mse.numerics.compiled import Floats


def ordered_sum(values: ArrayLike, axis: int | tuple[int, ...] = 0) -> Floats:
    """The sum over `axis`. NaN propagates."""
    result = np.asarray(values, dtype=np.float64)
    axes = axis if isinstance(axis, tuple) else (axis,)
    for position in _last_first(axes, result.ndim):
        before: Any = (slice(None),) * position
        if result.shape[position] == 1:
            result = result[(*before, 0)]
        elif result.shape[-1] > 1 and position < result.ndim - 1 and result.flags.c_contiguous:
            result = np.add.reduce(result, axis=position)
        else:
            total = np.zeros(result.shape[:position] + result.shape[position + 1 :])
            for item in range(result.shape[position]):
                total += result[(*before, item)]
            result = total
    return result


@cache
def _last_first(axes: tuple[int, ...], dimensions: int) -> list[int]:
    try:
        return sorted(normalize_axis_tuple(axes, dimensions), reverse=True)
    except (TypeError, ValueError):
        shown = ", ".join(map(repr, axes))
        raise InputError(
            f"cannot sum over axis {shown} of an array with {dimensions} axes"
        ) from None


def ordered_mean(values: Floats, axis: int = 0) -> Floats:
    return ordered_sum(values, axis) / values.shape[axis]


@np.errstate(divide="ignore", invalid="ignore", over="ignore")
def ratio(numerator: ArrayLike, denominator: ArrayLike, otherwise: ArrayLike = 0.0) -> Floats:
    """numerator / denominator, or `otherwise` where the denominator is 0."""
    quotient, is_zero = np.divide(numerator, denominator), np.equal(denominator, 0)
    if isinstance(otherwise, float) and not np.count_nonzero(is_zero):
        return np.asarray(quotient)
    return np.where(is_zero, otherwise, quotient)
