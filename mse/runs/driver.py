"""A run from start to finish: check, simulate what is missing, and assemble the results."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import xarray as xr
from dask.system import CPU_COUNT
from rich import progress as bars
from rich.console import Console

from mse.errors import InputError
from mse.formats.atomic import replacing
from mse.results.file import RESULTS_FILE
from mse.results.frame import frame_of
from mse.results.layout import Layout
from mse.results.results import Results, open_results
from mse.runs import cluster, folder
from mse.runs.experiment import Experiment
from mse.runs.fingerprint import digest_of, fingerprint
from mse.runs.local import Deliver, run_locally
from mse.runs.rehearsal import rehearse
from mse.runs.store import FolderStore, MemoryStore
from mse.runs.units import Pair, Unit, default_block_size, units_to_run
from mse.statistics.stored import append_own_statistics, with_own_statistics

_MOST_WORKERS = 1024


def run(
    experiment: Experiment,
    out: str | Path | None,
    workers: int | None,
    scheduler: Any,
    block_size: int | None,
    overwrite: bool,
    progress: bool,
) -> Results:
    _check_options(workers, scheduler, block_size)
    console = Console(stderr=True, quiet=not progress, markup=False, highlight=False)
    # Before anything runs, since running may change the globals that users' code reads.
    keys = None if out is None else _keys(experiment)
    size, doubts = rehearse(experiment)
    frame = frame_of(experiment, doubts)

    with ExitStack() as stack:
        client = None if scheduler is None else stack.enter_context(cluster.connected(scheduler))
        store: MemoryStore | FolderStore
        if out is None or keys is None:
            _require_memory(2 * size)
            store = MemoryStore(_pairs(experiment))
        else:
            stack.enter_context(folder.occupied(out := Path(out)))
            if not overwrite:
                folder.require_nothing_lost(out, keys, experiment.iters)
            store = FolderStore(out / "units", keys)
            folder.require_disk_space(out, max(2 * size - store.size(), size))
            if store.others() and not overwrite:
                console.print("Stored units of a different experiment are left aside.")

        workers = workers or (max(cluster.threads_of(client), 1) if client else CPU_COUNT)
        models = len(experiment.operating_models)
        block_size = block_size or default_block_size(experiment.iters, workers, models)
        units = units_to_run(store.finished(), experiment.iters, block_size)
        with _delivering(store, units, experiment, console) as deliver:
            if client is None:
                run_locally(experiment, units, workers, deliver)
            else:
                cluster.run_on_cluster(experiment, units, client, deliver)

        if isinstance(store, MemoryStore):
            data = Layout(frame, store.pieces()).in_memory()
            return Results(with_own_statistics(data, experiment.statistics))
        assert isinstance(out, Path) and keys is not None
        frame.attrs[folder.KEYS_ATTRIBUTE] = folder.keys_as_text(keys)
        with replacing(out / RESULTS_FILE) as partial:
            Layout(frame, store.pieces()).write(partial)
            append_own_statistics(partial, experiment.statistics)
        if overwrite:
            store.discard_others()
        return open_results(out)


def _check_options(workers: int | None, scheduler: Any, block_size: int | None) -> None:
    if workers is not None and not (isinstance(workers, int) and 1 <= workers <= _MOST_WORKERS):
        raise InputError(f"workers must be between 1 and {_MOST_WORKERS}, not {workers!r}")
    if block_size is not None and not (isinstance(block_size, int) and block_size >= 1):
        raise InputError(f"block_size must be a whole number from 1 up, not {block_size!r}")
    if workers is not None and scheduler is not None:
        raise InputError("give workers or a scheduler, not both: a cluster has its own workers")


def _pairs(experiment: Experiment) -> list[Pair]:
    return [(om, mp) for om in experiment.operating_models for mp in experiment.procedures]


def _keys(experiment: Experiment) -> dict[Pair, str]:
    """For each pair, a digest of everything but the number of iterations that its results need."""
    models = {
        om: fingerprint((scenario.operating_model, scenario.observation, scenario.implementation))
        for om, scenario in experiment.scenarios.items()
    }
    procedures = {mp: fingerprint(procedure) for mp, procedure in experiment.procedures.items()}
    shared = [experiment.seed, experiment.years, experiment.at_age]
    return {
        (om, mp): digest_of([models[om], procedures[mp], *shared]) for om, mp in _pairs(experiment)
    }


def _require_memory(needed: int) -> None:
    if hasattr(os, "sysconf"):
        memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
        if needed > memory:
            raise InputError(
                f"the results need about {folder.gigabytes(needed)} of memory, and "
                f"this machine has {folder.gigabytes(memory)}; give run() a folder as `out`"
            )


@contextmanager
def _delivering(
    store: MemoryStore | FolderStore, units: list[Unit], experiment: Experiment, console: Console
) -> Iterator[Deliver]:
    """The function that stores a finished unit and moves the progress bar on."""
    total = len(_pairs(experiment)) * experiment.iters
    stored = max(total - sum(len(unit.iters) for unit in units), 0)
    if stored:
        console.print(f"Reusing {stored:,} of {total:,} simulations that are already stored.")
    columns = (
        bars.TextColumn("Simulating"),
        bars.BarColumn(),
        bars.MofNCompleteColumn(),
        bars.TimeElapsedColumn(),
        bars.TimeRemainingColumn(),
    )
    with bars.Progress(*columns, console=console, disable=console.quiet or not units) as bar:
        task = bar.add_task("", total=total, completed=stored)

        def deliver(unit: Unit, journal: xr.Dataset) -> None:
            store.save(unit, journal)
            bar.advance(task, len(unit.iters))

        yield deliver
