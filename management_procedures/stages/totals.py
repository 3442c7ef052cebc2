"""Changing the total of advice that may be split by year, fleet and season."""

import numpy as np
import xarray as xr

from mse.components.advice import Advice
from mse.components.step import Step
from mse.numerics.compiled import Floats
from mse.toolkit import labelled, ratio, total_of


def totals_by_year(advice: Advice, step: Step) -> Floats:
    """By [year, iter], with only one year if the advice is the same in all."""
    by_year = "year" in getattr(advice.value, "dims", ())
    years = step.advice_years if by_year else step.advice_years[:1]
    return np.stack([total_of(advice.in_year(year)) for year in years])


def with_totals(advice: Advice, totals: Floats | list[Floats], step: Step) -> Advice:
    """The advice with other totals. Fleets and seasons keep their shares.

    Advice of zero has none, so it takes those of the last advice that had.
    """
    dims = set(getattr(advice.value, "dims", ()))
    split = not dims <= {"year", "iter"}
    values = np.stack(np.broadcast_arrays(*totals))
    if split:
        if (reopens := (totals_by_year(advice, step) == 0) & (values > 0)).any():
            advice = _with_last_shares(advice, _labelled(reopens, "year" in dims, step), step)
        values = ratio(values, totals_by_year(advice, step))
    new = _labelled(values, "year" in dims, step)
    return advice.with_value(advice.value * new if split else new)


def _labelled(values: np.ndarray, by_year: bool, step: Step) -> xr.DataArray:
    if by_year or len(values) > 1:
        return labelled(values, year=step.advice_years, iter=step.iters)
    return step.label(values[0])


def _with_last_shares(advice: Advice, where: xr.DataArray, step: Step) -> Advice:
    """NaN where no earlier advice was split in the same way, so that the failure policy applies."""
    parts, split = set(advice.value.dims) - {"year", "iter"}, xr.DataArray(np.nan)
    for year in sorted(year for year in step.past_advice if year < step.advice_year):
        past = step.past_advice[year]
        if past.kind == advice.kind and set(getattr(past.value, "dims", ())) - {"iter"} == parts:
            split = past.value.where(step.label(total_of(past) > 0), split)
    return advice.with_value(advice.value.where(~where, split))
