"""Fishing a year so as to meet targets in effort, F, catch or anything else measurable."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mse.equations.baranov import multiplier_for_catch
from mse.numerics.compiled import Floats
from mse.numerics.sums import ordered_sum, ratio
from operating_models.engine.rates import Rates
from operating_models.engine.solver import solve_multipliers
from operating_models.engine.year import Year

Flags = NDArray[np.bool_] | np.bool_
Simulate = Callable[[Floats], Year]
"""One particular year, as a function of effort by [season, fleet, iter]."""

MET_WITHIN = 1e-9
# Catch can fall again at very high F, as fish are taken before they grow. A search that starts
# at this modest F finds the lower of two solutions.
_STARTING_F = 0.2
_LARGEST_PULSE = 0.95


@dataclass(frozen=True, eq=False)
class Controls:
    """Which parts of the reference effort rise and fall together, each under one multiplier."""

    rates: Rates
    by_season: bool = False
    by_fleet: bool = False

    def effort(self, multipliers: Floats) -> Floats:
        """Effort by [season, fleet, iter], from multipliers by [control, iter]."""
        seasons = len(self.rates.effort) if self.by_season else 1
        return self.rates.effort * multipliers.reshape(seasons, -1, multipliers.shape[-1])

    def totals(self, values: Floats) -> Floats:
        """Sums for each control, from values by [season, fleet, ...]."""
        summed = [axis for axis, kept in enumerate((self.by_season, self.by_fleet)) if not kept]
        return ordered_sum(values, tuple(summed)).reshape(-1, *values.shape[2:])

    def ceiling(self, max_f: float) -> Floats:
        """The multipliers at which each control alone inflicts `max_f` on its most exposed fish.

        With Pope's pulses the limit is instead a take of 95% in any season.
        """
        peak = self.rates.cached(("peak", self.by_season, self.by_fleet), self._peak)
        return ratio(min(max_f, _LARGEST_PULSE) if self.rates.structure.pope else max_f, peak, 1.0)

    def _peak(self) -> Floats:
        """Each control's highest annual F at the reference effort, or its largest pulse."""
        rates = self.rates
        if not rates.structure.pope:
            lengths = np.reshape(rates.structure.season_lengths, (-1, 1, 1))
            return self.totals(_reference_f(rates, lengths)).max(axis=(1, 2, 3))
        pulses = Controls(rates, True, self.by_fleet).totals(_reference_f(rates, 1.0))
        peak = pulses.max(axis=(1, 2, 3))
        if self.by_season:
            return peak
        return peak.reshape(len(rates.effort), -1, peak.shape[-1]).max(axis=0)


def _reference_f(rates: Rates, lengths: Floats | float) -> Floats:
    """F × `lengths` at the reference effort, by [season, fleet, area, morph, age, iter]."""
    intensity = (rates.effort * lengths)[:, :, None] * rates.catchability
    return intensity[:, :, :, None, None] * rates.selectivity[:, :, None]


class Fished(NamedTuple):
    year: Year
    multipliers: Floats
    capped: Flags = np.False_
    """By iteration: a ceiling held some control back."""
    missed: Flags = np.False_
    """By iteration: some target was not met."""
    shortfall: Floats = np.zeros(1)
    """By iteration, in a history: the largest share of a given catch that was not taken."""


def fish_at(simulate: Simulate, controls: Controls, multipliers: Floats, ceiling: Floats) -> Fished:
    """Fish at the given multiples of the reference effort, as far as the ceiling allows."""
    allowed = np.minimum(multipliers, ceiling)
    capped = (allowed < multipliers).any(axis=0)
    return Fished(simulate(controls.effort(allowed)), allowed, capped, capped)


def fish_for(
    simulate: Simulate,
    controls: Controls,
    measure: Callable[[Year], Floats],
    wanted: Floats,
    ceiling: Floats,
    slack: Floats | float = 0.0,
    start: Floats | None = None,
) -> Fished:
    """Fish so that `measure`, by [control, iter], comes to what is `wanted`.

    The measure must be 0 without fishing and rise with it. `slack` is the absolute error below
    which rounding makes it meaningless.
    """

    def attempt(multipliers: Floats) -> tuple[Floats, Year]:
        year = simulate(controls.effort(multipliers))
        return measure(year), year

    start = controls.ceiling(_STARTING_F) if start is None else start
    multipliers, achieved, year = solve_multipliers(attempt, wanted, start, ceiling, slack)
    missed = ~(np.abs(achieved - wanted) <= MET_WITHIN * wanted + 2 * slack)
    return Fished(year, multipliers, (missed & (multipliers >= ceiling)).any(0), missed.any(0))


def fish_for_catch(
    simulate: Simulate, controls: Controls, wanted: Floats, ceiling: Floats
) -> Fished:
    def catch(year: Year) -> Floats:
        return controls.totals(year.catch)

    rates, start = controls.rates, None
    if len(ceiling) == len(rates.effort) == 1 and not rates.structure.pope:
        # One TAC in one season is Baranov's equation, so the search has only to confirm it.
        idle = simulate(rates.no_effort)
        if idle.rates.m is rates.m and idle.rates.catch_wt is rates.catch_wt:
            cells = rates.cached("cells", lambda: _as_one_fleet(rates, rates))
        else:
            cells = _as_one_fleet(rates, idle.rates)
        numbers = idle.seasons[0].numbers
        start = multiplier_for_catch(wanted[0], _in_rows(numbers), *cells, ceiling[0])[None]
    return fish_for(simulate, controls, catch, wanted, ceiling, start=start)


def _as_one_fleet(fleets: Rates, rates: Rates) -> tuple[Floats, Floats, Floats]:
    """M, F and catch weight of a year with one season, with a row for each area, morph and age."""
    by_fleet = _reference_f(fleets, 1.0)[0]
    fishing = ordered_sum(by_fleet)
    weight = ratio(ordered_sum(by_fleet * rates.catch_wt[0][:, None]), fishing)
    return _in_rows(rates.m[0]), _in_rows(fishing), _in_rows(weight)


def _in_rows(values: Floats) -> Floats:
    return values.reshape(-1, values.shape[-1])


def fish_for_fbar(
    simulate: Simulate, controls: Controls, wanted: Floats, ceiling: Floats
) -> Fished:
    def fbar(year: Year) -> Floats:
        return year.fleet_fbar if controls.by_fleet else year.fbar[None]

    return fish_for(simulate, controls, fbar, wanted, ceiling, slack=1e-14)
