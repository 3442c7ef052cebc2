"""A replay as labelled results, and how closely they agree with SS3's own."""

import numpy as np
import xarray as xr

from mse.numerics.compiled import Floats
from mse.numerics.sums import ordered_sum
from mse.quantities.labels import labelled_dataset, plain, variable
from mse.quantities.units import BIOMASS, NUMBERS
from operating_models.engine.year import stacked
from operating_models.stock_synthesis.dynamics.history import Replay

COMPARED = {"ssb": "SSB", "stock_n": "numbers at age", "fleet_catch": "catch by fleet"}
# Cells below this share of the largest are compared with that share instead of with themselves.
_NEGLIGIBLE = 1e-6


def replay_results(replay: Replay) -> xr.Dataset:
    years, totals = replay.years, ("year", "iter")
    own_recruits = replay.ssb_of_recruits
    catch = stacked([ordered_sum(year.catch) for year in years])
    numbers = stacked([stacked([season.numbers for season in year.seasons]) for year in years])
    variables = {
        "ssb": variable(stacked([year.ssb for year in years]) + own_recruits, totals, BIOMASS),
        "recruits": variable(stacked([year.recruits for year in years]), totals, NUMBERS),
        "biomass": variable(stacked([year.biomass for year in years]), totals, BIOMASS),
        "catch": variable(ordered_sum(catch, 1), totals, BIOMASS),
        "fleet_catch": variable(catch, ("year", "fleet", "iter"), BIOMASS),
        "stock_n": variable(numbers, ("year", "season", "area", "morph", "age", "iter"), NUMBERS),
    }
    results = labelled_dataset(
        variables, {}, **replay.structure.labels, year=replay.labels, iter=replay.iters
    )
    return results.assign_coords(sex=("morph", np.array(replay.structure.sex_of_morph)))


def largest_errors(results: xr.Dataset, fit: xr.Dataset) -> dict[str, tuple[float, int]]:
    """For each compared quantity in `results`, the largest relative error and its year."""
    reported = fit.sel(year=results["year"].values)
    reported = reported.assign(fleet_catch=reported["catch"].sum("season"))
    errors = {}
    for name in COMPARED.keys() & results.data_vars.keys():
        dims = ["year", *(str(d) for d in results[name].dims if d not in ("year", "iter")), "iter"]
        error = relative_error(plain(results[name], *dims), plain(reported[name], *dims))
        by_year = error.reshape(len(error), -1).max(axis=1)
        errors[str(name)] = float(by_year.max()), results["year"].item(by_year.argmax())
    return {name: errors[name] for name in COMPARED if name in errors}


def relative_error(values: Floats, reported: Floats) -> Floats:
    floor = max(_NEGLIGIBLE * reported.max(), np.finfo(float).tiny)
    return np.abs(values - reported) / np.maximum(reported, floor)


def agreement_of(fit: xr.Dataset) -> str:
    parts = [f"{fit.attrs[f'{name}_error']:.1e} in {words}" for name, words in COMPARED.items()]
    return f"The replay is within {parts[0]}, {parts[1]} and {parts[2]} of SS3's values (relative)."
