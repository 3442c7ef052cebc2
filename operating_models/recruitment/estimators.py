"""Least squares on log recruitment, for one set of pairs."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mse.errors import InputError
from mse.numerics.compiled import Floats
from operating_models.parameters.adjustable import adjustable
from operating_models.recruitment.curves import (
    BevertonHolt,
    MeanRecruitment,
    Ricker,
    Segmented,
    StockRecruit,
)

Estimates = tuple[dict[str, float], bool]
"""The parameters, and whether the data pushed one to the end of its range."""
Estimator = Callable[[Floats, Floats], Estimates]

# A curve that bends only at this multiple of the largest SSB is as good as a straight line.
_FAR = 1e4


def _beverton_holt(ssb: Floats, recruits: Floats) -> Estimates:
    from scipy.optimize import minimize_scalar

    def log_a(b: float) -> Floats:
        return np.log(recruits * (b + ssb) / ssb)

    grid = np.concatenate([[0.0], np.geomspace(ssb.min() / _FAR, ssb.max() * _FAR, 80)])
    best = int(np.argmin([log_a(b).var() for b in grid]))
    b, at_limit = grid[best], best in (0, len(grid) - 1)
    if not at_limit:
        bounds, options = (grid[best - 1], grid[best + 1]), {"xatol": 1e-10 * b}
        b = minimize_scalar(lambda b: log_a(b).var(), bounds=bounds, options=options).x
    return {"a": np.exp(log_a(b).mean()), "b": b}, at_limit


def _ricker(ssb: Floats, recruits: Floats) -> Estimates:
    survival, least = np.log(recruits / ssb), 1 / (_FAR * ssb.max())
    b = max(-np.cov(ssb, survival)[0, 1] / ssb.var(ddof=1), least)
    return {"a": np.exp(np.mean(survival + b * ssb)), "b": b}, b == least


def _segmented(ssb: Floats, recruits: Floats) -> Estimates:
    """The best breakpoint is at a data point, or where the lines fitted either side of it meet."""
    order = np.argsort(ssb)
    s, r = np.log(ssb[order]), np.log(recruits[order])
    meetings = [r[k:].mean() - (r - s)[:k].mean() for k in range(1, len(s))]
    candidates = np.concatenate([s, np.clip(meetings, s[:-1], s[1:])])
    log_a = r - np.minimum(s, candidates[:, None])
    best = np.argmin(log_a.var(axis=1))
    estimates = {"a": np.exp(log_a[best].mean()), "b": np.exp(candidates[best])}
    return estimates, candidates[best] in (s[0], s[-1])


def _mean(ssb: Floats, recruits: Floats) -> Estimates:
    return {"r0": np.exp(np.log(recruits).mean())}, False


GLOBAL_ESTIMATORS: dict[type, Estimator] = {
    BevertonHolt: _beverton_holt,
    Ricker: _ricker,
    Segmented: _segmented,
    MeanRecruitment: _mean,
}


def local_estimator(start: StockRecruit, free: Sequence[str], unfished_spr: Floats) -> Estimator:
    """A search from the curve's own values."""
    from scipy.optimize import least_squares

    parts = [adjustable(start, name) for name in free]
    first = np.zeros(len(parts))
    low, high = np.array([(part.low[0], part.high[0]) for part in parts]).T

    def parameters(x: Floats) -> dict[str, Any]:
        return {part.name: float(part.value(item)) for part, item in zip(parts, x, strict=True)}

    def estimate(ssb: Floats, recruits: Floats) -> Estimates:
        def residuals(x: Floats) -> Floats:
            with np.errstate(all="ignore"):
                curve = start.model_copy(update=parameters(x))
                return np.log(recruits / curve.recruits(ssb, unfished_spr))

        if not np.isfinite(residuals(first)).all():
            raise InputError(f"{start} gives no positive recruitment for some of the SSBs")
        tight = dict.fromkeys(("ftol", "xtol", "gtol"), 1e-13)
        found = least_squares(residuals, first, "3-point", (low, high), max_nfev=1000, **tight)
        at_limit = np.minimum(found.x - low, high - found.x).min() < 1e-6
        return parameters(found.x), bool(at_limit or not found.success)

    return estimate
