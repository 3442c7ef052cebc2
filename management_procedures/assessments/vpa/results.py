"""The stock that a back-calculation gives, and whether it can be believed."""

from typing import Any

import numpy as np
import xarray as xr

from management_procedures.assessments.stocks import with_numbers_and_f
from management_procedures.assessments.vpa.cohorts import Cohorts
from mse.components.step import Step
from mse.numerics.compiled import Floats

_HIGHEST_PLAUSIBLE_F, _LOWEST_POSSIBLE_F = 5.0, 1e-8


def estimated_stock(stock: xr.Dataset, catch: Floats, block: Cohorts, step: Step) -> xr.Dataset:
    n, f = (np.moveaxis(values, 0, -1).copy() for values in (block.n, block.f))
    return with_numbers_and_f(stock, n, np.where(catch > 0, f, 0.0), step)


def solved_and_extreme(catch: Floats, block: Cohorts) -> tuple[Any, Any]:
    """By iteration. Both faults come from a catch of 0 in the cell that sizes a cohort."""
    caught = np.moveaxis(catch, -1, 0) > 0
    solved = (np.isfinite(block.n) & ~(caught & (block.f < _LOWEST_POSSIBLE_F))).all(axis=(1, 2))
    return solved, (block.f > _HIGHEST_PLAUSIBLE_F).any(axis=(1, 2))
