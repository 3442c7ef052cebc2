"""Rules that need no assessment: they follow an index."""

from typing import Self

import numpy as np
import xarray as xr
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from management_procedures.rules.shapes import curve, points
from mse.components.advice import Advice
from mse.components.annual_series import AnnualSeries, mean_present
from mse.components.base import refuse_unused
from mse.components.information import Estimate
from mse.components.roles import HCR
from mse.components.step import Step
from mse.errors import InputError
from mse.formats.notes import warn
from mse.limits import MOST_YEARS, YearCount
from mse.numerics.compiled import Floats
from mse.quantities.stock import require_slots
from mse.quantities.units import BIOMASS, FRACTION, RATE
from mse.toolkit import NonNegative, Tonnes, Years, ordered_sum, plain, ratio, total_of

_CHANGE = ("Advice / last advice", FRACTION)


class IndexRule(HCR):
    """A rule on one index, which it reads up to that index's own last year."""

    index: str | None = None
    """Its name, which may be left out if there is only one. Any ages are summed."""

    def _series(self, estimate: Estimate) -> AnnualSeries:
        return AnnualSeries.of_index(estimate.observations, self.index)


class IndexSlope(IndexRule):
    """The last advice × (1 + gain × s), where s is the slope of the log of the index on year.

    >>> rule = IndexSlope(index="longline", gain=1.0, gain_down=2.0)
    """

    years: int = Field(5, ge=2, le=MOST_YEARS)
    """The slope is fitted to this many years."""
    gain: NonNegativeFloat = 0.4
    gain_down: NonNegativeFloat | None = None
    """The gain when the index falls; by default `gain`."""

    def decide(self, estimate: Estimate, step: Step) -> Advice:
        slope = _log_slope(self._series(estimate).during(self.years))
        return last_advice_times(1 + _gained(slope, self.gain, self.gain_down), step)

    def shape(self) -> xr.DataArray:
        """The change in advice along the slope."""
        slope = points(-0.3, 0.3)
        change = np.maximum(1 + _gained(slope, self.gain, self.gain_down), 0)
        return curve("slope", slope, ("Slope of the log of the index", RATE), change, _CHANGE)


class IndexSlopeAndTarget(IndexSlope):
    """The last advice × (1 + gain × s + target_gain × (mean index − target)).

    The mean is of the same years as the slope s. The stock counts as below its trigger while the
    mean is below `target`.

    >>> rule = IndexSlopeAndTarget(target=1.1, reference_years=(1995, 1999), target_gain=0.3)
    """

    target: NonNegative
    """In the units of the index, or with `reference_years` a multiple of its mean in those."""
    target_gain: NonNegativeFloat
    """Per unit of `target`."""
    target_gain_down: NonNegativeFloat | None = None
    """The gain when the mean is below the target; by default `target_gain`."""
    reference_years: Years | None = None
    """Divide the index by its mean in these historical years."""

    def decide(self, estimate: Estimate, step: Step) -> Advice:
        series = self._series(estimate)
        recent = series.during(self.years)
        level = mean_present(recent)
        if self.reference_years is not None:
            reference = mean_present(series.historical(self.reference_years, step))
            level = ratio(level, reference, otherwise=np.nan)
        gap = level - step.value_of(self.target, "target")
        trend = _gained(_log_slope(recent), self.gain, self.gain_down)
        change = 1 + trend + _gained(gap, self.target_gain, self.target_gain_down)
        return last_advice_times(change, step, below_trigger=~(gap >= 0))

    def shape(self) -> xr.DataArray:
        """The change in advice along the mean index, when it has no trend."""
        target = float(np.median(self.target))
        level = points(0.0, 2 * target or 1.0)
        change = 1 + _gained(level - target, self.target_gain, self.target_gain_down)
        relative = self.reference_years is not None
        axis = ("Index / reference mean", FRACTION) if relative else ("Index", "index units")
        return curve("index", level, axis, np.maximum(change, 0), _CHANGE)


