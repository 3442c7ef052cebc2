"""Projecting a fit under each scenario, all with the same recruitment deviances."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from mse.components.base import for_iterations
from mse.errors import InputError, located
from mse.limits import MOST_ITERATIONS, MOST_SEED, MOST_YEARS, require_count
from mse.numerics.compiled import Floats
from mse.numerics.sums import ordered_sum
from mse.quantities.labels import labelled_dataset
from mse.quantities.units import BIOMASS, NUMBERS, RATE
from operating_models.engine.population import Population
from operating_models.models.standalone import outside_the_loop
from operating_models.stock_synthesis.dynamics.agreement import largest_errors
from operating_models.stock_synthesis.dynamics.future import recent_years
from operating_models.stock_synthesis.dynamics.outputs import OUTPUTS, outputs
from operating_models.stock_synthesis.dynamics.projection_start import ProjectionStart, taken
from operating_models.stock_synthesis.projection.own_forecast import AsForecast
from operating_models.stock_synthesis.projection.results import FLAGS, SS3Projection
from operating_models.stock_synthesis.projection.scenarios import Setting, SS3Scenario

if TYPE_CHECKING:
    from operating_models.stock_synthesis.model import StockSynthesis

_MOST_SCENARIOS = 1000
_MOST_GIGABYTES = 8


def run_scenarios(
    model: "StockSynthesis",
    scenarios: SS3Scenario | Mapping[str, SS3Scenario],
    years: int,
    iters: int,
    seed: int,
) -> SS3Projection:
    named = scenarios if isinstance(scenarios, Mapping) else {type(scenarios).__name__: scenarios}
    if not named or not all(isinstance(item, SS3Scenario) for item in named.values()):
        raise InputError("give a scenario such as AtMeanF(), or a dictionary of them by name")
    require_count("the number of scenarios", len(named), _MOST_SCENARIOS)
    require_count("years", years, MOST_YEARS)
    require_count("seed", seed, MOST_SEED, 0)
    if any(isinstance(item, AsForecast) for item in named.values()):
        _require_reproduced_forecast(model.fit)
    data = _projected(model, named, years, iters, seed)
    described = "; ".join(f"{name}: {scenario}" for name, scenario in named.items())
    attrs = {"model": str(model), "scenarios": described, "seed": seed, "note": model.note}
    data.attrs |= attrs
    return SS3Projection(data)


def _projected(
    model: "StockSynthesis", named: Mapping[str, SS3Scenario], years: int, iters: int, seed: int
) -> xr.Dataset:
    origin = model._origin
    history, start = origin.whole_history
    past, first_year = len(history["ssb"]), origin.fit["year"].item(0)
    cells = len(named) * (past + years) * sum(item[0, ..., 0].size for item in history.values())
    if isinstance(iters, Integral) and int(cells) * int(iters) * 8 > _MOST_GIGABYTES * 2**30:
        raise InputError(f"the results would take over {_MOST_GIGABYTES} GB; use fewer iterations")
    require_count("iters", iters, MOST_ITERATIONS)
    step, _ = outside_the_loop(iters, seed)
    positions = origin.replicates_of(step.iters)
    deviances = for_iterations(model._deviances_for(step.iters), step.iters)
    projected = range(origin.end_year + 1, origin.end_year + 1 + years)
    multipliers = [np.atleast_1d(deviances.multipliers(year, step)) for year in projected]

    shape = (len(named), past + years)
    stored = {n: np.empty((*shape, *v.shape[1:-1], iters)) for n, v in history.items()}
    for name, values in history.items():
        stored[name][:, :past] = taken(values, positions)
    flags = {name: np.zeros((*shape, iters), dtype=np.int8) for name in FLAGS}

    responding = {}
    if components := for_iterations(model.density_dependence, step.iters):
        first = origin.population(start, positions, step.iters, deviances)
        first, stored["dynamic_ssb0"][:, :past] = origin.responding(first, components)
        responding = {n: getattr(first, n) for n in ("state", "unfished", "density_dependence")}

    for at, (title, scenario) in enumerate(named.items()):

        def so_far(name: str, year: int, at: int = at) -> Floats:
            return stored[name][at, max(year - first_year, 0)]

        own = isinstance(scenario, AsForecast)
        first = origin.population(start, positions, step.iters, deviances, as_forecast=own)
        first = replace(first, **responding)
        f_years = model.f_years or recent_years(origin.fit)
        setting = Setting(origin, first, f_years, model.max_f, model._equilibrium, so_far)
        with located(f"scenario {title!r}"):
            fish, population = for_iterations(scenario, step.iters)._fisher(setting), first
            for row, deviance in enumerate(multipliers, start=past):
                finished = population.advance(fish, population.recruit(deviance))
                fished, population = finished.fished, finished.following
                assert finished.unfished_ssb is not None
                for name, values in outputs(fished.year, finished.unfished_ssb).items():
                    stored[name][at, row] = values
                flags["flag_f_capped"][at, row] = fished.capped
                flags["flag_target_missed"][at, row] = fished.missed

    labels: dict[str, Any] = {
        "scenario": [str(title) for title in named],
        "year": np.arange(first_year, first_year + past + years),
        "fleet": list(origin.structure.fleets),
        "sex": list(origin.structure.morphs_of_sex),
        "age": list(origin.structure.ages),
        "iter": step.iters,
    }
    variables = {
        name: xr.Variable(("scenario", "year", *dims, "iter"), stored[name], {"units": units})
        for name, (dims, units) in OUTPUTS.items()
    }
    variables |= {name: xr.Variable(("scenario", "year", "iter"), v) for name, v in flags.items()}
    variables |= _context(origin, first, past + years)
    attrs = {"end_year": origin.end_year, "f_years": np.array(f_years)}
    return labelled_dataset(variables, attrs, **labels)


def _context(origin: ProjectionStart, first: Population, count: int) -> dict[str, xr.Variable]:
    """Virgin SSB, the mean F at age, and SS3's own results to compare with."""
    fit, rates, iters = origin.original, first.rates, first.dynamics.iters

    def by_sex(values: Floats, combine: str) -> Floats:
        parts = [values[..., own, :] for own in origin.structure.morphs_of_sex.values()]
        return np.stack([getattr(part, combine)(axis=-2) for part in parts], axis=-2)

    def on_all_years(values: Floats) -> Floats:
        padding = np.full((max(count - len(values), 0), *values.shape[1:]), np.nan)
        return np.concatenate([values[:count], padding])

    lengths = (
        1.0 if rates.structure.pope else np.reshape(rates.structure.season_lengths, (-1, 1, 1))
    )
    fishing = ordered_sum((rates.effort * lengths)[:, :, None, None] * rates.selectivity, (0, 1))
    ssb = fit.variables["ssb"]
    ssb = ssb.mean("replicate") if "replicate" in ssb.dims else ssb
    ssb0 = np.broadcast_to(origin.plain(fit["ssb0"], iters), iters.shape)
    variables = {
        "ssb0": xr.Variable("iter", ssb0, {"units": BIOMASS}),
        "mean_f": xr.Variable(("sex", "age"), by_sex(fishing.mean(-1), "mean"), {"units": RATE}),
        "ss3_ssb": xr.Variable("year", on_all_years(ssb.values), {"units": BIOMASS}),
    }
    if "stock_n" in fit and "replicate" not in fit.dims:
        numbers = fit["stock_n"].values[:, fit.attrs["spawning_season"] - 1].sum(axis=1)
        numbers = on_all_years(by_sex(numbers, "sum"))
        variables["ss3_stock_n"] = xr.Variable(("year", "sex", "age"), numbers, {"units": NUMBERS})
    return variables


