"""The highest point of a curve, for each iteration on its own."""

from collections.abc import Callable

import numpy as np

from mse.numerics.compiled import Floats

Curve = Callable[[Floats], Floats]
"""From x by [trial, iter] to heights by [trial, iter]. Several trials cost little more than one."""

# Shares of the largest x; each is 1.8 times the one before.
_GRID = np.concatenate([[0.0], np.geomspace(5e-4, 1, 14)])
_STENCIL = np.array([[-1.0], [0.0], [1.0]]) * 1e-5
_NEWTON_STEPS, _SETTLED = 7, 1e-6
_GOLDEN, _GOLDEN_STEPS = (np.sqrt(5) - 1) / 2, 42


def maximise(curve: Curve, largest: Floats) -> Floats:
    """The x in [0, largest] at which `curve` is highest, to about 1e-8.

    A grid finds the highest peak and Newton's method refines it. Where that does not settle, at
    a kink or a cliff, golden sections do.
    """
    heights = curve(_GRID[:, None] * largest)
    best, last = np.argmax(heights, axis=0), len(_GRID) - 1
    low, high = (_GRID[np.clip(best + side, 0, last)] * largest for side in (-1, 1))
    x = np.where(best == 0, high / 2, _GRID[best] * largest)
    settled = np.zeros(x.shape, dtype=bool)
    for _ in range(_NEWTON_STEPS):
        left, middle, right = curve(x * (1 + _STENCIL))
        bend = 2 * middle - left - right
        with np.errstate(all="ignore"):
            step = np.where(bend > 0, (right - left) / (2 * bend), np.sign(right - left) * 1e4)
        step *= _STENCIL[-1]
        moved = np.clip(x * (1 + step), (low + x) / 2 * (1 - 1e-3), high)
        at_peak = (bend > 0) & (np.abs(step) < _SETTLED)
        at_limit = (x == largest) & (right > left)
        x = np.where(settled, x, moved)
        settled = settled | ((at_peak | at_limit) & (middle >= heights.max(axis=0)))
        if settled.all():
            return x
    return np.where(settled, x, _golden_sections(curve, low, high))


def _golden_sections(curve: Curve, low: Floats, high: Floats) -> Floats:
    x = low + _GOLDEN * (high - low)
    height = curve(x[None])[0]
    for _ in range(_GOLDEN_STEPS):
        probe = np.where(x - low > high - x, low + _GOLDEN * (x - low), high - _GOLDEN * (high - x))
        probe_height = curve(probe[None])[0]
        # A tie goes to the lower x: yield is flat at 0 beyond collapse.
        better = np.where(probe < x, probe_height >= height, probe_height > height)
        worse, x = np.where(better, x, probe), np.where(better, probe, x)
        height = np.where(better, probe_height, height)
        low, high = np.where(worse < x, worse, low), np.where(worse > x, worse, high)
    return x
