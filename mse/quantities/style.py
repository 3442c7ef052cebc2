"""The look that all figures share."""

import io
import math
from collections.abc import Iterable, Sequence
from typing import Any

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike, NDArray

from mse.quantities.colours import COLOURS, KOBE_COLOURS
from mse.quantities.quantiles import quantiles


class _NotebookFigure(Figure):
    """A figure that Jupyter displays although it was not made with pyplot."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def new_figure(
    rows: int = 1, columns: int = 1, panel: tuple[float, float] = (4.0, 2.6), **options: Any
) -> tuple[Figure, NDArray[Any]]:
    """A figure and its axes, always by [row, column]. `panel` is one panel's size in inches."""
    size = (panel[0] * columns + 0.6, panel[1] * rows + 0.6)
    figure = _NotebookFigure(figsize=size, layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False, **options)
    for ax in axes.flat:
        ax.spines[["top", "right"]].set_visible(False)
        ax.grid(color="0.92", linewidth=0.8)
        ax.set_axisbelow(True)
    return figure, axes


def panel_grid(
    count: int, panel: tuple[float, float] = (4.0, 2.6), most_columns: int = 4, **options: Any
) -> tuple[Figure, list[Axes]]:
    """A figure with `count` panels, at least one, in as few rows as `most_columns` allows."""
    rows = math.ceil(count / most_columns)
    figure, axes = new_figure(rows, math.ceil(count / rows), panel, **options)
    for ax in axes.flat[count:]:
        ax.remove()
    for ax in figure.axes:
        ax.tick_params(labelbottom=True)
    return figure, figure.axes


def plain_text(text: object) -> str:
    """A user's text, which matplotlib would otherwise read as mathematics between dollar signs."""
    return str(text).replace("$", r"\$")


def add_legend(
    figure: Figure,
    handles: Sequence[Any],
    labels: Iterable[str],
    place: str = "right center",
    columns: int = 1,
) -> None:
    """One legend outside all the panels."""
    loc: Any = f"outside {place}"
    legend = figure.legend(handles, ["-"] * len(handles), loc=loc, ncols=columns, frameon=False)
    # Given directly, a label that starts with an underscore would be left out.
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)


def draw_bands(
    ax: Axes,
    values: xr.DataArray,
    colour: str = COLOURS[0],
    label: str | None = None,
    *,
    along: str = "year",
    bands: Sequence[float] = (0.9, 0.5),
    mean: bool = False,
) -> None:
    """The median (or mean) of `values` against the dimension `along`, with central bands.

    Both are taken over the other dimension, usually `iter`. Without one there is only the line.
    """
    x, line = values[along].values, values.values
    if values.ndim > 1:
        samples = values.transpose(along, ...).values
        for share in bands:
            low, high = quantiles(samples, [0.5 - share / 2, 0.5 + share / 2]).T
            shade_band(ax, x, low, high, colour)
        line = samples.mean(axis=1) if mean else quantiles(samples, [0.5])[:, 0]
    ax.plot(x, line, color=colour, label=label, linewidth=1.6)
    if along == "year":
        ax.xaxis.set_major_locator(MaxNLocator(nbins=5, integer=True))
    if not (values.values < 0).any():
        ax.update_datalim([(x[0], 0)])
        ax.autoscale_view()


def shade_band(
    ax: Axes, x: ArrayLike, low: ArrayLike, high: ArrayLike, colour: str, label: str | None = None
) -> None:
    ax.fill_between(x, low, high, color=colour, alpha=0.18, linewidth=0, label=label)


def shade_kobe_quadrants(ax: Axes, right: float, top: float) -> None:
    corners = (right, 0), (0, 0), (right, top), (0, top)
    for (x, y), colour in zip(corners, KOBE_COLOURS, strict=True):
        ax.fill_between([1, x], 1, y, color=colour, alpha=0.25, linewidth=0, zorder=0)
    ax.set(xlim=(0, right), ylim=(0, top))
