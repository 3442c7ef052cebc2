"""Multinomial samples from the loop's keyed random numbers."""

import math
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator

from mse.components.parameters import Value, between
from mse.components.step import Step
from mse.errors import InputError
from mse.numerics.compiled import Floats, kernel_input
from mse.toolkit import kernel, ratio, values_in


def _whole(size: Value) -> Value:
    if np.any(size % 1):
        raise InputError("must be a whole number of fish")
    return size


SampleSize = Annotated[Value, between(1, 1e9), AfterValidator(_whole)]


def sampled_shares(amounts: Floats, size: Value, years: NDArray[Any], step: Step) -> Floats:
    """Each class's share of a random sample, from amounts by [year, class, iter].

    The shares are 0 where there is nothing to sample, and NaN where an amount is.
    """
    uniform = step.random.uniform_values("sample", years, amounts.shape[1])
    sizes = values_in(size, "sample_size", year=years, iter=step.iters)[:, None]
    # Each class takes a binomial share of the fish that the classes before it left.
    chances = ratio(amounts, np.cumsum(amounts[:, ::-1], axis=1)[:, ::-1])
    counts = np.empty(uniform.shape)
    _count(
        kernel_input(np.broadcast_to(sizes[:, 0], counts[:, 0].shape)),
        kernel_input(np.broadcast_to(chances, counts.shape)),
        kernel_input(uniform),
        counts,
    )
    return counts / sizes


@kernel
def _count(sizes: Floats, chances: Floats, uniform: Floats, counts: Floats) -> None:
    """Binomial counts by inversion, searching outwards from the mode. Axes: [year, class, iter]."""
    for year in range(counts.shape[0]):
        for i in range(counts.shape[2]):
            n = sizes[year, i]
            for item in range(counts.shape[1]):
                p = chances[year, item, i]
                count = n * p
                if n > 0 and 0 < p < 1:
                    count = low = high = min(np.floor((n + 1) * p), n)
                    below = above = math.exp(
                        math.lgamma(n + 1) - math.lgamma(low + 1) - math.lgamma(n - low + 1)
                        + low * math.log(p) + (n - low) * math.log1p(-p)
                    )  # fmt: skip
                    odds, left = p / (1 - p), uniform[year, item, i] - above
                    while left > 0:
                        next_below = below * low / ((n - low + 1) * odds)
                        next_above = above * (n - high) * odds / (high + 1)
                        if max(next_below, next_above) < 1e-18:
                            # Only rounding is left of the total probability.
                            count = min(np.floor((n + 1) * p), n)
                            break
                        if next_below > next_above:
                            count = low = low - 1
                            below, left = next_below, left - next_below
                        else:
                            count = high = high + 1
                            above, left = next_above, left - next_above
                counts[year, item, i] = count
                n -= count
