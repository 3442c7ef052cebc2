"""The model's equations for one iteration, as kernels use them.

The state is x = ln(B/K). `theta` holds the logarithms of r, K, τ, d and z, then of σ_add for
each index, then of q·K for each index.
"""

import math
from typing import NamedTuple

from mse.numerics.compiled import Floats, inlined, subroutine
from mse.numerics.elementary import exp, log
from mse.numerics.lanes import WIDTH, lanes_from, where

R, K, TAU, D, Z, SIGMA = range(6)
FLOOR = 1e-3
HALF_LOG_2PI = 0.5 * math.log(2 * math.pi)

# The rows of `Problem.work`, each by year.
(
    DEPLETION,  # P = e^x
    POWER,  # P^(1+z)
    REMAINING,  # m: next year's depletion before the floor and the process error
    MEAN,  # μ = h(m)
    SLOPE,  # dμ/dx
    BEND,  # d²μ/dx²
    WEIGHT,  # Σ 1/σ² over the year's indices
    TARGET,  # the state that they point to
    INVERSE_PIVOT,  # 1/D and L, of H = L·D·Lᵀ
    MULTIPLIER,
    STEP,
    PREVIOUS,
    VARIANCE,  # H⁻¹[t, t]
    COVARIANCE,  # H⁻¹[t, t + 1]
    SHIFT,
    PULL,
    ROWS,
) = range(17)


class Form(NamedTuple):
    fox: bool
    process_error: bool
    shared_sigma: bool


class Problem(NamedTuple):
    """One iteration's data, limits and priors. A block has the same with `iter` in front."""

    catch: Floats
    log_index: Floats
    """By [index, year]; NaN is missing."""
    table: Floats
    """By [(lower, upper, prior mean, prior precision, cv²), parameter]."""
    form: Form
    work: Floats


LOWER, UPPER, PRIOR_MEAN, PRIOR_PRECISION, FIXED_VARIANCE = range(5)


@inlined
def floored_log(m: float) -> float:
    """h(m): ln m, continued smoothly below `FLOOR` for a catch that exceeds the biomass."""
    if m >= FLOOR:
        return math.log(m)
    u = m / FLOOR - 1.0
    return math.log(FLOOR / ((1.0 - u) * (1.0 + u * u)))


@inlined
def floored_log_slopes(m: float) -> tuple[float, float, float]:
    """The first three derivatives of h."""
    if m >= FLOOR:
        a = 1.0 / m
        return a, -a * a, 2.0 * a * a * a
    u = m / FLOOR - 1.0
    a, b = 1.0 / (1.0 - u), 1.0 / (1.0 + u * u)
    return (
        (a - 2.0 * u * b) / FLOOR,
        (a * a - 2.0 * (1.0 - u * u) * b * b) / FLOOR**2,
        (2.0 * a * a * a + 4.0 * u * (3.0 - u * u) * b * b * b) / FLOOR**3,
    )


@inlined
def surplus(
    fox: bool, x: float, p: float, power: float, z: float
) -> tuple[float, float, float, float]:
    """Surplus production over r·K, and its first three derivatives in x."""
    if fox:
        return -p * x, -p * (x + 1.0), -p * (x + 2.0), -p * (x + 3.0)
    a = 1.0 + z
    return p - power, p - a * power, p - a * a * power, p - a * a * a * power


@inlined
def expected_state(fox: bool, x: float, r: float, z: float, scaled_catch: float) -> float:
    """μ: next year's state without process error, for a catch in units of K."""
    p = math.exp(x)
    power = p * p if fox or z == 1.0 else math.exp((1.0 + z) * x)
    return floored_log(p + r * surplus(fox, x, p, power, z)[0] - scaled_catch)


@inlined
def sigma_position(form: Form, index: int) -> int:
    return SIGMA if form.shared_sigma else SIGMA + index


@subroutine
def follow(problem: Problem, theta: Floats, x: Floats) -> float:
    """Set x₁ = ln d, fill the rows up to `BEND`, and return Σ (x[t+1] − μ[t])².

    Without process error this also sets the other states.
    """
    work, catch, fox = problem.work, problem.catch, problem.form.fox
    r, per_k, z = math.exp(theta[R]), math.exp(-theta[K]), math.exp(theta[Z])
    x[0] = theta[D]
    if not problem.form.process_error:
        for t in range(len(x) - 1):
            x[t + 1] = expected_state(fox, x[t], r, z, catch[t] * per_k)
    # Given the states, the years are independent, so they fill the lanes.
    for start in range(0, len(x), WIDTH):
        years = lanes_from(start)
        p = exp(x[years])
        power = p * p if fox or z == 1.0 else exp((1.0 + z) * x[years])
        s, s1, s2, _ = surplus(fox, x[years], p, power, z)
        m = p + r * s - catch[years] * per_k
        work[DEPLETION, years], work[POWER, years], work[REMAINING, years] = p, power, m
        inverse = where(m < FLOOR, 1.0, 1.0 / m)
        slope, bend = (p + r * s1) * inverse, (p + r * s2) * inverse
        work[MEAN, years], work[SLOPE, years] = log(m), slope
        work[BEND, years] = where(m < FLOOR, bend, bend - slope * slope)
    squares = 0.0
    for t in range(len(x)):
        if work[REMAINING, t] < FLOOR:
            # Here the rows still hold the derivatives of m.
            h1, h2, _ = floored_log_slopes(work[REMAINING, t])
            work[BEND, t] = h2 * work[SLOPE, t] ** 2 + h1 * work[BEND, t]
            work[MEAN, t], work[SLOPE, t] = floored_log(work[REMAINING, t]), h1 * work[SLOPE, t]
        if t + 1 < len(x) and problem.form.process_error:
            squares += (x[t + 1] - work[MEAN, t]) * (x[t + 1] - work[MEAN, t])
    return squares


@subroutine
def pool_indices(problem: Problem, theta: Floats) -> float:
    """Write the indices' negative log density as c + ½ Σ WEIGHT·(x − TARGET)², and return c."""
    work, log_index = problem.work, problem.log_index
    indices, years = log_index.shape
    for t in range(years):
        work[WEIGHT, t] = work[TARGET, t] = 0.0
    constant = 0.0
    for i in range(indices):
        variance = problem.table[FIXED_VARIANCE, SIGMA + i]
        variance += math.exp(2.0 * theta[sigma_position(problem.form, i)])
        weight, each = 1.0 / variance, HALF_LOG_2PI + 0.5 * math.log(variance)
        for t in range(years):
            gap = log_index[i, t] - theta[SIGMA + indices + i] - work[TARGET, t]
            if gap == gap:
                before = work[WEIGHT, t]
                share = weight / (before + weight) if before else 1.0
                constant += each + 0.5 * before * share * gap * gap
                work[WEIGHT, t] += weight
                work[TARGET, t] += share * gap
    return constant


@subroutine
def misfit(problem: Problem, theta: Floats, x: Floats) -> float:
    """`follow`, then the joint negative log density f less the constant of `pool_indices`."""
    work = problem.work
    total = follow(problem, theta, x) * math.exp(-2.0 * theta[TAU])
    for t in range(len(x)):
        total += work[WEIGHT, t] * (x[t] - work[TARGET, t]) * (x[t] - work[TARGET, t])
    transitions = len(x) - 1 if problem.form.process_error else 0
    return 0.5 * total + transitions * (HALF_LOG_2PI + theta[TAU])
