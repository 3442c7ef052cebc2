"""Real catches and biology in place of simulated ones."""

from typing import Any

import numpy as np
import xarray as xr

from mse.components.step import Step
from mse.errors import InputError
from mse.formats.notes import warn
from mse.numerics.compiled import Floats
from mse.quantities.labels import labelled_dataset, span, variable
from mse.quantities.units import BIOMASS
from mse.toolkit import aligned, labels_of, ordered_sum, plain
from observation.errors.base import PARTS_OF_CATCH, as_slot, at_age, landings_and_discards
from observation.fish.detail import tonnes_of


def with_real_values(stock: xr.Dataset, real: xr.Dataset, step: Step) -> xr.Dataset:
    """`stock` with each value that `real` has. Estimates in `real`, such as F, stay hidden."""
    if "year" not in real.dims:
        raise InputError("the stock has no years")
    if not set(real.data_vars) & set(stock.data_vars):
        raise InputError(f"the stock has none of the slots {', '.join(map(str, stock.data_vars))}")
    years = labels_of(stock, "year")
    if years[0] <= step.last_historical_year:
        _warn_of_gaps(real, [slot for slot in map(str, stock.data_vars) if slot in real], years)
    if years[0] > labels_of(real, "year")[-1]:
        return stock

    def preferred(slot: str, simulated: Floats, **axes: Any) -> Floats:
        if slot not in real:
            return simulated
        given = real[slot].broadcast_like(real["year"]).reindex(year=years)
        values = aligned(given, slot, year=years, **axes, iter=step.iters)
        return np.where(np.isnan(values), simulated, values)

    ages, slots, total = {}, {}, plain(stock["catch"], "year", "iter")
    if "age" in stock.dims:
        ages = {"age": labels_of(stock, "age")}
        for slot in map(str, stock.data_vars):
            if slot not in ("catch", *PARTS_OF_CATCH):
                slots[slot] = preferred(slot, at_age(stock, slot), **ages)
        numbers, weight = slots["catch_n"], slots["catch_wt"]
        if "landings_n" in stock:
            parts = landings_and_discards(stock, numbers, weight)
            slots.update({slot: preferred(slot, part, **ages) for slot, part in parts.items()})
        total = ordered_sum(tonnes_of(numbers, weight), axis=1)
    variables = {slot: as_slot(values, slot) for slot, values in slots.items()}
    variables["catch"] = variable(preferred("catch", total), ("year", "iter"), BIOMASS)
    return labelled_dataset(variables, stock.attrs, year=years, **ages, iter=step.iters)


def _warn_of_gaps(real: xr.Dataset, slots: list[str], years: np.ndarray) -> None:
    """An assessment cannot do without these values, so unlike an index's they are simulated."""
    real = real.broadcast_like(real["year"]).reindex(year=years)
    gaps: dict[str, list[str]] = {}
    for slot in slots:
        missing, numbers = real[slot].isnull(), slot.removesuffix("_wt") + "_n"
        if slot.endswith("_wt") and slot != "stock_wt" and numbers in real:
            missing = missing & (real[numbers] != 0)
        if (found := years[missing.any([d for d in missing.dims if d != "year"]).values]).size:
            gaps.setdefault(span(found), []).append(slot)
    if gaps:
        places = "; ".join(f"{', '.join(names)} in {when}" for when, names in gaps.items())
        warn(
            f"The observed stock lacks values inside the history ({places}), so simulated ones "
            "stand in. Fill the gaps, or give the operating model the years of the data."
        )
