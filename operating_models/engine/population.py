"""A population on its way through the years."""

import dataclasses
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from mse.components.information import Truth
from mse.components.step import Step
from mse.numerics.compiled import Floats
from operating_models.engine.rates import Rates
from operating_models.engine.targets import Simulate
from operating_models.engine.truth import truth_of
from operating_models.engine.year import Recruit, Simulator, State, Year, simulate_year
from operating_models.parameters.structure import Structure
from operating_models.recruitment.curves import StockRecruit
from operating_models.recruitment.deviances import Deviances

_SLOTS_AT_AGE = 4


class RatesByYear(Protocol):
    structure: Structure
    iters: NDArray[np.int64]

    def in_year(self, year: int) -> Rates: ...


@dataclass(frozen=True, eq=False)
class Population:
    """All that is needed to simulate `year`. It never changes; `after` gives the next one."""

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

    def __deepcopy__(self, memo: object) -> "Population":
        return self

    @property
    def rates(self) -> Rates:
        return self.dynamics.in_year(self.year)

    @property
    def size(self) -> int:
        """How many numbers the annual stock of one year takes."""
        return _SLOTS_AT_AGE * len(self.dynamics.structure.ages) * len(self.dynamics.iters)

    @property
    def curve(self) -> StockRecruit:
        return self.recruitment._in_year(self.year, self.dynamics.iters)

    def deviance(self, step: Step) -> Floats:
        """This year's recruitment deviance. Ask once a year: it may depend on the last."""
        return np.atleast_1d(self.deviances.multipliers(self.year, step))

    def simulator(self, deviance: Floats) -> Simulate:
        return Simulator(self.rates, self.state, self._recruit(deviance))

    def unfished_year(self, deviance: Floats) -> Year | None:
        """This year in the life of the unfished twin, if there is one."""
        if self.unfished is None:
            return None
        rates = self.rates
        idle = np.zeros((*rates.effort.shape[:2], 1))
        return simulate_year(rates, self.unfished, idle, self._recruit(deviance))

    def after(self, year: Year, unfished: Year | None = None) -> "Population":
        return dataclasses.replace(
            self,
            year=self.year + 1,
            state=year.end,
            last_effort=year.effort,
            unfished=None if unfished is None else unfished.end,
        )

    def finish_year(self, year: Year, deviance: Floats) -> tuple[Truth, "Population"]:
        """The truth of this year as it was fished, and the population of the next."""
        twin = self.unfished_year(deviance)
        truth = truth_of([year], self.year, self.dynamics.iters, [twin.ssb] if twin else ())
        return truth, self.after(year, twin)

    def _recruit(self, deviance: Floats) -> Recruit:
        curve = self.curve
        return lambda ssb: curve.recruits(ssb, self.unfished_spr) * deviance
