"""Checking an experiment's operating models in its dry run."""

import dataclasses
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from mse.components.base import for_iterations, iterations_of
from mse.components.information import Truth
from mse.components.model_checks import history_concerns, how_often, last_f
from mse.components.random import RandomStreams
from mse.components.roles import OperatingModel
from mse.components.step import Dates
from mse.errors import ComponentError, InputError
from mse.formats.concerns import Concern, collected, figure, silence, warn_once
from mse.formats.stock_checks import CHECKED_ITERATIONS
from mse.loop.bound_component import BoundComponent
from mse.loop.history import History
from mse.loop.returns import checked_truths
from mse.numerics.compiled import Floats
from mse.quantities.labels import plain
from mse.runs.experiment import Experiment
from mse.runs.units import history_of
from mse.statistics.formula import Term, parse
from mse.statistics.model_warnings import ModelWarning, by_kind, place_of


def checked_histories(
    experiment: Experiment, iters: range
) -> tuple[dict[str, History], list[ModelWarning]]:
    """Each model's history, and what is doubtful about it. Each kind of doubt is warned of once."""
    histories, found, recurring = {}, [], set()
    for om, scenario in experiment.scenarios.items():
        with collected() as raised:
            histories[om] = history_of(om, scenario, experiment.seed, iters)
            own = list(_concerns(experiment, scenario.operating_model, histories[om]))
        recurring.update(raised)
        own += [("", concern) for concern in raised]
        found += [ModelWarning(om, stock, concern) for stock, concern in dict.fromkeys(own)]
    for alike in by_kind(found):
        warn_once(alike[0].concern, place_of(alike))
    # Every block will simulate and observe these histories again.
    for concern in recurring:
        silence(concern)
    return histories, found


def _concerns(
    experiment: Experiment, model: OperatingModel, history: History
) -> Iterator[tuple[str, Concern]]:
    count = min(iterations_of(model), experiment.iters, CHECKED_ITERATIONS)
    iters = np.arange(1, max(count, len(history.random.iters)) + 1)
    random = RandomStreams(experiment.seed, iters).within("operating model")
    for name, part in _parts(model).items():
        bound, truths = history.model, history.truths
        if part is not model or len(iters) > len(history.random.iters):
            own = BoundComponent(
                for_iterations(part, iters), random.within(name) if name else random
            )
            try:
                with own.call(None) as step:
                    bound, truths = (
                        own,
                        checked_truths(own.component.history(step), part.stocks, step, None),
                    )
            except (ComponentError, InputError):
                # The run reports that in its place. The dry run's own history can still be checked.
                if part is not model:
                    continue
        following = _following(bound, truths, history.years[-1])
        by_chance = type(part)._trial_year is OperatingModel._trial_year
        for stock, truth in truths.items():
            with bound.call(None) as step:
                found = bound.component._concerns(truth, step)
            limit = experiment.ssb_limit
            limit = limit[name or stock] if isinstance(limit, dict) else limit
            found = history_concerns(found, truth, following.get(stock), by_chance)
            yield from ((name or stock, concern) for concern in [*found, *_limit(limit, truth)])


def _parts(model: OperatingModel) -> Mapping[str, OperatingModel]:
    """The model of each stock if it is made of such, since they know their own inputs."""
    for value in model.parameters.values():
        named = isinstance(value, dict) and model.stocks and tuple(value) == model.stocks
        if named and all(isinstance(m, OperatingModel) and not m.stocks for m in value.values()):
            return value
    return {"": model}


def _following(bound: BoundComponent, truths: dict[str, Truth], last: int) -> dict[str, Truth]:
    """The next year at the last one's F. A user's model need not take F as advice."""
    stocks = bound.component.stocks
    advice: Any = {name: last_f(truth, bound.random.iters) for name, truth in truths.items()}
    aside = dataclasses.replace(bound, recorder=None)
    with (
        suppress(ComponentError, InputError),
        np.errstate(all="ignore"),
        aside.call(Dates.during(last + 1, last)) as step,
    ):
        returned = bound.component._trial_year(advice if stocks else advice[""], step)
        return checked_truths(returned, stocks, step, last + 1)
    return {}


def _limit(limit: float | str, truth: Truth) -> list[Concern]:
    points: Any = truth.reference_points or {}

    def read(term: Term) -> Floats:
        if term.name in points:
            return plain(points[term.name], "iter")
        return plain(truth.stock[term.name], "year", "iter")[-1:]

    try:
        with np.errstate(all="ignore"):
            level, ssb_msy = np.broadcast_arrays(
                np.ravel(parse(str(limit)).evaluate(read)), read(Term("ssb_msy")).ravel()
            )
    except (KeyError, InputError):
        return []
    if (level < 0).all():
        raise InputError(f"ssb_limit: {limit} is negative, so no stock could fall below it")
    above = level > ssb_msy * (1 + 1e-6)
    if (where := how_often(above)) is None:
        return []
    formula = f" ({limit})" if isinstance(limit, str) else ""
    return [
        Concern(
            "limit",
            f"The limit{formula} is above SSB at MSY{where}: {figure(np.median(level[above]))} t "
            f"against an SSBmsy of {figure(np.median(ssb_msy[above]))} t.",
            "A stock can then be both Kobe green and below the limit. Set the experiment's "
            "ssb_limit lower, such as '0.4 * ssb_msy', or judge status by a more cautious point "
            "than MSY.",
        )
    ]
