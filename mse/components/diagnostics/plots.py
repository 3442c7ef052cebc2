"""Figures of one fit. With several iterations they show medians, and bands over iterations."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator
from scipy.special import ndtri

from mse.components.diagnostics.fit import AssessmentFit
from mse.components.diagnostics.retrospective import Retrospective
from mse.components.diagnostics.summary import PARAMETERS
from mse.errors import InputError
from mse.quantities.colours import COLOURS
from mse.quantities.style import draw_bands, new_figure, plain_text, shade_kobe_quadrants

_Z_80 = float(ndtri(0.9))


@dataclass(frozen=True)
class FitPlots:
    """Each method returns a matplotlib figure."""

    _fit: AssessmentFit

    def fit(self) -> Figure:
        """Each index, at each of its ages, as observed and as fitted."""
        panels = [
            (name, {} if age is None else {"age": age})
            for name, fitted in self._fitted.items()
            for age in (fitted["age"].values if "age" in fitted.dims else [None])
            if fitted.sel({} if age is None else {"age": age}).notnull().any()
        ]
        figure, axes = panel_grid(len(panels), (5.0, 3.0) if len(panels) < 4 else (2.6, 1.8))
        for ax, (name, age) in zip(axes, panels, strict=True):
            fitted = median_of(self._fitted[name].sel(age)).dropna("year")
            observed = median_of(self._fit.observations.index(name).sel(age)).reindex_like(fitted)
            ax.plot(
                fitted["year"],
                observed.where(observed > 0),
                "o",
                color="0.3",
                markersize=3,
                label="observed",
            )
            draw_bands(ax, fitted, label="fitted")
            ax.set_title(plain_text(name) + "".join(f"\nage {a}" for a in age.values()), fontsize=9)
            ax.xaxis.set_major_locator(MaxNLocator(nbins=4, integer=True))
        figure.legend(
            *axes[0].get_legend_handles_labels(), loc="outside upper right", ncols=2, frameon=False
        )
        return figure

    def residuals(self) -> Figure:
        """ln(observed / fitted) by year: bars, or for an index by age, bubbles."""
        figure, axes = panel_grid(len(self._fitted), (5.0, 2.8), most_columns=2)
        residuals = {name: median_of(values) for name, values in self._fit.residuals.items()}
        largest = max(float(abs(values).fillna(1e-9).max()) for values in residuals.values())
        for ax, (name, values) in zip(axes, residuals.items(), strict=True):
            table = values.to_dataframe("value").dropna().reset_index()
            colours = np.where(table["value"] > 0, COLOURS[0], COLOURS[1])
            if "age" in values.dims:
                sizes = 200 * table["value"].abs() / largest
                ax.scatter(table["year"], table["age"], sizes, colours, alpha=0.7, linewidths=0)
                ax.set(ylabel="Age", yticks=values["age"].values)
                ax.margins(y=0.1)
            else:
                ax.bar(table["year"], table["value"], color=colours)
                ax.set_ylabel("ln(observed / fitted)")
            error = math.sqrt((table["value"] ** 2).mean())
            ax.set_title(f"{plain_text(name)}: root mean square {error:.2f}", fontsize=10)
            ax.xaxis.set_major_locator(MaxNLocator(nbins=5, integer=True))
        if any("age" in values.dims for values in residuals.values()):
            key = f"Log residuals: blue above the fit, orange below; the largest is {largest:.2f}"
            figure.suptitle(key, fontsize=10)
        return figure

    def trajectory(self) -> Figure:
        """SSB, F and recruits, with 80% intervals where the method gives them."""
        totals, points = self._fit._totals, self._fit.reference_points or xr.Dataset()
        figure, axes = panel_grid(len(totals), (4.2, 2.9))
        for ax, (name, values) in zip(axes, totals.items(), strict=True):
            draw_bands(ax, values)
            if "iter" not in values.dims and (interval := self._interval(name, values)):
                ax.fill_between(
                    values["year"],
                    *interval,
                    color=COLOURS[0],
                    alpha=0.2,
                    linewidth=0,
                    label="80% interval",
                )
            if (point := f"{name.removesuffix('bar')}_msy") in points:
                ax.axhline(
                    float(points[point].median()),
                    color="0.3",
                    linestyle="--",
                    linewidth=1,
                    label="at MSY",
                )
            label_total(ax, name, self._fit)
        if axes[0].get_legend_handles_labels()[0]:
            axes[0].legend(frameon=False, fontsize=8)
        return figure

    def kobe(self, ssb_msy: float | None = None, f_msy: float | None = None) -> Figure:
        """F against SSB, both relative to MSY. Give the reference points if the fit has none."""
        fit = self._fit
        if fit.reference_points is None and (ssb_msy is None or f_msy is None):
            raise InputError(
                "this assessment estimates no reference points; give ssb_msy and f_msy"
            )
        x = fit.ssb / (fit.reference_point("ssb_msy") if ssb_msy is None else ssb_msy)
        y = fit.fbar / (fit.reference_point("f_msy") if f_msy is None else f_msy)
        x, y = xr.broadcast(x, y)
        figure, (ax,) = panel_grid(1, (4.6, 4.4))
        cloud = [values.isel(year=-1).values.ravel() for values in (x, y)]
        x, y = median_of(x), median_of(y)
        if fit.posterior is not None and ssb_msy is None and f_msy is None:
            # The median of a ratio is not the ratio of the medians.
            x, y = median_of(fit.details["b_bmsy"]), median_of(fit.details["f_fmsy"])
            draws = fit.posterior["posterior"].to_dataset().isel(year=-1)
            cloud = [draws[name].values.ravel() for name in ("b_bmsy", "f_fmsy")]
        if len(cloud[0]) > 1:
            every = len(cloud[0]) // 2000 + 1
            ax.plot(
                cloud[0][::every], cloud[1][::every], ".", color=COLOURS[0], markersize=2, alpha=0.3
            )
        ax.plot(x, y, "-o", color="0.2", linewidth=0.9, markersize=2.5)
        for end, marker in ((0, "s"), (-1, "o")):
            ax.plot(
                x[end],
                y[end],
                marker,
                color="white",
                markeredgecolor="black",
                label=str(x["year"].values[end]),
            )
        right, top = (
            1.1 * np.nanmax([1.8, path.max(), np.quantile(last, 0.98)])
            for path, last in zip((x, y), cloud, strict=True)
        )
        shade_kobe_quadrants(ax, right, top)
        ax.grid(False)
        ax.set(xlabel="B / Bmsy" if "K" in fit.details else "SSB / SSBmsy", ylabel="F / Fmsy")
        ax.legend(loc="upper right", fontsize=8)
        return figure

    def trace(self) -> Figure:
        """Each parameter's draws in order, one colour to a chain."""
        parameters = dict(self._draws())
        figure, axes = panel_grid(len(parameters), (4.0, 2.0), most_columns=3)
        for ax, (name, draws) in zip(axes, parameters.items(), strict=True):
            for chain, values in enumerate(draws):
                ax.plot(values, color=COLOURS[chain % len(COLOURS)], linewidth=0.4, alpha=0.7)
            ax.set_title(name, fontsize=10)
        figure.supxlabel("Draw", fontsize=10)
        return figure

    def posterior(self) -> Figure:
        """Each parameter's posterior, with its median and 80% interval."""
        parameters = dict(self._draws("msy"))
        figure, axes = panel_grid(len(parameters), (3.0, 2.0))
        for ax, (name, draws) in zip(axes, parameters.items(), strict=True):
            least, low, median, high, most = np.quantile(draws, [0, 0.1, 0.5, 0.9, 0.998])
            ax.hist(draws.ravel(), bins=40, range=(least, most), color=COLOURS[0], alpha=0.6)
            ax.axvspan(low, high, color="0.88", zorder=0)
            ax.axvline(median, color="black", linewidth=1)
            ax.set_title(
                f"{name}: {median:.3g} ({low:.3g} to {high:.3g})"
                if median < 1e3
                else f"{name}: {median:,.0f} ({low:,.0f} to {high:,.0f})",
                fontsize=9,
            )
            ax.set_yticks([])
            ax.xaxis.set_major_locator(MaxNLocator(nbins=4))
        return figure

    @property
    def _fitted(self) -> Any:
        if not self._fit.fitted:
            raise InputError("this assessment gives no fitted indices")
        return self._fit.fitted

    def _interval(self, name: str, values: xr.DataArray) -> tuple[Any, Any] | None:
        details = self._fit.details
        name = "biomass" if name == "ssb" and "K" in details else name
        if f"{name}_low" in details:
            return details[f"{name}_low"], details[f"{name}_high"]
        if f"{name}_se" in details:
            factor = np.exp(_Z_80 * details[f"{name}_se"].clip(max=10))
            return values / factor, values * factor
        return None

    def _draws(self, *others: str) -> Iterator[tuple[str, np.ndarray]]:
        """By [chain, draw]."""
        if self._fit.posterior is None:
            raise InputError("only a Bayesian fit has draws to plot")
        draws = self._fit.posterior["posterior"].to_dataset()
        if "iter" in draws.dims:
            raise InputError("each iteration has its own posterior; fit one to plot its draws")
        for name in (name for name in (*PARAMETERS, *others) if name in draws):
            for index in draws["index"].values if "index" in draws[name].dims else [None]:
                named = index is not None and draws.sizes["index"] > 1
                own = draws[name] if index is None else draws[name].sel(index=index)
                yield plain_text(f"{name} {index}" if named else name), own.values


