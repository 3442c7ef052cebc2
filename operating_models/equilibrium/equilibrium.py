"""The stock and its yield after many years at a multiple of the reference effort."""

from collections.abc import Callable
from typing import Literal

import numpy as np

from mse.numerics.compiled import Floats
from mse.numerics.sums import ordered_sum
from operating_models.engine.equilibrium import per_recruit
from operating_models.engine.population import Population
from operating_models.engine.rates import AXES
from operating_models.engine.solver import solve_multipliers
from operating_models.engine.targets import MET_WITHIN, Controls
from operating_models.engine.year import Year, stacked

Yield = Literal["landings", "catch"]

_MEASURES: dict[str, Callable[[Year], Floats]] = {
    "ssb": lambda year: year.ssb,
    "biomass": lambda year: year.biomass,
    "catch": lambda year: ordered_sum(year.catch, (0, 1)),
    "landings": lambda year: ordered_sum(year.landings, (0, 1)),
    "fbar": lambda year: year.fbar,
}


class Equilibrium:
    """Equilibria under the biology of the population's year. Efforts are by [trial, iter]."""

    def __init__(self, population: Population, max_f: float, counted: Yield) -> None:
        self.counted, self.iters = counted, population.dynamics.iters
        self.curve, self.unfished_spr = population.curve, population.unfished_spr
        self._rates = rates = population.rates
        self._controls = Controls(rates)
        self.most_effort = self._controls.ceiling(max_f)[0]
        arrays = [getattr(rates, name) for name in AXES]
        self._shared = all(array is None or array.shape[-1] == 1 for array in arrays)

    def per_recruit(self, efforts: Floats, *names: str) -> list[Floats]:
        """Any of `ssb`, `biomass`, `catch` and `landings` for one recruit a year, and `fbar`."""
        if self._shared:
            # Trials take the place of iterations, so one pass serves them all.
            year = per_recruit(self._rates, self._controls.effort(efforts.reshape(1, -1)))
            return [_MEASURES[name](year).reshape(efforts.shape) for name in names]
        years = (per_recruit(self._rates, self._controls.effort(row[None])) for row in efforts)
        rows = [[_MEASURES[name](year) for name in names] for year in years]
        return [stacked(list(column)) for column in zip(*rows, strict=True)]

    def recruits(self, spr: Floats) -> Floats:
        return self.curve.equilibrium(spr, self.unfished_spr)

    def yields(self, efforts: Floats) -> Floats:
        spr, per_recruit = self.per_recruit(efforts, "ssb", self.counted)
        return self.recruits(spr) * per_recruit

    def totals(self, efforts: Floats) -> dict[str, Floats]:
        """Everything about these equilibria; NaN where effort is."""
        known = ~np.isnan(efforts)
        values = self.per_recruit(np.where(known, efforts, 0.0), *_MEASURES)
        each = dict(zip(_MEASURES, values, strict=True))
        recruits = self.recruits(each["ssb"])
        totals = {name: recruits * value for name, value in each.items()}
        totals.update(fbar=each["fbar"], recruits=recruits, spr=each["ssb"], ypr=each[self.counted])
        return {"effort": efforts, **{n: np.where(known, v, np.nan) for n, v in totals.items()}}

    def effort_for_fbar(self, fbar: float) -> Floats:
        return self._effort_for(lambda x: self.per_recruit(x, "fbar")[0], np.array([fbar]))

    def effort_for_spr(self, share: Floats) -> Floats:
        """The effort that leaves this share of the unfished spawners per recruit."""
        (unfished,) = self.per_recruit(np.zeros((1, 1)), "ssb")
        return self._effort_for(lambda x: 1 - self.per_recruit(x, "ssb")[0] / unfished, 1 - share)

    def _effort_for(self, measure: Callable[[Floats], Floats], wanted: Floats) -> Floats:
        """By iteration; NaN where it would take more than `max_f`."""
        most, slack = self.most_effort[None], 1e-14
        effort, achieved, _ = solve_multipliers(
            lambda x: (measure(x), None), wanted.reshape(1, -1), most / 20, most, slack
        )
        return np.where(np.abs(achieved - wanted) <= MET_WITHIN * wanted + slack, effort, np.nan)[0]
