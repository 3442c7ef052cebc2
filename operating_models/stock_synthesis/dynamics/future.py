"""The biology and fleets of the years after a fit's history."""

import numpy as np
import xarray as xr

from mse.errors import InputError
from mse.formats.concerns import Concern
from mse.numerics.sums import ordered_mean, ratio
from operating_models.stock_synthesis.dynamics.history import BIOLOGY, GEAR

Years = tuple[int, int]
# Two printings of one number differ by less than this.
_ROUNDING = 2e-5


def recent_years(fit: xr.Dataset) -> Years:
    """The `stated_years`; or if nothing was fished in them, as many up to the last fishing."""
    first, last = stated_years(fit)
    f = fit["f"].sel(year=slice(None, fit.attrs["end_year"]))
    fished = f["year"].values[f.any([dim for dim in f.dims if dim != "year"]).values]
    if not len(fished) or ((first <= fished) & (fished <= last)).any():
        return first, last
    return max(int(fished[-1]) - (last - first), int(fished[0])), int(fished[-1])


def stated_years(fit: xr.Dataset) -> Years:
    """The years of F that SS3's forecast averages; without a forecast, the last three."""
    end = int(fit.attrs["end_year"])
    first, last = fit.attrs.get("f_years", (end - 2, end))
    return max(int(first), fit["year"].item(0)), min(int(last), end)


def f_years_concerns(fit: xr.Dataset) -> list[Concern]:
    stated, used = stated_years(fit), recent_years(fit)
    fault = "Nothing was fished in {}-{}, so mean F is that of {}-{}.".format(*stated, *used)
    return [] if stated == used else [Concern("f_years", fault, "Set f_years to choose others.")]


def require_historical(fit: xr.Dataset, years: Years, name: str) -> None:
    first, end = fit["year"].item(0), fit.attrs["end_year"]
    if years[0] < first or years[1] > end:
        raise InputError(f"{name} is {years[0]}-{years[1]}, but the history is {first}-{end}")


def mean_over(values: xr.DataArray, years: Years) -> xr.DataArray:
    chosen = values.sel(year=slice(*years)).transpose("year", ...)
    return chosen.isel(year=0, drop=True).copy(data=ordered_mean(chosen.values))


def mean_gear(fit: xr.Dataset, years: Years, by_f: bool = False) -> dict[str, xr.DataArray]:
    """The plain mean of selectivity, and means of the rest weighted by the fish they apply to.

    With `by_f`, selectivity is weighted by F, so that mean F × selectivity is the mean F at age.
    A fleet that has no selectivity or no weights in those years has those of the whole history.
    """
    gear = _mean_gear(fit, years, by_f)
    at_age = ("morph", "age")
    idle = ~(gear["selectivity"] * gear["catch_wt"]).any(at_age)
    if idle.any():
        usual = _mean_gear(fit, (fit["year"].item(0), int(fit.attrs["end_year"])), by_f)
        gear = {name: values.where(~idle, usual[name]) for name, values in gear.items()}
    return gear


def _mean_gear(fit: xr.Dataset, years: Years, by_f: bool) -> dict[str, xr.DataArray]:
    chosen = fit[[name for name in (*GEAR, "f") if name in fit]].sel(year=slice(*years))

    def weighted(name: str, weight: xr.DataArray) -> xr.DataArray:
        if name.endswith("_wt"):
            # Empirical weights may be 0 in a year without a catch.
            weight = weight * (chosen[name] > 0)
        means = (mean_over(item, years) for item in (chosen[name] * weight, weight, chosen[name]))
        return xr.apply_ufunc(ratio, *means)

    year_weight = chosen["f"] if by_f else xr.ones_like(chosen["year"], dtype=float)
    killed = chosen["selectivity"] * year_weight
    gear = {"selectivity": weighted("selectivity", year_weight)}
    gear |= {n: weighted(n, killed) for n in ("catch_wt", "landed_fraction") if n in chosen}
    if "landings_wt" in chosen:
        gear["landings_wt"] = weighted("landings_wt", killed * chosen["landed_fraction"])
    return gear


