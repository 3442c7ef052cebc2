"""Finding the best optimum: starting values, several cold starts, and the warm start."""

import numpy as np
from numpy.typing import NDArray

from management_procedures.assessments.production.base import Setup
from management_procedures.assessments.production.dynamics import (
    PRIOR_MEAN,
    PRIOR_PRECISION,
    SIGMA,
    TAU,
    D,
    K,
    R,
)
from management_procedures.assessments.production.optimiser import Optima, optimise
from mse.numerics.compiled import Floats
from mse.numerics.sums import ordered_sum, ratio

# (r, K over the largest catch, σ_add, τ). The likelihood often has one mode at τ ≈ 0 and another
# at a positive τ.
STARTS = ((0.3, 10, 0.1, 0.05), (0.15, 20, 0.03, 0.2), (0.3, 10, 0.15, 0.002))
_SPARE_STARTS = ((0.6, 5, 0.2, 0.1), (0.1, 60, 0.3, 0.02), (0.5, 30, 0.3, 0.4))
_FIRST_DEPLETION = 0.7
_ON_BOUND = 1e-6


def on_bound(setup: Setup, theta: Floats) -> NDArray[np.bool_]:
    """By [iter, parameter]."""
    return setup.free & ((theta < setup.lower + _ON_BOUND) | (theta > setup.upper - _ON_BOUND))


def best_optima(setup: Setup, last: Optima | None = None) -> Optima:
    """A fit for each iteration, from its `last` one or else from several cold starts."""
    fittable = setup.series.fittable
    iters, years = setup.series.catch.shape
    nothing = optimise(setup.block, np.arange(0), setup.lower[:0], np.empty((0, years)))
    best = Optima._make(np.full((iters, *part.shape[1:]), np.nan) for part in nothing)
    best = best._replace(objective=np.full(iters, np.inf), converged=np.zeros(iters, dtype=bool))
    settled = ~fittable
    if last is not None:
        owners = np.flatnonzero(fittable & last.converged)
        added = np.repeat(last.next_state[:, None], years - last.states.shape[1], axis=1)
        states = np.concatenate([last.states, added], axis=1)
        _keep_better(
            best, owners, optimise(setup.block, owners, last.theta[owners], states[owners])
        )
        # New data can open a better optimum that a warm start on a bound would miss.
        settled = settled | best.converged & ~on_bound(setup, best.theta)[:, [R, K]].any(axis=1)
    for starts in (STARTS, _SPARE_STARTS):
        if (owners := np.flatnonzero(~settled)).size:
            theta, states = cold_start(setup, owners)
            for start in starts:
                _keep_better(best, owners, from_start(setup, owners, theta, states, start))
            settled = settled | best.converged
    return best


def from_start(
    setup: Setup, owners: NDArray[np.int64], theta: Floats, states: Floats, start: tuple[float, ...]
) -> Optima:
    """One search from what `cold_start` gave and one of `STARTS`."""
    r, k, sigma, tau = start
    theta[:, R], theta[:, TAU] = np.log(r), np.log(tau)
    theta[:, K] = np.log(k * setup.series.largest_catch[owners])
    theta[:, SIGMA : SIGMA + len(setup.series.names)] = np.log(sigma)
    return optimise(setup.block, owners, theta, states)


def cold_start(setup: Setup, owners: NDArray[np.int64]) -> tuple[Floats, Floats]:
    """d, each q·K, and states that follow the indices; the other parameters are left at 0."""
    log_index, table = setup.series.log_index[owners], setup.block.table[owners]
    indices, years = log_index.shape[1:]
    theta = np.zeros((len(owners), len(setup.free)))
    depletion = np.where(
        table[:, PRIOR_PRECISION, D], table[:, PRIOR_MEAN, D], np.log(_FIRST_DEPLETION)
    )
    theta[:, D] = depletion.clip(setup.lower[owners, D], setup.upper[owners, D])
    seen = np.isfinite(log_index)
    early = seen & (seen.cumsum(axis=2) <= 3)
    # cumsum adds in order, whatever the shape.
    levels = np.where(early, log_index, 0).cumsum(axis=2)[..., -1] / early.sum(axis=2)
    theta[:, SIGMA + indices :] = levels - theta[:, D, None]
    implied = np.where(seen, log_index - theta[:, SIGMA + indices :, None], 0)
    states = ratio(ordered_sum(implied, 1), seen.sum(axis=1), theta[:, D, None]).clip(max=0)
    latest = np.maximum.accumulate(np.where(seen.any(axis=1), np.arange(years), 0), axis=1)
    return theta, np.take_along_axis(states, latest, axis=1)


def _keep_better(best: Optima, owners: NDArray[np.int64], found: Optima) -> None:
    """A converged fit beats any other; otherwise the lower objective wins."""
    lower = found.objective < best.objective[owners] - 1e-8
    better = np.where(found.converged == best.converged[owners], lower, found.converged)
    for kept, part in zip(best, found, strict=True):
        kept[owners[better]] = part[better]
