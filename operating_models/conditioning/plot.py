"""The figure of a conditioned model."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mse.quantities.colours import COLOURS
from mse.quantities.style import draw_bands, new_figure, plain_text
from operating_models.conditioning.fit import Conditioning

_HISTORY = {
    "ssb": "SSB (t)",
    "recruits": "Recruits (thousands)",
    "fbar": "Mean F (per year)",
    "catch": "Catch (t)",
}


def plot_fit(fit: Conditioning) -> Figure:
    figure, axes = new_figure(len(fit.indices) + 2, 2, panel=(4.4, 2.3), sharex=True)
    for (left, right), (name, index) in zip(axes, fit.indices.items(), strict=False):
        years, observed = index["year"].values, index["observed"].values
        error = np.abs(observed * np.expm1(np.outer([-1.645, 1.645], index["sd"])))
        left.errorbar(years, observed, error, fmt="o", color="0.2", ecolor="0.75", markersize=2.5)
        draw_bands(left, index["draws"])
        left.set_ylabel(plain_text(name))
        right.bar(years, index["residuals"].values, color=COLOURS[0])
        right.set_ylabel("Standardised residual")
    history = fit.model.hindcast()
    for ax, (name, label) in zip(axes[-2:].flat, _HISTORY.items(), strict=True):
        draw_bands(ax, history[name])
        ax.set(ylabel=label, ylim=0)
        ax.xaxis.set_major_locator(MaxNLocator(nbins=6, integer=True))
    figure.suptitle("Median, 50% and 90% of the iterations; data with 90% bars", fontsize="medium")
    return figure
