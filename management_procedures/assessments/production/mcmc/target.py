"""The posterior that every sampler draws from, and the layout of a draw.

A draw is one row: `theta`, then the states, then the expected state of the year after the last.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from management_procedures.assessments.production.dynamics import (
    LOWER,
    PRIOR_MEAN,
    PRIOR_PRECISION,
    SIGMA,
    UPPER,
    K,
    Problem,
)
from mse.numerics.compiled import Floats, subroutine


class Run(NamedTuple):
    """What a sampler is asked for. `warmup` and `draws` count kept draws in each chain."""

    problem: Problem
    log_q_limits: Floats
    current: Floats
    """Where each chain is, as a draw."""
    warmup: int
    draws: int
    thin: int
    random: np.random.Generator

    @property
    def free(self) -> np.ndarray:
        """The positions in `theta` that are estimated."""
        return np.flatnonzero(self.problem.table[LOWER] < self.problem.table[UPPER])

    @property
    def warmup_rounds(self) -> list[int]:
        """The steps in each round of tuning. Each round is longer than the last."""
        shares = np.array([1, 1, 1, 1, 2, 2, 3, 4, 5])
        return [max(int(steps), 30) for steps in self.warmup * self.thin * shares / shares.sum()]

    def advance(self, chain: Callable[..., None], tuned: Any, steps: int | None = None) -> Floats:
        """Move every chain on with a sampler's kernel: by `steps` of tuning, or for the draws."""
        draws, thin = (self.draws, self.thin) if steps is None else (steps, 1)
        chains, width = self.current.shape
        kept, spare = np.empty((chains, draws, width)), np.zeros((2, width))
        tuning = steps is not None
        for current, out in zip(self.current, kept, strict=True):
            chain(
                self.problem,
                self.log_q_limits,
                tuned,
                thin,
                tuning,
                self.random,
                current,
                spare,
                out,
            )
        return kept


class Chains(NamedTuple):
    draws: Floats
    """By [chain, draw, part of a draw]."""
    diverging: np.ndarray | None = None


@subroutine
def log_prior(table: Floats, log_q_limits: Floats, theta: Floats) -> float:
    """The density of `theta`, up to a constant: lognormal, or uniform on the natural scale."""
    total, first_q = 0.0, SIGMA + len(log_q_limits)
    for j in range(first_q):
        if not table[LOWER, j] <= theta[j] <= table[UPPER, j]:
            return -math.inf
        precision, gap = table[PRIOR_PRECISION, j], theta[j] - table[PRIOR_MEAN, j]
        total += -0.5 * precision * gap * gap if precision else theta[j]
    for i in range(len(log_q_limits)):
        log_q = theta[first_q + i] - theta[K]
        if not log_q <= log_q_limits[i]:
            return -math.inf
        total += log_q
    return total


def spread_of(draws: Floats, positions: np.ndarray) -> tuple[Floats, Floats]:
    """The mean of some parameters over all chains, and the Cholesky factor of their covariance."""
    values = draws[..., positions].reshape(-1, len(positions))
    centred = values - values.mean(axis=0)
    # einsum keeps clear of BLAS, whose sums depend on its number of threads.
    covariance = np.einsum("si,sj->ij", centred, centred) / len(values)
    covariance += np.diag(1e-7 * covariance.diagonal() + 1e-12)
    return values.mean(axis=0), np.linalg.cholesky(covariance)
