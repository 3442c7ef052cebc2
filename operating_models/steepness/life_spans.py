"""Simulated life spans: each fish's last age, and the natural mortality it experienced."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mse.components.random import RandomStreams
from mse.numerics.compiled import Floats


class Lives(NamedTuple):
    """Both are by [..., fish]. The fish along the last axis make one draw of steepness."""

    last_age: NDArray[np.int64]
    summed_m: Floats
    """The sum of the rates that a fish met, from age 0 to its last age."""

    @classmethod
    def of_one_fish(cls, last_age: int, m: float) -> "Lives":
        return cls(np.array([last_age]), np.array([m * (last_age + 1)]))

    @property
    def mean_m(self) -> Floats:
        """The mean rate over all the years that the fish of a draw lived."""
        return self.summed_m.sum(axis=-1) / (self.last_age + 1).sum(axis=-1)

    def one_by_one(self) -> "Lives":
        """Each fish as a draw of its own."""
        return Lives(self.last_age[..., None], self.summed_m[..., None])


def simulate_lives(
    mean_m: float, nu: float, max_age: int, fish: int, random: RandomStreams
) -> Lives:
    """A group of fish for each iteration of `random`, by [group, fish].

    Each fish meets a new gamma-distributed M at each age, and survives it with probability
    exp(−M). A group's random numbers depend on neither the other groups nor the other scenarios.
    """
    groups = (len(random.iters), fish)
    lives = Lives(np.empty(groups, np.int64), np.empty(groups))
    for row, group in enumerate(random.iters.tolist()):
        generator = random.generator("life spans", group, year=0)
        # The uniforms come first, so that every scenario has the same ones.
        uniforms = generator.random((fish, max_age + 1))
        m = generator.gamma(nu, mean_m / nu, uniforms.shape)
        dies = uniforms > np.exp(-m)
        dies[:, max_age] = True
        lives.last_age[row] = dies.argmax(axis=1)
        lives.summed_m[row] = m.cumsum(axis=1)[np.arange(fish), lives.last_age[row]]
    return lives
