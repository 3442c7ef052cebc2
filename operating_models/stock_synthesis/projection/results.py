"""The results of a projection."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import pandas as pd
import xarray as xr

from mse.errors import InputError, unknown_name
from mse.formats.netcdf_writing import save_dataset

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FLAGS = {"flag_f_capped": "F was held at max_f", "flag_target_missed": "the target was missed"}
Basis = Literal["dynamic_ssb0", "ssb0", "tonnes"]


@dataclass(frozen=True, eq=False, repr=False)
class SS3Projection:
    """What `StockSynthesis.forecast` returns.

    >>> from operating_models import AtMeanF, albacore
    >>> projection = albacore().forecast(AtMeanF(), years=5, iters=10)
    >>> projection.chance_below(0.2).dims
    ('scenario', 'year')
    """

    data: xr.Dataset
    """History and projection by `scenario`, `year` and `iter`."""

    def chance_below(self, limit: float = 0.2, of: Basis = "dynamic_ssb0") -> xr.DataArray:
        """The share of iterations with SSB under the limit, by scenario and year."""
        return self._below(limit, of).mean("iter").rename("chance_below")

    def table(self, limit: float = 0.2, of: Basis = "dynamic_ssb0") -> pd.DataFrame:
        """For each scenario: final SSB, mean catch, and the chances of SSB under the limit."""
        ahead = {"year": slice(self.data.attrs["end_year"] + 1, None)}
        data, below = self.data.sel(ahead), self._below(limit, of).sel(ahead)
        last = data.isel(year=-1)
        columns = {
            "final SSB": last["ssb"].mean("iter"),
            "2.5%": last["ssb"].quantile(0.025, "iter"),
            "97.5%": last["ssb"].quantile(0.975, "iter"),
            "SSB/unfished": (last["ssb"] / last["dynamic_ssb0"]).mean("iter"),
            "mean catch": data["catch"].mean(["year", "iter"]),
            "P(under at end)": below.isel(year=-1).mean("iter"),
            "P(ever under)": below.any("year").mean("iter"),
        }
        return pd.DataFrame({name: values.to_series() for name, values in columns.items()})

    def summary(self, limit: float = 0.2, of: Basis = "dynamic_ssb0") -> str:
        """The table for reading, with any target that was missed."""
        table, data = self.table(limit, of), self.data
        formats = ["{:,.0f}"] * 3 + ["{:.2f}", "{:,.0f}", "{:.1%}", "{:.1%}"]
        first = data.attrs["end_year"] + 1
        lines = [
            f"{first}-{data['year'].item(-1)}, {data.sizes['iter']:,} iterations. "
            f"The limit is {limit_name(limit, of)}.",
            table.rename_axis(None).to_string(formatters=[form.format for form in formats]),
        ]
        for flag, event in FLAGS.items():
            shares = data[flag].any("year").mean("iter").to_series()
            lines += [
                f"{name}: {event} at least once in {share:.1%} of iterations."
                for name, share in shares[shares > 0].items()
            ]
        return "\n".join(lines)

    def figures(self, limit: float = 0.2, of: Basis = "dynamic_ssb0") -> dict[str, "Figure"]:
        """By name: `ssb`, `catch`, `overview`, `fleet_catch`, `f_at_age` and `numbers_SEX`."""
        from operating_models.stock_synthesis.projection.figures import figures

        return figures(
            self.data, self._level(limit, of), self.chance_below(limit, of), limit_name(limit, of)
        )

    def to_dataset(self, limit: float = 0.2, of: Basis = "dynamic_ssb0") -> xr.Dataset:
        """`data` with `chance_below`."""
        chance = self.chance_below(limit, of).assign_attrs(limit=limit_name(limit, of))
        return self.data.assign(chance_below=chance)

    def save(self, path: str | Path, limit: float = 0.2, of: Basis = "dynamic_ssb0") -> None:
        """Write `to_dataset()` as a netCDF4 file."""
        save_dataset(self.to_dataset(limit, of), path)

    def __repr__(self) -> str:
        return self.summary()

    def _level(self, limit: float, of: Basis) -> xr.DataArray:
        require_limit(limit, of)
        level = limit * (xr.DataArray(1.0) if of == "tonnes" else self.data[of])
        return level.broadcast_like(self.data["ssb"])

    def _below(self, limit: float, of: Basis) -> xr.DataArray:
        return self.data["ssb"] < self._level(limit, of)


_BASES = {"dynamic_ssb0": "dynamic unfished SSB", "ssb0": "virgin SSB", "tonnes": ""}


def limit_name(limit: float, of: Basis) -> str:
    return f"{limit:,.0f} t" if of == "tonnes" else f"{100 * limit:g}% of {_BASES[of]}"


def require_limit(limit: float, of: str) -> None:
    if of not in _BASES:
        raise unknown_name("basis of the limit", of, _BASES)
    if not (0 <= limit < math.inf and (of == "tonnes" or limit <= 1)):
        raise InputError(f"the limit is {limit:g}, but must be a fraction of {of}, or in tonnes")
