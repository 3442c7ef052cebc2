"""Whole XSA fits in compiled code, for a block of iterations."""

import math
from typing import NamedTuple

import numpy as np

from management_procedures.assessments.xsa.steps import (
    Cells,
    Cohorts,
    Control,
    IndexRows,
    Tuning,
    back_calculate,
    shrink_to_mean_f,
    shrink_to_mean_n,
    tune,
)
from mse.equations.baranov import survival_and_mean
from mse.numerics.compiled import Floats, inlined, kernel, subroutine
from mse.numerics.elementary import exp, log, maximum
from mse.numerics.lanes import (
    ALL,
    WIDTH,
    LaneIndex,
    Mask,
    any_lane,
    in_every_lane,
    lanes_from,
    where,
)


class XSASolution(NamedTuple):
    n: Floats
    f: Floats
    """By [year, age, iter], with the plus group."""
    survivors: Floats
    """By [true age, iter], at the end of the last year."""
    catchability: Floats
    """By [row, (intercept, slope, se), iter], for ln N = intercept + slope·ln index."""
    passes: Floats
    change: Floats


def fit_xsa(
    catch: Floats, m: Floats, observed: Floats, series: IndexRows, taper: Floats, control: Control
) -> XSASolution:
    """`catch` and `m` are by [year, age, iter], and `observed` by [index cell, iter]."""
    years, ages = catch.shape[0], catch.shape[1] - 1
    iters = max(catch.shape[-1], m.shape[-1], observed.shape[-1])
    fit = XSASolution(
        n=np.empty((years, ages + 1, iters)),
        f=np.empty((years, ages + 1, iters)),
        survivors=np.empty((ages, iters)),
        catchability=np.empty((len(series.age), 3, iters)),
        passes=np.empty(iters),
        change=np.empty(iters),
    )
    cells = Cells(*_work_arrays(len(Cells._fields), years, ages))
    tuning = Tuning._make([*_work_arrays(3, len(observed)), _work_arrays(len(series.age), 4)])
    cohorts = Cohorts(*_work_arrays(3, years + ages - 1))
    earlier_f = _work_arrays(2, ages)
    _fit_block(catch, m, observed, series, taper, control, cells, tuning, cohorts, earlier_f, fit)
    return fit


def _work_arrays(*shape: int) -> Floats:
    """Zeros with a last axis of lanes, each row of which lies in one cache line."""
    size = math.prod(shape) * WIDTH
    spare = np.zeros(size + WIDTH)
    skipped = -spare.ctypes.data // spare.itemsize % WIDTH
    return spare[skipped : skipped + size].reshape(*shape, WIDTH)


@kernel
def _fit_block(
    catch: Floats,
    m: Floats,
    observed: Floats,
    series: IndexRows,
    taper: Floats,
    control: Control,
    cells: Cells,
    tuning: Tuning,
    cohorts: Cohorts,
    earlier_f: Floats,
    fit: XSASolution,
) -> None:
    """Each pass updates the survivors to ln S = Σ w·x / Σ w, over indices and shrinkage."""
    years, ages = cells.n.shape[:2]
    # Before the years that tuning and shrinkage look at, only the oldest ages feed the next pass.
    first_year, first_age = max(years - 1 - control.shk_yrs, 0), max(ages - 1 - control.shk_ages, 0)
    for year in range(years):
        if control.shk_n and control.rage >= 0 and taper[year] > 0:
            first_year = min(first_year, year)
    for year in series.first_year:
        first_year = min(first_year, year)
    for start in range(0, len(fit.passes), WIDTH):
        lanes = lanes_from(start)
        _load(catch, m, observed, series, taper, lanes, cells, tuning, cohorts)
        closed = _start_if_closed(cells, cohorts)
        for age in range(ages):
            earlier_f[0, age, ALL], earlier_f[1, age, ALL] = 0.0, 1.0
        running = in_every_lane(0.0) == 0.0
        for passes in range(1, control.maxit + 1):
            back_calculate(cells, cohorts.survivors, control.vpa, first_year, first_age)
            # FLXSA compares with the pass before last, and at first with F of 1 and then 0.
            change = in_every_lane(0.0)
            for age in range(ages):
                # Without a catch F is 0 at every pass, so log N must settle instead.
                log_n = where(
                    cells.n[years - 1, age, ALL] > 0.0, cells.log_n[years - 1, age, ALL], 0.0
                )
                watched = where(closed, log_n, cells.f[years - 1, age, ALL])
                step = watched - earlier_f[passes % 2, age, ALL]
                change += step * step
                earlier_f[passes % 2, age, ALL] = watched
            change /= ages

            for cohort in range(years + ages - 1):
                cohorts.weighted_sum[cohort, ALL] = cohorts.total_weight[cohort, ALL] = 0.0
            tune(cells, series, tuning, cohorts, control, passes)
            if control.f_shrinkage_weight > 0:
                shrink_to_mean_f(cells, cohorts, control)
            if control.shk_n:
                shrink_to_mean_n(cells, cohorts, taper, control.rage)

            finished = running if passes == control.maxit else running & ~(change > control.tol)
            if any_lane(finished):
                back_calculate(cells, cohorts.survivors, control.vpa, 0, 0)
            for cohort in range(years + ages - 1):
                weight = cohorts.total_weight[cohort, ALL]
                mean = cohorts.weighted_sum[cohort, ALL] / weight
                cohorts.survivors[cohort, ALL] = where(weight == 0.0, 0.0, exp(mean))
            if any_lane(finished):
                _keep(catch, cells, tuning, cohorts, lanes, finished, fit)
                fit.passes[lanes] = where(finished, passes, fit.passes[lanes])
                fit.change[lanes] = where(finished, change, fit.change[lanes])
                running &= ~finished
                if not any_lane(running):
                    break


