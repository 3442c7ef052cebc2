"""Whole ADAPT fits in compiled code: least squares on log indices by damped Gauss-Newton.

The unknowns are the log survivors of the estimated ages at the end of the last year.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from management_procedures.assessments.cholesky import copy, short_step
from management_procedures.assessments.vpa.cohorts import (
    Cohorts,
    back_calculate_cohort,
    fill_plus_group,
    iteration_of,
    set_f,
    set_survivors,
)
from mse.numerics.compiled import Floats, kernel, subroutine

SEARCH_RANGE = math.log(1000)
_DIFFERENCE = 1e-6
_MOST_STEPS = 200
_LONGEST_STEP = 1.0


class Terminal(NamedTuple):
    """How the last year's F follows from the estimated ages, which are positions."""

    first: int
    last: int
    selectivity: Floats
    """By [iter, age]. Where NaN, the mean F of the years before serves."""
    years: int


class CatchabilityRows(NamedTuple):
    """One row for each catchability: an age of an index, or an index over several ages."""

    log_observed: Floats
    """By [iter, row, year]; NaN is missing."""
    loading: Floats
    """By [iter, row, age]: what each age adds to the index."""
    stock_wt: Floats
    """By [iter, year, age]."""
    in_weight: NDArray[np.bool_]
    start: Floats
    end: Floats
    root_weight: Floats
    first_year: int


class ADAPTSolution(NamedTuple):
    """By iteration."""

    log_survivors: Floats
    starts: Floats
    residuals: Floats
    """By [iter, row, year], weighted, and 0 where nothing is observed."""
    log_q: Floats
    information: Floats
    """JᵀJ"""
    converged: NDArray[np.bool_]


def tune(
    block: Cohorts,
    terminal: Terminal,
    series: CatchabilityRows,
    starts: Floats,
    search: bool = True,
) -> ADAPTSolution:
    """Fill `block` from the best survivors, or without `search` from `starts` themselves."""
    (iters, size), shape = starts.shape, series.log_observed.shape
    fit = ADAPTSolution(
        starts.copy(), starts.copy(), np.zeros(shape), np.zeros(shape[:2]),
        np.zeros((iters, size, size)), np.zeros(iters, dtype=bool),
    )  # fmt: skip
    slopes, vectors = np.zeros((size, *shape[1:])), np.zeros((4 + size, size))
    _tune_block(block, terminal, series, search, fit, slopes, vectors)
    return fit


@subroutine
def _rebuild(
    population: Cohorts, terminal: Terminal, i: int, log_survivors: Floats, first_year: int
) -> None:
    """All cohorts, the oldest first, since a young age's recent selectivity comes from them."""
    f, selectivity = population.f, terminal.selectivity[i]
    last_year, oldest = f.shape[0] - 1, f.shape[1] - 2
    for age in range(terminal.first, terminal.last + 1):
        set_survivors(population, last_year, age, math.exp(log_survivors[age - terminal.first]))
    for age in range(terminal.last + 1, oldest + 1):
        ratio = selectivity[age] / selectivity[terminal.last]
        set_f(
            population,
            last_year,
            age,
            f[last_year, terminal.last] * (ratio if ratio == ratio else 1.0),
        )
    set_f(population, last_year, oldest + 1, population.f_ratio[last_year] * f[last_year, oldest])
    fill_plus_group(population, first_year)
    for year in range(first_year, last_year):
        back_calculate_cohort(population, year, oldest, first_year)
    for age in range(oldest, -1, -1):
        if age < terminal.first:
            own, reference = selectivity[age], selectivity[terminal.first]
            if own != own:
                own = reference = 0.0
                for year in range(last_year - terminal.years, last_year):
                    own, reference = own + f[year, age], reference + f[year, terminal.first]
            set_f(population, last_year, age, f[last_year, terminal.first] * own / reference)
        back_calculate_cohort(population, last_year, age, first_year)


