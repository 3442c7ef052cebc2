"""A component's place in one run: its memory, its random streams, and the blame for errors."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any

from mse.components.advice import Advice
from mse.components.random import RandomStreams
from mse.components.step import Dates, Recorder, Step
from mse.errors import ComponentError, InputError
from mse.quantities.labels import span


@dataclass
class BoundComponent:
    component: Any
    random: RandomStreams
    recorder: Recorder | None = None
    past_advice: Mapping[int, Advice] = field(default_factory=dict)
    memory: dict[str, Any] = field(default_factory=dict)

    @contextmanager
    def call(self, dates: Dates | None) -> Iterator[Step]:
        """The step for one call. An error inside names the component, year and iterations."""
        iters, advice = self.random.iters, MappingProxyType(self.past_advice)
        try:
            yield Step(iters, self.random, dates, self.recorder, self.memory, advice)
        except ComponentError:
            raise
        except Exception as error:
            when = "the history" if dates is None else dates.year
            place = f"{type(self.component).__name__} in {when}"
            if isinstance(error, InputError):
                raise InputError(f"{place}: {error}") from error.__cause__
            raise ComponentError(
                f"{place}, iterations {span(iters)}: {type(error).__name__}: {error}"
            ) from error
