"""Targets as plain arrays by year, and the effort that meets each."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from mse.errors import InputError, located
from mse.numerics.compiled import Floats
from mse.numerics.sums import ordered_sum, ratio
from mse.quantities.labels import aligned, span
from mse.quantities.units import BIOMASS, FRACTION, RATE, in_standard_units
from operating_models.engine import kernels
from operating_models.engine.population import Population
from operating_models.engine.targets import (
    Controls,
    Fished,
    Simulate,
    fish_at,
    fish_for,
    fish_for_catch,
)
from operating_models.engine.year import Year
from operating_models.projection.target import BY_FLEET, Target, numbers_of

_FALLING = ("ssb", "ssb_end", "ssb_next", "biomass_end")


@dataclass(frozen=True)
class Goal:
    """One number of a target, in one year."""

    of: str
    role: str
    """`value`, `minimum` or `maximum`."""
    amount: Floats
    """By [season, fleet, iter], each of which may have length 1."""
    relative_to: int | None


def goals_by_year(
    targets: Sequence[Target], projected: range, population: Population
) -> dict[int, list[Goal]]:
    """Each year's goals: its one value, and then its bounds in the order given."""
    goals: dict[int, list[Goal]] = {year: [] for year in projected}
    labels = population.dynamics.structure.labels
    axes = {"season": labels["season"], "fleet": labels["fleet"], "iter": population.dynamics.iters}
    for position, target in enumerate(targets, 1):
        with located(f"target {position} ({target.of})"):
            units = RATE if target.of == "fbar" else BIOMASS
            is_multiple = target.relative_to is not None or target.of == "effort"
            units = FRACTION if is_multiple else units
            for role, number in numbers_of(target).items():
                first, last = target.years or (projected[0], projected[-1])
                given = number["year"].values if "year" in number.dims else projected
                years = [year for year in projected if first <= year <= last and year in given]
                if not years:
                    raise InputError(f"it holds in none of the projected years, {span(projected)}")
                if isinstance(target.relative_to, int) and target.relative_to >= years[0]:
                    raise InputError(f"relative_to must be before {years[0]}")
                number = in_standard_units(number, units, role)
                number = number.sel(year=years) if "year" in number.dims else number
                amounts = aligned(number, role, year=years, **axes)
                for row, year in enumerate(years):
                    base = year - 1 if target.relative_to == "previous" else target.relative_to
                    amount = amounts[min(row, len(amounts) - 1)]
                    goals[year].append(Goal(target.of, role, amount, base))
    for year, found in goals.items():
        if (values := sum(goal.role == "value" for goal in found)) != 1:
            raise InputError(f"each year needs one target with a value, but {year} has {values}")
        found.sort(key=lambda goal: goal.role != "value")
    return goals


def measure(of: str, year: Year, following: Callable[[Year], Year]) -> Floats:
    """A quantity by [season, fleet, iter], or with axes of length 1 if it has no such parts."""
    rates = year.rates
    if of in ("catch", "landings"):
        return getattr(year, of)
    if of == "discards":
        return year.catch - year.landings
    if of == "effort":
        total = rates.relative_effort(year.effort)
    elif of in ("ssb_end", "biomass_end"):
        weight = rates.fecundity if of == "ssb_end" else rates.stock_wt[-1]
        total = ordered_sum(kernels.total_at_age(year.survivors, weight[None]))
    else:
        total = following(year).ssb if of == "ssb_next" else getattr(year, of)
    return total[None, None]


def reach(
    of: str,
    wanted: Floats,
    controls: Controls,
    simulate: Simulate,
    following: Callable[[Year], Year],
    max_f: float,
) -> Fished:
    """Fish so that the quantity comes to `wanted`, which is by [control, iter]."""
    ceiling = controls.ceiling(max_f)

    def achieved(year: Year) -> Floats:
        values = measure(of, year, following)
        return controls.totals(values) if of in BY_FLEET else values[0]

    if of == "effort":
        reference = 1.0 if len(wanted) > 1 else achieved(simulate(controls.rates.effort))
        return fish_at(simulate, controls, ratio(wanted, reference), ceiling)
    if of == "catch":
        return fish_for_catch(simulate, controls, wanted, ceiling)
    if of not in _FALLING:
        return fish_for(simulate, controls, achieved, wanted, ceiling, 1e-14 * (of == "fbar"))
    rates = controls.rates
    if of == "ssb" and not (rates.structure.spawning_season or rates.f_before_spawning.any()):
        raise InputError("no fishing comes before spawning, so aim at ssb_next instead of ssb")
    # The solver needs a measure that rises from 0: the loss relative to no fishing.
    unfished = achieved(simulate(rates.no_effort))
    loss, slack = np.maximum(unfished - wanted, 0.0), 1e-13 * unfished
    fished = fish_for(simulate, controls, lambda y: unfished - achieved(y), loss, ceiling, slack)
    return fished._replace(missed=fished.missed | (wanted > unfished + 1e4 * slack)[0])
