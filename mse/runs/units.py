"""Units of work: one operating model, one procedure and one block of iterations."""

import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import xarray as xr

from mse.components.scenario import Scenario
from mse.errors import located
from mse.loop.history import History, simulate_history
from mse.loop.simulation import ProcedureChoice, Simulation
from mse.storage.units import Pair, Unit

# Large enough to make the fixed cost of each year small, and small enough to keep memory flat.
_LARGEST_BLOCK = 2000
_SMALLEST_BLOCK = 64
_BLOCK_MULTIPLE = 8


def default_block_size(iters: int, workers: int, models: int) -> int:
    """Equal blocks, enough of them to give every worker a share of the slowest procedure."""
    shares = math.ceil(workers / models)
    blocks = shares * math.ceil(iters / (shares * _LARGEST_BLOCK))
    size = max(math.ceil(iters / blocks), _SMALLEST_BLOCK)
    return _BLOCK_MULTIPLE * math.ceil(size / _BLOCK_MULTIPLE)


def units_to_run(done: Mapping[Pair, list[range]], iters: int, block_size: int) -> list[Unit]:
    """The units that cover iterations 1 to `iters` of each pair, less those that are `done`."""
    # NumPy sums a lone iteration in another order than a block, which would change the last bit
    # in users' components; so a block has at least two wherever the run does.
    block_size = max(block_size, 2)
    units = []
    for (om, mp), finished in done.items():
        for gap in _gaps(finished, iters):
            # Cuts at multiples of the size give all procedures the same blocks, and one history.
            first_cut = math.ceil(gap.start / block_size) * block_size + 1
            cuts = [c for c in range(first_cut, gap.stop - 1, block_size) if c > gap.start + 1]
            for start, stop in zip([gap.start, *cuts], [*cuts, gap.stop], strict=True):
                if stop - start == 1 and iters > 1:
                    start, stop = (start - 1, stop) if start > 1 else (start, stop + 1)
                units.append(Unit(om, mp, range(start, stop)))
    return units


def _gaps(finished: Iterable[range], iters: int) -> list[range]:
    gaps, reached = [], 1
    for block in sorted(finished, key=lambda block: block.start):
        gaps.append(range(reached, min(block.start, iters + 1)))
        reached = max(reached, block.stop)
    return [gap for gap in [*gaps, range(reached, iters + 1)] if gap]


def history_of(om: str, scenario: Scenario, seed: int, iters: Sequence[int]) -> History:
    with located(f"operating model {om!r}"):
        return simulate_history(scenario, seed, np.array(iters, dtype=np.int64))


def simulate_unit(
    unit: Unit, history: History, procedure: ProcedureChoice, years: int, at_age: tuple[str, ...]
) -> xr.Dataset:
    data = simulation_of(*unit.pair, history, procedure, years, at_age).run().data
    return data.assign_attrs(first_projection_year=history.years[-1] + 1)


def simulation_of(
    om: str,
    mp: str,
    history: History,
    procedure: ProcedureChoice,
    years: int,
    at_age: tuple[str, ...],
) -> Simulation:
    name = f"procedure {mp!r} on operating model {om!r}"
    return Simulation(history, procedure, years, at_age, name)
