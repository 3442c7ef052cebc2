"""Simulated years as the labelled truth that observation models and results see."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import zip_longest

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from mse.components.information import LazyQuantities, Truth
from mse.numerics.compiled import Floats
from mse.numerics.sums import ordered_sum
from mse.quantities.labels import DIMENSIONS, labelled, labelled_dataset, variable
from mse.quantities.stock import SLOT_UNITS
from mse.quantities.units import BIOMASS, FRACTION, NUMBERS, RATE, WEIGHT
from operating_models.engine.annual import annual_slots, annual_totals
from operating_models.engine.rates import Rates
from operating_models.engine.year import Year, stacked
from operating_models.parameters.structure import Structure


def truth_of(
    years: Sequence[Year],
    first_year: int,
    iters: NDArray[np.int64],
    unfished_ssb: Sequence[Floats | None] = (),
    reference: Rates | None = None,
    following: Callable[[], Rates] | None = None,
) -> Truth:
    """The truth of consecutive simulated years, with the SSB of an unfished twin if given.

    A history has no reference effort of its own, and takes that of `reference`, the year after it.
    For other years, `following` gives the rates of the year after.
    """
    annual_stock = AnnualStockBuilder(
        years[0].rates.structure, range(first_year, first_year + len(years)), iters
    )
    for year, twin in zip_longest(years, unfished_ssb):
        annual_stock.add(year, twin, reference)
    recipes = {
        n: partial(_detail, years, annual_stock.axes, *recipe) for n, recipe in _DETAIL.items()
    }
    usual = partial(_next_reference_effort, reference, following), ("season", "fleet"), FRACTION
    recipes["next_reference_effort"] = partial(_detail, years, annual_stock.axes, *usual)
    return Truth(annual_stock.stock(), LazyQuantities(recipes))


def _next_reference_effort(
    reference: Rates | None, following: Callable[[], Rates] | None, year: Year
) -> Floats:
    """What the next advice multiplies, which for an idle fleet is the effort that it would use."""
    return (following() if following else reference or year.rates).with_idle_fleets.effort


def _open_share(year: Year) -> Floats:
    return year.rates.after_closures(np.ones_like(year.rates.no_effort))


def _lengths(year: Year) -> Floats:
    return np.array(year.rates.structure.season_lengths)


def _harvest(year: Year) -> Floats:
    fishing = stacked([season.mortality.fishing for season in year.seasons])
    return fishing / _lengths(year).reshape(-1, 1, 1, 1, 1)


def _catch_numbers(year: Year) -> Floats:
    return stacked([year.catch_numbers(season) for season in range(len(year.seasons))])


_CELLS = ("season", "area", "morph", "age")
_GEAR = ("season", "fleet", "morph", "age")
_DETAIL: dict[str, tuple[Callable[[Year], Floats], tuple[str, ...], str]] = {
    "season_length": (lambda year: _lengths(year)[:, None], ("season",), "years"),
    "stock_n": (lambda year: stacked([s.numbers for s in year.seasons]), _CELLS, NUMBERS),
    "m": (lambda year: year.rates.m, _CELLS, RATE),
    "harvest": (_harvest, _CELLS, RATE),
    "stock_wt": (lambda year: year.rates.stock_wt, ("season", "morph", "age"), WEIGHT),
    "catch_n": (_catch_numbers, ("season", "fleet", "area", "morph", "age"), NUMBERS),
    "catch_wt": (lambda year: year.rates.catch_wt, _GEAR, WEIGHT),
    "selectivity": (lambda year: year.rates.selectivity, _GEAR, FRACTION),
    "catchability": (lambda year: year.rates.catchability, ("season", "fleet", "area"), RATE),
    "effort": (lambda year: year.effort, ("season", "fleet"), FRACTION),
    "open_share": (_open_share, ("season", "fleet"), FRACTION),
}


def _detail(
    years: Sequence[Year],
    axes: dict[str, NDArray[np.int64]],
    recipe: Callable[[Year], Floats],
    dims: tuple[str, ...],
    units: str,
) -> xr.DataArray:
    structure = years[0].rates.structure
    labels = {"year": axes["year"], **{d: structure.labels[d] for d in dims}, "iter": axes["iter"]}
    sexes = np.array(structure.sex_of_morph)
    if len(set(sexes)) == len(sexes):
        labels = dict(("sex", sexes) if dim == "morph" else (dim, at) for dim, at in labels.items())
    order = [dim for dim in DIMENSIONS if dim in labels]
    values = stacked([recipe(year) for year in years]).transpose([*map(list(labels).index, order)])
    result = labelled(values, units, **{dim: labels[dim] for dim in order})
    return result.assign_coords(sex=("morph", sexes)) if "morph" in labels else result


_UNITS = {**SLOT_UNITS, "fleet_catch": BIOMASS, "dynamic_ssb0": BIOMASS}
_UNITS |= {"effort": FRACTION, "fleet_effort": FRACTION}


class AnnualStockBuilder:
    def __init__(self, structure: Structure, years: range, iters: NDArray[np.int64]) -> None:
        self._structure, self._written = structure, 0
        self.axes = {"year": np.arange(years.start, years.stop), "iter": iters}
        self._tables: dict[str, Floats] = {}

    def add(
        self,
        year: Year,
        unfished_ssb: Floats | None,
        reference: Rates | None = None,
        **totals: Floats,
    ) -> None:
        """The next year, with any further `totals` by iteration."""
        rows = annual_totals(year) | annual_slots(year)
        effort = year.rates.after_closures(year.effort)
        if len(self._structure.fleets) > 1:
            rows["fleet_catch"] = ordered_sum(year.catch)
            rows["fleet_effort"] = ordered_sum(effort * _lengths(year)[:, None, None])
        else:
            unknown = np.where(effort.any(axis=(0, 1)), np.nan, 0.0)
            rows["effort"] = (reference or year.rates).relative_effort(effort, unknown)
        if unfished_ssb is not None:
            rows["dynamic_ssb0"] = unfished_ssb
        self._write(rows | totals)

    def stock(self, **flags: NDArray[np.bool_]) -> xr.Dataset:
        """With any `flags` by [year, iter]."""
        structure, variables = self._structure, {}
        for name, table in self._tables.items():
            dims = ("fleet" if name.startswith("fleet_") else "age", "year", "iter")[-table.ndim :]
            variables[name] = variable(table.swapaxes(0, -2), dims, _UNITS[name])
        variables |= {name: variable(flag, ("year", "iter")) for name, flag in flags.items()}
        attrs = {"fbar_ages": structure.fbar_ages, "plus_group": int(structure.plus_group)}
        return labelled_dataset(variables, attrs, **structure.labels, **self.axes)

    def _write(self, rows: dict[str, Floats]) -> None:
        years = len(self.axes["year"])
        if years == 1:
            self._tables = {name: row[None] for name, row in rows.items()}
            return
        tables = self._tables = self._tables or _tables_for(rows, years)
        for name, row in rows.items():
            if row.shape[-1] > tables[name].shape[-1]:
                tables[name] = np.repeat(tables[name], row.shape[-1], axis=-1)
            tables[name][self._written] = row
        self._written += 1


def _tables_for(rows: dict[str, Floats], years: int) -> dict[str, Floats]:
    """Room for `years` of each row, in one allocation, which the system maps far faster."""
    ends = np.cumsum([years * row.size for row in rows.values()])
    parts = zip(rows.items(), np.split(np.empty(ends[-1]), ends[:-1]), strict=True)
    return {name: part.reshape(years, *row.shape) for (name, row), part in parts}
