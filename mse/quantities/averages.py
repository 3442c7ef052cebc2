"""Averages over recent years, which forecasts and operating models assume for future years.

A year without a catch shows no selectivity or discarding, and often no weights, so it is left out
of those means. If none of the chosen years is left, as many of the nearest years with a catch take
their place. So a fishery opens again as it was when it closed.
"""

from collections.abc import Callable

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from mse.errors import InputError
from mse.numerics.compiled import Floats
from mse.numerics.sums import ordered_mean, ordered_sum, ratio
from mse.quantities.labels import labels_of, plain, span
from mse.quantities.stock import fbar_ages_of, require_slots

Years = int | tuple[int, int]
"""The last so many years, or a first and a last year."""
Mask = NDArray[np.bool_]

DISCARDING = ("landings_n", "landings_wt", "discards_n", "discards_wt")
ALL_YEARS = slice(None)


def rows_of(item: xr.Dataset | xr.DataArray, years: Years, name: str) -> slice:
    """The positions of `years` on the year axis. `name` is the parameter that chose them."""
    labels = labels_of(item, "year")
    first, last = (labels[-1] - years + 1, labels[-1]) if isinstance(years, int) else years
    if first < labels[0] or last > labels[-1]:
        raise InputError(f"{name} asks for {first}-{last}, but the data cover {span(labels)}")
    return slice(first - labels[0], last - labels[0] + 1)


def recent(stock: xr.Dataset, slot: str, rows: slice) -> Floats:
    """A slot in the chosen years, by [year, age, iter], whether or not it varies by them."""
    values = plain(stock.variables[slot], "year", "age", "iter")
    return values[rows] if "year" in stock.variables[slot].dims else values


def mean_fishing(stock: xr.Dataset, rows: slice) -> tuple[Floats, Floats]:
    """Mean F at age by [age, iter], and by iteration the mean F that `rows` themselves have."""
    harvest = recent(stock, "harvest", ALL_YEARS)
    fishing = ordered_mean(recent(stock, "harvest", rows))
    fbar = fbar_of(stock, fishing)
    if not fbar.all():
        fished = fbar_of(stock, harvest.swapaxes(0, 1))[:, None] > 0
        fishing = np.where(fbar == 0, _mean_where(harvest, _nearest(fished, rows), 0.0), fishing)
    return fishing, fbar


def fbar_of(stock: xr.Dataset, harvest: Floats) -> Floats:
    """The mean over the stock's `fbar_ages` of values by [age, ...]."""
    first, last = np.subtract(fbar_ages_of(stock), labels_of(stock, "age")[0])
    return ordered_mean(harvest[first : last + 1] if len(harvest) > 1 else harvest)


def mean_biology(stock: xr.Dataset, slot: str, rows: slice) -> Floats:
    """By [age, iter]. `m_spwn` and `harvest_spwn` are 0 if the stock lacks them."""
    if slot not in stock.variables:
        return np.zeros((1, 1))
    values = recent(stock, slot, rows)
    if slot != "harvest_spwn" or "harvest" not in stock.variables:
        return ordered_mean(values)

    def of_open_years(years: slice) -> tuple[Floats, Mask]:
        is_open = (recent(stock, "harvest", years) != 0).any(axis=1, keepdims=True)
        return recent(stock, slot, years), is_open

    return _mean_known(of_open_years, rows, np.True_, ordered_mean(values))


def mean_catches(stock: xr.Dataset, rows: slice, fished: Mask) -> dict[str, Floats]:
    """`catch_wt` by [age, iter], for a future in which the ages that are `fished` are caught.

    Where discards are known, `landed_fraction`, `landings_wt` and the weight of discards are
    averaged apart, and catch weight follows from them.
    """
    if not all(slot in stock.variables for slot in DISCARDING):
        require_slots(stock, ["catch_wt"], "a projection")
        numbers = "catch_n" if "catch_n" in stock.variables else "harvest"
        return {"catch_wt": _mean_weight(stock, "catch_wt", numbers, rows, fished)}

    def landed_share(years: slice) -> tuple[Floats, Mask]:
        landed = recent(stock, "landings_n", years)
        caught = landed + recent(stock, "discards_n", years)
        return ratio(landed, caught), caught != 0

    fraction = _mean_known(landed_share, rows, fished, 1.0)
    landings_wt = _mean_weight(stock, "landings_wt", "landings_n", rows, fished & (fraction > 0))
    discards_wt = _mean_weight(stock, "discards_wt", "discards_n", rows, fished & (fraction < 1))
    landings_wt = np.where(fraction > 0, landings_wt, 0.0)
    catch_wt = fraction * landings_wt + np.where(fraction < 1, (1 - fraction) * discards_wt, 0.0)
    return {"landed_fraction": fraction, "landings_wt": landings_wt, "catch_wt": catch_wt}


def _mean_weight(stock: xr.Dataset, slot: str, numbers: str, rows: slice, needed: Mask) -> Floats:
    """The mean weight, without the zeros and blanks of years in which no fish were caught."""

    def weighed(years: slice) -> tuple[Floats, Mask]:
        weight = recent(stock, slot, years)
        return weight, (weight > 0) | (recent(stock, numbers, years) != 0)

    return _mean_known(weighed, rows, needed, 0.0)


def _mean_known(
    read: Callable[[slice], tuple[Floats, Mask]],
    rows: slice,
    needed: Mask | np.bool_,
    otherwise: Floats | float,
) -> Floats:
    """The mean of the values that `read` says are known. Other years are read only if `needed`."""
    values, known = read(rows)
    mean = _mean_where(values, known, otherwise)
    if (lacking := needed & ~known.any(axis=0)).any():
        values, known = read(ALL_YEARS)
        mean = np.where(lacking, _mean_where(values, _nearest(known, rows), otherwise), mean)
    return mean


def _mean_where(values: Floats, chosen: Mask, otherwise: Floats | float) -> Floats:
    if len(values) == 1:
        return np.where(chosen.any(axis=0), values[0], otherwise)
    chosen = np.broadcast_to(chosen, (len(values), *chosen.shape[1:]))
    return ratio(ordered_sum(np.where(chosen, values, 0.0)), chosen.sum(axis=0), otherwise)


def _nearest(known: Mask, rows: slice) -> Mask:
    """As many known years as `rows` has: the last before them, or failing those the first after."""
    count, is_before = rows.stop - rows.start, np.arange(len(known))[:, None, None] < rows.stop
    before, after = known & is_before, known & ~is_before
    latest = before & (np.cumsum(before[::-1], axis=0)[::-1] <= count)
    return np.where(before.any(axis=0), latest, after & (np.cumsum(after, axis=0) <= count))
