"""Deviances: the factors by which recruitment differs from its curve."""

from abc import abstractmethod
from typing import Annotated, Any, Literal, Self

import numpy as np
import xarray as xr
from pydantic import Field, model_validator

from mse.components.base import Component
from mse.components.parameters import NonNegative, Parameter, Value, between, values_in
from mse.components.step import Step
from mse.errors import InputError
from mse.limits import MOST_YEARS, CalendarYear, YearCount
from mse.numerics.compiled import Floats
from mse.numerics.sums import ordered_mean, ratio
from mse.quantities.construct import require_consecutive
from mse.quantities.labels import aligned, labels_of, span


class Deviances(Component):
    """The base class of recruitment deviances.

    >>> class EveryTenthFails(Deviances):
    ...     def multipliers(self, year, step):
    ...         return 0.1 if year % 10 == 0 else 1.1
    """

    @abstractmethod
    def multipliers(self, year: int, step: Step) -> Floats:
        """The factor on the recruits of `year`, as a plain array by iteration.

        It is called once for each year, in order; `step.memory` lasts between calls.
        """


class GivenDeviances(Deviances):
    """Factors that are known in advance, by year of recruitment and by iteration.

    >>> from mse import quantity
    >>> poor_2019 = GivenDeviances(values=quantity([1, 0.3, 1], year=[2018, 2019, 2020]))
    """

    values: NonNegative = 1.0
    then: Deviances | None = None
    """The deviances after the last year of `values`; by default that year's factor goes on."""

    @model_validator(mode="after")
    def _ends(self) -> Self:
        if self.then is not None:
            _years_of(self.values, "values")
        return self

    def multipliers(self, year: int, step: Step) -> Floats:
        if self.then is not None and year > _years_of(self.values, "values")[-1]:
            return self.then.multipliers(year, step)
        return _in_year(self.values, "deviances", year, step)


class LognormalDeviances(Deviances):
    """exp(ε − σ²/2) with ε ~ N(0, σ²), so that mean recruitment lies on the curve.

    With autocorrelation ρ, ε[y] = ρ·ε[y−1] + σ·√(1 − ρ²)·z.

    >>> LognormalDeviances(sigma=0.5, autocorrelation=0.4)
    LognormalDeviances(sigma=0.5, autocorrelation=0.4)
    """

    sigma: NonNegative
    """σR, the marginal standard deviation of log recruitment."""
    autocorrelation: Annotated[Value, between(-1, 1)] = 0.0
    bias_correction: bool = True
    """Without it the factor is exp(ε), and the curve is the median."""
    previous: Parameter | None = None
    """ε in the year before the first; by default the series starts from its own distribution."""
    previous_year: CalendarYear | None = None
    """The year of `previous`, if it is another. The series runs on from there unseen, and starts
    from its own distribution in a model that simulates that year itself."""

    @model_validator(mode="after")
    def _year_has_a_value(self) -> Self:
        if self.previous is None and self.previous_year is not None:
            raise InputError("previous_year has no effect without previous")
        return self

    def multipliers(self, year: int, step: Step) -> Floats:
        sigma = _in_year(self.sigma, "sigma", year, step)
        rho = _in_year(self.autocorrelation, "autocorrelation", year, step)
        standard = step.random.normal_values("recruitment", year)
        last = step.memory.get("standard deviance")
        gap = 1 if self.previous_year is None else year - self.previous_year
        if last is None and self.previous is not None and gap > 0:
            last = ratio(aligned(self.previous, "previous", iter=step.iters), sigma)
            rho = rho**gap
        if last is not None:
            standard = rho * last + np.sqrt(1 - rho**2) * standard
        step.memory["standard deviance"] = standard
        return np.exp(sigma * standard - self.bias_correction * sigma**2 / 2)


class ResampledDeviances(Deviances):
    """Factors drawn with replacement from past years' factors.

    >>> from mse import quantity
    >>> past = quantity([0.6, 1.5, 0.9], year=[2018, 2019, 2020])
    >>> deviances = ResampledDeviances(values=past, block=2)
    """

    values: NonNegative
    """Recruits over the curve's value, by year and perhaps by iteration."""
    block: YearCount = 1
    """Years are drawn in runs of this length, which keeps their autocorrelation. A run that
    passes the last year goes on with the first, so that all years are equally likely."""
    rescale: bool = False
    """Divide by the mean factor, so that mean recruitment lies on the curve."""

    @model_validator(mode="after")
    def _has_years(self) -> Self:
        years = _years_of(self.values, "values")
        if self.block > len(years):
            raise InputError(f"block is {self.block}, but values has only {len(years)} years")
        return self

    def multipliers(self, year: int, step: Step) -> Floats:
        years = _years_of(self.values, "values")
        pool = aligned(self.values, "values", year=years, iter=step.iters)
        position = year % self.block
        start = step.random.uniform_values("recruitment run", year - position) * len(years)
        rows = (start.astype(np.int64) + position) % len(years)
        drawn = np.take_along_axis(pool, rows[None], axis=0)[0]
        return ratio(drawn, ordered_mean(pool)) if self.rescale else drawn


