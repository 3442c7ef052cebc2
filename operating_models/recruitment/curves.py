"""Stock-recruit curves."""

from abc import abstractmethod
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import PositiveFloat, model_validator

from mse.components.base import Component
from mse.components.parameters import NonNegative, Positive, Value, between, values_in
from mse.equations import stock_recruit
from mse.errors import InputError
from mse.formats.concerns import Concern
from mse.limits import Lag
from mse.numerics.compiled import Floats
from mse.quantities.units import BIOMASS, NUMBERS, in_standard_units

Steepness = Annotated[Value, between(0.2, 1, above=True)]
_UNITS = {"r0": NUMBERS, "ssb0": BIOMASS}


class StockRecruit(Component):
    """Expected recruits, in thousands, from spawning biomass in tonnes.

    Parameters may vary by year and iteration. Inside the methods they are plain arrays for the
    year at hand, as are the arguments.

    >>> class Cushing(StockRecruit):
    ...     a: float
    ...     b: float
    ...
    ...     def recruits(self, ssb, unfished_spr):
    ...         return self.a * ssb**self.b
    """

    recruitment_lag: Lag | None = None
    """The years from spawning to recruitment that the curve is for. A model takes it unless it
    gives its own. `fit_recruitment` sets it."""
    unfished_spr: PositiveFloat | None = None
    """The unfished SSB per recruit, in kg, that steepness refers to; by default the model's.
    `fit_recruitment` sets it, so that the curve stays as it was fitted."""

    @abstractmethod
    def recruits(self, ssb: Floats, unfished_spr: Floats) -> Floats:
        """`unfished_spr` is the SSB per recruit without fishing, for curves in steepness form."""

    def equilibrium(self, spr: Floats, unfished_spr: Floats) -> Floats:
        """The recruitment that replaces itself at `spr` tonnes of SSB per recruit; 0 if none.

        By default it is found by bisection, which assumes that R/SSB falls as SSB rises.
        """
        low, high = np.full_like(spr, np.log(1e-9)), np.full_like(spr, np.log(1e24))
        for _ in range(60):
            middle = (low + high) / 2
            with np.errstate(all="ignore"):
                growing = self.recruits(np.exp(middle) * spr, unfished_spr) > np.exp(middle)
            low, high = np.where(growing, middle, low), np.where(growing, high, middle)
        return np.where(low > np.log(1e-9), np.exp(low), 0.0)

    @model_validator(mode="after")
    def _unfished_spr_is_used(self) -> Self:
        if self.unfished_spr is not None and not uses_unfished_spr(self):
            raise InputError("unfished_spr has no effect unless steepness has one of r0 and ssb0")
        return self

    def _in_year(self, year: int, iters: NDArray[np.int64], earliest: bool = False) -> Self:
        """This curve with plain arrays by iteration in place of its labelled parameters.

        With `earliest`, a parameter that starts after `year` has its first value.
        """

        def as_plain(values: Any, name: str) -> Floats:
            if name in _UNITS:
                values = in_standard_units(values, _UNITS[name], name)
            first = values["year"].item(0) if earliest and "year" in values.dims else year
            return values_in(values, name, year=[max(year, first)], iter=iters)[0]

        return self._mapped(as_plain)


def unfished_spr_of(curve: StockRecruit, of_model: Floats) -> Floats:
    return of_model if curve.unfished_spr is None else np.atleast_1d(curve.unfished_spr)


def lag_of(curve: StockRecruit, given: int | None, first_age: int) -> int:
    return next(lag for lag in (given, curve.recruitment_lag, first_age) if lag is not None)


def lag_concerns(curve: StockRecruit, given: int | None) -> list[Concern]:
    if len({given, curve.recruitment_lag} - {None}) < 2:
        return []
    fault = (
        f"The stock-recruit curve was fitted with a lag of {curve.recruitment_lag}, but the "
        f"model's recruitment_lag is {given}."
    )
    return [Concern("lag", fault, f"Fit it with lag={given}, or leave recruitment_lag out.")]


def uses_unfished_spr(curve: StockRecruit) -> bool:
    """A curve of the user's own may."""
    if type(curve) in (BevertonHolt, Ricker):
        return sum(curve.parameters[name] is not None for name in ("r0", "ssb0")) == 1
    return type(curve) not in (Segmented, MeanRecruitment)


