"""One value a year, as rules read it from an index or a total of the stock."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from mse.components.information import Observations
from mse.components.step import Step
from mse.errors import InputError
from mse.formats.notes import warn
from mse.numerics.compiled import Floats
from mse.numerics.sums import ordered_sum, ratio
from mse.quantities.averages import Years
from mse.quantities.labels import labels_of, plain, span


@dataclass(frozen=True)
class AnnualSeries:
    """Values by [year, iter]. NaN is missing."""

    name: str
    years: range
    values: Floats

    @classmethod
    def of(cls, item: xr.DataArray, name: str) -> "AnnualSeries":
        """`item`, summed over any ages. A negative value marks a missing one in many files."""
        years = labels_of(item, "year")
        values = plain(item, "age", "year", "iter")
        total = ordered_sum(np.where(values < 0, np.nan, values))
        return cls(name, range(years[0], years[-1] + 1), total)

    @classmethod
    def of_index(cls, observations: Observations, name: str | None) -> "AnnualSeries":
        item = observations.index(name)
        return cls.of(item, f"the index {name or next(iter(observations.indices))!r}")

    def during(self, years: Years) -> Floats:
        """The last so many years of the series itself, or those from a first to a last."""
        end = self.years.stop - 1
        first, last = (end - years + 1, end) if isinstance(years, int) else years
        if first < self.years.start or last > end:
            needed = first if first == last else f"{first}-{last}"
            raise InputError(f"{self.name} is needed for {needed}, but covers {span(self.years)}")
        return self.values[first - self.years.start : last + 1 - self.years.start]

    def historical(self, years: Years | None, step: Step) -> Floats:
        """Years that stay the same at every decision.

        A number counts back from the last historical year that the first decision could see,
        and None is all years up to that one.
        """
        if isinstance(years, tuple):
            return self.during(years)
        seen = min(self.years.stop - 1, step.last_historical_year)
        last = step.memory.setdefault(f"end of the history of {self.name}", seen)
        first = min(self.years.start, last) if years is None else last - years + 1
        if not step.in_loop:
            warn(
                f"The baseline of {self.name} is {span(range(first, last + 1))}, which moves as "
                "data are added. To keep the one that was tested, give its first and last year."
            )
        return self.during((first, last))


def mean_present(values: Floats) -> Floats:
    """The mean over the years that are not missing; NaN if all are."""
    present = ~np.isnan(values)
    return ratio(ordered_sum(np.where(present, values, 0.0)), present.sum(axis=0), np.nan)
