"""The lengths of the fish in the catch."""

from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import PlainValidator
from scipy.special import ndtr

from mse.components.base import Component, map_arrays
from mse.components.growth import LengthAtAge
from mse.components.parameters import Parameter, Value
from mse.equations.growth import von_bertalanffy
from mse.errors import InputError
from mse.numerics.compiled import Floats
from mse.toolkit import NonNegative, Positive, ratio
from observation.fish.detail import Detail

# In cm. A floor on the spread lets fish that all have one length go through the same equations.
_LEAST_SD = 1e-9
_USUAL_CV = 0.1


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


class GrowthCurve(LengthAtAge):
    """Length = linf·(1 − exp(−k·(age − t0))), at the middle of the season of capture.

    Parameters may vary by sex, year and iteration.

    >>> bigeye_growth = GrowthCurve(linf=285.37, k=0.11, t0=-1, cv=0.08)
    """

    linf: Positive
    """In cm."""
    k: Positive
    """Per year."""
    t0: Parameter = 0.0
    cv: NonNegative = _USUAL_CV
    """Of length among fish of one age, which is normal."""

    def length(self: Any, age: Floats) -> Floats:
        """In cm, at an age in years that need not be whole; 0 before t0."""
        return von_bertalanffy(age, self.linf, self.k, self.t0)


class LengthWeight(Component):
    """Length = (weight / a)^(1/b), from the true catch weights, so it follows any true growth.

    Parameters may vary by sex, year and iteration.

    >>> bigeye_lengths = LengthWeight(a=2.396e-5, b=2.9774)
    """

    a: Positive
    """For weight in kg from length in cm."""
    b: Positive = 3.0
    cv: NonNegative = _USUAL_CV
    """Of length among fish of one age, which is normal."""


def _as_curve(value: Any) -> LengthAtAge:
    if isinstance(value, Mapping):
        return GrowthCurve(**value)
    if not isinstance(value, LengthAtAge):
        raise InputError(
            "should be a GrowthCurve, a VonBertalanffy or, for true lengths, a LengthWeight, "
            f"not {type(value).__name__}"
        )
    if np.any(getattr(value, "k_sd", 0)):
        raise InputError(
            "k_sd must be 0, as only the operating model knows the K that it drew; "
            "LengthWeight(a=..., b=...) gives true lengths that follow those draws"
        )
    return value


def _as_growth(value: Any) -> LengthAtAge | LengthWeight:
    if isinstance(value, Mapping) and {"a", "b"} & value.keys():
        return LengthWeight(**value)
    return value if isinstance(value, LengthWeight) else _as_curve(value)


Curve = Annotated[LengthAtAge, PlainValidator(_as_curve)]
Growth = Annotated[LengthAtAge | LengthWeight, PlainValidator(_as_growth)]


def require_one_cv(growth: Growth, length_cv: Value | None) -> None:
    if length_cv is not None and isinstance(growth, GrowthCurve | LengthWeight):
        raise InputError(f"length_cv has no effect beside a {type(growth).__name__}; set its cv")


def ages_at_capture(detail: Detail) -> Floats:
    """In years, by [1, season, 1, age, 1]."""
    return (detail.mid_seasons[:, None] + detail.ages)[None, :, None, :, None]


def length_at(age: Floats, curve: LengthAtAge, detail: Detail) -> Floats:
    """By [year, season, morph, age, iter], through the curve's own `length`."""
    with np.errstate(all="ignore"):
        length = map_arrays(curve, "", detail.by_sex).length(age)
    if not np.all(np.isfinite(length) & (length >= 0)):
        raise InputError(f"{type(curve).__name__}.length must be 0 or more at every age")
    return length * np.ones_like(age)


def lengths_in_catch(
    growth: Growth, length_cv: Value | None, detail: Detail, numbers: Floats, tonnes: Floats
) -> Lengths:
    if isinstance(growth, LengthWeight):
        a, b = detail.by_sex(growth.a, "a"), detail.by_sex(growth.b, "b")
        with np.errstate(divide="ignore"):
            mean = np.exp(np.log(ratio(tonnes, numbers, otherwise=1.0) / a) / b)
    else:
        mean = length_at(ages_at_capture(detail), growth, detail)
    if isinstance(growth, GrowthCurve | LengthWeight):
        cv = detail.by_sex(growth.cv, "cv")
    else:
        cv = detail.by_sex(_USUAL_CV if length_cv is None else length_cv, "length_cv")
    return Lengths(mean, np.maximum(mean * cv, _LEAST_SD))
