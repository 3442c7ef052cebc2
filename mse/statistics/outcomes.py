"""What a mean does not show: collapses, the median, and years that have no value."""

from typing import NamedTuple

import numpy as np

from mse.numerics.compiled import Floats
from mse.statistics.criteria import Criteria
from mse.statistics.source import Block, Source
from mse.statistics.spread import drawn_iterations
from mse.statistics.values import values_by_iteration

COLLAPSE = 0.01
"""The share of the unfished SSB below which a stock has collapsed."""
_ALSO_SKEWED = ("f", "catch_change")


class Outcomes(NamedTuple):
    """Of one model or weighted set, and one stock."""

    collapsed: Floats
    """By [mp, period]: the share of simulations that collapse in any year."""
    ends_collapsed: Floats
    """The same in the period's last year."""
    gaps: Floats
    """By [mp, period, statistic]: the share of years that are left out of a defined value."""
    median: Floats
    """By [mp, period, statistic]; NaN for probabilities and for minor statistics."""


def outcomes_of(
    source: Source, criteria: Criteria, models: list[int], stock: int
) -> tuple[Outcomes, list[Outcomes]]:
    """For a set, and for each of its models. Medians and gaps use the first iterations only."""
    names = [
        name
        for name, item in criteria.statistics.items()
        if name in (*criteria.main, *_ALSO_SKEWED)
        and item.summary == "mean"
        and item.units != "probability"
    ]
    columns = [list(criteria.statistics).index(name) for name in names]
    skewed = Criteria({n: criteria.statistics[n] for n in names}, criteria.periods, {}, [], [])
    shape = (len(models), len(source.procedures), len(criteria.periods), len(criteria.statistics))
    collapses, gaps = np.zeros((2, *shape[:3])), np.zeros(shape)
    medians, of_set = np.full(shape, np.nan), np.full(shape[1:], np.nan)
    shares, drawn = source.shares(models), drawn_iterations(source)
    for mp in range(len(source.procedures)):
        values = []
        for at, om in enumerate(models):
            for block in source.blocks(om, mp, stock):
                collapses[:, at, mp] += _collapses(block, criteria) / source.iters
                if block.iters.start == 0:
                    gaps[at, mp] = _gaps(block, criteria)
                    values += [values_by_iteration([block], skewed)[..., :drawn]] if names else []
        for at, own in enumerate(values):
            medians[at, mp][:, columns] = _medians(own, np.ones(drawn))
        if values:
            of_set[mp][:, columns] = _medians(np.concatenate(values, -1), shares.repeat(drawn))
    ever, at_end = np.einsum("o,co...->c...", shares, collapses)
    whole = Outcomes(ever, at_end, np.einsum("o,o...", shares, gaps), of_set)
    return whole, [Outcomes(*own) for own in zip(*collapses, gaps, medians, strict=True)]


def _collapses(block: Block, criteria: Criteria) -> Floats:
    """Counts by [ever or at the end, period]."""
    source, counts = block.source, np.zeros((2, len(criteria.periods)))
    if "ssb" not in source.data.data_vars:
        return counts
    # A model that gives no unfished SSB is judged by the highest of its history.
    start = max(source.projections[block.om].start, source.years.start + 1)
    unfished = block.evaluate("max(ssb)", range(source.years.start, start))
    if "ssb0" in source.data.data_vars:
        given = block.evaluate("max(ssb0)", source.projections[block.om])
        unfished = np.where(np.isnan(given), unfished, given)
    for row, years in enumerate(criteria.periods.values()):
        low = block.evaluate("ssb", years[block.om]) <= COLLAPSE * unfished
        counts[:, row] = low.any(axis=0).sum(), low[-1].sum()
    return counts


def _gaps(block: Block, criteria: Criteria) -> Floats:
    gaps = np.zeros((len(criteria.periods), len(criteria.statistics)))
    for column, (name, statistic) in enumerate(criteria.statistics.items()):
        if statistic.formula and name in (*criteria.main, *_ALSO_SKEWED):
            for row, years in enumerate(criteria.periods.values()):
                values = block.evaluate(statistic.formula, years[block.om])
                missing = np.isnan(np.atleast_2d(values))
                gaps[row, column] = (missing & ~missing.all(axis=0)).mean()
    return gaps


def _medians(values: Floats, weights: Floats) -> Floats:
    """Along the last axis, without NaN. With equal weights it is the usual median."""
    medians = np.full(values.shape[:-1], np.nan)
    for cell in np.ndindex(medians.shape):
        order = np.argsort(values[cell])
        order = order[~np.isnan(values[cell][order]) & (weights[order] > 0)]
        if order.size:
            reached = weights[order].cumsum()
            centres = reached - weights[order] / 2
            medians[cell] = np.interp(reached[-1] / 2, centres, values[cell][order])
    return medians
