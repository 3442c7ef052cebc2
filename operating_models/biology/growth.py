"""Length and weight at age."""

from typing import Annotated, Any, Literal

import numpy as np

from mse.components.growth import LengthAtAge
from mse.components.parameters import Parameter, Value, between
from mse.equations.growth import von_bertalanffy
from mse.numerics.compiled import Floats
from mse.toolkit import Positive


class VonBertalanffy(LengthAtAge):
    """Length = linf·(1 − exp(−k·(age − t0))) and weight = a·length^b.

    Parameters may vary by sex, year and iteration. For another curve, subclass this one and
    write `length` or `weight`: inside them, parameters are plain arrays for the year at hand.
    Length data, such as `MeanLength`, take the same curve.

    >>> growth = VonBertalanffy(linf=285.37, k=0.11, t0=-1, a=2.396e-5, b=2.9774)
    >>> round(float(growth.length(3)), 1)
    101.6
    """

    linf: Positive
    """In cm."""
    k: Positive
    """Per year."""
    t0: Parameter = 0.0
    a: Positive = 1e-5
    """For weight in kg from length in cm."""
    b: Annotated[Value, between(0, 10, above=True)] = 3.0
    k_sd: Annotated[Value, between(0, 100)] = 0.0
    """The standard deviation of K. Its draws are lognormal with mean `k`, so they stay positive."""
    k_varies_by: Literal["iter", "cohort"] = "iter"
    """One K for each iteration, or one for each year class of each iteration."""

    def length(self: Any, age: Floats) -> Floats:
        """In cm, at an age in years that need not be whole; 0 before t0."""
        return von_bertalanffy(age, self.linf, self.k, self.t0)

    def weight(self: Any, length: Floats) -> Floats:
        """In kg."""
        return self.a * length**self.b

    @property
    def _is_random(self) -> bool:
        return bool(np.any(self.k_sd))

    def _with_drawn_k(self: Any, standard_normal: Floats) -> "VonBertalanffy":
        variance = np.log1p(np.square(self.k_sd / self.k))
        factor = np.exp(np.sqrt(variance) * standard_normal - variance / 2)
        return self.model_copy(update={"k": self.k * factor})
