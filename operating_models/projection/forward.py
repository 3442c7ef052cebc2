"""A projection from year to year: the value is met first, and a broken bound replaces it."""

import dataclasses
from collections.abc import Callable, Sequence
from functools import cache, partial

import numpy as np
import xarray as xr

from mse.components.information import Truth
from mse.components.step import Step
from mse.errors import InputError, located
from mse.limits import LAST_YEAR, require_count, require_room
from mse.numerics.compiled import Floats, kernel_input
from mse.numerics.sums import ordered_sum
from mse.quantities.labels import labels_of, plain
from operating_models.engine.population import Population
from operating_models.engine.targets import Controls, Fished, Simulate
from operating_models.engine.truth import AnnualStockBuilder
from operating_models.engine.year import Recruit, Year
from operating_models.projection.goals import Goal, goals_by_year, measure, reach
from operating_models.projection.target import Target, last_year_of


def project(
    past: Truth,
    population: Population,
    targets: Sequence[Target],
    years: int | None,
    max_f: float,
    step: Step,
) -> xr.Dataset:
    projected = _projected_years(targets, years, population.year)
    require_room(len(projected) * population.size, "the projection")
    goals = goals_by_year(targets, projected, population)
    # Cached, because an SSB target may look a year ahead and each is drawn once.
    recruit = cache(partial(_draw_recruit, population, step))
    annual_stock = AnnualStockBuilder(population.dynamics.structure, projected, step.iters)
    missed = np.empty((len(projected), len(step.iters)), dtype=bool)
    referred_to = {goal.relative_to for of_year in goals.values() for goal in of_year}
    kept: dict[int, tuple[Year, Callable[[Year], Year]]] = {}

    last_effort = population.rates.relative_effort(population.last_effort)

    def earlier(of: str, year: int) -> Floats:
        if year in kept:
            return ordered_sum(measure(of, *kept[year]), (0, 1))
        if of == "effort" and year == projected[0] - 1:
            return last_effort
        return _from_history(past.stock, of, year)

    for row, label in enumerate(projected):
        following = partial(_next_year, population, recruit)
        with located(str(label)):
            fish = partial(_fish, goals[label], following, earlier, max_f)
            finished = population.advance(fish, recruit(label))
        year, missed[row] = finished.fished.year, finished.fished.missed
        if label in referred_to:
            kept[label] = year, following
        effort = year.rates.relative_effort(year.effort)
        annual_stock.add(year, finished.unfished_ssb, effort=effort)
        population = finished.following

    return annual_stock.stock(flag_target_missed=missed)


def _projected_years(targets: Sequence[Target], years: int | None, first: int) -> range:
    if years is None:
        ends = [end for end in map(last_year_of, targets) if end is not None]
        if not ends:
            raise InputError("give years, the number of years to project")
        years = max(max(ends) - first + 1, 1)
    require_count("years", years, LAST_YEAR)
    return range(first, first + years)


def _draw_recruit(population: Population, step: Step, year: int) -> Recruit:
    return dataclasses.replace(population, year=year).draw_recruit(step)


def _next_year(population: Population, recruit: Callable[[int], Recruit], year: Year) -> Year:
    """The year after, fished at the same effort."""
    return population.after(year).simulator(recruit(population.year + 1))(year.effort)


def _fish(
    goals: list[Goal],
    following: Callable[[Year], Year],
    earlier: Callable[[str, int], Floats],
    max_f: float,
    population: Population,
    simulate: Simulate,
) -> Fished:
    """`missed` is whether the goal that decided an iteration's effort was out of reach."""
    rates = population.rates

    def wanted(goal: Goal) -> Floats:
        amount = goal.amount.reshape(-1, goal.amount.shape[-1])
        return amount if goal.relative_to is None else amount * earlier(goal.of, goal.relative_to)

    value, *bounds = goals
    by_season, by_fleet = (length > 1 for length in value.amount.shape[:2])
    fleets = rates.with_idle_fleets if by_fleet and value.of != "effort" else rates
    controls = Controls(fleets, by_season, by_fleet)
    fished = reach(value.of, wanted(value), controls, simulate, following, max_f)
    year, missed = fished.year, fished.missed
    for bound in bounds:
        limit, now = wanted(bound), ordered_sum(measure(bound.of, year, following), (0, 1))
        broken = now < limit[0] if bound.role == "minimum" else now > limit[0]
        if broken.any():
            # All fleets and seasons give way in proportion.
            pattern = np.where(year.effort.any(axis=(0, 1)), year.effort, rates.effort)
            together = Controls(dataclasses.replace(rates, effort=kernel_input(pattern)))
            held = reach(bound.of, limit, together, simulate, following, max_f)
            year = simulate(np.where(broken, held.year.effort, year.effort))
            missed = np.where(broken, held.missed, missed)
    return fished._replace(year=year, missed=missed)


def _from_history(stock: xr.Dataset, of: str, year: int) -> Floats:
    if of == "landings" and of not in stock:
        of = "catch"
    if of == "discards" and "landings" in stock:
        return _from_history(stock, "catch", year) - _from_history(stock, "landings", year)
    if of not in stock or year not in labels_of(stock, "year"):
        raise InputError(f"relative_to needs the {of} of {year}, which the history does not give")
    return plain(stock[of].sel(year=year), "iter")
