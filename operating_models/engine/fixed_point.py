"""Solving for a stock that gives rise to the very biology that produces it.

An iteration stops changing once it is solved, so it does not depend on the others.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from mse.numerics.compiled import Floats
from mse.numerics.sums import ratio

_TOLERANCE, _SETTLED = 1e-12, 1e-9
_MOST_STEPS, _DEPTH = 60, 3
_FIRST_REACH, _LONGEST_REACH = 2.0, 8.0
# Added before logarithms are taken, so that 0 is a value like any other.
_FLOOR = 1e-6
_MOST_ROOT_STEPS = 100
LOG_RANGE = 28.0
"""A root is sought within this of its start: a factor of about 1e12 either way."""


def fixed_point(
    image: Callable[[Floats], Floats], x: Floats, active: Any = True
) -> tuple[Floats, Any]:
    """The x ≥ 0, by [row, iter], at which image(x) = x, and by iteration whether it was found.

    Anderson's method on ln x: the next x is the mix of the last few images whose residuals cancel
    best, within a reach that shrinks when the residual grows. Only `active` iterations move.
    """
    changes: list[tuple[Floats, Floats]] = []
    last, reach = None, np.full(1, _FIRST_REACH)
    for steps_left in reversed(range(_MOST_STEPS)):
        x, mapped = np.broadcast_arrays(x, image(x))
        residual = np.log((mapped + _FLOOR) / (x + _FLOOR))
        error = np.abs(residual).max(axis=0)
        moving = active & (error > _TOLERANCE)
        if not (steps_left and moving.any()):
            break
        if last is not None:
            change = residual - last[0]
            changes = [(change, change + last[1]), *changes][: min(_DEPTH, len(x))]
            worse = error > np.abs(last[0]).max(axis=0)
            reach = np.where(
                worse, np.abs(last[1]).max(axis=0) / 2, np.minimum(2 * reach, _LONGEST_REACH)
            )
        step = residual - _correction(residual, changes)
        step *= np.minimum(ratio(reach, np.abs(step).max(axis=0), 1.0), 1.0)
        moved = np.maximum(x + (x + _FLOOR) * np.expm1(step), np.minimum(x, mapped) / 100)
        last = residual, np.log((moved + _FLOOR) / (x + _FLOOR))
        x = np.where(moving, moved, x)
    return x, error <= _SETTLED


def _correction(residual: Floats, changes: list[tuple[Floats, Floats]]) -> Floats:
    """Σ c·Δimage, with c the least-squares fit of the Δresidual to `residual`, by Gram-Schmidt."""
    total, basis = np.zeros(residual.shape), list[tuple[Floats, Floats]]()
    for direction, shift in changes:
        length = _dot(direction, direction)
        for earlier, earlier_shift in basis:
            overlap = _dot(direction, earlier)
            direction, shift = direction - overlap * earlier, shift - overlap * earlier_shift
        left = _dot(direction, direction)
        scale = np.where(left > 1e-8 * length, ratio(1.0, np.sqrt(left)), 0.0)
        basis.append((direction * scale, shift * scale))
        total += _dot(residual, basis[-1][0]) * basis[-1][1]
    return total


def _dot(a: Floats, b: Floats) -> Floats:
    # A running sum adds in order in a block of any size.
    return np.cumsum(a * b, axis=0)[-1]


def highest_root(growth: Callable[[Floats, Any], Floats], start: Floats) -> tuple[Floats, Any, Any]:
    """The x at which `growth(x, active)` falls through 0, for each iteration.

    Secant steps, which from above do not pass the upper root of a concave curve, and bisection
    where they stall. Returns x, whether it is a root, and whether growth is below 0 all the way
    down to start − `LOG_RANGE`.
    """
    x, value = np.broadcast_arrays(start, growth(start, True))
    low, high, step_before, last_step = (np.full(x.shape, v) for v in (-np.inf, *[np.inf] * 3))
    slope = np.full(x.shape, -1.0)
    for _ in range(_MOST_ROOT_STEPS):
        low, high = np.where(value > 0, x, low), np.where(value < 0, x, high)
        bracketed = np.isfinite(high - low)
        has_room = np.where(bracketed, high - low > 1e-13, np.abs(x - start) < LOG_RANGE)
        active = (np.abs(value) > _TOLERANCE) & has_room
        if not active.any():
            break
        reach = np.where(np.abs(x - start) < 6, 1.5, 6.0)
        step = np.clip(np.where(slope < 0, ratio(-value, slope), value * 1e300), -reach, reach)
        stalls = (x + step <= low) | (x + step >= high) | (np.abs(step) > step_before / 2)
        middle = (np.where(bracketed, low, x) + np.where(bracketed, high, x)) / 2
        moved = np.where(active, np.where(bracketed & stalls, middle, x + step), x)
        new = np.where(active, growth(moved, active), value)
        slope = ratio(new - value, moved - x, -1.0)
        step_before, last_step = last_step, np.abs(moved - x)
        x, value = moved, new
    return x, np.abs(value) <= _SETTLED, (x <= start - LOG_RANGE) & (value < 0)
