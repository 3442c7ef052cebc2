"""Errors in how the catch is divided among ages."""

from typing import Annotated, Any, Literal, Self

import numpy as np
import xarray as xr
from pydantic import Field, NonNegativeFloat, model_validator
from scipy.special import ndtr

from mse.components.information import Truth
from mse.components.parameters import Parameter
from mse.components.step import Step
from mse.errors import InputError
from mse.numerics.compiled import Floats
from mse.quantities.labels import span
from mse.toolkit import NonNegative, labels_of, ordered_sum, ratio, values_in
from observation.errors.base import StockError, at_age, axes_of, catch_of, with_catch, with_slots
from observation.fish.detail import Detail, tonnes_of
from observation.fish.growth import (
    Curve,
    Growth,
    LengthWeight,
    ages_at_capture,
    length_at,
    lengths_in_catch,
    require_one_cv,
)
from observation.noise.multinomial import SampleSize, sampled_shares

# Published matrices are rounded to about three decimals.
_ROW_TOLERANCE = 0.005
# In years. It lets a reader who never errs go through the same equation.
_LEAST_SD = 1e-9


class MultinomialAges(StockError):
    """The catch at age is a simple random sample of the catch, raised to its total.

    >>> otoliths = MultinomialAges(sample_size=300)
    """

    sample_size: SampleSize
    """Fish aged each year. It may vary by year and iteration."""
    raised_to: Literal["weight", "numbers"] = "weight"
    """The total that is known, and so stays as it is."""

    def apply(self, stock: xr.Dataset, truth: Truth, step: Step) -> xr.Dataset:
        numbers, tonnes = catch_of(stock)
        shares = sampled_shares(numbers, self.sample_size, labels_of(stock, "year"), step)
        total = ordered_sum(numbers, axis=1)
        if self.raised_to == "weight":
            mean_weight = ordered_sum(tonnes_of(shares, at_age(stock, "catch_wt")), axis=1)
            total = ratio(ordered_sum(tonnes, axis=1), mean_weight, otherwise=total)
        return with_slots(stock, step, catch_n=shares * total[:, None])


class AgeingError(StockError):
    """Fish are counted at the age that is read, and take their weight with them.

    Give a `matrix`, or the spread and bias of readings that are normal and then rounded.

    >>> from_a_study = AgeingError(matrix=[[0.9, 0.1, 0], [0.1, 0.8, 0.1], [0, 0.2, 0.8]])
    >>> worse_with_age = AgeingError(cv=0.1)
    """

    matrix: tuple[tuple[NonNegativeFloat, ...], ...] | None = None
    """A row for each true age, with the chance of each reading."""
    sd: NonNegative = 0.0
    """In years. Like `cv` and `bias`, it may vary by true age, year and iteration."""
    cv: NonNegative = 0.0
    """Adds cv × the true age to `sd`."""
    bias: Parameter = 0.0
    """The mean reading less the true age, in years."""

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        if (self.matrix is None) != bool({"sd", "cv", "bias"} & self.model_fields_set):
            raise InputError("give either matrix, or any of sd, cv and bias")
        for number, row in enumerate(self.matrix or (), start=1):
            if len(row) != len(self.matrix or ()):
                raise InputError(f"matrix must be square, but row {number} has {len(row)} values")
            if abs(sum(row) - 1) > _ROW_TOLERANCE:
                raise InputError(f"matrix: row {number} sums to {sum(row):g}, but must sum to 1")
        return self

    def apply(self, stock: xr.Dataset, truth: Truth, step: Step) -> xr.Dataset:
        numbers, tonnes = catch_of(stock)
        read_numbers: Any = 0.0
        read_tonnes: Any = 0.0
        for age, chances in enumerate(self._chances(stock, step)):
            read_numbers = read_numbers + numbers[:, age, None] * chances
            read_tonnes = read_tonnes + tonnes[:, age, None] * chances
        return with_catch(stock, step, read_numbers, read_tonnes)

    def _chances(self, stock: xr.Dataset, step: Step) -> Floats:
        """By [true age, year, age read, iter]."""
        axes = axes_of(stock)
        ages = axes["age"][:, None]
        if self.matrix is not None:
            if len(self.matrix) != len(ages):
                raise InputError(
                    f"matrix has {len(self.matrix)} rows, but the stock has the "
                    f"{len(ages)} ages {span(ages)}"
                )
            matrix = np.array(self.matrix)
            return (matrix / matrix.sum(axis=1, keepdims=True))[:, None, :, None]
        sd, cv, bias = (
            values_in(getattr(self, name), name, **axes, iter=step.iters)
            for name in ("sd", "cv", "bias")
        )
        mean, sd = (
            part.swapaxes(0, 1)[:, :, None]
            for part in (ages + bias, np.maximum(sd + cv * ages, _LEAST_SD))
        )
        return np.diff(ndtr((ages[1:] - 0.5 - mean) / sd), axis=2, prepend=0.0, append=1.0)


