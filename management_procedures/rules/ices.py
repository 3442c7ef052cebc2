"""The advice rules of ICES: one for assessed stocks, and rfb for those with only indices."""

from collections.abc import Iterator, Sequence
from typing import ClassVar, Self

import numpy as np
import xarray as xr
from pydantic import Field, NonNegativeFloat, PositiveFloat, field_validator, model_validator

from management_procedures.levels import Decrease, Increase, require_in_order
from management_procedures.rules.empirical import IndexRule, index_ratio, last_advice_times
from management_procedures.rules.hockey_stick import AXES, ramp
from management_procedures.rules.shapes import curve, on_one_scale, points
from management_procedures.short_term_forecast import CatchForecast, ForecastsSSB
from mse.components.advice import Advice
from mse.components.annual_series import AnnualSeries
from mse.components.base import refuse_unused
from mse.components.information import Estimate
from mse.components.procedure import Procedure
from mse.components.roles import HCR, Stage
from mse.components.step import Step
from mse.errors import InputError
from mse.limits import YearCount
from mse.numerics.bisection import zero_of
from mse.numerics.compiled import Floats
from mse.quantities.units import BIOMASS, FRACTION, RATE
from mse.toolkit import Level, NonNegative, Positive, Years, level_of, ratio


class ICESAdviceRule(HCR):
    """F = target × min(1, B / trigger), where B is the SSB forecast for the advice year.

    If fish are caught before they spawn, B is what the advised F itself leaves.

    >>> rule = ICESAdviceRule(target=0.21, trigger=565_000, limit=207_000)
    """

    target: Level = Field("f_msy", validate_default=True)
    """F_MSY."""
    trigger: Level
    """MSY Btrigger."""
    limit: Level = 0.0
    """Blim, if F is to be zero below it."""
    forecast: Stage | None = None
    """By default the procedure's own forecast stage, or without one `CatchForecast()`."""

    @field_validator("forecast")
    @classmethod
    def _forecasts_ssb(cls, stage: Stage | None) -> Stage | None:
        if stage is not None and not isinstance(stage, ForecastsSSB):
            raise InputError(f"{type(stage).__name__} does not forecast SSB")
        return stage

    @model_validator(mode="after")
    def _limit_precedes_trigger(self) -> Self:
        require_in_order(limit=self.limit, trigger=self.trigger)
        return self

    def decide(self, estimate: Estimate, step: Step) -> Advice:
        target, trigger, limit = (
            level_of(getattr(self, name), estimate, step, name=name)
            for name in ("target", "trigger", "limit")
        )
        forecast = self.forecast or CatchForecast()
        assert isinstance(forecast, ForecastsSSB)
        ssb_under = forecast._ssb_in_advice_year(estimate, step)
        ssb = ssb_under(target)
        if not np.array_equal(ssb, ssb_under(np.zeros(1)), equal_nan=True):
            ssb = ssb_under(zero_of(lambda f: _sloped(ssb_under(f), trigger, target) - f, target))
        step.record("forecast_ssb", step.label(ssb, BIOMASS))
        f = np.where(ssb < limit, 0.0, _sloped(ssb, trigger, target))
        return Advice(f=step.label(f, RATE), below_trigger=~(ssb >= np.maximum(trigger, limit)))

    def shape(self) -> xr.DataArray:
        """F along the forecast SSB."""
        axis = ("SSB in the advice year", BIOMASS)
        limit, trigger, x_axis = on_one_scale(axis, limit=self.limit, trigger=self.trigger)
        if limit == 0:
            # The slope starts at no SSB, wherever a limit on another scale may fall.
            _, trigger, x_axis = on_one_scale(axis, none=0.0, trigger=self.trigger)
        _, target, y_axis = on_one_scale(AXES["f"], closure=0.0, target=self.target)
        ssb = points(0.0, 2 * trigger or 1.0, (limit, trigger))
        f = np.where(ssb < limit, 0.0, _sloped(ssb, trigger, target))
        return curve("ssb", ssb, x_axis, f, y_axis)

    def _followed_by(self, stages: Sequence[Stage]) -> Self:
        own = next((stage for stage in stages if isinstance(stage, ForecastsSSB)), None)
        return self if self.forecast else self.model_copy(update={"forecast": own})


