"""Whole maximum-likelihood fits in compiled code: projected BFGS with damped steps."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from management_procedures.assessments.cholesky import copy, short_step
from management_procedures.assessments.production.dynamics import (
    LOWER,
    MEAN,
    PRIOR_MEAN,
    PRIOR_PRECISION,
    REMAINING,
    SIGMA,
    TAU,
    UPPER,
    VARIANCE,
    Problem,
)
from management_procedures.assessments.production.laplace import marginal
from mse.numerics.compiled import Floats, kernel, kernel_input, subroutine

_MOST_STEPS = 400
_LONGEST_STEP = 0.7
_GRADIENT_TOLERANCE = 1e-5
_DIFFERENCE = 1e-5
# A standard deviation s is searched as ½ ln(s² + this), so that its bound is not a long way off.
_SOFTENING = 0.03**2


class Optima(NamedTuple):
    """By job."""

    theta: Floats
    states: Floats
    gradient: Floats
    """Of `objective`, in `theta`."""
    state_variance: Floats
    objective: Floats
    """nll plus the priors' penalty."""
    next_state: Floats
    least_remaining: Floats
    converged: NDArray[np.bool_]


def optimise(
    block: Problem, owners: NDArray[np.int64], theta: Floats, states: Floats, search: bool = True
) -> Optima:
    """One job for each row of `theta` and `states`, on the iteration that `owners` names.

    Without `search`, only the states move.
    """
    jobs, size = theta.shape
    found = Optima(
        theta=np.array(theta, order="C"),
        states=np.array(states, order="C"),
        gradient=np.zeros((jobs, size)),
        state_variance=np.zeros(states.shape),
        objective=np.empty(jobs),
        next_state=np.empty(jobs),
        least_remaining=np.empty(jobs),
        converged=np.zeros(jobs, dtype=bool),
    )
    vectors, matrices = np.zeros((10, size)), np.zeros((2, size, size))
    trial_states = np.zeros(states.shape[1])
    _run(block, kernel_input(owners, np.int64), search, found, vectors, matrices, trial_states)
    return found


@kernel
def _run(
    block: Problem,
    owners: NDArray[np.int64],
    search: bool,
    found: Optima,
    vectors: Floats,
    matrices: Floats,
    trial_states: Floats,
) -> None:
    for job in range(len(owners)):
        i, theta, x = owners[job], found.theta[job], found.states[job]
        problem = Problem(
            block.catch[i], block.log_index[i], block.table[i], block.form, block.work
        )
        if search:
            found.converged[job] = _minimise(problem, theta, x, vectors, matrices, trial_states)
        found.objective[job] = _penalised(problem, theta, x, found.gradient[job])
        found.next_state[job], least = block.work[MEAN, len(x) - 1], math.inf
        for t in range(len(x)):
            found.state_variance[job, t] = block.work[VARIANCE, t]
            least = min(least, block.work[REMAINING, t])
        found.least_remaining[job] = least


@subroutine
def _penalised(problem: Problem, theta: Floats, x: Floats, gradient: Floats) -> float:
    value = marginal(problem, theta, x, gradient)
    for j in range(len(theta)):
        gap = theta[j] - problem.table[PRIOR_MEAN, j]
        value += 0.5 * problem.table[PRIOR_PRECISION, j] * gap * gap
        gradient[j] += problem.table[PRIOR_PRECISION, j] * gap
    return value


@subroutine
def _is_softened(position: int, size: int) -> bool:
    return position == TAU or SIGMA <= position < (size + SIGMA) // 2


@subroutine
def _softened(value: float, position: int, size: int) -> float:
    if _is_softened(position, size):
        return 0.5 * math.log(math.exp(2.0 * value) + _SOFTENING)
    return value


@subroutine
def _evaluate(problem: Problem, point: Floats, theta: Floats, x: Floats, gradient: Floats) -> float:
    """The objective and its gradient at `point`, which is `theta` with softened deviations."""
    size = len(point)
    for j in range(size):
        softened = _is_softened(j, size)
        theta[j] = 0.5 * math.log(math.exp(2.0 * point[j]) - _SOFTENING) if softened else point[j]
    value = _penalised(problem, theta, x, gradient)
    for j in range(size):
        if _is_softened(j, size):
            gradient[j] *= math.exp(2.0 * (point[j] - theta[j]))
    return value


