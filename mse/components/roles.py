"""The base classes of the loop's six kinds of component."""

import copy
import dataclasses
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import ClassVar, Self, cast

import xarray as xr

from mse.components.advice import Advice
from mse.components.base import Component
from mse.components.diagnostics.fit import (
    AssessmentFit,
    FlagCollector,
    as_fit,
    warn_of_schema_faults,
)
from mse.components.information import Estimate, Observations, Truth
from mse.components.model_checks import absurd_msy
from mse.components.real_data import real_data
from mse.components.step import Step
from mse.formats.concerns import Concern
from mse.formats.stock_checks import stock_concerns


class OperatingModel(Component):
    """The truth. It keeps its state, such as numbers at age, in `step.memory`.

    A model of several stocks lists them in `stocks`; its methods then take and return mappings
    from those names to advice and to truth.
    """

    note: str = ""
    """What readers of the report must know, such as which inputs are only illustrative."""

    @property
    def stocks(self) -> tuple[str, ...]:
        """The names of the stocks if there are several; otherwise empty."""
        return ()

    @abstractmethod
    def history(self, step: Step) -> Truth | Mapping[str, Truth]:
        """All the years before management starts, with the reference points."""

    @abstractmethod
    def advance(self, advice: Advice, step: Step) -> Truth | Mapping[str, Truth]:
        """Fish and grow through `step.year`. Advice is NaN in an iteration that has none."""

    def _concerns(self, truth: Truth, step: Step) -> list[Concern]:
        """What is doubtful about one stock's history. `step` is as `history` left it."""
        return [*stock_concerns(truth.stock), *absurd_msy(truth.reference_points)]

    def _trial_year(self, advice: Advice, step: Step) -> Truth | Mapping[str, Truth]:
        """The first year of the future, for the checks. It leaves `step.memory` as it was."""
        return self.advance(advice, dataclasses.replace(step, memory=copy.deepcopy(step.memory)))


class ObservationModel(Component):
    """Turns the truth into data. The loop keeps each observation as it was first made."""

    @abstractmethod
    def observe(self, truth: Truth, step: Step) -> Observations:
        """The data for the years of `truth`: first the whole history, then one year at a time."""


class Assessment(Component):
    """Estimates the stock from data, in the loop or by itself."""

    @abstractmethod
    def assess(self, observations: Observations, step: Step) -> Estimate:
        """The estimate for every iteration. Mark a failed fit as such instead of raising."""

    def fit(
        self, stock: xr.Dataset, indices: Mapping[str, xr.DataArray] | None = None, *, seed: int = 1
    ) -> AssessmentFit:
        """Assess real data, outside the loop. Whatever `assess` flags is a problem of the fit.

        `stock` holds the catches and biology, `indices` the series by name, and `seed` fixes any
        random numbers. If `assess` returns your own subclass of `Estimate`, so does this.
        """
        observations, step = real_data(stock, indices or {}, seed)
        flags = FlagCollector()
        estimate = self.assess(observations, dataclasses.replace(step, _recorder=flags))
        if Estimate in type(estimate).__mro__[1:] and not isinstance(estimate, AssessmentFit):
            return cast(AssessmentFit, estimate)
        fit = as_fit(estimate, self, step.iters, flags.problems)
        warn_of_schema_faults(fit)
        return fit


class HCR(Component):
    """A harvest control rule.

    >>> class HalfTheSurplus(HCR):
    ...     reserve: float = 400_000
    ...
    ...     def decide(self, estimate, step):
    ...         ssb = estimate.ssb.sel(year=step.data_year)
    ...         return Advice(catch=0.5 * (ssb - self.reserve).clip(min=0))
    """

    usual_interval: ClassVar[int] = 1
    """The procedure's `interval` unless it is given: some published rules come with their own."""

    @abstractmethod
    def decide(self, estimate: Estimate, step: Step) -> Advice:
        """The advice for `step.advice_years`."""

    def _followed_by(self, stages: Sequence["Stage"]) -> Self:
        """The rule as it acts before `stages`, whose assumptions it may want to share."""
        return self


class Stage(Component):
    """A step after the rule, such as a forecast from F to TAC or a limit on change."""

    @abstractmethod
    def adjust(self, advice: Advice, estimate: Estimate, step: Step) -> Advice:
        """The advice after this stage."""


class Implementation(Component):
    """The gap between the advice and what the fleets set out to do."""

    @abstractmethod
    def implement(self, advice: Advice, step: Step) -> Advice:
        """What the fleets aim for in `step.year`."""
