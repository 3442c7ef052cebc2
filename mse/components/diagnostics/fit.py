"""What the built-in assessments return: an estimate that can show how good it is."""

import dataclasses
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from mse.components.information import Estimate
from mse.components.roles import Assessment
from mse.errors import InputError
from mse.formats.netcdf_writing import save_dataset

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from mse.components.diagnostics.plots import FitPlots

TOTALS = ("ssb", "fbar", "recruits")


@dataclass(frozen=True, eq=False, repr=False)
class AssessmentFit(Estimate):
    """An estimate with its diagnostics. Your own assessment may return one, to get its plots.

    >>> fit = XSA().fit(stock, indices)  # doctest: +SKIP
    >>> fit.residuals["survey"], fit.plot.trajectory(), fit.save("fit.nc")  # doctest: +SKIP
    """

    fitted: Mapping[str, xr.DataArray] = field(default_factory=dict)
    """The expected value of each index that was used, by name."""
    problems: Mapping[str, xr.DataArray] = field(default_factory=dict)
    """For each thing that can go wrong with a fit, the iterations in which it did."""
    posterior: xr.DataTree | None = None
    """The draws of a Bayesian fit, in the groups that ArviZ reads."""
    method: str = ""
    """The assessment and its settings, as text."""

    @cached_property
    def residuals(self) -> dict[str, xr.DataArray]:
        """ln(observed / fitted) for each index; NaN where nothing was observed."""
        found = {}
        for name, fitted in self.fitted.items():
            labels = {dim: fitted[dim] for dim in fitted.dims if dim != "iter"}
            observed = self.observations.index(name).reindex(labels)
            with np.errstate(divide="ignore", invalid="ignore"):
                ratio = observed.where(observed > 0) / fitted
                found[name] = xr.apply_ufunc(np.log, ratio, keep_attrs=False)
        return found

    @property
    def _totals(self) -> dict[str, xr.DataArray]:
        """Those of `ssb`, `fbar` and `recruits` that the method and the stock's slots give."""
        found = {}
        for name in TOTALS:
            with suppress(InputError):
                found[name] = getattr(self, name)
        return found

    @property
    def plot(self) -> "FitPlots":
        """`fit()`, `residuals()`, `trajectory()`, `kobe()`, `trace()` and `posterior()`."""
        from mse.components.diagnostics.plots import FitPlots

        return FitPlots(self)

    def figures(self) -> dict[str, "Figure"]:
        """Every figure of `plot` that this fit can show, by name."""
        plot, figures = self.plot, {}
        for name in ("fit", "residuals", "trajectory", "kobe", "trace", "posterior"):
            with suppress(InputError):
                figures[name] = getattr(plot, name)()
        return figures

    def to_dataset(self) -> xr.Dataset:
        """The stock, totals, reference points, details, residuals and problems, side by side."""
        parts = [self.stock, self._totals, self.reference_points or {}, self.details]
        parts.append({"converged": xr.DataArray(self.converged)})
        parts.append({f"flag_{name}": where for name, where in self.problems.items()})
        for kind, indices in (("fitted", self.fitted), ("residuals", self.residuals)):
            for prefix, by_age in (("", False), ("_at_age", True)):
                chosen = [
                    item.expand_dims(index=[name])
                    for name, item in indices.items()
                    if ("age" in item.dims) == by_age
                ]
                if chosen:
                    parts.append({kind + prefix: xr.concat(chosen, "index", join="outer")})
        merged = xr.merge(parts, join="outer", compat="override", combine_attrs="override")
        return merged.assign_attrs(method=self.method, fishmse_version=version("fishmse"))

    def save(self, path: str | Path) -> None:
        """Write `to_dataset()` as netCDF, with any posterior in the groups that ArviZ opens."""
        groups = {} if self.posterior is None else self.posterior.to_dict()
        save_dataset(self.to_dataset(), path, {n: g for n, g in groups.items() if n != "/"})

    def __repr__(self) -> str:
        from mse.components.diagnostics.summary import summary

        return summary(self)


def as_fit(estimate: Estimate, assessment: Assessment) -> AssessmentFit:
    if not isinstance(estimate, AssessmentFit):
        estimate = AssessmentFit(
            **{f.name: getattr(estimate, f.name) for f in dataclasses.fields(Estimate)}
        )
    return dataclasses.replace(estimate, method=repr(assessment))
