"""Reference points that follow from an estimate at age, without a stock-recruit curve."""

import numpy as np
import xarray as xr

from mse.equations.baranov import next_year
from mse.equations.per_recruit import spawners_per_recruit, spawning_biomass
from mse.errors import InputError
from mse.numerics.bisection import zero_of
from mse.numerics.compiled import Floats
from mse.numerics.sums import ratio
from mse.quantities import derived
from mse.quantities.averages import fbar_of, mean_biology, mean_fishing, recent, rows_of
from mse.quantities.labels import labels_of, plain
from mse.quantities.stock import require_slots

_RECENT_YEARS = 3
_HIGHEST_F = np.array([10.0])


def f_at_spr(stock: xr.Dataset, percent: int, data_year: int) -> Floats:
    """By iteration, the mean F that leaves `percent` of unfished SSB per recruit.

    Selectivity and biology are the means of the last three data years. It is NaN where no F
    is enough.
    """
    name = f"f_spr{percent}"
    ages = _count_ages(stock, ("harvest", "m"), name)
    rows = rows_of(stock, (data_year - _RECENT_YEARS + 1, data_year), name)
    fishing, _ = mean_fishing(stock.isel(year=slice(rows.stop)), rows)
    selectivity = ratio(fishing, fbar_of(stock, fishing))
    m, spawning = mean_biology(stock, "m", rows), mean_spawning(stock, rows)
    m, plus_group = np.broadcast_to(m, (ages, m.shape[1])), bool(stock.attrs.get("plus_group", 1))

    def per_recruit(fbar: Floats) -> Floats:
        return spawners_per_recruit(fbar * selectivity, m, **spawning, plus_group=plus_group)

    # Without natural mortality in the plus group, unfished SSB per recruit is infinite.
    with np.errstate(invalid="ignore"):
        wanted = percent / 100 * per_recruit(np.zeros(1))
        found = zero_of(lambda fbar: per_recruit(fbar) - wanted, _HIGHEST_F)
        return np.where((per_recruit(_HIGHEST_F) < wanted) & np.isfinite(wanted), found, np.nan)


def ssb_if_unfished(stock: xr.Dataset) -> Floats:
    """By [year, iter]: the first year's fish and all later recruits, had none been caught."""
    ages = _count_ages(stock, ("stock_n", "m"), "dynamic_ssb0")
    years, plus_group = len(labels_of(stock, "year")), bool(stock.attrs.get("plus_group", 1))
    recruits = plain(derived.recruits(stock), "year", "iter")
    recruits = np.broadcast_to(recruits, (years, recruits.shape[1]))
    numbers, totals = recent(stock, "stock_n", slice(1))[0], []
    numbers = np.broadcast_to(numbers, (ages, numbers.shape[1]))
    for row in range(years):
        rows = slice(row, row + 1)
        m = recent(stock, "m", rows)[0]
        totals.append(spawning_biomass(numbers, np.zeros(1), m, **mean_spawning(stock, rows)))
        if row + 1 < years:
            numbers = next_year(numbers, m, recruits[row + 1], plus_group)
    return np.stack(np.broadcast_arrays(*totals))


def mean_spawning(stock: xr.Dataset, rows: slice) -> dict[str, Floats]:
    """The biology that `spawning_biomass` takes, by [age, iter], as means of some years."""
    require_slots(stock, ("stock_wt", "mat"), "SSB")
    fecundity = mean_biology(stock, "stock_wt", rows) * mean_biology(stock, "mat", rows)
    timing = {slot: mean_biology(stock, slot, rows) for slot in ("harvest_spwn", "m_spwn")}
    return {"fecundity": fecundity, **timing}


def _count_ages(stock: xr.Dataset, slots: tuple[str, ...], name: str) -> int:
    require_slots(stock, slots, name)
    if "age" not in stock.dims:
        raise InputError(f"{name} needs a stock with ages")
    return stock.sizes["age"]
