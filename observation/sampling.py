"""Observation with sampling error."""

from collections import Counter
from typing import Self

import xarray as xr
from pydantic import model_validator

from mse.components.information import Observations, Truth
from mse.components.parameters import StockInput
from mse.components.roles import ObservationModel
from mse.components.step import Step
from mse.errors import InputError, located
from mse.numerics.compiled import Floats
from mse.quantities.labels import labelled_dataset, variable
from mse.quantities.stock import require_slots
from mse.quantities.units import BIOMASS
from mse.toolkit import NonNegative, aligned, labels_of, ordered_sum, plain
from observation.errors.base import (
    PARTS_OF_CATCH,
    StockError,
    as_slot,
    at_age,
    axes_of,
    landings_and_discards,
)
from observation.errors.reporting import SpeciesConfusion
from observation.fish.detail import tonnes_of
from observation.noise.lognormal import is_zero, lognormal_error, scoped
from observation.real_stock import with_real_values
from observation.series.abundance import NamedSeries, Survey
from observation.series.base import observe_series
from observation.series.index import warn_if_index_cv_is_unused

_SAMPLED = ("catch_n", "catch_wt", "stock_wt", "m", "mat", "m_spwn", "harvest_spwn")
_SLOTS_OF_CV = {"catch_cv": ("catch_n",), "weight_cv": ("stock_wt", "catch_wt"), "m_cv": ("m",)}


class Sampling(ObservationModel):
    """Catch at age, biology and indices, each with independent lognormal error of mean 1.

    A CV may vary by age, year and iteration. The reported catch is the sum of the observed
    numbers times the observed weights.

    >>> Sampling(index_cv=0.3, m_cv=0.1, indices={"longline": Survey(ages=(2, 6))}).m_cv
    0.1
    """

    index_cv: NonNegative = 0.0
    """Of each abundance index that has no CV of its own."""
    catch_cv: NonNegative = 0.0
    """Of numbers caught at age."""
    weight_cv: NonNegative = 0.0
    """Of weight at age. Stock and catch weights share the error."""
    m_cv: NonNegative = 0.0
    """Of natural mortality at age."""
    indices: NamedSeries = {"survey": Survey()}  # noqa: RUF012
    """Indices and length series by name. The default is one survey of all ages, all year."""
    errors: tuple[StockError, ...] = ()
    """Other errors in the catch at age and biology, made in this order before those above."""
    observed: StockInput | None = None
    """Real catches and biology, which stand in wherever they have a value."""

    @model_validator(mode="after")
    def _confusion_comes_first(self) -> Self:
        if any(isinstance(error, SpeciesConfusion) for error in self.errors[1:]):
            raise InputError("errors: SpeciesConfusion moves true catch, so it must come first")
        return self

    def observe(self, truth: Truth, step: Step) -> Observations:
        has_ages = "age" in truth.stock.dims
        stock = self._stock(truth, step) if has_ages else self._total_catch(truth.stock, step)
        if self.observed is not None:
            with located("observed"):
                stock = with_real_values(stock, self.observed, step)
        indices = observe_series(self.indices, truth, step, self.index_cv)
        if step.year == step.last_historical_year and not is_zero(self.index_cv):
            warn_if_index_cv_is_unused(self.indices.values(), truth)
        return Observations(stock, indices)

    def _stock(self, truth: Truth, step: Step) -> xr.Dataset:
        true, axes = truth.stock, axes_of(truth.stock)
        require_slots(true, ("catch_n", "catch_wt"), "Sampling")
        slots = {s: true.variables[s] for s in _SAMPLED if s in true.variables}
        changed = self._after_errors(slots, truth, step) if self.errors else {}
        for name, affected in _SLOTS_OF_CV.items():
            if not is_zero(cv := getattr(self, name)):
                if not slots.keys() & affected:
                    raise InputError(f"{name} needs the true {affected[0]}, which is not given")
                with located(name):
                    error = lognormal_error(scoped(step, name), axes, cv)
                for slot in slots.keys() & affected:
                    changed[slot] = changed.get(slot, at_age(true, slot)) * error

        numbers, weight = (changed.get(s, at_age(true, s)) for s in ("catch_n", "catch_wt"))
        if all(slot in true.variables for slot in PARTS_OF_CATCH):
            slots.update({slot: true.variables[slot] for slot in PARTS_OF_CATCH})
            if changed.keys() & {"catch_n", "catch_wt"}:
                changed.update(landings_and_discards(true, numbers, weight))
        slots.update({slot: as_slot(values, slot) for slot, values in changed.items()})
        total = ordered_sum(tonnes_of(numbers, weight), axis=1)
        slots["catch"] = variable(total, ("year", "iter"), BIOMASS)
        return labelled_dataset(slots, true.attrs, **axes, iter=step.iters)

    def _after_errors(
        self, slots: dict[str, xr.Variable], truth: Truth, step: Step
    ) -> dict[str, Floats]:
        axes = {**axes_of(truth.stock), "iter": step.iters}
        stock = labelled_dataset(slots, truth.stock.attrs, **axes)
        # Named by kind, so that an error meets the same noise whatever other errors there are.
        counts: Counter[str] = Counter()
        for error in self.errors:
            kind = type(error).__name__
            counts.update([source := f"{kind} {getattr(error, 'slot', '')}"])
            with located(f"errors: {kind}"):
                stock = error.apply(stock, truth, scoped(step, source, str(counts[source])))
                _check_returned(stock, slots, axes)
        return {slot: at_age(stock, slot) for slot in slots}

    def _total_catch(self, true: xr.Dataset, step: Step) -> xr.Dataset:
        if self.errors or not (is_zero(self.weight_cv) and is_zero(self.m_cv)):
            raise InputError("errors, weight_cv and m_cv need an operating model with ages")
        years = labels_of(true, "year")
        with located("catch_cv"):
            error = lognormal_error(scoped(step, "catch_cv"), {"year": years}, self.catch_cv)
        catch = variable(plain(true["catch"], "year", "iter") * error, ("year", "iter"), BIOMASS)
        return labelled_dataset({"catch": catch}, true.attrs, year=years, iter=step.iters)


def _check_returned(stock: xr.Dataset, slots: dict[str, xr.Variable], axes: dict) -> None:
    if not isinstance(stock, xr.Dataset):
        raise InputError(f"it returned {type(stock).__name__} instead of a stock")
    if set(stock.data_vars) != set(slots):
        raise InputError(f"it must return exactly the slots {', '.join(slots)}")
    for dim in stock.dims:
        aligned(stock[dim], "the stock", **axes)
    for slot in slots:
        if (stock.variables[slot].values < 0).any():
            raise InputError(f"it made {slot} negative")
