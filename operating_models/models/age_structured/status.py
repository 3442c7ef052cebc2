"""Conditioning on chosen values of depletion, B/BMSY or other reference points."""

import dataclasses
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from mse.components.base import Component
from mse.components.parameters import Positive
from mse.components.step import Step
from mse.errors import InputError, unknown_name
from mse.numerics.compiled import Floats
from mse.numerics.sums import ordered_sum
from mse.quantities.labels import aligned, plain
from operating_models.engine.annual import annual_totals
from operating_models.engine.population import Population
from operating_models.engine.year import stacked
from operating_models.equilibrium.equilibrium import Equilibrium
from operating_models.equilibrium.points import reference_points
from operating_models.models.age_structured.history import simulate_history
from operating_models.parameters.adjustable import adjustables

if TYPE_CHECKING:
    from operating_models.models.age_structured.model import AgeStructured

_MET_WITHIN, _NUDGE = 1e-7, 1e-4
_MOST_STEPS, _SHORTEST_STEP = 80, 1e-3
_MOST_TARGETS = 20
EquilibriumOf = Callable[[Population], Equilibrium]


class Status(Component):
    """Values that the history must end on, and the parameters that are adjusted to reach them.

    Each iteration is solved by itself, under its own recruitment deviances.

    >>> overfished = Status(targets={"ssb/ssb_msy": 0.6})
    >>> both = Status(
    ...     targets={"ssb/ssb0": 0.3, "msy": 90_000}, adjust=["catchability", "recruitment.ssb0"]
    ... )
    """

    targets: Annotated[dict[str, Positive], Field(min_length=1, max_length=_MOST_TARGETS)]
    """Each key is a name or a ratio of two. The names are the reference points, the last
    historical year's `ssb`, `biomass`, `fbar`, `catch`, `recruits` and `dynamic_ssb0`, and the
    first year's as `initial_biomass` and so on. Values may vary by iteration."""
    adjust: tuple[str, ...] = ("catchability",)
    """One dotted parameter name for each target. "catchability" scales that of all fleets."""

    @model_validator(mode="after")
    def _is_determined(self) -> Self:
        if len(set(self.adjust)) != len(self.targets) or len(self.adjust) != len(self.targets):
            raise InputError(
                f"adjust must name one parameter for each of the {len(self.targets)} targets"
            )
        return self


def with_status(
    model: "AgeStructured", status: Status, step: Step, equilibrium: EquilibriumOf
) -> "AgeStructured":
    """`model`, with the parameters by iteration that meet the targets."""
    parts = adjustables(model, status.adjust, {})
    wanted = stacked([aligned(v, name, iter=step.iters) for name, v in status.targets.items()])

    def changed(x: Floats) -> "AgeStructured":
        changes = [part.changes(row, step.iters) for part, row in zip(parts, x, strict=True)]
        return model.replace({k: v for c in changes for k, v in c.items()}, status=None)

    def misfit(x: Floats) -> Floats:
        with np.errstate(all="ignore"):
            reached = _measured(
                changed(x), status, equilibrium, dataclasses.replace(step, memory={})
            )
            return np.log(np.maximum(reached, 1e-300) / wanted) + np.zeros_like(x)

    low, high = (stacked([getattr(part, end) for part in parts]) for end in ("low", "high"))
    x, left = _newton(misfit, np.zeros((len(parts), len(step.iters))), low, high)
    if (missed := ~(np.abs(left) <= _MET_WITHIN)).any():
        column = np.argmax(missed.any(axis=0))
        row = np.argmax(np.nan_to_num(np.abs(left[:, column]), nan=np.inf))
        target = np.broadcast_to(wanted, x.shape)[row, column]
        raise InputError(
            f"{[*status.targets][row]} = {target:g} cannot be reached in iteration "
            f"{step.iters[column]} by adjusting {', '.join(status.adjust)}; "
            f"the nearest is {target * np.exp(left[row, column]):.4g}"
        )
    return changed(x)


def _measured(
    model: "AgeStructured", status: Status, equilibrium: EquilibriumOf, step: Step
) -> Floats:
    past = simulate_history(model, step, may_collapse=True)
    values = {**annual_totals(past.years[-1]), "dynamic_ssb0": past.unfished_ssb[-1]}
    values |= {f"initial_{name}": v for name, v in annual_totals(past.years[0]).items()}
    ratios = [[name.strip() for name in target.split("/", 1)] for target in status.targets]
    if any(name not in values for names in ratios for name in names):
        points = reference_points(equilibrium(past.population), model.extra_points)
        values |= {str(name): plain(point, "iter") for name, point in points.variables.items()}
    rows = []
    for names in ratios:
        if unknown := [name for name in names if name not in values or name == "iter"]:
            raise unknown_name("name in targets", unknown[0], set(values) - {"iter"})
        rows.append(values[names[0]] / (values[names[1]] if names[1:] else 1.0))
    return stacked(rows)


def _newton(
    misfit: Callable[[Floats], Floats], x: Floats, low: Floats, high: Floats
) -> tuple[Floats, Floats]:
    """Damped Newton steps by [parameter, iter]. An iteration stops once it is solved or stuck."""
    left, reach = misfit(x), np.ones(x.shape[1])
    for _ in range(_MOST_STEPS):
        active = (np.abs(left) > _MET_WITHIN).any(axis=0) & (reach > _SHORTEST_STEP)
        if not active.any():
            break
        nudges = np.where(x + _NUDGE > high, -_NUDGE, _NUDGE)
        columns = [
            (misfit(x + one[:, None] * nudges) - left) / nudge
            for one, nudge in zip(np.eye(len(x)), nudges, strict=True)
        ]
        slopes = np.nan_to_num(np.stack(columns).transpose(2, 1, 0))
        move = -ordered_sum((np.linalg.pinv(slopes, rcond=1e-7) * left.T[:, None]).T)
        move *= reach / np.maximum(np.abs(move).max(axis=0), 1.0)
        trial = np.where(active, np.clip(x + move, low, high), x)
        trial_left = misfit(trial)
        better = ordered_sum(trial_left**2) < ordered_sum(left**2)
        x, left = np.where(better, trial, x), np.where(better, trial_left, left)
        reach = np.where(better, np.minimum(2 * reach, 1.0), reach / 4)
    return x, left