def _sloped(ssb: Floats, trigger: Floats | float, target: Floats | float) -> Floats:
    return ramp(ssb, 0.0, trigger, 0.0, target)


class RFB(IndexRule):
    """The last advice × r × f × b × m, every two years.

    r is the index's two-over-three ratio, f the mean length in the catch over the length expected
    when F = M, b = min(1, I / trigger) for the latest index I, and m a precautionary multiplier.

    >>> rule = RFB(index="survey", mean_length="length", lc=50, linf=217, k=0.11)
    """

    usual_interval: ClassVar[int] = 2

    mean_length: str
    """The name of the series of mean length above `lc` in the catch."""
    lc: Positive
    """The length at first capture, in the units of that series."""
    linf: Positive
    k: PositiveFloat | None = None
    """The von Bertalanffy growth rate, which sets m: 0.95 below 0.2, and 0.90 below 0.32."""
    multiplier: NonNegativeFloat | None = None
    """m itself, in place of `k`."""
    m_over_k: PositiveFloat = 1.5
    """Natural mortality / k. The length when F = M is (2 M/k × lc + linf) / (2 M/k + 1)."""
    recent: YearCount = 2
    earlier: YearCount = 3
    index_loss: NonNegative | None = None
    """By default the lowest index above zero in `reference_years`."""
    reference_years: Years | None = None
    """By default all the historical years."""
    buffer: NonNegativeFloat = 1.4
    """The trigger is this multiple of `index_loss`."""
    up: Increase | None = 0.2
    down: Decrease = 0.3
    """The largest changes while b = 1. None and 1 remove these limits."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.multiplier is None and (self.k is None or self.k >= 0.32):
            raise InputError("give k below 0.32, the range the rule is meant for, or a multiplier")
        if (xr.DataArray(self.lc) >= self.linf).any():
            raise InputError("lc must be below linf")
        if self.index_loss is not None:
            refuse_unused(self, "reference_years", "beside index_loss")
        return self

    def _doubts(self, procedure: Procedure) -> Iterator[str]:
        # Not refused, as the multiplier of a rule that has a k is what people tune.
        if self.multiplier is not None and self.k is not None and self.k < 0.32:
            yield "RFB: k has no effect beside multiplier; leave out one of them."

    def decide(self, estimate: Estimate, step: Step) -> Advice:
        series = self._series(estimate)
        r = index_ratio(series, self.recent, self.earlier)
        lc, linf = step.value_of(self.lc, "lc"), step.value_of(self.linf, "linf")
        expected = (2 * self.m_over_k * lc + linf) / (2 * self.m_over_k + 1)
        lengths = AnnualSeries.of_index(estimate.observations, self.mean_length)
        f = _latest(lengths.during(min(self.recent, len(lengths.years)))) / expected
        trigger = self.buffer * self._index_loss(series, step)
        b = np.minimum(1, ratio(_latest(series.during(self.recent)), trigger, otherwise=1.0))
        for name, values in (("r", r), ("f", f), ("b", b)):
            step.record(f"rfb_{name}", values)
        change = r * f * b * self._multiplier
        limited = np.clip(change, 1 - self.down, None if self.up is None else 1 + self.up)
        return last_advice_times(np.where(b == 1, limited, change), step, below_trigger=b != 1)

    def shape(self) -> xr.DataArray:
        """The safeguard b along the index."""
        level = points(0.0, 2 * self.buffer or 1.0, [self.buffer])
        b = np.minimum(1, ratio(level, self.buffer, otherwise=1.0))
        axes = ("Index / lowest historical index", FRACTION), ("Biomass safeguard b", FRACTION)
        return curve("index", level, axes[0], b, axes[1])

    @property
    def _multiplier(self) -> float:
        if self.multiplier is not None:
            return self.multiplier
        return 0.95 if self.k is not None and self.k < 0.2 else 0.90

    def _index_loss(self, series: AnnualSeries, step: Step) -> Floats:
        if self.index_loss is not None:
            return step.value_of(self.index_loss, "index_loss")
        past = series.historical(self.reference_years, step)
        return np.fmin.reduce(np.where(past > 0, past, np.nan), axis=0)


def _latest(values: Floats) -> Floats:
    """The last value that is not missing."""
    latest = values[0]
    for row in values[1:]:
        latest = np.where(np.isnan(row), latest, row)
    return latest
