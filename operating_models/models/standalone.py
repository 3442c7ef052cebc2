"""The step that a model gets when it is used outside the loop."""

from typing import Any

import numpy as np

from mse.components.base import Component, for_iterations, iterations_of
from mse.components.random import RandomStreams
from mse.components.step import Step
from mse.limits import MOST_ITERATIONS, MOST_SEED, require_count


def outside_the_loop(
    iters: int | None, seed: int, *components: Component
) -> tuple[Step, tuple[Any, ...]]:
    """A step with the random numbers of an experiment, and the components cut to fit it."""
    iters = iterations_of(*components) if iters is None else iters
    require_count("iters", iters, MOST_ITERATIONS)
    require_count("seed", seed, MOST_SEED, least=0)
    labels = np.arange(1, iters + 1)
    step = Step(labels, RandomStreams(seed, labels).within("operating model"))
    return step, for_iterations(components, labels)
