"""From the names that a user gives a plot to its data, and to the words that describe them."""

from collections.abc import Sequence
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from mse.errors import located
from mse.quantities.style import plain_text
from mse.statistics.criteria import Criteria, criteria_of
from mse.statistics.numbers import heading
from mse.statistics.source import Source, position
from mse.statistics.spread import (
    Sample,
)
from mse.statistics.statistic import SHARES
from mse.statistics.views import View, member_views, set_views


class Chooser:
    def __init__(self, source: Source) -> None:
        self._source = source

    def view(self, om: str | None) -> View:
        sets = set_views(self._source)
        named = {view.group: view for view in sets}
        named |= {v.name: v for s in sets for v in (member_views(self._source, s) or [s])}
        if om is not None:
            position("operating model or set", om, list(named))
        return sets[0] if om is None else named[om]

    def stock(self, stock: str | None) -> int:
        return 0 if stock is None else position("stock", stock, self._source.stocks)

    def samples(self, om: str | None, stock: str | None) -> Any:
        models, at = self.view(om).models, self.stock(stock)
        names = enumerate(self._source.procedures)
        return ((name, Sample.of(self._source, models, mp, at)) for mp, name in names)

    def criteria(self, statistics: str | Sequence[str], period: str | None) -> Criteria:
        with located("cannot plot"):
            first = next(iter(criteria_of(self._source).periods))
            return criteria_of(self._source, statistics, first if period is None else period)

    def start(self, sample: Sample) -> int:
        return min(self._source.projections[block.om][0] for block in sample.blocks)

    def label_of(self, formula: str) -> str:
        variable = self._source.data.variables.get(formula.partition("[")[0])
        return heading(formula, "" if variable is None else variable.attrs.get("units", ""))

    def titled(
        self, figure: Figure, om: str | None, stock: str | None, years: list[range] | None = None
    ) -> Figure:
        view = self.view(om)
        words = [view.name, self._source.stocks[self.stock(stock)], years and view.years(years)]
        figure.suptitle(plain_text(", ".join(word for word in words if word)), fontsize=11)
        return figure


def label_axis(axis: Any, criteria: Criteria, name: str) -> None:
    units = criteria.statistics[name].units
    axis.set_label_text(plain_text(heading(criteria.label(name), units)))
    axis.set_major_locator(MaxNLocator(nbins=4))
    if units in SHARES:
        axis.set_major_formatter(PercentFormatter(1))
