"""The history of an age-structured model, driven by each fleet's effort or catch."""

from dataclasses import dataclass, replace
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
from operating_models.engine.population import FinishedYear, Population
from operating_models.engine.rates import Rates
from operating_models.engine.solver import solve_multipliers
from operating_models.engine.steady_state import SteadyState, steady_state, steepness_spr
from operating_models.engine.targets import MET_WITHIN, Controls, Fished, Simulate
from operating_models.engine.year import State, Year, stacked
from operating_models.models.age_structured.dynamics import ModelDynamics
from operating_models.parameters.yearly import Reader

if TYPE_CHECKING:
    from operating_models.models.age_structured.model import AgeStructured

_STARTING_F, _SLIGHT_F = 0.05, 1e-4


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
    catches = GivenCatches(model, dynamics)
    start = _FirstYear(model, dynamics, catches)
    require_room((last - first + 1) * start.population.size, "the history")
    finished = [start.advance(step, with_twin, may_collapse)]
    for _ in range(first, last):
        fished, _, population = finished[-1]
        fish = partial(catches.fish, fished.multipliers)
        finished.append(population.advance(fish, population.draw_recruit(step)))
    years, scales, _, _, shortfall = map(list, zip(*(f.fished for f in finished), strict=True))
    dynamics = dynamics.after_history([year.effort for year in years], scales)
    for row, year in enumerate(years):
        rates = dynamics.with_usual_fishing(year.rates, first + row, year.effort)
        if rates is not year.rates:
            years[row] = replace(year, rates=rates)
    population = replace(finished[-1].following, dynamics=dynamics)
    unfished_ssb = [each.unfished_ssb for each in finished if each.unfished_ssb is not None]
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


class _FirstYear:
    """The first year of the history, from given numbers or from an equilibrium."""

    def __init__(
        self, model: "AgeStructured", dynamics: ModelDynamics, catches: "GivenCatches"
    ) -> None:
        self._given, self._catches = given_numbers(model, dynamics), catches
        self._rates = dynamics.without_year_noise().in_year(dynamics.first_year)
        self._effort = aligned(model.initial_effort, "initial_effort", iter=dynamics.iters)
        population = Population(
            dynamics, dynamics.first_year, State(np.ones(1)), model.recruitment, model.deviances,
            np.ones(1), self._rates.effort, density_dependence=model.density_dependence,
        )  # fmt: skip
        self._curve, self._feedback = population.curve, population.feedback()
        spr = steepness_spr(self._rates, self._curve, self._feedback)
        self.population = replace(population, unfished_spr=spr)

    def advance(self, step: Step, with_twin: bool, may_collapse: bool) -> FinishedYear:
        unfished = self._steady(self._rates.no_effort).required("without fishing")
        if self._given is not None:
            return self._from_numbers(self._given, unfished.year, with_twin)
        population = self._starting_at(unfished.state(self._feedback), with_twin)
        recruit = population.draw_recruit(step)
        if not self._effort.any():
            return population.advance(partial(self._catches.fish, None), recruit)

        def simulate(effort: Floats) -> Year:
            state = self._steady(effort * self._effort).state(self._feedback)
            return population.simulator(recruit, state)(effort)

        taken = self._catches.sustain(population, simulate, self._effort > 0)
        fished = self._steady(taken.year.effort * self._effort).required("at initial_effort")
        if not (may_collapse or fished.recruits.all()):
            raise InputError("initial_effort is so high that the stock would have collapsed")
        return population.finish(taken, recruit)

    def _from_numbers(self, given: Floats, unfished: Year, with_twin: bool) -> FinishedYear:
        """The year's recruits are given, and its SSB stands in for earlier years'."""
        numbers = _spread_out(given, unfished)
        lag, youngest = self._rates.structure.recruitment_lag, numbers[:, :, :1]
        # A pooled age has as many survivors for each recruit as it has without fishing.
        survivors = ordered_sum(unfished.start.numbers[:, :, 0], (0, 1))
        older = numbers * (np.arange(numbers.shape[2]) > 0)[:, None]
        if self._rates.structure.is_pooled:
            older = youngest * survivors / (1 + survivors)
        recruits = ordered_sum((youngest - older[:, :, :1])[:, :, 0], (0, 1))
        population = self._starting_at(State(older, (recruits,) * lag), with_twin)
        finished = population.advance(partial(self._catches.fish, None), lambda _: recruits)
        states = {
            name: replace(state, past_ssb=state.past_ssb[-1:] * lag)
            for name in ("state", "unfished")
            if (state := getattr(finished.following, name))
        }
        return finished._replace(following=replace(finished.following, **states))

    def _starting_at(self, state: State, with_twin: bool) -> Population:
        return replace(self.population, state=state, unfished=state if with_twin else None)

    def _steady(self, effort: Floats) -> SteadyState:
        spr = self.population.unfished_spr
        return steady_state(self._rates, effort, self._curve, spr, self._feedback)


