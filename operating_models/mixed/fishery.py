"""Stocks that share their fleets, and so their effort."""

import dataclasses
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from mse.components.information import Truth
from mse.components.step import Step
from mse.errors import InputError, located
from mse.quantities.labels import labelled, span
from operating_models.engine.targets import Fished
from operating_models.mixed.stopping import FIRST, LAST, Quota, fish_together, reopened_fleets
from operating_models.models.base import EngineModel
from operating_models.models.subclassing import (
    REMEDY,
    GuardedModel,
    HistoryParameters,
    noted,
    overrides,
)
from operating_models.parameters.shares import require_known

_MOST_STOCKS = 200


class MixedFishery(GuardedModel):
    """Several stocks, each with its own advice. Fleets of the same name are the same fleet.

    A fleet fishes all its stocks at one multiple of its reference effort. Each stock's advice
    gives it a quota, and `stop` says at which of them it stops.

    >>> from operating_models import bigeye
    >>> twins = MixedFishery(species={"east": bigeye(), "west": bigeye(steepness=0.5)})
    """

    species: Annotated[dict[str, EngineModel], Field(min_length=2, max_length=_MOST_STOCKS)]
    """The stocks by name. Their histories must cover the same years."""
    stop: str | dict[str, str] = FIRST
    """"first quota", "last quota" or the name of a target stock; for all fleets, or by fleet.
    A fleet that is not named, or that does not catch the one target, stops at its first quota."""

    @model_validator(mode="after")
    def _rules_are_known(self) -> Self:
        rules = self.stop.values() if isinstance(self.stop, dict) else [self.stop]
        require_known(rules, (FIRST, LAST, *self.species), "rule in stop")
        if {"", FIRST, LAST} & set(self.species):
            raise InputError(f"a stock needs a name other than '', {FIRST!r} and {LAST!r}")
        if "note" not in self.model_fields_set:
            notes = [f"{name}: {model.note}" for name, model in self.species.items() if model.note]
            self.__dict__["note"] = "\n".join(notes)
        return self

    @property
    def stocks(self) -> tuple[str, ...]:
        return tuple(self.species)

    def history(self, step: Step) -> dict[str, Truth]:
        truths = {}
        for name, model in self.species.items():
            with located(f"species.{name}"):
                truths[name] = model.history(_step_of(step, name))
        years = {name: span(truth.stock["year"]) for name, truth in truths.items()}
        if len(set(years.values())) > 1:
            found = ", ".join(f"{name} has {covered}" for name, covered in years.items())
            raise InputError(f"the stocks' histories must cover the same years, but {found}")
        step.memory[""] = self._rules(step), HistoryParameters(self)
        return noted(truths)

    def advance(self, advice: Any, step: Step) -> dict[str, Truth]:
        (rules, parameters), quotas, truths = step.memory[""], {}, {}
        parameters.require(self)
        if own := [n for n, model in self.species.items() if overrides(type(model), "advance")]:
            raise InputError(
                f"species.{own[0]} has an advance of its own, which would be ignored, since the "
                f"stocks are fished together; subclass MixedFishery instead. {REMEDY}"
            )
        reopened = reopened_fleets(advice, {n: step.memory[n]["population"] for n in self.species})
        for name, model in self.species.items():
            with located(f"species.{name}"):
                quotas[name] = Quota(
                    advice[name], _step_of(step, name), model.max_f, [*rules], reopened[name]
                )
        effort, years, capped = fish_together(quotas, rules)
        for name, quota in quotas.items():
            finished = quota.population.finish(Fished(years[name], effort), quota.recruit)
            truths[name] = quota.population.truth(finished)
            step.memory[name]["population"] = finished.following
        outcomes = [quota.outcome(years[name], effort) for name, quota in quotas.items()]
        for flag in outcomes[0]:
            rows = np.stack([np.broadcast_to(o[flag], step.iters.shape) for o in outcomes])
            step.flag(flag, labelled(rows, stock=self.stocks, iter=step.iters))
        step.flag("f_capped", capped)
        return noted(truths)

    def _rules(self, step: Step) -> dict[str, str]:
        """The rule of every fleet that any stock has."""
        caught = {n: step.memory[n]["population"].dynamics.structure.fleets for n in self.species}
        fleets = dict.fromkeys(fleet for names in caught.values() for fleet in names)
        if isinstance(self.stop, str):
            return {f: self.stop if f in caught.get(self.stop, [f]) else FIRST for f in fleets}
        require_known(self.stop, fleets, "fleet in stop")
        for fleet, rule in self.stop.items():
            if fleet not in caught.get(rule, [fleet]):
                raise InputError(
                    f"stop makes {rule} the target of {fleet}, which does not catch it"
                )
        return {fleet: self.stop.get(fleet, FIRST) for fleet in fleets}


def _step_of(step: Step, stock: str) -> Step:
    """The step with one stock's memory and random numbers."""
    memory = step.memory.setdefault(stock, {})
    return dataclasses.replace(step, random=step.random.within(stock), memory=memory)
