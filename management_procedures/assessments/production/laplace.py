"""The likelihood with the states integrated out, and its exact gradient, in O(years).

H, the Hessian of the joint density f in the states x₂…xₙ, is tridiagonal.
"""

import math

from management_procedures.assessments.production.dynamics import (
    BEND,
    COVARIANCE,
    DEPLETION,
    FIXED_VARIANCE,
    HALF_LOG_2PI,
    INVERSE_PIVOT,
    MEAN,
    MULTIPLIER,
    POWER,
    PREVIOUS,
    PULL,
    REMAINING,
    SHIFT,
    SIGMA,
    SLOPE,
    STEP,
    TARGET,
    TAU,
    VARIANCE,
    WEIGHT,
    D,
    K,
    Problem,
    R,
    Z,
    floored_log_slopes,
    misfit,
    pool_indices,
    sigma_position,
    surplus,
)
from mse.numerics.compiled import Floats, subroutine

_MOST_NEWTON_STEPS = 60
_TOLERANCE = 1e-9
# At small τ, f is a narrow curved valley. The first steps may overshoot it, which the next mend.
_BOLD_STEPS, _LONGEST_BOLD_STEP = 4, 0.3
_LARGEST_LIKELY_PULL = 300.0


@subroutine
def _newton_step(work: Floats, x: Floats, precision: float, exact: float) -> float:
    """Factorise H and put H⁻¹·∇f in STEP; `exact` of 0 gives the Gauss-Newton H.

    Returns the largest element of the step, or infinity if H is not positive definite.
    """
    years = len(x)
    lost = carried = 0.0
    for t in range(1, years):
        pivot = precision + work[WEIGHT, t] - lost
        slope = precision * (x[t] - work[MEAN, t - 1]) + work[WEIGHT, t] * (x[t] - work[TARGET, t])
        coupling = 0.0
        if t + 1 < years:
            error, coupling = x[t + 1] - work[MEAN, t], -precision * work[SLOPE, t]
            pivot -= coupling * work[SLOPE, t] + exact * precision * error * work[BEND, t]
            slope += coupling * error
        if not pivot > 0.0:
            return math.inf
        inverse = 1.0 / pivot
        work[INVERSE_PIVOT, t], work[MULTIPLIER, t] = inverse, coupling * inverse
        work[STEP, t] = (slope - carried) * inverse
        lost, carried = coupling * coupling * inverse, coupling * work[STEP, t]
    largest = after = 0.0
    for t in range(years - 1, 0, -1):
        after = work[STEP, t] = work[STEP, t] - work[MULTIPLIER, t] * after
        largest = max(largest, abs(after))
    return largest if after == after else math.inf


@subroutine
def find_mode(problem: Problem, theta: Floats, x: Floats, tolerance: float) -> float:
    """Move `x` to the mode of f and return `misfit` there, or infinity if none is found."""
    work, precision = problem.work, math.exp(-2.0 * theta[TAU])
    value, moved = misfit(problem, theta, x), 0.0
    for steps in range(_MOST_NEWTON_STEPS):
        # Far from the mode the process errors misstate the curvature, and Gauss-Newton is faster.
        bold = steps < _BOLD_STEPS
        rough = (
            _is_rough(work, x, precision)
            if steps == 0
            else bold and moved * moved * precision > 0.1
        )
        size = math.inf if rough else _newton_step(work, x, precision, 1.0)
        if size < tolerance:
            return value
        if size == math.inf:
            size = _newton_step(work, x, precision, 0.0)
            if size == math.inf or (size < tolerance and not rough):
                break
        for t in range(len(x)):
            work[PREVIOUS, t] = x[t]
        length, before = min(1.0, 1.0 / size), value
        while True:
            for t in range(1, len(x)):
                x[t] = work[PREVIOUS, t] - length * work[STEP, t]
            value, moved = misfit(problem, theta, x), length * size
            # Rounding hides what a very short step gains.
            if value <= before or moved < (_LONGEST_BOLD_STEP if bold else 1e-6):
                break
            length *= 0.5
    return math.inf


@subroutine
def _is_rough(work: Floats, x: Floats, precision: float) -> bool:
    largest = 0.0
    for t in range(len(x) - 1):
        largest = max(largest, abs(x[t + 1] - work[MEAN, t]))
    return largest * precision > _LARGEST_LIKELY_PULL


@subroutine
def half_log_determinant(work: Floats) -> float:
    total, product = 0.0, 1.0
    for t in range(1, work.shape[1]):
        product *= work[INVERSE_PIVOT, t]
        if not 1e-200 < product < 1e200:
            total, product = total + math.log(product), 1.0
    return -0.5 * (total + math.log(product))


