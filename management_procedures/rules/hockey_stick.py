"""The hockey-stick rule, and published rules of that shape."""

from typing import ClassVar, Literal, Self

import numpy as np
import xarray as xr
from pydantic import model_validator

from management_procedures.levels import require_in_order
from management_procedures.rules.shapes import curve, on_one_scale, points
from mse.components.advice import Advice, Kind
from mse.components.annual_series import AnnualSeries, mean_present
from mse.components.information import Estimate
from mse.components.roles import HCR
from mse.components.step import Step
from mse.errors import InputError
from mse.limits import YearCount
from mse.numerics.compiled import Floats
from mse.numerics.sums import ordered_mean
from mse.quantities.units import BIOMASS, FRACTION, RATE
from mse.toolkit import Level, ReferencePoint, level_of, plain, ratio

Metric = Literal["ssb", "biomass", "depletion", "dynamic_depletion", "index"]

AXES = {
    "ssb": ("SSB", BIOMASS),
    "biomass": ("Biomass", BIOMASS),
    "depletion": ("SSB / unfished SSB", FRACTION),
    "dynamic_depletion": ("SSB / dynamic unfished SSB", FRACTION),
    "index": ("Index", "index units"),
    "f": ("F", RATE),
    "catch": ("TAC", BIOMASS),
    "effort": ("Effort / reference effort", FRACTION),
}


class HockeyStick(HCR):
    """`minimum` up to `limit`, a straight line to `target` at `trigger`, and flat above.

    Each of the four is a number, a quantity by year or iteration, or a reference point.

    >>> rule = HockeyStick(target="f_msy", trigger="ssb_msy", limit="0.4 * ssb_msy")
    >>> rule = HockeyStick(metric="index", output="catch", target=80_000, trigger=1.2)
    """

    target: Level
    trigger: Level
    limit: Level = 0.0
    """Should a reference point put it above `trigger`, the rule steps up at the limit."""
    minimum: Level = 0.0
    metric: Metric = "ssb"
    """What `limit` and `trigger` measure. Depletion is SSB / `ssb0`, or SSB / `dynamic_ssb0`."""
    output: Kind = "f"
    """What `minimum` and `target` measure."""
    index: str | None = None
    """The index for the metric "index". It may be left out if there is only one."""
    years: YearCount = 1
    """The metric is the mean of its last so many years of data."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        limit, trigger = self.limit, self.trigger
        require_in_order(limit=limit, trigger=trigger)
        if isinstance(limit, ReferencePoint) or isinstance(trigger, ReferencePoint):
            if self.metric not in ("ssb", "biomass"):
                raise InputError(
                    f"with the metric {self.metric!r}, limit and trigger must be numbers"
                )
        elif self.metric.endswith("depletion") and np.max(trigger) > 2:
            raise InputError(f"depletion is a fraction, but trigger is {float(np.max(trigger)):g}")
        if self.index is not None and self.metric != "index":
            raise InputError(f'index is given, but the metric is {self.metric!r}, not "index"')
        return self

    def decide(self, estimate: Estimate, step: Step) -> Advice:
        metric = self._measure(estimate, step)
        limit, trigger, minimum, target = (
            level_of(getattr(self, name), estimate, step, name=name)
            for name in ("limit", "trigger", "minimum", "target")
        )
        trigger = np.maximum(trigger, limit)
        value = step.label(ramp(metric, limit, trigger, minimum, target))
        return Advice(**{self.output: value}, below_trigger=~(metric >= trigger))

    def shape(self) -> xr.DataArray:
        """The advice along the metric."""
        limit, trigger, x_axis = on_one_scale(
            AXES[self.metric], limit=self.limit, trigger=self.trigger
        )
        minimum, target, y_axis = on_one_scale(
            AXES[self.output], minimum=self.minimum, target=self.target
        )
        x = points(0.0, 2 * trigger or 1.0, (limit, trigger))
        return curve(self.metric, x, x_axis, ramp(x, limit, trigger, minimum, target), y_axis)

    def _measure(self, estimate: Estimate, step: Step) -> Floats:
        if self.metric == "index":
            series = AnnualSeries.of_index(estimate.observations, self.index)
            return mean_present(series.during(self.years))
        total = "biomass" if self.metric == "biomass" else "ssb"
        years = (step.data_year - self.years + 1, step.data_year)
        values = AnnualSeries.of(getattr(estimate, total), f"the estimate of {total}").during(years)
        if self.metric == "depletion":
            values = ratio(values, plain(estimate.reference_point("ssb0"), "iter"))
        elif self.metric == "dynamic_depletion":
            unfished = AnnualSeries.of(estimate.dynamic_ssb0, "dynamic_ssb0")
            values = ratio(values, unfished.during(years))
        return ordered_mean(values)


class FortyTen(HockeyStick):
    """The 40-10 rule: F falls from `target` at 40% of unfished SSB to zero at 10%.

    >>> FortyTen(target="f_msy").trigger
    0.4
    """

    trigger: Level = 0.4
    limit: Level = 0.1
    metric: Metric = "depletion"


class AlbacoreRule(HockeyStick):
    """The rule that Ijima (2019) tried for North Pacific albacore, reset every three years.

    Effort is the reference effort at or above the SSB that F40%SPR leaves, and falls in a line to
    zero at 20% of dynamic unfished SSB.

    >>> AlbacoreRule().limit
    ReferencePoint(name='dynamic_ssb0', multiplier=0.2)
    """

    usual_interval: ClassVar[int] = 3

    target: Level = 1.0
    trigger: Level = ReferencePoint(name="ssb_spr40")
    limit: Level = ReferencePoint(name="dynamic_ssb0", multiplier=0.2)
    output: Kind = "effort"


def ramp(
    x: Floats,
    limit: Floats | float,
    trigger: Floats | float,
    minimum: Floats | float,
    target: Floats | float,
) -> Floats:
    """The hockey stick itself. Where `limit` equals `trigger`, it is `target` from there up."""
    share = ratio(x - limit, np.subtract(trigger, limit), otherwise=np.heaviside(x - trigger, 1.0))
    return minimum + np.subtract(target, minimum) * np.clip(share, 0, 1)
