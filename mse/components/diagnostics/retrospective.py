"""Retrospective analysis: how estimates change as the last years of data are taken away."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from mse.components.diagnostics.fit import AssessmentFit, as_fit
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
        """`ssb`, `fbar` and `recruits` by `peel` and `year`, and `converged` by `peel`."""
        parts = [xr.Dataset({**fit._totals, "converged": fit.converged}) for fit in self.fits]
        peels = xr.DataArray(np.arange(len(parts)), dims="peel")
        return xr.concat(parts, peels, data_vars="all", join="outer")

    @property
    def mohns_rho(self) -> xr.Dataset:
        """The mean over peels of (peel's last estimate − full estimate) / full estimate.

        It is NaN if any of the fits is not usable, since leaving one out would flatter the rest.
        """
        estimates = self.estimates.drop_vars("converged")
        peels = estimates["peel"][1:]
        last_years = estimates["year"].values[-1] - peels
        peeled, full = (
            estimates.sel(peel=peels, year=last_years),
            estimates.sel(peel=0, year=last_years, drop=True),
        )
        # A year without catch has an F of 0 in every fit, which says nothing about bias.
        counted = (peeled != 0) | (full != 0)
        total = (peeled / full - 1).where(counted, 0).sum("peel", skipna=False)
        rho = (total / counted.sum("peel")).drop_attrs()
        for fit in self.fits:
            rho = rho.where(fit.converged if fit.usable is None else fit.usable)
        return rho

    @property
    def fit(self) -> AssessmentFit:
        """The full fit, with `retrospective_ssb`, `mohns_rho_ssb` and so on as details."""
        found = {f"retrospective_{name}": values for name, values in self.estimates.items()}
        found |= {f"mohns_rho_{name}": values for name, values in self.mohns_rho.items()}
        return dataclasses.replace(self.fits[0], details=self.fits[0].details.assign(found))

    def plot(self) -> "Figure":
        from mse.components.diagnostics.plots import plot_retrospective

        return plot_retrospective(self)

    def __repr__(self) -> str:
        rho = ", ".join(f"{name} {np.median(value):+.3f}" for name, value in self.mohns_rho.items())
        text = f"Mohn's rho over {len(self.fits) - 1} peels: {rho}"
        if failed := [str(peel) for peel, fit in enumerate(self.fits) if not np.all(fit.converged)]:
            text += f"\nWarning: the fit did not converge in peel {', '.join(failed)}."
        return text


def retrospective(
    assessment: Assessment,
    stock: xr.Dataset,
    indices: Mapping[str, xr.DataArray] | None = None,
    *,
    peels: int = 5,
    seed: int = 1,
) -> Retrospective:
    """Fit any assessment to all the data, and then without the last 1, 2, … `peels` years.

    >>> retrospective(XSA(), stock, indices).mohns_rho.ssb  # doctest: +SKIP
    """
    require_count("peels", peels, MOST_YEARS)
    fits = [as_fit(assessment.fit(stock, indices, seed=seed), assessment)]
    years = stock["year"].values
    if peels >= len(years):
        raise InputError(f"peels is {peels}, but must be between 1 and {len(years) - 1}")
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
