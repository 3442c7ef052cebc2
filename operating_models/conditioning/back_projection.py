"""Extending an assessment to earlier years, after Pallarés et al., Equations 13 to 17."""

import numpy as np
import xarray as xr

from mse.equations.baranov import mean_survival, next_year
from mse.errors import InputError
from mse.limits import MOST_YEARS, require_count
from mse.numerics.compiled import Floats
from mse.numerics.sums import ordered_mean, ordered_sum, ratio
from mse.quantities import averages, derived
from mse.quantities.construct import checked, require_consecutive, require_within
from mse.quantities.labels import aligned, labelled, plain, span
from mse.quantities.stock import SLOT_UNITS, TOTALS, checked_stock, require_slots

_COMPUTED = ("stock_n", "harvest", "catch_n", "landings_n", "discards_n")
_CAUGHT = ("catch", "landings", "discards")


def back_project(
    stock: xr.Dataset, fbar: xr.DataArray, *, average_years: tuple[int, int] | None = None
) -> xr.Dataset:
    """An assessed stock with the years of `fbar` added before it.

    `fbar` is mean F in the years up to the one before the assessment. Selectivity and biology are
    the means of `average_years`, by default the assessment's first six. Cohorts that the first
    assessed year counts are followed backwards, and older ones recruit at their mean.
    Recorded totals of catch, landings and discards are kept; other totals are left to be derived.
    """
    stock, fbar = checked_stock(stock), checked(fbar, "fbar")
    stock = stock[[slot for slot in stock if slot in SLOT_UNITS]]
    require_slots(stock, ("stock_n", "harvest", "m"), "a back-projection")
    if not {"age", "year"} <= set(stock.dims) <= {"age", "year", "iter"}:
        raise InputError("the stock must be by age and year, and perhaps iter")
    first = int(stock["year"][0])
    years = fbar["year"].values if "year" in fbar.dims else np.empty(0)
    if not len(years) or years[-1] != first - 1:
        raise InputError(f"fbar must be by year and end in {first - 1}, but has {span(years)}")
    require_count("the number of years of fbar", len(years), MOST_YEARS)
    require_consecutive(fbar, "fbar")
    require_within(fbar, "fbar")
    iters = next((item["iter"].values for item in (stock, fbar) if "iter" in item.dims), [1])
    chosen = average_years or (first, min(first + 5, int(stock["year"][-1])))
    rows = averages.rows_of(stock, chosen, "average_years")
    if rows.start >= rows.stop:
        raise InputError(f"average_years is {chosen}, but must be a first and a last year")
    slots = [str(slot) for slot in stock.data_vars if slot not in TOTALS]
    for slot in ("harvest", "m"):
        require_within(stock[slot].isel(year=rows, missing_dims="ignore"), slot)
    require_within(stock["stock_n"].isel(year=[0], missing_dims="ignore"), "stock_n")
    means = {slot: _mean(stock, slot, rows) for slot in slots}

    f = aligned(fbar, "fbar", year=years, iter=iters)[:, None] * _selectivity(stock, rows)
    start = plain(stock["stock_n"], "year", "age", "iter")[0]
    z = f + means["m"]
    with np.errstate(all="ignore"):
        numbers = _numbers(start, z, bool(stock.attrs.get("plus_group", 1)))
    if not np.isfinite(numbers).all():
        raise InputError("the early numbers are not finite; check fbar and the plus group's M")
    early = {slot: values[None] for slot, values in means.items() if slot not in _COMPUTED}
    early |= {"stock_n": numbers, "harvest": f, "catch_n": numbers * f * mean_survival(z)}
    for part, rest in (("landings_n", "discards_n"), ("discards_n", "landings_n")):
        if part in means:
            total = (
                means[part] + means[rest] if rest in means else means.get("catch_n", means[part])
            )
            early[part] = early["catch_n"] * ratio(means[part], total, part == "landings_n")

    if {"catch_wt", "landings_n", "landings_wt", "discards_n", "discards_wt"} <= early.keys():
        parts = [(early[f"{part}_n"], early[f"{part}_wt"]) for part in _CAUGHT[1:]]
        weight = sum(np.where(n == 0, 0.0, n * wt) for n, wt in parts)
        early["catch_wt"] = ratio(weight, early["catch_n"], early["catch_wt"])

    ages, joined = stock["age"].values, {}
    for slot in slots:
        values = np.broadcast_to(early[slot], (len(years), len(ages), early[slot].shape[-1]))
        before = labelled(values, year=years, age=ages, iter=iters)
        pair = xr.broadcast(before, stock[slot] + xr.zeros_like(stock["year"]), exclude=["year"])
        joined[slot] = xr.concat(pair, "year").assign_attrs(units=SLOT_UNITS[slot])
    return checked_stock(_with_catch_totals(xr.Dataset(joined, attrs=stock.attrs), stock))


