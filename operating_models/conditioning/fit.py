"""Conditioning an operating model on indices of abundance."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from mse.errors import InputError
from mse.formats.notes import warn
from mse.limits import MOST_SEED, require_count
from mse.numerics.compiled import Floats
from mse.quantities.labels import labelled
from operating_models.conditioning.draws import draw
from operating_models.conditioning.indices import AbundanceIndex
from operating_models.conditioning.likelihood import Likelihood
from operating_models.conditioning.optimum import LARGEST_SD, LEAST_SD, Optimum, find_optimum
from operating_models.conditioning.unknowns import SIGMA, Unknowns
from operating_models.models.age_structured.model import AgeStructured
from operating_models.models.standalone import outside_the_loop
from operating_models.models.subclassing import warn_if_bypassed

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_DRAWS, _MOST_INDICES, _MOST_PARAMETERS = 100_000, 100, 200
# Each refit keeps a square matrix of the unknowns.
_MOST_CELLS = 250_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Conditioning:
    """What `condition` found."""

    model: AgeStructured
    """The operating model, with parameter uncertainty as iterations."""
    best: AgeStructured
    """The same at the estimates, for any number of iterations."""
    estimates: dict[str, float]
    """By name. For a parameter that is not one number it is the factor on its starting values."""
    draws: xr.Dataset
    """The same by iteration, and `settled`: whether that iteration's refit converged."""
    indices: dict[str, xr.Dataset]
    """`observed`, `fitted`, standardised `residuals` and `sd` by year, and `draws` of the fit."""
    weights: dict[str, float]
    """W of each index."""
    nll: float
    """Equation 21 at the estimates."""
    at_limit: tuple[str, ...]
    """The parameters that ended on a bound."""
    converged: bool

    def plot(self) -> "Figure":
        """Each index with its fit and residuals, and the stock's history with its uncertainty."""
        from operating_models.conditioning.plot import plot_fit

        return plot_fit(self)

    def __repr__(self) -> str:
        state = "converged" if self.converged else "DID NOT CONVERGE"
        settled = f"{int(self.draws['settled'].sum())} of {self.draws['settled'].size}"
        lines = [f"The fit {state}, with -ln L {self.nll:.4f}; {settled} refits settled."]
        width = max(map(len, self.estimates), default=0)
        for name, estimate in self.estimates.items():
            line = f"{name:<{width}}  {estimate:>11.5g}"
            if name in self.draws:
                line += "  (90%: {:.4g} to {:.4g})".format(
                    *np.quantile(self.draws[name], [0.05, 0.95])
                )
            lines.append(line + ("  on a bound" if name in self.at_limit else ""))
        return "\n".join(lines)


