"""Totals derived from a stock's slots. A missing value in a slot makes the total missing."""

import numpy as np
import xarray as xr

from mse.errors import InputError
from mse.numerics.compiled import Floats
from mse.numerics.sums import ordered_mean, ordered_sum
from mse.quantities.labels import labelled, labels_of, plain
from mse.quantities.stock import SLOT_UNITS, fbar_ages_of, require_slots, with_fbar_ages


class _Slots:
    """A stock's slots as plain arrays that broadcast together, with age first."""

    def __init__(self, stock: xr.Dataset, total: str, *needed: str) -> None:
        require_slots(stock, needed, total)
        if "age" not in stock.dims:
            raise InputError(f"{total} needs a stock with ages")
        self.stock, self.total = stock, total
        self.dims = sorted((str(d) for d in stock.dims if d != "age"), key=lambda d: d == "iter")
        self.used: set[object] = set()

    def __getitem__(self, slot: str) -> Floats:
        item = self.stock.variables[slot]
        self.used.update(item.dims)
        return plain(item, "age", *self.dims)

    def sum_over_ages(self, values: Floats) -> xr.DataArray:
        ages = self.stock.sizes["age"]
        return self.label(ordered_sum(np.broadcast_to(values, (ages, *values.shape[1:]))))

    def label(self, values: Floats) -> xr.DataArray:
        kept = tuple(slice(None) if dim in self.used else 0 for dim in self.dims)
        axes = {dim: labels_of(self.stock, dim) for dim in self.dims if dim in self.used}
        result = labelled(values[kept], SLOT_UNITS[self.total], **axes)
        result.name = self.total
        return result


def ssb(stock: xr.Dataset) -> xr.DataArray:
    """Σ N·exp(−F·harvest_spwn − M·m_spwn)·stock_wt·mat; absent fractions count as 0."""
    slots = _Slots(stock, "ssb", "stock_n", "stock_wt", "mat")
    spawners = slots["stock_n"] * (slots["stock_wt"] * slots["mat"])
    for rate, fraction in (("harvest", "harvest_spwn"), ("m", "m_spwn")):
        if fraction in stock.variables and (before := stock.variables[fraction].values).any():
            require_slots(stock, [rate], f"ssb with {fraction} up to {np.nanmax(before):g}")
            spawners = spawners * np.exp(-slots[rate] * slots[fraction])
    return slots.sum_over_ages(spawners)


def weight_of(stock: xr.Dataset, total: str, prefix: str) -> xr.DataArray:
    """Σ numbers × weight. An age with no fish needs no weight."""
    slots = _Slots(stock, total, f"{prefix}_n", f"{prefix}_wt")
    numbers = slots[f"{prefix}_n"]
    return slots.sum_over_ages(np.where(numbers == 0, 0.0, numbers * slots[f"{prefix}_wt"]))


def is_pooled(stock: xr.Dataset) -> bool:
    """Whether its one age is a plus group, which holds survivors as well as recruits."""
    return stock.sizes.get("age") == 1 and bool(stock.attrs.get("plus_group", 1))


def recruits(stock: xr.Dataset) -> xr.DataArray:
    """Numbers at the first age. In a pooled age, those less the survivors of the year before,
    which for the first year is taken to have been like it."""
    slots = _Slots(stock, "recruits", "stock_n")
    numbers = slots["stock_n"][0]
    if is_pooled(stock) and {"year", "m", "harvest"} <= set(stock.variables):
        survivors = numbers * np.exp(-slots["m"][0] - slots["harvest"][0])
        if "year" in slots.dims:
            axis = slots.dims.index("year")
            survivors = survivors.take(np.arange(survivors.shape[axis]) - 1, axis, mode="clip")
        numbers = np.maximum(numbers - survivors, 0.0)
    return slots.label(numbers)


def fbar(stock: xr.Dataset, ages: tuple[int, int] | None = None) -> xr.DataArray:
    slots = _Slots(stock, "fbar", "harvest")
    first, last = fbar_ages_of(stock if ages is None else with_fbar_ages(stock, ages))
    labels, harvest = labels_of(stock, "age"), slots["harvest"]
    if not labels[0] <= first <= last <= labels[-1]:
        # Raises the usual error.
        with_fbar_ages(stock, (first, last))
    if len(harvest) > 1:
        harvest = harvest[first - labels[0] : last - labels[0] + 1]
    return slots.label(ordered_mean(harvest))
