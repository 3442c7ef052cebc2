"""The stock and its yield after many years at a multiple of the reference effort."""

from collections.abc import Callable, Iterable
from typing import Any, Literal

import numpy as np

from mse.formats.concerns import Concern, warn_once
from mse.numerics.compiled import Floats
from mse.numerics.sums import ordered_sum, ratio
from operating_models.engine.equilibrium import per_recruit
from operating_models.engine.population import Population
from operating_models.engine.rates import AXES
from operating_models.engine.solver import solve_multipliers
from operating_models.engine.steady_state import (
    SteadyState,
    keeps_cycling,
    no_equilibrium,
    steady_state,
)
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


_UNSETTLED = Concern(
    "equilibrium",
    "Under density_dependence the stock has no equilibrium at some efforts, which may have misled "
    "the search for reference points.",
    "Make the response smoother or weaker.",
)


def _measured(year: Year, names: Iterable[str]) -> list[Floats]:
    return [_MEASURES[name](year) for name in names]


class Equilibrium:
    """Equilibria under the biology of the population's year. Efforts are by [trial, iter]."""

    def __init__(
        self, population: Population, max_f: float, counted: Yield, year: int | None = None
    ) -> None:
        """`year` is that of density dependence, if it is not the population's."""
        self.counted, self.iters = counted, population.dynamics.iters
        self.curve, self.unfished_spr = population.curve, population.unfished_spr
        self._rates = rates = population.rates
        self._controls, self._feedback = Controls(rates), population.feedback(year)
        self.most_effort = self._controls.ceiling(max_f)[0]
        widths = [a.shape[-1] for name in AXES if (a := getattr(rates, name)) is not None]
        if self._feedback:
            recruits = self.curve.recruits(np.ones(1), self.unfished_spr)
            widths += [self._feedback.width, np.size(recruits)]
        self._shared = max(widths) == 1

    def per_recruit(self, efforts: Floats, *names: str) -> list[Floats]:
        """Any of `ssb`, `biomass`, `catch` and `landings` for one recruit a year, and `fbar`."""
        # In one area and morph, F does not depend on the biology.
        if not self._feedback or (names == ("fbar",) and self._rates.structure.shape[:2] == (1, 1)):
            return self._by_trial(efforts, lambda e: _measured(per_recruit(self._rates, e), names))
        return self._with_recruits(efforts, names)[2:]

    def yields(self, efforts: Floats) -> Floats:
        recruits, _, per_recruit = self._with_recruits(efforts, (self.counted,))
        return recruits * per_recruit

    def totals(self, efforts: Floats) -> dict[str, Floats]:
        """Everything about these equilibria; NaN where effort is."""
        known = ~np.isnan(efforts)
        recruits, settled, *values = self._with_recruits(np.where(known, efforts, 0.0), _MEASURES)
        each = dict(zip(_MEASURES, values, strict=True))
        if not settled.all():
            raise no_equilibrium(f"at a mean F of {each['fbar'][settled == 0].min():.3g}")
        totals = {name: recruits * value for name, value in each.items()}
        totals.update(fbar=each["fbar"], recruits=recruits, spr=each["ssb"], ypr=each[self.counted])
        return {"effort": efforts, **{n: np.where(known, v, np.nan) for n, v in totals.items()}}

    def cycles_at(self, effort: Floats) -> Any:
        """By iteration: whether density dependence keeps the stock from staying at equilibrium."""
        if not self._feedback:
            return np.zeros(1, dtype=bool)
        steady = self._steady(self._controls.effort(effort[None]))
        return keeps_cycling(steady, self.curve, self.unfished_spr, self._rates, self._feedback)

    def _steady(self, effort: Floats, vanishing: bool = False) -> SteadyState:
        curve, spr = self.curve, self.unfished_spr
        steady = steady_state(self._rates, effort, curve, spr, self._feedback, vanishing)
        if not np.all(steady.settled):
            warn_once(_UNSETTLED)
        return steady

    def _with_recruits(self, efforts: Floats, names: Iterable[str]) -> list[Floats]:
        """The recruits, whether the equilibrium was found, and the measures per recruit."""
        if not self._feedback:
            spr, *values = self.per_recruit(efforts, "ssb", *names)
            return [self.curve.equilibrium(spr, self.unfished_spr), np.ones(1), *values]

        def solved(effort: Floats) -> list[Floats]:
            year, recruits, settled = self._steady(effort)
            return list(np.broadcast_arrays(recruits, settled, *_measured(year, names)))

        return self._by_trial(efforts, solved)

    def _by_trial(self, efforts: Floats, measure: Callable[[Floats], list[Floats]]) -> list[Floats]:
        if self._shared:
            # Trials take the place of iterations, so one pass serves them all.
            values = measure(self._controls.effort(efforts.reshape(1, -1)))
            return [value.reshape(efforts.shape) for value in values]
        rows = [measure(self._controls.effort(row[None])) for row in efforts]
        return [stacked(list(column)) for column in zip(*rows, strict=True)]

    def effort_for_fbar(self, fbar: float) -> Floats:
        return self._effort_for(lambda x: self.per_recruit(x, "fbar")[0], np.array([fbar]))

    def effort_for_spr(self, share: Floats, vanishing: bool = False) -> Floats:
        """The effort that leaves this share of the unfished spawners per recruit."""
        unfished = self.spr(np.zeros((1, 1)), vanishing)
        if self._feedback:
            # Light fishing may raise spawners per recruit, and the measure must stay above 0.
            return self._effort_for(
                lambda x: ratio(unfished, self.spr(x, vanishing), 1e100), 1 / share
            )
        return self._effort_for(lambda x: 1 - self.spr(x) / unfished, 1 - share)

    def spr(self, efforts: Floats, vanishing: bool = False) -> Floats:
        """Spawners per recruit; with `vanishing`, under the biology of a stock close to 0."""
        if vanishing and self._feedback:
            return self._by_trial(efforts, lambda e: [self._steady(e, True).year.ssb])[0]
        return self.per_recruit(efforts, "ssb")[0]

    def _effort_for(self, measure: Callable[[Floats], Floats], wanted: Floats) -> Floats:
        """By iteration; NaN where it would take more than `max_f`."""
        most, slack = self.most_effort[None], 1e-14
        effort, achieved, _ = solve_multipliers(
            lambda x: (measure(x), None), wanted.reshape(1, -1), most / 20, most, slack
        )
        return np.where(np.abs(achieved - wanted) <= MET_WITHIN * wanted + slack, effort, np.nan)[0]
