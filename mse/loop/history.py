"""The years before management, computed once for a model and shared by its procedures."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mse.components.base import for_iterations
from mse.components.information import Observations, Truth
from mse.components.random import RandomStreams
from mse.components.scenario import Scenario
from mse.components.step import Dates
from mse.errors import InputError
from mse.loop.bound_component import BoundComponent
from mse.loop.returns import checked_truths, of_type, protected
from mse.quantities.labels import labels_of


@dataclass(frozen=True)
class History:
    """Each mapping is by stock; a lone stock is called ""."""

    scenario: Scenario
    random: RandomStreams
    years: range
    truths: dict[str, Truth]
    observations: dict[str, Observations]
    model: BoundComponent
    observers: dict[str, BoundComponent]


def for_stock(choice: Any, stock: str, stocks: tuple[str, ...], name: str) -> Any:
    """The part for `stock`, from one that serves all stocks or a mapping by stock."""
    if not isinstance(choice, dict):
        return choice
    if set(choice) != set(stocks):
        has = f"the stocks {', '.join(stocks)}" if stocks else "a single stock"
        raise InputError(f"{name} is given for {', '.join(choice)}, but the model has {has}")
    return choice[stock]


def simulate_history(scenario: Scenario, seed: int, iters: NDArray[np.int64]) -> History:
    scenario = for_iterations(scenario, iters)
    random, stocks = RandomStreams(seed, iters), scenario.operating_model.stocks
    model = BoundComponent(scenario.operating_model, random.within("operating model"))
    with model.call(None) as step:
        truths = checked_truths(model.component.history(step), stocks, step, year=None)
    labels = labels_of(next(iter(truths.values())).stock, "year")
    years = range(int(labels[0]), int(labels[-1]) + 1)
    observers, observations = {}, {}
    for stock, truth in truths.items():
        observation = for_stock(scenario.observation, stock, stocks, "observation")
        observers[stock] = BoundComponent(observation, random.within(stock, "observation"))
        with observers[stock].call(Dates.during(years[-1], years[-1])) as step:
            observations[stock] = of_type(observation.observe(protected(truth), step), Observations)
    return History(scenario, random, years, truths, observations, model, observers)
