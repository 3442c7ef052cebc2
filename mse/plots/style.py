"""The first release's name for `mse.quantities.style`."""

from mse.quantities.colours import COLOURS
from mse.quantities.style import draw_bands, new_figure, plain_text

__all__ = ["COLOURS", "draw_bands", "new_figure", "plain_text"]
