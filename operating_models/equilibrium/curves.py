"""Equilibrium yield and biomass against F, like the curves of FLBRP."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from mse.errors import InputError
from mse.numerics.maximum import maximise
from mse.quantities.labels import labelled_dataset, variable
from mse.quantities.units import RATE
from operating_models.engine.year import stacked
from operating_models.equilibrium.equilibrium import Equilibrium
from operating_models.equilibrium.points import UNITS

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def equilibrium_curves(equilibrium: Equilibrium, fbar: ArrayLike | None) -> xr.Dataset:
    if fbar is None:
        best = maximise(equilibrium.yields, equilibrium.most_effort)
        widest = np.minimum(4 * best, equilibrium.most_effort)[None]
        fbar = np.linspace(0, np.median(equilibrium.per_recruit(widest, "fbar")), 61)
    levels = np.atleast_1d(np.asarray(fbar, dtype=np.float64))
    if levels.ndim > 1 or not levels.size or not (np.isfinite(levels) & (levels >= 0)).all():
        raise InputError(f"fbar must be a list of numbers that are at least 0, not {fbar}")
    totals = equilibrium.totals(stacked([equilibrium.effort_for_fbar(level) for level in levels]))
    totals["discards"] = totals["catch"] - totals["landings"]
    del totals["fbar"]
    variables = {n: variable(values, ("fbar", "iter"), UNITS[n]) for n, values in totals.items()}
    curves = labelled_dataset(variables, {}, fbar=levels, iter=equilibrium.iters)
    return curves.assign_coords(fbar=("fbar", levels, {"units": RATE}))


def plot_curves(curves: xr.Dataset, points: xr.Dataset, counted: str) -> "Figure":
    """Medians over iterations with 90% bands, and a line at each reference F."""
    from mse.quantities.colours import COLOURS
    from mse.quantities.style import draw_bands, new_figure

    panels = {
        counted: f"{counted.capitalize()} (t)",
        "ssb": "SSB (t)",
        "ypr": "Yield per recruit (kg)",
        "recruits": "Recruits (thousands)",
    }
    fbar = curves["fbar"].values
    marks = {str(name): np.median(points[name]) for name in points if str(name).startswith("f_")}
    figure, axes = new_figure(2, 2, sharex=True)
    for ax, (name, label) in zip(axes.flat, panels.items(), strict=True):
        draw_bands(ax, curves[name], "0.15", along="fbar", bands=[0.9])
        for position, (mark, f) in enumerate(marks.items()):
            if f <= fbar.max():
                ax.axvline(f, color=COLOURS[position % len(COLOURS)], linewidth=1, label=mark)
        ax.set(ylabel=label, ylim=(0, None))
    for ax in axes[-1]:
        ax.set_xlabel("Mean F (per year)")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=6)
    return figure