class _WithSteepness(StockRecruit):
    """A curve that may be given by its steepness, with `r0`, `ssb0` or both."""

    _other_forms: ClassVar[tuple[tuple[str, str], ...]]

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        own = {"steepness", "r0", "ssb0"}.union(*self._other_forms)
        given = {name for name in own if getattr(self, name) is not None}
        by_steepness = {"steepness"} < given <= {"steepness", "r0", "ssb0"}
        if not (by_steepness or given in map(set, self._other_forms)):
            forms = "".join(f"{first} and {second}, or " for first, second in self._other_forms)
            raise InputError(
                f"give {forms}steepness with r0 or ssb0; "
                f"got {', '.join(sorted(given)) or 'nothing'}"
            )
        return self

    def _steepness_form(self: Any, unfished_spr: Floats) -> tuple[Floats, Floats, Floats]:
        if (self.r0 is None or self.ssb0 is None) and np.any(unfished_spr == 0):
            raise InputError("no fish live to spawn; check maturity, growth and the ages")
        r0 = self.ssb0 / unfished_spr if self.r0 is None else self.r0
        return self.steepness, r0, r0 * unfished_spr if self.ssb0 is None else self.ssb0


class BevertonHolt(_WithSteepness):
    """Beverton and Holt's curve, in any one of three forms.

    - `a`, `b`: R = a·S / (b + S), as in FLR.
    - `alpha`, `beta`: R = 1 / (alpha + beta/S).
    - `steepness` with `r0` or `ssb0`. The other follows from the biology, unless both are given.

    >>> BevertonHolt(steepness=0.8, ssb0=1_000_000)
    BevertonHolt(steepness=0.8, ssb0=1000000.0)
    """

    _other_forms: ClassVar = (("a", "b"), ("alpha", "beta"))

    a: Positive | None = None
    b: NonNegative | None = None
    alpha: Positive | None = None
    beta: NonNegative | None = None
    steepness: Steepness | None = None
    """The share of unfished recruitment left at 20% of unfished SSB."""
    r0: Positive | None = None
    """Unfished recruitment, in thousands."""
    ssb0: Positive | None = None
    """Unfished SSB, in tonnes."""

    def recruits(self, ssb: Floats, unfished_spr: Floats) -> Floats:
        return stock_recruit.beverton_holt(ssb, *self._a_and_b(unfished_spr))

    def equilibrium(self, spr: Floats, unfished_spr: Floats) -> Floats:
        return stock_recruit.beverton_holt_equilibrium(spr, *self._a_and_b(unfished_spr))

    def _a_and_b(self: Any, unfished_spr: Floats) -> tuple[Floats, Floats]:
        if self.a is not None:
            return self.a, self.b
        if self.alpha is not None:
            return 1 / self.alpha, self.beta / self.alpha
        return stock_recruit.beverton_holt_from_steepness(*self._steepness_form(unfished_spr))


class Ricker(_WithSteepness):
    """R = a·S·exp(−b·S), by `a` and `b`, or by `steepness` with `r0` or `ssb0`.

    >>> Ricker(a=5.2, b=1.65e-6)
    Ricker(a=5.2, b=1.65e-06)
    """

    _other_forms: ClassVar = (("a", "b"),)

    a: Positive | None = None
    b: Positive | None = None
    steepness: Annotated[Value, between(0.2, above=True)] | None = None
    """The share of unfished recruitment at 20% of unfished SSB. Here it can be above 1."""
    r0: Positive | None = None
    """Unfished recruitment, in thousands."""
    ssb0: Positive | None = None
    """Unfished SSB, in tonnes."""

    def recruits(self, ssb: Floats, unfished_spr: Floats) -> Floats:
        return stock_recruit.ricker(ssb, *self._a_and_b(unfished_spr))

    def equilibrium(self, spr: Floats, unfished_spr: Floats) -> Floats:
        return stock_recruit.ricker_equilibrium(spr, *self._a_and_b(unfished_spr))

    def _a_and_b(self: Any, unfished_spr: Floats) -> tuple[Floats, Floats]:
        if self.a is not None:
            return self.a, self.b
        return stock_recruit.ricker_from_steepness(*self._steepness_form(unfished_spr))


class Segmented(StockRecruit):
    """The hockey stick R = a·min(S, b), which is FLR's `segreg`.

    >>> Segmented(a=4.3, b=234_000)
    Segmented(a=4.3, b=234000.0)
    """

    a: Positive
    """Thousands of recruits per tonne of SSB, below the breakpoint."""
    b: Positive
    """The breakpoint, in tonnes."""

    def recruits(self: Any, ssb: Floats, unfished_spr: Floats) -> Floats:
        return self.a * np.minimum(ssb, self.b)

    def equilibrium(self: Any, spr: Floats, unfished_spr: Floats) -> Floats:
        return np.where(self.a * spr >= 1, self.a * self.b, 0.0)


class MeanRecruitment(StockRecruit):
    """The same recruitment from any SSB above 0.

    >>> MeanRecruitment(r0=50_000)
    MeanRecruitment(r0=50000.0)
    """

    r0: Positive
    """In thousands."""

    def recruits(self: Any, ssb: Floats, unfished_spr: Floats) -> Floats:
        return np.where(ssb > 0, self.r0, 0.0)

    def equilibrium(self, spr: Floats, unfished_spr: Floats) -> Floats:
        return self.recruits(spr, unfished_spr)
