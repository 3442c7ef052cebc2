"""The stage that turns advice on a harvest rate into a TAC."""

from collections.abc import Callable

import numpy as np

from management_procedures.assessments.production.dynamics import FLOOR
from mse.components.advice import Advice, total_of
from mse.components.information import Estimate
from mse.components.roles import Stage
from mse.components.step import Step
from mse.errors import InputError
from mse.numerics.compiled import Floats
from mse.quantities.labels import labelled, plain
from mse.quantities.units import BIOMASS


class HarvestRateForecast(Stage):
    """The TAC that gives the advised F, read as a harvest rate, under a fitted production model.

    The model is carried on without process error. Each interim year takes the TAC in force, or
    else fishes at the last estimated harvest rate.

    >>> Procedure(ProductionModel(), HockeyStick(...), HarvestRateForecast())  # doctest: +SKIP
    """

    each_year: bool = False
    """Forecast a TAC for each year of multi-year advice, instead of repeating the first."""

    def adjust(self, advice: Advice, estimate: Estimate, step: Step) -> Advice:
        if advice.kind != "f":
            raise InputError(f"a forecast needs advice on F, but it was given {advice.kind}")
        biomass = _biomass_in_advice_year(estimate, step)
        step.record("forecast_biomass", step.label(biomass, BIOMASS))
        tacs = [plain(advice.in_year(step.advice_year).f, "iter") * biomass]
        if not self.each_year:
            return Advice(catch=step.label(tacs[0], BIOMASS), max_effort=advice.max_effort)
        for year in step.advice_years[1:]:
            biomass = _a_year_later(biomass, tacs[-1], estimate, step)
            tacs.append(plain(advice.in_year(year).f, "iter") * biomass)
        by_year = np.stack(np.broadcast_arrays(*tacs))
        catch = labelled(by_year, BIOMASS, year=step.advice_years, iter=step.iters)
        return Advice(catch=catch, max_effort=advice.max_effort)

    def _ssb_in_advice_year(self, estimate: Estimate, step: Step) -> Callable[[Floats], Floats]:
        """The biomass as a function of that year's own harvest rate, which cannot change it."""
        biomass = _biomass_in_advice_year(estimate, step)
        return lambda rate: biomass


def _biomass_in_advice_year(estimate: Estimate, step: Step) -> Floats:
    if not {"r", "K", "next_biomass"} <= set(estimate.details.variables):
        raise InputError(
            "HarvestRateForecast needs a production model as the assessment; "
            "after an assessment by age, use CatchForecast"
        )
    biomass = plain(estimate.details.variables["next_biomass"], "iter")
    recent_rate = plain(estimate.fbar.variable, "year", "iter")[-1]
    for year in step.interim_years:
        catch = _catch_under(step.past_advice.get(year), biomass)
        catch = np.where(np.isnan(catch), recent_rate * biomass, catch)
        biomass = _a_year_later(biomass, catch, estimate, step)
    return biomass


def _a_year_later(biomass: Floats, catch: Floats, estimate: Estimate, step: Step) -> Floats:
    details = estimate.details.variables
    r, k = plain(details["r"], "iter"), plain(details["K"], "iter")
    state = np.log(np.maximum(biomass / k, FLOOR))
    growth = -np.expm1(plain(details["z"], "iter") * state) if "z" in details else -state
    left = biomass + r * biomass * growth - catch
    step.flag("forecast_capped", left < FLOOR * k)
    return np.maximum(left, FLOOR * k)


def _catch_under(advice: Advice | None, biomass: Floats) -> Floats:
    """The catch that advice already in force implies; NaN where there is none."""
    if advice is None:
        return np.full(1, np.nan)
    if advice.kind == "effort":
        raise InputError("a forecast cannot tell what catch follows from advice on effort")
    return total_of(advice) * (1.0 if advice.kind == "catch" else biomass)
