"""An operating model built from biology and fleets, which simulates its own history."""

import dataclasses
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, PositiveFloat, model_validator

from mse.components.information import Truth
from mse.components.parameters import Fraction, NonNegative, Range
from mse.components.step import Step
from mse.errors import InputError, located
from mse.formats.concerns import Concern
from mse.limits import Lag, require_room
from operating_models.biology.growth import VonBertalanffy
from operating_models.biology.movement import Movement
from operating_models.biology.ogives import FractionOrOgive, Ogive
from operating_models.engine.population import Population
from operating_models.engine.truth import truth_of
from operating_models.models.age_structured.dynamics import (
    first_dynamics,
    recruitment_shares,
    structure_of,
)
from operating_models.models.age_structured.fleets import (
    MOST_SEASONS,
    Closure,
    Fleet,
    Season,
    any_fishing,
)
from operating_models.models.age_structured.history import (
    GivenCatches,
    given_numbers,
    simulate_history,
)
from operating_models.models.age_structured.status import Status, with_status
from operating_models.models.base import EngineModel
from operating_models.parameters.adjustable import adjustables
from operating_models.parameters.shares import require_whole
from operating_models.recruitment.curves import StockRecruit, lag_concerns
from operating_models.recruitment.deviances import Deviances, GivenDeviances

TimeOfYear = Annotated[float, Field(ge=0, le=1)]
_MOST_AGE = _MOST_AREAS = _MOST_FLEETS = 1000
_NOTABLE_MATURITY = 0.01


