"""The effort at which each fleet stops, given its quota of every stock.

Arrays are by [fleet, iter], over all the fleets of the fishery. Effort is a multiple of the
reference effort.
"""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mse.components.advice import Advice
from mse.components.step import Step
from mse.errors import InputError, located
from mse.numerics.compiled import Floats, kernel_input
from mse.numerics.sums import ordered_sum, ratio
from mse.quantities.labels import aligned
from operating_models.engine.advice import FISH, is_each_fleets_own, targets_of
from operating_models.engine.population import Population
from operating_models.engine.solver import solve_multipliers
from operating_models.engine.targets import Controls
from operating_models.engine.year import Year, stacked

FIRST, LAST = "first quota", "last quota"

_MET_WITHIN = 1e-7


def reopened_fleets(
    advice: Mapping[str, Advice], populations: Mapping[str, Population]
) -> dict[str, Any]:
    """For each stock, by its own [fleet, iter]: the idle fleets that fish it again.

    Those are the ones with a catch or an F of their own. One that was idle altogether then meets
    its other stocks too.
    """
    asked, idle = dict[tuple[str, str], Any](), dict[tuple[str, str], Any]()
    for stock, population in populations.items():
        rates, own = population.rates, advice[stock]
        fleets, dims = rates.structure.fleets, getattr(own.value, "dims", ())
        wanted = np.zeros((len(fleets), 1))
        if is_each_fleets_own(own) and "season" not in dims:
            with located(f"species.{stock}"):
                axes: dict[str, Any] = {"fleet": fleets, "iter": population.dynamics.iters}
                wanted = aligned(own.value, f"the advice {own.kind}", **axes)
        for row, fleet in enumerate(fleets):
            asked[stock, fleet] = (wanted[row] > 0) & ~np.isnan(wanted).any(axis=0)
            idle[stock, fleet] = ~rates.effort[:, row].any(axis=0)

    def reopens(stock: str, fleet: str) -> Any:
        keys = [(other, fleet) for other in populations if (other, fleet) in idle]
        anywhere = stacked([asked[key] for key in keys]).any(axis=0)
        altogether = stacked([idle[key] for key in keys]).all(axis=0)
        return idle[stock, fleet] & (asked[stock, fleet] | (anywhere & altogether))

    return {
        stock: stacked([reopens(stock, f) for f in population.dynamics.structure.fleets]) > 0
        for stock, population in populations.items()
    }


