"""Targets, triggers and limits that are numbers or multiples of a reference point."""

import re
from typing import Annotated, Any

import numpy as np
import xarray as xr
from pydantic import Field, NonNegativeFloat, PlainValidator

from management_procedures.short_term_forecast import (
    ShortTermForecast,
    mean_spawning,
    up_to_data_year,
)
from mse.components.annual_series import AnnualSeries
from mse.components.base import Component
from mse.components.information import ALL_TRUE, Estimate
from mse.components.parameters import Value, between, in_tonnes
from mse.components.step import Step
from mse.equations.baranov import next_year
from mse.equations.per_recruit import spawners_per_recruit, spawning_biomass
from mse.errors import InputError, unknown_name
from mse.numerics.bisection import zero_of
from mse.numerics.compiled import Floats
from mse.quantities import derived
from mse.quantities.averages import recent, rows_of
from mse.quantities.labels import labels_of, plain
from mse.quantities.stock import require_slots

_RECENT_YEARS = 3
_HIGHEST_F = np.array([10.0])
_WRITTEN = re.compile(r"\s*(?:([\d.]+(?:[eE][-+]?\d+)?)\s*\*\s*)?([A-Za-z]\w*)\s*")
_F_AT_SPR = re.compile(r"f_spr([1-9]\d?)")


class ReferencePoint(Component):
    """A multiple of a reference point, looked up at each decision.

    Wherever one is accepted, the text "f_msy" or "0.8 * f_msy" means the same. To tune the
    multiple, name it as in `hcr.target.multiplier`.

    >>> ReferencePoint(name="ssb_msy", multiplier=0.8)
    ReferencePoint(name='ssb_msy', multiplier=0.8)
    """

    name: str
    """One of the estimate's reference points, `dynamic_ssb0`, or F at a % SPR as in `f_spr40`."""
    multiplier: NonNegativeFloat = 1.0


def _as_level(value: Any) -> Value | ReferencePoint:
    if isinstance(value, str):
        written = _WRITTEN.fullmatch(value)
        if not written:
            raise InputError(
                f'should be a number, or a reference point such as "f_msy" or "0.8 * ssb_msy", '
                f"not {value!r}"
            )
        multiplier, name = written.groups()
        return ReferencePoint(name=name, **({"multiplier": multiplier} if multiplier else {}))
    if isinstance(value, dict) and "name" in value:
        return ReferencePoint(**value)
    if isinstance(value, ReferencePoint):
        return value
    level = between(0).func(value)  # type: ignore[call-arg]
    units = str(getattr(level, "attrs", {}).get("units", "")).strip().lower()
    if units in ("kg", "%"):
        # An index may well be in these, so converting would be a guess.
        raise InputError(f"is in {units}; give tonnes or a fraction, or for an index no units")
    return in_tonnes(level) if units in ("kt", "1000 t") else level


Level = Annotated[Value | ReferencePoint, PlainValidator(_as_level)]


def require_in_order(**levels: Value | ReferencePoint | None) -> None:
    """Refuse a first level above the second, where that shows before any decision."""
    low, high = levels.values()
    if isinstance(low, ReferencePoint) and isinstance(high, ReferencePoint):
        wrong = low.name == high.name and low.multiplier > high.multiplier
    elif isinstance(low, float | xr.DataArray) and isinstance(high, float | xr.DataArray):
        wrong = bool((xr.DataArray(low) > high).any())
    else:
        wrong = False
    if wrong:
        raise InputError("{} must not be above {}".format(*levels))


def level_of(level: Value | ReferencePoint, name: str, estimate: Estimate, step: Step) -> Floats:
    """The parameter `name` at this decision, by iteration."""
    if isinstance(level, ReferencePoint):
        return level.multiplier * reference_point(level.name, estimate, step)
    return step.value_of(level, name)


def reference_point(name: str, estimate: Estimate, step: Step) -> Floats:
    if name == "dynamic_ssb0":
        return dynamic_ssb0(estimate, step).during((step.data_year, step.data_year))[0]
    given = estimate.reference_points
    # The model's true points are not mixed with derived ones.
    derive = given is None or not (step.in_loop or name in given)
    if derive and (spr := _F_AT_SPR.fullmatch(name)):
        return f_at_spr(int(spr[1]) / 100, estimate, step)
    if given is None:
        raise InputError(
            f"the reference point {name!r} is needed, but the assessment gives none; give a "
            "number, or in a simulation set the procedure's true_reference_points"
        )
    if name not in given:
        if spr := re.fullmatch(r"\w+_(spr\d+)", name):
            raise InputError(
                f"unknown reference point {name!r}; an operating model gives it with "
                f'extra_points=["f_{spr[1]}"]'
            )
        raise unknown_name("reference point", name, given.data_vars)
    return plain(given[name], "iter")


def dynamic_ssb0(estimate: Estimate, step: Step) -> AnnualSeries:
    """From the reference points, or else from the stock, or else from its estimates at age."""
    name, stock, given = "dynamic_ssb0", estimate.stock, estimate.reference_points
    if given is not None and name in given:
        if "year" in given[name].dims:
            return AnnualSeries.of(given[name], name)
        return AnnualSeries(
            name, range(step.data_year, step.data_year + 1), plain(given[name], "year", "iter")
        )
    if given is not None and given.attrs.get(ALL_TRUE):
        raise InputError(f"the true {name} is needed, but the operating model does not give it")
    if name in stock.variables:
        return AnnualSeries.of(stock[name], name)
    years = labels_of(stock, "year")
    return AnnualSeries(name, range(years[0], years[-1] + 1), ssb_if_unfished(estimate))


# The upper ends catch a percentage given for a fraction.
Increase = Annotated[float, Field(ge=0, lt=5)]
Decrease = Annotated[float, Field(ge=0, le=1)]


def f_at_spr(share: float, estimate: Estimate, step: Step) -> Floats:
    """The mean F that leaves `share` of unfished SSB per recruit; NaN if no F is enough."""
    forecast = ShortTermForecast.after_data_year(estimate, step, 1, _RECENT_YEARS, _RECENT_YEARS)
    stock = up_to_data_year(estimate, step)
    spawning = mean_spawning(stock, rows_of(stock, _RECENT_YEARS, "biology_years"))

    def per_recruit(fbar: Floats) -> Floats:
        f = fbar * forecast.selectivity
        return spawners_per_recruit(f, forecast.m, **spawning, plus_group=forecast.plus_group)

    wanted = share * per_recruit(np.zeros(1))
    found = zero_of(lambda fbar: per_recruit(fbar) - wanted, _HIGHEST_F)
    return np.where(per_recruit(_HIGHEST_F) < wanted, found, np.nan)


def ssb_if_unfished(estimate: Estimate) -> Floats:
    """By [year, iter]: the first year's fish and all later recruits, had none been caught."""
    stock = estimate.stock
    require_slots(stock, ("stock_n", "m"), "dynamic_ssb0")
    plus_group = bool(stock.attrs.get("plus_group", 1))
    recruits = plain(derived.recruits(stock), "year", "iter")
    numbers, totals = recent(stock, "stock_n", slice(1))[0], []
    for row in range(len(labels_of(stock, "year"))):
        rows = slice(row, row + 1)
        m = recent(stock, "m", rows)[0]
        totals.append(spawning_biomass(numbers, np.zeros(1), m, **mean_spawning(stock, rows)))
        if row + 1 < len(recruits):
            numbers = next_year(numbers, m, recruits[row + 1], plus_group)
    return np.stack(np.broadcast_arrays(*totals))
