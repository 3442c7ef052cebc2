"""The No-U-Turn sampler of nutpie, on a compiled log density and gradient.

Its coordinates are the free parameters, bounded ones as logits within their range, and then the
states x₂…xₙ if there is process error.
"""

import inspect
import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from management_procedures.assessments.production.dynamics import (
    LOWER,
    MEAN,
    PRIOR_MEAN,
    PRIOR_PRECISION,
    PULL,
    UPPER,
    K,
    Problem,
    misfit,
    pool_indices,
)
from management_procedures.assessments.production.laplace import differentiate
from management_procedures.assessments.production.mcmc.target import Chains, Run, log_prior
from mse.errors import missing_extra
from mse.numerics.compiled import Floats, kernel


def require_nutpie() -> Any:
    try:
        with warnings.catch_warnings():
            # ArviZ, which nutpie imports, announces its plans.
            warnings.simplefilter("ignore", FutureWarning)
            import nutpie.compiled_pyfunc
    except ImportError:
        raise missing_extra("the NUTS sampler", "nutpie", "bayes") from None
    return nutpie


def sample(run: Run) -> Chains:
    nutpie, free = require_nutpie(), run.free
    starts = [_coordinates(run, start) for start in run.current]

    def evaluator() -> Callable[[Floats], tuple[float, Floats, Floats]]:
        problem = run.problem._replace(work=np.zeros_like(run.problem.work))
        draw, by_theta = run.current[0].copy(), np.zeros(problem.table.shape[1])

        def evaluate(point: Floats) -> tuple[float, Floats, Floats]:
            gradient = np.array(point)
            return (
                _log_density(problem, run.log_q_limits, free, draw, by_theta, gradient),
                gradient,
                draw,
            )

        return evaluate

    def density() -> Callable[[Floats], tuple[float, Floats]]:
        evaluate = evaluator()
        return lambda point: evaluate(point)[:2]

    def expansion(*_seeds_and_chain: int) -> Callable[[Floats], dict[str, Floats]]:
        evaluate = evaluator()
        return lambda point: {"row": evaluate(point)[2].copy()}

    model = nutpie.compiled_pyfunc.from_pyfunc(
        len(starts[0]),
        density,
        expansion,
        [np.dtype(np.float64)],
        [run.current.shape[1:]],
        ["row"],
        make_initial_point_fn=lambda seed: starts[seed % len(starts)].copy(),
    )
    trace = nutpie.sample(
        model,
        draws=run.draws * run.thin,
        tune=run.warmup * run.thin,
        chains=len(starts),
        cores=1,
        seed=int(run.random.integers(2**62)),
        save_warmup=False,
        progress_bar=False,
        target_accept=0.9,
        **_low_rank_adaptation(nutpie),
    )
    diverging = trace["sample_stats"]["diverging"].values.reshape(len(starts), run.draws, run.thin)
    return Chains(
        trace["posterior"]["row"].values[:, run.thin - 1 :: run.thin], diverging.any(axis=2)
    )


def _low_rank_adaptation(nutpie: Any) -> dict[str, Any]:
    """nutpie renamed this option within its 0.16 releases."""
    if "adaptation" in inspect.signature(nutpie.sample).parameters:
        return {"adaptation": "low_rank"}
    return {"low_rank_modified_mass_matrix": True}


def _coordinates(run: Run, draw: Floats) -> Floats:
    point, (lower, upper) = draw[run.free], run.problem.table[: UPPER + 1, run.free]
    bounded = np.isfinite(upper)
    point[bounded] = np.log((point - lower)[bounded] / (upper - point)[bounded])
    states = draw[run.problem.table.shape[1] + 1 : -1]
    return np.concatenate([point, states]) if run.problem.form.process_error else point


@kernel
def _log_density(
    problem: Problem,
    log_q_limits: Floats,
    free: NDArray[np.int64],
    draw: Floats,
    by_theta: Floats,
    point: Floats,
) -> float:
    """The log density at `point`, which is overwritten by the gradient and unpacked into `draw`."""
    table, size = problem.table, len(by_theta)
    theta, x, value = draw[:size], draw[size:-1], 0.0
    for i in range(len(free)):
        j = free[i]
        theta[j] = point[i]
        if table[UPPER, j] < math.inf:
            share = point[i] = 1.0 / (1.0 + math.exp(-point[i]))
            theta[j] = table[LOWER, j] + share * (table[UPPER, j] - table[LOWER, j])
            value += math.log(share * (1.0 - share))
    for i in range(len(free), len(point)):
        x[i - len(free) + 1] = point[i]
    value += log_prior(table, log_q_limits, theta) - pool_indices(problem, theta)
    value -= misfit(problem, theta, x)
    draw[-1] = problem.work[MEAN, len(x) - 1]
    differentiate(problem, theta, x, by_theta)
    by_theta[K] += len(log_q_limits)
    for i in range(len(free)):
        j, share = free[i], point[i]
        precision = table[PRIOR_PRECISION, j]
        point[i] = (precision * (table[PRIOR_MEAN, j] - theta[j]) if precision else 1.0) - by_theta[
            j
        ]
        if table[UPPER, j] < math.inf:
            point[i] *= share * (1.0 - share) * (table[UPPER, j] - table[LOWER, j])
            point[i] += 1.0 - 2.0 * share
    for i in range(len(free), len(point)):
        point[i] = -problem.work[PULL, i - len(free) + 1]
    return value
