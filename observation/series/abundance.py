"""Indices that sample the true numbers at age: surveys, and a fleet's catch per unit effort."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
import xarray as xr
from pydantic import BeforeValidator, Field, model_validator

from mse.components.information import Truth
from mse.components.parameters import Range, Value
from mse.components.step import Step
from mse.errors import InputError
from mse.numerics.compiled import Floats
from mse.quantities.labels import span
from mse.toolkit import NonNegative, labelled, labels_of, ordered_sum, ratio, values_in
from observation.fish.detail import Detail, Names, Season, Seasons, tonnes_of
from observation.series.base import Series
from observation.series.index import Index

TimeOfYear = Annotated[float, Field(ge=0, le=1)]


class _OfAges(Index):
    ages: Range | None = None
    """The first and last age; by default those of `observed`, or else all."""
    areas: Names | None = None
    biomass: bool = False
    """In weight, not in numbers."""
    by_age: bool | None = None
    """A value for each age, not their sum. By default like `observed`, or else not `biomass`."""

    @property
    def _is_by_age(self) -> bool:
        if self.by_age is not None:
            return self.by_age
        return not self.biomass if self.observed is None else "age" in self.observed.dims

    @property
    def _q_weights_ages(self) -> bool:
        return not self._is_by_age and "age" in getattr(self.q, "dims", ())

    def _catchability(self) -> Value | None:
        return None if self._q_weights_ages else self.q

    def _age_rows(self, detail: Detail) -> slice:
        ages = detail.ages
        if self.observed is not None and "age" in self.observed.dims:
            ages = labels_of(self.observed, "age")
        first, last = self.ages or (ages[0], ages[-1])
        if first < detail.ages[0] or last > detail.ages[-1]:
            raise InputError(
                f"the index has age {first}-{last}, but the stock has {span(detail.ages)}"
            )
        return slice(first - detail.ages[0], last - detail.ages[0] + 1)

    def _labelled(
        self, at_age: Floats, axes: dict[str, Any], start: float, end: float
    ) -> xr.DataArray:
        if self.q is not None and self._q_weights_ages:
            at_age = at_age * values_in(self.q, "q", **axes)
        if not self._is_by_age:
            at_age = ordered_sum(at_age, axis=1)
            axes = {dim: labels for dim, labels in axes.items() if dim != "age"}
        result = labelled(at_age, **axes)
        result.attrs.update(start=float(start), end=float(end))
        return result


class Survey(_OfAges):
    """An index of the mean number, or weight, alive between `start` and `end`.

    >>> trawl = Survey(ages=(1, 5), start=0.6, end=0.8, cv=0.3, first_year=1990)
    """

    start: TimeOfYear | None = None
    """A fraction of the year; by default that of `observed`, or else 0."""
    end: TimeOfYear | None = None
    """Likewise, or else 1."""
    season: Season | None = None
    """Instead of `start` and `end`: the whole of one season."""
    selectivity: NonNegative = 1.0
    """By the survey's ages, year and iteration."""

    @model_validator(mode="after")
    def _has_one_time(self) -> Self:
        if self.season is not None and (self.start, self.end) != (None, None):
            raise InputError("give either season, or start and end")
        start, end = self._window
        if start > end:
            raise InputError(f"start ({start}) is after end ({end})")
        return self

    @property
    def _window(self) -> tuple[float, float]:
        real = {} if self.observed is None else self.observed.attrs
        return (
            real.get("start", 0.0) if self.start is None else self.start,
            real.get("end", 1.0) if self.end is None else self.end,
        )

    def measure(self, truth: Truth, step: Step) -> xr.DataArray:
        if "age" not in truth.stock.dims:
            return self._of_a_model_without_ages(truth)
        detail = Detail(truth, step, named_parts=self.areas is not None)
        start, end = self._window if self.season is None else detail.window([self.season])
        ages, areas = self._age_rows(detail), detail.positions("area", self.areas)
        total: Any = 0.0
        for season, alive in detail.alive(start, end, ages).items():
            at_age = ordered_sum(alive[:, areas], axis=1)
            if self.biomass:
                weight = detail.values("stock_wt", "season", "morph", "age")
                at_age = tonnes_of(at_age, weight[:, season, :, ages])
            total = total + ordered_sum(at_age, axis=1)
        axes = {"year": detail.years, "age": detail.ages[ages], "iter": step.iters}
        total = total * values_in(self.selectivity, "selectivity", **axes)
        return self._labelled(total, axes, start, end)

    def _of_a_model_without_ages(self, truth: Truth) -> xr.DataArray:
        parts = {"ages", "areas", "by_age", "start", "end", "season", "selectivity"}
        if not self.biomass or "biomass" not in truth.stock or parts & self.model_fields_set:
            raise InputError(
                "the operating model has no ages, so a survey can only be Survey(biomass=True), "
                "of the `biomass` that its truth must then have"
            )
        return truth.stock["biomass"].drop_attrs().assign_attrs(start=0.0, end=0.0)


