"""One procedure at work on one stock: from observations to the advice in force each year."""

import dataclasses

import numpy as np

from mse.components.advice import Advice
from mse.components.contingency import ExceptionalCircumstance
from mse.components.information import Estimate, Observations
from mse.components.procedure import Procedure, QuotaStage
from mse.components.random import RandomStreams
from mse.components.step import Dates
from mse.loop.advice_chain import AdviceChain, Fallback, adjusted, unassessed
from mse.loop.calendar import Calendar
from mse.loop.context import ProcedureContext
from mse.loop.replacing import unusable
from mse.loop.returns import checked_advice
from mse.loop.tracking import Tracking, record_years


class ProcedureRunner:
    """Holds what a procedure remembers, and makes each decision that its calendar calls for."""

    estimate: Estimate
    """The one behind the latest advice."""
    _standing: Advice

    def __init__(
        self,
        procedure: Procedure,
        calendar: Calendar,
        past_advice: dict[int, Advice],
        random: RandomStreams,
        tracking: Tracking,
    ) -> None:
        self.procedure, self.calendar = procedure, calendar
        self.advice = past_advice
        """What the fleets are told, by year."""
        self._agreed = dict(past_advice)
        """The same before the quota stages, which is what later decisions build on."""
        self._context = context = ProcedureContext(
            self._agreed, random, tracking, procedure.true_reference_points
        )
        self._chains = {"assessment": AdviceChain(procedure, context)}
        if procedure.between_assessments is not None:
            branch = context.branch("between assessments", prefix="")
            self._chains["between assessments"] = AdviceChain(procedure.between_assessments, branch)
        self._checks = [
            CircumstanceCheck(circumstance, number, context)
            for number, circumstance in enumerate(procedure.exceptional_circumstances, start=1)
        ]
        self._quota_stages = context.bind_stages(
            s for s in procedure.stages if isinstance(s, QuotaStage)
        )
        self._preset()

    def decide(self, observations: Observations, dates: Dates) -> None:
        """Set the advice for `dates.advice_years`."""
        advice = self._usual_advice(observations, dates)
        if dates.occasion != "initial TAC":
            for watch in self._checks:
                advice = watch.applied(advice, observations, dates)
        self._standing, years = advice, dates.advice_years
        self._agreed.update({year: advice.in_year(year) for year in years})
        if self._quota_stages:
            record_years(self._context, "agreed", advice, years)
        for stage in self._quota_stages:
            advice = adjusted(stage, advice, self.estimate, dates)
        if self._quota_stages:
            self._context.flag(
                "advice_invalid", dates.year, unusable(advice) & ~unusable(self._standing)
            )
        self.advice.update({year: advice.in_year(year) for year in years})
        record_years(self._context, "advice", advice, years)

    def _usual_advice(self, observations: Observations, dates: Dates) -> Advice:
        if dates.occasion == "review":
            return _for_years(self._standing, dates.advice_years)
        if dates.occasion == "initial TAC":
            self.estimate = unassessed(observations)
            return self._agreed[dates.advice_years[0]]
        advice, self.estimate = self._chains[dates.occasion].advise(observations, dates)
        if dates.occasion == "between assessments" and advice.below_trigger is None:
            # The finding of the last full assessment stands.
            standing = getattr(self, "_standing", advice)
            return dataclasses.replace(advice, below_trigger=standing.below_trigger)
        return advice

    def _preset(self) -> None:
        procedure, calendar = self.procedure, self.calendar
        # No rule has found the stock above its trigger yet.
        presets = {
            year: Advice(catch=tac, below_trigger=np.ones(1, dtype=bool))
            for year, tac in zip(calendar.preset_years, procedure.initial_tacs, strict=True)
        }
        if procedure.previous_advice:
            presets[calendar.last_historical_year] = Advice(**procedure.previous_advice)
        for year, advice in presets.items():
            with self._context.bind(procedure, "preset").call(Dates.during(year, year)) as step:
                self.advice[year] = self._agreed[year] = checked_advice(advice, step).in_year(year)


class CircumstanceCheck:
    """One exceptional circumstance, and the response to it."""

    def __init__(
        self, circumstance: ExceptionalCircumstance, number: int, context: ProcedureContext
    ) -> None:
        self._name = "exceptional" if number == 1 else f"exceptional{number}"
        self._context, self._bound = context, context.bind(circumstance, f"watch {number}")
        self._fallback = Fallback(circumstance.response, "response", context, self._name)

    def applied(self, advice: Advice, observations: Observations, dates: Dates) -> Advice:
        circumstance = self._bound.component
        with self._bound.call(dates) as step:
            where = self._context.mask(circumstance.occurs(observations, step), "what occurs")
            step.flag(self._name, where)
        if circumstance.response is None:
            return advice
        cause, only_lower = "there are exceptional circumstances", not circumstance.allow_increase
        return self._fallback.respond(
            advice, where, cause, observations, dates, only_lower, sound=True
        )


def _for_years(advice: Advice, years: range) -> Advice:
    by_year = {n: v for n, v in vars(advice).items() if "year" in getattr(v, "dims", ())}
    return dataclasses.replace(advice, **{n: v.sel(year=list(years)) for n, v in by_year.items()})
