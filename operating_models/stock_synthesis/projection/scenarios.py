"""Ways to fish in a projection."""

import dataclasses
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np
import xarray as xr
from pydantic import Field, NonNegativeFloat, model_validator

from mse.components.advice import Advice
from mse.components.base import Component
from mse.components.parameters import NonNegative, Range, values_in
from mse.errors import InputError
from mse.limits import YearCount
from mse.numerics.compiled import Floats
from mse.numerics.maximum import maximise
from mse.numerics.sums import ratio
from mse.quantities.labels import labelled
from operating_models.engine.advice import fish_to_advice
from operating_models.engine.population import Fisher, Population
from operating_models.engine.rates import Rates
from operating_models.engine.targets import Controls, Fished, Simulate, fish_at, fish_for
from operating_models.engine.year import Year
from operating_models.equilibrium.equilibrium import Equilibrium
from operating_models.stock_synthesis.dynamics.future import mean_over, require_historical
from operating_models.stock_synthesis.dynamics.projection_start import ProjectionStart

Share = Annotated[float, Field(gt=0, lt=1)]


@dataclass(frozen=True, eq=False)
class Setting:
    """The fit, the first population and the earlier results that a scenario can use."""

    origin: ProjectionStart
    first: Population
    f_years: tuple[int, int]
    max_f: float
    equilibria: Callable[[Population], Equilibrium]
    """As the model's reference points have them, so in its `reference_year`."""
    so_far: Callable[[str, int], Floats]
    """An output, such as `ssb`, of a year that is over."""

    @property
    def equilibrium(self) -> Equilibrium:
        return self.equilibria(self.first)

    def of_fit(self, values: xr.DataArray, *dims: str) -> Floats:
        return self.origin.plain(values, self.first.dynamics.iters, *dims)

    def effort_for_spr(self, spr: float) -> Floats:
        effort = self.equilibrium.effort_for_spr(np.array([spr]))
        if np.isnan(effort).any():
            raise InputError(f"an SPR of {spr:.0%} needs an F above max_f ({self.max_f:g})")
        return effort

    def at_effort(self, population: Population, simulate: Simulate, effort: Floats) -> Fished:
        controls = Controls(population.rates)
        return fish_at(simulate, controls, effort[None], controls.ceiling(self.max_f))

    def for_catches(
        self, rates: Rates, simulate: Simulate, catches: Floats, otherwise: Floats | float = 0.0
    ) -> Fished:
        """Take `catches`, by [season, fleet, iter] and in each fleet's own unit.

        Where they are NaN, F is `otherwise`.
        """
        # A catch may be asked of a fleet in a season when it has not lately fished.
        everywhere = np.ones((*rates.effort.shape[:2], 1))
        rates = rates.cached("unit effort", lambda: dataclasses.replace(rates, effort=everywhere))
        controls, free = Controls(rates, by_season=True, by_fleet=True), np.isnan(catches)
        ceiling = controls.ceiling(self.max_f)

        def measure(year: Year) -> Floats:
            return controls.totals(np.where(free, 0.0, self.catches_of(year)))

        wanted = controls.totals(np.where(free, 0.0, catches))
        return fish_for(
            lambda f: simulate(np.where(free, otherwise, f)), controls, measure, wanted, ceiling
        )

    def in_own_units(self, tonnes: Floats, thousands: Callable[[], Floats]) -> Floats:
        """For arrays by [..., fleet, iter]."""
        counted = self.origin.fit.variables["catch_in_numbers"].values[:, None] == 1
        return np.where(counted, thousands(), tonnes) if counted.any() else tonnes

    def catches_of(self, year: Year) -> Floats:
        return self.in_own_units(year.catch, lambda: year.caught(year.rates.per_fish))


class SS3Scenario(Component):
    """A way to fish in `StockSynthesis.forecast`. For rules of your own, run an experiment."""

    @abstractmethod
    def _fisher(self, setting: Setting) -> Fisher: ...


def _steadily(setting: Setting, effort: Floats) -> Fisher:
    return lambda population, simulate: setting.at_effort(population, simulate, effort)


