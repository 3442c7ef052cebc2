"""A performance statistic: a value for each iteration, and how to summarise them."""

import inspect
from typing import Annotated, Any, Literal, Self

import xarray as xr
from pydantic import Field, model_validator

from mse.components.base import Component
from mse.errors import InputError
from mse.statistics.formula import parse

SHARES = ("probability", "fraction")


class Statistic(Component):
    """A measure of performance over a period. Give a formula, or subclass it and write `measure`.

    Values by year are averaged within each iteration, and `summary` then combines the iterations.

    >>> good_years = Statistic("catch > 70_000", units="probability", better="higher")
    >>> class WorstDrop(Statistic):
    ...     def measure(self, period):
    ...         return -period["catch"].diff("year").min("year")
    """

    formula: str = ""
    """An expression in the variables of the results, such as `min(ssb) / ssb0`."""
    label: Annotated[str, Field(max_length=1000)] = ""
    """Its heading in tables and plots; by default its name."""
    description: Annotated[str, Field(max_length=100_000)] = ""
    """Its definition in the report; by default the subclass's docstring, or the formula."""
    units: Annotated[str, Field(max_length=1000)] = ""
    """A "probability" or "fraction" is shown as a percentage."""
    better: Literal["higher", "lower"] | None = None
    """Needed for goals, worst cases, regret and dominance."""
    summary: Literal["mean", "median", "worst year"] | Annotated[float, Field(gt=0, lt=1)] = "mean"
    """Over iterations: the mean, the median, a quantile, or the mean in the worst year."""

    def __init__(self, formula: str | None = None, /, **parameters: Any) -> None:
        super().__init__(**({} if formula is None else {"formula": formula}), **parameters)

    def measure(self, period: xr.Dataset) -> xr.DataArray:
        """A value by `iter`, or by `year` and `iter`, which is NaN where it is undefined.

        `period` holds the results of one model, procedure and stock in the period's years, for a
        block of iterations.
        """
        raise NotImplementedError

    @model_validator(mode="after")
    def _can_be_computed(self) -> Self:
        if bool(self.formula) == (type(self).measure is not Statistic.measure):
            raise InputError("give either a formula or, in a subclass, the method `measure`")
        if self.formula:
            parse(self.formula)
        if self.summary == "worst year" and self.better is None:
            raise InputError('the summary "worst year" needs `better`, to know what is worst')
        return self

    def _require_possible(self, value: float) -> None:
        if self.units == "probability" and not 0 <= value <= 1:
            raise InputError(f"a probability is from 0 to 1, not {value:g}; write 60% as 0.6")


class StoredStatistic(Statistic):
    """A placeholder for a user's subclass, whose values were stored with the results."""

    def measure(self, period: xr.Dataset) -> xr.DataArray:
        raise NotImplementedError


def definition_of(statistic: Statistic) -> str:
    own = "" if statistic.formula else inspect.cleandoc(type(statistic).__doc__ or "")
    return statistic.description or own.partition("\n\n")[0] or statistic.formula


def sign_of(statistic: Statistic) -> float:
    """What to multiply its values by so that more is better; NaN if neither is."""
    return {"higher": 1.0, "lower": -1.0, None: float("nan")}[statistic.better]