class IndexTarget(IndexRule):
    """A TAC that is a reference catch C when the mean index I is at its target It.

    It is w C + (1 − w) C (I − I0) / (It − I0) above the threshold I0, and w C (I / I0)² below,
    where the stock counts as below its trigger.

    >>> rule = IndexTarget(index="longline", target=1.2, catch=70_000)
    """

    years: YearCount = 5
    """I is the mean of this many years."""
    reference_years: Years = 10
    """The historical years whose mean index `threshold` and `target` multiply."""
    threshold: PositiveFloat = 0.8
    target: PositiveFloat = 1.5
    share_at_threshold: float = Field(0.5, ge=0, le=1)
    """w."""
    catch: Tonnes | None = None
    """C in tonnes; by default the mean reported catch of `catch_years`."""
    catch_years: Years = 5
    """If the fishery was closed in all of them, the historical years with a catch serve."""

    @model_validator(mode="after")
    def _threshold_precedes_target(self) -> Self:
        if self.threshold >= self.target:
            raise InputError("threshold must be below target")
        if self.catch is not None:
            refuse_unused(self, "catch_years", "beside catch")
        return self

    def decide(self, estimate: Estimate, step: Step) -> Advice:
        series = self._series(estimate)
        reference = mean_present(series.historical(self.reference_years, step))
        level = ratio(mean_present(series.during(self.years)), reference, otherwise=np.nan)
        tac = self._reference_catch(estimate, step) * self._share(level)
        return Advice(catch=step.label(tac, BIOMASS), below_trigger=~(level >= self.threshold))

    def shape(self) -> xr.DataArray:
        """The TAC along the mean index."""
        level = points(0.0, 1.5 * self.target, [self.threshold])
        axes = ("Index / historical mean", FRACTION), ("TAC / reference catch", FRACTION)
        return curve("index", level, axes[0], self._share(level), axes[1])

    def _share(self, level: Floats) -> Floats:
        w, rise = self.share_at_threshold, (level - self.threshold) / (self.target - self.threshold)
        return np.where(rise > 0, w + (1 - w) * rise, w * np.square(level / self.threshold))

    def _reference_catch(self, estimate: Estimate, step: Step) -> Floats:
        if self.catch is not None:
            return step.value_of(self.catch, "catch")
        stock = estimate.observations.stock
        require_slots(stock, ["catch"], "the reference catch")
        reported = AnnualSeries.of(stock["catch"], "the reported catch")
        catch = mean_present(reported.historical(self.catch_years, step))
        if (closed := catch == 0).any():
            history = reported.historical(None, step)
            catch = np.where(closed, mean_present(np.where(history > 0, history, np.nan)), catch)
        return catch


class TwoOverThree(IndexRule):
    """The last advice × the mean of the last two index values / the mean of the three before.

    >>> rule = TwoOverThree(index="survey")
    """

    recent: YearCount = 2
    earlier: YearCount = 3
    multiplier: NonNegativeFloat = 1.0
    """A further factor at every decision."""

    def decide(self, estimate: Estimate, step: Step) -> Advice:
        trend = index_ratio(self._series(estimate), self.recent, self.earlier)
        return last_advice_times(self.multiplier * trend, step)

    def shape(self) -> xr.DataArray:
        """The change in advice along the ratio."""
        trend, axis = points(0.0, 2.0), ("Recent index / earlier index", FRACTION)
        return curve("ratio", trend, axis, self.multiplier * trend, _CHANGE)


def last_advice_times(change: Floats, step: Step, below_trigger: object = None) -> Advice:
    """The last advice, of whatever kind, times a factor that is not allowed below zero."""
    last, factor = step.last_advice, np.maximum(change, 0)
    step.flag("last_advice_zero", stuck := total_of(last) == 0)
    if not step.in_loop and stuck.any():
        warn("The last advice is 0, so the rule gives 0. To reopen, add a FloorAndCap floor.")
    if set(getattr(last.value, "dims", ())) <= {"iter"}:
        value = step.label(plain(last.value, "iter") * factor)
    else:
        value = last.value * step.label(factor)
    return Advice(**{last.kind: value}, below_trigger=below_trigger)


def index_ratio(series: AnnualSeries, recent: int, earlier: int) -> Floats:
    values = series.during(recent + earlier)
    return ratio(mean_present(values[earlier:]), mean_present(values[:earlier]), otherwise=np.nan)


def _log_slope(values: Floats) -> Floats:
    """By least squares, without missing and zero values; NaN if fewer than two are left."""
    used = values > 0
    years = np.where(used, np.arange(len(values))[:, None], np.nan)
    centred = np.where(used, years - mean_present(years), 0.0)
    logs = np.log(np.where(used, values, 1.0))
    return ratio(ordered_sum(centred * logs), ordered_sum(centred * centred), otherwise=np.nan)


def _gained(signal: Floats, gain: float, gain_down: float | None) -> Floats:
    return signal * np.where(signal < 0, gain if gain_down is None else gain_down, gain)
