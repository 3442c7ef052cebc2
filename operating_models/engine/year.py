"""One year at a given effort: the order of events, and what can be measured afterwards."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mse.caching import cached_property
from mse.numerics.compiled import Floats
from mse.numerics.sums import ordered_mean, ordered_sum, ratio
from operating_models.engine import kernels
from operating_models.engine.rates import Rates
from operating_models.engine.solver import solve_multipliers

Recruit = Callable[[Floats], Floats]
"""From the SSB of the parents to the year's recruits, each by iteration."""

_NONE = np.empty(0)
_HIGHEST_SSB = np.array([[1e30]])


@dataclass(frozen=True, eq=False)
class State:
    """A population on 1 January, before anything settles. Its arrays are never written to."""

    numbers: Floats
    """By [area, morph, age, iter]."""
    past_ssb: tuple[Floats, ...] = ()
    past_recruits: tuple[Floats, ...] = ()
    """The latest last; as many as the recruitment lag and settlement delays reach back."""
    past_abundance: tuple[Floats, ...] = ()
    """The latest last, for density dependence with a lag. The first stands in for any before it."""


class Season(NamedTuple):
    numbers: Floats
    """At the start of the season, settlers included."""
    intensity: Floats
    """Effort × catchability by [fleet, area, iter]."""
    mortality: kernels.Mortality


class _Progress(NamedTuple):
    """A population at the start of a season, and what the year's spawning has given so far."""

    numbers: Floats
    cohorts: tuple[Floats, ...]
    """Recruits by the year they are counted in; this year's are last, once they are known."""
    ssb_at_age: Floats
    ssb: Floats


class Simulator:
    """One particular year, as a function of effort by [season, fleet, iter]."""

    def __init__(self, rates: Rates, state: State, recruit: Recruit) -> None:
        self._rates, self._state, self._recruit = rates, state, recruit
        self._opening: _Progress | None = None

    def __call__(self, effort: Floats) -> "Year":
        rates, seasons = self._rates, list[Season]()
        for season in range(len(effort)):
            intensity = effort[season][:, None] * rates.catchability[season]
            mortality = rates.mortality(season, intensity)
            if season == 0:
                progress = self._new_year(mortality)
            else:
                survivors = kernels.survivors(progress.numbers, seasons[-1].mortality.survival)
                progress = _Progress(_moved(rates, season - 1, survivors), *progress[1:])
                progress = self._begin(season, progress, mortality)
            seasons.append(Season(progress.numbers, intensity, mortality))
        _, cohorts, ssb_at_age, ssb = progress
        return Year(rates, self._state, effort, tuple(seasons), ssb_at_age, ssb, cohorts[-1])

    def _new_year(self, mortality: kernels.Mortality) -> _Progress:
        """The start of the first season. Unless effort affects it, a search computes it once."""
        state, structure = self._state, self._rates.structure
        if self._opening is None or (structure.spawning_season == 0 and self._rates.spawns_late):
            lag = structure.recruitment_lag
            known = (self._recruit(state.past_ssb[-lag]),) if lag else ()
            unspawned = _Progress(state.numbers, state.past_recruits + known, _NONE, _NONE)
            self._opening = self._begin(0, unspawned, mortality)
        return self._opening

    def _begin(self, season: int, progress: _Progress, mortality: kernels.Mortality) -> _Progress:
        """Earlier cohorts settle, the stock spawns if it is the season, and its young settle."""
        structure = self._rates.structure
        if season not in structure.eventful_seasons:
            return progress
        progress = self._settled(season, progress, from_this_spawning=False)
        if season == structure.spawning_season:
            numbers, cohorts, _, _ = progress
            output = spawning_output(self._rates, mortality)
            ssb_at_age = kernels.total_at_age(numbers, output)
            ssb = ordered_sum(ssb_at_age)
            if not structure.recruitment_lag:
                if structure.recruits_spawn and (own := output[0, 0, 0]).any():
                    cohorts += (recruits_that_spawn(self._recruit, ssb, own),)
                    ssb_at_age = stacked([ssb_at_age[0] + own * cohorts[-1], *ssb_at_age[1:]])
                    ssb = ordered_sum(ssb_at_age)
                else:
                    cohorts += (self._recruit(ssb),)
            progress = _Progress(numbers, cohorts, ssb_at_age, ssb)
        return self._settled(season, progress, from_this_spawning=True)

    def _settled(self, season: int, progress: _Progress, from_this_spawning: bool) -> _Progress:
        structure, this_year = self._rates.structure, len(self._state.past_recruits)
        for number, event in enumerate(structure.settlements):
            if event.season == season and structure.waits_for_spawning(event) == from_this_spawning:
                settlers = (
                    self._rates.settlement[number] * progress.cohorts[this_year - event.delay]
                )
                # Only the state's own array belongs to someone else.
                borrowed = progress.numbers is self._state.numbers
                numbers = _with_settlers(progress.numbers, event.age, settlers, borrowed)
                progress = progress._replace(numbers=numbers)
        return progress


