"""Running one procedure for one stock: from observations to the advice in force each year."""

import dataclasses
from collections import Counter

import numpy as np
import xarray as xr

from mse.components.advice import Advice
from mse.components.contingency import ExceptionalCircumstance
from mse.components.information import Estimate, Observations
from mse.components.procedure import QuotaStage
from mse.components.random import RandomStreams
from mse.components.step import Dates, Recorder
from mse.loop.advice_chain import AdviceChain, Fallback, Stages, adjusted, unassessed
from mse.loop.calendar import Calendar
from mse.loop.context import ProcedureContext
from mse.loop.decision import Decision
from mse.loop.replacing import unusable
from mse.loop.returns import checked_advice
from mse.loop.tracking import UNITS, Tracking, record_years


class ProcedureRunner:
    """Holds what a procedure remembers, and makes each decision that its calendar calls for."""

    def __init__(
        self,
        calendar: Calendar,
        past_advice: dict[int, Advice],
        random: RandomStreams,
        recorder: Recorder,
    ) -> None:
        self._calendar, procedure = calendar, calendar.procedure
        self.estimate: Estimate | None = None
        """The one behind the latest advice."""
        self._dates: Dates | None = None
        self._stages: Stages = []
        self._standing: Advice | None = None
        """The latest advice before the quota stages, for all its years."""
        self.advice = past_advice
        """What the fleets are told, by year."""
        self._agreed = dict(past_advice)
        """The same before the quota stages, which is what later decisions build on."""
        self._context = context = ProcedureContext(
            self._agreed, random, recorder, procedure.true_reference_points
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
        context, years = self._context, dates.advice_years
        context.log.clear()
        self._dates = None
        stages, self.estimate = self._usual_advice(observations, dates)
        advice = stages[-1][1]
        for check in self._checks if dates.occasion != "initial TAC" else ():
            if (response := check.applied(advice, observations, dates)) is not advice:
                stages.append((check.name, advice := response))
        self._standing = agreed = advice
        self._agreed.update({year: agreed.in_year(year) for year in years})
        if self._quota_stages:
            record_years(context, "agreed", agreed, years)
            for stage in self._quota_stages:
                advice = adjusted(stage, advice, self.estimate, dates)
                stages.append((stage.name, advice))
            context.flag("advice_invalid", dates.year, unusable(advice) & ~unusable(agreed))
        self.advice.update({year: advice.in_year(year) for year in years})
        record_years(context, "advice", advice, years)
        self._dates, self._stages = dates, stages

    def decision(self) -> Decision | None:
        """The latest, if it was completed. It is labelled only now, since few are looked at."""
        if self._dates is None or self.estimate is None:
            return None
        dates, iters = self._dates, self._context.random.iters
        tracking = Tracking(range(self._calendar.first_year, dates.advice_years.stop), iters)
        for write in self._context.log:
            write(tracking)
        steps = tracking.to_dataset()
        return Decision(
            self._calendar.procedure,
            dates.year,
            dates.data_year,
            dates.advice_years,
            _by_year(self._stages[-1][1], dates.advice_years),
            self.estimate,
            steps.squeeze("iter", drop=True) if len(iters) == 1 else steps,
            notes=(),
            stages=_numbered(self._stages),
        )

    def _usual_advice(self, observations: Observations, dates: Dates) -> tuple[Stages, Estimate]:
        standing = self._standing
        if dates.occasion == "review":
            assert standing is not None and self.estimate is not None
            return [("standing advice", _for_years(standing, dates.advice_years))], self.estimate
        if dates.occasion == "initial TAC":
            return [("initial_tacs", self._agreed[dates.advice_years[0]])], unassessed(observations)
        stages, estimate = self._chains[dates.occasion].advise(observations, dates)
        name, advice = stages[-1]
        if dates.occasion == "between assessments" and standing and advice.below_trigger is None:
            # The finding of the last full assessment stands.
            stages[-1] = name, dataclasses.replace(advice, below_trigger=standing.below_trigger)
        return stages, estimate

    def _preset(self) -> None:
        calendar, procedure = self._calendar, self._calendar.procedure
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
        self.name = "exceptional" if number == 1 else f"exceptional{number}"
        self._context, self._bound = context, context.bind(circumstance, f"watch {number}")
        self._fallback = Fallback(circumstance.response, "response", context, self.name)

    def applied(self, advice: Advice, observations: Observations, dates: Dates) -> Advice:
        circumstance = self._bound.component
        with self._bound.call(dates) as step:
            where = self._context.mask(circumstance.occurs(observations, step), "what occurs")
            step.flag(self.name, where)
        if circumstance.response is None:
            return advice
        cause, only_lower = "there are exceptional circumstances", not circumstance.allow_increase
        return self._fallback.respond(
            advice, where, cause, observations, dates, only_lower, is_valid=True
        )


def _for_years(advice: Advice, years: range) -> Advice:
    by_year = {n: v for n, v in vars(advice).items() if "year" in getattr(v, "dims", ())}
    return dataclasses.replace(advice, **{n: v.sel(year=list(years)) for n, v in by_year.items()})


def _by_year(advice: Advice, years: range) -> Advice:
    values = xr.concat([xr.DataArray(advice.in_year(year).value) for year in years], "year")
    values = values.assign_coords(year=list(years)).assign_attrs(units=UNITS[advice.kind])
    return advice.in_year(years[0]).with_value(values)


def _numbered(stages: Stages) -> dict[str, Advice]:
    """A second stage of one kind is called `ChangeLimit 2`."""
    named, counts = {}, Counter[str]()
    for name, advice in stages:
        counts[name] += 1
        named[name if counts[name] == 1 else f"{name} {counts[name]}"] = advice
    return named
