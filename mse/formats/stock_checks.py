"""Whether a stock's slots agree with each other, checked as an assessor would."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from mse.formats.concerns import Concern, figure
from mse.numerics.compiled import Floats
from mse.quantities.labels import labels_of, plain, span

CHECKED_ITERATIONS = 50
"""Of inputs that vary by iteration, the first so many are checked."""
CATCH_IMPLIED = "catch implied"
_UNITS = "the option `units` (--units on the command line), as in"
# Years whose catch is under this share of the mean say nothing about a ratio.
_NEGLIGIBLE = 0.02


class _Tolerances(NamedTuple):
    """The largest ratio of two series: in the median year, in all the last three, in any one."""

    usual: float
    recent: float
    single: float


# Real sums of products are up to 15% out in a year, and state-space assessments' catches 55%.
_SUMS, _IMPLIED, _WEIGHTS = (
    _Tolerances(1.1, 1.25, 1.5),
    _Tolerances(1.25, 1.5, 3),
    _Tolerances(5, 5, 50),
)


def stock_concerns(stock: xr.Dataset) -> list[Concern]:
    if not {"age", "year"} <= stock.sizes.keys():
        return []
    slots = _Slots(stock)
    with np.errstate(all="ignore"):
        found = [_sums_of_products(slots) or _weights(slots), _implied_catch(slots)]
    return [concern for concern in found if concern]


def unit_concerns(stock: xr.Dataset, converted: bool) -> list[Concern]:
    """Mismatches that suggest wrong units: after a conversion, or by a factor of 1000."""
    if not {"age", "year"} <= stock.sizes.keys():
        return []
    slots = _Slots(stock)
    with np.errstate(all="ignore"):
        concern = _sums_of_products(slots) or _weights(slots)
    return [concern] if concern and (converted or slots.off_by_thousands) else []


class _Slots:
    """A stock's slots as plain arrays by year, iteration and all other dimensions."""

    def __init__(self, stock: xr.Dataset) -> None:
        self._variables, self.years = stock.variables, labels_of(stock, "year")
        self._others = [str(dim) for dim in stock.dims if dim not in ("year", "iter")]
        self.off_by_thousands = False
        """Whether any gap so far has been a steady factor of a thousand or a million."""

    def has(self, *names: str) -> bool:
        return all(name in self._variables for name in names)

    def __getitem__(self, name: str) -> Floats:
        return plain(self._variables[name], "year", "iter", *self._others)[:, :CHECKED_ITERATIONS]

    def total(self, values: Floats) -> Floats:
        """By year: the sum over ages, areas and so on, in the average iteration."""
        sums = values.reshape(*values.shape[:2], -1).sum(axis=-1).mean(axis=-1)
        return np.broadcast_to(sums, self.years.shape)

    def mass(self, numbers: Floats, weight: str) -> Floats:
        return self.total(np.where(numbers == 0, 0.0, numbers * self[weight]))

    def gap(self, found: Floats, stated: Floats, most: _Tolerances) -> str | None:
        """A description of the years in which `found` is too far from `stated`, if any."""
        size = np.maximum(found, stated)
        known = np.isfinite(size)
        if not (found[known].any() and stated[known].any()):
            return None
        rows = np.flatnonzero(known & (size > _NEGLIGIBLE * np.median(size[known & (size > 0)])))
        ratio = found[rows] / stated[rows]
        off = np.abs(np.log(ratio))
        if not 1 / most.usual <= np.median(ratio) <= most.usual:
            bad = off > np.log(most.usual)
        else:
            bad = off > np.log(most.single)
            bad[-3:] |= (off[-3:] > np.log(most.recent)).all()
        if not bad.any():
            return None
        powers = np.abs(off[:, None] - np.log([1e3, 1e6]))
        self.off_by_thousands |= bool(np.median(powers, axis=0).min() < np.log(2))
        rows = rows[bad]
        typical = rows[np.argsort(ratio[bad])[len(rows) // 2]]
        return (
            f"{figure(found[typical])} t against {figure(stated[typical])} t in "
            f"{self.years[typical]}, a ratio of {figure(found[typical] / stated[typical])}"
            + (f"; the years affected are {span(self.years[rows])}" if len(rows) > 1 else "")
        )


def _sums_of_products(slots: _Slots) -> Concern | None:
    gaps = {
        name: slots.gap(
            slots.mass(slots[f"{name}_n"], f"{name}_wt"), slots.total(slots[name]), _SUMS
        )
        for name in ("catch", "landings", "discards")
        if slots.has(name, f"{name}_n", f"{name}_wt")
    }
    if not (wrong := [name for name, gap in gaps.items() if gap]):
        return None
    name, others = wrong[0], f" So it is with {' and '.join(wrong[1:])}." if wrong[1:] else ""
    return Concern(
        "sums of products",
        f"The sum of products {name}_n × {name}_wt does not match the stock's total {name}: "
        f"{gaps[name]}.{others}",
        "Models use the numbers and weights, not the total. If a slot's units are wrongly "
        f"labelled, give the right ones with {_UNITS} {name}_wt=kg; otherwise correct the data.",
    )


def _weights(slots: _Slots) -> Concern | None:
    if not slots.has("catch_n", "catch_wt", "stock_wt"):
        return None
    in_stock, in_catch = (slots.mass(slots["catch_n"], wt) for wt in ("stock_wt", "catch_wt"))
    if not (gap := slots.gap(in_stock, in_catch, _WEIGHTS)):
        return None
    return Concern(
        "weights",
        f"The same catch weighs very differently at stock_wt and at catch_wt: {gap}.",
        f"One of them is probably in other units; give those with {_UNITS} stock_wt=g.",
    )


def _implied_catch(slots: _Slots) -> Concern | None:
    if not slots.has("stock_n", "harvest", "m", "catch_n", "catch_wt"):
        return None
    f, recorded = slots["harvest"], slots["catch_n"]
    z = f + slots["m"]
    implied = np.where(f == 0, 0.0, slots["stock_n"] * f / z * -np.expm1(-z))
    # Ages that were not caught often have no weight.
    implied = np.where((recorded == 0) & np.isnan(slots["catch_wt"]), 0.0, implied)
    gap = slots.gap(slots.mass(implied, "catch_wt"), slots.mass(recorded, "catch_wt"), _IMPLIED)
    if not gap:
        return None
    return Concern(
        CATCH_IMPLIED,
        f"The catch implied by stock_n, harvest and m is not the recorded catch: {gap}.",
        "A projection follows stock_n and harvest, so its catches will not be on the scale of the "
        "history's, which also distorts catch variability and any rule that starts from past "
        f"catches. Put the assessment's fitted catch in catch_n; or, if stock_n or catch_n is in "
        f"other units, give them with {_UNITS} catch_n=millions.",
    )
