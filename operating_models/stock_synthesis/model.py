"""A Stock Synthesis assessment as an operating model."""

from collections.abc import Mapping
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field, PlainValidator, model_validator

from mse.components.information import LazyQuantities, Truth
from mse.components.parameters import Range
from mse.components.step import Step
from mse.errors import InputError
from mse.formats.concerns import Concern
from mse.quantities.labels import labelled, read_only
from mse.quantities.units import BIOMASS
from operating_models.engine.population import Population
from operating_models.engine.truth import truth_of
from operating_models.engine.year import State
from operating_models.equilibrium.equilibrium import Yield
from operating_models.models.base import EngineModel
from operating_models.models.subclassing import warn_if_bypassed
from operating_models.recruitment.deviances import Deviances, GivenDeviances
from operating_models.stock_synthesis.dynamics import future
from operating_models.stock_synthesis.dynamics.agreement import replay_results
from operating_models.stock_synthesis.dynamics.annual import annual_fit
from operating_models.stock_synthesis.dynamics.benchmarks import benchmarks
from operating_models.stock_synthesis.dynamics.history import Replay, structure_of, with_iterations
from operating_models.stock_synthesis.dynamics.indices import (
    WithIndices,
    detail_with_indices,
    surveys_of,
)
from operating_models.stock_synthesis.dynamics.projection_start import FinalStates, ProjectionStart
from operating_models.stock_synthesis.loading import notes_on, read_ss3, require_fit
from operating_models.stock_synthesis.msy_check import msy_concerns

if TYPE_CHECKING:
    from operating_models.stock_synthesis.projection.results import SS3Projection
    from operating_models.stock_synthesis.projection.scenarios import SS3Scenario


def _as_fit(value: Any) -> xr.Dataset:
    if isinstance(value, str | Path):
        return read_only(read_ss3(value))
    if isinstance(value, xr.Dataset):
        return read_only(require_fit(value))
    raise InputError(f"should be an SS3 folder or a fit from read_ss3, not {type(value).__name__}")


