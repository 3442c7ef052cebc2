"""Indices as ADAPT's rows, one for each catchability, and the way back to their labels."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr

from management_procedures.assessments.vpa.tuning import ADAPTSolution, CatchabilityRows
from mse.components.parameters import Value, values_in
from mse.components.step import Step
from mse.errors import InputError
from mse.numerics.compiled import Floats, kernel_input
from mse.quantities.labels import labelled, labels_of, plain, span
from mse.quantities.stock import require_slots


class IndexSeries(NamedTuple):
    name: str
    age: int | None
    """A position among the stock's ages; None for an index over several."""
    years: np.ndarray
    """The positions of the years that the index spans."""
    values: Floats
    """By [year, iter]."""
    loading: Floats
    """By [age, iter]."""
    start: float
    end: float


def rows_of(
    name: str, index: xr.DataArray, stock: xr.Dataset, selectivity: Value | None, step: Step
) -> list[IndexSeries]:
    ages, years = labels_of(stock, "age"), labels_of(stock, "year")
    own_years = labels_of(index, "year")
    inside = (own_years >= years[0]) & (own_years <= years[-1])
    values, positions = plain(index, "age", "year", "iter")[:, inside], own_years[inside] - years[0]
    timing = index.attrs.get("start", 0.0), index.attrs.get("end", 1.0)
    if not inside.any() and not step.in_loop:
        raise InputError(
            f"the index {name!r} has year {span(own_years)}, but the stock has {span(years)}"
        )
    if "age" not in index.dims:
        given = 1.0 if selectivity is None else selectivity
        loading = values_in(given, f"index_selectivity.{name}", age=ages, iter=step.iters)
        return [IndexSeries(name, None, positions, values[0], loading, *timing)]
    if selectivity is not None:
        raise InputError(f"the index {name!r} is by age, so it takes no index_selectivity")
    own_ages = labels_of(index, "age")
    # As in XSA, the plus group's age is left out: in an index it may be that one age alone.
    rows = [
        IndexSeries(name, int(age - ages[0]), positions, row, (ages == age)[:, None] * 1.0, *timing)
        for age, row in zip(own_ages, values, strict=True)
        if ages[0] <= age < ages[-1]
    ]
    if not rows:
        raise InputError(
            f"the index {name!r} has age {span(own_ages)}, but the stock's ages before "
            f"the plus group are {span(ages[:-1])}"
        )
    return rows


def packed(
    rows: list[IndexSeries],
    stock: xr.Dataset,
    weights: Mapping[str, float],
    in_numbers: tuple[str, ...],
    latest_start: int,
    iters: int,
) -> CatchabilityRows:
    years, ages = stock.sizes["year"], stock.sizes["age"]
    observed, loading = (
        np.full((iters, len(rows), years), np.nan),
        np.empty((iters, len(rows), ages)),
    )
    for position, row in enumerate(rows):
        observed[:, position, row.years], loading[:, position] = row.values.T, row.loading.T
    in_weight = np.array([row.age is None and row.name not in in_numbers for row in rows])
    stock_wt = np.empty((0, 0, 0))
    if in_weight.any():
        require_slots(stock, ["stock_wt"], f"the biomass index {rows[np.argmax(in_weight)].name!r}")
        stock_wt = np.broadcast_to(
            plain(stock["stock_wt"], "iter", "year", "age"), (iters, years, ages)
        )
    return CatchabilityRows(
        kernel_input(np.log(np.where(observed > 0, observed, np.nan))),
        kernel_input(loading),
        kernel_input(stock_wt),
        in_weight,
        np.array([row.start for row in rows], dtype=float),
        np.array([row.end for row in rows], dtype=float),
        np.sqrt([float(weights.get(row.name, 1)) for row in rows]),
        int(min([latest_start, *(row.years[0] for row in rows if len(row.years))])),
    )


def fitted_indices(
    rows: list[IndexSeries],
    series: CatchabilityRows,
    fit: ADAPTSolution,
    stock: xr.Dataset,
    step: Step,
) -> dict[str, xr.DataArray]:
    expected = np.exp(series.log_observed - fit.residuals / series.root_weight[:, None]).transpose(
        1, 2, 0
    )
    ages, years, fitted = labels_of(stock, "age"), labels_of(stock, "year"), {}
    for name in dict.fromkeys(row.name for row in rows):
        own = [position for position, row in enumerate(rows) if row.name == name]
        first = rows[own[0]]
        values, axes = (
            expected[own][:, first.years],
            {"year": years[first.years], "iter": step.iters},
        )
        if first.age is None:
            fitted[name] = labelled(values[0], None, **axes)
        else:
            fitted[name] = labelled(
                values, None, age=ages[np.array([rows[at].age for at in own])], **axes
            )
    return fitted
