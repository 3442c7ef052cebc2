"""A search for where a simulated statistic crosses a target, by bisection and secant steps."""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

_SCAN_POINTS = 9
_MOST_STEPS = 40
_FINEST = 1e-5


def crossing(
    surplus_at: Callable[[Sequence[float]], Sequence[float]],
    low: float,
    high: float,
    tolerance: float,
    whole: bool,
) -> float | None:
    """A value whose surplus over the target is from 0 to `tolerance`, or None if out of reach.

    Where the surplus jumps over that window, it is the value on the good side of the jump.
    `whole` keeps to whole numbers.
    """
    tried: dict[float, float] = {}

    def attempt(*values: float) -> float | None:
        new = [value for value in dict.fromkeys(values) if value not in tried]
        tried.update(zip(new, surplus_at(new) if new else [], strict=True))
        return next((value for value in new if 0 <= tried[value] <= tolerance), None)

    def bracket() -> tuple[float, float] | None:
        defined = sorted(value for value, surplus in tried.items() if not np.isnan(surplus))
        return next(
            ((a, b) for a, b in pairwise(defined) if (tried[a] < 0) != (tried[b] < 0)), None
        )

    if (found := attempt(low, high)) is not None:
        return found
    if bracket() is None:
        # A statistic such as catch rises and then falls, so the ends do not tell.
        scan = np.linspace(low, high, _SCAN_POINTS)
        if (found := attempt(*(scan.round() if whole else scan).tolist())) is not None:
            return found
    if (ends := bracket()) is None:
        return None

    bad, good = sorted(ends, key=tried.__getitem__)
    bisect = True
    for _ in range(_MOST_STEPS):
        width = good - bad
        if abs(width) <= (1 if whole else _FINEST * (high - low)):
            break
        share = 0.5 if bisect else (tolerance / 2 - tried[bad]) / (tried[good] - tried[bad])
        value = _short(bad + float(np.clip(share, 0.02, 0.98)) * width, abs(width), whole)
        if whole:
            value = min(max(value, min(bad, good) + 1), max(bad, good) - 1)
        before = min(abs(tried[bad]), abs(tried[good]))
        if (found := attempt(value)) is not None:
            return found
        bad, good = (bad, value) if tried[value] >= 0 else (value, good)
        # Secant steps go on for as long as each halves the error.
        halved = bisect or abs(tried[value]) < before / 2
        bisect = not (halved and np.isfinite(tried[good] - tried[bad]))
    return good


def _short(value: float, width: float, whole: bool) -> float:
    """With few enough digits to be copied exactly into an experiment file."""
    return float(round(value, 0 if whole else 3 - int(np.floor(np.log10(width)))))
