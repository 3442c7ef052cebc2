"""Stock-recruit formulas on plain arrays."""

import numpy as np

from mse.numerics.compiled import Floats
from mse.numerics.sums import ratio


def beverton_holt(ssb: Floats, a: Floats, b: Floats) -> Floats:
    """R = a·S / (b + S). No spawners give no recruits, even where b is 0."""
    return ratio(a * ssb, b + ssb)


def beverton_holt_equilibrium(spawners_per_recruit: Floats, a: Floats, b: Floats) -> Floats:
    """The recruitment that replaces itself, R = a − b/φ, or 0 where the stock collapses."""
    return np.maximum(a - ratio(b, spawners_per_recruit, np.inf), 0.0)


def beverton_holt_from_steepness(
    steepness: Floats, r0: Floats, ssb0: Floats
) -> tuple[Floats, Floats]:
    """(a, b) of the curve through (ssb0, r0) and (0.2·ssb0, steepness·r0)."""
    scale = 5 * steepness - 1
    return 4 * steepness * r0 / scale, ssb0 * (1 - steepness) / scale


def ricker(ssb: Floats, a: Floats, b: Floats) -> Floats:
    """R = a·S·exp(−b·S)."""
    return a * ssb * np.exp(-b * ssb)


def ricker_equilibrium(spawners_per_recruit: Floats, a: Floats, b: Floats) -> Floats:
    """R = ln(a·φ) / (b·φ), or 0 where the stock collapses."""
    return ratio(np.log(np.maximum(a * spawners_per_recruit, 1.0)), b * spawners_per_recruit)


def ricker_from_steepness(steepness: Floats, r0: Floats, ssb0: Floats) -> tuple[Floats, Floats]:
    """(a, b) of the curve through (ssb0, r0) and (0.2·ssb0, steepness·r0)."""
    compensation = np.log(5 * steepness) / 0.8
    return np.exp(compensation) * r0 / ssb0, compensation / ssb0
