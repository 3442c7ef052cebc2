"""An observed index of abundance, and its counterpart in a simulated year."""

from typing import Literal, Self

import numpy as np
import xarray as xr
from pydantic import NonNegativeFloat, PositiveFloat, field_validator, model_validator

from mse.components.base import Component
from mse.components.parameters import NonNegative
from mse.errors import InputError
from mse.numerics.compiled import Floats
from mse.numerics.sums import ordered_sum, ratio
from mse.quantities.construct import checked, quantity, require_within
from mse.quantities.labels import first_cell
from mse.quantities.units import in_evident_units
from operating_models.engine import kernels
from operating_models.engine.year import Year


class AbundanceIndex(Component):
    """A series to condition on.

    >>> cpue = quantity([1.8, 1.7, 1.4], year=[1979, 1980, 1981])
    >>> longline = AbundanceIndex(values=cpue, fleet="Asiatic longline", cv=0.1)
    """

    values: xr.DataArray
    """By year. NaN is missing."""
    fleet: str | None = None
    """The fleet whose catch per unit of effort this is. Without one it is a survey."""
    measures: Literal["biomass", "numbers", "ssb"] = "biomass"
    """A survey of biomass or numbers sees the whole stock on 1 January."""
    cv: NonNegative = 0.0
    """Of the sampling error, perhaps by year: σ² of Equation 21 is ln(1 + cv²)."""
    additional_sd: NonNegativeFloat | None = None
    """λ of Equation 21; by default it is estimated."""
    q: PositiveFloat | None = None
    """The index divided by what it measures; by default it is estimated. With 1, a fleet's index
    is its catch over its effort, as in the paper, and so informs the fleet's own catchability."""
    weight: PositiveFloat | None = None
    """W of Equation 21; by default the fleet's share of the yield (Equation 22), or else 1."""

    @field_validator("values", mode="before")
    @classmethod
    def _is_a_series(cls, values: object) -> xr.DataArray:
        series = checked(quantity(**values) if isinstance(values, dict) else values, "it")  # type: ignore[arg-type]
        if series.dims != ("year",) or not series.count():
            raise InputError("it must be by year alone, with at least one value")
        require_within(series, "the index", gaps=True)
        if (series == 0).any():
            raise InputError(f"the index is 0{first_cell(series == 0)}; NaN leaves a year out")
        return series.dropna("year")

    @model_validator(mode="after")
    def _can_be_fitted(self) -> Self:
        if self.fleet is not None and self.measures == "ssb":
            raise InputError("a fleet's index measures biomass or numbers, not ssb")
        if self.q is not None and not in_evident_units(self.values).equals(self.values):
            units = self.values.attrs["units"]
            raise InputError(f"with a q, values must be in tonnes or thousands, not {units}")
        if self.additional_sd == 0 and not np.all(self.cv):
            raise InputError("cv and additional_sd cannot both be 0")
        return self


def expected_index(index: AbundanceIndex, year: Year) -> Floats:
    """By iteration, for a catchability of 1."""
    rates, in_numbers = year.rates, index.measures == "numbers"
    if index.fleet is None:
        if in_numbers:
            return ordered_sum(year.seasons[0].numbers, (0, 1, 2))
        return getattr(year, index.measures)
    row, lengths = rates.structure.fleets.index(index.fleet), rates.structure.season_lengths
    # Seasons count as the fleet fished them, or if it was idle as it usually would.
    pattern = np.ones(1)
    for effort in (rates.effort[:, row], year.effort[:, row]):
        pattern = ratio(effort, ordered_sum(effort * np.array(lengths)[:, None]), pattern)
    weight, total = rates.per_fish if in_numbers else rates.catch_wt, np.zeros(1)
    for s, (numbers, _, mortality) in enumerate(year.seasons):
        by_fleet = kernels.catch(
            numbers, mortality.exposure, rates.selectivity[s], weight[s],
            rates.catchability[s], rates.fishes[s], by_age=False,
        )  # fmt: skip
        total = total + by_fleet[row] * pattern[s]
    return total
