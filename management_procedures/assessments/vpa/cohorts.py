"""Back-calculation along cohorts with the exact catch equation, for one iteration.

Arrays are by [year, age]. The last age is the plus group, and A is the age before it.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from management_procedures.assessments.common import with_numbers_and_f
from mse.components.step import Step
from mse.numerics.compiled import Floats, kernel_input, subroutine
from mse.numerics.sums import ordered_mean

_STAND_IN_CATCH = 1e-12
_HIGHEST_PLAUSIBLE_F, _LOWEST_POSSIBLE_F = 5.0, 1e-8


class Cohorts(NamedTuple):
    """A block has the same with `iter` in front."""

    catch: Floats
    m: Floats
    f_ratio: Floats
    """By year: the plus group's F over that of age A."""
    n: Floats
    f: Floats
    after: Floats
    """The survivors from which each cell was last solved, so that it is not solved twice."""


def block_of(catch: Floats, m: Floats, f_ratio: Floats, iters: int) -> Cohorts:
    """From arrays with `iter` last.

    A tiny catch with the usual age composition stands in for a catch of 0, which would make the
    catch equation 0/0. So a closed fishery leaves the numbers to decline by M alone.
    """
    usual = ordered_mean(catch)
    catch = np.maximum(catch, _STAND_IN_CATCH * (usual + _STAND_IN_CATCH * usual.max(axis=0)))
    shape = (iters, *catch.shape[:2])
    inputs = (np.moveaxis(values, -1, 0) for values in (catch, m, f_ratio))
    arrays = [kernel_input(np.broadcast_to(values, shape[: values.ndim])) for values in inputs]
    return Cohorts(*arrays, *(np.full(shape, np.nan) for _ in range(3)))


@subroutine
def iteration_of(block: Cohorts, i: int) -> Cohorts:
    return Cohorts(
        block.catch[i], block.m[i], block.f_ratio[i], block.n[i], block.f[i], block.after[i]
    )


@subroutine
def survivors(catch: float, f: float, m: float) -> tuple[float, float]:
    """S = C·Z / (F·(e^Z − 1)), and d ln S / d ln F."""
    gain = math.expm1(f + m)
    return catch * (f + m) / (f * gain), f / (f + m) - 1.0 - f - f / gain


@subroutine
def _f_leaving(
    left: float, catch: float, m: float, plus_catch: float, plus_m: float, ratio: float
) -> float:
    """The F at which one catch, and any second catch at `ratio`·F, leave `left` survivors."""
    if not 0.0 < left < math.inf:
        return math.nan
    f = math.log1p((catch + plus_catch / ratio) * math.exp(-0.5 * m) / left)
    for _ in range(100):
        total, slope = survivors(catch, f, m)
        if plus_catch:
            plus, plus_slope = survivors(plus_catch, ratio * f, plus_m)
            total, slope = total + plus, (total * slope + plus * plus_slope) / (total + plus)
        step = max(min(math.log(left / total) / slope, 1.0), -1.0)
        f *= math.exp(step)
        if abs(step) < 1e-8:
            return f
    return math.nan


@subroutine
def set_f(population: Cohorts, year: int, age: int, f: float) -> None:
    """Set a cell's F, and the numbers that yield its catch at that F."""
    z = f + population.m[year, age]
    population.f[year, age] = f
    population.n[year, age] = population.catch[year, age] * z / (f * -math.expm1(-z))


@subroutine
def set_survivors(population: Cohorts, year: int, age: int, left: float) -> None:
    if left != population.after[year, age]:
        m = population.m[year, age]
        f = _f_leaving(left, population.catch[year, age], m, 0.0, m, 1.0)
        population.f[year, age], population.n[year, age] = f, left * math.exp(f + m)
        population.after[year, age] = left


@subroutine
def back_calculate_cohort(population: Cohorts, year: int, age: int, first_year: int) -> None:
    """Solve the earlier cells of the cohort that ends in a known cell."""
    for back in range(1, min(year - first_year, age) + 1):
        set_survivors(
            population, year - back, age - back, population.n[year - back + 1, age - back + 1]
        )


@subroutine
def fill_plus_group(population: Cohorts, first_year: int) -> None:
    """Year by year, the F at which age A and the plus group leave next year's plus group.

    Where `f_ratio` is NaN, the plus group's F is already set.
    """
    catch, m, plus = population.catch, population.m, population.n.shape[1] - 1
    for year in range(len(catch) - 2, first_year - 1, -1):
        left, ratio = population.n[year + 1, plus], population.f_ratio[year]
        if ratio != ratio:
            left -= survivors(catch[year, plus], population.f[year, plus], m[year, plus])[0]
            set_survivors(population, year, plus - 1, left)
        elif left != population.after[year, plus]:
            f = _f_leaving(
                left,
                catch[year, plus - 1],
                m[year, plus - 1],
                catch[year, plus],
                m[year, plus],
                ratio,
            )
            set_f(population, year, plus - 1, f)
            set_f(population, year, plus, ratio * f)
            population.after[year, plus] = left


def estimated_stock(stock: xr.Dataset, catch: Floats, block: Cohorts, step: Step) -> xr.Dataset:
    n, f = (np.moveaxis(values, 0, -1).copy() for values in (block.n, block.f))
    return with_numbers_and_f(stock, n, np.where(catch > 0, f, 0.0), step)


def solved_and_extreme(catch: Floats, block: Cohorts) -> tuple[Any, Any]:
    """By iteration. Both faults come from a catch of 0 in the cell that sizes a cohort."""
    caught = np.moveaxis(catch, -1, 0) > 0
    solved = (np.isfinite(block.n) & ~(caught & (block.f < _LOWEST_POSSIBLE_F))).all(axis=(1, 2))
    return solved, (block.f > _HIGHEST_PLAUSIBLE_F).any(axis=(1, 2))
