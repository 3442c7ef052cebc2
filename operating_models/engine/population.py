"""A population on 1 January, and the one driver that takes it through a year."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from mse.components.information import Truth
from mse.components.step import Step
from mse.numerics.compiled import Floats
from operating_models.biology.density import DensityDependence
from operating_models.engine.feedback import Feedback, end_of
from operating_models.engine.rates import Rates
from operating_models.engine.targets import Fished, Simulate
from operating_models.engine.truth import truth_of
from operating_models.engine.year import Recruit, Simulator, State, Year
from operating_models.parameters.structure import Structure
from operating_models.recruitment.curves import StockRecruit
from operating_models.recruitment.deviances import Deviances

_SLOTS_AT_AGE = 4
Fisher = Callable[["Population", Simulate], Fished]
"""Fishes a population's year: it may try any efforts, and returns the year that it keeps."""


class RatesByYear(Protocol):
    structure: Structure
    iters: NDArray[np.int64]

    def in_year(self, year: int) -> Rates: ...


class FinishedYear(NamedTuple):
    fished: Fished
    unfished_ssb: Floats | None
    following: "Population"


@dataclass(frozen=True, eq=False)
class Population:
    """All that is needed to simulate `year`. It never changes; `advance` gives the next one."""

    dynamics: RatesByYear
    year: int
    state: State
    recruitment: StockRecruit
    deviances: Deviances
    unfished_spr: Floats
    last_effort: Floats
    """By [season, fleet, iter]: what the fleets repeat when they have no advice."""
    unfished: State | None = None
    """A twin that is never fished and gets the same deviances. Its SSB is `dynamic_ssb0`."""
    density_dependence: tuple[DensityDependence, ...] = ()

    def __deepcopy__(self, memo: object) -> "Population":
        # Nothing here changes, so procedures can share it.
        return self

    @property
    def rates(self) -> Rates:
        """Before any density dependence. A simulated year has the rates that acted."""
        return self.dynamics.in_year(self.year)

    def feedback(self, year: int | None = None) -> Feedback | None:
        if not self.density_dependence:
            return None
        structure, iters = self.dynamics.structure, self.dynamics.iters
        return Feedback(
            self.density_dependence, structure, self.year if year is None else year, iters
        )

    @property
    def size(self) -> int:
        """How many numbers the annual stock of one year takes."""
        return _SLOTS_AT_AGE * len(self.dynamics.structure.ages) * len(self.dynamics.iters)

    @property
    def curve(self) -> StockRecruit:
        return self.recruitment._in_year(self.year, self.dynamics.iters)

    def recruit(self, deviance: Floats) -> Recruit:
        curve = self.curve
        return lambda ssb: curve.recruits(ssb, self.unfished_spr) * deviance

    def draw_recruit(self, step: Step) -> Recruit:
        """With this year's deviance. Call it once a year, as that may depend on the last."""
        return self.recruit(np.atleast_1d(self.deviances.multipliers(self.year, step)))

    def simulator(self, recruit: Recruit, state: State | None = None) -> Simulate:
        """This year as a function of effort, from the population's own state or another."""
        rates, state = self.rates, state or self.state
        if feedback := self.feedback():
            rates = feedback.in_year(rates, state, recruit)
        return Simulator(rates, state, recruit)

    def advance(self, fish: Fisher, recruit: Recruit) -> FinishedYear:
        """One year of the stock and of its twin."""
        return self.finish(fish(self, self.simulator(recruit)), recruit)

    def finish(self, fished: Fished, recruit: Recruit) -> FinishedYear:
        """The second half of `advance`, for stocks whose fishing is solved together."""
        if self.unfished is None:
            return FinishedYear(fished, None, self.after(fished.year))
        twin = self.simulator(recruit, self.unfished)(self.rates.no_effort)
        return FinishedYear(fished, twin.ssb, self.after(fished.year, twin))

    def after(self, year: Year, twin: Year | None = None) -> "Population":
        lag = max((component.lag for component in self.density_dependence), default=0)
        return dataclasses.replace(
            self,
            year=self.year + 1,
            state=end_of(year, lag),
            last_effort=year.effort,
            unfished=None if twin is None else end_of(twin, lag),
        )

    def truth(self, finished: FinishedYear) -> Truth:
        years, unfished_ssb = [finished.fished.year], [finished.unfished_ssb]
        following = partial(self.dynamics.in_year, self.year + 1)
        return truth_of(years, self.year, self.dynamics.iters, unfished_ssb, following=following)
