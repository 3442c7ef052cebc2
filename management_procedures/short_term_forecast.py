"""The short-term forecast: an estimated stock projected to the advice year, and its TAC."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, Protocol, runtime_checkable

import numpy as np
import xarray as xr
from pydantic import PositiveFloat

from mse.components.advice import Advice
from mse.components.information import Estimate
from mse.components.reference_points import mean_spawning
from mse.components.roles import Stage
from mse.components.step import Step
from mse.errors import InputError
from mse.numerics.compiled import Floats
from mse.numerics.sums import ordered_mean
from mse.quantities import derived
from mse.quantities.averages import fbar_of, mean_biology, mean_catches, mean_fishing, recent
from mse.quantities.stock import require_slots
from mse.quantities.units import BIOMASS, NUMBERS, RATE
from mse.toolkit import (
    Years,
    catch_weight,
    f_for_catch,
    labelled,
    labels_of,
    next_year,
    plain,
    ratio,
    rows_of,
    spawning_biomass,
    total_of,
)


@runtime_checkable
class ForecastsSSB(Protocol):
    """A forecast stage that can also serve a rule on the SSB of the advice year."""

    def _ssb_in_advice_year(self, estimate: Estimate, step: Step) -> Callable[[Floats], Floats]: ...


class CatchForecast(Stage):
    """The TAC that gives the advised F, by a deterministic forecast of the estimated stock.

    Years are given as the last so many data years, or as a first and a last year.

    >>> forecast = CatchForecast(recruitment_years=(1990, 1999), biology_years=5)
    """

    recruitment_years: Years = 10
    """Future recruitment is the geometric mean of these years'."""
    selectivity_years: Years = 3
    """Selectivity is the mean F at age of these years, scaled to a mean F of 1."""
    biology_years: Years = 3
    """Natural mortality, weights, maturity and discarding are the means of these years."""
    interim: Literal["tac", "recent_f"] = "tac"
    """Between the data and the advice, take the TAC in force or fish at the recent mean F."""
    max_fbar: PositiveFloat = 4.0
    """The highest F assumed for an interim TAC that the estimated stock cannot yield."""
    each_year: bool = False
    """Forecast a TAC for each year of multi-year advice, instead of repeating the first."""

    def adjust(self, advice: Advice, estimate: Estimate, step: Step) -> Advice:
        if advice.kind != "f":
            raise InputError(f"a forecast needs advice on F, but it was given {advice.kind}")
        forecast, tacs = self._forecast(estimate, step), []
        for year in step.advice_years if self.each_year else step.advice_years[:1]:
            fbar = plain(advice.in_year(year).f, "iter")
            tacs.append(forecast.catch_at(fbar))
            if self.each_year:
                forecast = forecast.after(fbar)
        if not self.each_year:
            return Advice(catch=step.label(tacs[0], BIOMASS), max_effort=advice.max_effort)
        by_year = np.stack(np.broadcast_arrays(*tacs))
        catch = labelled(by_year, units=BIOMASS, year=step.advice_years, iter=step.iters)
        return Advice(catch=catch, max_effort=advice.max_effort)

    def _ssb_in_advice_year(self, estimate: Estimate, step: Step) -> Callable[[Floats], Floats]:
        """The SSB as a function of that year's own mean F, both by iteration."""
        forecast = self._forecast(estimate, step)
        stock = _up_to_data_year(estimate, step)
        spawning = mean_spawning(stock, rows_of(stock, self.biology_years, name="biology_years"))
        return lambda fbar: spawning_biomass(
            numbers=forecast.numbers, f=fbar * forecast.selectivity, m=forecast.m, **spawning
        )

    def _forecast(self, estimate: Estimate, step: Step) -> "ShortTermForecast":
        """The stock on 1 January of the advice year."""
        forecast = ShortTermForecast.after_data_year(
            estimate, step, self.recruitment_years, self.selectivity_years, self.biology_years
        )
        step.record("forecast_recruits", step.label(forecast.recruits, NUMBERS))
        for year in step.interim_years:
            in_force = step.past_advice.get(year) if self.interim == "tac" else None
            fbar = forecast.fbar_under(in_force, self.max_fbar)
            step.flag("forecast_capped", fbar >= self.max_fbar)
            step.record("forecast_fbar", step.label(fbar, RATE))
            forecast = forecast.after(fbar)
        return forecast