def simulate_year(rates: Rates, state: State, effort: Floats, recruit: Recruit) -> "Year":
    return Simulator(rates, state, recruit)(effort)


def spawning_output(rates: Rates, mortality: kernels.Mortality) -> Floats:
    """Per fish at the start of the spawning season: fecundity × survival until spawning."""
    if not rates.spawns_late:
        return rates.fecundity[None]
    season = rates.structure.spawning_season
    natural = rates.m[season] * rates.structure.season_lengths[season] * rates.m_before_spawning
    return rates.fecundity * np.exp(-natural - mortality.fishing * rates.f_before_spawning)


def recruits_that_spawn(recruit: Recruit, older_ssb: Floats, own_output: Floats) -> Floats:
    """R = recruit(S), where S = older_ssb + R·own_output counts the recruits' own spawning."""

    def attempt(ssb: Floats) -> tuple[Floats, Floats]:
        recruits = recruit(ssb[0])
        return ratio(ssb, older_ssb + own_output * recruits), recruits

    # A stock that spawns only at its first age would stay at the root S = 0.
    start = older_ssb + own_output * recruit(np.where(older_ssb > 0, older_ssb, own_output))
    wanted = np.where(start[None] > 0, 1.0, 0.0)
    return solve_multipliers(attempt, wanted, start[None], _HIGHEST_SSB)[2]


def _with_settlers(numbers: Floats, age: int, settlers: Floats, copy: bool) -> Floats:
    if copy or numbers.shape[-1] < settlers.shape[-1]:
        wider = np.empty((*numbers.shape[:-1], max(numbers.shape[-1], settlers.shape[-1])))
        wider[...], numbers = numbers, wider
    numbers[:, :, age] += settlers
    return numbers


def _moved(rates: Rates, season: int, numbers: Floats) -> Floats:
    return numbers if rates.movement is None else kernels.move(numbers, rates.movement[season])


