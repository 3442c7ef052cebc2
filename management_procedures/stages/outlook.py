"""The short-term forecast: an estimated stock carried on to the years of the advice."""

import dataclasses
from dataclasses import dataclass

import numpy as np
import xarray as xr

from mse.arithmetic import baranov
from mse.arithmetic.compiled import Floats
from mse.arithmetic.sums import ordered_mean, ordered_sum, ratio
from mse.components.advice import Advice
from mse.components.information import Estimate
from mse.components.step import Step
from mse.errors import InputError
from mse.loop.records import total_of
from mse.quantities import derived
from mse.quantities.averages import (
    Years,
    fbar_of,
    mean_biology,
    mean_catches,
    mean_fishing,
    recent,
    rows_of,
)
from mse.quantities.labels import labels_of, plain
from mse.quantities.stock import require_slots


@dataclass(frozen=True)
class Outlook:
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
    ) -> "Outlook":
        stock = _up_to_data_year(estimate, step)
        require_slots(stock, ("stock_n", "harvest", "m"), "a forecast at age")
        rows = rows_of(stock, recruitment_years, "recruitment_years")
        recruited = recent(stock, "stock_n", rows)[:, 0]
        if derived.is_pooled(stock):
            recruited = plain(estimate.recruits, "year", "iter")[rows]
        with np.errstate(divide="ignore", invalid="ignore"):
            recruits = np.exp(ordered_mean(np.log(recruited)))

        rows = rows_of(stock, selectivity_years, "selectivity_years")
        fishing, recent_fbar = mean_fishing(stock, rows)
        selectivity = ratio(fishing, fbar_of(stock, fishing))
        rows = rows_of(stock, biology_years, "biology_years")
        catch_wt = mean_catches(stock, rows, selectivity > 0)["catch_wt"]

        numbers, m, f = (recent(stock, s, slice(-1, None))[0] for s in ("stock_n", "m", "harvest"))
        plus_group = bool(stock.attrs.get("plus_group", 1))
        numbers = baranov.next_year(numbers, m + f, recruits, plus_group)
        m = mean_biology(stock, "m", rows)
        return cls(numbers, recruits, m, catch_wt, selectivity, recent_fbar, plus_group)

    def catch_at(self, fbar: Floats) -> Floats:
        """NaN for a stock that was never fished, since nothing shows which fish would be taken."""
        catch = baranov.catch_weight(self.numbers, self.m, fbar * self.selectivity, self.catch_wt)
        return np.where(self.selectivity.any(axis=0) | (fbar == 0), catch, np.nan)

    def after(self, fbar: Floats) -> "Outlook":
        """The outlook a year later."""
        z = self.m + fbar * self.selectivity
        numbers = baranov.next_year(self.numbers, z, self.recruits, self.plus_group)
        return dataclasses.replace(self, numbers=numbers)

    def fbar_under(self, advice: Advice | None, max_fbar: float) -> Floats:
        """The mean F that advice already in force implies; without any, the recent mean."""
        if advice is None:
            return self.recent_fbar
        if advice.kind == "effort":
            raise InputError("a forecast cannot tell what F follows from advice on effort")
        value = total_of(advice)
        if advice.kind == "catch":
            value = baranov.multiplier_for_catch(
                value, self.numbers, self.m, self.selectivity, self.catch_wt, max_fbar
            )
        return np.where(np.isnan(value), self.recent_fbar, value)


@dataclass(frozen=True)
class Spawning:
    """What turns numbers on 1 January into SSB. Arrays are by [age, iter]."""

    fecundity: Floats
    m_spwn: Floats
    harvest_spwn: Floats

    @classmethod
    def of(cls, stock: xr.Dataset, rows: slice) -> "Spawning":
        """From the mean of each slot in some years."""
        require_slots(stock, ("stock_wt", "mat"), "SSB")
        weight, mature, m_spwn, harvest_spwn = (
            mean_biology(stock, slot, rows)
            for slot in ("stock_wt", "mat", "m_spwn", "harvest_spwn")
        )
        return cls(weight * mature, m_spwn, harvest_spwn)

    @classmethod
    def recent(cls, estimate: Estimate, step: Step, biology_years: Years) -> "Spawning":
        stock = _up_to_data_year(estimate, step)
        return cls.of(stock, rows_of(stock, biology_years, "biology_years"))

    def ssb(self, numbers: Floats, m: Floats, f: Floats) -> Floats:
        alive = numbers * np.exp(-m * self.m_spwn - f * self.harvest_spwn)
        return ordered_sum(alive * self.fecundity)


def _up_to_data_year(estimate: Estimate, step: Step) -> xr.Dataset:
    stock = estimate.stock
    if labels_of(stock, "year")[-1] == step.data_year:
        return stock
    return stock.sel(year=slice(None, step.data_year))
