"""The catch and the indices that a production model is fitted to, checked and lined up."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from management_procedures.assessments.common import is_abundance
from mse.components.information import Observations
from mse.components.step import Step
from mse.errors import InputError
from mse.numerics.compiled import Floats
from mse.quantities import derived
from mse.quantities.construct import require_within
from mse.quantities.labels import first_cell, labels_of, plain, span
from mse.quantities.stock import require_slots


@dataclass(frozen=True)
class CatchAndIndices:
    """Bad values are an error in real data. In the loop they fail one iteration's fit."""

    years: NDArray[Any]
    names: list[str]
    catch: Floats
    """By [iter, year]."""
    log_index: Floats
    """By [iter, index, year]; NaN is missing."""
    largest_catch: Floats
    fittable: NDArray[np.bool_]
    """By iteration: whether there is enough to fit."""

    def requiring(self, values: int, step: Step) -> "CatchAndIndices":
        """The series, of which only those with so many index values count as fittable."""
        counts = np.isfinite(self.log_index).sum(axis=2)
        enough = (counts.sum(axis=1) >= values) & (counts >= 2).all(axis=1)
        if not step.in_loop and not enough.all():
            own = counts[np.argmin(enough)]
            where = f" in iteration {step.iters[np.argmin(enough)]}" if len(enough) > 1 else ""
            if own.sum() < values:
                raise InputError(
                    f"too few index values{where}: {own.sum()} in {span(self.years)}, "
                    f"but {values - 1} parameters need at least {values}"
                )
            raise InputError(
                f"too few values of the index {self.names[np.argmin(own)]!r}{where}: "
                f"{own.min()} in {span(self.years)}, but each index needs at least 2"
            )
        return dataclasses.replace(self, fittable=self.fittable & enough)


def series_of(
    observations: Observations, step: Step, chosen: tuple[str, ...] | None, first_year: int | None
) -> CatchAndIndices:
    catch = _total_catch(observations.stock)
    years = labels_of(catch, "year")
    if first_year is not None:
        if not years[0] <= first_year <= years[-1]:
            raise InputError(f"first_year is {first_year}, but the catch has year {span(years)}")
        catch, years = (
            catch.isel(year=slice(first_year - years[0], None)),
            years[years >= first_year],
        )
    indices = {name: _index(observations, name, step) for name in _names(observations, chosen)}
    if step.in_loop:
        # A new index is left out until it has two years, unless there is no other.
        begun = {n: i for n, i in indices.items() if labels_of(i, "year")[0] < years[-1]}
        indices = {n: i for n, i in begun.items() if i.sizes["year"] > 1} or indices
    by_iter = plain(catch, "iter", "year")
    iters = len(step.iters)
    by_iter = np.broadcast_to(by_iter, (iters, len(years)))
    largest = by_iter.max(axis=1)
    fittable = (by_iter >= 0).all(axis=1) & (largest > 0) & (largest < np.inf)
    if not step.in_loop and not fittable.all():
        require_within(catch, "the catch")
        raise InputError("the catch is 0 in every year, so nothing shows the size of the stock")

    values = np.full((iters, len(indices), len(years)), np.nan)
    for row, index in enumerate(indices.values()):
        own = labels_of(index, "year")
        inside = (own >= years[0]) & (own <= years[-1])
        values[:, row, own[inside] - years[0]] = plain(index, "iter", "year")[:, inside]
    log_index = np.log(np.where((values > 0) & (values < np.inf), values, np.nan))
    return CatchAndIndices(
        years, list(indices), by_iter, log_index, np.where(fittable, largest, 1.0), fittable
    )


def _total_catch(stock: xr.Dataset) -> xr.DataArray:
    if "catch" not in stock.variables and {"catch_n", "catch_wt"} <= set(stock.variables):
        return derived.weight_of(stock, "catch", "catch")
    require_slots(stock, ["catch"], "a production model")
    return stock["catch"]


def _names(observations: Observations, chosen: tuple[str, ...] | None) -> list[str]:
    usual = [n for n, i in observations.indices.items() if is_abundance(i) and "age" not in i.dims]
    names = chosen or usual
    if not names:
        raise InputError(
            "a production model needs an index of biomass, which is not by age; in an "
            "experiment, give the observation model one such as Survey(biomass=True)"
        )
    return list(dict.fromkeys(names))


def _index(observations: Observations, name: str, step: Step) -> xr.DataArray:
    index = observations.index(name)
    if extra := [dim for dim in index.dims if dim not in ("year", "iter")]:
        raise InputError(
            f"the index {name!r} is by {extra[0]}, so a production model cannot use it"
        )
    if not step.in_loop and (wrong := (index.values <= 0) | np.isinf(index.values)).any():
        raise InputError(
            f"the index {name!r} is {index.values[wrong][0]:g}"
            f"{first_cell(index.copy(data=wrong))}, "
            "but must be a number above 0; leave a missing value empty"
        )
    return index
