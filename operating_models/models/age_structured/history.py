"""The history of an age-structured model, driven by each fleet's effort or catch."""

import dataclasses
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from mse.components.step import Step
from mse.errors import InputError
from mse.limits import require_room
from mse.numerics.compiled import Floats
from mse.numerics.maximum import maximise
from mse.numerics.sums import ordered_sum, ratio
from mse.quantities.labels import aligned, span
from mse.quantities.units import BIOMASS, NUMBERS
from operating_models.engine.equilibrium import per_recruit, unfished_per_recruit
from operating_models.engine.population import Population
from operating_models.engine.rates import Rates
from operating_models.engine.solver import solve_multipliers
from operating_models.engine.targets import MET_WITHIN, Controls, Simulate
from operating_models.engine.year import State, Year, simulate_year, stacked
from operating_models.models.age_structured.dynamics import ModelDynamics
from operating_models.parameters.yearly import Reader

if TYPE_CHECKING:
    from operating_models.models.age_structured.model import AgeStructured

_STARTING_F, _SLIGHT_F = 0.05, 1e-4
Taken = tuple[Year, Floats, Floats]
"""A year, the scale on its effort by [season, fleet, iter], and the shortfall by iteration."""


@dataclass(frozen=True)
class SimulatedHistory:
    years: list[Year]
    unfished_ssb: list[Floats]
    population: Population
    """On 1 January of the year after."""
    shortfall: Floats
    """By [year, iter]: the largest share of a given catch that could not be taken."""


def simulate_history(
    model: "AgeStructured", step: Step, with_twin: bool = True, may_collapse: bool = False
) -> SimulatedHistory:
    """A search that tries parameters needs no twin, or may try some that leave no stock."""
    dynamics, (first, last) = ModelDynamics(model, step.random), model.years
    catches, given = GivenCatches(model, dynamics), given_numbers(model, dynamics)
    start = _Start(model, dynamics, given)
    population = start.population(with_twin)
    require_room((last - first + 1) * population.size, "the history")
    years, unfished_ssb, shortfall, scales = [], [], [], list[Floats]()
    for label in range(first, last + 1):
        rates, twin = population.rates, None
        if label == first and given is not None:
            simulate: Simulate = partial(start.year_from_numbers, rates, population.state.numbers)
            if with_twin:
                twin = simulate(np.zeros((*rates.effort.shape[:2], 1)))
        else:
            deviance = population.deviance(step)
            simulate, twin = population.simulator(deviance), population.unfished_year(deviance)
        if label == first and start.effort.any():
            simulate = partial(start.year_from_equilibrium, population, deviance)
            year, scale, missed = catches.sustain(rates, simulate, start.effort > 0)
            if not may_collapse:
                start.require_survival(year.effort)
        else:
            year, scale, missed = catches.fish(label, rates, simulate, scales[-1:])
        years.append(year)
        scales.append(scale)
        shortfall.append(missed)
        unfished_ssb += [] if twin is None else [twin.ssb]
        population = population.after(year, twin)
    dynamics = dynamics.after_history([year.effort for year in years], scales)
    for row, year in enumerate(years):
        if (
            rates := dynamics.with_usual_fishing(year.rates, first + row, year.effort)
        ) is not year.rates:
            years[row] = dataclasses.replace(year, rates=rates)
    population = dataclasses.replace(population, dynamics=dynamics)
    return SimulatedHistory(years, unfished_ssb, population, stacked(shortfall))


def given_numbers(model: "AgeStructured", dynamics: ModelDynamics) -> Floats | None:
    """`initial_n` by [area, sex, age, iter], of length 1 where it is a total."""
    if model.initial_n is None:
        return None
    if "year" in getattr(model.initial_n, "dims", ()):
        raise InputError("initial_n is for the first year alone, and cannot vary by year")
    read = Reader(dynamics.structure, dynamics.first_year, dynamics.iters)
    numbers = read(model.initial_n, "initial_n", "area", "sex", "age", units=NUMBERS)
    return numbers.at(dynamics.first_year)[0]


