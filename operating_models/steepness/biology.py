"""What a female weighs and spawns, and how many of her eggs outlive the larval period."""

import math
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator
from scipy.special import expit

from mse.components.base import Component
from mse.errors import InputError
from mse.numerics.compiled import Floats

# McGurk (1986): lighter eggs and larvae follow his Equation 7, heavier fish his Equation 2.
_LARGEST_DRY_LARVA_G = 0.00504


class Growth(Component):
    """A von Bertalanffy curve, whose `a0` also sets the length of the larval period."""

    linf: PositiveFloat
    """The asymptotic length, in cm."""
    k: PositiveFloat
    """Per year."""
    a0: Annotated[float, Field(ge=-50)]
    """The age at zero length, in years. It must be negative."""

    @model_validator(mode="after")
    def _has_a_larval_period(self) -> Self:
        if self.a0 >= 0 or self.larval_days < 1:
            raise InputError(
                f"a0 is {self.a0:g}, but must be negative and at most -1/365: "
                "the larval period lasts -365 × a0 days"
            )
        return self

    @property
    def larval_days(self) -> int:
        # Rounded first, because 365 × 1.4 falls just short of 511 in floating point.
        return math.floor(round(-365 * self.a0, 9))

    def length(self, age: Any) -> Floats:
        return -self.linf * np.expm1(-self.k * (age - self.a0))


class AverageMortality(Component):
    """Natural mortality averaged over ages 0 to max_age: adult + extra / (1 + max_age)."""

    adult: PositiveFloat
    """Per year."""
    extra: NonNegativeFloat = 0.0
    """What the young ages suffer on top of `adult`, summed over those ages."""

    def mean(self, max_age: int) -> float:
        return self.adult + self.extra / (1 + max_age)


class BatchFecundity(Component):
    """Eggs in one spawning: intercept + slope × size^exponent."""

    slope: PositiveFloat
    intercept: float = 0.0
    exponent: PositiveFloat = 1.0
    size: Literal["length", "weight"] = "length"
    """Length in cm, or weight in kg."""


class ReproductiveBiology(Component):
    """Eggs, larvae and spawning. A subclass may replace any of the four relationships.

    >>> biology = ReproductiveBiology(
    ...     egg_mass_mg=1.0, weight_a=0.001, weight_b=2.4, maturity_age=5, spawnings=12.73,
    ...     fecundity={"slope": 3.24e5, "intercept": -5.21e7},
    ... )
    >>> biology.batch_fecundity(np.array([150.0, 200.0])).tolist()
    [0.0, 12700000.0]
    """

    egg_mass_mg: Annotated[PositiveFloat, Field(ge=1e-9)]
    """The wet mass of one egg, in milligrams. Steepness depends on it strongly."""
    weight_a: PositiveFloat
    """Weight in kg is weight_a × (length in cm)^weight_b."""
    weight_b: PositiveFloat
    fecundity: BatchFecundity
    """Eggs in one spawning: a table of `slope` and, optionally, `intercept`, `exponent`, `size`."""
    spawnings: PositiveFloat
    """How often a mature female spawns in a year."""
    maturity_age: NonNegativeFloat
    """The age at which half of the fish are mature."""
    maturity_scale: PositiveFloat = 1.0
    """The years over which the odds of being mature rise by a factor of e."""
    female_share: Annotated[float, Field(gt=0, le=1)] = 0.5
    """At birth."""
    wet_to_dry: Annotated[float, Field(ge=1)] = 4.76
    """The wet mass of an egg or larva over its dry mass."""

    @model_validator(mode="before")
    @classmethod
    def _has_an_egg_mass(cls, given: Any) -> Any:
        if not (isinstance(given, dict) and cls.model_fields["egg_mass_mg"].is_required()):
            return given
        # If there is an unknown name, that is the likelier cause, and gets its own message.
        if "egg_mass_mg" not in given and given.keys() <= cls.model_fields.keys():
            raise InputError(
                "egg_mass_mg is missing; give the wet mass of one egg in milligrams. "
                "It has no default, because steepness depends on it strongly"
            )
        return given

    def weight(self, length: Floats) -> Floats:
        """In kg, from length in cm."""
        return self.weight_a * length**self.weight_b

    def maturity(self, age: Floats) -> Floats:
        """The probability of being mature."""
        return expit((age - self.maturity_age) / self.maturity_scale)

    def batch_fecundity(self, length: Floats) -> Floats:
        """Eggs in one spawning, from length in cm. It is never negative."""
        batch = self.fecundity
        size = length if batch.size == "length" else self.weight(length)
        return np.maximum(batch.intercept + batch.slope * size**batch.exponent, 0.0)

    def daily_mortality(self, dry_mass: Floats) -> Floats:
        """McGurk's mortality per day of an egg or larva, from its dry mass in g."""
        small = dry_mass < _LARGEST_DRY_LARVA_G
        return np.where(small, 2.2e-4 * dry_mass**-0.85, 5.26e-3 * dry_mass**-0.25)