def future_rates(
    fit: xr.Dataset, f_years: Years | None, selectivity_years: Years | None
) -> dict[str, xr.DataArray]:
    """By default those of SS3's own forecast, with the mean F as the reference effort."""
    end, last = int(fit.attrs["end_year"]), fit["year"].item(-1)
    gear_years = selectivity_years or f_years or (recent_years(fit) if last == end else None)
    names = [name for name in (*BIOLOGY, *(() if gear_years else GEAR)) if name in fit]
    ahead = fit[names].sel(year=slice(min(end + 1, last), None))
    rates = {name: _until_steady(ahead[name]) for name in names}
    if gear_years:
        rates |= mean_gear(fit, gear_years, _is_annual(fit))
    rates["effort"] = mean_over(fit["f"], f_years or recent_years(fit))
    if not rates["effort"].any("season").all():
        f = fit["f"].sel(year=slice(None, end))
        last_fished = f["year"].where(f.any("season")).max("year")
        rates["effort_if_idle"] = f.where(f["year"] == last_fished, 0.0).sum("year")
    return rates


def rates_of_year(
    fit: xr.Dataset, year: int, usual_effort: xr.DataArray
) -> dict[str, xr.DataArray]:
    """Those of one historical year. If it was not fished, the fleets are mixed as usual.

    Effort adds up to the usual total, so that a multiple of it is also one of the usual F.
    """
    rates = {name: mean_over(fit[name], (year, year)) for name in (*BIOLOGY, "f")}
    effort, axes = rates.pop("f"), ("season", "fleet")
    effort = effort.where(effort.any(axes), usual_effort)
    effort = effort * (usual_effort.sum(axes) / effort.sum(axes))
    return {**rates, **mean_gear(fit, (year, year), _is_annual(fit)), "effort": effort}


def _is_annual(fit: xr.Dataset) -> bool:
    return bool(fit.attrs.get("method") == "annual")


def last_log_deviance(fit: xr.Dataset) -> xr.DataArray:
    """Of the last historical year's recruits from the curve, apart from any regime."""
    last = fit[["deviance", "regime"]].sel(year=fit.attrs["end_year"], drop=True)
    factor = last["deviance"] / last["regime"]
    return xr.apply_ufunc(np.log, factor.where(factor > 0, 1.0))


def _until_steady(values: xr.DataArray) -> xr.DataArray:
    """Without the last years in which nothing changes, since the engine carries a year on."""
    by_year = values.transpose("year", ...).values
    same = np.isclose(by_year, by_year[-1], rtol=_ROUNDING, atol=0).reshape(len(by_year), -1)
    changing = np.flatnonzero(~same.all(axis=1))
    return values.isel(year=slice(changing[-1] + 2 if len(changing) else 1))


def fished_ages(fit: xr.Dataset) -> tuple[int, int]:
    """The ages of SS3's summary F, or else those with at least half the highest recent F."""
    if "fbar_ages" in fit.attrs:
        first, last = fit.attrs["fbar_ages"]
        return int(first), int(last)
    recent = fit[["f", "selectivity"]].sel(year=slice(*recent_years(fit)))
    fishing = recent["f"] * recent["selectivity"]
    at_age = fishing.sum([dim for dim in fishing.dims if dim != "age"]).values
    ages = fit["age"].values[at_age >= at_age.max() / 2]
    return int(ages[0]), int(ages[-1])


def forecast_recruitment(fit: xr.Dataset) -> tuple[bool, xr.DataArray]:
    """Whether SS3's forecast has constant recruitment; and that, or its multiple of the curve."""
    ahead = fit[["regime", "recruits", "deviance"]].sel(year=slice(fit.attrs["end_year"] + 1, None))
    if not ahead.sizes["year"]:
        return False, xr.DataArray(1.0)

    def steady(values: xr.DataArray) -> bool:
        return bool((abs(values - values[{"year": -1}]) <= 2 * _ROUNDING * values).all())

    level = ahead["recruits"] / ahead["deviance"] * ahead["regime"]
    if not steady(ahead["regime"]) and steady(level):
        return True, level.isel(year=0, drop=True) / fit["r0"]
    return False, _until_steady(ahead["regime"])
