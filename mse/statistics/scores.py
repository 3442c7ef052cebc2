"""Each statistic with its Monte Carlo error, for each model and each weighted set of models.

An estimate comes with each iteration's influence on it: numbers of mean 0 whose standard error is
the estimate's. Models and procedures share their random numbers, so the error of a weighted mean
or of a difference is found by combining the influences iteration by iteration.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mse.numerics.compiled import Floats
from mse.statistics.criteria import Criteria
from mse.statistics.outcomes import Outcomes, outcomes_of
from mse.statistics.source import Source
from mse.statistics.values import values_by_iteration


@dataclass(frozen=True)
class Scores:
    """Of one model or set, and one stock, by [mp, period, statistic]."""

    value: Floats
    se: Floats
    iters: Floats
    """How many iterations have a value; for a set, the fewest in any model."""
    difference_se: Floats
    """By [mp, other mp, period, key statistic]."""


@dataclass(frozen=True)
class Scoreboard:
    source: Source
    criteria: Criteria
    models: dict[tuple[int, int], Scores]
    """By the positions of the model and the stock."""
    sets: dict[tuple[str, int], Scores]
    """By the name of the set and the position of the stock."""

    @cached_property
    def outcomes(self) -> dict[tuple[int | str, int], Outcomes]:
        """By the position of a model or the name of a set, and the position of the stock."""
        found: dict[tuple[int | str, int], Outcomes] = {}
        for group, stock in self.sets:
            models = self.source.groups[group]
            found[group, stock], members = outcomes_of(self.source, self.criteria, models, stock)
            found |= {(om, stock): own for om, own in zip(models, members, strict=True)}
        return found

    def column(self, statistic: str) -> int:
        return list(self.criteria.statistics).index(statistic)

    def by_model(self, models: list[int], stock: int, part: str = "value") -> Floats:
        """By [om, mp, period, statistic]."""
        return np.stack([getattr(self.models[om, stock], part) for om in models])


@np.errstate(all="ignore")
def scoreboard(source: Source, criteria: Criteria, paired: bool = False) -> Scoreboard:
    """`paired` asks for the errors of the differences between procedures in the key statistics."""
    board = Scoreboard(source, criteria, {}, {})
    key = [board.column(name) for name in criteria.key if paired]
    shape = (len(source.procedures), len(criteria.periods), len(criteria.statistics))
    for stock in range(len(source.stocks)):
        for group, models in source.groups.items():
            if len(models) == 1:
                scores = _of_model(board, models[0], stock, key, None, 1.0)
                board.sets[group, stock] = board.models[models[0], stock] = scores
                continue
            shares, pooled = source.shares(models), np.zeros((*shape, source.iters))
            for om, share in zip(models, shares, strict=True):
                board.models[om, stock] = _of_model(board, om, stock, key, pooled, share)
            counted = [om for om, share in zip(models, shares, strict=True) if share]
            board.sets[group, stock] = Scores(
                np.einsum("o,o...", shares[shares > 0], board.by_model(counted, stock)),
                _standard_error(pooled),
                board.by_model(counted, stock, "iters").min(axis=0),
                _difference_errors(pooled[:, :, key]),
            )
    return board


def _of_model(
    board: Scoreboard, om: int, stock: int, key: list[int], pooled: Floats | None, share: float
) -> Scores:
    """Also adds the model's `share` of influence to `pooled`."""
    parts, kept = [], []
    for mp in range(len(board.source.procedures)):
        values = values_by_iteration(board.source.blocks(om, mp, stock), board.criteria)
        count = (~np.isnan(values)).sum(axis=-1)
        value = _estimates(values, count, board.criteria)
        parts.append((value, np.where(count > 1, _standard_error(values), np.nan), count))
        kept.append(values[:, key])
        if pooled is not None and share:
            pooled[mp] += share * values
    value, se, count = (np.stack(part) for part in zip(*parts, strict=True))
    return Scores(value, se, count, _difference_errors(np.stack(kept)))


def _estimates(values: Floats, count: Floats, criteria: Criteria) -> Floats:
    """The estimates by [period, statistic]. `values` become the influences, to save memory."""
    estimates, iters = np.full(values.shape[:2], np.nan), values.shape[-1]
    for column, statistic in enumerate(criteria.statistics.values()):
        level = 0.5 if statistic.summary == "median" else statistic.summary
        for row in np.flatnonzero(count[:, column]):
            own, n = values[row, column], int(count[row, column])
            known = slice(None) if n == iters else ~np.isnan(own)
            if isinstance(level, str):
                estimates[row, column] = mean = own[known].sum() / n
                own[known] -= mean
            else:
                estimates[row, column], own[known] = _quantile(own[known], level)
            if 1 < n < iters:
                # So that the error is that of the n iterations which have a value.
                own *= np.sqrt(iters * (iters - 1) / (n * (n - 1)))
            if n < iters:
                np.nan_to_num(own, copy=False)
    return estimates


def _quantile(values: Floats, level: float) -> tuple[float, Floats]:
    """The density at the quantile is read off the order statistics that bound it at 95%."""
    reach = 1.96 * np.sqrt(level * (1 - level) / len(values))
    below, above = max(level - reach, 0), min(level + reach, 1)
    low, quantile, high = np.quantile(values, [below, level, above])
    under = values <= quantile
    under = values < quantile if under.all() else under
    return quantile, (under.mean() - under) * (high - low) / (above - below)


def _standard_error(influence: Floats) -> Floats:
    iters = influence.shape[-1]
    squares = np.einsum("...i,...i", influence, influence)
    return np.sqrt(squares / (iters * (iters - 1) or np.nan))


def _difference_errors(influence: Floats) -> Floats:
    errors = np.empty((len(influence), *influence.shape[:-1]))
    for mp, own in enumerate(influence):
        errors[mp, mp:] = errors[mp:, mp] = _standard_error(influence[mp:] - own)
    return errors