class AgeStructured(EngineModel):
    """A stock with any areas, seasons, sexes and fleets.

    Parameters may vary by year and iteration, and by age, season, sex and area where that has
    a meaning. After its last year, a parameter keeps that year's value.

    >>> from operating_models import BevertonHolt, Logistic
    >>> model = AgeStructured(
    ...     ages=(1, 10), years=(1990, 2020), fbar_ages=(3, 6), m=0.2,
    ...     growth=VonBertalanffy(linf=100, k=0.2), mat=Logistic(midpoint=4, width=1),
    ...     fleets={"trawl": Fleet(selectivity=Logistic(midpoint=3, width=1), effort=0.3)},
    ...     recruitment=BevertonHolt(steepness=0.75, ssb0=100_000),
    ... )
    """

    ages: Range
    """The first and last age."""
    plus_group: bool = True
    """Whether fish stay in the last age. Otherwise they die at the end of it."""
    years: Range
    """The first and last historical year."""
    fbar_ages: Range
    m: NonNegative
    """Natural mortality, as an annual rate."""
    stock_wt: NonNegative | None = None
    """In kg at the start of each season; by default from `growth`."""
    growth: VonBertalanffy | None = None
    mat: FractionOrOgive
    fleets: Annotated[dict[str, Fleet], Field(min_length=1, max_length=_MOST_FLEETS)]
    closures: tuple[Closure, ...] = ()
    recruitment: StockRecruit
    deviances: Deviances = GivenDeviances()
    recruitment_lag: Lag | None = None
    """Years from spawning to recruitment; by default the curve's, or else the first age."""
    season_lengths: Annotated[
        tuple[PositiveFloat, ...], Field(min_length=1, max_length=MOST_SEASONS)
    ] = (1.0,)
    """In years. Seasons are labelled from 1."""
    spawning_time: TimeOfYear = 0.0
    """As a fraction of the year, from 0 to 1."""
    recruitment_season: Season | dict[Season, Fraction] = 1
    """The season at whose start recruits arrive, or the share that arrives in each."""
    areas: Annotated[tuple[str, ...], Field(min_length=1, max_length=_MOST_AREAS)] = ("all",)
    recruitment_area: str | dict[str, Fraction] | None = None
    """The area in which they arrive, or the share in each. Needed if there are several."""
    movement: Movement | None = None
    female_share: Fraction | None = None
    """The share of recruits that is female. With it the model has the sexes "female" and "male",
    and SSB is that of the females."""
    initial_n: NonNegative | None = None
    """Thousands at age in the first year; the first age is that year's recruitment. Totals are
    divided among areas and sexes as in the unfished stock. By default the start is in
    equilibrium."""
    initial_effort: NonNegative = 0.0
    """The effort of that equilibrium, as a multiple of the first year's, which for a fleet with
    a given `catch` is the effort that takes it. 0 is unfished."""
    catch_shortfall: Literal["refuse", "allow"] = "refuse"
    """What happens if a fleet's historical `catch` cannot be taken within `max_f`."""
    status: Status | None = None
    """Values of depletion, SSB/SSB_MSY and the like that each iteration's history must end on."""

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        if self.stock_wt is None and self.growth is None:
            raise InputError("give stock_wt or growth")
        if self.growth is not None and self.growth._is_random and not self._uses_growth:
            raise InputError("growth.k_sd has no effect with stock_wt and no curve by length")
        if not 0 <= self.ages[0] <= self.ages[1] <= _MOST_AGE:
            raise InputError(f"ages must be from 0 to {_MOST_AGE}, not {self.ages}")
        cells = len(self.season_lengths) * len(self.areas) * (self.ages[1] - self.ages[0] + 1)
        require_room(cells * max(len(self.fleets), len(self.areas)), "one year of the model")
        if self.initial_n is not None and np.any(self.initial_effort):
            raise InputError("initial_effort has no effect with initial_n")
        if len(set(self.areas)) < len(self.areas):
            raise InputError(f"areas names an area twice: {', '.join(self.areas)}")
        for dim in ("season", "area"):
            require_whole(
                recruitment_shares(self, dim).values(), f"the shares in recruitment_{dim}"
            )
        first = self._of_first_iteration()
        dynamics = first_dynamics(first)
        dynamics.in_year(self.years[0])
        given_numbers(first, dynamics)
        GivenCatches(first, dynamics)
        if self.status is not None:
            with located("status.adjust"):
                adjustables(first, self.status.adjust, {})
        return self

    @property
    def _uses_growth(self) -> bool:
        fleets = self.fleets.values()
        curves = [self.mat, *(f.selectivity for f in fleets), *(f.retention for f in fleets)]
        by_length = any(isinstance(curve, Ogive) and curve.by == "length" for curve in curves)
        return by_length or self.stock_wt is None

    def _input_concerns(self) -> list[Concern]:
        found, structure = lag_concerns(self.recruitment, self.recruitment_lag), structure_of(self)
        first, last = self._of_first_iteration(), self.years[1]
        if self.growth is not None and not self._uses_growth:
            fault = "growth has no effect, since stock_wt is given and no curve is by length."
            found.append(Concern("growth", fault, "Leave one of the two out."))
        if not structure.recruitment_lag and not structure.is_pooled:
            mature = first_dynamics(first).first_maturity[:, 0].max()
            fault = (
                f"mat is {mature:.2g} at age {self.ages[0]}, but those fish come from that year's "
                "spawning and are no part of its SSB."
            )
            if mature >= _NOTABLE_MATURITY:
                found.append(Concern("maturity", fault, "To count them, set recruitment_lag=1."))
        fleets = first.fleets.values()
        is_closed = not any_fishing(fleets, last) and any_fishing(fleets)
        if is_closed and not first_dynamics(first).fleets.has_future.any():
            fault = (
                f"No fleet fishes in {last}, so the reference effort is that of the last year "
                "with fishing."
            )
            remedy = "To choose it, give the fleets effort for the years after the history."
            found.append(Concern("moratorium", fault, remedy))
        return found

    def _simulate_history(self, step: Step) -> tuple[Truth, Population]:
        if self.status is not None:
            with located("status"):
                adjusted = with_status(self, self.status, step, self._equilibrium)
            return adjusted._simulate_history(step)
        past = simulate_history(self, step)
        if self.catch_shortfall == "refuse" and past.shortfall.any():
            row, column = np.argwhere(past.shortfall)[0]
            equilibrium = row == 0 and np.any(self.initial_effort)
            limit = (
                "in the best equilibrium that initial_effort allows" if equilibrium else "at max_f"
            )
            closed = past.years[row].rates.open_share is not None
            remedy = "Check the closures of that year, make" if closed else "Make"
            raise InputError(
                f"the fleets' catch of {self.years[0] + row} cannot be taken in iteration "
                f"{step.iters[column]}: {past.shortfall[row, column]:.0%} is left {limit}. "
                f"{remedy} the stock larger, or set catch_shortfall to 'allow'"
            )
        reference = past.population.rates
        truth = truth_of(past.years, self.years[0], step.iters, past.unfished_ssb, reference)
        return truth, past.population

    def _in_reference_year(self, population: Population) -> Population:
        dynamics: Any = population.dynamics
        typical = dataclasses.replace(population, dynamics=dynamics.for_reference_points())
        return super()._in_reference_year(typical)

    def _of_first_iteration(self) -> Self:
        return self._mapped(lambda q, _: q.isel(iter=0, drop=True) if "iter" in q.dims else q)
