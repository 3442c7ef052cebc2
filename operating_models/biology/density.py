"""Biology that responds to the stock: the base class, what it sees, and the built-in forms."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal, Self, get_args

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from mse.components.base import Component
from mse.components.parameters import Fraction, NonNegative, Positive, Range, Value, between
from mse.errors import InputError, unknown_name
from mse.limits import Lag
from mse.numerics.compiled import Floats
from mse.numerics.sums import ordered_sum
from mse.quantities.labels import span

Measure = Literal["numbers", "biomass", "ssb"]
_MEASURES = get_args(Measure)
_MOST_COMPONENTS = 1000
# Nothing survives this, and it keeps a negative power of very few prey finite.
_HIGHEST_PREDATION = 100.0


@dataclass(frozen=True, eq=False)
class StockState:
    """A stock on 1 January, over all areas and sexes, as `DensityDependence.respond` sees it.

    Arrays are plain and read-only, by [age, iter]; totals are by [1, iter]. `m`, `stock_wt` and
    `mat` are this year's, as the model and any earlier components give them.
    """

    year: int
    ages: Any
    """By [age, 1]."""
    m: Floats
    """Natural mortality, as an annual rate."""
    stock_wt: Floats
    """In kg, in the spawning season."""
    mat: Floats
    """Spawning output per unit of weight: the share mature, of the females if there are sexes."""
    _abundance: Floats
    """By [measure, age, iter]."""

    @property
    def stock_n(self) -> Floats:
        """In thousands, with the year's recruits."""
        return self._abundance[0]

    @property
    def biomass(self) -> Floats:
        """In tonnes."""
        return self.total("biomass")

    @property
    def ssb(self) -> Floats:
        """In tonnes, before any of the year's mortality."""
        return self.total("ssb")

    def total(self, of: Measure, ages: tuple[int, int] | None = None) -> Floats:
        """The "numbers", "biomass" or "ssb" from the first of `ages` to the last, or of all."""
        if of not in _MEASURES:
            raise unknown_name("total", of, _MEASURES)
        return ordered_sum(self._abundance[_MEASURES.index(of), _rows(self, ages)])[None]


def _rows(stock: StockState, ages: tuple[int, int] | None) -> slice:
    youngest, oldest = stock.ages[0, 0], stock.ages[-1, 0]
    first, last = ages or (youngest, oldest)
    if not youngest <= first <= last <= oldest:
        raise InputError(f"ages {first}-{last} are not among the stock's, {span(stock.ages)}")
    return slice(first - youngest, last - youngest + 1)


class DensityDependence(Component):
    """Sets a year's natural mortality, weight or maturity from the state of the stock.

    Parameters may vary by age, year and iteration; inside `respond` they are plain arrays by
    [age, iter] for the year at hand.

    >>> class EarlierMaturity(DensityDependence):
    ...     half_at: float = 50_000
    ...
    ...     def respond(self, stock):
    ...         scarcity = self.half_at / (self.half_at + stock.biomass)
    ...         return {"mat": stock.mat + scarcity * stock.mat * (1 - stock.mat)}
    """

    _model_parameter: ClassVar[str] = "density_dependence"

    lag: Lag = 0
    """The numbers, biomass and SSB that it sees are those of this many years before."""

    @abstractmethod
    def respond(self, stock: StockState) -> Mapping[str, Any]:
        """New values for any of "m", "stock_wt" and "mat", by [age, iter].

        It is called many times a year, for the stock, its unfished twin and equilibria, so it
        must depend on `stock` and the parameters alone.
        """


DensityDependences = Annotated[
    tuple[DensityDependence, ...],
    Field(max_length=_MOST_COMPONENTS),
    BeforeValidator(lambda given: (given,) if isinstance(given, DensityDependence) else given),
]


class _OfDensity(DensityDependence):
    reference: Positive
    """The density at which the biology is the model's own, in tonnes or thousands."""
    of: Measure = "biomass"
    """What density is the total of."""
    ages: Range | None = None
    """The first and last age that count towards density; by default all."""

    def _factor(self: Any, stock: StockState) -> Floats:
        return 1 + self.strength * (stock.total(self.of, self.ages) / self.reference - 1)


class DensityDependentGrowth(_OfDensity):
    """Weight / (1 + strength · (density / reference − 1)), in the stock and in the catch.

    Spawning output changes in proportion to weight.

    >>> growth = DensityDependentGrowth(strength=0.2, reference=500_000)
    """

    strength: Annotated[Value, between(0, 0.99)]
    """With 0.2, fish near the reference are 0.2% lighter for each 1% more density. By age, it
    says which fish respond."""

    def respond(self: Any, stock: StockState) -> Mapping[str, Any]:
        return {"stock_wt": stock.stock_wt / self._factor(stock)}


class DensityDependentM(_OfDensity):
    """M × (1 + strength · (density / reference − 1)).

    >>> crowding = DensityDependentM(strength=0.3, reference=80_000, of="numbers", ages=(1, 2))
    """

    strength: Fraction
    """The share of M at the reference that is proportional to density. By age, it says which
    fish respond."""

    def respond(self: Any, stock: StockState) -> Mapping[str, Any]:
        return {"m": stock.m * self._factor(stock)}


class Cannibalism(DensityDependence):
    """Adds coefficient × prey^prey_power × predators^predator_power to the M of each prey age.

    `prey` is the number at that age. Give one for each kind of predator; the model's `m` is then
    the mortality from all other causes.

    >>> eaten = Cannibalism(prey_ages=(1, 1), predator_ages=(3, 6), coefficient=2e-6)
    """

    prey_ages: Range
    """The first and last age that is eaten."""
    predator_ages: Range | None = None
    """The first and last age that eats them."""
    predators: NonNegative | None = None
    """Instead of `predator_ages`: the given abundance of another species."""
    coefficient: NonNegative
    """exp(c) of a regression of log mortality on log prey and log predators, in thousands."""
    prey_power: Annotated[Value, between(-1, 10)] = 0.0
    """Below 0 the predators become sated, so that each prey is safer among many."""
    predator_power: Annotated[Value, between(-10, 10)] = 1.0
    """With 1, mortality is proportional to the predators."""
    of: Measure = "numbers"
    """What the abundance of `predator_ages` is the total of."""

    @model_validator(mode="after")
    def _has_one_predator(self) -> Self:
        if (self.predator_ages is None) == (self.predators is None):
            raise InputError("give either predator_ages or predators")
        if self.predators is not None and self.of != "numbers":
            raise InputError("of has no effect without predator_ages")
        return self

    def respond(self: Any, stock: StockState) -> Mapping[str, Any]:
        predators = self.predators
        if predators is None:
            predators = stock.total(self.of, self.predator_ages)
        eaten = _power(stock.stock_n, self.prey_power) * _power(predators, self.predator_power)
        is_prey = np.zeros(stock.ages.shape, dtype=bool)
        is_prey[_rows(stock, self.prey_ages)] = True
        added = np.minimum(self.coefficient * eaten, _HIGHEST_PREDATION)
        return {"m": stock.m + np.where(is_prey, added, 0.0)}


def _power(base: Floats, exponent: Floats) -> Floats:
    """Without fish there is no predation. NumPy's `power` has other bits for a shared exponent."""
    logarithm = np.minimum(exponent * np.log(base), 300.0)
    return np.where(base > 0, np.exp(logarithm), np.equal(exponent, 0))
