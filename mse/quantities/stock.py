"""A stock: a dataset of quantities with FLR's slot names."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from mse.errors import InputError, unknown_name
from mse.quantities.construct import checked, require_consecutive, require_within
from mse.quantities.labels import span
from mse.quantities.units import BIOMASS, FRACTION, NUMBERS, RATE, WEIGHT, in_standard_units

SLOT_UNITS = {
    **dict.fromkeys(("stock_n", "catch_n", "landings_n", "discards_n", "recruits"), NUMBERS),
    **dict.fromkeys(("stock_wt", "catch_wt", "landings_wt", "discards_wt"), WEIGHT),
    **dict.fromkeys(("catch", "landings", "discards", "ssb", "biomass"), BIOMASS),
    **dict.fromkeys(("m", "harvest", "fbar"), RATE),
    **dict.fromkeys(("mat", "harvest_spwn", "m_spwn"), FRACTION),
}
TOTALS = ("catch", "landings", "discards", "ssb", "biomass", "recruits", "fbar")
# A simulated stock can go wherever a real one can.
ADDED_BY_MODELS = ("fleet_catch", "dynamic_ssb0", "effort", "flag_target_missed", "fleet_effort")


def stock(
    *,
    name: str = "",
    fbar_ages: tuple[int, int] | None = None,
    plus_group: bool = True,
    **slots: xr.DataArray | float,
) -> xr.Dataset:
    """A stock, like FLR's FLStock. Every slot is optional, and NaN marks a missing value.

    At age: `stock_n`, `catch_n`, `landings_n`, `discards_n` (thousands), their weights
    `stock_wt`, `catch_wt`, `landings_wt`, `discards_wt` (kg), `m` and `harvest` (per year), and
    the fractions `mat`, `harvest_spwn`, `m_spwn`. By year: `catch`, `landings`, `discards`,
    `ssb`, `biomass` (t), `recruits` and `fbar`. Other units are converted. Slots that share a
    dimension must have the same labels on it.

    >>> from mse import quantity
    >>> cod = stock(m=0.2, catch_n=quantity(1000, age=[1, 2, 3], year=[2020]), fbar_ages=(2, 3))
    """
    variables = {slot: _checked_slot(slot, value) for slot, value in slots.items()}
    owners: dict[str, str] = {}
    for slot, value in variables.items():
        for dim in map(str, value.dims):
            first = owners.setdefault(dim, slot)
            if not np.array_equal(value[dim].values, variables[first][dim].values):
                raise InputError(
                    f"{slot} has {dim} {span(value[dim])}, "
                    f"but {first} has {span(variables[first][dim])}"
                )
    result = xr.Dataset(variables, attrs={"name": name, "plus_group": int(plus_group)})
    return result if fbar_ages is None else with_fbar_ages(result, fbar_ages)


def _checked_slot(slot: str, value: xr.DataArray | float) -> xr.DataArray:
    if slot not in SLOT_UNITS:
        raise unknown_name("stock slot", slot, SLOT_UNITS)
    item = checked(xr.DataArray(value) if isinstance(value, int | float) else value, slot)
    if slot in TOTALS and "age" in item.dims:
        raise InputError(f"{slot} is a total and cannot vary by age")
    require_consecutive(item, slot)
    item = in_standard_units(item, SLOT_UNITS[slot], slot)
    require_within(item, slot, high=1 if SLOT_UNITS[slot] == FRACTION else np.inf, gaps=True)
    return item


def checked_stock(data: xr.Dataset) -> xr.Dataset:
    """Any dataset, put through the checks and conversions of `stock`."""
    simulated = {name: data[name] for name in ADDED_BY_MODELS if name in data}
    slots = {str(slot): data[slot] for slot in data.data_vars if slot not in simulated}
    return stock(**slots).assign(simulated).assign_attrs(data.attrs)  # type: ignore[arg-type]


def with_fbar_ages(data: xr.Dataset, ages: tuple[int, int]) -> xr.Dataset:
    first, last = ages
    if first > last or ("age" in data.dims and not {first, last} <= set(data["age"].values)):
        within = f" within the stock's ages, {span(data['age'])}" if "age" in data.dims else ""
        raise InputError(f"fbar_ages is {first}-{last}, but must be a rising range{within}")
    return data.assign_attrs(fbar_ages=(int(first), int(last)))


def fbar_ages_of(data: xr.Dataset) -> tuple[int, int]:
    if "fbar_ages" not in data.attrs:
        raise InputError("the stock has no fbar_ages, the first and last age of mean F")
    first, last = data.attrs["fbar_ages"]
    return int(first), int(last)


def require_slots(data: xr.Dataset, slots: Iterable[str], purpose: str) -> None:
    if absent := [slot for slot in slots if slot not in data.variables]:
        raise InputError(f"{purpose} needs {', '.join(absent)}, which the stock lacks")
