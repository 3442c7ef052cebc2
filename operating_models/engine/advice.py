"""From labelled advice to the effort that follows it."""

import numpy as np
from numpy.typing import NDArray

from mse.components.advice import Advice
from mse.errors import InputError
from mse.numerics.compiled import Floats
from mse.quantities.labels import aligned
from operating_models.engine.population import Population
from operating_models.engine.rates import Rates
from operating_models.engine.targets import (
    Controls,
    Fished,
    Simulate,
    fish_at,
    fish_for_catch,
    fish_for_fbar,
)

FISH = {"effort": fish_at, "catch": fish_for_catch, "f": fish_for_fbar}


def is_each_fleets_own(advice: Advice) -> bool:
    """Whether each fleet has a catch or an F of its own, which lets an idle one fish again."""
    return advice.kind != "effort" and "fleet" in getattr(advice.value, "dims", ())


def fish_to_advice(
    advice: Advice, max_f: float, population: Population, simulate: Simulate
) -> Fished:
    """Fish as advised. An iteration whose advice is NaN repeats last year's effort."""
    rates = population.rates
    if is_each_fleets_own(advice):
        rates = rates.with_idle_fleets
    controls, wanted, ceiling = targets_of(advice, rates, population.dynamics.iters, max_f)
    unadvised = np.isnan(wanted).any(axis=0)
    fished = FISH[advice.kind](simulate, controls, np.where(unadvised, 0.0, wanted), ceiling)
    if unadvised.any():
        effort = np.where(unadvised, population.last_effort, fished.year.effort)
        return fished._replace(year=simulate(effort))
    return fished


def targets_of(
    advice: Advice, rates: Rates, iters: NDArray[np.int64], max_f: float, by_fleet: bool = False
) -> tuple[Controls, Floats, Floats]:
    """The controls that the advice asks for, with the target and ceiling of each.

    With `by_fleet`, each fleet has its own control and ceiling whatever the advice.
    """
    dims = getattr(advice.value, "dims", ())
    controls = Controls(rates, by_season="season" in dims, by_fleet=by_fleet or "fleet" in dims)
    labels = {dim: rates.structure.labels[dim] for dim in ("season", "fleet")}
    wanted = aligned(advice.value, f"the advice {advice.kind}", **labels, iter=iters)
    if (wanted < 0).any():
        raise InputError(f"the advice {advice.kind} is negative ({np.nanmin(wanted):g})")
    ceiling = controls.ceiling(max_f)
    if advice.max_effort is not None:
        most = aligned(advice.max_effort, "max_effort", **labels, iter=iters)
        # Fleets or seasons under one multiplier all stop when the first reaches its limit.
        shape = (len(wanted), len(ceiling) // len(wanted))
        shared = tuple(axis for axis in (0, 1) if shape[axis] == 1)
        fishes = rates.after_closures(rates.effort) > 0
        # One that is idle or shut out never reaches it.
        most = np.where(fishes | ~fishes.any(axis=shared, keepdims=True), most, np.inf)
        most = most.min(axis=shared, keepdims=True)
        most = np.broadcast_to(most, (*shape, most.shape[-1]))
        ceiling = np.fmin(ceiling, most.reshape(-1, most.shape[-1]))
    return controls, wanted.reshape(-1, wanted.shape[-1]), ceiling
