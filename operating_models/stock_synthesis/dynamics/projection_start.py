"""Where a fit's history ends, and the population that goes on from there."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import xarray as xr

from mse.components.parameters import Value
from mse.numerics.compiled import Floats
from mse.quantities.labels import plain
from operating_models.biology.density import DensityDependence
from operating_models.engine.assessed_twin import with_responding_twin
from operating_models.engine.population import Population
from operating_models.engine.rates import Dynamics
from operating_models.engine.year import State, stacked
from operating_models.parameters.structure import Structure
from operating_models.recruitment.deviances import Deviances, LognormalDeviances
from operating_models.stock_synthesis.dynamics.curve import CONSTANT, PARAMETERS, SURVIVAL, SS3Curve
from operating_models.stock_synthesis.dynamics.future import (
    forecast_recruitment,
    last_log_deviance,
    rates_of_year,
)
from operating_models.stock_synthesis.dynamics.history import (
    Replay,
    completed,
    with_iterations,
)
from operating_models.stock_synthesis.dynamics.outputs import outputs_of_history


class FinalStates(NamedTuple):
    """On 1 January after the history, for each replicate that was replayed."""

    state: State
    unfished: State
    last_effort: Floats


@dataclass(frozen=True, eq=False)
class ProjectionStart:
    fit: xr.Dataset
    rates: dict[str, xr.DataArray]
    structure: Structure
    recruits_as_forecast: bool
    original: xr.Dataset
    """The fit as SS3 made it, where `fit` is its annual form."""

    @property
    def end_year(self) -> int:
        return int(self.fit.attrs["end_year"])

    @cached_property
    def whole_history(self) -> tuple[dict[str, Floats], FinalStates]:
        """The outputs of every replicate's history, and where each ends."""
        replay = self.history(None)
        return outputs_of_history(replay), self.final_states(replay)

    @cached_property
    def _quantities(self) -> dict[str, Value]:
        return completed(self.rates, self.fit, self.structure)

    def replicates_of(self, iters: np.ndarray) -> np.ndarray:
        return (iters - 1) % self.fit.sizes.get("replicate", 1)

    def history(self, replicates: np.ndarray | None) -> Replay:
        return Replay(
            with_iterations(self.fit, replicates), self.end_year, self.structure.fbar_ages
        )

    def final_states(self, replay: Replay) -> FinalStates:
        return FinalStates(replay.final_state(), replay.unfished[-1].end, replay.years[-1].effort)

    def parameter(self, values: Value, iters: np.ndarray) -> Value:
        """A variable of the fit with each iteration's own replicate."""
        if not isinstance(values, xr.DataArray):
            return values
        if "replicate" in values.dims:
            values = values.isel(replicate=self.replicates_of(iters)).rename(replicate="iter")
            return values.assign_coords(iter=iters)
        return values if values.dims else float(values)

    def plain(self, values: xr.DataArray, iters: np.ndarray, *dims: str) -> Floats:
        return taken(plain(values, *dims, "replicate"), self.replicates_of(iters))

    def population(
        self,
        start: FinalStates,
        positions: np.ndarray,
        iters: np.ndarray,
        deviances: Deviances,
        as_forecast: bool = False,
    ) -> Population:
        """`positions` has the place of each iteration's replicate in `start`."""

        def state(of: State) -> State:
            earlier = tuple(taken(recruits, positions) for recruits in of.past_recruits)
            return State(taken(of.numbers, positions), past_recruits=earlier)

        return Population(
            self.future_dynamics(iters),
            self.end_year + 1,
            state(start.state),
            self._curve(iters, as_forecast or self.recruits_as_forecast),
            deviances,
            self.plain(self.fit["ssb0"], iters) / self.plain(self.fit["r0"], iters),
            taken(start.last_effort, positions),
            state(start.unfished),
        )

    def responding(
        self, population: Population, components: tuple[DensityDependence, ...]
    ) -> tuple[Population, Floats]:
        """`population` under density dependence, and its twin's historical SSB by [year, iter]."""
        replay = self.history(self.replicates_of(population.dynamics.iters))
        labels = replay.labels.tolist()
        history = [
            (year.rates, year.start, year.recruits, replay.recruit_in(label))
            for label, year in zip(labels, replay.years, strict=True)
        ]
        population = replace(population, density_dependence=components)
        twin = replay.first_state("initial_unfished_n")
        population, ssb = with_responding_twin(population, twin, labels[0], history)
        return population, stacked(ssb)

    def deviances(self, sigma_r: float | None, iters: np.ndarray) -> Deviances:
        """With the fit's σR and autocorrelation, going on from its last historical deviance."""
        fit = self.original
        sigma = self.parameter(fit["sigma_r"], iters) if sigma_r is None else sigma_r
        return LognormalDeviances(
            sigma=sigma,
            autocorrelation=self.parameter(fit["autocorrelation"], iters),
            previous=self.parameter(last_log_deviance(fit), iters) + sigma**2 / 2,
        )

    def with_rates_of(self, year: int, population: Population) -> Population:
        """`population` with the biology and fleets of a historical year."""
        rates = completed(
            rates_of_year(self.fit, year, self.rates["effort"]), self.fit, self.structure
        )
        return replace(population, dynamics=self._dynamics(rates, population.dynamics.iters))

    def future_dynamics(self, iters: np.ndarray) -> Dynamics:
        return self._dynamics(self._quantities, iters)

    def _dynamics(self, quantities: dict[str, Value], iters: np.ndarray) -> Dynamics:
        rates = {name: self.parameter(values, iters) for name, values in quantities.items()}
        return Dynamics(self.structure, iters, rates)

    def _curve(self, iters: np.ndarray, as_forecast: bool) -> SS3Curve:
        code, parameters = int(self.fit.attrs["curve"]), {n: self.fit[n] for n in PARAMETERS}
        if as_forecast:
            constant, multiple = forecast_recruitment(self.original)
            code = CONSTANT if constant else code
            name = "survival_scale" if code == SURVIVAL else "r0"
            parameters[name] = parameters.get(name, 1.0) * multiple
        return SS3Curve(code=code, **{n: self.parameter(v, iters) for n, v in parameters.items()})


def taken(values: Floats, positions: np.ndarray) -> Floats:
    """Along the last axis, unless that is shared."""
    return values if values.shape[-1] == 1 else values.take(positions, axis=-1)
