"""The fleets of an age-structured model, and the closures that keep them out."""

import copy
import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np
import xarray as xr
from pydantic import Field, model_validator

from mse.components.base import Component
from mse.components.parameters import Fraction, NonNegative, Value, between
from mse.errors import InputError, located
from mse.limits import CalendarYear
from mse.numerics.compiled import Floats
from mse.numerics.sums import ordered_sum, ratio
from operating_models.biology.ogives import FractionOrOgive, NonNegativeOrOgive
from operating_models.parameters.shares import require_known
from operating_models.parameters.structure import Structure
from operating_models.parameters.yearly import Reader

if TYPE_CHECKING:
    from operating_models.models.age_structured.model import AgeStructured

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


def any_fishing(fleets: Iterable[Fleet], year: int | None = None) -> bool:
    """Whether some fleet has effort or a catch in that historical year, or in any."""
    for fleet in fleets:
        given: Any = fleet.effort if fleet.catch is None else fleet.catch
        by_year = year is not None and "year" in getattr(given, "dims", ())
        if np.any(given.sel(year=year, method="ffill") if by_year else given):
            return True
    return False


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


class EffortAndCatchability:
    """Each fleet's effort and catchability by year, after creep and closures."""

    def __init__(self, model: "AgeStructured", structure: Structure, read: Reader) -> None:
        self._first_year, self._last_year = model.years
        self._past: list[Floats] = []
        self._scales: list[Floats] = []
        self._effort, self._catchability, self._creep, self._closures = [], [], {}, []
        for row, (name, fleet) in enumerate(model.fleets.items()):
            place = f"fleets.{name}."
            self._effort.append(read(fleet.effort, place + "effort", "season"))
            self._catchability.append(
                read(fleet.catchability, place + "catchability", "season", "area")
            )
            if np.any(fleet.creep):
                creep = _zero_before(fleet.creep, read.first_year)
                self._creep[row] = read(creep, place + "creep", "season", "area")
        changes = [part.last_change for part in (*self._effort, *self._catchability)]
        for position, closure in enumerate(model.closures):
            with located(f"closures.{position}"):
                compliance = _zero_before(closure.compliance, read.first_year)
                compliance_by_year = read(compliance, "compliance", "season")
                self._closures.append((closure, closure._cells(structure), compliance_by_year))
            changes.append(compliance_by_year.last_change)
            changes += [closure.first_year or 0, (closure.last_year or 0) + 1]
        self._settled = max(*changes, self._last_year + 1)
        self.last_change = sys.maxsize if self._creep else max(changes)
        self.has_future = np.array([[part.last_change > self._last_year] for part in self._effort])
        """By [fleet, 1]: whether its effort is given for years after the history."""

    def after_history(self, efforts: list[Floats], scales: list[Floats]) -> Self:
        """With each historical year's effort, and the scale on it that took the given catches."""
        other = copy.copy(self)
        other._past, other._scales = efforts, scales
        other.last_change = max(self.last_change, self._last_year + 1)
        return other

    @property
    def knows_past(self) -> bool:
        return bool(self._past)

    def in_year(self, year: int) -> tuple[Floats, Floats]:
        """Effort by [season, fleet, iter], and catchability by [season, fleet, area, iter]."""
        if not self._past:
            effort = self._given_effort(year)
        elif year <= self._last_year:
            effort = self._past[year - self._first_year]
        else:
            effort = self._reference_effort(year)
        return effort, self._open_catchability(year)

    def in_nearest_open_year(self, year: int) -> tuple[Floats, Floats]:
        """The same, but where no fleet fishes, as they did before or will do once they can."""
        effort, catchability = self.in_year(year)
        earlier = range(year - 1, self._first_year - 1, -1) if year <= self._last_year else ()
        for other in (*earlier, *range(year + 1, self._settled + 1)):
            is_open = (effort[:, :, None] * catchability).any(axis=(0, 1, 2))
            if is_open.all():
                break
            other_effort, other_catchability = self.in_year(other)
            effort = np.where(is_open, effort, other_effort)
            catchability = np.where(is_open, catchability, other_catchability)
        return effort, catchability

    def effort_if_idle(self, year: int) -> Floats | None:
        """How each fleet last fished, if any was idle at the end of the history."""
        if not self._past or year <= self._last_year or self._past[-1].any(axis=0).all():
            return None
        return _latest(self._past, 0, self._given_effort(year)) * ~self.has_future

    def _given_effort(self, year: int) -> Floats:
        return _by_fleet([part.at(year) for part in self._effort])[:, :, 0]

    def _reference_effort(self, year: int) -> Floats:
        given, scale = self._given_effort(year), self._scales[-1]
        if not scale.any(axis=0).all():
            # A catch of 0 must not cancel the effort that a fleet is given for the future.
            scale = np.where(self.has_future, _latest(self._scales, 0, np.ones(1)), scale)
        effort = given * scale
        if self.has_future.any() or effort.any(axis=(0, 1)).all():
            return effort
        return np.where(effort.any(axis=(0, 1)), effort, _latest(self._past, (0, 1), given))

    def open_share(self, year: int) -> Floats | None:
        """By [season, fleet, iter]: the effort that closures leave, spread like catchability."""
        if not any(closure._covers(year) for closure, _, _ in self._closures):
            return None
        catchability, still_open = np.broadcast_arrays(
            self._catchability_in(year), self._still_open(year)
        )
        left, whole = ordered_sum(catchability * still_open, 2), ordered_sum(catchability, 2)
        return ratio(left, whole, still_open.max(axis=2))

    def _open_catchability(self, year: int) -> Floats:
        return self._catchability_in(year) * self._still_open(year)

    def _catchability_in(self, year: int) -> Floats:
        by_fleet = [part.at(year) for part in self._catchability]
        for row, creep in self._creep.items():
            for earlier in range(self._first_year + 1, min(year, creep.last_change) + 1):
                by_fleet[row] = by_fleet[row] * (1 + creep.at(earlier))
            steady_years = max(year - creep.last_change, 0)
            by_fleet[row] = by_fleet[row] * np.exp(steady_years * np.log1p(creep.at(year)))
        return _by_fleet(by_fleet)

    def _still_open(self, year: int) -> Floats:
        still_open = np.ones(1)
        for closure, cells, compliance in self._closures:
            if closure._covers(year):
                still_open = np.minimum(still_open, 1 - cells * compliance.at(year)[:, 0, :, :])
        return still_open


def _latest(by_year: list[Floats], axis: int | tuple[int, ...], otherwise: Floats) -> Floats:
    """The values of the last year in which they are not all 0 along `axis`."""
    latest = otherwise
    for values in by_year:
        latest = np.where(values.any(axis=axis), values, latest)
    return latest


def _by_fleet(arrays: list[Floats]) -> Floats:
    """By [season, fleet, area, iter], from each fleet's values by [season, area, 1, 1, iter]."""
    if len({array.shape for array in arrays}) > 1:
        arrays = list(np.broadcast_arrays(*arrays))
    return np.stack(arrays, axis=1)[:, :, :, 0, 0]


def _zero_before(value: Value, first_year: int) -> Value:
    if not isinstance(value, xr.DataArray) or "year" not in value.dims:
        return value
    years = value["year"].values
    return value.reindex(year=[*range(first_year, years[0]), *years], fill_value=0.0)