def plot_retrospective(analysis: Retrospective) -> Figure:
    """Each peel's estimates, over the years in which they can differ much."""
    estimates, rho, peels = analysis.estimates, analysis.mohns_rho, len(analysis.fits)
    estimates = estimates.isel(year=slice(-max(20, 3 * peels), None))
    figure, axes = panel_grid(len(rho), (4.2, 2.9))
    for ax, name in zip(axes, map(str, rho), strict=True):
        for peel, fit in enumerate(analysis.fits):
            values = median_of(estimates[name].sel(peel=peel)).dropna("year")
            colour = colormaps["viridis"](0.9 * peel / peels) if peel else "black"
            style = "-" if np.all(fit.converged) else "--"
            ax.plot(
                values["year"],
                values,
                style,
                color=colour,
                marker="o",
                markersize=4,
                markevery=slice(-1, None),
            )
        ax.set_title(f"Mohn's rho {np.median(rho[name]):+.3f}", fontsize=10)
        ax.xaxis.set_major_locator(MaxNLocator(nbins=5, integer=True))
        label_total(ax, name, analysis.fits[0])
    if not estimates["converged"].all():
        figure.supxlabel("Dashed fits did not converge", fontsize=9)
    return figure


def panel_grid(
    panels: int, size: tuple[float, float], most_columns: int = 5
) -> tuple[Figure, list[Axes]]:
    if not panels:
        raise InputError("the fit has nothing of this kind to plot")
    rows = math.ceil(panels / most_columns)
    figure, axes = new_figure(rows, math.ceil(panels / rows), size)
    for spare in axes.flat[panels:]:
        spare.remove()
    return figure, list(axes.flat[:panels])


def median_of(values: xr.DataArray) -> xr.DataArray:
    return values.median("iter") if "iter" in values.dims else values


def label_total(ax: Axes, name: str, fit: AssessmentFit) -> None:
    by_age = {"ssb": "SSB (t)", "fbar": "Mean F (per year)", "recruits": "Recruits (thousands)"}
    aggregated = {"ssb": "Biomass (t)", "fbar": "Catch / biomass"}
    ax.set_ylabel((aggregated if "K" in fit.details else by_age)[name])
    ax.set_ylim(bottom=0)
    if name != "fbar":
        ax.yaxis.set_major_formatter(EngFormatter(sep=""))
