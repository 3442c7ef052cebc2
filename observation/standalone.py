"""Simulated data outside the loop."""

import numpy as np
import xarray as xr

from mse.components.base import for_iterations, iterations_of
from mse.components.information import Observations, Truth
from mse.components.random import RandomStreams
from mse.components.roles import ObservationModel, OperatingModel
from mse.components.scenario import ObservationChoice, Scenario
from mse.components.step import Dates
from mse.errors import InputError
from mse.limits import MOST_SEED, require_count
from mse.loop.bound_component import BoundComponent
from mse.loop.history import simulate_history
from mse.quantities.labels import read_only
from mse.quantities.stock import checked_stock
from mse.toolkit import labels_of

# They are all in memory at once, unlike an experiment's.
_MOST_ITERATIONS = 100_000


def simulate_data(
    source: OperatingModel | xr.Dataset,
    observation: ObservationChoice,
    *,
    iters: int | None = None,
    seed: int = 1,
) -> Observations | dict[str, Observations]:
    """Observations of an operating model's history, or of a stock that is taken as the truth.

    They are those that an experiment with the same seed starts from. A model of several stocks
    gives them by stock. `iters` is by default as many as the stock or the parameters have.

    >>> data = simulate_data(bigeye(), Sampling(index_cv=0.3), iters=100)  # doctest: +SKIP
    >>> XSA().fit(data.stock, data.indices)  # doctest: +SKIP
    """
    iters = iterations_of(source, observation) if iters is None else iters
    require_count("iters", iters, _MOST_ITERATIONS)
    require_count("seed", seed, MOST_SEED, least=0)
    labels = np.arange(1, iters + 1)
    if not isinstance(source, xr.Dataset):
        scenario = Scenario(operating_model=source, observation=observation)
        if scenario.observation is None:
            raise InputError("an observation model is required")
        by_stock = simulate_history(scenario, seed, labels).observations
        return by_stock.get("", by_stock)
    if not isinstance(observation, ObservationModel):
        raise InputError(f"observation must be an observation model, not {observation!r}")
    stock, observation = for_iterations((checked_stock(source), observation), labels)
    last = int(labels_of(stock, "year")[-1])
    bound = BoundComponent(observation, RandomStreams(seed, labels).within("", "observation"))
    with bound.call(Dates.during(last, last)) as step:
        return bound.component.observe(Truth(read_only(stock)), step)
