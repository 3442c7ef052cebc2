"""Trying every part of an experiment before any of it runs."""

import numpy as np
import xarray as xr

from mse.components.base import for_iterations
from mse.errors import located
from mse.runs.checks import checked_histories
from mse.runs.experiment import Experiment
from mse.runs.frame import frame_of
from mse.runs.units import simulate_unit
from mse.statistics.criteria import criteria_of
from mse.statistics.model_warnings import ModelWarning
from mse.statistics.source import Source
from mse.statistics.values import values_by_iteration
from mse.storage.layout import Layout
from mse.storage.units import MemoryStore, Unit

_ITERATIONS = 2


def dry_run(experiment: Experiment) -> tuple[int, list[ModelWarning]]:
    """Take two iterations of each pair through its first decision, so that mistakes show at once.

    Returns an estimate of the bytes that the whole experiment's results will take, and what the
    checks of its models found.
    """
    scenarios = experiment.scenarios
    every_iteration = np.arange(1, experiment.iters + 1)
    for kind, parts in (("operating model", scenarios), ("procedure", experiment.procedures)):
        for name, part in parts.items():
            with located(f"{kind} {name!r}"):
                for_iterations(part, every_iteration)

    iters = range(1, min(experiment.iters, _ITERATIONS) + 1)
    histories, warnings = checked_histories(experiment, iters)
    store = MemoryStore([(om, mp) for om in scenarios for mp in experiment.procedures])
    cells_per_year: dict[str, int] = {}
    for om, history in histories.items():
        for mp, choice in experiment.procedures.items():
            procedures = choice.values() if isinstance(choice, dict) else [choice]
            years = min(max(p._years_to_use_every_part for p in procedures), experiment.years)
            tracking = simulate_unit(Unit(om, mp, iters), history, choice, years, experiment.at_age)
            store.save(Unit(om, mp, iters), tracking)
            for name, size in _bytes_per_year(tracking).items():
                cells_per_year[name] = max(size, cells_per_year.get(name, 0))
    if experiment.model_fields_set & {"periods", "statistics", "ssb_limit", "goals"}:
        frame = frame_of(experiment).isel(iter=slice(len(iters)))
        try_criteria(experiment, Layout(frame, store.pieces()).in_memory())

    first = min(history.years[0] for history in histories.values())
    last = max(history.years[-1] for history in histories.values()) + experiment.years
    pairs = len(scenarios) * len(experiment.procedures)
    return sum(cells_per_year.values()) * (last - first + 1) * pairs * experiment.iters, warnings


def _bytes_per_year(tracking: xr.Dataset) -> dict[str, int]:
    cells = tracking.sizes["year"] * tracking.sizes.get("iter", 1)
    variables = tracking.data_vars.variables.items()
    return {str(name): item.nbytes // cells for name, item in variables if "year" in item.dims}


def try_criteria(experiment: "Experiment", tried: xr.Dataset) -> None:
    """Compute the experiment's own statistics on a dry run, so that mistakes show at once."""
    last = int(tried["first_projection_year"].max()) + experiment.years - 1
    years = np.arange(int(tried["year"][0]), last + 1)
    source = Source(tried.reindex(year=years, method="ffill"))
    if "ssb_limit" in experiment.model_fields_set:
        source.require("ssb_limit")
    if goals := experiment.goals.keys() - experiment.statistics.keys():
        criteria_of(source, sorted(goals))
    criteria = criteria_of(source, experiment.statistics or "catch")
    values_by_iteration(source.blocks(0, 0, 0), criteria)