class _Start:
    """The first year of the history, from given numbers or from an equilibrium."""

    def __init__(
        self, model: "AgeStructured", dynamics: ModelDynamics, given: Floats | None
    ) -> None:
        self._model, self._dynamics, self._given = model, dynamics, given
        self._rates = dynamics.without_year_noise().in_year(dynamics.first_year)
        self._unfished = unfished_per_recruit(self._rates)
        self._spr = model.recruitment._unfished_spr(self._unfished.ssb)
        self.effort = aligned(model.initial_effort, "initial_effort", iter=dynamics.iters)

    def population(self, with_twin: bool) -> Population:
        """Without the equilibrium's fishing, which may depend on the first year's catches."""
        model, given, unfished = self._model, self._given, self._unfished
        state = (
            self._equilibrium(unfished) if given is None else State(_spread_out(given, unfished))
        )
        return Population(
            self._dynamics, model.years[0], state, model.recruitment, model.deviances, self._spr,
            self._rates.effort, state if with_twin else None,
        )  # fmt: skip

    def year_from_equilibrium(
        self, population: Population, deviance: Floats, effort: Floats
    ) -> Year:
        state = self._equilibrium(per_recruit(self._rates, effort * self.effort))
        return dataclasses.replace(population, state=state).simulator(deviance)(effort)

    def require_survival(self, effort: Floats) -> None:
        if not self._recruits(per_recruit(self._rates, effort * self.effort)).all():
            raise InputError("initial_effort is so high that the stock would have collapsed")

    def year_from_numbers(self, rates: Rates, numbers: Floats, effort: Floats) -> Year:
        """Its recruits are given, and its SSB stands in for earlier years'."""
        lag, youngest = rates.structure.recruitment_lag, numbers[:, :, :1]
        # A pooled age has as many survivors for each recruit as it has without fishing.
        survivors = ordered_sum(self._unfished.start.numbers[:, :, 0], (0, 1))
        older = numbers * (np.arange(numbers.shape[2]) > 0)[:, None]
        if rates.structure.is_pooled:
            older = youngest * survivors / (1 + survivors)
        recruits = ordered_sum((youngest - older[:, :, :1])[:, :, 0], (0, 1))
        first = simulate_year(rates, State(older, (recruits,) * lag), effort, lambda _: recruits)
        return dataclasses.replace(first, start=State(older, (first.ssb,) * lag))

    def _recruits(self, year: Year) -> Floats:
        curve = self._model.recruitment._in_year(self._dynamics.first_year, self._dynamics.iters)
        return curve.equilibrium(year.ssb, self._spr)

    def _equilibrium(self, year: Year) -> State:
        """The population whose life per recruit is `year`."""
        recruits = self._recruits(year)
        past_ssb = (recruits * year.ssb,) * self._rates.structure.recruitment_lag
        return State(year.start.numbers * recruits, past_ssb)


def _spread_out(given: Floats, unfished: Year) -> Floats:
    """Totals over areas or sexes, divided as an unfished stock's fish of each age are."""
    pattern = unfished.start.numbers
    settlers = ordered_sum(unfished.rates.settlement)[:, :, None]
    pattern = np.where((np.arange(pattern.shape[2]) == 0)[:, None], settlers, pattern)
    axes = tuple(axis for axis in (0, 1) if given.shape[axis] == 1)
    total = np.expand_dims(ordered_sum(pattern, axes), axes)
    return given * ratio(pattern, total, 1 / np.prod([pattern.shape[axis] for axis in axes]))


