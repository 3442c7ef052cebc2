"""The numbers that the page draws its charts from."""

import dataclasses
from typing import Any

import numpy as np

from mse.quantities.quantiles import quantiles
from mse.statistics.criteria import Criteria
from mse.statistics.source import Source
from mse.statistics.spread import SERIES, Sample, scattered
from mse.statistics.statistic import Statistic
from mse.statistics.views import View

_PATHS, _POINTS = 3, 100
# Past so many combinations of model, procedure and stock, only sets of models get charts.
_MOST_PANELS = 300


def rounded(values: Any, digits: int = 4) -> Any:
    """As nested lists of numbers that are short in JSON, with None for NaN."""
    values = np.asarray(values, float)
    known = np.isfinite(values)
    usable = np.where(known & (np.abs(values) > 1e-18), values, 0.0)
    places = digits - 1 - np.floor(np.log10(np.abs(usable) + (usable == 0)))
    scale = 10.0 ** np.abs(places)
    short = np.where(places > 0, np.rint(usable * scale) / scale, np.rint(usable / scale) * scale)
    return (short if known.all() else np.where(known, short, np.array(None))).tolist()


def has_spread(statistic: Statistic) -> bool:
    """A probability is mostly 0 or 1 in one iteration, which makes no box."""
    return statistic.units != "probability" and statistic.summary != "worst year"


class Charts:
    def __init__(self, source: Source, criteria: Criteria) -> None:
        self._source = source
        self.series = {name: item for name, item in SERIES.items() if source.has(item.formula)}
        boxed = [*criteria.main, "lowest_depletion"]
        self.boxed = {n: s for n, s in criteria.statistics.items() if n in boxed and has_spread(s)}
        self._criteria = dataclasses.replace(criteria, statistics=self.boxed)

    def of_set(self, view: View, stock: int) -> list[list[dict[str, Any]] | None]:
        """By procedure: for the set, and then for each of its models."""
        source = self._source
        panels = len(source.models) * len(source.procedures) * len(source.stocks)
        members = range(len(view.models) if view.is_set else 0)
        charts: list[Any] = [[], *([] if panels <= _MOST_PANELS else None for _ in members)]
        for mp in range(len(source.procedures)):
            sample = Sample.of(source, view.models, mp, stock)
            for chart, own in zip(charts, [sample, *map(sample.only, members)], strict=True):
                if chart is not None:
                    chart.append(self._of_sample(own))
        return charts

    def _of_sample(self, sample: Sample) -> dict[str, Any]:
        chart: dict[str, Any] = {"series": {}}
        for name, series in self.series.items():
            values = sample.by_year(series.formula)
            paths = values[:, scattered(values.shape[1], _PATHS)]
            chart["series"][name] = rounded(np.hstack([quantiles(values), paths]).T, 3)
        if self.boxed:
            chart["boxes"] = rounded(quantiles(sample.by_statistic(self._criteria)))
        if {"ssb_ssbmsy", "f_fmsy"} <= self.series.keys():
            ends = np.stack([sample.status(years) for years in self._criteria.periods.values()])
            chart["status"] = rounded(quantiles(ends), 3)
            chart["kobe"] = rounded(sample.kobe_shares().round(3))
        if self._source.has("estimated_ssb") and (pairs := sample.estimates()).size:
            with np.errstate(all="ignore"):
                chart["error"] = rounded(quantiles(pairs[1] / pairs[0] - 1), 3)
            chart["estimates"] = rounded(pairs[:, scattered(pairs.shape[1], _POINTS)], 3)
        return chart
