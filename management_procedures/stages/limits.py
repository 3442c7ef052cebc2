"""Stages that limit the advice: how far it may change, and how low or high it may be."""

from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from management_procedures.levels import Decrease, Increase, require_in_order
from management_procedures.stages.totals import totals_by_year, with_totals
from mse.components.advice import Advice, Kind
from mse.components.base import refuse_unused
from mse.components.information import Estimate
from mse.components.roles import Stage
from mse.components.step import Step
from mse.errors import InputError
from mse.toolkit import Level, ReferencePoint, level_of, total_of, values_in

When = Literal["always", "above_trigger"]


class ChangeLimit(Stage):
    """Limits on the change from the last advice, however long ago that was given.

    There is no limit after a closure, or the fishery could never open again.

    >>> limit = ChangeLimit(up=0.25, down=0.2, when="above_trigger")
    """

    up: Increase | None = None
    """The largest increase, as a fraction of the last advice."""
    down: Decrease | None = None
    """The largest decrease, as a fraction."""
    ignore_below: Annotated[float, Field(ge=0, lt=1)] = 0.0
    """A change smaller than this fraction is not made at all."""
    when: When = "always"
    """Or only while the rule finds the stock at or above its trigger."""

    @model_validator(mode="after")
    def _limits_something(self) -> Self:
        if self.up is None and self.down is None and not self.ignore_below:
            raise InputError("give at least one of up, down and ignore_below")
        return self

    def adjust(self, advice: Advice, estimate: Estimate, step: Step) -> Advice:
        if advice.kind != step.last_advice.kind:
            raise InputError(
                f"it is given advice on {advice.kind}, but the last advice is on "
                f"{step.last_advice.kind}; put it after the forecast, or give the procedure "
                f"previous_advice on {advice.kind}"
            )
        applies, last, limited = where_applies(self.when, advice), total_of(step.last_advice), []
        for wanted in totals_by_year(advice, step):
            value = np.where(np.abs(wanted - last) < self.ignore_below * last, last, wanted)
            if self.up is not None:
                value = np.minimum(value, (1 + self.up) * last)
            if self.down is not None:
                value = np.maximum(value, (1 - self.down) * last)
            last = np.where(applies & (last > 0), value, wanted)
            limited.append(last)
        return with_totals(advice, limited, step)


class FloorAndCap(Stage):
    """The lowest and the highest advice allowed. Where they cross, the cap wins.

    >>> bounds = FloorAndCap(floor=10_000, cap="1.1 * msy", floor_when="above_trigger")
    """

    floor: Level | None = None
    cap: Level | None = None
    on: Kind = "catch"
    """What they measure, so that tonnes are never taken for an F."""
    floor_when: When = "always"
    cap_when: When = "always"
    """Or only while the rule finds the stock at or above its trigger."""

    @model_validator(mode="after")
    def _floor_is_below_cap(self) -> Self:
        if self.floor is None and self.cap is None:
            raise InputError("give a floor, a cap or both")
        for name in ("floor", "cap"):
            if getattr(self, name) is None:
                refuse_unused(self, f"{name}_when", f"without a {name}")
        require_in_order(floor=self.floor, cap=self.cap)
        return self

    def adjust(self, advice: Advice, estimate: Estimate, step: Step) -> Advice:
        if advice.kind != self.on:
            raise InputError(
                f"it bounds {self.on}, but is given advice on {advice.kind}; "
                f'move it, or set on="{advice.kind}"'
            )
        totals = totals_by_year(advice, step)
        for name, bounded in (("floor", np.maximum), ("cap", np.minimum)):
            if (level := getattr(self, name)) is not None:
                if isinstance(level, ReferencePoint):
                    bound = level_of(level, estimate, step, name=name)
                else:
                    bound = values_in(level, name, year=step.advice_years, iter=step.iters)
                applies = where_applies(getattr(self, f"{name}_when"), advice)
                totals = np.where(applies, bounded(totals, bound), totals)
        return with_totals(advice, totals, step)


def where_applies(when: When, advice: Advice) -> NDArray[np.bool_]:
    """By iteration."""
    if when == "always":
        return np.ones(1, dtype=bool)
    if advice.below_trigger is None:
        raise InputError('"above_trigger" needs a rule that has a trigger')
    return ~np.asarray(advice.below_trigger, dtype=bool)
