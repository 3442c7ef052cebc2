"""How procedures are marked, and laid out in panels."""

import textwrap
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mse.quantities.colours import COLOURS
from mse.quantities.style import panel_grid, plain_text

# The last colour, yellow, is too pale for a line.
_COLOURS, _MARKERS = COLOURS[:-1], "osD^v"


def colour_of(mp: int) -> str:
    return _COLOURS[mp % len(_COLOURS)]


def point_style(mp: int) -> dict[str, Any]:
    """Seven colours and five shapes tell 35 procedures apart."""
    marker = _MARKERS[mp % len(_MARKERS)]
    return {"color": colour_of(mp), "marker": marker, "markersize": 8, "markeredgecolor": "white"}


def wrapped(text: str, width: int = 30) -> str:
    return plain_text(textwrap.fill(text, width))


def panels(titles: Sequence[str], **options: Any) -> tuple[Figure, list[Axes]]:
    """One panel for each title, in up to four columns."""
    figure, axes = panel_grid(len(titles), (3.2, 2.5), **options)
    for ax, title in zip(axes, titles, strict=True):
        ax.set_title(wrapped(title), fontsize=10)
    return figure, axes


def add_legend(figure: Figure, handles: Sequence[Any], names: Sequence[str]) -> None:
    legend = figure.legend(handles, ["-"] * len(names), loc="outside right center", frameon=False)
    # Given directly, a name that starts with an underscore would be left out.
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set_text(wrapped(name))
