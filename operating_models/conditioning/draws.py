"""Parameter uncertainty: the fit is repeated with noise added to the data and the deviances' mean.

For a linear model this gives normal draws with the estimates' covariance. Unlike such draws it
follows curved ridges, respects bounds and conditions, and always takes the historical catches.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtri

from mse.components.random import RandomStreams
from mse.numerics.compiled import Floats
from mse.numerics.sums import ratio
from operating_models.conditioning.likelihood import Likelihood
from operating_models.conditioning.optimum import CONDITION_SD, Optimum

_EXACT_SD = 1e-6
_MOST_STEPS = 100
# In standard errors.
_SETTLED = 0.02
# A step may lose a little ground, or a refit could stall short of its answer.
_LEEWAY = 1.2
_STALLED = 0.01


def draw(
    likelihood: Likelihood, optimum: Optimum, iters: int, seed: int
) -> tuple[Floats, NDArray[np.bool_]]:
    """Vectors by [unknown, iter], and by iteration whether the refit settled.

    All refits take Gauss-Newton steps together, with the slopes of the best fit.
    """
    low, high = likelihood.unknowns.low[:, None], likelihood.unknowns.high[:, None]
    matrix, centre = likelihood.standardiser(optimum.spread, _EXACT_SD)
    design = matrix @ optimum.slopes
    yardstick = likelihood.standardiser(optimum.spread, CONDITION_SD)[0] @ optimum.slopes
    random = RandomStreams(seed, np.arange(1, iters + 1)).within("conditioning")
    noise = random.normal_values("refit", None, len(matrix))
    noise[likelihood.observed] *= np.sqrt(likelihood.relative_weights())[:, None]
    noise[likelihood.deviances.stop :] = 0
    for name, rows in likelihood.rows.items():
        if likelihood.indices[name].additional_sd is None:
            noise[rows] *= _doubt_in_spread(
                likelihood, rows, random.within(name).uniform_values("spread", None)
            )

    def step_from(x: Floats, rows: Floats, columns: NDArray[np.intp]) -> tuple[Floats, Floats]:
        left = matrix @ (rows - centre[:, None]) - noise[:, columns]
        move = _bounded_step(design, left, low - x, high - x)
        return move, np.where(rows[-1] > 0, np.inf, np.linalg.norm(yardstick @ move, axis=0))

    x, reach, everyone = np.tile(optimum.x[:, None], iters), np.ones(iters), np.arange(iters)
    move, distance = step_from(x, optimum.rows[:, None], everyone)
    corrections = np.tile(np.eye(len(x)), (iters, 1, 1))
    for _ in range(_MOST_STEPS):
        if not (active := np.flatnonzero(distance > _SETTLED)).size:
            break
        old, correction = x[:, active], corrections[active]
        trial = np.clip(old + reach[active] * _times(correction, move[:, active]), low, high)
        new_move, new_distance = step_from(trial, likelihood.misfit(trial), active)
        # Broyden's update learns how each refit's slopes differ from the best fit's.
        change = move[:, active] - new_move
        dual = yardstick.T @ (yardstick @ change)
        dual = ratio(dual, (dual * change).sum(axis=0)) * (new_distance < 3 * distance[active])
        corrections[active] += np.einsum(
            "ai,bi->iab", trial - old - _times(correction, change), dual
        )
        better = new_distance < distance[active] * _LEEWAY
        kept = active[better]
        x[:, kept], move[:, kept] = trial[:, better], new_move[:, better]
        distance[kept] = new_distance[better]
        reach[active] = np.where(better, np.minimum(2 * reach[active], 1.0), reach[active] / 3)
        # What was learnt far away can mislead, so a refit that stalls starts to learn afresh.
        stalled = active[reach[active] < _STALLED]
        corrections[stalled] = np.eye(len(x))
    return x, distance <= _SETTLED


def _doubt_in_spread(likelihood: Likelihood, rows: slice, uniform: Floats) -> Floats:
    """√(n/χ²), which makes the draws t-distributed: the noise's size is only an estimate."""
    unknowns, count = likelihood.unknowns, rows.stop - rows.start
    fitted = len(unknowns.names) - len(unknowns.years) - len(likelihood.conditions)
    freedom = max(count * (1 - fitted / likelihood.observed.stop), 1.0)
    return np.sqrt(count / chdtri(freedom, uniform))


def _times(matrices: Floats, vectors: Floats) -> Floats:
    return np.einsum("iab,bi->ai", matrices, vectors)


def _bounded_step(design: Floats, left: Floats, lowest: Floats, highest: Floats) -> Floats:
    """Least-squares steps by [unknown, iter]. An unknown that would pass a bound stops on it."""
    held, move = np.zeros(lowest.shape, dtype=bool), np.zeros(lowest.shape)
    while True:
        for pattern in np.unique(held, axis=1).T:
            same = (pattern[:, None] == held).all(axis=0)
            rest = left[:, same] + design[:, pattern] @ move[np.ix_(pattern, same)]
            move[np.ix_(~pattern, same)] = -np.linalg.lstsq(design[:, ~pattern], rest, 1e-12)[0]
        beyond = (move < lowest) | (move > highest)
        if not beyond.any():
            return move
        held, move = held | beyond, np.clip(move, lowest, highest)
