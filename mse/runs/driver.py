"""A run from start to finish: check, simulate what is missing, and assemble the results."""

import threading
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
from mse.formats.paths import user_path
from mse.limits import require_count
from mse.results import Results, open_results
from mse.runs import cluster
from mse.runs.dry_run import dry_run
from mse.runs.experiment import Experiment
from mse.runs.frame import frame_of
from mse.runs.keys import Keys
from mse.runs.local import Deliver, run_locally
from mse.runs.memory import memory_limit
from mse.runs.units import default_block_size, units_to_run
from mse.statistics.stored import append_own_statistics, with_own_statistics
from mse.storage import folder
from mse.storage.layout import Layout
from mse.storage.results_file import RESULTS_FILE
from mse.storage.units import FolderStore, MemoryStore, Pair, Unit

_MOST_WORKERS = 1024
_LARGEST_BLOCK_SIZE = 10**9
_MOST_UNITS = 1_000_000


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
    place = None if out is None else user_path(out)
    console = Console(stderr=True, quiet=not progress, markup=False, highlight=False)
    # Before anything runs, since running may change the globals that users' code reads.
    keys = None if place is None else Keys(experiment, place)
    size, doubts = dry_run(experiment)
    frame = frame_of(experiment, doubts)

    def simulate(store: MemoryStore | FolderStore, client: Any) -> None:
        threads = int(workers or (max(cluster.threads_of(client), 1) if client else CPU_COUNT))
        models = len(experiment.operating_models)
        block = int(block_size or default_block_size(experiment.iters, threads, models))
        if len(_pairs(experiment)) * (experiment.iters // max(block, 2)) > _MOST_UNITS:
            raise InputError(f"block_size {block} makes over {_MOST_UNITS:,} units of work")
        share = min(block / experiment.iters, 1) / len(_pairs(experiment))
        _require_memory(int(size * share), "one block needs", "choose a smaller block_size")
        units = units_to_run(store.finished(), experiment.iters, block)
        with _delivering(store, units, experiment, console, bool(client) or threads > 1) as deliver:
            if client is None:
                run_locally(experiment, units, threads, deliver)
            else:
                cluster.run_on_cluster(experiment, units, client, deliver)

    with ExitStack() as stack:
        client = None if scheduler is None else stack.enter_context(cluster.connected(scheduler))
        if place is None or keys is None:
            _require_memory(2 * size, "the results need", "give run() a folder as `out`")
            simulate(held := MemoryStore(_pairs(experiment)), client)
            data = Layout(frame, held.pieces()).in_memory()
            return Results(with_own_statistics(data, experiment.statistics))

        stack.enter_context(folder.occupied(place))
        keys.add_first_decisions()
        if not overwrite:
            folder.require_nothing_lost(place, keys.by_pair, keys.unseen, experiment.iters)
        keys.warn_of_unseen()
        store = FolderStore(place / "units", keys.by_pair)
        folder.require_disk_space(place, max(2 * size - store.size(), size))
        if store.others() and not overwrite:
            console.print("Stored units of a different experiment are left aside.")
        stack.callback(store.discard, keys.unseen)
        try:
            simulate(store, client)
        finally:
            keys.disown_changed_files()
        frame.attrs[folder.KEYS_ATTRIBUTE] = folder.keys_as_text(keys.by_pair)
        with replacing(place / RESULTS_FILE) as partial:
            Layout(frame, store.pieces()).write(partial)
            append_own_statistics(partial, experiment.statistics)
        if overwrite:
            store.discard_others()
        return open_results(place)


def _check_options(workers: int | None, scheduler: Any, block_size: int | None) -> None:
    if workers is not None:
        require_count("workers", workers, _MOST_WORKERS)
    if block_size is not None:
        require_count("block_size", block_size, _LARGEST_BLOCK_SIZE)
    if workers is not None and scheduler is not None:
        raise InputError("give workers or a scheduler, not both: a cluster has its own workers")


def _pairs(experiment: Experiment) -> list[Pair]:
    return [(om, mp) for om in experiment.operating_models for mp in experiment.procedures]


def _require_memory(needed: int, what: str, remedy: str) -> None:
    if needed > (memory := memory_limit()):
        raise InputError(
            f"{what} about {folder.gigabytes(needed)} of memory, and "
            f"this machine has {folder.gigabytes(memory)}; {remedy}"
        )


@contextmanager
def _delivering(
    store: MemoryStore | FolderStore,
    units: list[Unit],
    experiment: Experiment,
    console: Console,
    is_parallel: bool,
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
    # The bar borrows the process's standard streams, which only one thread can do safely.
    # On the caller's own thread it leaves them alone, and keeps still, for a debugger's prompt.
    is_live = is_parallel and threading.current_thread() is threading.main_thread()
    with bars.Progress(
        *columns,
        console=console,
        disable=console.quiet or not units,
        auto_refresh=is_parallel,
        redirect_stdout=is_live,
        redirect_stderr=is_live,
    ) as bar:
        task = bar.add_task("", total=total, completed=stored)

        def deliver(unit: Unit, tracking: xr.Dataset) -> None:
            store.save(unit, tracking)
            bar.update(task, advance=len(unit.iters), refresh=not is_parallel)

        yield deliver
