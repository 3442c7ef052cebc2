"""Trying every part of an experiment before any of it runs."""

import numpy as np
import xarray as xr

from mse.components.base import for_iterations
from mse.errors import located
from mse.results.frame import frame_of
from mse.results.layout import Layout
from mse.results.warnings import ModelWarning
from mse.runs.checks import checked_histories
from mse.runs.experiment import Experiment
from mse.runs.store import MemoryStore
from mse.runs.units import Unit, simulate_unit
from mse.statistics.stored import try_criteria

_ITERATIONS = 2


def rehearse(experiment: Experiment) -> tuple[int, list[ModelWarning]]:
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
            journal = simulate_unit(Unit(om, mp, iters), history, choice, years, experiment.at_age)
            store.save(Unit(om, mp, iters), journal)
            for name, size in _bytes_per_year(journal).items():
                cells_per_year[name] = max(size, cells_per_year.get(name, 0))
    if experiment.model_fields_set & {"periods", "statistics", "ssb_limit", "goals"}:
        frame = frame_of(experiment).isel(iter=slice(len(iters)))
        try_criteria(experiment, Layout(frame, store.pieces()).in_memory())

    first = min(history.years[0] for history in histories.values())
    last = max(history.years[-1] for history in histories.values()) + experiment.years
    pairs = len(scenarios) * len(experiment.procedures)
    return sum(cells_per_year.values()) * (last - first + 1) * pairs * experiment.iters, warnings


def _bytes_per_year(journal: xr.Dataset) -> dict[str, int]:
    cells = journal.sizes["year"] * journal.sizes.get("iter", 1)
    variables = journal.data_vars.variables.items()
    return {str(name): item.nbytes // cells for name, item in variables if "year" in item.dims}
