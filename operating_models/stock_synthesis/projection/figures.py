"""Figures like those of Ijima et al. (2016) and Ijima (2019)."""

from collections.abc import Iterator, Sequence
from itertools import cycle
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mse.quantities.colours import COLOURS
from mse.quantities.labels import span
from mse.quantities.style import draw_bands, panel_grid, plain_text

_MOST_AGES = 24
_MOST_POINTS = 3000


def figures(
    data: xr.Dataset, level: xr.DataArray, chance: xr.DataArray, limit: str
) -> dict[str, Figure]:
    return {
        "ssb": _ssb(data, level, limit),
        "catch": _catch(data),
        "overview": _overview(data, chance, limit),
        "fleet_catch": _fleet_catch(data),
        "f_at_age": _f_at_age(data),
        **{f"numbers_{sex}": _numbers(data.sel(sex=sex)) for sex in data["sex"].values},
    }


def draw_mean(ax: Axes, values: xr.DataArray, colour: str, label: str | None = None) -> None:
    """The mean and the central 95%, by year."""
    draw_bands(ax, values, colour, label, bands=[0.95], mean=True)


def finish(figure: Figure, columns: int = 4) -> Figure:
    """Axes from zero, whole years, and one legend for all the panels."""
    entries: dict[str, Any] = {}
    for ax in figure.axes:
        ax.update_datalim([(ax.dataLim.x0, 0)])
        ax.autoscale_view()
        ax.set_ylim(bottom=0)
        ax.xaxis.set_major_locator(MaxNLocator(nbins=4, integer=True))
        if ax.get_ylim()[1] > 1e4:
            ax.yaxis.set_major_formatter("{x:,.0f}")
        entries |= {str(line.get_label()): line for line in ax.lines}
    # Each label starts with a space, which keeps a user's leading underscore from hiding it.
    shown = {label: line for label, line in entries.items() if label.startswith(" ")}
    figure.legend(shown.values(), shown, loc="outside upper center", ncols=columns, frameon=False)
    return figure


def label(text: object) -> str:
    return f" {plain_text(text)}"


def _panels(
    titles: Sequence[object], most_columns: int, quantity: str, **options: Any
) -> tuple[Figure, list[Axes]]:
    options.setdefault("panel", (4.0, 2.6) if len(titles) > 1 else (7.0, 3.6))
    figure, axes = panel_grid(len(titles), most_columns=most_columns, **options)
    for ax, title in zip(axes, titles, strict=True):
        ax.set_title(plain_text(title), fontsize="medium")
    figure.supylabel(quantity, fontsize="medium")
    return figure, axes


def _scenarios(data: xr.Dataset) -> Iterator[tuple[str, xr.Dataset, str]]:
    """The name, the years from the last of the history on, and the colour of each."""
    ahead = data.sel(year=slice(data.attrs["end_year"], None))
    colours = cycle(colour for colour in COLOURS if colour != "#000000")
    for name, colour in zip(data["scenario"].values, colours, strict=False):
        yield name, ahead.sel(scenario=name), colour


def _period(first: int, last: int) -> str:
    return span(np.arange(first, last + 1))


def _history(data: xr.Dataset) -> xr.Dataset:
    return data.isel(scenario=0).sel(year=slice(None, data.attrs["end_year"]))


def _ssb(data: xr.Dataset, level: xr.DataArray, limit: str) -> Figure:
    figure, axes = _panels(
        data["scenario"].values.tolist(), 3, "SSB (t): mean and 95%", sharey=True
    )
    for ax, (name, ahead, colour) in zip(axes, _scenarios(data), strict=True):
        draw_mean(ax, _history(data)["ssb"], "0.4")
        draw_mean(ax, ahead["ssb"], colour)
        ax.plot(
            data["year"], data["ss3_ssb"], "k--", lw=1, label=label("SS3, with its own forecast")
        )
        mean_level = level.sel(scenario=name).mean("iter")
        ax.plot(data["year"], mean_level, ":", color="#B00020", label=label(limit))
    return finish(figure)


