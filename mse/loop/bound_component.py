"""A component together with its memory, random streams and recorder in one simulation."""

import copy
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from types import MappingProxyType
from typing import Any

from mse.components.advice import Advice
from mse.components.information import Truth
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

    @property
    def name(self) -> str:
        return type(self.component).__name__

    def continued(self, recorder: Recorder) -> "BoundComponent":
        """A copy with its own memory, since several procedures go on from one history."""
        return replace(self, recorder=recorder, memory=copy.deepcopy(self.memory))

    @contextmanager
    def call(self, dates: Dates | None, last_truth: Truth | None = None) -> Iterator[Step]:
        """The step for one call. An error inside names the component, year and iterations."""
        iters, advice = self.random.iters, MappingProxyType(self.past_advice)
        try:
            yield Step(iters, self.random, dates, self.recorder, self.memory, advice, last_truth)
        except ComponentError:
            raise
        except Exception as error:
            when = "the history" if dates is None else dates.year
            place = f"{self.name} in {when}"
            if isinstance(error, InputError):
                raise InputError(f"{place}: {error}") from error.__cause__
            raise ComponentError(
                f"{place}, iterations {span(iters)}: {type(error).__name__}: {error}"
            ) from error
