"""The Baranov catch equation for an annual stock. Arrays are by [age, iter]."""

import math

import numpy as np

from mse.numerics.compiled import Floats, inlined, kernel, kernel_input
from mse.numerics.elementary import exp_and_expm1, log, maximum, minimum
from mse.numerics.lanes import (
    WIDTH,
    Lanes,
    any_lane,
    in_every_lane,
    lanes_from,
    multiply_add,
    where,
)
from mse.numerics.sums import ordered_sum, ratio

_TOLERANCE = 1e-13
_MOST_STEPS = 100
_BERNOULLI = (1 / 6, -1 / 30, 1 / 42, -1 / 30, 5 / 66, -691 / 2730, 7 / 6, -3617 / 510, 43867 / 798)
_BERNOULLI_SERIES = tuple(
    number / (2 * k * math.factorial(2 * k)) for k, number in enumerate(_BERNOULLI, start=1)
)[::-1]


def mean_survival(z: Floats) -> Floats:
    """(1 − e^−z) / z: the mean share alive during a period with total mortality z."""
    return ratio(-np.expm1(-z), z, 1.0)


@inlined
def survival_and_mean(z: Lanes) -> tuple[Lanes, Lanes]:
    """(e^−z, `mean_survival`) for kernels."""
    survival, loss = exp_and_expm1(-z)
    return survival, where(z == 0.0, 1.0, -loss / z)


@inlined
def log_mean_survival(z: Lanes) -> Lanes:
    """ln `mean_survival`, for small z by the series −z/2 + Σ B(2k)·z^2k / (2k·(2k)!)."""
    square, series = z * z, in_every_lane(0.0)
    for coefficient in _BERNOULLI_SERIES:
        series = multiply_add(series, square, coefficient)
    result, large = multiply_add(series, square, -0.5 * z), square > 1.0
    return where(large, log(survival_and_mean(z)[1]), result) if any_lane(large) else result


def catch_weight(numbers: Floats, m: Floats, f: Floats, weight: Floats) -> Floats:
    """Σ N·F·w·(1 − e^−Z) / Z, by iteration."""
    return ordered_sum(numbers * f * weight * mean_survival(m + f))


def next_year(numbers: Floats, z: Floats, recruits: Floats, plus_group: bool = True) -> Floats:
    """Numbers a year later: survivors one age older, and `recruits` at the first age."""
    survivors = numbers * np.exp(-z)
    result = np.empty((len(survivors), max(survivors.shape[1], np.size(recruits))))
    result[0], result[1:] = recruits, survivors[:-1]
    if plus_group:
        result[-1] += survivors[-1]
    return result


def multiplier_for_catch(
    catch: Floats,
    numbers: Floats,
    m: Floats,
    selectivity: Floats,
    weight: Floats,
    most: Floats | float,
) -> Floats:
    """The x for which F = x·selectivity takes `catch`, or `most` if that is not enough."""
    at_age = [numbers, m, selectivity, weight]
    if len({len(array) for array in at_age}) > 1:
        at_age = list(np.broadcast_arrays(*at_age))
    arrays = [kernel_input(array) for array in (catch, *at_age, most)]
    result = np.empty(max([array.shape[-1] for array in arrays]))
    _solve_for_catch(*arrays, result)  # type: ignore[call-arg]
    return result


@kernel
def _solve_for_catch(
    wanted: Floats,
    numbers: Floats,
    m: Floats,
    selectivity: Floats,
    weight: Floats,
    most: Floats,
    result: Floats,
) -> None:
    """Newton's method from 0. Catch is concave in x, so every step stays below the root."""
    for start in range(0, len(result), WIDTH):
        lanes = lanes_from(start)
        x = in_every_lane(0.0)
        active = x == 0.0
        for _ in range(_MOST_STEPS):
            catch, slope = in_every_lane(0.0), in_every_lane(0.0)
            for age in range(len(numbers)):
                f = x * selectivity[age, lanes]
                z = m[age, lanes] + f
                survival, mean = survival_and_mean(z)
                available = numbers[age, lanes] * weight[age, lanes] * selectivity[age, lanes]
                catch += available * x * mean
                slope += available * (mean + f / maximum(z, 1e-300) * (survival - mean))
            gap = wanted[lanes] - catch
            active &= ~(abs(gap) <= _TOLERANCE * wanted[lanes])
            x = where(active, minimum(x + gap / slope, most[lanes]), x)
            active &= x < most[lanes]
            if not any_lane(active):
                break
        result[lanes] = x