@subroutine
def _load(
    catch: Floats,
    m: Floats,
    observed: Floats,
    series: IndexRows,
    taper: Floats,
    lanes: LaneIndex,
    cells: Cells,
    tuning: Tuning,
    cohorts: Cohorts,
) -> None:
    years, ages = cells.n.shape[:2]
    for year in range(years):
        for age in range(ages):
            caught, natural = maximum(catch[year, age, lanes], 0.0), m[year, age, lanes]
            cells.catch[year, age, ALL], cells.m[year, age, ALL] = caught, natural
            cells.growth[year, age, ALL] = exp(natural)
            cells.raised_catch[year, age, ALL] = caught * exp(0.5 * natural)
            if year == years - 1 or age == ages - 1:
                cohorts.survivors[year - age + ages - 1, ALL] = maximum(caught, 1.0)
    for row in range(len(series.age)):
        for year in range(series.first_year[row], series.stop_year[row]):
            cell = series.first_cell[row] + year - series.first_year[row]
            value = observed[cell, lanes]
            tuning.log_observed[cell, ALL] = where(value > 0.0, log(value), 0.0)
            tuning.weight[cell, ALL] = where(value > 0.0, taper[year], 0.0)


@inlined
def _start_if_closed(cells: Cells, cohorts: Cohorts) -> Mask:
    """Where the last year has no catch, survivors start from the largest catch at their age."""
    years, ages = cells.n.shape[:2]
    closed = in_every_lane(0.0) == 0.0
    for age in range(ages):
        closed &= cells.catch[years - 1, age, ALL] == 0.0
    if any_lane(closed):
        for cohort in range(years + ages - 1):
            age = min(cohort, years - 1) - cohort + ages - 1
            start = cohorts.survivors[cohort, ALL]
            for year in range(years):
                start = maximum(start, cells.catch[year, age, ALL])
            cohorts.survivors[cohort, ALL] = where(closed, start, cohorts.survivors[cohort, ALL])
    return closed


@subroutine
def _keep(
    catch: Floats,
    cells: Cells,
    tuning: Tuning,
    cohorts: Cohorts,
    lanes: LaneIndex,
    finished: Mask,
    fit: XSASolution,
) -> None:
    """Write out the iterations that have `finished`, with the plus group from its catch."""
    years, ages = cells.n.shape[:2]
    for year in range(years):
        for age in range(ages + 1):
            if age < ages:
                n, f = cells.n[year, age, ALL], cells.f[year, age, ALL]
            else:
                f = cells.f[year, ages - 1, ALL]
                f = where(f > 0.0, f, cells.f[year, ages - 2, ALL])
                mean_alive = survival_and_mean(f + cells.m[year, ages - 1, ALL])[1]
                n = where(f == 0.0, 0.0, maximum(catch[year, age, lanes], 0.0) / (f * mean_alive))
            fit.n[year, age, lanes] = where(finished, n, fit.n[year, age, lanes])
            fit.f[year, age, lanes] = where(finished, f, fit.f[year, age, lanes])
    for age in range(ages):
        survivors = cohorts.survivors[years - 1 - age + ages - 1, ALL]
        fit.survivors[age, lanes] = where(finished, survivors, fit.survivors[age, lanes])
    for row in range(len(fit.catchability)):
        for part in range(3):
            kept = fit.catchability[row, part, lanes]
            fit.catchability[row, part, lanes] = where(finished, tuning.fit[row, part, ALL], kept)
