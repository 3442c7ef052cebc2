"""The stage that turns advice on F into a TAC."""

from collections.abc import Callable
from typing import Literal, Protocol, runtime_checkable

import numpy as np
from pydantic import PositiveFloat

from management_procedures.stages.outlook import Outlook, Spawning
from mse.arithmetic.compiled import Floats
from mse.components.advice import Advice
from mse.components.information import Estimate
from mse.components.parameters import Range
from mse.components.roles import Stage
from mse.components.step import Step
from mse.errors import InputError
from mse.limits import YearCount
from mse.quantities.labels import labelled, plain
from mse.quantities.units import BIOMASS, NUMBERS, RATE


@runtime_checkable
class ForecastsSSB(Protocol):
    """A forecast stage that can also serve a rule on the SSB of the advice year."""

    def _ssb_in_advice_year(self, estimate: Estimate, step: Step) -> Callable[[Floats], Floats]: ...


class CatchForecast(Stage):
    """The TAC that gives the advised F, by a deterministic forecast of the estimated stock.

    Years are given as the last so many data years, or as a first and a last year.

    >>> forecast = CatchForecast(recruitment_years=(1990, 1999), biology_years=5)
    """

    recruitment_years: YearCount | Range = 10
    """Future recruitment is the geometric mean of these years'."""
    selectivity_years: YearCount | Range = 3
    """Selectivity is the mean F at age of these years, scaled to a mean F of 1."""
    biology_years: YearCount | Range = 3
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
        outlook, tacs = self._outlook(estimate, step), []
        for year in step.advice_years if self.each_year else step.advice_years[:1]:
            fbar = plain(advice.in_year(year).f, "iter")
            tacs.append(outlook.catch_at(fbar))
            if self.each_year:
                outlook = outlook.after(fbar)
        if not self.each_year:
            return Advice(catch=step.label(tacs[0], BIOMASS), max_effort=advice.max_effort)
        by_year = np.stack(np.broadcast_arrays(*tacs))
        catch = labelled(by_year, BIOMASS, year=step.advice_years, iter=step.iters)
        return Advice(catch=catch, max_effort=advice.max_effort)

    def _ssb_in_advice_year(self, estimate: Estimate, step: Step) -> Callable[[Floats], Floats]:
        """The SSB as a function of that year's own mean F, both by iteration."""
        outlook = self._outlook(estimate, step)
        spawning = Spawning.recent(estimate, step, self.biology_years)
        return lambda fbar: spawning.ssb(outlook.numbers, outlook.m, fbar * outlook.selectivity)

    def _outlook(self, estimate: Estimate, step: Step) -> Outlook:
        """The stock on 1 January of the advice year."""
        outlook = Outlook.after_data_year(
            estimate, step, self.recruitment_years, self.selectivity_years, self.biology_years
        )
        step.record("forecast_recruits", step.label(outlook.recruits, NUMBERS))
        for year in step.interim_years:
            in_force = step.past_advice.get(year) if self.interim == "tac" else None
            fbar = outlook.fbar_under(in_force, self.max_fbar)
            step.flag("forecast_capped", fbar >= self.max_fbar)
            step.record("forecast_fbar", step.label(fbar, RATE))
            outlook = outlook.after(fbar)
        return outlook
