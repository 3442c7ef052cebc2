"""Lengths measured in the catch."""

from typing import Annotated, Self

import numpy as np
import xarray as xr
from pydantic import AfterValidator, Field, NonNegativeFloat, model_validator
from scipy.special import ndtr

from mse.components.base import refuse_unused
from mse.components.information import Truth
from mse.components.step import Step
from mse.errors import InputError
from mse.numerics.compiled import Floats
from mse.quantities.units import FRACTION
from mse.toolkit import NonNegative, labelled, ordered_sum, ratio
from observation.fish.detail import Detail, Names, Seasons
from observation.fish.growth import Growth, Lengths, lengths_in_catch, require_one_cv
from observation.noise.lognormal import (
    Correlation,
    log_sd,
    lognormal_error,
    with_mean_one,
)
from observation.noise.multinomial import SampleSize, sampled_shares
from observation.series.base import Sample, Series


def _rising(bins: tuple[float, ...]) -> tuple[float, ...]:
    if (np.diff(bins) <= 0).any():
        raise InputError("must rise")
    return bins


class _OfLengths(Series):
    growth: Growth
    """The true lengths at age: a `GrowthCurve`, a `LengthWeight` or a model's `VonBertalanffy`."""
    length_cv: NonNegative | None = None
    """Of length among fish of one age, for a `VonBertalanffy`, which has none; by default 0.1."""
    fleets: Names | None = None
    areas: Names | None = None
    seasons: Seasons | None = None
    """The part of the catch that is sampled; by default all of it."""
    sample_size: SampleSize | None = None
    """Fish measured each year, as a simple random sample; by default every fish."""

    @model_validator(mode="after")
    def _has_one_cv(self) -> Self:
        require_one_cv(self.growth, self.length_cv)
        return self

    def _catch(self, truth: Truth, step: Step) -> tuple[Detail, Floats, Lengths]:
        detail = Detail(truth, step, named_parts=bool(self.fleets or self.areas))
        numbers, tonnes = detail.catch(self.fleets, self.areas, self.seasons)
        return (
            detail,
            numbers,
            lengths_in_catch(self.growth, self.length_cv, detail, numbers, tonnes),
        )


class LengthComposition(_OfLengths):
    """The shares of the catch in numbers, by `length`. It is missing in a year without a catch.

    >>> from observation import GrowthCurve
    >>> growth = GrowthCurve(linf=285.37, k=0.11, t0=-1)
    >>> lengths = LengthComposition(growth=growth, bins=range(30, 200, 10), sample_size=500)
    """

    bins: Annotated[
        tuple[NonNegativeFloat, ...], Field(min_length=2, max_length=2000), AfterValidator(_rising)
    ]
    """Lower edges in cm. The first bin also takes shorter fish, and the last all longer ones."""

    def measure(self, truth: Truth, step: Step) -> xr.DataArray:
        detail, numbers, lengths = self._catch(truth, step)
        cuts, at_length = np.array(self.bins)[None, 1:, None], np.zeros(1)
        for group in np.ndindex(numbers.shape[1:4]):
            at_length = at_length + numbers[:, *group, None] * lengths.shares(cuts, *group)
        shares = ratio(at_length, ordered_sum(at_length, axis=1)[:, None], otherwise=np.nan)
        return labelled(
            shares, units=FRACTION, year=detail.years, length=self.bins, iter=step.iters
        )

    def _sampled(self, true: Floats, sample: Sample) -> Floats:
        if self.sample_size is None or sample.index_cv is None:
            return true
        return sampled_shares(true, self.sample_size, sample.axes["year"], sample.step)


class MeanLength(_OfLengths):
    """The mean length in the catch, in cm. It is missing in a year without a catch.

    With a `sample_size`, its lognormal error has the standard error of that many fish.

    >>> from observation import GrowthCurve
    >>> growth = GrowthCurve(linf=285.37, k=0.11, t0=-1)
    >>> mean_length = MeanLength(growth=growth, above=60, sample_size=200)
    """

    above: NonNegativeFloat = 0.0
    """Only fish longer than this count, as with the length at first capture of the rfb rule."""
    cv: NonNegative = 0.0
    """Of a further lognormal error."""
    autocorrelation: Correlation = 0.0
    """Of the log of that error, between consecutive years."""

    @model_validator(mode="after")
    def _has_an_error_to_correlate(self) -> Self:
        if "cv" not in self.model_fields_set:
            refuse_unused(self, "autocorrelation", "without cv")
        return self

    def measure(self, truth: Truth, step: Step) -> xr.DataArray:
        years = truth.stock["year"].values
        return labelled(self._moments(truth, step)[0], units="cm", year=years, iter=step.iters)

    def _moments(self, truth: Truth, step: Step) -> tuple[Floats, Floats]:
        """The mean and standard deviation of a mixture of truncated normals, by [year, iter]."""
        _, numbers, (mean, sd) = self._catch(truth, step)
        z = (self.above - mean) / sd
        longer, edge = ndtr(-z), sd * np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
        count, first, second = (
            ordered_sum(numbers * moment, axis=(1, 2, 3))
            for moment in (
                longer,
                mean * longer + edge,
                (mean * mean + sd * sd) * longer + (mean + self.above) * edge,
            )
        )
        overall = ratio(first, count, otherwise=np.nan)
        return overall, np.sqrt(np.maximum(ratio(second, count) - overall * overall, 0.0))

    def _sampled(self, true: Floats, sample: Sample) -> Floats:
        if sample.index_cv is None:
            return true
        step, axes = sample.step, sample.axes
        if self.sample_size is not None:
            size = sample.values_of(self.sample_size, "sample_size")
            cv = self._moments(sample.truth, step)[1] / np.sqrt(size) / true
            true = true * with_mean_one(
                step.random.normal_values("sample", axes["year"]), log_sd(cv)
            )
        return true * lognormal_error(step, axes, self.cv, self.autocorrelation)
