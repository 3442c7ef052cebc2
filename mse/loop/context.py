"""What the components of one procedure share: past advice, random streams and a recorder."""

import dataclasses
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from operator import methodcaller
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from mse.components.advice import Advice
from mse.components.random import RandomStreams
from mse.components.roles import Stage
from mse.components.step import Recorder
from mse.errors import ComponentError
from mse.loop.bound_component import BoundComponent
from mse.quantities.labels import aligned, span

Mask = NDArray[np.bool_]
"""By iteration, or of length 1 if it is the same in all."""


@dataclass
class ProcedureContext:
    """Binds components, and stores their records and flags under its prefix."""

    past_advice: Mapping[int, Advice]
    random: RandomStreams
    recorder: Recorder
    true_reference_points: bool
    prefix: str = ""
    """Put before the names of all its records and flags."""
    followed: Mask | None = None
    """The iterations that follow this context's advice, if not all. Only they are flagged."""
    log: list[Callable[[Recorder], None]] = field(default_factory=list)
    """The records and flags of the latest decision, to write again when it is asked for."""

    def branch(self, role: str, prefix: str) -> "ProcedureContext":
        """For a second procedure: it has its own random streams, and records through this one."""
        return dataclasses.replace(
            self, random=self.random.within(role), recorder=self, prefix=prefix, followed=None
        )

    def bind(self, component: object, role: str) -> BoundComponent:
        return BoundComponent(component, self.random.within(role), self, self.past_advice)

    def bind_stages(self, stages: Iterable[Stage]) -> list[BoundComponent]:
        # Named by kind, so that a stage meets the same noise whatever other stages there are.
        counts: Counter[str] = Counter()
        bound = []
        for stage in stages:
            counts.update([name := type(stage).__name__])
            bound.append(self.bind(stage, f"stage {name} {counts[name]}"))
        return bound

    def record(self, name: str, year: int, values: Any, units: str | None = None) -> None:
        self._write(methodcaller("record", self.prefix + name, year, values, units))

    def flag(self, name: str, year: int, where: Any, meaning: str | None = None) -> None:
        if self.followed is not None:
            where = self.mask(where, name) & self.followed
        self._write(methodcaller("flag", self.prefix + name, year, where, meaning))

    def _write(self, write: Callable[[Recorder], None]) -> None:
        write(self.recorder)
        if not isinstance(self.recorder, ProcedureContext):
            self.log.append(write)

    def mask(self, where: Any, name: str) -> Mask:
        if isinstance(where, xr.DataArray):
            where = aligned(where, name, iter=self.random.iters)
        return np.atleast_1d(where).astype(bool)

    def stop(self, where: Mask, cause: str, parameter: str) -> None:
        """End the run, if any of these iterations follows this context's advice."""
        if self.followed is not None:
            where = where & self.followed
        if isinstance(self.recorder, ProcedureContext):
            self.recorder.stop(where, cause, parameter)
        elif where.any():
            iters = self.random.iters[np.broadcast_to(where, self.random.iters.shape)]
            raise ComponentError(f'{cause}, iterations {span(iters)}, and {parameter} is "stop"')
