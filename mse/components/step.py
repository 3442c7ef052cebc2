"""The step: the dates, random numbers, memory and recorder that a component is called with."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from mse.components.advice import Advice
from mse.components.information import Truth
from mse.components.parameters import Value, values_in
from mse.components.random import RandomStreams
from mse.errors import InputError
from mse.numerics.sums import ordered_sum, ratio
from mse.quantities.labels import aligned, labelled, plain, span

Occasion = Literal["assessment", "between assessments", "review", "initial TAC"]
"""A review looks for exceptional circumstances while earlier advice still runs."""
_NO_ADVICE = "there is no advice or reported catch"


@dataclass(frozen=True)
class Dates:
    """The years that one call to a component concerns."""

    year: int
    data_year: int
    advice_years: range
    last_historical_year: int
    occasion: Occasion = "assessment"
    simulated: bool = True
    """False for real data."""

    @classmethod
    def during(cls, year: int, last_historical_year: int) -> "Dates":
        """For fishing or observing in `year`, where there are no lags."""
        return cls(year, year, range(year, year + 1), last_historical_year)


class Recorder(Protocol):
    """Where a component's records and flags go."""

    def record(self, name: str, year: int, values: Any, units: str | None = None) -> None: ...

    def flag(self, name: str, year: int, where: Any, meaning: str | None = None) -> None: ...


@dataclass(frozen=True, eq=False, repr=False)
class Step:
    """The dates, iterations, random numbers and memory of one call to a component."""

    iters: NDArray[np.int64]
    """The labels of the iterations in this block."""
    random: RandomStreams
    _dates: Dates | None = None
    _recorder: Recorder | None = None
    memory: dict[str, Any] = field(default_factory=dict)
    """The component's own state, which the loop carries from one call to the next."""
    past_advice: Mapping[int, Advice] = field(default_factory=dict)
    """The advice in force in each year so far. For history it is the reported catch."""
    _last_truth: Truth | None = None

    @property
    def year(self) -> int:
        """The year in which the decision is made, or that is being fished or observed."""
        return self._calendar.year

    @property
    def data_year(self) -> int:
        """The last year with catch data."""
        return self._calendar.data_year

    @property
    def advice_years(self) -> range:
        """The years that this decision is for."""
        return self._calendar.advice_years

    @property
    def advice_year(self) -> int:
        """The first of `advice_years`."""
        return self.advice_years[0]

    @property
    def interim_years(self) -> range:
        """The years after the data and before the advice, which a forecast must bridge."""
        return range(self.data_year + 1, self.advice_year)

    @property
    def last_historical_year(self) -> int:
        return self._calendar.last_historical_year

    @property
    def last_advice(self) -> Advice:
        """The advice in force just before `advice_year`."""
        if self.advice_year - 1 not in self.past_advice:
            raise InputError(f"{_NO_ADVICE} for {self.advice_year - 1}")
        return self.past_advice[self.advice_year - 1]

    @property
    def last_fishing(self) -> xr.Dataset:
        """For an `Implementation`: the true `catch` and `effort` of last year, by fleet and iter.

        Effort is a multiple of the fleet's reference effort in the year being fished, as in advice.
        """
        if self._last_truth is None:
            raise InputError(
                "only an Implementation sees what the fleets really did last year; "
                "try_component needs it as last_fishing"
            )
        return _last_fishing(self._last_truth, self.iters)

    @property
    def in_loop(self) -> bool:
        """False when a component is used by itself, on real data."""
        return self._dates is None or self._dates.simulated

    def recent(self, years: int) -> slice:
        """The last `years` years of data, for `.sel(year=...)`."""
        return slice(self.data_year - years + 1, self.data_year)

    def label(self, values: ArrayLike, units: str | None = None) -> xr.DataArray:
        """A plain array with one value per iteration, as a quantity."""
        return labelled(np.atleast_1d(values), units, iter=self.iters)

    def value_of(self, parameter: Value, name: str) -> NDArray[np.float64]:
        """A parameter that may vary by year and iteration, as a plain array for `advice_year`."""
        return values_in(parameter, name, year=[self.advice_year], iter=self.iters)[0]

    def for_advice_years(self, parameter: Value, name: str) -> Value:
        """A parameter as advice: if it varies by year, its values in `advice_years`."""
        if not isinstance(parameter, xr.DataArray) or "year" not in parameter.dims:
            return parameter
        axes = {str(dim): parameter[dim].values for dim in parameter.dims}
        axes["year"] = np.asarray(self.advice_years)
        return labelled(values_in(parameter, name, **axes), None, **axes)

    def flag(self, name: str, where: ArrayLike | xr.DataArray) -> None:
        """Mark iterations as having met a problem this year. Stored as `flag_<name>`."""
        if self._recorder is not None:
            self._recorder.flag(name, self.year, where)

    def record(self, name: str, values: ArrayLike | xr.DataArray) -> None:
        """Store one number per iteration under `name` in this year of the results."""
        if self._recorder is not None:
            self._recorder.record(name, self.year, values)

    def __repr__(self) -> str:
        when = "the history"
        if self._dates is not None:
            when = f"{self.year}, data to {self.data_year}, advice for {span(self.advice_years)}"
        return f"<Step: {when}; iterations {span(self.iters)}>"

    @property
    def _calendar(self) -> Dates:
        if self._dates is None:
            raise InputError("the step has no dates yet: an operating model's history sets them")
        return self._dates


@contextmanager
def asking_for_advice(remedy: str) -> Iterator[None]:
    """Outside the loop, add to an error of `last_advice` how the caller can supply it."""
    try:
        yield
    except InputError as error:
        if _NO_ADVICE in str(error):
            raise InputError(f"{error}; {remedy}") from None
        raise


def _last_fishing(truth: Truth, iters: NDArray[np.int64]) -> xr.Dataset:
    """Every variable has both dimensions, whatever the model. One without fleets has "all"."""
    stock = truth.stock.isel(year=-1, drop=True)
    catch = stock.get("fleet_catch", stock.get("catch"))
    found = {} if catch is None else {"catch": catch}
    if "next_reference_effort" in truth.detail:
        used, usual = (_over_last_year(truth, name) for name in ("effort", "next_reference_effort"))
        multiple = ratio(used, usual, np.where(used > 0, np.nan, 0.0))
        found["effort"] = labelled(
            multiple, fleet=truth.detail["effort"]["fleet"].values, iter=iters
        )
    elif "effort" in stock:
        found["effort"] = stock["effort"]
    fleets = next((v["fleet"].values for v in found.values() if "fleet" in v.dims), ["all"])
    axes = {"fleet": fleets, "iter": iters}
    shape = len(fleets), len(iters)
    variables = {
        name: (tuple(axes), np.broadcast_to(aligned(item, name, **axes), shape), item.attrs)
        for name, item in found.items()
    }
    return xr.Dataset(variables, axes)


def _over_last_year(truth: Truth, name: str) -> NDArray[np.float64]:
    """The mean over seasons of what closures left, by [fleet, iter]."""
    values, open_share, lengths = (
        plain(truth.detail[part], "year", "season", "fleet", "iter")[-1]
        for part in (name, "open_share", "season_length")
    )
    return ordered_sum(values * open_share * lengths)
