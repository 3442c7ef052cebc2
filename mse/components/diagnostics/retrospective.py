"""Retrospective analysis: how estimates change as the last years of data are taken away."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from mse.components.diagnostics.fit import AssessmentFit, as_fit, schema_of, time_axis, totals_of
from mse.components.roles import Assessment
from mse.errors import InputError, located
from mse.limits import MOST_YEARS, require_count

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Retrospective:
    fits: tuple[AssessmentFit, ...]
    """The fit to all the data, then to one year fewer, and so on."""

    @property
    def estimates(self) -> xr.Dataset:
        """`ssb`, `fbar`, `recruits` and the schema's totals by `peel`, with `converged`."""
        parts = [
            xr.Dataset({**_series(fit), "converged": fit.converged}).reset_coords(drop=True)
            for fit in self.fits
        ]
        peels = xr.DataArray(np.arange(len(parts)), dims="peel")
        return xr.concat(parts, peels, data_vars="all", join="outer")

    @property
    def mohns_rho(self) -> xr.Dataset:
        """The mean over peels of (peel's last estimate − full estimate) / full estimate.

        It is NaN if any of the fits is not usable, since leaving one out would flatter the rest.
        """
        estimates, rho = self.estimates, xr.Dataset()
        peels, series = estimates["peel"][1:], [_series(fit) for fit in self.fits]
        for name, values in series[0].items():
            last = {time_axis(values): peels.copy(data=_last_labels([s[name] for s in series])[1:])}
            peeled = estimates[name].sel(last | {"peel": peels})
            full = estimates[name].sel(last | {"peel": 0}, drop=True)
            # A year without catch has an F of 0 in every fit, which says nothing about bias.
            counted = (peeled != 0) | (full != 0)
            total = (peeled / full - 1).where(counted, 0).sum("peel", skipna=False)
            rho[name] = (total / counted.sum("peel")).drop_attrs()
        for fit in self.fits:
            rho = rho.where(fit.converged if fit.usable is None else fit.usable)
        return rho

    @property
    def fit(self) -> AssessmentFit:
        """The full fit, with `retrospective_ssb`, `mohns_rho_ssb` and so on as details."""
        found = {f"retrospective_{name}": values for name, values in self.estimates.items()}
        found |= {f"mohns_rho_{name}": values for name, values in self.mohns_rho.items()}
        full = self.fits[0]
        details = xr.merge([full.details, found], join="outer", compat="override")
        return dataclasses.replace(full, details=details, schema=schema_of(full))

    def plot(self) -> "Figure":
        """Each peel's totals."""
        from mse.components.diagnostics.plots import plot_retrospective

        return plot_retrospective(self.fits, self.mohns_rho)

    def __repr__(self) -> str:
        rho = ", ".join(f"{name} {np.median(value):+.3f}" for name, value in self.mohns_rho.items())
        text = f"Mohn's rho over {len(self.fits) - 1} peels: {rho}"
        if failed := [str(peel) for peel, fit in enumerate(self.fits) if not np.all(fit.converged)]:
            text += f"\nWarning: the fit did not converge in peel {', '.join(failed)}."
        return text


def _series(fit: AssessmentFit) -> dict[str, xr.DataArray]:
    return {name: values for name, (values, _) in totals_of(fit).items()}


def _last_labels(peels: list[xr.DataArray]) -> list[float]:
    """Each peel's last year or time, less any that are empty in all, as F is after the catches."""
    along = time_axis(peels[0])
    filled = [item.notnull().any([dim for dim in item.dims if dim != along]) for item in peels]
    empty = min((int(np.argmax(item.values[::-1])) for item in filled if item.any()), default=0)
    return [item[along].values[max(item[along].size - 1 - empty, 0)] for item in peels]


def retrospective(
    assessment: Assessment,
    stock: xr.Dataset,
    indices: Mapping[str, xr.DataArray] | None = None,
    *,
    peels: int = 5,
    seed: int = 1,
) -> Retrospective:
    """Fit any assessment to all the data, and then without the last 1, 2, … `peels` years.

    `stock`, `indices` and `seed` are as for `Assessment.fit`.

    >>> retrospective(XSA(), stock, indices).mohns_rho.ssb  # doctest: +SKIP
    """
    require_count("peels", peels, MOST_YEARS)
    fits = [as_fit(assessment.fit(stock, indices, seed=seed), assessment)]
    years = stock["year"].values
    if peels >= len(years):
        raise InputError(f"peels is {peels}, but must be between 1 and {len(years) - 1}")
    if not totals_of(fits[0]):
        raise InputError(
            f"{type(assessment).__name__} estimates no ssb, fbar, recruits or biomass, and its "
            "schema names no other totals, so a retrospective has nothing to compare"
        )
    for peel in range(1, peels + 1):
        # An index that runs ahead of the catches keeps its lead.
        shorter = {
            name: index.sel(year=index["year"] <= max(years.max(), index["year"].max()) - peel)
            for name, index in (indices or {}).items()
        }
        shorter = {name: index for name, index in shorter.items() if index.sizes["year"]}
        with located(f"peel {peel}, up to {years.max() - peel}"):
            estimate = assessment.fit(
                stock.sel(year=years <= years.max() - peel), shorter, seed=seed
            )
        fits.append(as_fit(estimate, assessment))
    return Retrospective(tuple(fits))
