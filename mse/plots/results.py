"""Figures of a run's results, from the same summaries as the report."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from mse.errors import InputError
from mse.limits import require_count
from mse.plots.marks import add_legend, colour_of, panels, point_style, wrapped
from mse.plots.selection import Chooser, label_axis
from mse.quantities.colours import KOBE_COLOURS
from mse.quantities.quantiles import quantiles
from mse.quantities.style import draw_bands, new_figure, plain_text, shade_kobe_quadrants
from mse.statistics.criteria import criteria_of
from mse.statistics.numbers import heading, number
from mse.statistics.scores import scoreboard
from mse.statistics.source import Source, procedures_in
from mse.statistics.spread import QUADRANTS, SERIES, PlottedSeries, scattered
from mse.statistics.views import View, member_views, set_views

_MOST_DOTS, _MOST_PATHS, _MOST_ROWS = 1500, 10_000, 100

_HIGHEST_F_SHOWN = 4.0


class ResultPlots:
    """What `results.plot` offers. Each method returns a matplotlib `Figure`.

    `om` is a model, "reference" or "robustness", and by default the reference set. `period` and
    `stock` are by default the first.

    >>> results.plot.trajectories("catch", om="base").savefig("catch.png")  # doctest: +SKIP
    """

    def __init__(self, source: Source) -> None:
        self._source, self._choose = source, Chooser(source)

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
            SERIES.get(name) or PlottedSeries(name, self._choose.label_of(name)) for name in names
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
        for mp, (name, sample) in enumerate(self._choose.samples(om, stock)):
            for row, (item, ax) in enumerate(zip(series, slots[:, mp], strict=True)):
                values = sample.by_year(item.formula)
                draw_bands(
                    ax, xr.DataArray(values, {"year": years}, ("year", "iter")), colour_of(mp)
                )
                for path in values[:, scattered(values.shape[1], paths)].T:
                    ax.plot(years, path, color="0.2", linewidth=0.4, scaley=False)
                ax.axvline(
                    self._choose.start(sample) - 0.5, color="0.5", linewidth=0.8, linestyle=":"
                )
                if item.reference:
                    ax.axhline(item.reference, color="0.2", linewidth=0.8, linestyle="--")
                ax.update_datalim([(years[0], 0)])
                ax.xaxis.set_major_locator(MaxNLocator(nbins=4, integer=True))
                if mp:
                    ax.sharey(slots[row, 0])
                if mp % columns == 0:
                    ax.set_ylabel(wrapped(item.label, 24))
                else:
                    ax.tick_params(labelleft=False)
                if row == 0 or rows_each > 1:
                    ax.set_title(wrapped(name), fontsize=10)
                ax.autoscale_view()
        figure.supxlabel("Year", fontsize=10)
        return self._choose.titled(figure, om, stock)

    def kobe(
        self, *, om: str | None = None, period: str | None = None, stock: str | None = None
    ) -> Figure:
        """Status in the period's last year: medians, and lines that span 90% of iterations."""
        years = next(iter(self._choose.criteria("p_green", period).periods.values()))
        figure, ((ax,),) = new_figure(panel=(7.2, 4.6))
        ends = np.stack(
            [quantiles(sample.status(years)) for _, sample in self._choose.samples(om, stock)]
        )
        right, top = 1.05 * np.fmax.reduce(ends[..., 4], axis=0, initial=2.0)
        # One collapsed stock would otherwise flatten all the others.
        top = min(top, _HIGHEST_F_SHOWN)
        shade_kobe_quadrants(ax, right, top)
        handles = []
        for mp, (ssb, f) in enumerate(ends):
            ax.plot(ssb[[0, 4]], f[[2, 2]], ssb[[2, 2]], f[[0, 4]], color=colour_of(mp))
            point = ssb[2], min(f[2], top)
            handles += ax.plot(*point, zorder=3, clip_on=False, **point_style(mp))
            if f[2] > top:
                ax.annotate(f"↑ {f[2]:.3g}", point, (6, -12), textcoords="offset points")
        ax.set(xlabel="SSB / SSBmsy", ylabel="F / Fmsy")
        add_legend(figure, handles, self._source.procedures)
        return self._choose.titled(figure, om, stock, [own[-1:] for own in years])

    def kobe_over_time(self, *, om: str | None = None, stock: str | None = None) -> Figure:
        """The share of iterations in each Kobe quadrant, by year."""
        self._choose.criteria("p_green", None)
        figure, axes = panels(self._source.procedures, sharey=True)
        years = np.array(self._source.years)
        for ax, (_, sample) in zip(axes, self._choose.samples(om, stock), strict=True):
            managed = years >= self._choose.start(sample)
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
        return self._choose.titled(figure, om, stock)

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
        board = scoreboard(self._source, criteria := self._choose.criteria([x, *ups], period))
        scores = self._choose.view(om).scores(board, self._choose.stock(stock))
        figure, (axes,) = new_figure(1, len(ups), (3.4 + 2.4 / len(ups), 3.6))
        for ax, up in zip(axes, ups, strict=True):
            columns, handles = [board.column(x), board.column(up)], []
            for mp in range(len(self._source.procedures)):
                (across, height), se = scores.value[mp, 0, columns], scores.se[mp, 0, columns]
                ax.errorbar(across, height, 2 * se[1], 2 * se[0], color=colour_of(mp))
                handles += ax.plot(across, height, zorder=3, **point_style(mp))
            for axis, name, draw in ((ax.xaxis, x, ax.axvline), (ax.yaxis, up, ax.axhline)):
                label_axis(axis, criteria, name)
                if name in criteria.goals:
                    draw(criteria.goals[name], color="0.2", linewidth=0.8, linestyle="--")
        add_legend(figure, handles, self._source.procedures)
        return self._choose.titled(figure, om, stock, *criteria.periods.values())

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
        criteria, names = (
            self._choose.criteria(statistics or spread, period),
            self._source.procedures,
        )
        found = [quantiles(s.by_statistic(criteria))[0] for _, s in self._choose.samples(om, stock)]
        size = (2.8 + 2 / len(criteria.statistics), 0.8 + 0.36 * len(names))
        figure, (axes,) = new_figure(1, len(criteria.statistics), size, sharey=True)
        for column, (ax, name) in enumerate(zip(axes, criteria.statistics, strict=True)):
            for mp, own in enumerate(found):
                lowest, low, median, high, highest = own[column]
                ax.plot([lowest, highest], [mp, mp], color=colour_of(mp))
                ax.barh(mp, high - low, 0.6, low, color=colour_of(mp), alpha=0.6)
                ax.plot([median, median], [mp - 0.3, mp + 0.3], color="black")
            ax.use_sticky_edges = False
            label_axis(ax.xaxis, criteria, name)
        axes[0].set_yticks(range(len(names)), map(wrapped, names))
        axes[0].invert_yaxis()
        return self._choose.titled(figure, om, stock, *criteria.periods.values())

    def heat_table(
        self, statistic: str = "p_green", *, period: str | None = None, stock: str | None = None
    ) -> Figure:
        """One statistic by model and procedure, with each set's weighted mean. Darker is better."""
        source, criteria = self._source, self._choose.criteria(statistic, period)
        board, measure = scoreboard(source, criteria), criteria.statistics[statistic]
        views = [v for whole in set_views(source) for v in [*member_views(source, whole), whole]]
        values = np.stack(
            [view.scores(board, self._choose.stock(stock)).value[:, 0, 0] for view in views]
        )
        size = (3 + 1.05 * len(source.procedures), 1 + 0.34 * len(views))
        figure, ((ax,),) = new_figure(panel=size)
        shades = "Blues_r" if measure.better == "lower" else "Blues"
        image = ax.imshow(values, cmap=shades, aspect="auto")
        for (row, column), value in np.ndenumerate(values):
            dark = not np.isnan(value) and image.to_rgba(value)[1] < 0.55
            text = number(value, measure.units)
            ax.text(column, row, text, ha="center", va="center", color="white" if dark else "black")
        ax.set_xticks(range(values.shape[1]), [wrapped(name, 12) for name in source.procedures])
        ax.set_yticks(range(len(views)), [wrapped(view.name, 48) for view in views])
        for label, view in zip(ax.get_yticklabels(), views, strict=True):
            label.set_fontweight("bold" if view.is_set else "normal")
        ax.grid(False)
        years = View("", list(range(len(source.models))), "", True).years(
            *criteria.periods.values()
        )
        words = [
            heading(criteria.label(statistic), measure.units),
            source.stocks[self._choose.stock(stock)],
        ]
        figure.suptitle(plain_text(", ".join(filter(None, [*words, years]))), fontsize=11)
        return figure

    def rules(self, *, stock: str | None = None) -> Figure:
        """The shape of each rule that has one."""
        wanted = ("", self._source.stocks[self._choose.stock(stock)])
        shapes = [
            (mp, name, rule["shape"])
            for mp, (name, rules) in enumerate(procedures_in(self._source.data).items())
            for rule in rules
            if rule["shape"] and rule["stock"] in wanted
        ]
        if not shapes:
            raise InputError("no procedure has a rule with a shape")
        figure, axes = panels([name for _, name, _ in shapes])
        for ax, (mp, _, shape) in zip(axes, shapes, strict=True):
            ax.update_datalim([(shape["x"][0], 0)])
            ax.plot(shape["x"], shape["y"], color=colour_of(mp), linewidth=2)
            ax.set(xlabel=wrapped(shape["x_label"], 36), ylabel=wrapped(shape["y_label"], 26))
            ax.xaxis.set_major_locator(MaxNLocator(nbins=4))
        return figure

    def estimated_against_true(self, *, om: str | None = None, stock: str | None = None) -> Figure:
        """Each assessment's SSB in its last year of data, against the true SSB of that year."""
        samples = self._choose.samples(om, stock) if self._source.has("estimated_ssb") else []
        found = [(mp, name, sample.estimates()) for mp, (name, sample) in enumerate(samples)]
        if not (found := [item for item in found if item[2].size]):
            raise InputError("no procedure has an assessment that estimates SSB")
        figure, axes = panels([name for _, name, _ in found])
        for ax, (mp, _, pairs) in zip(axes, found, strict=True):
            dots = pairs[:, scattered(pairs.shape[1], _MOST_DOTS)]
            ax.plot(*dots, ".", color=colour_of(mp), alpha=0.35, markersize=4)
            ax.axline((0, 0), slope=1, color="0.2", linewidth=0.8, linestyle="--")
            ax.set(xlabel="True SSB (t)", ylabel="Estimated SSB (t)")
            ax.xaxis.set_major_locator(MaxNLocator(nbins=3))
        return self._choose.titled(figure, om, stock)
