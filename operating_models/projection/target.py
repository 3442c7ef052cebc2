"""What a projection is to achieve in each year."""

from typing import Literal, Self

import xarray as xr
from pydantic import model_validator

from mse.components.base import Component
from mse.components.parameters import NonNegative, Range
from mse.errors import InputError
from mse.limits import CalendarYear

Quantity = Literal[
    "effort", "fbar", "catch", "landings", "discards", "ssb", "ssb_end", "ssb_next", "biomass_end"
]
BY_FLEET = ("effort", "catch", "landings", "discards")


class Target(Component):
    """A value for one quantity, or bounds on it, like a row of FLasher's `fwdControl`.

    Numbers may vary by year and iteration. A target whose numbers have years holds in those years.

    >>> constant_f = Target(of="fbar", value=0.3)
    >>> stable_catch = Target(of="catch", minimum=0.85, maximum=1.15, relative_to="previous")
    """

    of: Quantity
    """`effort` is a multiple of the reference effort. `ssb` is at this year's spawning and
    `ssb_next` at next year's. `ssb_end` and `biomass_end` are on 31 December, before ageing."""
    value: NonNegative | None = None
    """For effort, catch, landings and discards it may also be by fleet and season."""
    minimum: NonNegative | None = None
    maximum: NonNegative | None = None
    relative_to: Literal["previous"] | CalendarYear | None = None
    """The numbers are multiples of the quantity in the year before, or in this earlier year."""
    years: Range | None = None
    """The first and last year in which it holds."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        numbers = numbers_of(self)
        if not numbers:
            raise InputError("give a value, a minimum or a maximum")
        if self.value is not None and len(numbers) > 1:
            raise InputError("give either a value or bounds; a second Target can hold the other")
        for name, number in numbers.items():
            split = name == "value" and self.of in BY_FLEET and self.relative_to is None
            allowed = ("year", "iter", "fleet", "season") if split else ("year", "iter")
            if extra := [dim for dim in number.dims if dim not in allowed]:
                raise InputError(f"{name} varies by {extra[0]}, but only {', '.join(allowed)} may")
        if len(numbers) == 2 and (numbers["minimum"] > numbers["maximum"]).any():
            raise InputError("minimum is above maximum")
        return self


def numbers_of(target: Target) -> dict[str, xr.DataArray]:
    given = {name: getattr(target, name) for name in ("value", "minimum", "maximum")}
    return {name: xr.DataArray(item) for name, item in given.items() if item is not None}


def last_year_of(target: Target) -> int | None:
    ends = [n["year"].item(-1) for n in numbers_of(target).values() if "year" in n.dims]
    return target.years[1] if target.years else max(ends, default=None)
