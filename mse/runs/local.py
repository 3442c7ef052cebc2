"""Running units on this machine's cores."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import dask.threaded
import xarray as xr

from mse.loop.history import History
from mse.runs.experiment import Experiment
from mse.runs.units import history_of, simulate_unit
from mse.storage.units import Unit

Deliver = Callable[[Unit, xr.Dataset], None]


def run_locally(experiment: Experiment, units: list[Unit], workers: int, deliver: Deliver) -> None:
    """Run on threads: kernels release the GIL, and nothing has to be copied or imported again.

    dask finishes the procedures of one history before it starts many more, so memory stays flat.
    One worker is the caller's own thread, where a debugger can stop.
    """

    def finish(unit: Unit, history: History) -> None:
        procedure = experiment.procedures[unit.mp]
        deliver(unit, simulate_unit(unit, history, procedure, experiment.years, experiment.at_age))

    scenarios = experiment.scenarios
    graph: dict[Any, Any] = {}
    for number, unit in enumerate(units):
        history = ("history", unit.om, unit.iters.start, unit.iters.stop)
        scenario = scenarios[unit.om]
        graph[history] = (partial(history_of, unit.om, scenario, experiment.seed, unit.iters),)
        graph["unit", number] = (partial(finish, unit), history)
    wanted = [("unit", number) for number in range(len(units))]
    if workers == 1:
        dask.get(graph, wanted)
        return
    # Leaving the block waits for running units, so an interrupted run still stores them.
    with ThreadPoolExecutor(workers) as pool:
        dask.threaded.get(graph, wanted, pool=pool)
