"""One iteration's draws as named quantities, their summaries, and the groups that ArviZ reads."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr
from scipy.special import logsumexp

from management_procedures.assessments.production import dynamics
from management_procedures.assessments.production.base import POSITIONS, Setup
from management_procedures.assessments.production.dynamics import SIGMA, K, R, Z
from management_procedures.assessments.production.mcmc.convergence import r_hat_and_ess
from management_procedures.assessments.production.mcmc.target import Chains
from management_procedures.assessments.production.outputs import (
    UNITS,
    axes_of,
    log_quantities,
    natural,
)
from mse.numerics.compiled import Floats

_QUANTILES = {"_low": 0.1, "": 0.5, "_high": 0.9}
# A posterior with this share of its draws this near the end of a prior's range is cut off by it.
_PILED_SHARE, _NEAR = 0.1, 0.05


@dataclass(frozen=True)
class Posterior:
    setup: Setup
    position: int
    """Of the iteration in its block."""
    chains: Chains

    @cached_property
    def _theta_and_states(self) -> list[Floats]:
        rows = self.chains.draws.reshape(-1, self.chains.draws.shape[-1])
        return np.split(rows, [len(self.setup.free)], axis=1)

    @cached_property
    def values(self) -> dict[str, Floats]:
        """By [draw, ...], the chains one after another."""
        theta, states = self._theta_and_states
        logs = log_quantities(self.setup, theta, states[:, :-1], states[:, -1])
        return natural(logs, self.setup.series.catch[self.position])

    @cached_property
    def log_likelihood(self) -> Floats:
        """Of each index value given the states, by [draw, observation]."""
        theta, states = self._theta_and_states
        log_index = self.setup.series.log_index[self.position]
        index, year = np.nonzero(np.isfinite(log_index))
        added = np.exp(2 * theta[:, SIGMA + index * (not self.setup.block.form.shared_sigma)])
        variance = (
            added + self.setup.block.table[self.position, dynamics.FIXED_VARIANCE, SIGMA + index]
        )
        error = log_index[index, year] - theta[:, SIGMA + len(log_index) + index] - states[:, year]
        return -0.5 * (np.log(2 * np.pi * variance) + error**2 / variance)

    def summaries(self) -> dict[str, dict[str, Floats]]:
        """Each quantity's median and other summaries, by the suffix that their names take."""
        found: dict[str, dict[str, Floats]] = {end: {} for end in (*_QUANTILES, "_rhat", "_ess")}
        for name, draws in self.values.items():
            for end, value in zip(_QUANTILES, _quantiles(draws), strict=True):
                found[end][name] = value
        for name in self.estimated:
            draws = self._by_chain(self.values[name])
            columns = draws.reshape(*draws.shape[:2], -1).transpose(2, 0, 1)
            checks = np.array([r_hat_and_ess(column) for column in columns]).T
            found["_rhat"][name], found["_ess"][name] = checks.reshape(2, *draws.shape[2:])
        pointwise = self.log_likelihood
        fit = (logsumexp(pointwise, axis=0) - np.log(len(pointwise))).sum()
        complexity = pointwise.var(axis=0, ddof=1).sum()
        found[""] |= {"waic": -2 * (fit - complexity), "waic_parameters": complexity}
        return found

    @property
    def estimated(self) -> list[str]:
        return [*(name for name, at in POSITIONS.items() if self.setup.free[at]), "q"]

    def expected_indices(self) -> Floats:
        """Medians by [index, year]."""
        return _quantiles(self.values["q"][:, :, None] * self.values["biomass"][:, None])[1]

    def is_cut_off(self, log_q_limits: Floats) -> bool:
        """Whether the range of the prior, and not the data, holds r, K, z or a q in place."""
        theta = self._theta_and_states[0]
        free = [at for at in (R, K, Z) if self.setup.free[at]]
        gaps = [
            theta[:, free] - self.setup.lower[self.position, free],
            self.setup.upper[self.position, free] - theta[:, free],
            log_q_limits - np.log(self.values["q"]),
        ]
        return bool(((np.concatenate(gaps, axis=1) < _NEAR).mean(axis=0) > _PILED_SHARE).any())

    def groups(self) -> dict[str, xr.Dataset]:
        series, dims = self.setup.series, ("chain", "draw")
        labels = {
            dim: np.arange(size) for dim, size in zip(dims, self.chains.draws.shape, strict=False)
        }
        constant = set(POSITIONS) - set(self.estimated)
        drawn = {
            name: (
                (*dims, *axes_of(name, draws)),
                self._by_chain(draws),
                {"units": UNITS.get(name, "1")},
            )
            for name, draws in self.values.items()
            if name not in constant
        }
        log_index = series.log_index[self.position]
        seen = np.isfinite(log_index)
        names = [f"{series.names[i]} {series.years[t]}" for i, t in np.argwhere(seen)]
        pointwise = {"log_index": ((*dims, "observation"), self._by_chain(self.log_likelihood))}
        groups = {
            "posterior": xr.Dataset(drawn, {**labels, "index": series.names, "year": series.years}),
            "log_likelihood": xr.Dataset(pointwise, {**labels, "observation": names}),
            "observed_data": xr.Dataset(
                {"log_index": ("observation", log_index[seen])}, {"observation": names}
            ),
        }
        if self.chains.diverging is not None:
            groups["sample_stats"] = xr.Dataset(
                {"diverging": (dims, self.chains.diverging)}, labels
            )
        return groups

    def _by_chain(self, values: Floats) -> Floats:
        return values.reshape(*self.chains.draws.shape[:2], *values.shape[1:])


def _quantiles(draws: Floats) -> Floats:
    # Sorting contiguous rows first is several times faster than selecting down columns.
    ordered = np.sort(np.ascontiguousarray(np.moveaxis(draws, 0, -1)))
    return ordered[
        ..., np.round(np.multiply([*_QUANTILES.values()], len(draws) - 1)).astype(int)
    ].transpose(-1, *range(draws.ndim - 1))