class AtMeanF(SS3Scenario):
    """The mean F of the model's `f_years`, by season and fleet.

    >>> a_fifth_less = AtMeanF(multiplier=0.8)
    """

    multiplier: NonNegativeFloat = 1.0

    def _fisher(self, setting: Setting) -> Fisher:
        return _steadily(setting, np.array([self.multiplier]))


class AtFMSY(SS3Scenario):
    """The multiple of mean F that gives the largest equilibrium yield, for each replicate.

    >>> cautious = AtFMSY(multiplier=0.75)
    """

    multiplier: NonNegativeFloat = 1.0

    def _fisher(self, setting: Setting) -> Fisher:
        equilibrium = setting.equilibrium
        effort = maximise(equilibrium.yields, equilibrium.most_effort)
        if (effort > equilibrium.most_effort * (1 - 1e-6)).any():
            raise InputError(f"yield still rises at max_f ({setting.max_f:g}), so raise that")
        return _steadily(setting, self.multiplier * effort)


class AtSPR(SS3Scenario):
    """The multiple of mean F that leaves a share `spr` of the unfished spawners per recruit.

    >>> f_40 = AtSPR(spr=0.4)
    """

    spr: Share = 0.4

    def _fisher(self, setting: Setting) -> Fisher:
        return _steadily(setting, setting.effort_for_spr(self.spr))


class AtCatch(SS3Scenario):
    """A fixed catch: by default each fleet's mean in each season, in its own unit.

    >>> recent = AtCatch(years=(2018, 2020))
    >>> tac = AtCatch(catch=80_000)
    """

    years: Range | None = None
    """The years to average; by default the model's `f_years`."""
    catch: NonNegative | None = None
    """Instead of a mean: tonnes, which may vary by fleet, season and year. Fleets and seasons
    that share one figure keep the proportions of their mean F."""
    multiplier: NonNegativeFloat = 1.0

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if self.years is not None and self.catch is not None:
            raise InputError("give either years or catch")
        return self

    def _fisher(self, setting: Setting) -> Fisher:
        if self.catch is not None:
            return lambda population, simulate: fish_to_advice(
                self._advice(population.year), setting.max_f, population, simulate
            )
        fit, years = setting.origin.fit, self.years or setting.f_years
        require_historical(fit, years, "years")
        tonnes, thousands = (
            setting.of_fit(mean_over(fit[name], years), "season", "fleet")
            for name in ("catch", "catch_numbers")
        )
        wanted = self.multiplier * setting.in_own_units(tonnes, lambda: thousands)
        return lambda population, simulate: setting.for_catches(population.rates, simulate, wanted)

    def _advice(self, year: int) -> Advice:
        catch = xr.DataArray(self.catch)
        axes = {str(dim): catch[dim].values for dim in catch.dims if dim != "year"}
        values = values_in(catch, "catch", year=[year], **axes)[0]
        return Advice(catch=labelled(self.multiplier * values, None, **axes))


class ByAlbacoreRule(SS3Scenario):
    """The rule of Ijima (2019), applied to the true SSB and reset every `interval` years.

    F is the mean F at or above the equilibrium SSB of F at `spr`, and falls in a line to zero
    at `limit` times dynamic unfished SSB.

    >>> rule = ByAlbacoreRule(spr=0.4, limit=0.2, interval=3)
    """

    spr: Share = 0.4
    limit: Annotated[float, Field(ge=0, lt=1)] = 0.2
    interval: YearCount = 3
    lag: Annotated[int, Field(ge=1, le=5)] = 1
    """F is set from the SSB of this many years before the first year that it applies to."""

    def _fisher(self, setting: Setting) -> Fisher:
        trigger = setting.equilibrium.totals(setting.effort_for_spr(self.spr)[None])["ssb"][0]

        def fish(population: Population, simulate: Simulate) -> Fished:
            seen = population.year - (population.year - setting.first.year) % self.interval
            ssb, unfished = (setting.so_far(n, seen - self.lag) for n in ("ssb", "dynamic_ssb0"))
            limit = self.limit * unfished
            share = ratio(ssb - limit, np.maximum(trigger - limit, 0), ssb >= limit)
            return setting.at_effort(population, simulate, np.clip(share, 0, 1))

        return fish
