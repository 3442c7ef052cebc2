"""The truth by season, area, sex and fleet, as plain arrays."""

from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from mse.components.information import Truth
from mse.components.parameters import Value
from mse.components.step import Step
from mse.errors import InputError, unknown_name
from mse.numerics.compiled import Floats
from mse.toolkit import labels_of, mean_survival, ordered_sum, plain, values_in

Names = Annotated[tuple[str, ...], Field(min_length=1)]
Season = Annotated[int, Field(ge=1, le=366)]
Seasons = Annotated[tuple[Season, ...], Field(min_length=1, max_length=366)]

_CELLS = ("season", "area", "morph", "age")
_GEAR = ("fleet", "season", "morph", "age")
# Season lengths are sums of decimal fractions, so a date on a boundary may miss it by this much.
_SAME_TIME = 1e-9


class Detail:
    """Arrays are by [year, ..., iter]. A morph is a sex, or one growth pattern of a sex.

    The annual stock stands in where it says as much, which is cheaper, and where a model gives
    no detail.
    """

    def __init__(self, truth: Truth, step: Step, named_parts: bool = False) -> None:
        """`named_parts` says that fleets or areas will be asked for by name."""
        self._truth, self._iters = truth, step.iters
        self.years, self.ages = (labels_of(truth.stock, dim) for dim in ("year", "age"))
        detailed = "stock_n" in truth.detail
        if "is annual" not in step.memory:
            sizes = truth.detail["stock_n"].sizes if detailed else {}
            parts = (sizes.get(dim, 1) for dim in ("season", "area", "sex", "morph"))
            step.memory["is annual"] = max(parts) == 1
        self._annual = not detailed or (step.memory["is annual"] and not named_parts)

    def values(self, name: str, *dims: str) -> Floats:
        """A quantity with the axes `dims`, of which age comes last, between year and iter."""
        source: Any = self._truth.stock.variables if self._annual else self._truth.detail
        if name not in source:
            raise InputError(f"the true {name} is needed, but the operating model does not give it")
        item = source[name]
        own = ["sex" if dim == "morph" and "sex" in item.dims else dim for dim in dims]
        values = plain(item, "year", *own, "iter")
        # A stock's slot has only the dimensions that it varies along.
        ages = [len(self.ages)] if "age" in dims else []
        shape = (len(self.years), *values.shape[1 : -1 - len(ages)], *ages, values.shape[-1])
        return values if values.shape == shape else np.broadcast_to(values, shape)

    def of_fleet(self, fleet: str, name: str, *dims: str) -> Floats:
        return self.values(name, "fleet", *dims)[:, self.positions("fleet", [fleet])][:, 0]

    def positions(self, dim: str, chosen: Sequence[Any] | None) -> slice | list[int]:
        """Where the `chosen` fleets, areas or seasons are on their axis; None is all of them."""
        if chosen is None:
            return slice(None)
        labels = ([1] if dim == "season" else []) if self._annual else parts_of(self._truth, dim)
        for label in chosen:
            if label not in labels:
                raise unknown_name(dim, label, labels)
        return sorted({labels.index(label) for label in chosen})

    def by_sex(self, parameter: Value, name: str) -> Floats:
        """A parameter by [year, season, morph, age, iter] that may vary by year, sex and iter."""
        sexes = ["both"]
        if "stock_n" in self._truth.detail and "sex" in getattr(parameter, "dims", ()):
            sexes = labels_of(self._truth.detail["stock_n"], "sex").tolist()
        distinct = list(dict.fromkeys(sexes))
        values = values_in(parameter, name, year=self.years, sex=distinct, iter=self._iters)
        return values[:, [distinct.index(sex) for sex in sexes]][:, None, :, None]

    @property
    def boundaries(self) -> Floats:
        """The times of year at which the seasons start, and then 1."""
        if self._annual:
            return np.array([0.0, 1.0])
        ends = np.cumsum(self.values("season_length", "season")[0, :, 0])
        return np.array([0.0, *(ends / ends[-1])])

    @property
    def mid_seasons(self) -> Floats:
        boundaries = self.boundaries
        return (boundaries[:-1] + boundaries[1:]) / 2

    def window(self, seasons: Sequence[int] | None) -> tuple[float, float]:
        """The times of year from the start of the first of `seasons` to the end of the last."""
        boundaries, chosen = self.boundaries, self.positions("season", seasons)
        return boundaries[:-1][chosen][0], boundaries[1:][chosen][-1]

    def alive(self, start: float, end: float, ages: slice) -> dict[int, Floats]:
        """Each season's part of the mean number alive from `start` to `end`.

        By the season's position, and then by [year, area, morph, age, iter].
        """
        boundaries = self.boundaries.tolist()
        numbers, m, f = (
            self.values(name, *_CELLS)[..., ages, :] for name in ("stock_n", "m", "harvest")
        )
        first = sum(boundary <= start + _SAME_TIME for boundary in boundaries[1:-1])
        last = max(first, sum(boundary < end - _SAME_TIME for boundary in boundaries[1:-1]))
        parts = {}
        for season in range(first, last + 1):
            since = start if season == first else boundaries[season]
            until = end if season == last else boundaries[season + 1]
            z = m[:, season] + f[:, season]
            share = 1.0 if first == last else (until - since) / (end - start)
            reached = np.exp((boundaries[season] - since) * z)
            parts[season] = (
                share * numbers[:, season] * reached * mean_survival((until - since) * z)
            )
        return parts

    def catch(
        self,
        fleets: Sequence[str] | None = None,
        areas: Sequence[str] | None = None,
        seasons: Sequence[int] | None = None,
    ) -> tuple[Floats, Floats]:
        """Numbers and tonnes by [year, season, morph, age, iter]; 0 in seasons not chosen."""
        gear, grounds = self.positions("fleet", fleets), self.positions("area", areas)
        caught = self.values("catch_n", "fleet", *_CELLS)[:, gear][:, :, :, grounds]
        numbers = ordered_sum(caught, axis=3)
        if seasons is not None:
            chosen = np.zeros((numbers.shape[2], 1, 1, 1))
            chosen[self.positions("season", seasons)] = 1
            numbers = numbers * chosen
        tonnes = tonnes_of(numbers, self.values("catch_wt", *_GEAR)[:, gear])
        return ordered_sum(numbers, axis=1), ordered_sum(tonnes, axis=1)


def parts_of(truth: Truth, dim: str) -> list[Any]:
    """The model's fleets, areas or seasons."""
    found = truth.detail.get("catchability")
    return [] if found is None else labels_of(found, dim).tolist()


def tonnes_of(numbers: Floats, weight: Floats) -> Floats:
    """Numbers × weight. An age with no fish needs no weight."""
    return np.where(numbers == 0, 0.0, numbers * weight)
