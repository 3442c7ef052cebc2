"""What all operating models on the engine have in common: everything after their history."""

import dataclasses
from abc import abstractmethod
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from pydantic import AfterValidator, PositiveFloat

from mse.components.advice import Advice
from mse.components.information import Truth
from mse.components.model_checks import absurd_msy, history_concerns, last_f
from mse.components.step import Step
from mse.errors import InputError
from mse.formats.concerns import Concern, warn_once
from mse.formats.stock_checks import stock_concerns
from mse.limits import CalendarYear
from mse.quantities.labels import plain
from operating_models.biology.density import DensityDependences
from operating_models.engine.advice import fish_to_advice
from operating_models.engine.population import Population
from operating_models.equilibrium.curves import equilibrium_curves, plot_curves
from operating_models.equilibrium.equilibrium import Equilibrium, Yield
from operating_models.equilibrium.points import checked_point, cycle_concerns, reference_points
from operating_models.models.standalone import outside_the_loop
from operating_models.models.subclassing import (
    GuardedModel,
    HistoryParameters,
    is_bypassed,
    noted,
    warn_if_bypassed,
)
from operating_models.projection.forward import project
from operating_models.projection.target import Target

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class EngineModel(GuardedModel):
    """An age-structured stock. A subclass supplies the history, and the engine the future.

    Outside the loop, `iters` is by default as many as the parameters have, and a `seed` gives
    the random numbers that it gives in an experiment.
    """

    max_f: PositiveFloat = 4.0
    """The highest annual F at any age that one TAC, or one fleet's share of it, may cause."""
    msy_counts: Yield = "landings"
    """What MSY is the maximum of: landings, or the catch with its dead discards."""
    extra_points: tuple[Annotated[str, AfterValidator(checked_point)], ...] = ()
    """Reference points besides the unfished and MSY ones: any of `f_01`, `f_max`, `f_crash` and
    `f_spr1` to `f_spr99`. Each comes with its SSB, biomass, catch and effort, as in `ssb_spr40`."""
    reference_year: CalendarYear | None = None
    """The year whose biology and fleets set the reference points; by default the first after
    the history."""
    density_dependence: DensityDependences = ()
    """Components that set each year's M, weight and maturity from the state of the stock, in this
    order. They leave an assessed history as it is."""

    def __init__(self, /, **parameters: Any) -> None:
        super().__init__(**parameters)
        for concern in self._input_concerns():
            warn_once(concern)

    @abstractmethod
    def _simulate_history(self, step: Step) -> tuple[Truth, Population]:
        """The historical years, and the population on 1 January of the year after them."""

    def history(self, step: Step) -> Truth:
        truth, population = self._simulate_history(step)
        step.memory["population"], step.memory["_parameters"] = population, HistoryParameters(self)
        points = reference_points(self._equilibrium(population), self.extra_points)
        return noted(dataclasses.replace(truth, reference_points=points))

    def advance(self, advice: Advice, step: Step) -> Truth:
        step.memory["_parameters"].require(self)
        population: Population = step.memory["population"]
        fish = partial(fish_to_advice, advice, self.max_f)
        finished = population.advance(fish, population.draw_recruit(step))
        fished, step.memory["population"] = finished.fished, finished.following
        step.flag("f_capped", fished.capped)
        step.flag("catch_shortfall" if advice.kind == "catch" else "target_missed", fished.missed)
        return noted(population.truth(finished))

    def hindcast(self, *, iters: int | None = None, seed: int = 1) -> xr.Dataset:
        """The historical years as a stock."""
        step, (model,) = outside_the_loop(iters, seed, self)
        return model._history_alone(step)[0].stock

    def reference_points(self, *extra: str, iters: int | None = None, seed: int = 1) -> xr.Dataset:
        """The unfished and MSY reference points, with any `extra` ones, as in `extra_points`."""
        names = [*self.extra_points, *map(checked_point, extra)]
        step, (model,) = outside_the_loop(iters, seed, self)
        truth, step.memory["population"] = model._history_alone(step)
        points = reference_points(self._equilibrium(step.memory["population"]), names)
        following = None
        with suppress(InputError):
            following = self._trial_year(last_f(truth, step.iters), step)
        truth = dataclasses.replace(truth, reference_points=points)
        for concern in history_concerns(self._concerns(truth, step), truth, following):
            warn_once(concern)
        return points

    def equilibrium(
        self, fbar: ArrayLike | None = None, *, iters: int | None = None, seed: int = 1
    ) -> xr.Dataset:
        """Long-run totals, and `spr` and `ypr` per recruit, by mean F. NaN beyond `max_f`."""
        step, (model,) = outside_the_loop(iters, seed, self)
        return equilibrium_curves(self._equilibrium(model._history_alone(step)[1]), fbar)

    def plot_equilibrium(
        self, *extra: str, fbar: ArrayLike | None = None, iters: int | None = None, seed: int = 1
    ) -> "Figure":
        """Yield, SSB, yield per recruit and recruits against F, with the reference points."""
        points = self.reference_points(*extra, iters=iters, seed=seed)
        return plot_curves(self.equilibrium(fbar, iters=iters, seed=seed), points, self.msy_counts)

    def project(
        self, *targets: Target, years: int | None = None, iters: int | None = None, seed: int = 1
    ) -> xr.Dataset:
        """The stock in the `years` years after the history, like FLasher's `fwd`.

        By default the projection runs to the last year that a target names.
        """
        if wrong := [type(target).__name__ for target in targets if not isinstance(target, Target)]:
            raise InputError(f"a projection takes Target objects, not {wrong[0]}")
        step, (model, *cut) = outside_the_loop(iters, seed, self, *targets)
        warn_if_bypassed(self, "project", "advance")
        past, population = model._history_alone(step)
        return project(past, population, cut, years, self.max_f, step)

    def _history_alone(self, step: Step) -> tuple[Truth, Population]:
        """Without the cost of reference points, unless a subclass has a `history` of its own."""
        if is_bypassed(self, "history"):
            return self.history(step), step.memory["population"]
        return self._simulate_history(step)

    def _input_concerns(self) -> list[Concern]:
        """What can be checked without a simulation, and so whenever a model is built."""
        stock = getattr(self, "stock", None)
        return stock_concerns(stock) if isinstance(stock, xr.Dataset) else []

    def _concerns(self, truth: Truth, step: Step) -> list[Concern]:
        points, at_cap, found = truth.reference_points, np.zeros(1, bool), self._input_concerns()
        if points is not None and "effort_msy" in points and "population" in step.memory:
            equilibrium = self._equilibrium(step.memory["population"])
            effort = plain(points["effort_msy"], "iter")
            at_cap = effort >= 0.999 * equilibrium.most_effort
            found = [*found, *cycle_concerns(equilibrium, effort)]
        return [*found, *absurd_msy(points, at_cap)]

    def _trial_year(self, advice: Advice, step: Step) -> Truth:
        """With the curve's own recruits, so that chance is not taken for a jump."""
        population, fish = step.memory["population"], partial(fish_to_advice, advice, self.max_f)
        return population.truth(population.advance(fish, population.recruit(np.ones(1))))

    def _in_reference_year(self, population: Population) -> Population:
        year = population.year if self.reference_year is None else self.reference_year
        return dataclasses.replace(population, year=year)

    def _equilibrium(self, population: Population) -> Equilibrium:
        typical = self._in_reference_year(population)
        return Equilibrium(typical, self.max_f, self.msy_counts, self.reference_year)