class StockSynthesis(EngineModel):
    """A Stock Synthesis assessment: its history, and a future that goes on from its last year.

    The reference effort is the mean F of `f_years`, by season and fleet. If the fit has
    replicates, iterations take them in turn, each with its own numbers, curve and selectivity.

    >>> model = StockSynthesis(fit="assessments/albacore", f_years=(2015, 2017))  # doctest: +SKIP
    """

    fit: Annotated[xr.Dataset, PlainValidator(_as_fit)]
    """A run's folder, or what `read_ss3` or one of its kin for uncertainty returns."""
    f_years: Range | None = None
    """By default those of SS3's forecast, or the last three if it has none."""
    selectivity_years: Range | None = None
    """By default `f_years` if they are given, and otherwise those of SS3's forecast."""
    recruitment: Literal["curve", "forecast"] = "curve"
    """Expected recruits follow the curve, or do as in SS3's forecast, which may use a multiple
    of the curve or a constant."""
    sigma_r: Annotated[float, Field(ge=0, le=10)] | None = None
    """In place of the fit's σR; 0 gives a deterministic future."""
    deviances: Deviances | None = None
    """By default lognormal, with the fit's σR and autocorrelation."""
    method: Literal["seasonal", "annual"] = "seasonal"
    """SS3's own seasons (Ijima 2019), or annual F solved from catch at age (Ijima et al. 2016)."""
    fbar_ages: Range | None = None
    """By default the ages of SS3's summary F, or else those with half the highest F or more."""
    msy_counts: Yield = "catch"

    @model_validator(mode="after")
    def _suits_the_fit(self) -> Self:
        for name in ("f_years", "selectivity_years"):
            if years := getattr(self, name):
                future.require_historical(self.fit, years, name)
        if self.reference_year is not None and self.reference_year < self.fit["year"].item(0):
            start = self.fit["year"].item(0)
            raise InputError(
                f"reference_year is {self.reference_year}, but the fit starts in {start}"
            )
        if (
            self.recruitment == "forecast"
            and self.fit["year"].item(-1) == self.fit.attrs["end_year"]
        ):
            raise InputError("recruitment is 'forecast', but the run has no forecast")
        if self.sigma_r is not None and self.deviances is not None:
            raise InputError("give either sigma_r or deviances")
        if not self._origin.rates["effort"].any():
            raise InputError("there was no fishing in f_years, so there is no F to scale")
        if "note" not in self.model_fields_set:
            self.__dict__["note"] = "\n".join(
                [notes_on(self._origin.fit), *(concern.text for concern in self._input_concerns())]
            )
        return self

    @property
    def indices(self) -> tuple[str, ...]:
        """The names that `ModelIndex` can observe."""
        return tuple(survey.name for survey in surveys_of(self._origin.fit))

    def replay(self) -> xr.Dataset:
        """History and forecast, recomputed from the first year's numbers, the reported F and the
        recruitment deviations: `ssb`, `recruits`, `biomass`, `catch`, `fleet_catch`, `stock_n`."""
        fit = self.fit
        results = replay_results(Replay(with_iterations(fit), fit["year"].item(-1)))
        return results.assign_attrs(end_year=fit.attrs["end_year"], note=self.note)

    def benchmarks(self) -> pd.DataFrame:
        """SS3's reference points beside the engine's, for the same benchmark years."""
        return benchmarks(self.fit)

    def forecast(
        self,
        scenarios: "SS3Scenario | Mapping[str, SS3Scenario]",
        *,
        years: int = 30,
        iters: int = 1000,
        seed: int = 1,
    ) -> "SS3Projection":
        """Project each scenario, all with the same recruitment deviances."""
        from operating_models.stock_synthesis.projection.run import run_scenarios

        warn_if_bypassed(self, "forecast", "history", "advance")
        return run_scenarios(self, scenarios, years, iters, seed)

    def _simulate_history(self, step: Step) -> tuple[Truth, Population]:
        origin = self._origin
        distinct, positions = np.unique(origin.replicates_of(step.iters), return_inverse=True)
        replay = origin.history(distinct)
        first, spread = int(replay.labels[0]), partial(_spread, positions, step.iters)
        unfished_ssb = [year.ssb for year in replay.unfished]
        reference = origin.future_dynamics(distinct + 1).in_year(origin.end_year + 1)
        truth = truth_of(replay.years, first, replay.iters, unfished_ssb, reference)
        surveys = surveys_of(origin.fit, distinct)
        full = detail_with_indices(truth, surveys, replay.years, first, replay.iters)
        detail = LazyQuantities({n: partial(lambda n: spread(full[n]), n) for n in full})
        population = origin.population(
            origin.final_states(replay), positions, step.iters, self._deviances_for(step.iters)
        )
        stock = spread(truth.stock)
        if self.density_dependence:
            population, ssb = origin.responding(population, self.density_dependence)
            stock["dynamic_ssb0"] = labelled(ssb, BIOMASS, year=replay.labels, iter=step.iters)
        surveys = surveys_of(origin.fit, origin.replicates_of(step.iters))
        return Truth(stock, detail), WithIndices(**vars(population), surveys=surveys)

    def _in_reference_year(self, population: Population) -> Population:
        if self.reference_year is not None and self.reference_year < population.year:
            return self._origin.with_rates_of(self.reference_year, population)
        return super()._in_reference_year(population)

    @cached_property
    def _origin(self) -> ProjectionStart:
        fit = annual_fit(self.fit) if self.method == "annual" else self.fit
        rates = future.future_rates(fit, self.f_years, self.selectivity_years)
        structure = structure_of(fit, self.fbar_ages or future.fished_ages(self.fit))
        return ProjectionStart(fit, rates, structure, self.recruitment == "forecast", self.fit)

    def _input_concerns(self) -> list[Concern]:
        return [*([] if self.f_years else future.f_years_concerns(self.fit)), *self._msy_concerns]

    @cached_property
    def _msy_concerns(self) -> list[Concern]:
        if "estimate" not in self.fit or "replicate" in self.fit.dims:
            return []
        # An equilibrium needs no history, whose replay would make building a model slow.
        one, nothing = np.ones(1, np.int64), State(np.ones(1))
        start = FinalStates(nothing, nothing, np.ones(1))
        population = self._origin.population(start, one - 1, one, GivenDeviances())
        return msy_concerns(self.fit, self._equilibrium(population))

    def _deviances_for(self, iters: np.ndarray) -> Deviances:
        if self.deviances is not None:
            return self.deviances
        return self._origin.deviances(self.sigma_r, iters)


def _spread(positions: np.ndarray, iters: np.ndarray, item: Any) -> Any:
    """From one value for each distinct replicate to one for each iteration."""
    return item.isel(iter=positions).assign_coords(iter=iters) if "iter" in item.dims else item
