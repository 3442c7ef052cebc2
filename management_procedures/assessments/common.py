"""What the built-in assessments share: input checks, problem flags and the estimated stock."""

from collections.abc import Iterator, Mapping
from typing import Annotated

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from pydantic import Field

from mse.components.diagnostics.fit import FLAG_PREFIX
from mse.components.procedure import Procedure
from mse.components.roles import HCR, Assessment
from mse.components.step import Step
from mse.errors import InputError
from mse.numerics.compiled import Floats, kernel_input
from mse.quantities.construct import require_within
from mse.quantities.labels import labelled, labelled_dataset, labels_of, plain, variable
from mse.quantities.stock import require_slots
from mse.quantities.units import NUMBERS, RATE

# A 95% interval that spans a factor of 50 each way says nothing.
LARGEST_USEFUL_SE = 2.0
ESTIMATED_SLOTS = ("stock_n", "harvest", "ssb", "fbar", "recruits", "biomass")

PROBLEMS = {
    "unidentified": "the fit is unidentified: the data do not fix some of its parameters",
    "extreme_f": "an F is above 5; look for a catch of 0 at the end of a cohort",
    "no_catch": "the last year has no catch, so the stock's size rests on earlier years",
}
"""The words for problems that several methods have."""

IndexNames = Annotated[tuple[str, ...], Field(min_length=1)]


class DiagnosedAssessment(Assessment):
    """An assessment that adds standard errors and fitted indices to a fit of real data."""

    diagnostics_in_loop: bool = False
    """Compute them in the loop too, for a rule that reads them."""

    def _wants_diagnostics(self, step: Step) -> bool:
        return self.diagnostics_in_loop or not step.in_loop


def flagged(problems: Mapping[str, NDArray[np.bool_]], step: Step) -> dict[str, xr.DataArray]:
    """The problems, labelled, after recording them in the results of the loop."""
    for name, where in problems.items():
        step.flag(FLAG_PREFIX + name, where)
    return {name: labelled(where, iter=step.iters) for name, where in problems.items()}


def is_abundance(index: xr.DataArray) -> bool:
    """Mean lengths and length compositions arrive among the indices too."""
    return "length" not in index.dims and index.attrs.get("units") != "cm"


def catch_and_m(stock: xr.Dataset, method: str) -> tuple[Floats, Floats]:
    """Both by [year, age, iter]."""
    require_slots(stock, ("catch_n", "m"), method)
    if not {"age", "year"} <= set(stock["catch_n"].dims) or stock.sizes["age"] < 3:
        raise InputError(f"{method} needs catch_n by year and by at least three ages")
    arrays = []
    for slot in ("catch_n", "m"):
        values = plain(stock[slot], "year", "age", "iter")
        if "iter" not in stock.variables[slot].dims:
            # A gap that all iterations share is a fault in the data, not one failed fit.
            require_within(stock[slot], slot, low=-np.inf)
        shape = (stock.sizes["year"], stock.sizes["age"], values.shape[-1])
        arrays.append(kernel_input(np.broadcast_to(values, shape)))
    return arrays[0], arrays[1]


def closed_years(catch: Floats) -> NDArray[np.bool_]:
    """By [year, iter], from a catch by [year, age, iter]."""
    return np.asarray((catch <= 0).all(axis=1))


def closure_problem(catch: Floats, step: Step) -> dict[str, NDArray[np.bool_]]:
    """Where the last year has no catch, which cohort analysis needs to scale its numbers."""
    return {"no_catch": np.broadcast_to(closed_years(catch[-1:])[0], step.iters.shape)}


def unused_index_lags(procedure: Procedure) -> Iterator[str]:
    """For an assessment that stops at the last catch, if nothing else may read later values."""
    rule, assessment = procedure.hcr.parameters, procedure.assessment
    read_elsewhere = (
        ("index" in rule and rule.get("metric", "index") == "index")
        or procedure.exceptional_circumstances
        or any(
            isinstance(p, HCR | Procedure)
            for p in (procedure.between_assessments, procedure.on_failure)
        )
    )
    ahead = [name for name, lag in procedure.index_lags.items() if lag < procedure.data_lag]
    if ahead and not read_elsewhere:
        yield (
            f"{type(assessment).__name__} uses no index value after the last catch, so it gains "
            f"nothing from the shorter lag of {ahead[0]!r} in index_lags. Shorten data_lag, or "
            "leave the index out of index_lags."
        )


def with_estimates(stock: xr.Dataset, slots: Mapping[str, xr.Variable], step: Step) -> xr.Dataset:
    """The observed stock with `slots` in place of every estimate that it came with."""
    # An unfished SSB is on the scale of the numbers that came with it, and not of the new ones.
    replaced = (*ESTIMATED_SLOTS, "dynamic_ssb0")
    kept = {str(s): stock.variables[s] for s in stock.data_vars if s not in replaced}
    axes = {str(dim): labels_of(stock, dim) for dim in stock.dims} | {"iter": step.iters}
    return labelled_dataset({**kept, **slots}, stock.attrs, **axes)


def with_numbers_and_f(stock: xr.Dataset, n: Floats, f: Floats, step: Step) -> xr.Dataset:
    """`n` and `f` are by [year, age, iter]."""
    dims = ("age", "year", "iter")
    slots = {
        "stock_n": variable(n.swapaxes(0, 1), dims, NUMBERS),
        "harvest": variable(f.swapaxes(0, 1), dims, RATE),
    }
    return with_estimates(stock, slots, step)
