"""The production model fitted by maximum likelihood."""

import numpy as np
from numpy.typing import NDArray

from management_procedures.assessments.common import LARGEST_USEFUL_SE, flagged
from management_procedures.assessments.production import dynamics
from management_procedures.assessments.production.base import POSITIONS, Setup, SurplusProduction
from management_procedures.assessments.production.dynamics import SIGMA, K, R, Z
from management_procedures.assessments.production.optimiser import Optima
from management_procedures.assessments.production.outputs import (
    as_variables,
    estimate_parts,
    fitted_indices,
    log_quantities,
    natural,
)
from management_procedures.assessments.production.search import best_optima, on_bound
from management_procedures.assessments.production.standard_errors import standard_errors
from mse.components.diagnostics.fit import AssessmentFit
from mse.components.information import Observations
from mse.components.step import Step
from mse.numerics.sums import ordered_sum
from mse.quantities.labels import labelled

_PROBLEMS = {
    "degenerate": "the fit is degenerate, so its AIC means nothing; set a cv above 0",
    "catch_above_biomass": "a catch exceeds the estimated biomass",
}


class ProductionModel(SurplusProduction):
    """A Fox, Schaefer or Pella-Tomlinson model, by maximum likelihood.

    Process errors are integrated out by the Laplace approximation. The estimate's `ssb` is its
    `biomass`, and its `fbar` is the harvest rate, catch over biomass.

    >>> ProductionModel(model="schaefer", cv=0.05).fit(stock, indices).details.msy  # doctest: +SKIP
    """

    warm_start: bool = True
    """In the loop, start from the last fit. Otherwise every fit takes three cold starts."""

    def assess(self, observations: Observations, step: Step) -> AssessmentFit:
        setup = self._setup(observations, step)
        best = best_optima(setup, self._last_fit(setup, step))
        step.memory["last_fit"] = best
        values = natural(
            log_quantities(setup, best.theta, best.states, best.next_state), setup.series.catch
        )
        problems = _problems(setup, best)
        gaps = best.theta - setup.block.table[:, dynamics.PRIOR_MEAN]
        penalty = ordered_sum(setup.block.table[:, dynamics.PRIOR_PRECISION] * gaps**2, 1) / 2
        nll = best.objective - penalty
        extras = as_variables({"nll": nll, "aic": 2 * nll + 2 * setup.free.sum()})
        fitted = {}
        if self._wants_diagnostics(step) or not self.accept_unidentified:
            errors = standard_errors(setup, best)
            vague = ~(errors["biomass"][:, -1] < LARGEST_USEFUL_SE)
            problems["unidentified"] |= best.converged & vague
            extras |= as_variables(errors, "_se")
            extras |= as_variables(_bounds_reached(setup, best), "_on_bound")
            expected = values["q"][:, :, None] * values["biomass"][:, None]
            fitted = fitted_indices(setup, expected, step)
        usable = best.converged & (self.accept_unidentified | ~problems["unidentified"])
        return AssessmentFit(
            observations=observations,
            converged=labelled(best.converged, iter=step.iters),
            usable=labelled(usable, iter=step.iters),
            fitted=fitted,
            problems=flagged(problems, step),
            **estimate_parts(setup, values, extras, observations.stock.attrs, step, _PROBLEMS),
        )

    def _last_fit(self, setup: Setup, step: Step) -> Optima | None:
        last: Optima | None = step.memory.get("last_fit") if self.warm_start else None
        if last is None or last.theta.shape[1] != len(setup.free):
            return None
        return last._replace(states=last.states[:, : len(setup.series.years)])


def _problems(setup: Setup, best: Optima) -> dict[str, NDArray[np.bool_]]:
    bound, form, indices = on_bound(setup, best.theta), setup.block.form, len(setup.series.names)
    # q·K·d can match a first-year value exactly, so nll falls without limit as σ_add does.
    sigmas = np.full(indices, SIGMA) if form.shared_sigma else SIGMA + np.arange(indices)
    vanishing = (bound & (best.theta < setup.upper))[:, sigmas]
    exact = setup.block.table[:, dynamics.FIXED_VARIANCE, SIGMA : SIGMA + indices] == 0
    matched = vanishing & exact & np.isfinite(setup.series.log_index[:, :, 0])
    return {
        "unidentified": bound[:, [R, K, Z]].any(axis=1),
        "degenerate": matched.any(axis=1) & form.process_error,
        "catch_above_biomass": best.least_remaining < dynamics.FLOOR,
    }


def _bounds_reached(setup: Setup, best: Optima) -> dict[str, NDArray[np.bool_]]:
    bound = on_bound(setup, best.theta)
    reached = {name: bound[:, at] for name, at in POSITIONS.items() if setup.free[at]}
    if "sigma_add" in reached and not setup.block.form.shared_sigma:
        reached["sigma_add"] = bound[:, SIGMA : SIGMA + len(setup.series.names)]
    return reached