@subroutine
def _prepare_laplace(problem: Problem, theta: Floats, x: Floats) -> float:
    """Fill the tridiagonal of H⁻¹, and SHIFT = H⁻¹·(g + ∇f) with g = ∇ ½ ln det H.

    Returns what the Newton step not taken would add to ½ ln det H.
    """
    work, years, fox = problem.work, len(x), problem.form.fox
    r, z, precision = math.exp(theta[R]), math.exp(theta[Z]), math.exp(-2.0 * theta[TAU])
    variance = 0.0
    for t in range(years - 1, 0, -1):
        work[COVARIANCE, t] = -work[MULTIPLIER, t] * variance
        variance = work[INVERSE_PIVOT, t] - work[MULTIPLIER, t] * work[COVARIANCE, t]
        work[VARIANCE, t] = variance
    work[VARIANCE, 0] = work[COVARIANCE, 0] = work[SHIFT, 0] = 0.0
    correction = carried = 0.0
    for t in range(1, years):
        g = -0.5 * precision * work[VARIANCE, t - 1] * work[BEND, t - 1]
        if t + 1 < years:
            p = work[DEPLETION, t]
            _, s1, s2, s3 = surplus(fox, x[t], p, work[POWER, t], z)
            h1, h2, h3 = floored_log_slopes(work[REMAINING, t])
            m1, m2, m3 = p + r * s1, p + r * s2, p + r * s3
            third = h3 * m1 * m1 * m1 + 3.0 * h2 * m1 * m2 + h1 * m3
            own = 3.0 * work[SLOPE, t] * work[BEND, t] - (x[t + 1] - work[MEAN, t]) * third
            g += precision * (0.5 * work[VARIANCE, t] * own - work[COVARIANCE, t] * work[BEND, t])
        correction -= g * work[STEP, t]
        work[SHIFT, t] = (g - carried) * work[INVERSE_PIVOT, t]
        carried = work[MULTIPLIER, t] * (g - carried)
    after = 0.0
    for t in range(years - 1, 0, -1):
        after = work[SHIFT, t] - work[MULTIPLIER, t] * after
        work[SHIFT, t] = after + work[STEP, t]
    return correction


@subroutine
def differentiate(problem: Problem, theta: Floats, x: Floats, gradient: Floats) -> None:
    """∂f/∂θ + ½ tr(H⁻¹·∂H/∂θ) − SHIFTᵀ·∂²f/∂x∂θ, by one backward pass, and ∂f/∂x in PULL.

    With VARIANCE, COVARIANCE and SHIFT all 0 this is the gradient of f itself.
    """
    work, years, fox = problem.work, len(x), problem.form.fox
    r, per_k, z = math.exp(theta[R]), math.exp(-theta[K]), math.exp(theta[Z])
    precision = math.exp(-2.0 * theta[TAU])
    by_r = by_k = by_z = by_tau = 0.0
    work[PULL, years - 1] = work[WEIGHT, years - 1] * (x[years - 1] - work[TARGET, years - 1])
    for t in range(years - 2, -1, -1):
        # The derivatives with respect to μ, μ′ and μ″.
        slope, by_mean, by_slope, by_bend = work[SLOPE, t], work[PULL, t + 1], 0.0, 0.0
        if problem.form.process_error:
            error, variance = x[t + 1] - work[MEAN, t], work[VARIANCE, t]
            shift = work[SHIFT, t + 1] - work[SHIFT, t] * slope
            by_mean = -precision * (error - 0.5 * variance * work[BEND, t] - shift)
            by_slope = precision * (variance * slope - work[COVARIANCE, t] + work[SHIFT, t] * error)
            by_bend = -0.5 * precision * variance * error
            spread = work[VARIANCE, t + 1] - 2.0 * work[COVARIANCE, t] * slope
            spread += variance * (slope * slope - error * work[BEND, t])
            by_tau += 1.0 - precision * (error * (error - 2.0 * shift) + spread)
            work[PULL, t + 1] += precision * error
        work[PULL, t] = work[WEIGHT, t] * (x[t] - work[TARGET, t]) + by_mean * slope
        # The same with respect to m, m′ and m″.
        p, power = work[DEPLETION, t], work[POWER, t]
        s, s1, s2, _ = surplus(fox, x[t], p, power, z)
        h1, h2, h3 = floored_log_slopes(work[REMAINING, t])
        m1, m2 = p + r * s1, p + r * s2
        by_m = by_mean * h1 + by_slope * h2 * m1 + by_bend * (h3 * m1 * m1 + h2 * m2)
        by_m1, by_m2 = by_slope * h1 + 2.0 * by_bend * h2 * m1, by_bend * h1
        by_r += by_m * s + by_m1 * s1 + by_m2 * s2
        by_k += by_m * problem.catch[t]
        if not fox:
            a = 1.0 + z
            by_z -= power * (by_m * x[t] + by_m1 * (1 + a * x[t]) + by_m2 * a * (2 + a * x[t]))
    gradient[R], gradient[K], gradient[Z] = r * by_r, per_k * by_k, r * z * by_z
    gradient[TAU], gradient[D] = by_tau, work[PULL, 0]

    indices = len(problem.log_index)
    for i in range(indices):
        position, scale = sigma_position(problem.form, i), SIGMA + indices + i
        added = math.exp(2.0 * theta[position])
        weight = 1.0 / (added + problem.table[FIXED_VARIANCE, SIGMA + i])
        by_scale = by_sigma = 0.0
        for t in range(years):
            error, shift = problem.log_index[i, t] - theta[scale] - x[t], work[SHIFT, t]
            if error == error:
                by_scale -= error + shift
                by_sigma += 1.0 - weight * (error * (error + 2.0 * shift) + work[VARIANCE, t])
        gradient[scale], gradient[SIGMA + i] = weight * by_scale, 0.0
        gradient[position] += added * weight * by_sigma


@subroutine
def marginal(problem: Problem, theta: Floats, x: Floats, gradient: Floats) -> float:
    """nll = f(x̂) + ½ ln det H − (n − 1)/2·ln 2π, or f itself without process error.

    `x` is the starting point, and becomes x̂.
    """
    value = pool_indices(problem, theta)
    if problem.form.process_error:
        value += find_mode(problem, theta, x, _TOLERANCE)
        if not value < math.inf:
            return math.inf
        value += half_log_determinant(problem.work) - (len(x) - 1) * HALF_LOG_2PI
        value += _prepare_laplace(problem, theta, x)
    else:
        value += misfit(problem, theta, x)
    differentiate(problem, theta, x, gradient)
    return value if value == value else math.inf
