"""The lengths of the fish in the catch."""

from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import PlainValidator
from scipy.special import ndtr

from mse.components.base import Component
from mse.components.parameters import NonNegative, Parameter, Positive
from mse.equations.growth import von_bertalanffy
from mse.errors import InputError
from mse.numerics.compiled import Floats
from mse.numerics.sums import ratio
from observation.fish.detail import Detail

# In cm. A floor on the spread lets fish that all have one length go through the same equations.
_LEAST_SD = 1e-9


class Lengths(NamedTuple):
    """Normal distributions of length, by [year, season, morph, age, iter]."""

    mean: Floats
    sd: Floats

    def shares(self, cuts: Floats, season: int, morph: int, age: int) -> Floats:
        """One group's shares between rising `cuts`, which are by [year, cut, iter].

        The first class has all that is shorter, and the last all that is longer.
        """
        mean, sd = (part[:, season, min(morph, part.shape[2] - 1), age, None] for part in self)
        return np.diff(ndtr((cuts - mean) / sd), axis=1, prepend=0.0, append=1.0)


class GrowthCurve(Component):
    """Length = linf·(1 − exp(−k·(age − t0))), at the middle of the season of capture.

    Parameters may vary by sex, year and iteration.

    >>> bigeye_growth = GrowthCurve(linf=285.37, k=0.11, t0=-1, cv=0.08)
    """

    linf: Positive
    """In cm."""
    k: Positive
    """Per year."""
    t0: Parameter = 0.0
    cv: NonNegative = 0.1
    """Of length among fish of one age, which is normal."""


class LengthWeight(Component):
    """Length = (weight / a)^(1/b), from the true catch weights, so it follows any true growth.

    Parameters may vary by sex, year and iteration.

    >>> bigeye_lengths = LengthWeight(a=2.396e-5, b=2.9774)
    """

    a: Positive
    """For weight in kg from length in cm."""
    b: Positive = 3.0
    cv: NonNegative = 0.1
    """Of length among fish of one age, which is normal."""


def _as_growth(value: Any) -> GrowthCurve | LengthWeight:
    if isinstance(value, Mapping):
        return LengthWeight(**value) if {"a", "b"} & value.keys() else GrowthCurve(**value)
    if not isinstance(value, GrowthCurve | LengthWeight):
        raise InputError(f"should be a GrowthCurve or a LengthWeight, not {type(value).__name__}")
    return value


Growth = Annotated[GrowthCurve | LengthWeight, PlainValidator(_as_growth)]


def ages_at_capture(detail: Detail) -> Floats:
    """In years, by [1, season, 1, age, 1]."""
    return (detail.mid_seasons[:, None] + detail.ages)[None, :, None, :, None]


def length_at(age: Floats, curve: GrowthCurve, detail: Detail) -> Floats:
    return von_bertalanffy(age, *(detail.by_sex(getattr(curve, n), n) for n in ("linf", "k", "t0")))


def lengths_in_catch(growth: Growth, detail: Detail, numbers: Floats, tonnes: Floats) -> Lengths:
    if isinstance(growth, LengthWeight):
        a, b = detail.by_sex(growth.a, "a"), detail.by_sex(growth.b, "b")
        with np.errstate(divide="ignore"):
            mean = np.exp(np.log(ratio(tonnes, numbers, 1.0) / a) / b)
    else:
        mean = length_at(ages_at_capture(detail), growth, detail)
    return Lengths(mean, np.maximum(mean * detail.by_sex(growth.cv, "cv"), _LEAST_SD))
