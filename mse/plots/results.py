"""Figures of a run's results, from the same summaries as the report."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from mse.errors import InputError, located
from mse.limits import require_count
from mse.quantities.colours import COLOURS, KOBE_COLOURS
from mse.quantities.quantiles import quantiles
from mse.quantities.style import (
    add_legend,
    draw_bands,
    new_figure,
    panel_grid,
    plain_text,
    shade_kobe_quadrants,
)
from mse.statistics.criteria import Criteria, criteria_of
from mse.statistics.numbers import heading, number
from mse.statistics.scores import scoreboard
from mse.statistics.source import Source, position, procedures_in
from mse.statistics.spread import QUADRANTS, SERIES, PlottedSeries, Sample, scattered
from mse.statistics.statistic import SHARES
from mse.statistics.views import View, member_views, set_views

_MOST_DOTS, _MOST_PATHS, _MOST_ROWS = 1500, 10_000, 100
_HIGHEST_F_SHOWN = 4.0
_DASHED: dict[str, Any] = {"color": "0.2", "linewidth": 0.8, "linestyle": "--"}
# The last colour, yellow, is too pale for a line.
_COLOURS, _MARKERS = COLOURS[:-1], "osD^v"


class ResultPlots:
    """What `results.plot` offers. Each method returns a matplotlib `Figure`.

    `om` is a model, "reference" or "robustness", and by default the reference set. `period` and
    `stock` are by default the first.

    >>> results.plot.trajectories("catch", om="base").savefig("catch.png")  # doctest: +SKIP
    """

    def __init__(self, source: Source) -> None:
        self._source = source

    def trajectories(
        self,
        variables: str | Sequence[str] = ("ssb", "catch", "f"),
        *,
        om: str | None = None,
        stock: str | None = None,
        paths: int = 3,
    ) -> Figure:
        """Medians, 50% and 90% bands, and single iterations. A variable may be any formula."""
        names = [variables] if isinstance(variables, str) else list(variables)
        require_count("the number of variables", len(names), _MOST_ROWS)
        require_count("paths", paths, _MOST_PATHS, least=0)
        series = [
            SERIES.get(name) or PlottedSeries(self._source.expanded(name, {}), self._label_of(name))
            for name in names
        ]
        for item in series:
            self._source.require(item.formula)
        count, years = len(self._source.procedures), np.array(self._source.years)
        columns = count if count <= 6 else 4
        rows_each = -(-count // columns)
        figure, grid = new_figure(rows_each * len(series), columns, (3.0, 2.2), sharex=True)
        slots = grid.reshape(len(series), -1)
        for ax in slots[:, count:].flat:
            ax.remove()
        for mp, (name, sample) in enumerate(self._samples(om, stock)):
            for row, (item, ax) in enumerate(zip(series, slots[:, mp], strict=True)):
                values = sample.by_year(item.formula)
                draw_bands(
                    ax, xr.DataArray(values, {"year": years}, ("year", "iter")), _colour_of(mp)
                )
                for path in values[:, scattered(values.shape[1], paths)].T:
                    ax.plot(years, path, color="0.2", linewidth=0.4, scaley=False)
                ax.axvline(self._start(sample) - 0.5, color="0.5", linewidth=0.8, linestyle=":")
                if item.reference:
                    ax.axhline(item.reference, **_DASHED)
                ax.update_datalim([(years[0], 0)])
                ax.xaxis.set_major_locator(MaxNLocator(nbins=4, integer=True))
                if mp:
                    ax.sharey(slots[row, 0])
                if mp % columns == 0:
                    ax.set_ylabel(_wrapped(item.label, 24))
                else:
                    ax.tick_params(labelleft=False)
                if row == 0 or rows_each > 1:
                    ax.set_title(_wrapped(name), fontsize=10)
                ax.autoscale_view()
        figure.supxlabel("Year", fontsize=10)
        return self._titled(figure, self._view(om), stock)

    def kobe(
        self, *, om: str | None = None, period: str | None = None, stock: str | None = None
    ) -> Figure:
        """Status in the period's last year: medians, and lines that span 90% of iterations."""
        years = next(iter(self._criteria("p_green", period).periods.values()))
        figure, ((ax,),) = new_figure(panel=(7.2, 4.6))
        ends = np.stack([quantiles(sample.status(years)) for _, sample in self._samples(om, stock)])
        right, top = 1.05 * np.fmax.reduce(ends[..., 4], axis=0, initial=2.0)
        # One collapsed stock would otherwise flatten all the others.
        top = min(top, _HIGHEST_F_SHOWN)
        shade_kobe_quadrants(ax, right, top)
        handles = []
        for mp, (ssb, f) in enumerate(ends):
            ax.plot(ssb[[0, 4]], f[[2, 2]], ssb[[2, 2]], f[[0, 4]], color=_colour_of(mp))
            point = ssb[2], min(f[2], top)
            handles += ax.plot(*point, zorder=3, clip_on=False, **_point_style(mp))
            if f[2] > top:
                ax.annotate(f"↑ {f[2]:.3g}", point, (6, -12), textcoords="offset points")
        ax.set(xlabel="SSB / SSBmsy", ylabel="F / Fmsy")
        add_legend(figure, handles, map(_wrapped, self._source.procedures))
        return self._titled(figure, self._view(om), stock, [own[-1:] for own in years])

    def kobe_over_time(self, *, om: str | None = None, stock: str | None = None) -> Figure:
        """The share of iterations in each Kobe quadrant, by year."""
        self._criteria("p_green", None)
        figure, axes = _panels(self._source.procedures, sharey=True)
        years = np.array(self._source.years)
        for ax, (_, sample) in zip(axes, self._samples(om, stock), strict=True):
            managed = years >= self._start(sample)
            shares = sample.kobe_shares()[:, managed]
            bars = [
                ax.bar(years[managed], share, 1, below, color=colour)
                for share, below, colour in zip(
                    shares, shares.cumsum(axis=0) - shares, KOBE_COLOURS, strict=True
                )
            ]
            ax.set(ylim=(0, 1), xmargin=0)
            ax.yaxis.set_major_formatter(PercentFormatter(1))
            ax.xaxis.set_major_locator(MaxNLocator(nbins=4, integer=True))
        figure.supxlabel("Year", fontsize=10)
        figure.supylabel("Share of iterations", fontsize=10)
        add_legend(figure, bars[::-1], QUADRANTS[::-1])
        return self._titled(figure, self._view(om), stock)

    def trade_offs(
        self,
        x: str = "catch",
        y: str | Sequence[str] | None = None,
        *,
        om: str | None = None,
        period: str | None = None,
        stock: str | None = None,
    ) -> Figure:
        """Statistics against one another, ± two standard errors; by default the key ones."""
        ups = (
            [y] if isinstance(y, str) else y or [n for n in criteria_of(self._source).key if n != x]
        )
        board = scoreboard(self._source, criteria := self._criteria([x, *ups], period))
        scores = self._view(om).scores(board, self._stock_at(stock))
        figure, (axes,) = new_figure(1, len(ups), (3.4 + 2.4 / len(ups), 3.6))
        for ax, up in zip(axes, ups, strict=True):
            columns, handles = [board.column(x), board.column(up)], []
            for mp in range(len(self._source.procedures)):
                (across, height), se = scores.value[mp, 0, columns], scores.se[mp, 0, columns]
                ax.errorbar(across, height, 2 * se[1], 2 * se[0], color=_colour_of(mp))
                handles += ax.plot(across, height, zorder=3, **_point_style(mp))
            for axis, name, draw in ((ax.xaxis, x, ax.axvline), (ax.yaxis, up, ax.axhline)):
                _label_axis(axis, criteria, name)
                if name in criteria.goals:
                    draw(criteria.goals[name], **_DASHED)
        add_legend(figure, handles, map(_wrapped, self._source.procedures))
        return self._titled(figure, self._view(om), stock, *criteria.periods.values())

    def boxes(
        self,
        statistics: str | Sequence[str] | None = None,
        *,
        om: str | None = None,
        period: str | None = None,
        stock: str | None = None,
    ) -> Figure:
        """The spread over iterations: boxes hold 50% and whiskers 90%."""
        usual = criteria_of(self._source)
        spread = [n for n in usual.main if usual.statistics[n].units != "probability"]
        criteria, names = self._criteria(statistics or spread, period), self._source.procedures
        found = [quantiles(s.by_statistic(criteria))[0] for _, s in self._samples(om, stock)]
        size = (2.8 + 2 / len(criteria.statistics), 0.8 + 0.36 * len(names))
        figure, (axes,) = new_figure(1, len(criteria.statistics), size, sharey=True)
        for column, (ax, name) in enumerate(zip(axes, criteria.statistics, strict=True)):
            for mp, own in enumerate(found):
                lowest, low, median, high, highest = own[column]
                ax.plot([lowest, highest], [mp, mp], color=_colour_of(mp))
                ax.barh(mp, high - low, 0.6, low, color=_colour_of(mp), alpha=0.6)
                ax.plot([median, median], [mp - 0.3, mp + 0.3], color="black")
            ax.use_sticky_edges = False
            _label_axis(ax.xaxis, criteria, name)
        axes[0].set_yticks(range(len(names)), map(_wrapped, names))
        axes[0].invert_yaxis()
        return self._titled(figure, self._view(om), stock, *criteria.periods.values())

    def heat_table(
        self, statistic: str = "p_green", *, period: str | None = None, stock: str | None = None
    ) -> Figure:
        """One statistic by model and procedure, with each set's weighted mean. Darker is better."""
        source, criteria = self._source, self._criteria(statistic, period)
        board, measure = scoreboard(source, criteria), criteria.statistics[statistic]
        views = [v for whole in set_views(source) for v in [*member_views(source, whole), whole]]
        values = np.stack(
            [view.scores(board, self._stock_at(stock)).value[:, 0, 0] for view in views]
        )
        size = (3 + 1.05 * len(source.procedures), 1 + 0.34 * len(views))
        figure, ((ax,),) = new_figure(panel=size)
        shades = "Blues_r" if measure.better == "lower" else "Blues"
        image = ax.imshow(values, cmap=shades, aspect="auto")
        for (row, column), value in np.ndenumerate(values):
            dark = not np.isnan(value) and image.to_rgba(value)[1] < 0.55
            text = number(value, measure.units)
            ax.text(column, row, text, ha="center", va="center", color="white" if dark else "black")
        ax.set_xticks(range(values.shape[1]), [_wrapped(name, 12) for name in source.procedures])
        ax.set_yticks(range(len(views)), [_wrapped(view.name, 48) for view in views])
        for label, view in zip(ax.get_yticklabels(), views, strict=True):
            label.set_fontweight("bold" if view.is_set else "normal")
        ax.grid(False)
        title = heading(criteria.label(statistic), measure.units)
        every_model = View(title, list(range(len(source.models))), "", True)
        return self._titled(figure, every_model, stock, *criteria.periods.values())

    def rules(self, *, stock: str | None = None) -> Figure:
        """The shape of each rule that has one."""
        wanted = ("", self._source.stocks[self._stock_at(stock)])
        shapes = [
            (mp, name, rule["shape"])
            for mp, (name, rules) in enumerate(procedures_in(self._source.data).items())
            for rule in rules
            if rule["shape"] and rule["stock"] in wanted
        ]
        if not shapes:
            raise InputError("no procedure has a rule with a shape")
        figure, axes = _panels([name for _, name, _ in shapes])
        for ax, (mp, _, shape) in zip(axes, shapes, strict=True):
            ax.update_datalim([(shape["x"][0], 0)])
            ax.plot(shape["x"], shape["y"], color=_colour_of(mp), linewidth=2)
            ax.set(xlabel=_wrapped(shape["x_label"], 36), ylabel=_wrapped(shape["y_label"], 26))
            ax.xaxis.set_major_locator(MaxNLocator(nbins=4))
        return figure

    def estimated_against_true(self, *, om: str | None = None, stock: str | None = None) -> Figure:
        """Each assessment's SSB in its last year of data, against the true SSB of that year."""
        samples = self._samples(om, stock) if self._source.has("estimated_ssb") else []
        found = [(mp, name, sample.estimates()) for mp, (name, sample) in enumerate(samples)]
        if not (found := [item for item in found if item[2].size]):
            raise InputError("no procedure has an assessment that estimates SSB")
        figure, axes = _panels([name for _, name, _ in found])
        for ax, (mp, _, pairs) in zip(axes, found, strict=True):
            dots = pairs[:, scattered(pairs.shape[1], _MOST_DOTS)]
            ax.plot(*dots, ".", color=_colour_of(mp), alpha=0.35, markersize=4)
            ax.axline((0, 0), slope=1, **_DASHED)
            ax.set(xlabel="True SSB (t)", ylabel="Estimated SSB (t)")
            ax.xaxis.set_major_locator(MaxNLocator(nbins=3))
        return self._titled(figure, self._view(om), stock)

    def _view(self, om: str | None) -> View:
        sets = set_views(self._source)
        named = {view.group: view for view in sets}
        named |= {v.name: v for s in sets for v in (member_views(self._source, s) or [s])}
        if om is not None:
            position("operating model or set", om, list(named))
        return sets[0] if om is None else named[om]

    def _stock_at(self, stock: str | None) -> int:
        return 0 if stock is None else position("stock", stock, self._source.stocks)

    def _samples(self, om: str | None, stock: str | None) -> Any:
        models, at = self._view(om).models, self._stock_at(stock)
        names = enumerate(self._source.procedures)
        return ((name, Sample.of(self._source, models, mp, at)) for mp, name in names)

    def _criteria(self, statistics: str | Sequence[str], period: str | None) -> Criteria:
        with located("cannot plot"):
            first = next(iter(criteria_of(self._source).periods))
            return criteria_of(self._source, statistics, first if period is None else period)

    def _start(self, sample: Sample) -> int:
        return min(self._source.projections[block.om][0] for block in sample.blocks)

    def _label_of(self, formula: str) -> str:
        variable = self._source.data.variables.get(formula.partition("[")[0])
        return heading(formula, "" if variable is None else variable.attrs.get("units", ""))

    def _titled(
        self, figure: Figure, view: View, stock: str | None, years: list[range] | None = None
    ) -> Figure:
        words = [view.name, self._source.stocks[self._stock_at(stock)], years and view.years(years)]
        figure.suptitle(plain_text(", ".join(word for word in words if word)), fontsize=11)
        return figure


def _label_axis(axis: Any, criteria: Criteria, name: str) -> None:
    units = criteria.statistics[name].units
    axis.set_label_text(plain_text(heading(criteria.label(name), units)))
    axis.set_major_locator(MaxNLocator(nbins=4))
    if units in SHARES:
        axis.set_major_formatter(PercentFormatter(1))


def _colour_of(mp: int) -> str:
    return _COLOURS[mp % len(_COLOURS)]


def _point_style(mp: int) -> dict[str, Any]:
    """Seven colours and five shapes tell 35 procedures apart."""
    marker = _MARKERS[mp % len(_MARKERS)]
    return {"color": _colour_of(mp), "marker": marker, "markersize": 8, "markeredgecolor": "white"}


def _wrapped(text: str, width: int = 30) -> str:
    return plain_text(textwrap.fill(text, width))


def _panels(titles: Sequence[str], **options: Any) -> tuple[Figure, list[Axes]]:
    """One panel for each title, in up to four columns."""
    figure, axes = panel_grid(len(titles), (3.2, 2.5), **options)
    for ax, title in zip(axes, titles, strict=True):
        ax.set_title(_wrapped(title), fontsize=10)
    return figure, axes
