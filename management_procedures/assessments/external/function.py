"""A Python function as an assessment."""

import inspect
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import xarray as xr

from management_procedures.assessments.external.base import FailedFit, PerIteration
from management_procedures.assessments.external.worker import TimeLimit, call_in_worker


class FunctionAssessment(PerIteration):
    """Calls `function(stock, indices)` for each iteration, on data without an `iter` dimension.

    The function returns a dictionary or dataset of the `outputs`, and may add `converged`. If it
    has a parameter `seed`, it gets a number that is fixed for each iteration and year.

    >>> def swept_area(stock, indices):
    ...     return {"ssb": indices["survey"] / 0.8}
    >>> FunctionAssessment(function=swept_area, outputs=["ssb"]).outputs
    ('ssb',)
    """

    function: Callable[..., Any]
    time_limit: TimeLimit | None = None
    """Seconds for each fit. With a limit the function runs in another process, to be stoppable."""

    def _fit_one(
        self, stock: xr.Dataset, indices: dict[str, xr.DataArray], seed: int
    ) -> Mapping[str, Any]:
        seeded = {"seed": seed} if "seed" in inspect.signature(self.function).parameters else {}
        call = partial(self.function, stock, indices, **seeded)
        if self.time_limit is not None:
            result = call_in_worker(call, self.time_limit)
        else:
            try:
                result = call()
            except Exception as error:
                raise FailedFit(f"{type(error).__name__}: {error}") from error
        if not isinstance(result, Mapping):
            raise FailedFit(
                f"it returned {type(result).__name__} instead of a dictionary or dataset"
            )
        return result
