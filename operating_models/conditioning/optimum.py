"""The best fit: least squares and the standard deviations are found in turn until both settle."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from mse.errors import InputError
from mse.numerics.compiled import Floats
from operating_models.conditioning.likelihood import Likelihood, Spread

CONDITION_SD = 3e-3
LEAST_SD, LARGEST_SD = 1e-3, 3.0
_MOST_ROUNDS, _SETTLED, _MET_WITHIN = 30, 1e-4, 1e-6
# A direction whose standard error is above 100, on the log scale, is not determined.
_LEAST_INFORMATION = 1e-2


@dataclass(frozen=True)
class Optimum:
    x: Floats
    spread: Spread
    rows: Floats
    slopes: Floats
    at_limit: NDArray[np.bool_]
    converged: bool


def find_optimum(likelihood: Likelihood) -> Optimum:
    from scipy.optimize import least_squares

    unknowns, conditioned = likelihood.unknowns, likelihood.conditioned
    linearised = lru_cache(2)(lambda x: likelihood.linearised(np.array(x)))
    x = np.zeros(len(unknowns.names))
    likelihood.require_predicted(x)
    rows = linearised(tuple(x))[0]
    for name, position in unknowns.scales.items():
        x[position] = -np.median(rows[likelihood.rows[name]])
    given = [index.additional_sd for index in likelihood.indices.values()]
    spread = Spread(np.array([0.2 if sd is None else sd for sd in given]), unknowns.sigma)
    # The conditions are penalties whose aim is shifted until they hold exactly.
    shift, converged = np.zeros(len(rows)), False
    likelihood.weigh(x)
    for _ in range(_MOST_ROUNDS):
        matrix, centre = likelihood.standardiser(spread, CONDITION_SD)
        found = least_squares(
            lambda x, m, c: m @ (linearised(tuple(x))[0] - c),
            x,
            lambda x, m, c: m @ linearised(tuple(x))[1],
            (unknowns.low, unknowns.high),
            args=(matrix, centre - shift),
            ftol=1e-10,
            max_nfev=100,
        )
        moved, x = np.abs(found.x - x).max(), found.x
        rows, slopes = linearised(tuple(x))
        at_limit = np.minimum(x - unknowns.low, unknowns.high - x) < 1e-5
        unmet = np.abs(rows[conditioned]).max(initial=0.0)
        if moved < _SETTLED and unmet < _MET_WITHIN:
            converged = bool(found.success)
            break
        if np.abs(shift).max() > 0.5:
            break
        spread = _best_spread(likelihood, spread, rows + shift, slopes * ~at_limit)
        shift[conditioned] += rows[conditioned]
        if len(likelihood.indices) > 1:
            likelihood.weigh(x)
    likelihood.weigh(x)
    optimum = Optimum(x, spread, rows, slopes, at_limit, converged)
    _check(likelihood, optimum)
    return optimum


def _best_spread(likelihood: Likelihood, spread: Spread, rows: Floats, slopes: Floats) -> Spread:
    """The most likely standard deviations if the model were linear, deviances integrated out."""
    from scipy.optimize import minimize

    unknowns, weights = likelihood.unknowns, likelihood.relative_weights()
    if len(unknowns.years):
        # Given a weight above 1, the deviances would gain without end by fitting an index exactly.
        weights = np.ones_like(weights)
    values = np.append(spread.additional, spread.sigma)
    free = [index.additional_sd is None for index in likelihood.indices.values()]
    free.append(unknowns.fits_sigma)

    def with_values(logs: Floats) -> Spread:
        values[free] = np.exp(logs)
        return Spread(values[:-1].copy(), values[-1])

    def objective(logs: Floats) -> float:
        trial = with_values(logs)
        matrix, centre = likelihood.standardiser(trial, CONDITION_SD, weights)
        design, left = matrix @ slopes, matrix @ (rows - centre)
        left -= design @ np.linalg.lstsq(design, left, rcond=1e-9)[0]
        random = design[:, unknowns.deviances]
        constants = weights @ np.log(likelihood.variances(trial))
        constants += len(unknowns.years) * np.log(trial.sigma**2)
        return (left @ left + constants + np.linalg.slogdet(random.T @ random)[1]) / 2

    if not any(free):
        return spread
    bounds = [np.log([LEAST_SD, LARGEST_SD])] * sum(free)
    # Far below the sampling error the objective is flat, and a search could not climb back.
    start = np.log(np.maximum(values[free], 0.05))
    options = {"ftol": 1e-13, "gtol": 1e-7}
    return with_values(minimize(objective, start, jac="3-point", bounds=bounds, options=options).x)


def _check(likelihood: Likelihood, optimum: Optimum) -> None:
    unknowns = likelihood.unknowns
    names = ", ".join(part.name for part in unknowns.named) or "nothing"
    misfits = dict(zip(likelihood.conditions, optimum.rows[likelihood.conditioned], strict=True))
    for name in sorted(misfits, key=lambda name: -abs(misfits[name])):
        if abs(misfits[name]) > 100 * _MET_WITHIN:
            wanted = likelihood.conditions[name]
            raise InputError(
                f"{name} = {wanted:g} cannot be reached by estimating {names}; "
                f"the nearest is {wanted * np.exp(misfits[name]):.4g}"
            )
    if optimum.rows[-1] > 0:
        raise InputError(
            f"the catches cannot be taken by estimating {names}; start from a larger stock"
        )
    free = np.flatnonzero(~optimum.at_limit)
    design = likelihood.standardiser(optimum.spread, CONDITION_SD)[0] @ optimum.slopes[:, free]
    information, directions = np.linalg.eigh(design.T @ design)
    if len(free) and information[0] < _LEAST_INFORMATION**2:
        loadings = np.abs(directions[:, 0])
        vague = [unknowns.names[i] for i in free[loadings > 0.3 * loadings.max()]]
        raise InputError(
            f"the data do not determine {' and '.join(vague)}; estimate fewer parameters, "
            "or give bounds, initial_biomass or depletion"
        )
