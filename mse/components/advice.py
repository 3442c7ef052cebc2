"""Advice: what a procedure tells the fleets."""

import dataclasses
from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal

import xarray as xr

from mse.components.describe import display
from mse.errors import InputError
from mse.numerics.compiled import Floats
from mse.numerics.sums import ordered_sum
from mse.quantities.labels import plain

Kind = Literal["f", "catch", "effort"]
KINDS: tuple[Kind, ...] = ("f", "catch", "effort")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Advice:
    """Exactly one of `f`, `catch` and `effort`, as a number or a quantity.

    It may vary by `iter`, by `year` (the years it is for), by `fleet` and, for catch and
    effort, by `season`.

    >>> Advice(catch=65_000).kind
    'catch'
    """

    f: Any = None
    """Mean fishing mortality over the stock's `fbar_ages`, per year."""
    catch: Any = None
    """Total allowable catch in tonnes, dead discards included."""
    effort: Any = None
    """A multiple of the operating model's reference effort."""
    max_effort: Any = None
    """A ceiling on that multiple, in total or by fleet, whatever the advice asks for."""
    below_trigger: Any = None
    """By iteration, whether the rule found the stock below its trigger. Later stages get it too."""

    def __post_init__(self) -> None:
        if sum(getattr(self, kind) is not None for kind in KINDS) != 1:
            raise InputError("advice needs exactly one of f, catch and effort")
        for name in (*KINDS, "max_effort"):
            value = getattr(self, name)
            if value is not None and not isinstance(value, Real | xr.DataArray):
                raise InputError(
                    f"advice {name} must be a number or a labelled quantity, not "
                    f"{type(value).__name__}; label an array with step.label(values)"
                )

    @property
    def kind(self) -> Kind:
        return next(kind for kind in KINDS if getattr(self, kind) is not None)

    @property
    def value(self) -> Any:
        """Whichever of `f`, `catch` and `effort` is set."""
        return getattr(self, self.kind)

    def with_value(self, value: float | xr.DataArray) -> "Advice":
        """The same kind of advice, with another value."""
        return dataclasses.replace(self, **{self.kind: value})

    def in_year(self, year: int) -> "Advice":
        """The advice for one of the years it covers."""
        parts = {
            name: value.sel(year=year, drop=True)
            for name, value in vars(self).items()
            if isinstance(value, xr.DataArray) and "year" in value.dims
        }
        return dataclasses.replace(self, **parts) if parts else self

    def __repr__(self) -> str:
        given = (f"{name}={display(v)}" for name, v in vars(self).items() if v is not None)
        return f"Advice({', '.join(given)})"


def total_of(advice: Advice) -> Floats:
    """One year's advice over all fleets and seasons: the sum, but for effort the mean."""
    parts = [dim for dim in getattr(advice.value, "dims", ()) if dim != "iter"]
    values = plain(advice.value, *parts, "iter")
    values = values.reshape(-1, values.shape[-1])
    return ordered_sum(values) / (len(values) if advice.kind == "effort" else 1)