def _require_reproduced_forecast(fit: xr.Dataset) -> None:
    """Settings that the output does not show must not go unnoticed, so run SS3's case first."""
    from operating_models.stock_synthesis.model import StockSynthesis

    if "forecast_f" not in fit or "stock_n" not in fit:
        return
    fit, end = fit.isel(replicate=0, drop=True, missing_dims="ignore"), fit.attrs["end_year"]
    # With deviations, SS3 may solve F for catches that it has fixed in advance.
    ahead = fit.sel(year=slice(end + 1, None))
    count = int(np.cumprod(np.isclose(ahead["deviance"], ahead["regime"], rtol=1e-4)).sum())
    if not count:
        return
    data = _projected(StockSynthesis(fit=fit, sigma_r=0), {"": AsForecast()}, count, 1, 1)
    results = data[["ssb", "fleet_catch"]].isel(scenario=0, iter=0, year=slice(-count, None))
    for name, (error, year) in largest_errors(results, fit).items():
        if error > fit.attrs["tolerance"]:
            raise InputError(
                f"SS3's own forecast cannot be reproduced: {name} is {error:.2%} off in {year}. "
                "Catch caps, allocations, bycatch fleets with fixed F and implementation error are "
                "not supported. Choose another scenario, or raise the tolerance"
            )
