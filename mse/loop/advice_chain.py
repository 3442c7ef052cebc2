"""One decision: the assessment, the rule, the stages, and the response to a failure."""

import dataclasses
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

from mse.components.advice import Advice
from mse.components.contingency import Cut
from mse.components.diagnostics.fit import problem_flags
from mse.components.information import Estimate, Observations
from mse.components.procedure import Procedure, QuotaStage
from mse.components.roles import HCR
from mse.components.step import Dates
from mse.errors import InputError
from mse.loop.bound_component import BoundComponent
from mse.loop.context import Mask, ProcedureContext
from mse.loop.replacing import check_replaceable, last_advice_cut, replaced_where, unusable
from mse.loop.returns import checked_advice, checked_estimate
from mse.loop.tracking import record_years
from mse.quantities.labels import plain

Stages = list[tuple[str, Advice]]
"""The advice after each part of a procedure, with that part's name."""


class AdviceChain:
    """Turns observations into advice, and records the advice after each step."""

    def __init__(self, procedure: Procedure | HCR, context: ProcedureContext) -> None:
        if isinstance(procedure, HCR):
            procedure = Procedure(procedure)
        stages = [stage for stage in procedure.stages if not isinstance(stage, QuotaStage)]
        self._context = context
        self._assessment = context.bind(procedure.assessment, "assessment")
        self._rule = context.bind(procedure.hcr._followed_by(stages), "hcr")
        self._stages = context.bind_stages(stages)
        self._on_failure = Fallback(procedure.on_failure, "on_failure", context, "fallback")

    def advise(self, observations: Observations, dates: Dates) -> tuple[Stages, Estimate]:
        """The last of the stages has the advice to follow."""
        estimate, failed = self._assess(observations, dates)
        with self._rule.call(dates) as step:
            advice = checked_advice(self._rule.component.decide(estimate, step), step)
            if isinstance(advice.below_trigger, xr.DataArray):
                below = self._context.mask(advice.below_trigger, "below_trigger")
                advice = dataclasses.replace(advice, below_trigger=below)
        record_years(self._context, "hcr", advice, dates.advice_years)
        stages = [(self._rule.name, advice)]
        for number, stage in enumerate(self._stages, start=1):
            advice = adjusted(stage, advice, estimate, dates)
            stages.append((stage.name, advice))
            if number < len(self._stages):
                record_years(self._context, f"stage{number}", advice, dates.advice_years)

        invalid = unusable(advice) & ~failed
        self._context.flag("advice_invalid", dates.year, invalid)
        cause = "the advice is not a number of 0 or more"
        cause = f"{self._assessment.name} failed" if failed.any() else cause
        final = self._on_failure.respond(advice, failed | invalid, cause, observations, dates)
        return stages if final is advice else [*stages, ("on_failure", final)], estimate

    def _assess(self, observations: Observations, dates: Dates) -> tuple[Estimate, Mask]:
        assessment, context = self._assessment.component, self._context
        if assessment is None:
            return unassessed(observations), np.zeros(1, dtype=bool)
        with self._assessment.call(dates) as step:
            estimate = checked_estimate(assessment.assess(observations, step), step)
            if context.true_reference_points:
                estimate = _with_known_points(estimate, observations.reference_points)
            converged = context.mask(estimate.converged, "converged")
            usable = estimate.converged if estimate.usable is None else estimate.usable
            failed = ~context.mask(usable, "usable")
            for name in ("ssb", "fbar"):
                # Not every method estimates both.
                with suppress(InputError):
                    latest = getattr(estimate, name).sel(year=dates.data_year)
                    context.record(f"estimated_{name}", dates.data_year, latest)
                    failed = failed | ~np.isfinite(plain(latest, "iter"))
            for flag, where, meaning in problem_flags(estimate):
                context.flag(flag, dates.year, where, meaning)
            step.flag("assessment_unconverged", ~converged)
            step.flag("assessment_failed", failed)
        return estimate, failed


class Fallback:
    """Replaces the advice of some iterations, as `on_failure` or an exceptional response says."""

    def __init__(self, response: Any, parameter: str, context: ProcedureContext, role: str) -> None:
        self._response, self._parameter, self._owner = response, parameter, context
        self._context = context.branch(role, prefix=f"{role}_")
        is_rule = isinstance(response, HCR | Procedure)
        self._chain = AdviceChain(response, self._context) if is_rule else None

    def respond(
        self,
        advice: Advice,
        where: Mask,
        cause: str,
        observations: Observations,
        dates: Dates,
        only_lower: bool = False,
        is_valid: bool = False,
    ) -> Advice:
        """Where there is no last advice to cut, advice that `is_valid` is cut itself."""
        context = self._context
        if self._chain is not None:
            # Asked every time, so that its memory does not depend on the rest of the block.
            context.followed = where
            stages, _ = self._chain.advise(observations, dates)
            other = check_replaceable(advice, stages[-1][1], self._parameter)
        elif not where.any():
            # Which results there are must not depend on the block.
            self._owner.flag("no_last_advice", dates.year, where)
            return advice
        elif isinstance(self._response, Cut) or self._response == "keep":
            last = context.past_advice.get(dates.advice_years[0] - 1)
            by = getattr(self._response, "by", 0.0)
            other = last_advice_cut(last, by, like=advice)
            self._owner.flag("no_last_advice", dates.year, lacking := where & unusable(other))
            if is_valid and by:
                own = advice.with_value(advice.value * (1 - by))
                other = replaced_where(lacking, other, own, context.random.iters, False)
        else:
            context.stop(where, f"{cause} in {dates.year}", self._parameter)
            return advice
        return replaced_where(where, advice, other, context.random.iters, only_lower)


def unassessed(observations: Observations) -> Estimate:
    return Estimate(observations.stock, observations, observations.reference_points)


def adjusted(stage: BoundComponent, advice: Advice, estimate: Estimate, dates: Dates) -> Advice:
    """The advice after a stage. It keeps `below_trigger` unless the stage sets it."""
    with stage.call(dates) as step:
        new = checked_advice(stage.component.adjust(advice, estimate, step), step)
    if new.below_trigger is None and advice.below_trigger is not None:
        return dataclasses.replace(new, below_trigger=advice.below_trigger)
    return new


def _with_known_points(estimate: Estimate, known: xr.Dataset | None) -> Estimate:
    if known is not None and estimate.reference_points is not None:
        others = {
            name: item for name, item in estimate.reference_points.items() if name not in known
        }
        known = known.assign(others) if others else known
    return estimate if known is None else dataclasses.replace(estimate, reference_points=known)
