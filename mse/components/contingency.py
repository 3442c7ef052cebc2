"""What a procedure does when an assessment fails or the data are not as expected."""

import re
from typing import Annotated, Any, Self

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from pydantic import Field, PlainValidator, model_validator

from mse.components.annual_series import AnnualSeries, mean_present
from mse.components.base import Component, refuse_unused
from mse.components.information import Observations
from mse.components.parameters import NonNegative, Range, Value, values_in
from mse.components.roles import HCR
from mse.components.step import Step
from mse.errors import InputError, unknown_name
from mse.limits import YearCount
from mse.numerics.sums import ratio
from mse.quantities.labels import labels_of

_MOST_FALLBACKS = 10


class Cut(Component):
    """The response that lowers the last advice by a fraction. `by=1` closes the fishery.

    >>> Cut(by=0.25).by
    0.25
    """

    by: float = Field(ge=0, le=1)


def as_second_procedure(value: Any) -> Any:
    """A rule, or a procedure that runs on another's timetable."""
    from mse.components.procedure import Procedure, QuotaStage

    inner = value
    for _ in range(_MOST_FALLBACKS):
        inner = (
            inner.get("on_failure")
            if isinstance(inner, dict)
            else getattr(inner, "on_failure", None)
        )
    if isinstance(inner, dict | Procedure):
        raise InputError(f"at most {_MOST_FALLBACKS} procedures may fall back on one another")
    if isinstance(value, dict) and "hcr" in value:
        value = Procedure(**value)
    if isinstance(value, HCR):
        return value
    if not isinstance(value, Procedure):
        raise InputError(f"should be a rule or a procedure, not {value!r}")
    own = sorted(value.model_fields_set - {"assessment", "hcr", "stages", "on_failure"})
    own += [type(stage).__name__ for stage in value.stages if isinstance(stage, QuotaStage)]
    if own:
        raise InputError(f"{own[0]} belongs in the main procedure, and applies to this one too")
    return value


def _as_response(value: Any) -> Any:
    if isinstance(value, str):
        if value not in ("keep", "stop"):
            raise InputError(
                f'should be "keep", "stop", Cut(by=...), a rule or a procedure, not {value!r}'
            )
        return value
    return value if isinstance(value, Cut) else as_second_procedure(value)


Response = Annotated[Any, PlainValidator(_as_response)]
"""One of "keep" (the last advice), a `Cut`, another rule or procedure, and "stop"."""


class ExceptionalCircumstance(Component):
    """An observation outside its expected range, and the response. It is checked every year.

    A subclass may override `occurs` to watch for anything else in the data.

    >>> collapse = ExceptionalCircumstance(series="longline", lower=0.4, response=Cut(by=0.25))
    """

    series: str | None = None
    """An index or an observed total such as "catch"; by default the only index."""
    lower: NonNegative | None = None
    upper: NonNegative | None = None
    """The expected range. If it varies by year, earlier years are not checked."""
    reference_years: YearCount | Range | None = None
    """Divide the series by its mean in these historical years first."""
    years: YearCount = 1
    """How many years running must be on the same side of the range."""
    missing_counts: bool = False
    """That many missing values running are exceptional too."""
    response: Response | None = None
    """It lasts until the next decision. Without one, the circumstance is only flagged."""
    allow_increase: bool = False
    """Follow the response even where it is above the advice that it replaces."""

    @model_validator(mode="after")
    def _range_makes_sense(self) -> Self:
        lower, upper = self.lower, self.upper
        if lower is not None and upper is not None and (xr.DataArray(lower) > upper).any():
            raise InputError("lower must not be above upper")
        never = lower is None and upper is None and not self.missing_counts
        if never and self.response is not None and type(self) is ExceptionalCircumstance:
            raise InputError("a response needs lower, upper or missing_counts to set it off")
        if self.response in (None, "stop"):
            refuse_unused(self, "allow_increase", "without a response that gives advice")
        return self

    def occurs(self, observations: Observations, step: Step) -> NDArray[np.bool_] | xr.DataArray:
        """By iteration. The latest value is stored under its own year as `watched_<series>`."""
        name, series = self._series(observations)
        values, years = series.during(self.years), series.years[-self.years :]
        if self.reference_years is not None:
            reference = mean_present(series.historical(self.reference_years, step))
            values = ratio(values, reference, np.nan)
            name += "_relative"
            step.flag("exceptional_unchecked", ~(reference > 0))
        if step._recorder is not None:
            stored = "watched_" + re.sub("[^A-Za-z0-9]", "_", name)
            step._recorder.record(stored, years[-1], values[-1])
        found = np.isnan(values).all(axis=0) & self.missing_counts
        for side, beyond in (("lower", np.less), ("upper", np.greater)):
            if _covers(bound := getattr(self, side), years[0]):
                expected = values_in(bound, side, year=years, iter=step.iters)
                found = found | beyond(values, expected).all(axis=0)
        return np.asarray(found)

    def _series(self, observations: Observations) -> tuple[str, AnnualSeries]:
        name, stock = self.series, observations.stock
        if name is None or name in observations.indices:
            series = AnnualSeries.of_index(observations, name)
            return name or next(iter(observations.indices)), series
        totals = [n for n, slot in stock.data_vars.items() if set(slot.dims) - {"iter"} == {"year"}]
        if name not in totals:
            raise unknown_name("series", name, [*observations.indices, *totals])
        return name, AnnualSeries.of(stock[name], f"the observed {name}")


def _covers(bound: Value | None, year: int) -> bool:
    if isinstance(bound, xr.DataArray) and "year" in bound.dims:
        return bool(labels_of(bound, "year")[0] <= year)
    return bound is not None