@subroutine
def _minimise(
    problem: Problem, theta: Floats, x: Floats, vectors: Floats, matrices: Floats, trial_x: Floats
) -> bool:
    """Move `theta` and `x` to a local optimum within the bounds, and say if they got there."""
    size, hessian, factor = len(theta), matrices[0], matrices[1]
    point, gradient, trial, trial_gradient = vectors[0], vectors[1], vectors[2], vectors[3]
    lower, upper, free, step = vectors[4], vectors[5], vectors[6], vectors[7]
    trial_theta, product = vectors[8], vectors[9]
    for j in range(size):
        lower[j] = _softened(problem.table[LOWER, j], j, size)
        upper[j] = _softened(problem.table[UPPER, j], j, size)
        point[j] = min(max(_softened(theta[j], j, size), lower[j]), upper[j])
    value = _evaluate(problem, point, theta, x, gradient)
    if value == math.inf:
        return False
    stale = True
    for _ in range(_MOST_STEPS):
        steepest = 0.0
        for j in range(size):
            held = point[j] <= lower[j] if gradient[j] >= 0.0 else point[j] >= upper[j]
            free[j] = 0.0 if held else 1.0
            steepest = max(steepest, free[j] * abs(gradient[j]))
        if steepest < _GRADIENT_TOLERANCE:
            return True

        fresh = stale
        if stale:
            for j in range(size):
                copy(gradient, trial_gradient)
                if free[j]:
                    copy(point, trial)
                    copy(x, trial_x)
                    trial[j] += _DIFFERENCE
                    _evaluate(problem, trial, trial_theta, trial_x, trial_gradient)
                for k in range(size):
                    factor[j, k] = (trial_gradient[k] - gradient[k]) / _DIFFERENCE
            for j in range(size):
                for k in range(size):
                    hessian[j, k] = 0.5 * (factor[j, k] + factor[k, j]) * free[j] * free[k]
                hessian[j, j] += 10.0 * (1.0 - free[j])
            # BFGS needs a positive definite matrix to update.
            damping = short_step(hessian, gradient, free, 1e6, factor, step)
            for j in range(size):
                hessian[j, j] += 2.0 * damping

        # A parameter on its bound that the step would push out must not steer the others.
        blocked = True
        while blocked:
            damping, blocked = (
                short_step(hessian, gradient, free, _LONGEST_STEP, factor, step),
                False,
            )
            for j in range(size):
                outward = point[j] <= lower[j] if step[j] < 0.0 else point[j] >= upper[j]
                if free[j] and step[j] and outward:
                    free[j], blocked = 0.0, True
        if damping == math.inf:
            return False
        # The step ends where it first meets a bound.
        length, promised = 1.0, 0.0
        for j in range(size):
            promised -= gradient[j] * step[j]
            if step[j]:
                length = min(length, ((lower[j] if step[j] < 0 else upper[j]) - point[j]) / step[j])
        if fresh and damping == 0.0 and promised < 1e-10:
            return True

        stale = True
        for _ in range(20 if fresh else 6):
            for j in range(size):
                trial[j] = point[j] + length * step[j]
                if trial[j] < lower[j] + 1e-12 or trial[j] > upper[j] - 1e-12:
                    trial[j] = lower[j] if trial[j] < lower[j] + 1e-12 else upper[j]
            copy(x, trial_x)
            reached = _evaluate(problem, trial, trial_theta, trial_x, trial_gradient)
            if reached <= value - 1e-4 * length * promised + 1e-12:
                stale = False
                break
            length *= 0.35
        if stale:
            if fresh:
                return promised < 1e-7
            continue

        observed = expected = 0.0
        for j in range(size):
            product[j] = 0.0
            for k in range(size):
                product[j] += hessian[j, k] * length * step[k]
            gradient[j] = trial_gradient[j] - gradient[j] if lower[j] < upper[j] else 0.0
            observed += length * step[j] * gradient[j]
            expected += length * step[j] * product[j]
        stale = not observed > 1e-3 * expected
        for j in range(size):
            for k in range(size):
                hessian[j, k] += gradient[j] * gradient[k] / observed
                hessian[j, k] -= product[j] * product[k] / expected
        value = reached
        copy(trial, point)
        copy(trial_gradient, gradient)
        copy(trial_theta, theta)
        copy(trial_x, x)
    return False