class LengthSlicing(StockError):
    """Ages come from lengths: a fish gets the age that is nearest by a growth curve.

    Each season is sliced by itself, and fish take their weight with them.

    >>> from observation import GrowthCurve
    >>> true, other = GrowthCurve(linf=285.37, k=0.11, t0=-1), GrowthCurve(linf=220, k=0.18)
    >>> slicing = LengthSlicing(growth=true, curves=[true, other], sample_size=2000)
    """

    growth: Growth
    """The true lengths at age: a `GrowthCurve`, a `LengthWeight` or a model's `VonBertalanffy`."""
    length_cv: NonNegative | None = None
    """Of length among fish of one age, for a `VonBertalanffy`, which has none; by default 0.1."""
    curves: Annotated[tuple[Curve, ...], Field(min_length=1, max_length=1000)] | None = None
    """The curves that may be used to slice; by default `growth`. Each iteration draws one and
    keeps it, and the results record its number as `slicing_curve`."""
    weights: tuple[NonNegativeFloat, ...] | None = None
    """Their relative chances; by default equal."""
    sample_size: SampleSize | None = None
    """Fish measured each year, raised to the weight of the catch; by default every fish."""

    @model_validator(mode="after")
    def _has_curves(self) -> Self:
        require_one_cv(self.growth, self.length_cv)
        curves = self.curves or (self.growth,)
        for curve in curves:
            if isinstance(curve, LengthWeight):
                raise InputError("curves is required, as growth is not a curve to slice with")
            of_length = (v for name, v in curve.parameters.items() if name not in ("a", "b", "cv"))
            if any("sex" in getattr(value, "dims", ()) for value in of_length):
                raise InputError("curves must not vary by sex, which a length does not show")
        if self.weights is not None and (len(self.weights) != len(curves) or not any(self.weights)):
            raise InputError(f"weights needs {len(curves)} values, one for each curve, not all 0")
        return self

    def apply(self, stock: xr.Dataset, truth: Truth, step: Step) -> xr.Dataset:
        detail = Detail(truth, step)
        true_numbers, true_tonnes = detail.catch()
        lengths = lengths_in_catch(self.growth, self.length_cv, detail, true_numbers, true_tonnes)
        numbers, tonnes = (
            _spread_like(total, parts)
            for total, parts in zip(catch_of(stock), (true_numbers, true_tonnes), strict=True)
        )
        cuts = self._cuts(detail, step)
        sliced_numbers: Any = 0.0
        sliced_tonnes: Any = 0.0
        for group in np.ndindex(numbers.shape[1:4]):
            shares = lengths.shares(cuts[:, group[0], 0], *group)
            sliced_numbers = sliced_numbers + numbers[:, *group, None] * shares
            sliced_tonnes = sliced_tonnes + tonnes[:, *group, None] * shares
        stock = with_catch(stock, step, sliced_numbers, sliced_tonnes)
        if self.sample_size is None:
            return stock
        # Sampling lengths and slicing them is the same as sampling the sliced catch.
        return MultinomialAges(sample_size=self.sample_size).apply(stock, truth, step)

    def _cuts(self, detail: Detail, step: Step) -> Floats:
        """The lengths between one age and the next, by [year, season, 1, cut, iter]."""
        curves: Any = self.curves or (self.growth,)
        halfway = ages_at_capture(detail)[:, :, :, 1:] - 0.5
        cuts = length_at(halfway, curves[0], detail)
        if len(curves) > 1:
            limits = np.cumsum(self.weights or np.ones(len(curves)))
            drawn = np.searchsorted(limits, step.random.uniform_values("curve", None) * limits[-1])
            step.record("slicing_curve", drawn + 1)
            for position, curve in enumerate(curves[1:], start=1):
                cuts = np.where(drawn == position, length_at(halfway, curve, detail), cuts)
        return cuts


def _spread_like(total: Floats, parts: Floats) -> Floats:
    """`total`, by [year, age, iter], over seasons and morphs in proportion to `parts`."""
    evenly = 1 / (parts.shape[1] * parts.shape[2])
    return total[:, None, None] * ratio(
        parts, ordered_sum(parts, axis=(1, 2))[:, None, None], otherwise=evenly
    )