def _with_catch_totals(extended: xr.Dataset, stock: xr.Dataset) -> xr.Dataset:
    """As `stock` records them, and in the early years as the numbers and weights give them."""
    for total in (name for name in _CAUGHT if name in stock):
        values = (stock[total] + xr.zeros_like(stock["year"])).reindex(year=extended["year"])
        if f"{total}_n" in extended and f"{total}_wt" in extended:
            assessed = extended["year"].isin(stock["year"])
            values = values.where(assessed, derived.weight_of(extended, total, total))
        extended[total] = values.assign_attrs(units=SLOT_UNITS[total])
    return extended


def _mean(stock: xr.Dataset, slot: str, rows: slice) -> Floats:
    """By [age, iter]. A weight of fish caught is left out where it is 0 or missing."""
    if slot.removesuffix("_wt") not in _CAUGHT:
        return averages.mean_biology(stock, slot, rows)
    mean = np.zeros(1)
    # An age that has no weight in these years has the mean of all years.
    for years in (averages.ALL_YEARS, rows):
        chosen = averages.recent(stock, slot, years)
        mean = ratio(ordered_sum(np.where(chosen > 0, chosen, 0.0)), ordered_sum(chosen > 0), mean)
    return mean


def _selectivity(stock: xr.Dataset, rows: slice) -> Floats:
    """By [age, iter]: the mean of F over mean F, in those of the years that were fished."""
    harvest = averages.recent(stock, "harvest", rows)
    fbar = averages.recent(stock.assign(fbar=derived.fbar(stock)), "fbar", rows)
    if not fbar.any(axis=0).all():
        raise InputError("there was no fishing in average_years; choose years that had some")
    return ordered_sum(ratio(harvest, fbar)) / ordered_sum(fbar > 0)


def _numbers(start: Floats, z: Floats, plus_group: bool) -> Floats:
    """By [year, age, iter], given those at `start`, just after the last year of `z`."""
    years, true_ages = len(z), len(start) - plus_group
    numbers = np.full(np.broadcast_shapes(z.shape, start.shape), np.nan)
    later = start
    for year in reversed(range(years)):
        numbers[year, : true_ages - 1] = later[1:true_ages] * np.exp(z[year, : true_ages - 1])
        later = numbers[year]
    if true_ages < 2:
        raise InputError("a back-projection needs at least two ages below the plus group")
    recruits = ordered_mean(numbers[-(true_ages - 1) :, 0])
    # The first year's other fish are in equilibrium with that year's mortality.
    survival = np.exp(-np.cumsum(z[0], axis=0) + z[0])
    if plus_group:
        survival[-1] /= -np.expm1(-z[0, -1])
    expected = recruits * survival
    for year in range(years):
        numbers[year] = np.where(np.isnan(numbers[year]), expected, numbers[year])
        expected = next_year(numbers[year], z[year], recruits, plus_group)
    return numbers
