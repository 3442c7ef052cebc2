"""The look that all figures share."""

import io
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from mse.quantities.colours import COLOURS, KOBE_COLOURS


class _NotebookFigure(Figure):
    """A figure that Jupyter shows although pyplot has never heard of it."""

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


def plain_text(text: object) -> str:
    """A user's text, which matplotlib would otherwise read as mathematics between dollar signs."""
    return str(text).replace("$", r"\$")


def draw_bands(
    ax: Axes, values: xr.DataArray, colour: str = COLOURS[0], label: str | None = None
) -> None:
    """A series by year: its median and 50% and 90% bands over iterations, if it has them."""
    years = values["year"].values
    middle = values.values
    if "iter" in values.dims:
        by_year = values.transpose("year", "iter").values
        lowest, low, middle, high, highest = np.quantile(by_year, [0.05, 0.25, 0.5, 0.75, 0.95], 1)
        ax.fill_between(years, lowest, highest, color=colour, alpha=0.15, linewidth=0)
        ax.fill_between(years, low, high, color=colour, alpha=0.25, linewidth=0)
    ax.plot(years, middle, color=colour, label=label, linewidth=1.6)
    ax.xaxis.set_major_locator(MaxNLocator(nbins=5, integer=True))
    if not (values.values < 0).any():
        ax.update_datalim([(years[0], 0)])
        ax.autoscale_view()


def shade_kobe_quadrants(ax: Axes, right: float, top: float) -> None:
    corners = (right, 0), (0, 0), (right, top), (0, top)
    for (x, y), colour in zip(corners, KOBE_COLOURS, strict=True):
        ax.fill_between([1, x], 1, y, color=colour, alpha=0.25, linewidth=0, zorder=0)
    ax.set(xlim=(0, right), ylim=(0, top))
