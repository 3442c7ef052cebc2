"""Figures of a fit and of its retrospective. Several iterations give medians and bands."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator
from scipy.special import ndtri

from mse.components.diagnostics.fit import (
    AssessmentFit,
    cells_of,
    draws_of,
    observed_for,
    quantities_of,
    schema_of,
    time_axis,
    totals_of,
)
from mse.components.diagnostics.schema import labels
from mse.errors import ComponentError, InputError
from mse.formats.notes import warn
from mse.quantities.colours import COLOURS
from mse.quantities.labels import format_number
from mse.quantities.style import (
    draw_bands,
    panel_grid,
    plain_text,
    shade_band,
    shade_kobe_quadrants,
)

_STANDARD = (
    *("fit", "residuals", "standardised_residuals"),
    *("trajectory", "kobe", "trace", "posterior"),
)
_MOST_PANELS = 300


@dataclass(frozen=True)
class FitPlots:
    """Each method returns a matplotlib figure. The figures of the fit's schema are methods too."""

    _fit: AssessmentFit

    def __getattr__(self, name: str) -> Callable[[], Figure]:
        if name.startswith("_") or name not in schema_of(self._fit).figures:
            raise AttributeError(f"the fit has no figure called {name!r}")
        return partial(_own_figure, self._fit, name)

    def fit(self) -> Figure:
        """Each index or catch series, at each of its ages, as observed and as fitted."""
        panels = [
            (f"{name}\n{cell}".strip(), fitted.sel(at), observed_for(self._fit, name).sel(at))
            for name, fitted in self._fit.fitted.items()
            for cell, at in cells_of(fitted)
            if time_axis(fitted) and fitted.sel(at).notnull().any()
        ]
        size = (5.0, 3.0) if len(panels) < 4 else (2.6, 1.8)
        figure, axes = _panels(panels, "fitted indices", size)
        for ax, (title, fitted, observed) in zip(axes, panels, strict=False):
            along = str(time_axis(fitted))
            fitted = _median(fitted).dropna(along)
            observed = _median(observed).reindex_like(fitted)
            points = observed.where(observed > 0)
            ax.plot(fitted[along], points, "o", color="0.3", markersize=3, label="observed")
            draw_bands(ax, fitted, label="fitted", along=along)
            ax.set_title(plain_text(title), fontsize=9)
            ax.xaxis.set_major_locator(MaxNLocator(nbins=4, integer=True))
        figure.legend(
            *axes[0].get_legend_handles_labels(), loc="outside upper right", ncols=2, frameon=False
        )
        return figure

    def residuals(self) -> Figure:
        """ln(observed / fitted) by year: bars, or for a series by age, bubbles."""
        return _plot_residuals(self._fit.residuals, "Log", "ln(observed / fitted)")

    def standardised_residuals(self) -> Figure:
        """The method's own residuals, drawn in the same way."""
        return _plot_residuals(self._fit.standardised_residuals, "Standardised", "Residual")

    def trajectory(self) -> Figure:
        """SSB, F, recruits and the schema's totals, with intervals where the method gives them."""
        schema, totals = schema_of(self._fit), totals_of(self._fit)
        points = self._fit.reference_points or xr.Dataset()
        figure, axes = _panels(totals, "estimated totals", (4.2, 2.9), most_columns=3)
        for ax, (name, (values, label)) in zip(axes, totals.items(), strict=False):
            along, single = str(time_axis(values)), values.sizes.get("iter", 1) == 1
            values = _median(values) if single else values
            draw_bands(ax, values.where(np.isfinite(values)), along=along)
            if single and (bounds := self._interval(schema.aliases.get(name, name), values)):
                text = f"{schema.interval:.0%} interval"
                shade_band(ax, values[along], bounds[0], bounds[1], COLOURS[0], text)
            point = points.get("f_msy" if name == "fbar" else f"{name}_msy")
            if name in schema.kobe or point is not None:
                level = 1.0 if point is None else float(point.median())
                ax.axhline(level, color="0.3", linestyle="--", linewidth=1, label="at MSY")
            _label_total(ax, values, label)
        keys = {
            text: handle
            for ax in axes
            for handle, text in zip(*ax.get_legend_handles_labels(), strict=True)
        }
        if keys:
            figure.legend(keys.values(), keys, loc="outside upper right", ncols=2, frameon=False)
        return figure

    def kobe(self, ssb_msy: float | None = None, f_msy: float | None = None) -> Figure:
        """F against SSB, both relative to MSY. Give the reference points if the fit has none."""
        fit, known = self._fit, quantities_of(self._fit)
        names = labels(schema_of(fit).kobe) or {"ssb": "SSB / SSBmsy", "fbar": "F / Fmsy"}
        if (
            schema_of(fit).kobe
            and names.keys() <= known.keys()
            and (ssb_msy, f_msy) == (None, None)
        ):
            x, y = (known[name] for name in names)
            draws = [draws_of(fit)[name] for name in names if name in draws_of(fit)]
        elif fit.reference_points is None and (ssb_msy is None or f_msy is None):
            raise InputError(
                "this assessment estimates no reference points; give ssb_msy and f_msy"
            )
        else:
            x = fit.ssb / (fit.reference_point("ssb_msy") if ssb_msy is None else ssb_msy)
            y, draws = fit.fbar / (fit.reference_point("f_msy") if f_msy is None else f_msy), []
        along = time_axis(x)
        if along is None or along != time_axis(y):
            raise InputError("a Kobe plot needs two series by year, or two by time")
        x, y = xr.broadcast(*xr.align(x, y, join="inner"))
        both = np.isfinite(x) & np.isfinite(y)
        x, y = (values.where(both).dropna(along, how="all") for values in (x, y))
        if not x.size:
            raise InputError("the fit has no estimate of the stock's status to plot")
        last = {along: x[along].values[-1]}
        spread = draws if len(draws) == 2 else (x, y)
        cloud = [values.sel(last).values.ravel() for values in spread]
        x, y = _median(x), _median(y)

        figure, (ax,) = panel_grid(1, (4.6, 4.4))
        if len(cloud[0]) > 1:
            thinned = (values[:: len(values) // 2000 + 1] for values in cloud)
            ax.plot(*thinned, ".", color=COLOURS[0], markersize=2, alpha=0.3)
        ax.plot(x, y, "-o", color="0.2", linewidth=0.9, markersize=2.5)
        for end, marker in ((0, "s"), (-1, "o")):
            when = f"{x[along].values[end]:g}"
            ax.plot(x[end], y[end], marker, color="white", markeredgecolor="black", label=when)
        right, top = (
            1.1 * max(1.8, path.max().item(), np.quantile(np.nan_to_num(ends, posinf=0), 0.98))
            for path, ends in zip((x, y), cloud, strict=True)
        )
        shade_kobe_quadrants(ax, right, top)
        ax.grid(False)
        across, up = map(plain_text, names.values())
        ax.set(xlabel=across, ylabel=up)
        ax.legend(loc="upper right", fontsize=8)
        return figure

    def trace(self) -> Figure:
        """Each parameter's draws in order, one colour to a chain."""
        parameters = list(self._draws(labels(schema_of(self._fit).parameters)))
        figure, axes = _panels(parameters, "draws", (4.0, 2.0), most_columns=3)
        for ax, (name, draws) in zip(axes, parameters, strict=False):
            for chain, values in enumerate(draws):
                ax.plot(values, color=COLOURS[chain % len(COLOURS)], linewidth=0.4, alpha=0.7)
            ax.set_title(name, fontsize=10)
        figure.supxlabel("Draw", fontsize=10)
        return figure

    def posterior(self) -> Figure:
        """The posterior of each parameter and derived number, with its median and interval."""
        schema = schema_of(self._fit)
        parameters = list(self._draws(labels(schema.parameters) | labels(schema.derived)))
        figure, axes = _panels(parameters, "draws", (3.0, 2.0))
        tail = (1 - schema.interval) / 2
        for ax, (name, draws) in zip(axes, parameters, strict=False):
            finite = draws[np.isfinite(draws)]
            least, low, median, high, most = np.quantile(finite, [0, tail, 0.5, 1 - tail, 0.998])
            ax.hist(finite, bins=40, range=(least, most), color=COLOURS[0], alpha=0.6)
            ax.axvspan(low, high, color="0.88", zorder=0)
            ax.axvline(median, color="black", linewidth=1)
            shown = (format_number(value, 3) for value in (median, low, high))
            ax.set_title("{}: {} ({} to {})".format(name, *shown), fontsize=9)
            ax.set_yticks([])
            ax.xaxis.set_major_locator(MaxNLocator(nbins=4))
        return figure

    def _interval(self, name: str, values: xr.DataArray) -> tuple[Any, Any] | None:
        known = quantities_of(self._fit)
        low, high, se, sd = (
            _median(known[name + end]).reindex_like(values).broadcast_like(values)
            if name + end in known
            else None
            for end in ("_low", "_high", "_se", "_sd")
        )
        z = ndtri(0.5 + schema_of(self._fit).interval / 2)
        if low is not None and high is not None:
            return low, high
        if se is not None:
            factor = np.exp(z * se.clip(max=10))
            return values / factor, values * factor
        return None if sd is None else (values - z * sd, values + z * sd)

    def _draws(self, names: Mapping[str, str]) -> Iterator[tuple[str, np.ndarray]]:
        """The label and the draws by [chain, draw] of each of `names` that is not a series."""
        if self._fit.posterior is None:
            raise InputError("only a Bayesian fit has draws to plot")
        draws = draws_of(self._fit)
        if "iter" in draws.dims:
            raise InputError("each iteration has its own posterior; fit one to plot its draws")
        for name, text in names.items():
            if name in draws and not time_axis(draws[name]):
                for cell, at in cells_of(draws[name]):
                    own = draws[name].sel(at).transpose("chain", "draw").values
                    if np.isfinite(own).any():
                        yield plain_text(f"{text} {cell}".strip()), own


def all_figures(fit: AssessmentFit) -> dict[str, Figure]:
    """The standard figures that the fit can show, and its own, which may take their names."""
    own, figures = schema_of(fit).figures, {}
    # Fitted values that match no data are an error, not a figure to leave out.
    _ = fit.residuals
    for name in _STANDARD:
        if name not in own:
            with suppress(InputError):
                figures[name] = getattr(fit.plot, name)()
    return figures | {name: _own_figure(fit, name) for name in own}


def _own_figure(fit: AssessmentFit, name: str) -> Figure:
    try:
        figure = schema_of(fit).figures[name](fit)
    except Exception as error:
        raise ComponentError(f"the figure {name!r}: {type(error).__name__}: {error}") from error
    if not isinstance(figure, Figure):
        raise InputError(
            f"the figure {name!r} is {type(figure).__name__}; return a matplotlib Figure"
        )
    return figure


def _plot_residuals(series: Mapping[str, xr.DataArray], kind: str, label: str) -> Figure:
    panels = []
    for name, values in series.items():
        values = _median(values.where(np.isfinite(values)))
        if along := time_axis(values):
            # Bubbles show one dimension; any others get a panel for each label.
            up = next((dim for dim in ("age", "length") if dim in values.dims), None)
            for cell, at in cells_of(values.isel({up: 0}) if up else values):
                panels.append((f"{name} {cell}".strip(), values.sel(at, drop=True), along, up))
    figure, axes = _panels(panels, f"{kind.lower()} residuals", (5.0, 2.8), most_columns=2)
    largest = max(float(abs(panel[1]).fillna(0).max()) for panel in panels) or 1e-9
    for ax, (title, values, along, up) in zip(axes, panels, strict=False):
        table = values.reset_coords(drop=True).to_dataframe("value").dropna().reset_index()
        colours = np.where(table["value"] > 0, COLOURS[0], COLOURS[1])
        if up:
            sizes = 200 * table["value"].abs() / largest
            ax.scatter(table[along], table[up], sizes, colours, alpha=0.7, linewidths=0)
            ax.set(ylabel=up.capitalize(), yticks=values[up].values[:: values[up].size // 16 + 1])
            ax.margins(y=0.1)
        else:
            width = 0.8 * np.diff(values[along]).min(initial=1)
            ax.bar(table[along], table["value"], width, color=colours)
            ax.set_ylabel(label)
        error = math.sqrt((table["value"] ** 2).mean())
        ax.set_title(f"{plain_text(title)}: root mean square {error:.2f}", fontsize=10)
        ax.xaxis.set_major_locator(MaxNLocator(nbins=5, integer=True))
    if any(up for *_, up in panels):
        key = f"{kind} residuals: blue above the fit, orange below; the largest is {largest:.2f}"
        figure.suptitle(key, fontsize=10 if len(axes) > 1 else 9)
    return figure


def plot_retrospective(fits: Sequence[AssessmentFit], rho: xr.Dataset) -> Figure:
    """Each peel's totals, over the years in which they can differ much."""
    peels = [totals_of(fit) for fit in fits]
    figure, axes = _panels(peels[0], "estimated totals", (4.2, 2.9), most_columns=3)
    for ax, (name, (full, label)) in zip(axes, peels[0].items(), strict=False):
        along = str(time_axis(full))
        first = full[along].values[-1] - max(20, 3 * len(fits)) + 1
        for peel, (fit, totals) in enumerate(zip(fits, peels, strict=True)):
            values = _median(totals[name][0]).sel({along: slice(first, None)}).dropna(along)
            ax.plot(
                values[along],
                values,
                "-o" if np.all(fit.converged) else "--o",
                color=colormaps["viridis"](0.9 * peel / len(fits)) if peel else "black",
                markersize=4,
                markevery=slice(-1, None),
            )
        ax.set_title(f"Mohn's rho {np.median(rho[name]):+.3f}", fontsize=10)
        _label_total(ax, full, label)
    if not all(np.all(fit.converged) for fit in fits):
        figure.supxlabel("Dashed fits did not converge", fontsize=9)
    return figure


def _panels(
    items: Any, kind: str, size: tuple[float, float], most_columns: int = 5
) -> tuple[Figure, list[Axes]]:
    if not len(items):
        raise InputError(f"this assessment gives no {kind}")
    if len(items) > _MOST_PANELS:
        warn(f"the figure shows only the first {_MOST_PANELS} of {len(items):,} panels")
    return panel_grid(min(len(items), _MOST_PANELS), size, most_columns)


def _median(values: xr.DataArray) -> xr.DataArray:
    return values.median("iter") if "iter" in values.dims else values


def _label_total(ax: Axes, values: xr.DataArray, label: str) -> None:
    ax.set_ylabel(plain_text(label))
    ax.xaxis.set_major_locator(MaxNLocator(nbins=5, integer=True))
    if not (values < 0).any():
        ax.set_ylim(bottom=0)
    if ax.get_ylim()[1] >= 1000:
        ax.yaxis.set_major_formatter(EngFormatter(sep=""))