class CPUE(_OfAges):
    """One fleet's catch per unit of effort: by default in weight, and missing without a catch.

    The effort is standardised, so the index is the mean abundance that the fleet selects, with a
    selectivity that peaks at 1, in the areas that it fishes.

    >>> longline = CPUE(fleet="Asiatic longline", cv=0.25, hyperstability=0.8, creep=0.01)
    """

    fleet: str
    seasons: Seasons | None = None
    biomass: bool = True
    """In weight, not in numbers."""
    nominal: bool = False
    """Divide the catch by the fleet's own effort, so that changes in its catchability show."""

    def measure(self, truth: Truth, step: Step) -> xr.DataArray:
        detail = Detail(truth, step, named_parts=True)
        ages, seasons = self._age_rows(detail), detail.positions("season", self.seasons)
        numbers, tonnes = detail.catch([self.fleet], self.areas, self.seasons)
        durations = np.diff(detail.boundaries)[seasons]
        if self.nominal:
            effort = detail.of_fleet(self.fleet, "effort", "season")[:, seasons]
            caught = ordered_sum((tonnes if self.biomass else numbers)[..., ages, :], axis=(1, 2))
            at_age = ratio(caught, ordered_sum(effort * durations[:, None], axis=1)[:, None])
        else:
            by_season = self._selected(detail, step)[:, seasons, ages]
            at_age = ordered_sum(by_season, axis=1) / durations.sum()
        at_age = np.where(ordered_sum(numbers, axis=(1, 2, 3))[:, None] > 0, at_age, np.nan)
        axes = {"year": detail.years, "age": detail.ages[ages], "iter": step.iters}
        return self._labelled(at_age, axes, *detail.window(self.seasons))

    def _selected(self, detail: Detail, step: Step) -> Floats:
        """Selected abundance × season length, by [year, season, age, iter]."""
        grounds = step.memory.get("grounds", np.zeros((1, 1, 1, 1), dtype=bool))
        if not (settled := grounds.any(axis=0)).all():
            # Settled once the fleet has any: an area that drops out under a closure would put a
            # step in the index.
            catchability = detail.of_fleet(self.fleet, "catchability", "season", "area")
            fished = (catchability.max(axis=(0, 1)) > 0)[:, None, None]
            grounds = step.memory["grounds"] = np.where(settled, grounds, fished)
        areas = detail.positions("area", self.areas)
        per_fish = detail.of_fleet(self.fleet, "selectivity", "season", "morph", "age")
        per_fish = ratio(per_fish, per_fish.max(axis=(1, 2, 3), keepdims=True))
        if self.biomass:
            weight = detail.of_fleet(self.fleet, "catch_wt", "season", "morph", "age")
            per_fish = tonnes_of(per_fish, weight)
        by_season = [
            ordered_sum(
                ordered_sum((alive * grounds)[:, areas], axis=1) * per_fish[:, season], axis=1
            )
            for season, alive in detail.alive(0.0, 1.0, slice(None)).items()
        ]
        return np.stack(by_season, axis=1)


def _survey_by_default(value: Any) -> Any:
    return Survey(**value) if isinstance(value, Mapping) else value


NamedSeries = dict[str, Annotated[Series, BeforeValidator(_survey_by_default)]]
