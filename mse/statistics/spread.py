"""The summaries behind the charts, both the report's and matplotlib's."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mse.numerics.compiled import Floats
from mse.statistics.catalogue import BUILT_IN
from mse.statistics.criteria import Criteria
from mse.statistics.formula import mean_over_years
from mse.statistics.source import Block, Source
from mse.statistics.values import values_by_iteration

# More would hardly move a line of a chart.
_MOST_ITERATIONS, _MOST_SIMULATIONS = 2000, 40_000
QUADRANTS = ("green", "yellow", "orange", "red")


class PlottedSeries(NamedTuple):
    formula: str
    label: str
    reference: float | None = None


SERIES = {
    "ssb_ssbmsy": PlottedSeries("ssb / ssb_msy", "SSB / SSBmsy", 1.0),
    "catch": PlottedSeries("catch", "Catch (t)"),
    "f_fmsy": PlottedSeries("fbar / f_msy", "F / Fmsy", 1.0),
    "ssb": PlottedSeries("ssb", "SSB (t)"),
    "f": PlottedSeries("fbar", "F (per year)"),
    "recruits": PlottedSeries("recruits", "Recruits (thousands)"),
}


def drawn_iterations(source: Source) -> int:
    """How many of each model's iterations the charts use."""
    return min(source.iters, _MOST_ITERATIONS, max(_MOST_SIMULATIONS // len(source.models), 10))


@dataclass(frozen=True)
class Sample:
    """The first iterations of one procedure and stock, in one model or a weighted set of them."""

    source: Source
    blocks: list[Block]
    shares: Floats

    @classmethod
    def of(cls, source: Source, models: list[int], mp: int, stock: int) -> "Sample":
        iters = slice(0, drawn_iterations(source))
        blocks = [Block(source, om, mp, stock, iters) for om in models]
        return cls(source, blocks, source.shares(models))

    def only(self, member: int) -> "Sample":
        """One of its models, without reading anything again."""
        return Sample(self.source, [self.blocks[member]], np.ones(1))

    def by_year(self, formula: str) -> Floats:
        """By [year, simulation]."""
        years = self.source.years
        parts = [block.evaluate(formula, years) for block in self.blocks]
        return self._pooled([np.broadcast_to(p, (len(years), p.shape[-1])) for p in parts])

    def by_statistic(self, criteria: Criteria) -> Floats:
        """By [period, statistic, simulation]."""
        return self._pooled([values_by_iteration([block], criteria) for block in self.blocks])

    def status(self, years: list[range]) -> Floats:
        """SSB / SSBmsy and F / Fmsy, by simulation, in the last of each model's `years`."""
        formulas = [SERIES[name].formula for name in ("ssb_ssbmsy", "f_fmsy")]
        return self._pooled(
            [np.vstack([b.evaluate(f, years[b.om][-1:]) for f in formulas]) for b in self.blocks]
        )

    def kobe_shares(self) -> Floats:
        """By [quadrant, year]."""
        formulas = [BUILT_IN[f"p_{name}"].formula for name in QUADRANTS]
        return np.stack([mean_over_years(self.by_year(formula).T) for formula in formulas])

    def estimates(self) -> Floats:
        """True and estimated SSB in the last data year of each assessment, by [2, assessment]."""
        pairs = np.stack([self.by_year(name).T.ravel() for name in ("ssb", "estimated_ssb")])
        return pairs[:, ~np.isnan(pairs).any(axis=0)]

    def _pooled(self, parts: list[Floats]) -> Floats:
        """Each model gives iterations in proportion to its weight."""
        if len(parts) == 1:
            return parts[0]
        counts = np.rint(self.shares / self.shares.max() * parts[0].shape[-1]).astype(int)
        return np.concatenate([p[..., :n] for p, n in zip(parts, counts, strict=True)], axis=-1)


def scattered(count: int, most: int) -> NDArray[np.intp]:
    """Positions of up to `most` of `count` things, the same ones for every procedure.

    The steps follow the golden ratio, since equal ones could alias with years or models.
    """
    if count <= most:
        return np.arange(count)
    return np.unique((np.arange(most) * 0.618034 % 1 * count).astype(np.intp))