@dataclass(frozen=True)
class ShortTermForecast:
    """A stock on 1 January and what is assumed about its future. Arrays are by [age, iter]."""

    numbers: Floats
    recruits: Floats
    m: Floats
    catch_wt: Floats
    selectivity: Floats
    """F at age for a mean F of 1."""
    recent_fbar: Floats
    plus_group: bool

    @classmethod
    def after_data_year(
        cls,
        estimate: Estimate,
        step: Step,
        recruitment_years: Years,
        selectivity_years: Years,
        biology_years: Years,
    ) -> "ShortTermForecast":
        stock = _up_to_data_year(estimate, step)
        require_slots(stock, ("stock_n", "harvest", "m"), "a forecast at age")
        rows = rows_of(stock, recruitment_years, name="recruitment_years")
        recruited = recent(stock, "stock_n", rows)[:, 0]
        if derived.is_pooled(stock):
            recruited = plain(estimate.recruits, "year", "iter")[rows]
        with np.errstate(divide="ignore", invalid="ignore"):
            recruits = np.exp(ordered_mean(np.log(recruited)))

        rows = rows_of(stock, selectivity_years, name="selectivity_years")
        fishing, recent_fbar = mean_fishing(stock, rows)
        selectivity = ratio(fishing, fbar_of(stock, fishing))
        rows = rows_of(stock, biology_years, name="biology_years")
        catch_wt = mean_catches(stock, rows, selectivity > 0)["catch_wt"]

        numbers, m, f = (recent(stock, s, slice(-1, None))[0] for s in ("stock_n", "m", "harvest"))
        plus_group = bool(stock.attrs.get("plus_group", 1))
        numbers = next_year(numbers=numbers, f=f, m=m, recruits=recruits, plus_group=plus_group)
        m = mean_biology(stock, "m", rows)
        return cls(numbers, recruits, m, catch_wt, selectivity, recent_fbar, plus_group)

    def catch_at(self, fbar: Floats) -> Floats:
        """NaN for a stock that was never fished, since nothing shows which fish would be taken."""
        f = fbar * self.selectivity
        catch = catch_weight(numbers=self.numbers, f=f, m=self.m, weight=self.catch_wt)
        return np.where(self.selectivity.any(axis=0) | (fbar == 0), catch, np.nan)

    def after(self, fbar: Floats) -> "ShortTermForecast":
        """The forecast a year later."""
        f = fbar * self.selectivity
        numbers = next_year(
            numbers=self.numbers, f=f, m=self.m, recruits=self.recruits, plus_group=self.plus_group
        )
        return dataclasses.replace(self, numbers=numbers)

    def fbar_under(self, advice: Advice | None, max_fbar: float) -> Floats:
        """The mean F that advice already in force implies; without any, the recent mean."""
        if advice is None:
            return self.recent_fbar
        if advice.kind == "effort":
            raise InputError("a forecast cannot tell what F follows from advice on effort")
        value = total_of(advice)
        if advice.kind == "catch":
            stock = {"numbers": self.numbers, "m": self.m, "weight": self.catch_wt}
            value = f_for_catch(catch=value, selectivity=self.selectivity, max_f=max_fbar, **stock)
        return np.where(np.isnan(value), self.recent_fbar, value)


def _up_to_data_year(estimate: Estimate, step: Step) -> xr.Dataset:
    stock = estimate.stock
    if labels_of(stock, "year")[-1] == step.data_year:
        return stock
    return stock.sel(year=slice(None, step.data_year))
