"""Gibbs sampling: each state and parameter in turn from its full conditional, by slice sampling.

A slice starts from an interval of fixed width placed at random, which shrinks on each rejection.
"""

import math

import numpy as np

from management_procedures.assessments.cholesky import copy
from management_procedures.assessments.production.dynamics import (
    MEAN,
    SIGMA,
    TARGET,
    TAU,
    WEIGHT,
    D,
    K,
    Problem,
    R,
    Z,
    expected_state,
    misfit,
    pool_indices,
)
from management_procedures.assessments.production.mcmc.target import (
    Chains,
    Run,
    log_prior,
    spread_of,
)
from mse.numerics.compiled import Floats, kernel, subroutine

_MOST_SHRINKS = 60


def sample(run: Run) -> Chains:
    free, width = run.free, run.current.shape[1]
    directions = 0.3 * _axes_and_ridges(run)
    for steps in run.warmup_rounds:
        draws = run.advance(_chain, directions, steps)[:, steps // 3 :]
        if not run.problem.form.process_error:
            # Without process error, r and K are too correlated to sample one at a time.
            directions = np.zeros((len(free), width))
            directions[:, free] = 4 * spread_of(draws, free)[1].T
    return Chains(run.advance(_chain, directions))


def _axes_and_ridges(run: Run) -> Floats:
    """Lines to sample along: each parameter, and constant r·K, r·z and expected indices."""
    free, size, indices = run.free, run.problem.table.shape[1], len(run.log_q_limits)
    axes = np.eye(run.current.shape[1])
    lines = [*axes[free], *(axes[R] - axes[other] for other in (K, Z) if {R, other} <= set(free))]
    if run.problem.form.process_error:
        level = axes[size + 1 : -1].sum(axis=0) - axes[SIGMA + indices : size].sum(axis=0)
        lines.append(level + axes[D] * (D in free))
    return np.array(lines)


@subroutine
def _log_posterior(problem: Problem, log_q_limits: Floats, draw: Floats) -> float:
    size = problem.table.shape[1]
    theta, x = draw[:size], draw[size:-1]
    value = log_prior(problem.table, log_q_limits, theta)
    if value > -math.inf:
        value -= pool_indices(problem, theta)
        value -= misfit(problem, theta, x)
        draw[-1] = problem.work[MEAN, len(x) - 1]
    return value if value == value else -math.inf


@subroutine
def _update_states(problem: Problem, random: np.random.Generator, draw: Floats) -> None:
    """The work rows must be those of `draw`."""
    work, fox, x = problem.work, problem.form.fox, draw[problem.table.shape[1] : -1]
    r, per_k, z = math.exp(draw[R]), math.exp(-draw[K]), math.exp(draw[Z])
    precision = math.exp(-2.0 * draw[TAU])
    for t in range(1, len(x)):
        # The year before and the indices make one normal density; the year after is not normal.
        weight = precision + work[WEIGHT, t]
        centre = (precision * work[MEAN, t - 1] + work[WEIGHT, t] * work[TARGET, t]) / weight
        after, onward = (x[t + 1], precision) if t + 1 < len(x) else (0.0, 0.0)
        level = weight * (x[t] - centre) ** 2 + onward * (after - work[MEAN, t]) ** 2
        level -= 2.0 * math.log(random.random())
        width = 6.0 / math.sqrt(weight + onward)
        low = x[t] - width * random.random()
        high = low + width
        for _ in range(_MOST_SHRINKS):
            trial = low + (high - low) * random.random()
            mean = expected_state(fox, trial, r, z, problem.catch[t] * per_k)
            if weight * (trial - centre) ** 2 + onward * (after - mean) ** 2 < level:
                x[t], work[MEAN, t] = trial, mean
                break
            low, high = (trial, high) if trial < x[t] else (low, trial)


@kernel
def _chain(
    problem: Problem,
    log_q_limits: Floats,
    directions: Floats,
    thin: int,
    tuning: bool,
    random: np.random.Generator,
    current: Floats,
    spare: Floats,
    kept: Floats,
) -> None:
    """Each direction's length is the width of its slice, which tuning adapts."""
    trial, value = spare[0], _log_posterior(problem, log_q_limits, current)
    for sweep in range(len(kept) * thin):
        if problem.form.process_error:
            _update_states(problem, random, current)
            value = _log_posterior(problem, log_q_limits, current)
        for line in range(len(directions)):
            level, low = value + math.log(random.random()), -random.random()
            high, jump = low + 1.0, 0.0
            for shrinks in range(_MOST_SHRINKS + 1):
                jump = low + (high - low) * random.random() if shrinks < _MOST_SHRINKS else 0.0
                for j in range(len(current)):
                    trial[j] = current[j] + jump * directions[line, j]
                value = _log_posterior(problem, log_q_limits, trial)
                if value > level:
                    break
                low, high = (jump, high) if jump < 0.0 else (low, jump)
            copy(trial, current)
            if tuning:
                for j in range(len(current)):
                    directions[line, j] *= 0.95 + 0.25 * abs(jump)
        if (sweep + 1) % thin == 0:
            copy(current, kept[sweep // thin])
