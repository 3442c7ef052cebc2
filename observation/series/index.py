"""From abundance to an index of it: catchability, creep, hyperstability and error."""

from collections.abc import Iterable
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mse.components.base import refuse_unused
from mse.components.information import Truth
from mse.components.parameters import Value, between
from mse.components.step import Step
from mse.errors import InputError
from mse.formats.notes import warn
from mse.limits import CalendarYear
from mse.numerics.compiled import Floats
from mse.toolkit import NonNegative, Positive, ordered_sum, ratio
from observation.noise.lognormal import (
    Correlation,
    is_zero,
    log_sd,
    standard_normal,
    with_mean_one,
)
from observation.series.base import Sample, Series

Fitted = Literal["fitted"]
# A fitted autocorrelation nearer to ±1 than this would freeze the errors for good.
_MOST_AUTOCORRELATION = 0.95
_LARGEST_STEP = 1.5


class Index(Series):
    """q × creep × abundance^hyperstability × lognormal error. A subclass says which abundance.

    >>> class Eggs(Index):
    ...     def measure(self, truth, step):
    ...         return truth.stock["ssb"]
    """

    q: NonNegative | None = None
    """Catchability, by age, year and iteration. By default 1, or fitted to `observed`."""
    cv: NonNegative | Fitted | None = None
    """By age, year and iteration; by default the observation model's `index_cv`."""
    autocorrelation: Correlation | Fitted = 0.0
    """Between the log errors of consecutive years."""
    age_correlation: Annotated[float, Field(ge=0, le=1)] = 0.0
    """Between the log errors of any two ages in one year."""
    hyperstability: Positive = 1.0
    """The power of abundance. Below 1 the index falls more slowly than the stock."""
    creep: Annotated[Value, between(-1, above=True)] = 0.0
    """The rise in catchability from the year before: 0.02 is 2% a year, compounded."""
    creep_from: CalendarYear | None = None
    """The last year without creep; by default the first year of the index."""

    @model_validator(mode="after")
    def _has_something_to_fit(self) -> Self:
        for name in ("cv", "autocorrelation"):
            if isinstance(getattr(self, name), str) and not self._has_real_values:
                raise InputError(f'{name} is "fitted", but there are no observed values to fit')
        return self

    @model_validator(mode="after")
    def _has_creep_to_start(self) -> Self:
        if "creep" not in self.model_fields_set:
            refuse_unused(self, "creep_from", "without creep")
        return self

    @property
    def _has_real_values(self) -> bool:
        return self.observed is not None

    @property
    def _to_fit(self) -> list[str]:
        scale = ["q"] if self._has_real_values and self.q is None else []
        return scale + [n for n in ("cv", "autocorrelation") if isinstance(getattr(self, n), str)]

    def _dry_run(self, history: Truth, step: Step) -> None:
        super()._dry_run(history, step)
        if self._to_fit:
            raise self._too_few_values()

    def _too_few_values(self) -> InputError:
        return InputError(
            f"too few observed values above 0 lie within the history to fit "
            f"{' and '.join(self._to_fit)}; at each age, q takes 1 and the others take 3"
        )

    def _catchability(self) -> Value | None:
        return self.q

    def _own_cv(self, truth: Truth) -> Value | Fitted | None:
        """None leaves it to the observation model."""
        return self.cv

    def _sampled(self, true: Floats, sample: Sample) -> Floats:
        expected, memory = self._expected(true, sample), sample.step.memory
        residuals = None
        if sample.real is not None:
            with np.errstate(divide="ignore", invalid="ignore"):
                residuals = np.log(sample.real / expected)
            dropped = self._dropped(sample.axes["year"]).reshape(-1, *[1] * len(sample.axes))
            residuals = np.where(np.isfinite(residuals) & ~dropped, residuals, np.nan)
        if "fitted" not in memory:
            if len(sample.axes) == 1:
                refuse_unused(self, "age_correlation", "on an index that is not by age")
            memory["fitted"] = self._fitted(residuals, sample)
            if residuals is not None and self.q is not None and sample.index_cv is not None:
                _warn_of_a_step(sample.name, residuals)
        fitted = memory["fitted"]
        if "q" in fitted:
            expected = expected * np.exp(fitted["q"])
        if sample.index_cv is None:
            return expected

        if (cv := self._own_cv(sample.truth)) is None:
            cv = sample.index_cv
        if not isinstance(cv, str) and is_zero(cv):
            return expected
        sd = fitted["cv"] if isinstance(cv, str) else log_sd(sample.values_of(cv, "cv"))
        rho = self.autocorrelation
        known = (
            None
            if residuals is None
            else ratio(residuals - fitted.get("q", 0.0), sd, otherwise=np.nan)
        )
        noise = standard_normal(
            sample.step,
            sample.axes,
            fitted["autocorrelation"]
            if isinstance(rho, str)
            else sample.values_of(rho, "autocorrelation"),
            self.age_correlation,
            known,
        )
        # Real residuals are centred on the log scale; errors of mean 1 would put a step after them.
        return expected * (
            np.exp(sd * noise) if self._has_real_values else with_mean_one(noise, sd)
        )

    def _expected(self, true: Floats, sample: Sample) -> Floats:
        if not is_zero(self.hyperstability - 1):
            power = sample.values_of(self.hyperstability, "hyperstability")
            with np.errstate(divide="ignore"):
                true = np.exp(power * np.log(true))
        if not is_zero(self.creep):
            true = true * self._creep_factor(sample)
        q = self._catchability()
        return true if q is None else true * sample.values_of(q, "q")

    def _creep_factor(self, sample: Sample) -> Floats:
        """Catchability in each year relative to `creep_from`."""
        years, memory = sample.axes["year"], sample.step.memory
        start = memory["first year"] if self.creep_from is None else self.creep_from
        latest, factor = memory.get("creep", (start, np.ones((1,) * len(sample.axes))))
        factors = []
        for year in years.tolist():
            while latest < year:
                latest += 1
                then = sample._replace(axes={**sample.axes, "year": np.array([latest])})
                factor = factor * (1 + then.values_of(self.creep, "creep")[0])
            factors.append(factor)
        memory["creep"] = latest, factor
        return np.stack(np.broadcast_arrays(*factors))

    def _fitted(self, residuals: Floats | None, sample: Sample) -> dict[str, Floats]:
        """Log q, the log SD and ρ, as far as they are left to the history's log residuals."""
        if not (wanted := self._to_fit):
            return {}
        assert residuals is not None and sample.real is not None
        years, least = sample.axes["year"], 1 if wanted == ["q"] else 3
        historical = (years <= sample.step.last_historical_year) & ~self._dropped(years)[:, 0]
        if ((sample.real[historical] > 0).sum(axis=0) < least).any():
            raise self._too_few_values()
        present = ~np.isnan(residuals)
        residuals, count = np.where(present, residuals, 0.0), ordered_sum(present)
        mean = ratio(ordered_sum(residuals), count, otherwise=np.nan)
        centred = present * (residuals - mean)
        squares = ordered_sum(np.square(centred))
        pairs = ratio(
            ordered_sum(centred[1:] * centred[:-1]), ordered_sum(present[1:] & present[:-1])
        )
        rho = ratio(pairs * count, squares)
        estimates = {
            "q": mean,
            "cv": np.sqrt(ratio(squares, np.maximum(count - 1, 0))),
            "autocorrelation": np.clip(rho, -_MOST_AUTOCORRELATION, _MOST_AUTOCORRELATION),
        }
        return {name: estimates[name][None] for name in wanted}


def warn_if_index_cv_is_unused(series: Iterable[Series], truth: Truth) -> None:
    if not any(isinstance(item, Index) and item._own_cv(truth) is None for item in series):
        warn(
            "index_cv has no effect, as no index is without a CV of its own or from the "
            "operating model. Set the cv of each index instead."
        )


def _warn_of_a_step(name: str, residuals: Floats) -> None:
    """A q that is given may put the simulated values on another scale than the real ones."""
    present = residuals[~np.isnan(residuals)]
    if present.size and abs(np.median(present)) > np.log(_LARGEST_STEP):
        warn(
            f"The real values of the index {name!r} are on another scale than its q gives, so it "
            "jumps where they end. Correct q, or have it fitted with q = None."
        )
