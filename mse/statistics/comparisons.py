"""Comparing procedures: over models, with each other, and along the factors of a grid."""

import json
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mse.numerics.compiled import Floats
from mse.statistics.scores import Scoreboard, Scores
from mse.statistics.statistic import sign_of

CLEAR = 2.0
"""A difference of more than this many standard errors counts as significant."""


class Robustness(NamedTuple):
    """By [mp, period, statistic], and NaN for a statistic in which neither way is better."""

    worst: Floats
    worst_se: Floats
    worst_om: NDArray[np.intp]
    max_regret: Floats
    mean_regret: Floats


class Effect(NamedTuple):
    """Of one factor, by [mp, period, statistic]."""

    size: Floats
    lowest: NDArray[np.str_]
    highest: NDArray[np.str_]


def signs_of(board: Scoreboard) -> Floats:
    return np.array([sign_of(statistic) for statistic in board.criteria.statistics.values()])


def robustness(board: Scoreboard, models: list[int], stock: int) -> Robustness:
    """Regret is the shortfall from the best procedure in the same model."""
    signs, shares = signs_of(board), board.source.shares(models)
    merit = board.by_model(models, stock) * signs
    regret = np.fmax.reduce(merit, axis=1, keepdims=True) - merit
    worst, at = merit.min(axis=0) * signs, merit.argmin(axis=0)
    se = np.take_along_axis(board.by_model(models, stock, "se"), at[None], 0)[0]
    return Robustness(
        worst,
        np.where(np.isnan(worst), np.nan, se),
        np.array(models)[at],
        regret.max(axis=0),
        np.einsum("o,o...", shares[shares > 0], regret[shares > 0]),
    )


def dominance(board: Scoreboard, scores: Scores) -> NDArray[np.bool_]:
    """By [mp, other mp, period]: the other is no worse in any key statistic, and clearly better
    in one."""
    key = [board.column(name) for name in board.criteria.key]
    merit = (scores.value * signs_of(board))[..., key]
    lead = merit[None] - merit[:, None]
    noise = 1e-9 * np.abs(merit[:, None])
    clear = lead > np.fmax(CLEAR * scores.difference_se, noise)
    undefined_for_all = np.isnan(merit).all(axis=0)
    no_worse = ((lead >= -noise) | undefined_for_all).all(axis=-1)
    return np.asarray(no_worse & clear.any(axis=-1))


def factor_effects(board: Scoreboard, stock: int) -> dict[str, Effect]:
    """For each factor, the mean range of each statistic among models that differ in it alone."""
    levels = [json.loads(text) for text in board.source.labels("factors")]
    effects = {}
    for factor in dict.fromkeys(name for own in levels for name in own):
        alike = defaultdict(list)
        for om, own in enumerate(levels):
            if factor in own:
                alike[frozenset(item for item in own.items() if item[0] != factor)].append(om)
        ranges, departures = [], defaultdict(list)
        for models in alike.values():
            if len({levels[om][factor] for om in models}) > 1:
                values = board.by_model(models, stock)
                ranges.append(np.ptp(values, axis=0))
                for om, departure in zip(models, values - values.mean(axis=0), strict=True):
                    departures[levels[om][factor]].append(departure)
        if ranges:
            names = np.array(list(departures))
            means = np.stack([np.mean(own, axis=0) for own in departures.values()])
            effects[factor] = Effect(
                np.mean(ranges, axis=0), names[means.argmin(axis=0)], names[means.argmax(axis=0)]
            )
    return effects
