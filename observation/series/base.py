"""What all series have in common: when they are sampled, and real values that stand in."""

import dataclasses
from abc import abstractmethod
from collections.abc import Mapping
from functools import partial
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from pydantic import Field, PlainValidator, model_validator

from mse.components.base import Component
from mse.components.information import LazyQuantities, Truth
from mse.components.parameters import Value
from mse.components.step import Step
from mse.errors import InputError, located
from mse.formats.notes import warn
from mse.limits import LAST_YEAR, CalendarYear, YearCount
from mse.numerics.compiled import Floats
from mse.quantities.construct import checked, quantity, require_within
from mse.quantities.labels import read_only
from mse.toolkit import Fraction, aligned, labelled, labels_of, values_in
from observation.noise.lognormal import Axes, is_zero, scoped


def _real_series(value: Any) -> xr.DataArray:
    if isinstance(value, Mapping) and "values" in value:
        value = quantity(**value)
    series = checked(value, "the series")
    if "year" not in series.dims:
        raise InputError("the series needs a year dimension")
    require_within(series, "the series", gaps=True)
    return read_only(series.copy())


class Sample(NamedTuple):
    """The inputs for sampling a series in some years. Arrays are by `axes`, and then by iter."""

    name: str
    truth: Truth
    step: Step
    axes: Axes
    index_cv: Value | None
    """The observation model's default CV; None asks for no random error at all."""
    real: Floats | None
    """The real observations, NaN where there are none."""

    def values_of(self, parameter: Value, name: str) -> Floats:
        return values_in(parameter, name, **self.axes, iter=self.step.iters)


class Series(Component):
    """Anything that is measured year after year. A year that is not sampled is NaN."""

    first_year: CalendarYear | None = None
    """By default the first year of `observed`, or else of the history."""
    last_year: CalendarYear | None = None
    every: YearCount = 1
    """Years from one sample to the next, counted from `first_year`."""
    missing_years: Annotated[tuple[CalendarYear, ...], Field(max_length=LAST_YEAR)] = ()
    missing_chance: Fraction = 0.0
    """The chance that a year is lost. It may vary by year and iteration."""
    observed: Annotated[xr.DataArray, PlainValidator(_real_series)] | None = None
    """Real observations. They stand in, gaps included, throughout the history and up to their
    own last year. Give `last_year` if the series has ended."""

    @model_validator(mode="after")
    def _ends_after_it_starts(self) -> Self:
        first, last = self.first_year, self.last_year
        if first is not None and last is not None and last < first:
            raise InputError(f"last_year ({last}) is before first_year ({first})")
        return self

    @abstractmethod
    def measure(self, truth: Truth, step: Step) -> xr.DataArray:
        """What is measured, free of any error, in every year of `truth`.

        Its attributes, such as an index's `start` and `end`, go with the observations.
        """

    def _sampled(self, true: Floats, sample: Sample) -> Floats:
        return true

    def _real(self, truth: Truth, step: Step) -> xr.DataArray | None:
        return self.observed

    def _dry_run(self, history: Truth, step: Step) -> None:
        """Measure the history once, to check before the run a series that starts later."""
        self._mapped(_in_its_first_year).measure(history, step)

    def _observe(
        self, name: str, truth: Truth, step: Step, index_cv: Value | None
    ) -> xr.DataArray | None:
        """The series in the years of `truth`, or None if it has not begun."""
        years, real = labels_of(truth.stock, "year"), self._real(truth, step)
        if "first year" not in step.memory:
            first = labels_of(truth.stock if real is None else real, "year")[0]
            step.memory["first year"] = first if self.first_year is None else self.first_year
            first = max(step.memory["first year"], years[0])
            if self.last_year is not None and self.last_year < first:
                raise InputError(f"last_year is {self.last_year}, but the series starts in {first}")
            if step.memory["first year"] > years[-1]:
                self._dry_run(truth, step)
            elif real is not None and index_cv is not None:
                self._warn_if_ended(name, real, step.last_historical_year)
        if (waiting := step.memory["first year"] - years[0]) >= len(years):
            return None
        if waiting > 0:
            truth, years = _from_row(truth, waiting), years[waiting:]

        true = self.measure(truth, step)
        if not isinstance(true, xr.DataArray) or "year" not in true.dims:
            raise InputError(f"{type(self).__name__}.measure must return a quantity by year")
        others = {str(d): labels_of(true, d) for d in true.dims if d not in ("year", "iter")}
        axes = {"year": years, **others}
        given = None if real is None else _in_years(real, axes, step)
        sample = Sample(name, truth, step, axes, index_cv, given)
        values = self._sampled(aligned(true, "the series", **axes, iter=step.iters), sample)

        if (missing := self._missing(sample)).any():
            values = np.where(_along_years(missing, axes), np.nan, values)
        if real is not None and given is not None and index_cv is not None:
            is_real = (years <= _last_real_year(real, step.last_historical_year))[:, None]
            standing = np.where(_along_years(self._dropped(years), axes), np.nan, given)
            values = np.where(_along_years(is_real, axes), standing, values)
        result = labelled(values, units=None, **axes, iter=step.iters)
        result.attrs.update(true.attrs)
        return result

    def _warn_if_ended(self, name: str, real: xr.DataArray, end_of_history: int) -> None:
        """Real values that stop before the history does are often those of a series that ended."""
        present = real.dropna("year", how="all")["year"].values
        if not present.size:
            raise InputError("the observed series has no values")
        last = int(present[-1])
        due = np.arange(last + self.every, end_of_history + 1, self.every)
        if not due.size or self._dropped(due).all():
            return
        until = _last_real_year(real, end_of_history)
        goes_on = self.last_year is None or self.last_year > until
        warn(
            f"The series {name!r} has no real values after {last}, so it is missing up to "
            f"{until}{' and simulated again after that' if goes_on else ''}. If it has "
            f"ended, set last_year = {last}; if not, list the years between in missing_years."
        )

    def _dropped(self, years: NDArray[Any]) -> NDArray[np.bool_]:
        """By [year, 1]: years that go without even a real observation."""
        last = np.inf if self.last_year is None else self.last_year
        return np.array([[year > last or year in self.missing_years] for year in years.tolist()])

    def _missing(self, sample: Sample) -> NDArray[np.bool_]:
        """By [year, iter]."""
        step, years = sample.step, sample.axes["year"]
        between_samples = (years - step.memory["first year"]) % self.every != 0
        missing = self._dropped(years) | between_samples[:, None]
        if sample.index_cv is None or is_zero(self.missing_chance):
            return missing
        chance = values_in(self.missing_chance, "missing_chance", year=years, iter=step.iters)
        return missing | (step.random.uniform_values("missing", years) < chance)