def _catch(data: xr.Dataset) -> Figure:
    figure, axes = _panels(
        data["scenario"].values.tolist(), 3, "Catch (t): mean and 95%", sharey=True
    )
    first, last = data.attrs["f_years"]
    recent = _history(data)["catch"].sel(year=slice(first, last)).mean().item()
    for ax, (_, ahead, colour) in zip(axes, _scenarios(data), strict=True):
        draw_mean(ax, _history(data)["catch"], "0.4")
        draw_mean(ax, ahead["catch"], colour)
        ax.axhline(recent, color="k", linestyle=":", label=label(f"Mean of {_period(first, last)}"))
    return finish(figure)


def _overview(data: xr.Dataset, chance: xr.DataArray, limit: str) -> Figure:
    first, last = data.attrs["f_years"]
    recent = _history(data)["total_f"].sel(year=slice(first, last)).mean("year")
    data = data.assign(f=data["total_f"] / recent, depletion=data["ssb"] / data["dynamic_ssb0"])
    series = {
        "f": f"F / mean F of {_period(first, last)}",
        "depletion": "SSB / dynamic unfished SSB",
        "recruits": "Recruits (thousands)",
        "biomass": "Total biomass (t)",
    }
    titles = [*series.values(), f"Chance of SSB under\n{limit}", "Relative F against SSB (t)"]
    figure, (*panels, risk, rule) = _panels(titles, 3, "")
    for ax, name in zip(panels, series, strict=True):
        draw_mean(ax, _history(data)[name], "0.4")
    for scenario, ahead, colour in _scenarios(data):
        for ax, name in zip(panels, series, strict=True):
            draw_mean(ax, ahead[name], colour, label(scenario))
        risk.plot(ahead["year"], chance.sel(scenario=scenario, year=ahead["year"]), color=colour)
        # Last year's SSB is the latest that a rule can have seen.
        some = ahead.isel(iter=slice(max(_MOST_POINTS // ahead.sizes["year"], 1)))
        rule.scatter(some["ssb"][:-1], some["f"][1:], s=3, color=colour, alpha=0.3, linewidths=0)
    risk.set_ylim(top=1.02)
    # A collapsing stock has an F that would flatten everything else.
    rule.set_ylim(top=1.15 * data["f"].quantile(0.9, "iter").max().item())
    rule.set_xlim(left=0)
    rule.xaxis.set_major_formatter("{x:,.0f}")
    return finish(figure, 6)


def _fleet_catch(data: xr.Dataset) -> Figure:
    fleets = data["fleet"].values.tolist()
    figure, axes = _panels(
        fleets, 4, "Catch (t): mean and 95%", panel=(3.2, 2.2) if len(fleets) > 1 else (7, 3.6)
    )
    for ax, fleet in zip(axes, fleets, strict=True):
        draw_mean(ax, _history(data)["fleet_catch"].sel(fleet=fleet), "0.4")
        for name, ahead, colour in _scenarios(data):
            draw_mean(ax, ahead["fleet_catch"].sel(fleet=fleet), colour, label(name))
    return finish(figure)


def _f_at_age(data: xr.Dataset) -> Figure:
    first, last = data.attrs["f_years"]
    figure, (ax,) = _panels(
        [f"Mean F of {_period(first, last)}, summed over fleets"], 1, "F per year"
    )
    for sex, colour in zip(data["sex"].values, COLOURS, strict=False):
        ax.plot(data["age"], data["mean_f"].sel(sex=sex), "o-", color=colour, label=label(sex))
    ax.set_xlabel("Age")
    return finish(figure)


def _numbers(data: xr.Dataset) -> Figure:
    ages = data["age"].values.tolist()
    ages = ages if len(ages) <= _MOST_AGES else [*ages[: _MOST_AGES - 1], ages[-1]]
    titles = [*(f"Age {age}" for age in ages[:-1]), f"Age {ages[-1]}+"]
    quantity = f"Mean numbers, {data['sex'].item()} (thousands)"
    figure, axes = _panels(titles, 4, quantity, panel=(2.6, 1.7))
    for name, ahead, colour in _scenarios(data):
        means = ahead["stock_n"].mean("iter")
        for ax, age in zip(axes, ages, strict=True):
            ax.plot(ahead["year"], means.sel(age=age), color=colour, label=label(name))
    for ax, age in zip(axes, ages if "ss3_stock_n" in data else (), strict=False):
        own = ahead["ss3_stock_n"].sel(age=age)
        ax.plot(ahead["year"], own, "k.", markersize=3, label=label("SS3's own forecast"))
    return finish(figure)
