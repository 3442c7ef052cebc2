"""A fit's abundance indices, as the engine predicts them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr

from mse.components.information import LazyQuantities, Truth
from mse.equations.baranov import mean_survival
from mse.errors import InputError
from mse.numerics.compiled import Floats
from mse.numerics.sums import ordered_mean, ordered_sum, ratio
from mse.quantities.labels import labelled, plain
from operating_models.engine.population import FinishedYear, Population
from operating_models.engine.year import Year, stacked

_LARGEST_ERROR = 0.25


class FitIndex:
    """One index. A year's value is the mean over the seasons in which it is ever observed."""

    def __init__(self, fit: xr.Dataset, position: int, replicates: np.ndarray | None) -> None:
        def values(name: str, *dims: str) -> Floats:
            return plain(fit.variables[f"survey_{name}"].isel(survey=position), *dims)

        self.name, self.first_year = fit["survey"].item(position), fit["year"].item(0)
        self.area = fit["area"].values.tolist().index(str(values("area")))
        self.season_long, self.cv = bool(values("season_long")), values("cv", "replicate").mean()
        times = values("time", "season")
        self.seasons = np.flatnonzero(np.isfinite(times))
        self.times = times[self.seasons]
        self._replicates = replicates
        self._power = values("power", "replicate")
        self._selectivity = values("selectivity", "year", "season", "morph", "age", "replicate")
        self._q, self.observed, self.reported = (
            values(name, "year", "season", "replicate")[:, self.seasons]
            for name in ("q", "observed", "expected")
        )
        lengths = fit["season_length"].values
        starts = (np.cumsum(lengths) - lengths)[self.seasons]
        start = starts[0] if self.season_long else starts[0] + self.times[0]
        end = starts[-1] + (lengths[self.seasons[-1]] if self.season_long else self.times[-1])
        self.attrs = {"start": float(start), "end": min(float(end), 1.0)}
        if np.isfinite(self.cv):
            self.attrs["cv"] = float(self.cv)

    def by_season(self, years: Sequence[Year], first_year: int) -> Floats:
        """q·(Σ N·survival·selectivity·weight)^power, by [year, observed season, iter]."""
        rows = np.minimum(np.arange(len(years)) + first_year - self.first_year, len(self._q) - 1)
        vulnerable = stacked(
            [self._vulnerable(year, row) for year, row in zip(years, rows, strict=True)]
        )
        return self._own(self._q[rows]) * vulnerable ** self._own(self._power)

    def expected(self, years: Sequence[Year], first_year: int, iters: np.ndarray) -> xr.DataArray:
        values = ordered_mean(self.by_season(years, first_year), axis=1)
        return self._labelled(values, first_year, iters)

    def real(self, count: int, iters: np.ndarray) -> xr.DataArray:
        """In a year that lacks some seasons, SS3's fit supplies the seasonal pattern."""
        observed, reported = self._own(self.observed[:count]), self._own(self.reported[:count])
        seen = np.isfinite(observed) & np.isfinite(reported)
        whole = seen.all(axis=1, keepdims=True)
        pattern = ratio(ordered_sum(np.where(whole, reported, 0)), ordered_sum(whole), 1.0)
        shares = seen * (pattern / ordered_mean(pattern))
        values = ratio(ordered_sum(np.where(seen, observed, 0), 1), ordered_sum(shares, 1), np.nan)
        return self._labelled(values, self.first_year, iters)

    def _labelled(self, values: Floats, first_year: int, iters: np.ndarray) -> xr.DataArray:
        years = np.arange(first_year, first_year + len(values))
        index = labelled(values, "1", year=years, iter=iters)
        index.attrs.update(self.attrs)
        return index

    def _own(self, values: Floats) -> Floats:
        shared = self._replicates is None or values.shape[-1] == 1
        return values if shared else values[..., self._replicates]

    def _vulnerable(self, year: Year, row: int) -> Floats:
        if year.rates.weight_factor is not None:
            raise InputError(
                f"the fit's index {self.name} has fixed weights at age, so it cannot follow "
                "density-dependent growth; observe the stock with a Survey instead"
            )
        totals = []
        for season, time in zip(self.seasons, self.times, strict=True):
            numbers, _, mortality = year.seasons[season]
            length = year.rates.structure.season_lengths[season]
            z = year.rates.m[season, self.area] * length + mortality.fishing[self.area]
            survival = mean_survival(z) if self.season_long else np.exp(-z * (time / length))
            seen = numbers[self.area] * survival * self._own(self._selectivity[row, season])
            totals.append(ordered_sum(seen, (0, 1)))
        return stacked(totals)


