"""Figures of a steepness study, after the paper's Figures 1 to 5."""

import itertools
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter
from scipy.special import gammaincinv, gammaln

from mse.numerics.compiled import Floats
from mse.quantities.colours import COLOURS
from mse.quantities.style import add_legend, new_figure, plain_text, shade_band
from operating_models.steepness.distribution import distribution
from operating_models.steepness.equations import REPLACEMENT

_SHARES = {"frequency": "Share of draws", "cumulative": "Cumulative share of draws"}
_BINS = 40


def all_figures(data: xr.Dataset) -> dict[str, Figure]:
    figures = {"mortality": mortality_figure(data)}
    for kind, nu in itertools.product(_SHARES, data["nu"].values.tolist()):
        figures[f"{kind}_nu_{nu:.15g}"] = distribution_figure(data, kind, nu)
    return {**figures, "egg_mass": egg_mass_figure(data)}


def mortality_figure(data: xr.Dataset) -> Figure:
    """The gamma density of M for each ν, in a panel for each mortality scenario."""
    figure, axes = new_figure(1, data.sizes["mortality"], (4.6, 3.0), sharex=True, sharey=True)
    shapes, means = data["nu"].values, data["mean_m"].values
    highest = (gammaincinv(shapes, 0.9995) / shapes).max() * means.max()
    m = np.linspace(0, highest, 301)[1:]
    for ax, name, mean in zip(axes.flat, data["mortality"].values, means, strict=True):
        for nu, colour in _coloured(shapes):
            rate = nu / mean
            density = np.exp(nu * np.log(rate * m) - rate * m - gammaln(nu)) / m
            ax.plot(m, density, color=colour)
        ax.set(title=plain_text(f"{name}: mean {mean:.3f}"), xlabel="Natural mortality (per year)")
    axes[0, 0].set(ylabel="Density", xlim=(0, highest), ylim=(0, None))
    names = [f"ν = {nu:g}" for nu in shapes]
    return _finished(figure, data, "distribution of natural mortality", axes[0, 0].lines, names)


def distribution_figure(data: xr.Dataset, kind: str, nu: float) -> Figure:
    """A row for each growth curve: the whole range of steepness, and a close-up of its draws."""
    figure, axes = new_figure(data.sizes["growth"], 2, (4.4, 1.7))
    names = [*data["mortality"].values]
    for (whole, close), growth in zip(axes, data["growth"].values, strict=True):
        draws = data["steepness"].sel(growth=growth, nu=nu)
        _draw_shares(whole, draws, kind, np.linspace(0, 1, 101))
        handles = _draw_shares(close, draws, kind, _close_up(data["steepness"].sel(growth=growth)))
        handles.append(_mark_replacement(whole.axvline))
        if "compare_with" in data.attrs:
            handles.append(close.axvspan(*data.attrs["compare_with"], color="0.9", zorder=0))
        whole.set_title(plain_text(growth), loc="left", fontsize="medium", y=1)
        close.set_title("close-up", loc="left", fontsize="medium", y=1)
    for ax in axes[-1]:
        ax.set_xlabel(f"Steepness of a {'fish' if 'fish' in data.dims else 'group'}")
    figure.supylabel(_SHARES[kind], fontsize="medium")
    names.append("cannot replace itself")
    if "compare_with" in data.attrs:
        names.append("published {:g}-{:g}".format(*data.attrs["compare_with"]))
    subject = f"ν = {nu:g}, {data.attrs['form']} form, with 95% intervals"
    return _finished(figure, data, subject, handles, names)


def egg_mass_figure(data: xr.Dataset) -> Figure:
    """Deterministic steepness against egg mass, in a panel for each mortality scenario."""
    figure, axes = new_figure(1, data.sizes["mortality"], (4.6, 3.4), sharex=True, sharey=True)
    eggs, assumed = data["egg_mass_mg"].values, data.attrs["assumed_egg_mass_mg"]
    for ax, name in zip(axes.flat, data["mortality"].values, strict=True):
        for growth, colour in _coloured(data["growth"].values):
            ax.plot(eggs, data["by_egg_mass"].sel(growth=growth, mortality=name), color=colour)
        ax.axvline(assumed, color="0.3", linewidth=1, linestyle="--")
        _mark_replacement(ax.axhline)
        ax.set(title=plain_text(name), xlabel="Wet mass of an egg (mg)", xscale="log")
    ax.xaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), major_formatter="{x:g}")
    ax.xaxis.set_minor_formatter(NullFormatter())
    axes[0, 0].set(ylabel="Deterministic steepness", ylim=(-0.02, 1.02))
    names = [*data["growth"].values, "assumed egg mass", "cannot replace itself"]
    return _finished(figure, data, "sensitivity to egg mass", ax.lines, names)


def _draw_shares(ax: Axes, draws: xr.DataArray, kind: str, edges: Floats) -> list[Any]:
    shares, handles = distribution(draws, edges, level=0.95), []
    for row, colour in _coloured(range(draws.sizes["mortality"])):
        share, low, high = (shares[kind + end].values[row] for end in ("", "_low", "_high"))
        # A cumulative share belongs to its bin's end, and a frequency to the whole bin.
        if kind == "cumulative":
            x = edges[1:]
        else:
            x = edges.repeat(2)[1:-1]
            share, low, high = share.repeat(2), low.repeat(2), high.repeat(2)
        shade_band(ax, x, low, high, colour)
        handles += ax.plot(x, share, color=colour, linewidth=1.3, clip_on=False)
    ax.set(xlim=(edges[0], edges[-1]), ylim=(0, None))
    ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    ax.yaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
    ax.ticklabel_format(axis="x", useOffset=False)
    return handles


def _close_up(draws: xr.DataArray) -> Floats:
    """Bins around the bulk of the draws that are above zero."""
    values = draws.values[draws.values > 0]
    if not values.size:
        return np.linspace(0, 1, _BINS + 1)
    low, high = np.quantile(values, [0.05 if "fish" in draws.dims else 0.002, 1])
    margin = max((high - low) / 10, 1e-6)
    return np.linspace(max(low - margin, 0), min(high + margin, 1), _BINS + 1)


def _mark_replacement(draw_line: Any) -> Any:
    return draw_line(REPLACEMENT, color="0.3", linewidth=1, linestyle=":")


def _coloured(items: Iterable[Any]) -> Iterator[tuple[Any, str]]:
    return zip(items, itertools.cycle(COLOURS))


def _finished(
    figure: Figure, data: xr.Dataset, subject: str, handles: Any, names: list[Any]
) -> Figure:
    title = data.attrs["title"]
    figure.suptitle(plain_text(f"{title}: {subject}" if title else subject))
    columns = 2 if figure.get_figwidth() < 8 else 4
    add_legend(figure, handles, map(plain_text, names), "lower center", columns)
    return figure
