"""What the figures of fits share."""

import math

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from management_procedures.assessments.result import AssessmentFit
from mse.errors import InputError
from mse.quantities.style import new_figure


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