@subroutine
def _misfit(
    population: Cohorts,
    terminal: Terminal,
    series: CatchabilityRows,
    i: int,
    log_survivors: Floats,
    log_q: Floats,
    residuals: Floats,
) -> float:
    """The weighted sum of squares, with each ln q at its best: the mean of its residuals."""
    _rebuild(population, terminal, i, log_survivors, series.first_year)
    years, ages = population.n.shape
    squares = 0.0
    for row in range(len(residuals)):
        observed, start = series.log_observed[i, row], series.start[row]
        total = count = 0.0
        for year in range(series.first_year, years):
            if observed[year] == observed[year]:
                expected = 0.0
                for age in range(ages):
                    loading = series.loading[i, row, age]
                    if loading:
                        z = population.f[year, age] + population.m[year, age]
                        during = (series.end[row] - start) * z
                        alive = math.exp(-start * z) * (
                            -math.expm1(-during) / during if during else 1.0
                        )
                        loading *= series.stock_wt[i, year, age] if series.in_weight[row] else 1.0
                        expected += loading * population.n[year, age] * alive
                residuals[row, year] = observed[year] - math.log(expected)
                total, count = total + residuals[row, year], count + 1.0
        log_q[row] = total / count
        for year in range(series.first_year, years):
            if observed[year] == observed[year]:
                residuals[row, year] = series.root_weight[row] * (residuals[row, year] - log_q[row])
                squares += residuals[row, year] ** 2
    return squares


@subroutine
def _dot(a: Floats, b: Floats, first_year: int) -> float:
    total = 0.0
    for row in range(len(a)):
        for year in range(first_year, a.shape[1]):
            total += a[row, year] * b[row, year]
    return total


@subroutine
def _search(
    population: Cohorts,
    terminal: Terminal,
    series: CatchabilityRows,
    i: int,
    fit: ADAPTSolution,
    slopes: Floats,
    vectors: Floats,
) -> bool:
    point, residuals, log_q = fit.log_survivors[i], fit.residuals[i], fit.log_q[i]
    information, start, first_year = fit.information[i], fit.starts[i], series.first_year
    trial, gradient, free, step, factor = (
        vectors[0],
        vectors[1],
        vectors[2],
        vectors[3],
        vectors[4:],
    )
    squares = _misfit(population, terminal, series, i, point, log_q, residuals)
    for _ in range(_MOST_STEPS):
        for j in range(len(point)):
            copy(point, trial)
            trial[j] += _DIFFERENCE
            _misfit(population, terminal, series, i, trial, log_q, slopes[j])
            for row in range(len(residuals)):
                for year in range(first_year, residuals.shape[1]):
                    seen = series.log_observed[i, row, year] == series.log_observed[i, row, year]
                    slopes[j, row, year] = (
                        (slopes[j, row, year] - residuals[row, year]) / _DIFFERENCE if seen else 0.0
                    )
            gradient[j] = _dot(slopes[j], residuals, first_year)
            for k in range(j + 1):
                information[j, k] = information[k, j] = _dot(slopes[j], slopes[k], first_year)
            beyond = (
                start[j] - point[j] if gradient[j] > 0.0 else point[j] - start[j]
            ) - SEARCH_RANGE
            free[j] = 0.0 if beyond >= 0.0 else 1.0
        if short_step(information, gradient, free, _LONGEST_STEP, factor, step) == math.inf:
            return False
        promised = 0.0
        for j in range(len(point)):
            promised -= gradient[j] * step[j]
        if promised <= 1e-11 * squares + 1e-20:
            return True
        length, before = 1.0, squares
        while True:
            for j in range(len(point)):
                trial[j] = point[j] + length * step[j]
            squares = _misfit(population, terminal, series, i, trial, log_q, residuals)
            if squares < before - 0.1 * length * promised:
                break
            length *= 0.5
            if length < 1e-4:
                # The error of the differences hides what is left to gain.
                return promised <= 1e-7 * before
        copy(trial, point)
    return False


@kernel
def _tune_block(
    block: Cohorts,
    terminal: Terminal,
    series: CatchabilityRows,
    search: bool,
    fit: ADAPTSolution,
    slopes: Floats,
    vectors: Floats,
) -> None:
    for i in range(len(fit.converged)):
        population = iteration_of(block, i)
        if search:
            fit.converged[i] = _search(population, terminal, series, i, fit, slopes, vectors)
        _misfit(
            population, terminal, series, i, fit.log_survivors[i], fit.log_q[i], fit.residuals[i]
        )
        # A bare 0 would have numba compile the back-calculation a second time.
        _rebuild(population, terminal, i, fit.log_survivors[i], np.int64(0))  # type: ignore[arg-type]