def surveys_of(fit: xr.Dataset, replicates: np.ndarray | None = None) -> list[FitIndex]:
    """`replicates` has the position of each iteration's replicate."""
    return [FitIndex(fit, at, replicates) for at in range(fit.sizes.get("survey", 0))]


def detail_with_indices(
    truth: Truth,
    surveys: Sequence[FitIndex],
    years: Sequence[Year],
    first_year: int,
    iters: np.ndarray,
) -> LazyQuantities:
    """The truth's detail, and each index."""
    recipes: dict[str, Callable[[], xr.DataArray]] = {
        name: partial(truth.detail.__getitem__, name) for name in truth.detail
    }
    for survey in surveys:
        recipes[f"index:{survey.name}"] = partial(survey.expected, years, first_year, iters)
        if first_year == survey.first_year:
            recipes[f"observed index:{survey.name}"] = partial(survey.real, len(years), iters)
    return LazyQuantities(recipes)


@dataclass(frozen=True, eq=False)
class WithIndices(Population):
    """A population whose truth has the fit's indices."""

    surveys: Sequence[FitIndex] = ()

    def truth(self, finished: FinishedYear) -> Truth:
        truth, years = super().truth(finished), [finished.fished.year]
        detail = detail_with_indices(truth, self.surveys, years, self.year, self.dynamics.iters)
        return Truth(truth.stock, detail)


def calibrated(fit: xr.Dataset, years: Sequence[Year]) -> tuple[xr.Dataset, list[str]]:
    """The fit with each index checked against SS3's own predictions, and notes on any gap.

    The report has selectivity and weight for mid-season only, so an index taken at another time,
    or of retained fish, differs. A factor for each season goes into q; an index that still
    differs much is left out.
    """
    if "survey" not in fit.dims:
        return fit, []
    fit, errors = with_fitted_q(fit, years)
    notes = []
    for name, error in zip(fit["survey"].values, errors[:, 0], strict=True):
        if error > _LARGEST_ERROR:
            notes.append(f"The index {name} is left out: it is {error:.0%} from SS3's.")
        elif error > 1e-3:
            notes.append(f"The index {name} is up to {error:.1%} from SS3's.")
    kept = np.flatnonzero(errors[:, 0] <= _LARGEST_ERROR)
    return fit.isel(survey=kept) if len(kept) else fit.drop_dims("survey"), notes


def with_fitted_q(fit: xr.Dataset, years: Sequence[Year]) -> tuple[xr.Dataset, Floats]:
    """Each q scaled to SS3's predictions, and the largest error left, by [survey, replicate]."""
    factors, errors = [], []
    for survey in surveys_of(fit):
        predicted = survey.by_season(years, survey.first_year)
        reported = survey.reported[: len(years)]
        known = (reported > 0) & (predicted > 0)
        gaps = np.log(np.where(known, ratio(reported, predicted), 1.0))
        mean = ratio(gaps.sum(axis=0), known.sum(axis=0))
        largest = np.expm1(np.abs((gaps - mean) * known).max(axis=(0, 1)))
        factors.append(np.ones((fit.sizes["season"], mean.shape[-1])))
        factors[-1][survey.seasons] = np.exp(mean)
        errors.append(np.where(known.any(axis=(0, 1)), largest, np.inf))
    scale = xr.Variable(("survey", "season", "replicate"), stacked(factors))
    scale = scale if "replicate" in fit.dims else scale.squeeze("replicate")
    return fit.assign(survey_q=fit.variables["survey_q"] * scale), stacked(errors)