class GivenCatches:
    """The catches that some fleets must take. Each is one control on effort."""

    def __init__(self, model: "AgeStructured", dynamics: ModelDynamics) -> None:
        read, (first, last) = (
            Reader(dynamics.structure, model.years[0], dynamics.iters),
            model.years,
        )
        self._max_f, self._catches = model.max_f, []
        self.controls: list[tuple[slice, int]] = []
        for row, (name, fleet) in enumerate(model.fleets.items()):
            catch, place = fleet.catch, f"fleets.{name}.catch"
            if catch is None:
                continue
            dims = catch.dims if isinstance(catch, xr.DataArray) else ()
            if "year" in dims and (years := xr.DataArray(catch)["year"].values)[-1] != last:
                raise InputError(f"{place} has year {span(years)}, but the history ends in {last}")
            self._catches.append(read(catch, place, "season", units=BIOMASS))
            seasons = len(self._catches[-1].at(first))
            parts = [slice(s, s + 1) for s in range(seasons)] if seasons > 1 else [slice(None)]
            self.controls += [(part, row) for part in parts]

    def fish(self, label: int, rates: Rates, simulate: Simulate, last_scale: list[Floats]) -> Taken:
        """`last_scale` holds that of the year before, if there is one."""
        if not self.controls:
            return simulate(rates.effort), np.ones((1, 1, 1)), np.zeros(1)
        start = self._ceiling(rates, _STARTING_F)
        for scale in last_scale:
            before = stacked([scale[cells][0] for cells in self.controls])
            start = np.where((before > 0) & (before < start * 10), before, start)
        return self._solve(label, rates, simulate, start)

    def sustain(self, rates: Rates, simulate: Simulate, is_fished: NDArray[np.bool_]) -> Taken:
        """The first year, where more effort also means a smaller stock to start from.

        Catch then rises to a peak and falls again. The lower of the two efforts that take a catch
        is used; where none does, the peak.
        """
        if not self.controls:
            return self.fish(0, rates, simulate, [])
        first, slight = self._catches[0].first_year, self._ceiling(rates, _SLIGHT_F)
        start = np.where(is_fished, slight, self._ceiling(rates, _STARTING_F))
        year, scale, missed = self._solve(first, rates, simulate, start)
        if not (too_much := is_fished & (missed > 0)).any():
            return year, scale, missed
        wanted, attempt = self._wanted(first), partial(self._attempt, rates, simulate)
        mix = slight * ratio(wanted, attempt(slight)[0])
        most = ratio(self._ceiling(rates, self._max_f), mix, np.inf).min(axis=0)

        def total_catch(sizes: Floats) -> Floats:
            return stacked([ordered_sum(attempt(size * mix)[0]) for size in sizes])

        peak = maximise(total_catch, np.where(np.isfinite(most), most, 1.0)) * mix
        solved = stacked([scale[cells][0] for cells in self.controls])
        return _outcome(wanted, *attempt(np.where(too_much, peak, solved)))

    def _solve(self, label: int, rates: Rates, simulate: Simulate, start: Floats) -> Taken:
        wanted, attempt = self._wanted(label), partial(self._attempt, rates, simulate)
        ceiling = self._ceiling(rates, self._max_f)
        return _outcome(wanted, *solve_multipliers(attempt, wanted, start, ceiling)[1:])

    def _wanted(self, label: int) -> Floats:
        return stacked([row.ravel() for catch in self._catches for row in catch.at(label)])

    def _attempt(
        self, rates: Rates, simulate: Simulate, multipliers: Floats
    ) -> tuple[Floats, tuple[Year, Floats]]:
        scale = np.ones((*rates.effort.shape[:2], multipliers.shape[-1]))
        for cells, multiplier in zip(self.controls, multipliers, strict=True):
            scale[cells] = multiplier
        year = simulate(rates.effort * scale)
        return stacked([ordered_sum(year.catch[c]) for c in self.controls]), (year, scale)

    def _ceiling(self, rates: Rates, max_f: float) -> Floats:
        shape = (*rates.effort.shape[:2], -1)
        by_season = {seasons != slice(None) for seasons, _ in self.controls}
        limits = {
            split: Controls(rates, split, by_fleet=True).ceiling(max_f) for split in by_season
        }
        return stacked(
            [
                limits[False][row] if seasons == slice(None)
                else limits[True].reshape(shape)[seasons.start, row]
                for seasons, row in self.controls
            ]
        )  # fmt: skip


def _outcome(wanted: Floats, taken: Floats, fished: tuple[Year, Floats]) -> Taken:
    missed = np.abs(1 - ratio(taken, wanted, 1.0)).max(axis=0)
    return *fished, np.where(missed > MET_WITHIN, missed, 0.0)