def _spread_out(given: Floats, unfished: Year) -> Floats:
    """Totals over areas or sexes, divided as an unfished stock's fish of each age are."""
    pattern = unfished.start.numbers
    settlers = ordered_sum(unfished.rates.settlement)[:, :, None]
    pattern = np.where((np.arange(pattern.shape[2]) == 0)[:, None], settlers, pattern)
    axes = tuple(axis for axis in (0, 1) if given.shape[axis] == 1)
    total = np.expand_dims(ordered_sum(pattern, axes), axes)
    return given * ratio(pattern, total, 1 / np.prod([pattern.shape[axis] for axis in axes]))


class GivenCatches:
    """The catches that some fleets must take. Each is one control on effort.

    The `multipliers` of a fished year scale the given effort, by [season, fleet, iter].
    """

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

    def fish(self, last_scale: Floats | None, population: Population, simulate: Simulate) -> Fished:
        """The search starts from `last_scale`, that of the year before."""
        rates = population.rates
        if not self.controls:
            return Fished(simulate(rates.effort), np.ones((1, 1, 1)))
        start = self._ceiling(rates, _STARTING_F)
        if last_scale is not None:
            before = stacked([last_scale[cells][0] for cells in self.controls])
            start = np.where((before > 0) & (before < start * 10), before, start)
        return self._solve(population.year, rates, simulate, start)

    def sustain(
        self, population: Population, simulate: Simulate, is_fished: NDArray[np.bool_]
    ) -> Fished:
        """The first year, where more effort also means a smaller stock to start from.

        Catch then rises to a peak and falls again. The lower of the two efforts that take a catch
        is used; where none does, the peak.
        """
        if not self.controls:
            return self.fish(None, population, simulate)
        rates, first = population.rates, population.year
        slight = self._ceiling(rates, _SLIGHT_F)
        start = np.where(is_fished, slight, self._ceiling(rates, _STARTING_F))
        taken = self._solve(first, rates, simulate, start)
        if not (too_much := is_fished & (taken.shortfall > 0)).any():
            return taken
        wanted, attempt = self._wanted(first), partial(self._attempt, rates, simulate)
        mix = slight * ratio(wanted, attempt(slight)[0])
        most = ratio(self._ceiling(rates, self._max_f), mix, np.inf).min(axis=0)

        def total_catch(sizes: Floats) -> Floats:
            return stacked([ordered_sum(attempt(size * mix)[0]) for size in sizes])

        peak = maximise(total_catch, np.where(np.isfinite(most), most, 1.0)) * mix
        solved = stacked([taken.multipliers[cells][0] for cells in self.controls])
        return _outcome(wanted, *attempt(np.where(too_much, peak, solved)))

    def _solve(self, label: int, rates: Rates, simulate: Simulate, start: Floats) -> Fished:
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


def _outcome(wanted: Floats, taken: Floats, fished: tuple[Year, Floats]) -> Fished:
    missed = np.abs(1 - ratio(taken, wanted, 1.0)).max(axis=0)
    return Fished(*fished, shortfall=np.where(missed > MET_WITHIN, missed, 0.0))
