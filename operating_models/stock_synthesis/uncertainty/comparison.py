"""A figure that compares Hessian, bootstrap and MCMC uncertainty."""

from collections.abc import Mapping
from itertools import cycle
from typing import TYPE_CHECKING

import xarray as xr

from mse.errors import InputError, located
from operating_models.stock_synthesis.loading import require_fit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SERIES = {"ssb": ("SSB", "SSB (t)"), "recruits": ("Recr", "Recruits (thousands)")}


def plot_ss3_uncertainty(fits: Mapping[str, xr.Dataset]) -> "Figure":
    """Historical SSB and recruits of each fit, like Figure 5 of Ijima (2019).

    A fit with replicates shows their mean and central 95%. One without shows its estimate and
    1.96 standard errors from the Hessian on either side.

    >>> figure = plot_ss3_uncertainty({"Hessian": base, "MCMC": draws})  # doctest: +SKIP
    """
    from mse.quantities.colours import COLOURS
    from mse.quantities.style import new_figure, shade_band
    from operating_models.stock_synthesis.projection.figures import draw_mean, finish, label

    if not fits:
        raise InputError("give at least one fit")
    figure, axes = new_figure(len(_SERIES), 1, panel=(7.5, 3.0), sharex=True)
    for (name, fit), colour in zip(fits.items(), cycle(COLOURS)):
        with located(name):
            past = require_fit(fit).sel(year=slice(None, fit.attrs["end_year"]))
            for ax, (series, (prefix, title)) in zip(axes.flat, _SERIES.items(), strict=True):
                ax.set_ylabel(title)
                values = past[series]
                draw_mean(ax, values, colour, label(name))
                if "replicate" not in values.dims:
                    margin = 1.96 * _standard_errors(past, prefix)
                    shade_band(ax, past["year"], values - margin, values + margin, colour)
    return finish(figure)


def _standard_errors(fit: xr.Dataset, prefix: str) -> xr.Variable:
    labels = [f"{prefix}_{year}" for year in fit["year"].values]
    if "estimate_sd" not in fit or fit["estimate_sd"].isnull().all():
        raise InputError("the run has no standard errors, as SS3 ran without the Hessian")
    return xr.Variable("year", fit["estimate_sd"].reindex(label=labels).values)
