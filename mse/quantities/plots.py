"""The figure of `.fl.plot()`, for a quantity or a stock."""

import itertools
import math
from contextlib import suppress

import xarray as xr
from matplotlib.figure import Figure

from mse.errors import InputError
from mse.quantities.style import draw_bands, panel_grid, plain_text

_STOCK_PANELS = {"recruits": "Recruits", "ssb": "SSB", "catch": "Catch", "fbar": "Mean F"}
_MOST_PANELS = 48


def plot(item: xr.DataArray | xr.Dataset) -> Figure:
    if "year" not in item.dims:
        raise InputError("a plot by year needs a year dimension")
    series = _stock_totals(item) if isinstance(item, xr.Dataset) else {str(item.name or ""): item}
    panels = [panel for title, values in series.items() for panel in _split(title, values)]
    if not 0 < len(panels) <= _MOST_PANELS:
        raise InputError(f"there would be {len(panels)} panels; a plot takes 1 to {_MOST_PANELS}")
    columns = math.ceil(math.sqrt(len(panels)))
    figure, axes = panel_grid(len(panels), most_columns=columns, sharex=True)
    for ax, (title, values) in zip(axes, panels, strict=True):
        draw_bands(ax, values)
        ax.set(title=plain_text(title), ylabel=plain_text(values.attrs.get("units", "")))
    figure.supxlabel("Year")
    return figure


def _stock_totals(stock: xr.Dataset) -> dict[str, xr.DataArray]:
    totals = {}
    for name, title in _STOCK_PANELS.items():
        # A stock without an assessment has only some of these.
        with suppress(InputError):
            totals[title] = stock[name] if name in stock else getattr(stock.fl, name)()
    return totals


def _split(title: str, values: xr.DataArray) -> list[tuple[str, xr.DataArray]]:
    dims = [dim for dim in values.dims if dim not in ("year", "iter")]
    panels = []
    for labels in itertools.product(*(values[dim].values for dim in dims)):
        cell = dict(zip(dims, labels, strict=True))
        words = [title, *(f"{dim} {label}" for dim, label in cell.items())]
        panels.append((", ".join(filter(None, words)), values.sel(cell)))
    return panels
