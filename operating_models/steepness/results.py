"""The results of a steepness study, and its draws as a prior for operating models."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from mse.components.random import RandomStreams
from mse.errors import InputError, unknown_name
from mse.formats.netcdf_writing import save_dataset
from mse.quantities.construct import quantity
from operating_models.steepness.distribution import distribution, tails
from operating_models.steepness.equations import REPLACEMENT

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT_VERSION = 1
VERSION_ATTRIBUTE = "steepness_format_version"
SCENARIO = ("growth", "mortality", "nu")


class SteepnessResults:
    """Draws of steepness for each scenario, with the summaries and figures that follow from them.

    `results["steepness"]` is by `growth`, `mortality`, `nu` and `iter`; `results.data` has more.

    >>> from operating_models import read_steepness_study
    >>> results = read_steepness_study("bluefin").run()
    >>> results.draws(growth="Shimose 2009", mortality="ISC 2010", nu=9.7).shape
    (200,)
    """

    def __init__(self, data: xr.Dataset) -> None:
        self.data = data

    def __getitem__(self, name: str) -> xr.DataArray:
        return self.data[name]

    def draws(
        self, *, growth: str | None = None, mortality: str | None = None, nu: float | None = None
    ) -> xr.DataArray:
        """Steepness by `iter`, for an operating model.

        Where growth, mortality or ν is not named, each iteration takes one of them at random.
        A steepness at or below 0.2 in any of those scenarios is refused.
        """
        if "fish" in self.data.dims:
            raise InputError("one fish's steepness is not a stock's: use per = \"group\" for draws")
        chosen = _narrowed(self["steepness"], {"growth": growth, "mortality": mortality, "nu": nu})
        if warning := _unviable(chosen):
            raise InputError(f"no operating model can be built from these draws: {warning}")
        iters = chosen["iter"].values
        values = chosen.transpose(*SCENARIO, "iter").values.reshape(-1, len(iters))
        random = RandomStreams(int(self.data.attrs["seed"]), iters, ("steepness",))
        scenario = (random.uniform_values("scenario", None) * len(values)).astype(int)
        return quantity(values[scenario, np.arange(len(iters))], iter=iters)

    def table(self, level: float = 0.95) -> pd.DataFrame:
        """A row for each scenario. `low` to `high` is the central interval that holds `level`.

        `unviable` is the share of draws at or below 0.2. With `compare_with` in the study,
        `below`, `within` and `above` are the shares on each side of that range and in it.
        """
        h = self["steepness"]
        pooled = [dim for dim in h.dims if dim not in SCENARIO]
        low, high = tails(level)
        columns = {"deterministic": self["deterministic"], "mean": h.mean(pooled)}
        for name, probability in (("low", low), ("median", 0.5), ("high", high)):
            columns[name] = h.quantile(probability, pooled).drop_vars("quantile")
        shares = {"unviable": h <= REPLACEMENT}
        if "compare_with" in self.data.attrs:
            start, end = self.data.attrs["compare_with"]
            shares |= {"below": h < start, "within": (h >= start) & (h <= end), "above": h > end}
        columns |= {name: where.mean(pooled) for name, where in shares.items()}
        return xr.Dataset(columns).to_dataframe(SCENARIO)

    def distribution(self, edges: ArrayLike | None = None, level: float = 0.95) -> xr.Dataset:
        """`frequency` and `cumulative` by scenario and `bin`, each with a `_low` and a `_high`.

        By default the bins have a width of 0.001, from 0 to 1.
        """
        edges = np.arange(1001) / 1000 if edges is None else edges
        return distribution(self["steepness"], edges, level)

    @property
    def warning(self) -> str:
        """What to tell the user if any draw describes a stock that cannot replace itself."""
        return _unviable(self["steepness"])

    def figures(self) -> dict[str, "Figure"]:
        """M's distribution, steepness's distributions for each ν, and the effect of egg mass."""
        from operating_models.steepness.plots import all_figures

        return all_figures(self.data)

    def save(self, path: str | Path) -> None:
        """Write the dataset as a netCDF4 file."""
        save_dataset(self.data, path, compress=True)

    def __repr__(self) -> str:
        return self.summary()

    def summary(self) -> str:
        """The table that `mse steepness` prints."""
        attrs, table = self.data.attrs, self.table()
        shares = table.columns[table.columns.get_loc("unviable") :]
        formats = {name: ("{:.1%}" if name in shares else "{:.5f}").format for name in table}
        lines = [
            attrs["title"],
            attrs["note"],
            table.to_string(formatters=formats),
            f"Low to high holds 95% of the draws; unviable draws are at or below {REPLACEMENT}.",
        ]
        if "compare_with" in attrs:
            (start, end), share = attrs["compare_with"], table[shares].mean()
            lines.append(
                f"Of all draws, {share['within']:.1%} are within {start:g}-{end:g}, "
                f"{share['below']:.1%} below and {share['above']:.1%} above."
            )
        return "\n".join(filter(None, lines))


def _narrowed(steepness: xr.DataArray, choices: Mapping[str, Any]) -> xr.DataArray:
    for dim, choice in choices.items():
        if choice is not None:
            if choice not in (known := steepness[dim].values.tolist()):
                raise unknown_name(dim, choice, known)
            steepness = steepness.sel({dim: [choice]})
    return steepness


def _unviable(steepness: xr.DataArray) -> str:
    unviable = steepness <= REPLACEMENT
    if not unviable.any():
        return ""
    affected = unviable.any([dim for dim in unviable.dims if dim != "growth"])
    curves = ", ".join(map(repr, affected["growth"].values[affected.values].tolist()))
    cause = (
        "A fish that dies before it spawns has a steepness of 0"
        if "fish" in steepness.dims
        else "Such a stock cannot replace itself; check the egg mass, a0, fecundity and group size"
    )
    return (
        f"steepness is at or below {REPLACEMENT} in {int(unviable.sum()):,} of {unviable.size:,} "
        f"draws, down to {float(steepness.min()):.2g}, with growth {curves}. {cause}"
    )
