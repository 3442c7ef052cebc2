"""The production model fitted by MCMC."""

from typing import Annotated, ClassVar, Literal, Self

import numpy as np
import xarray as xr
from pydantic import Field, PositiveFloat, model_validator

from management_procedures.assessments.common import flagged
from management_procedures.assessments.production.base import WIDE_BOUNDS, Setup, SurplusProduction
from management_procedures.assessments.production.dynamics import SIGMA, K
from management_procedures.assessments.production.mcmc import gibbs, metropolis, nuts
from management_procedures.assessments.production.mcmc.target import Chains, Run
from management_procedures.assessments.production.optimiser import Optima
from management_procedures.assessments.production.outputs import (
    as_variables,
    estimate_parts,
    fitted_indices,
)
from management_procedures.assessments.production.posterior import Posterior
from management_procedures.assessments.production.search import best_optima
from mse.components.diagnostics.fit import AssessmentFit
from mse.components.information import Observations
from mse.components.step import Step
from mse.errors import InputError
from mse.numerics.compiled import Floats, kernel_input
from mse.quantities.labels import labelled

# Each sampler with its usual steps for each kept draw.
_SAMPLERS = {
    "metropolis": (metropolis.sample, 10),
    "gibbs": (gibbs.sample, 20),
    "nuts": (nuts.sample, 3),
}
_TOLERATED_DIVERGENCES = 0.01
_PROBLEMS = {
    "unconverged": "the fit did not converge; raise warmup and draws",
    "divergent": "more than 1% of the draws diverged, so part of the posterior may be missed",
}
# In all chains together.
_MOST_DRAWS, _MOST_STEPS = 1_000_000, 1_000_000_000


