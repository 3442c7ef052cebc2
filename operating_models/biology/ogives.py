"""Curves of maturity, selectivity and retention, by age or by length."""

from abc import abstractmethod
from functools import partial
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import PlainValidator

from mse.components.base import Component
from mse.components.parameters import Parameter, Positive, Value, between
from mse.numerics.compiled import Floats


class Ogive(Component):
    """A share between 0 and 1 that depends on age or length.

    Parameters may vary by season, sex, year and iteration. Inside `at` they are plain arrays.

    >>> class KnifeEdge(Ogive):
    ...     edge: float
    ...
    ...     def at(self, x):
    ...         return 1.0 * (x >= self.edge)
    """

    by: Literal["age", "length"] = "age"
    """Age is the whole number that labels the age group. Length, in cm, is the group's mean."""

    @abstractmethod
    def at(self, x: Floats) -> Floats:
        """The share at these ages or lengths."""


class Logistic(Ogive):
    """Rises through 50% at `midpoint`, and through 95% `width` later.

    >>> round(float(Logistic(midpoint=3, width=2).at(5)), 2)
    0.95
    """

    midpoint: Parameter
    width: Positive

    @np.errstate(over="ignore")
    def at(self: Any, x: Floats) -> Floats:
        return np.exp(-np.logaddexp(0.0, np.log(19) * (self.midpoint - x) / self.width))


class DoubleNormal(Ogive):
    """A dome that is 1 at `peak`, and one half at `left` before it and `right` after it.

    >>> float(DoubleNormal(peak=60, left=10, right=30, by="length").at(90))
    0.5
    """

    peak: Parameter
    left: Positive
    right: Positive

    @np.errstate(over="ignore")
    def at(self: Any, x: Floats) -> Floats:
        return np.exp2(-np.square((x - self.peak) / np.where(x < self.peak, self.left, self.right)))


def _ogive_or_value(value: Any, **limits: Any) -> Any:
    check: Any = between(**limits).func
    return value if isinstance(value, Ogive) else check(value)


def _ogive_or_between(low: float, high: float = np.inf) -> PlainValidator:
    return PlainValidator(partial(_ogive_or_value, low=low, high=high, above=False))


NonNegativeOrOgive = Annotated[Value | Ogive, _ogive_or_between(0)]
FractionOrOgive = Annotated[Value | Ogive, _ogive_or_between(0, 1)]
