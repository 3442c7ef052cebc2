"""Standard errors on the log scale, by the delta method."""

import numpy as np

from management_procedures.assessments.production.base import Setup
from management_procedures.assessments.production.dynamics import SLOPE
from management_procedures.assessments.production.optimiser import Optima, optimise
from management_procedures.assessments.production.outputs import log_quantities
from management_procedures.assessments.production.search import on_bound
from mse.numerics.compiled import Floats

_DIFFERENCE = 1e-6
_FROM_STATES = ("biomass", "b_bmsy", "fbar", "f_fmsy")


def standard_errors(setup: Setup, best: Optima) -> dict[str, Floats]:
    """Var = J·V·Jᵀ + H⁻¹, with V the inverse Hessian of the parameters that are not on a bound.

    They are NaN where that Hessian is not positive definite, and for a quantity that cannot move.
    """
    logs = log_quantities(setup, best.theta, best.states, best.next_state)
    errors = {name: np.full(values.shape, np.nan) for name, values in logs.items()}
    inside = setup.free & ~on_bound(setup, best.theta)
    for i in np.flatnonzero(np.isfinite(best.objective)):
        size = inside[i].sum()
        moves = _DIFFERENCE * np.eye(len(setup.free))[inside[i]]
        theta = best.theta[i] + np.concatenate([moves, -moves, 0 * moves[:1]])
        states = np.broadcast_to(best.states[i], (len(theta), best.states.shape[1]))
        near = optimise(setup.block, np.full(len(theta), i), theta, states, search=False)
        hessian = _slopes(near.gradient, size)[:, inside[i]]
        if not np.isfinite(near.objective).all():
            continue
        try:
            root = np.linalg.inv(np.linalg.cholesky((hessian + hessian.T) / 2))
        except np.linalg.LinAlgError:
            continue
        own = dict.fromkeys(_FROM_STATES, best.state_variance[i])
        # The work rows are those of the last job, which is the optimum itself.
        own["next_biomass"] = setup.block.work[SLOPE, -1] ** 2 * best.state_variance[i, -1]
        for name, values in log_quantities(setup, theta, near.states, near.next_state).items():
            variance = np.square(root @ _slopes(values, size)).sum(axis=0) + own.get(name, 0.0)
            errors[name][i] = np.sqrt(np.where((variance > 0) | (name in own), variance, np.nan))
    return errors


def _slopes(values: Floats, size: int) -> Floats:
    return (values[:size] - values[size : 2 * size]) / (2 * _DIFFERENCE)