class EnvironmentalDeviances(Deviances):
    """exp(effect × index), times the `noise` that the index does not explain.

    >>> from mse import quantity
    >>> warming = quantity([0.0, 0.5, 1.0], year=[2020, 2021, 2022])
    >>> deviances = EnvironmentalDeviances(index=warming, effect=-0.3, afterwards="last")
    """

    index: Parameter
    """By year of recruitment (plus `lag`), and perhaps by iteration."""
    effect: Parameter = 1.0
    """The change in log recruitment for one unit of the index."""
    lag: Annotated[int, Field(ge=-MOST_YEARS, le=MOST_YEARS)] = 0
    """Recruits of year y respond to the index of year y − lag."""
    noise: Deviances = GivenDeviances()
    afterwards: Literal["refuse", "last", "zero", "repeat"] = "refuse"
    """What the index is after its last year: an error, its last value, 0, or itself again."""

    @model_validator(mode="after")
    def _has_years(self) -> Self:
        _years_of(self.index, "index")
        require_consecutive(xr.DataArray(self.index), "index")
        return self

    def multipliers(self, year: int, step: Step) -> Floats:
        years, wanted = _years_of(self.index, "index"), year - self.lag
        effect = _in_year(self.effect, "effect", year, step)
        if wanted > years[-1]:
            if self.afterwards == "refuse":
                raise InputError(
                    f"the environmental index covers {span(years)}, but {wanted} is needed; "
                    "extend it, or set afterwards to 'last', 'zero' or 'repeat'"
                )
            if self.afterwards == "repeat":
                wanted = years[(wanted - years[0]) % len(years)]
            effect = effect * (self.afterwards != "zero")
        index = _in_year(self.index, "the environmental index", wanted, step)
        return np.exp(effect * index) * self.noise.multipliers(year, step)


class RegimeDeviances(Deviances):
    """Recruitment that shifts between levels, in known years or at random, times `noise`.

    >>> halved_from_2010 = RegimeDeviances(levels=(1, 0.5), shifts=(2010,))
    >>> alternating = RegimeDeviances(levels=(0.7, 1.3), mean_duration=15)
    """

    levels: Annotated[tuple[NonNegative, ...], Field(max_length=MOST_YEARS)]
    """The factor in each regime. The series starts in the first."""
    shifts: tuple[CalendarYear, ...] | None = None
    """The first year of each regime after the first."""
    mean_duration: Annotated[Value, between(1)] | None = None
    """Instead of `shifts`: each year the regime ends with a chance of 1 in this many, and any
    of the others follows with equal chance."""
    noise: Deviances = GivenDeviances()

    @model_validator(mode="after")
    def _says_when(self) -> Self:
        if len(self.levels) < 2:
            raise InputError("levels needs a factor for each of at least two regimes")
        if (self.shifts is None) == (self.mean_duration is None):
            raise InputError("give either shifts or mean_duration")
        if self.shifts is not None and (
            len(self.shifts) != len(self.levels) - 1 or (np.diff(self.shifts) <= 0).any()
        ):
            raise InputError(f"shifts needs {len(self.levels) - 1} rising years: {self.shifts}")
        inner: Any = self if self.mean_duration is not None else None
        while inner := getattr(inner, "noise", getattr(inner, "then", None)):
            if isinstance(inner, RegimeDeviances) and inner.mean_duration is not None:
                raise InputError("only one series of regimes can shift at random")
        return self

    def multipliers(self, year: int, step: Step) -> Floats:
        levels = [_in_year(level, "levels", year, step) for level in self.levels]
        regime = np.atleast_1d(self._regime(year, step))[None]
        level = np.take_along_axis(np.stack(np.broadcast_arrays(*levels)), regime, axis=0)[0]
        return level * self.noise.multipliers(year, step)

    def _regime(self, year: int, step: Step) -> Any:
        if self.mean_duration is None:
            return sum(year >= shift for shift in self.shifts or ())
        regime = step.memory.get("regime")
        if regime is None:
            regime = np.zeros(len(step.iters), dtype=np.int64)
        else:
            ending, choice = step.random.uniform_values("recruitment regime", year, 2)
            ends = ending * _in_year(self.mean_duration, "mean_duration", year, step) < 1
            jump = 1 + (choice * (len(self.levels) - 1)).astype(np.int64)
            regime = (regime + ends * jump) % len(self.levels)
        step.memory["regime"] = regime
        return regime


def _in_year(parameter: Value, name: str, year: int, step: Step) -> Floats:
    return values_in(parameter, name, year=[year], iter=step.iters)[0]


def _years_of(parameter: Value, name: str) -> Any:
    if not isinstance(parameter, xr.DataArray) or "year" not in parameter.dims:
        raise InputError(f"{name} must vary by year")
    return labels_of(parameter, "year")