def condition(
    model: AgeStructured,
    indices: Mapping[str, AbundanceIndex],
    estimate: Sequence[str],
    *,
    bounds: Mapping[str, tuple[float, float]] | None = None,
    initial_biomass: float | None = None,
    depletion: float | None = None,
    depletion_year: int | None = None,
    iters: int = 100,
    seed: int = 1,
) -> Conditioning:
    """Fit `model` to `indices` with the likelihood of Pallarés et al., Equations 21 and 22.

    `estimate` lists dotted parameter names, which start from their values in `model` and stay
    within any `bounds`. "deviances" adds the historical recruitment deviances, and
    "deviances.sigma" adds them and σR. The fit can be held to `initial_biomass`, in tonnes in the
    first year, and to `depletion`, the biomass of `depletion_year` (by default the last) over that
    of the first. `iters` draws of the parameters carry their uncertainty.

    >>> from operating_models import bigeye
    >>> index = AbundanceIndex(values=bigeye(sigma_r=0).hindcast()["ssb"], measures="ssb")
    >>> fit = condition(bigeye(steepness=0.9), {"eggs": index}, ["recruitment.steepness"], iters=2)
    >>> round(fit.estimates["recruitment.steepness"], 3)
    0.653
    """
    estimate = [estimate] if isinstance(estimate, str) else estimate
    given = {"initial_biomass": initial_biomass, "depletion": depletion}
    conditions = {name: value for name, value in given.items() if value is not None}
    for name, value in conditions.items():
        if not (isinstance(value, Real) and 0 < value < np.inf):
            raise InputError(f"{name} is {value}, but must be a number above 0")
    if depletion is None and depletion_year is not None:
        raise InputError("depletion_year has no effect without depletion")
    require_count("iters", iters, _MOST_DRAWS)
    require_count("seed", seed, MOST_SEED, 0)
    require_count("the number of indices", len(indices), _MOST_INDICES, 0)
    require_count("the number of parameters to estimate", len(estimate), _MOST_PARAMETERS, 0)
    if wrong := [name for name, index in indices.items() if not isinstance(index, AbundanceIndex)]:
        raise InputError(f"index {wrong[0]!r} must be an AbundanceIndex")
    if not (estimate and (indices or conditions)):
        raise InputError("give parameters to estimate, and indices, initial_biomass or depletion")
    labels = outside_the_loop(iters, seed)[0].iters
    scaled = [name for name, index in indices.items() if index.q is None]
    unknowns = Unknowns(model, estimate, bounds or {}, scaled)
    warn_if_bypassed(model, "condition", "history")
    count = len(unknowns.names)
    require_count(f"iters, with {count} unknowns,", iters, _MOST_CELLS // count**2)
    year = model.years[1] if depletion_year is None else depletion_year
    likelihood = Likelihood(unknowns, indices, conditions, year)
    optimum = find_optimum(likelihood)
    drawn, settled = draw(likelihood, optimum, iters, seed)
    if not optimum.converged:
        warn("the fit did not converge; start from other values, or estimate fewer parameters")
    elif not settled.all():
        warn(
            f"{np.sum(~settled)} of the {iters} refits did not settle, so their iterations may "
            "not fit the data; draws['settled'] says which. Give bounds, or estimate fewer "
            "parameters"
        )

    estimates = {name: float(value) for name, value in _values(unknowns, optimum.x).items()}
    sds = {
        f"indices.{name}.additional_sd": float(sd)
        for (name, index), sd in zip(indices.items(), optimum.spread.additional, strict=True)
        if index.additional_sd is None
    }
    if unknowns.fits_sigma:
        sds[SIGMA] = float(optimum.spread.sigma)
    at_limit = [unknowns.names[i] for i in np.flatnonzero(optimum.at_limit)]
    at_limit += [name for name, sd in sds.items() if not 2 * LEAST_SD <= sd < 0.999 * LARGEST_SD]
    by_iteration = {**_values(unknowns, drawn), "settled": settled}
    return Conditioning(
        model=unknowns.model_at(drawn, optimum.spread.sigma),
        best=unknowns.model_at(optimum.x[:, None], optimum.spread.sigma),
        estimates=estimates | sds,
        draws=xr.Dataset({n: ("iter", v) for n, v in by_iteration.items()}, {"iter": labels}),
        indices=_fits(likelihood, optimum, drawn),
        weights=likelihood.weights,
        nll=float(likelihood.equation_21(optimum.rows, optimum.spread)),
        at_limit=tuple(at_limit),
        converged=optimum.converged,
    )


def _values(unknowns: Unknowns, x: Floats) -> dict[str, Floats]:
    named = {part.name: part.value(row) for part, row in zip(unknowns.named, x, strict=False)}
    return named | {unknowns.names[row]: np.exp(x[row]) for row in unknowns.scales.values()}


def _fits(likelihood: Likelihood, optimum: Optimum, drawn: Floats) -> dict[str, xr.Dataset]:
    x = np.column_stack([optimum.x, drawn])
    past, sds, fits = likelihood.past(x), np.sqrt(likelihood.variances(optimum.spread)), {}
    for name, rows in likelihood.rows.items():
        years = likelihood.years[name]
        fitted = likelihood.fitted(name, past, x, years) * np.ones(x.shape[1])
        series = {
            "observed": likelihood.indices[name].values,
            "fitted": labelled(fitted[:, 0], year=years),
            "residuals": labelled(-optimum.rows[rows] / sds[rows], year=years),
            "sd": labelled(sds[rows], year=years),
            "draws": labelled(fitted[:, 1:], year=years, iter=np.arange(1, x.shape[1])),
        }
        fits[name] = xr.Dataset(series)
    return fits
