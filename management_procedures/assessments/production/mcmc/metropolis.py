"""Metropolis-Hastings that proposes the parameters and all states together.

The states are drawn from their Laplace approximation N(x̂, H⁻¹) at the proposed parameters, and
the exact joint density decides. So the chain has no funnel to pass through at small τ.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from management_procedures.assessments.cholesky import copy
from management_procedures.assessments.production.dynamics import (
    INVERSE_PIVOT,
    MEAN,
    MULTIPLIER,
    STEP,
    Problem,
    misfit,
    pool_indices,
)
from management_procedures.assessments.production.laplace import find_mode, half_log_determinant
from management_procedures.assessments.production.mcmc.target import (
    Chains,
    Run,
    log_prior,
    spread_of,
)
from mse.numerics.compiled import Floats, kernel, subroutine

# A rough mode only lowers the acceptance rate; it cannot bias the chain.
_MODE_TOLERANCE = 0.05
_ACCEPTANCE = 0.25
_DEGREES_OF_FREEDOM = 6


class _Proposal(NamedTuple):
    """Random walks of `scale`·`root`·z alternate with t draws about `centre`."""

    free: NDArray[np.int64]
    centre: Floats
    root: Floats
    scale: Floats
    states: Floats
    """Where every search for x̂ starts, so that x̂ depends on the parameters alone."""


def sample(run: Run) -> Chains:
    free, current, size = run.free, run.current, run.problem.table.shape[1]
    centre, states = current.mean(axis=0)[free], current.mean(axis=0)[size:-1]
    proposal = _Proposal(free, centre, 0.1 * np.eye(len(free)), np.ones(1), states)
    for steps in run.warmup_rounds:
        draws = run.advance(_chain, proposal, steps)[:, steps // 3 :]
        scale = np.full(1, 2 / math.sqrt(len(free)))
        proposal = _Proposal(free, *spread_of(draws, free), scale, draws.mean(axis=(0, 1))[size:-1])
    run.advance(_chain, proposal, run.warmup_rounds[0])
    return Chains(run.advance(_chain, proposal))


@subroutine
def _log_weight(
    problem: Problem,
    log_q_limits: Floats,
    start: Floats,
    random: np.random.Generator,
    draw: Floats,
    redraw: bool | np.bool_,
) -> float:
    """ln of the posterior density over that of proposing the states, which `redraw` replaces."""
    size, work = problem.table.shape[1], problem.work
    theta, x = draw[:size], draw[size:-1]
    weight = log_prior(problem.table, log_q_limits, theta)
    if weight == -math.inf:
        return weight
    weight -= pool_indices(problem, theta)
    if problem.form.process_error:
        if find_mode(problem, theta, start, _MODE_TOLERANCE) == math.inf:
            return -math.inf
        weight -= half_log_determinant(work)
        offset = 0.0
        for t in range(len(x) - 1, 0, -1):
            mode, sd = start[t] - work[STEP, t], math.sqrt(work[INVERSE_PIVOT, t])
            expected = mode - work[MULTIPLIER, t] * offset
            if redraw:
                x[t] = expected + sd * random.standard_normal()
            offset = x[t] - mode
            weight += 0.5 * ((x[t] - expected) / sd) ** 2
    weight -= misfit(problem, theta, x)
    draw[-1] = work[MEAN, len(x) - 1]
    return weight if weight == weight else -math.inf


@subroutine
def _log_t_density(proposal: _Proposal, draw: Floats, z: Floats) -> float:
    squares = 0.0
    for i in range(len(proposal.free)):
        z[i] = draw[proposal.free[i]] - proposal.centre[i]
        for j in range(i):
            z[i] -= proposal.root[i, j] * z[j]
        z[i] /= proposal.root[i, i]
        squares += z[i] * z[i]
    return (
        -0.5
        * (_DEGREES_OF_FREEDOM + len(proposal.free))
        * math.log1p(squares / _DEGREES_OF_FREEDOM)
    )


@kernel
def _chain(
    problem: Problem,
    log_q_limits: Floats,
    proposal: _Proposal,
    thin: int,
    tuning: bool,
    random: np.random.Generator,
    current: Floats,
    spare: Floats,
    kept: Floats,
) -> None:
    trial, z, mode = spare[0], spare[1], spare[1, : len(proposal.states)]
    copy(proposal.states, mode)
    # A chain's first states may lie so far into the tail of the proposal that it would never leave.
    weight = _log_weight(problem, log_q_limits, mode, random, current, tuning)
    for step in range(len(kept) * thin):
        walking, scale = step % 2 == 0, proposal.scale[0]
        if not walking:
            squares = 0.0
            for _ in range(_DEGREES_OF_FREEDOM):
                squares += random.standard_normal() ** 2
            scale = math.sqrt(_DEGREES_OF_FREEDOM / squares)
        copy(current, trial)
        for i in range(len(proposal.free)):
            z[i], at = random.standard_normal(), proposal.free[i]
            trial[at] = current[at] if walking else proposal.centre[i]
            for j in range(i + 1):
                trial[at] += scale * proposal.root[i, j] * z[j]
        odds = 0.0
        if not walking:
            odds = _log_t_density(proposal, current, z) - _log_t_density(proposal, trial, z)
        copy(proposal.states, mode)
        # A bare True would have numba compile `_log_weight` a second time.
        proposed = _log_weight(problem, log_q_limits, mode, random, trial, np.bool_(True))
        accepted = math.log(random.random()) < proposed - weight + odds
        if accepted:
            weight = proposed
            copy(trial, current)
        if tuning and walking:
            proposal.scale[0] *= math.exp(0.1 * (accepted - _ACCEPTANCE))
        if (step + 1) % thin == 0:
            copy(current, kept[step // thin])