def observe_series(
    series: Mapping[str, Series], truth: Truth, step: Step, index_cv: Value | None
) -> dict[str, xr.DataArray]:
    """Those that have begun. An `index_cv` of None asks for no random error at all."""
    found = {}
    for name, item in series.items():
        with located(f"indices.{name}"):
            values = item._observe(name, truth, scoped(step, "index", name), index_cv)
            if values is not None:
                found[name] = values
    return found


def _last_real_year(real: xr.DataArray, end_of_history: int) -> int:
    """Nothing is simulated up to this year."""
    return max(int(labels_of(real, "year")[-1]), end_of_history)


def _along_years(values: NDArray[Any], axes: Axes) -> NDArray[Any]:
    return values.reshape(len(values), *[1] * (len(axes) - 1), -1)


def _in_its_first_year(values: xr.DataArray, name: str) -> xr.DataArray:
    return values.isel(year=0, drop=True) if "year" in values.dims else values


def _in_years(real: xr.DataArray, axes: Axes, step: Step) -> Floats:
    if absent := [dim for dim in axes if dim not in real.dims]:
        raise InputError(f"the series is by {absent[0]}, but the observed values are not")
    own, years = labels_of(real, "year"), axes["year"]
    values = aligned(real, "observed", **{**axes, "year": own}, iter=step.iters)
    rows = np.minimum(np.searchsorted(own, years), len(own) - 1)
    return np.where(_along_years(own[rows] == years, axes), values[rows], np.nan)


def _from_row(truth: Truth, row: int) -> Truth:
    first = labels_of(truth.stock, "year")[row]

    def cut(name: str) -> xr.DataArray:
        item = truth.detail[name]
        return item.sel(year=slice(first, None)) if "year" in item.dims else item

    return dataclasses.replace(
        truth,
        stock=truth.stock.isel(year=slice(row, None)),
        detail=LazyQuantities({name: partial(cut, name) for name in truth.detail}),
        others={name: _from_row(other, row) for name, other in truth.others.items()},
    )
