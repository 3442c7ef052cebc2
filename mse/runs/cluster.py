"""Running units on dask.distributed. Workers need FishMSE installed, and no shared files."""

import pickle
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import xarray as xr

from mse.errors import ComponentError, InputError, missing_extra
from mse.loop.history import History
from mse.runs.experiment import Experiment
from mse.runs.local import Deliver
from mse.runs.packing import packed
from mse.runs.sources import framework_digest
from mse.runs.units import history_of, simulate_unit
from mse.storage.units import Unit

_SECONDS_TO_CONNECT = 10
# Units under way per worker thread: enough to keep it busy, too few to fill its memory.
_QUEUE_DEPTH = 3


@contextmanager
def connected(scheduler: Any) -> Iterator[Any]:
    """The client that was given, or one for an address, closed afterwards."""
    try:
        import distributed
    except ImportError:
        raise missing_extra("a scheduler", "dask.distributed", "cluster") from None
    if isinstance(scheduler, distributed.Client):
        yield scheduler
        return
    if not isinstance(scheduler, str):
        raise InputError(f"scheduler must be an address or a dask Client, not {scheduler!r}")
    try:
        client = distributed.Client(scheduler, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a dask scheduler at {scheduler}: {error}") from None
    with client:
        yield client


def threads_of(client: Any) -> int:
    return sum(client.nthreads().values())


def run_on_cluster(
    experiment: Experiment, units: list[Unit], client: Any, deliver: Deliver
) -> None:
    """Results come back to this process, which alone writes them."""
    import distributed

    run, framework = uuid.uuid4().hex, framework_digest()

    def sent(kind: str, parts: dict[str, Any]) -> dict[str, Any]:
        # As tasks and not scattered data, so that they can be made again if a worker dies.
        return {
            name: client.submit(bytes, packed(part, f"{kind} {name!r}"), key=(kind, run, number))
            for number, (name, part) in enumerate(parts.items())
        }

    scenarios, procedures = (
        sent("model", experiment.scenarios),
        sent("procedure", experiment.procedures),
    )
    order = {om: number for number, om in enumerate(scenarios)}
    waiting = sorted(units, key=lambda unit: (unit.iters.start, order[unit.om]), reverse=True)
    running: dict[Any, Unit] = {}
    finished, history, block = distributed.as_completed(loop=client.loop), None, None
    try:
        while waiting or running:
            room = _QUEUE_DEPTH * max(threads_of(client), 1) - len(running)
            for _ in range(min(room, len(waiting))):
                unit = waiting.pop()
                if block != (unit.om, unit.iters):
                    block, key = (unit.om, unit.iters), ("history", run, len(waiting))
                    task = _Task(
                        unit, experiment.seed, experiment.years, experiment.at_age, framework
                    )
                    history = client.submit(task.history, scenarios[unit.om], key=key)
                task = _Task(unit, experiment.seed, experiment.years, experiment.at_age, framework)
                future = client.submit(
                    task.simulate, history, procedures[unit.mp], key=("unit", run, len(waiting))
                )
                running[future] = unit
                finished.add(future)
            future = next(finished)
            deliver(running.pop(future), future.result())
    except distributed.KilledWorker as error:
        raise ComponentError(f"the same unit of work killed several workers: {error}") from None
    finally:
        if client.status == "running":
            client.cancel(list(running))


class _Task:
    """What a worker does for one unit."""

    def __init__(
        self, unit: Unit, seed: int, years: int, at_age: tuple[str, ...], framework: str
    ) -> None:
        self.unit, self.seed, self.years, self.at_age = unit, seed, years, at_age
        self.framework = framework

    def history(self, scenario: bytes) -> History:
        self._require_same_framework()
        return history_of(self.unit.om, pickle.loads(scenario), self.seed, self.unit.iters)

    def simulate(self, history: History, procedure: bytes) -> xr.Dataset:
        self._require_same_framework()
        return simulate_unit(self.unit, history, pickle.loads(procedure), self.years, self.at_age)

    def _require_same_framework(self) -> None:
        if framework_digest() != self.framework:
            raise InputError("a worker has another version of FishMSE; install the same on all")
