"""The fleets of an age-structured model, and the closures that keep them out."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from mse.arithmetic.compiled import Floats
from mse.components.base import Component
from mse.components.parameters import Fraction, NonNegative, Value, between
from mse.errors import InputError
from mse.limits import CalendarYear
from operating_models.biology.ogives import FractionOrOgive, NonNegativeOrOgive
from operating_models.engine.structure import Structure
from operating_models.parameters.shares import require_known

MOST_SEASONS = 366
Season = Annotated[int, Field(le=MOST_SEASONS)]


class Fleet(Component):
    """F = catchability × effort × selectivity, as an annual rate.

    Every parameter may vary by year, season and iteration; those about fish also by age and
    sex, and catchability by area.

    >>> from operating_models import Logistic
    >>> trawl = Fleet(selectivity=Logistic(midpoint=3, width=1), effort=0.2, creep=0.02)
    """

    selectivity: NonNegativeOrOgive
    effort: NonNegative = 1.0
    """Effort in each historical year. Its values in later years, or else its last, are the
    reference effort that advice scales."""
    catch: NonNegative | None = None
    """Tonnes killed in each historical year, or year and season. Effort is then scaled to take
    them, and the last year's scale goes on into the reference effort. If effort is given for later
    years, that is the last year with a catch."""
    catchability: NonNegative = 1.0
    creep: Annotated[Value, between(-1, above=True)] = 0.0
    """The rise in catchability from the year before: 0.02 is 2% a year, compounded."""
    landings_wt: NonNegative | None = None
    """In kg; by default the stock weight, or the weight at mid-season where growth gives it."""
    retention: FractionOrOgive | None = None
    """The share of the fish caught that is landed. By default nothing is discarded."""
    discards_wt: NonNegative | None = None
    """In kg; by default the landings weight."""
    discard_mortality: Fraction = 1.0
    """The share of the discards that dies. Only those count as catch."""

    @model_validator(mode="after")
    def _discards_need_retention(self) -> Self:
        if self.retention is None:
            if self.discards_wt is not None:
                raise InputError("discards_wt has no effect without retention")
            if np.any(self.discard_mortality != 1):
                raise InputError("discard_mortality has no effect without retention")
        return self

    def _fishes(self, year: int | None = None) -> bool:
        """In that historical year, or in any."""
        given: Any = self.effort if self.catch is None else self.catch
        by_year = year is not None and "year" in getattr(given, "dims", ())
        return bool(np.any(given.sel(year=year, method="ffill") if by_year else given))


class Closure(Component):
    """Keeps fleets out of areas in some seasons and years. Whatever is not named means all.

    The effort that is shut out is lost. Under a TAC or an F, the effort that is left rises.

    >>> closure = Closure(fleets=["purse seine"], areas=["equator"], seasons=[3], first_year=1998)
    """

    fleets: Annotated[tuple[str, ...], Field(min_length=1)] | None = None
    areas: Annotated[tuple[str, ...], Field(min_length=1)] | None = None
    seasons: Annotated[tuple[Season, ...], Field(min_length=1)] | None = None
    first_year: CalendarYear | None = None
    last_year: CalendarYear | None = None
    compliance: Fraction = 1.0
    """The share of the fishing there that stops. It may vary by season, year and iteration."""

    @model_validator(mode="after")
    def _ends_after_it_starts(self) -> Self:
        first, last = self.first_year, self.last_year
        if first is not None and last is not None and last < first:
            raise InputError(f"the closure ends in {last}, before it starts in {first}")
        return self

    def _covers(self, year: int) -> bool:
        first, last = self.first_year, self.last_year
        return (first is None or year >= first) and (last is None or year <= last)

    def _cells(self, structure: Structure) -> Floats:
        """1 where it applies, by [season, fleet, area, 1]."""
        masks = []
        for dim, chosen in (("season", self.seasons), ("fleet", self.fleets), ("area", self.areas)):
            labels = structure.labels[dim].tolist()
            require_known(chosen or (), labels, dim)
            masks.append([float(chosen is None or label in chosen) for label in labels])
        return np.einsum("s,f,r->sfr", *masks)[..., None]