class BayesianProductionModel(SurplusProduction):
    """A Fox, Schaefer or Pella-Tomlinson model, by MCMC. The estimates are posterior medians.

    A parameter without a prior is uniform within its `bounds`: by default r 0.01-1, K 2-30 times
    the largest catch, d 0.2-1, z 0.05-10, and tau and sigma_add 0.01-0.3.

    >>> BayesianProductionModel(sampler="nuts").fit(stock, indices).posterior  # doctest: +SKIP
    """

    sampler: Literal["metropolis", "gibbs", "nuts"] = "metropolis"
    chains: Annotated[int, Field(ge=1, le=100)] = 4
    draws: Annotated[int, Field(ge=20, le=_MOST_DRAWS)] = 1000
    """Kept in each chain."""
    warmup: Annotated[int, Field(ge=20, le=_MOST_DRAWS)] = 500
    """Draws in each chain that tune the sampler and are thrown away."""
    thin: Annotated[int, Field(ge=1, le=10_000)] | None = None
    """Steps for each draw; by default 10 for Metropolis-Hastings, 20 for Gibbs and 3 for NUTS."""
    max_q: PositiveFloat | None = None
    """Each q is uniform from 0 to this; by default its largest index over the largest catch."""
    max_rhat: Annotated[float, Field(gt=1)] = 1.05
    min_ess: PositiveFloat = 100
    """A fit has converged when every parameter's R-hat and effective sample size meet these."""

    _default_bounds: ClassVar[dict[str, tuple[float, float]]] = WIDE_BOUNDS | {
        "r": (0.01, 1.0),
        "K": (2.0, 30.0),
        "tau": (0.01, 0.3),
        "d": (0.2, 1.0),
        "sigma_add": (0.01, 0.3),
    }

    @model_validator(mode="after")
    def _sampler_is_installed(self) -> Self:
        if self.sampler == "nuts":
            nuts.require_nutpie()
        return self

    @model_validator(mode="after")
    def _chains_can_finish(self) -> Self:
        if self.chains * self.draws > _MOST_DRAWS:
            raise InputError(f"chains × draws must be at most {_MOST_DRAWS:,}")
        if self.sampler == "nuts" and self.chains * self.draws * self._thin > 5 * _MOST_DRAWS:
            # nutpie keeps every step until it is done.
            raise InputError(f"for NUTS, chains × draws × thin must be at most {5 * _MOST_DRAWS:,}")
        if self.chains * (self.warmup + self.draws) * self._thin > _MOST_STEPS:
            raise InputError(f"chains × (warmup + draws) × thin must be at most {_MOST_STEPS:,}")
        return self

    @property
    def _thin(self) -> int:
        return self.thin or _SAMPLERS[self.sampler][1]

    def assess(self, observations: Observations, step: Step) -> AssessmentFit:
        setup = self._setup(observations, step)
        best, limits = best_optima(setup), self._log_q_limits(setup)
        summaries, expected, groups, flags = [], [], [], []
        for position in range(len(step.iters)):
            chains = self._sample(setup, best, limits[position], position, step)
            posterior = Posterior(setup, position, chains)
            with np.errstate(invalid="ignore"):
                summaries.append(summary := posterior.summaries())
            mixed = all(np.all(value <= self.max_rhat) for value in summary["_rhat"].values())
            mixed &= all(np.all(value >= self.min_ess) for value in summary["_ess"].values())
            diverging = 0.0 if chains.diverging is None else chains.diverging.mean()
            flags.append(
                (mixed, posterior.is_cut_off(limits[position]), diverging > _TOLERATED_DIVERGENCES)
            )
            if self._wants_diagnostics(step):
                expected.append(posterior.expected_indices())
                groups.append(posterior.groups())

        converged, unidentified, divergent = np.array(flags).T
        converged = converged & np.isfinite(best.objective)
        stacked = {
            end: {name: np.array([one[end][name] for one in summaries]) for name in names}
            for end, names in summaries[0].items()
        }
        medians = stacked.pop("")
        extras: dict[str, xr.Variable] = {}
        for end, values in stacked.items():
            extras |= as_variables(values, end)
        problems = {"unidentified": unidentified} | (
            {"divergent": divergent} if self.sampler == "nuts" else {}
        )
        return AssessmentFit(
            observations=observations,
            converged=labelled(converged, iter=step.iters),
            usable=labelled(
                converged & (self.accept_unidentified | ~unidentified), iter=step.iters
            ),
            fitted=fitted_indices(setup, np.array(expected), step) if expected else {},
            problems=flagged(problems, step),
            posterior=_joined(groups, step) if groups else None,
            **estimate_parts(setup, medians, extras, observations.stock.attrs, step, _PROBLEMS),
        )

    def _log_q_limits(self, setup: Setup) -> Floats:
        """By [iter, index]."""
        series = setup.series
        usual = np.fmax.reduce(series.log_index, axis=2) - np.log(series.largest_catch)[:, None]
        return kernel_input(
            usual if self.max_q is None else np.full(usual.shape, np.log(self.max_q))
        )

    def _sample(
        self, setup: Setup, best: Optima, limits: Floats, position: int, step: Step
    ) -> Chains:
        optimum = np.concatenate(
            [best.theta[position], best.states[position], best.next_state[[position]]]
        )
        if not np.isfinite(best.objective[position]):
            return Chains(np.full((self.chains, self.draws, len(optimum)), np.nan))
        random = step.random.generator("mcmc", step.iters[position], step.year)
        starts, bounded = np.tile(optimum, (self.chains, 1)), SIGMA + len(limits)
        # Chains start apart, so that R-hat can tell whether they meet. K only moves up, since a
        # smaller stock may be unable to yield the catches.
        lower, upper = setup.lower[position, :bounded].copy(), setup.upper[position, :bounded]
        lower[K] = min(optimum[K], (lower[K] + upper[K]) / 2)
        anywhere = lower + (upper - lower) * random.random((self.chains, bounded))
        starts[:, :bounded] += 0.2 * (anywhere - starts[:, :bounded])
        starts[:, :bounded] = starts[:, :bounded].clip(setup.lower[position, :bounded], upper)
        scales = starts[:, bounded : len(setup.free)]
        np.minimum(scales, starts[:, [K]] + limits - 0.01, out=scales)
        sample, problem = _SAMPLERS[self.sampler][0], setup.problem(position)
        return sample(Run(problem, limits, starts, self.warmup, self.draws, self._thin, random))


def _joined(groups: list[dict[str, xr.Dataset]], step: Step) -> xr.DataTree:
    if len(groups) == 1:
        return xr.DataTree.from_dict(groups[0])
    iters = xr.DataArray(step.iters, dims="iter")
    shared = [name for name in groups[0] if all(name in one for one in groups)]
    return xr.DataTree.from_dict(
        {
            name: xr.concat([one[name] for one in groups], iters, join="outer").transpose(
                ..., "iter"
            )
            for name in shared
        }
    )