@dataclass(frozen=True, eq=False)
class Year:
    """What `simulate_year` did. Whatever a search for a target may not need is left until asked."""

    rates: Rates
    start: State
    effort: Floats
    seasons: tuple[Season, ...]
    ssb_at_age: Floats
    ssb: Floats
    recruits: Floats

    @cached_property
    def survivors(self) -> Floats:
        """Numbers on 31 December, before they age and move."""
        return kernels.survivors(self.seasons[-1].numbers, self.seasons[-1].mortality.survival)

    @cached_property
    def end(self) -> State:
        """The state on the next 1 January: the survivors age, and then they move."""
        numbers, _, mortality = self.seasons[-1]
        aged = kernels.older(numbers, mortality.survival, self.rates.structure.plus_group)
        return State(
            _moved(self.rates, len(self.seasons) - 1, aged),
            (*self.start.past_ssb, self.ssb)[1:],
            (*self.start.past_recruits, self.recruits)[1:],
        )

    @cached_property
    def catch(self) -> Floats:
        """Dead catch in weight, by [season, fleet, iter]."""
        return self.caught(self.rates.catch_wt)

    @cached_property
    def landings(self) -> Floats:
        discarding = self.rates.landed_fraction is not None
        return self.caught(self.rates.landed_wt) if discarding else self.catch

    def caught(self, weight: Floats, by_age: bool = False) -> Floats:
        """Σ catch numbers × `weight`, by [season, fleet, iter] or by [season, age, iter]."""
        rates = self.rates
        return stacked(
            [
                kernels.catch(
                    numbers, mortality.exposure, rates.selectivity[s], weight[s], intensity,
                    rates.fishes[s], by_age,
                )
                for s, (numbers, intensity, mortality) in enumerate(self.seasons)
            ]
        )  # fmt: skip

    def catch_numbers(self, season: int) -> Floats:
        """By [fleet, area, morph, age, iter]."""
        numbers, intensity, mortality = self.seasons[season]
        selectivity = self.rates.selectivity[season][:, None]
        return numbers * mortality.exposure * intensity[:, :, None, None] * selectivity

    @cached_property
    def biomass(self) -> Floats:
        """Total biomass on 1 January."""
        weights = self.rates.stock_wt[0][None]
        return ordered_sum(kernels.total_at_age(self.seasons[0].numbers, weights))

    @cached_property
    def fbar(self) -> Floats:
        return ordered_mean(ordered_sum(self.fishing_at_age(self.rates.structure.fbar_slice)))

    @cached_property
    def fleet_fbar(self) -> Floats:
        """By [fleet, iter]: `fbar`, with F at each age split as the catch at that age is."""
        ages, parts = self.rates.structure.fbar_slice, []
        for season, fishing in enumerate(self.fishing_at_age(ages)):
            numbers, intensity, mortality = self.seasons[season]
            exposed = numbers * mortality.exposure
            by_fleet = intensity[:, :, None, None] * self.rates.selectivity[season][:, None]
            taken = stacked([mean_at_age(exposed, fleet, ages) for fleet in by_fleet])
            parts.append(fishing * ratio(taken, ordered_sum(taken)))
        return ordered_mean(ordered_sum(stacked(parts)), axis=1)

    def fishing_at_age(self, ages: slice = slice(None)) -> Floats:
        """F × season length by [season, age, iter], for all areas and morphs together.

        It is the rate that gives their total survival: ln(Σ N·e^(−M·d) / Σ N·e^(−Z·d)).
        """
        rates, result = self.rates, []
        for season, (numbers, _, mortality) in enumerate(self.seasons):
            if numbers.shape[:2] == (1, 1):
                fishing = mortality.fishing[0, 0, ages]
            else:
                unfished = mean_at_age(numbers, rates.natural_survival[season], ages)
                fished = mean_at_age(numbers, mortality.survival, ages)
                fishing = np.log(ratio(unfished, fished, 1.0))
            present = rates.structure.present[season, ages, None]
            result.append(fishing if present[0] else fishing * present)
        return stacked(result)


def mean_at_age(numbers: Floats, values: Floats, ages: slice = slice(None)) -> Floats:
    """The mean over areas and morphs, weighted by numbers; a plain mean where there are none."""
    numbers, values = numbers[:, :, ages], values[:, :, ages]
    if values.shape[:2] == (1, 1):
        return values[0, 0]
    total = kernels.total_at_age(numbers, np.ones((1, *numbers.shape[1:3], 1)))
    weighted = kernels.total_at_age(numbers, values)
    if total.all():
        return weighted / total
    return ratio(weighted, total, ordered_sum(values, (0, 1)) / np.prod(values.shape[:2]))


def stacked(arrays: list[Floats]) -> Floats:
    """Arrays on a new first axis; those that iterations share are widened to match the rest."""
    if len(arrays) == 1:
        return arrays[0][None]
    result = np.empty((len(arrays), *arrays[0].shape[:-1], max(a.shape[-1] for a in arrays)))
    for row, array in zip(result, arrays, strict=True):
        row[...] = array
    return result