class Quota:
    """One stock in one year, with its advice divided among the fleets.

    Each fleet's part is what it would catch, or under advice in F or effort the effort that it
    would use, if this stock were the only one.
    """

    def __init__(
        self, advice: Advice, step: Step, max_f: float, fleets: Sequence[str], reopened: Any
    ) -> None:
        self.population: Population = step.memory["population"]
        self.recruit = self.population.draw_recruit(step)
        rates, self._fleets = self.population.rates, len(fleets)
        self._rows = [fleets.index(name) for name in rates.structure.fleets]
        fished = rates
        if reopened.any():
            effort = np.where(reopened, rates.with_idle_fleets.effort, rates.effort)
            fished = dataclasses.replace(rates, effort=kernel_input(effort))
        self._by_fleet, self._in_catch = Controls(fished, by_fleet=True), advice.kind == "catch"
        self._simulate = self.population.simulator(self.recruit)

        by_fleet = is_each_fleets_own(advice)
        controls, wanted, ceiling = targets_of(
            advice, fished if by_fleet else rates, step.iters, max_f
        )
        if controls.by_season:
            raise InputError("advice to a mixed fishery may be by fleet, but not by season")
        self._advised = ~np.isnan(wanted).any(axis=0)
        wanted = np.where(self._advised, wanted, 0.0)
        alone = FISH[advice.kind](self._simulate, controls, wanted, ceiling)
        # Advice that is not a fleet's own leaves nothing for one that was idle.
        left_out = reopened & (not by_fleet)
        self.effort_alone = self._for_all_fleets(np.where(left_out, 0.0, alone.multipliers))
        # No F allows no effort, except to a fleet that cannot catch the stock.
        catching = self._by_fleet.ceiling(0.0) == 0
        own_ceiling = targets_of(advice, fished, step.iters, max_f, by_fleet=True)[2]
        self.ceiling = self._for_all_fleets(np.where(catching, own_ceiling, np.inf), np.inf)
        # The fleets that share one figure may together cause `max_f`, and no more.
        self._most_effort = self._for_all_fleets(controls.ceiling(max_f), np.inf)
        self._quota, limiting = self.effort_alone, catching
        if self._in_catch:
            taken = ordered_sum(alone.year.catch)
            shares = 1.0 if controls.by_fleet else ratio(taken, ordered_sum(taken), 1 / len(taken))
            self._quota = self._for_all_fleets(wanted * shares)
            # A fleet that would take none of a TAC is not shut out by having no share of it.
            limiting = catching & ((shares > 0) | left_out)
        self._missed, self._capped = alone.missed & (not self._in_catch), alone.capped
        self.applies: Any = self._for_all_fleets(limiting) * self._advised > 0
        self.closed: Any = self.applies & (self._quota == 0)

    def fish(self, effort: Floats, limited: Any) -> Year:
        """A fleet that is not `limited` by any advice does as it would with this stock alone."""
        own = self._by_fleet.effort(np.where(limited, effort, self.effort_alone)[self._rows])
        repeating = ~limited[self._rows] & ~self._advised
        return self._simulate(np.where(repeating, self.population.last_effort, own))

    def used(self, year: Year, effort: Floats) -> Floats:
        """The share of each fleet's quota that is used; infinite if it has none."""
        share = ratio(self._amount(year, effort), self._quota, np.inf)
        return np.maximum(share, ratio(effort, self._most_effort))

    def capped(self, effort: Floats) -> Any:
        """By iteration: the advice is out of reach, and a fleet fished as hard as it may."""
        at_most = self.applies & (effort >= self.effort_alone * (1 - _MET_WITHIN))
        return self._capped & at_most.any(axis=0)

    def outcome(self, year: Year, effort: Floats) -> dict[str, Any]:
        """By iteration, how the year differs from the advice."""
        counted = self._advised if self._in_catch else self.applies
        amount = np.where(counted, self._amount(year, effort), 0.0)
        quota = np.where(counted, self._quota, 0.0)
        if self._in_catch:
            amount, quota = ordered_sum(amount)[None], ordered_sum(quota)[None]
        short = (amount < quota * (1 - _MET_WITHIN)).any(axis=0) | self._missed
        return {
            "catch_shortfall": short & self._in_catch,
            "target_missed": short & (not self._in_catch),
            "advice_exceeded": (amount > quota * (1 + _MET_WITHIN)).any(axis=0),
        }

    def _amount(self, year: Year, effort: Floats) -> Floats:
        return self._for_all_fleets(ordered_sum(year.catch)) if self._in_catch else effort

    def _for_all_fleets(self, own: Any, otherwise: float = 0.0) -> Floats:
        values = np.full((self._fleets, own.shape[-1]), otherwise)
        values[self._rows] = own
        return values


def fish_together(
    quotas: Mapping[str, Quota], rules: Mapping[str, str]
) -> tuple[Floats, dict[str, Year], Any]:
    """Each fleet's effort, each stock's year, and by iteration whether a ceiling stopped a fleet.

    A fleet that no advice applies to repeats last year's effort.
    """
    applies = stacked([quota.applies for quota in quotas.values()]) > 0
    closed = stacked([quota.closed for quota in quotas.values()]) > 0
    targeted = np.array([[rule == stock for rule in rules.values()] for stock in quotas])[..., None]
    # Without advice for its target, a fleet still heeds its other quotas.
    applies = np.where((applies & targeted).any(axis=0), applies & targeted, applies)
    to_the_last = np.array([[rule == LAST] for rule in rules.values()])
    is_open, limited = applies & ~closed, applies.any(axis=0)
    fishing = np.where(to_the_last, is_open.any(axis=0), limited & ~(applies & closed).any(axis=0))

    def deciding(values: Floats, highest: Any) -> Floats:
        largest, least = np.where(is_open, values, 0.0), np.where(is_open, values, np.inf)
        return np.where(fishing, np.where(highest, largest.max(axis=0), least.min(axis=0)), 0.0)

    ceiling = stacked([quota.ceiling for quota in quotas.values()]).min(axis=0)

    def attempt(effort: Floats) -> tuple[Floats, dict[str, Year]]:
        years = {name: quota.fish(effort, limited) for name, quota in quotas.items()}
        used = stacked([quota.used(years[name], effort) for name, quota in quotas.items()])
        return deciding(used, ~to_the_last), years

    start = deciding(stacked([quota.effort_alone for quota in quotas.values()]), to_the_last)
    effort, used, years = solve_multipliers(attempt, 1.0 * fishing, start, ceiling)
    capped = (fishing & (effort >= ceiling) & (used < 1 - _MET_WITHIN)).any(axis=0)
    for quota in quotas.values():
        capped = capped | quota.capped(effort)
    return effort, years, capped
