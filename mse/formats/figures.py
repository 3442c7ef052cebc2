"""Figures as PNG files."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from mse.formats.atomic import replacing
from mse.formats.paths import file_names

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def save_figures(figures: Mapping[str, "Figure"], folder: Path, dpi: int = 120) -> None:
    for name, file_name in file_names(figures).items():
        with replacing(folder / f"{file_name}.png") as partial:
            figures[name].savefig(partial, format="png", dpi=dpi)
