"""The inputs of a decision: the truth, observations of it, and an estimate."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import xarray as xr

from mse.caching import cached_property
from mse.components.describe import outline
from mse.errors import InputError, unknown_name
from mse.quantities import derived
from mse.quantities.labels import read_only

ALL_TRUE = "all_true"
"""The attribute of reference points that says that none may be derived from an estimate."""


class LazyQuantities(Mapping[str, xr.DataArray]):
    """Quantities that are computed when first asked for, since most runs never need them."""

    def __init__(self, functions: Mapping[str, Callable[[], xr.DataArray]]) -> None:
        self._functions = functions
        self._computed: dict[str, xr.DataArray] = {}

    def __getitem__(self, name: str) -> xr.DataArray:
        if name not in self._computed:
            self._computed[name] = read_only(self._functions[name]())
        return self._computed[name]

    def __contains__(self, name: object) -> bool:
        return name in self._functions

    def __iter__(self) -> Any:
        return iter(self._functions)

    def __len__(self) -> int:
        return len(self._functions)


@dataclass(frozen=True, eq=False, repr=False)
class Truth:
    """What really happened to one stock in one or more consecutive years."""

    stock: xr.Dataset
    """The annual stock, over all areas and sexes.

    `ssb`, `recruits`, `fbar` and `catch` are required. Every variable without an age dimension
    goes into the results.
    """
    detail: Mapping[str, xr.DataArray] = field(default_factory=dict)
    """Quantities by season, area, sex and fleet."""
    reference_points: xr.Dataset | None = None
    """`ssb0`, `r0`, `ssb_msy`, `f_msy`, `msy` and any others, by iteration."""
    others: Mapping[str, "Truth"] = field(default_factory=dict)
    """The other stocks of a model that has several, by name."""

    def __repr__(self) -> str:
        return outline(self, "stock", "detail", "reference_points", "others")


@dataclass(frozen=True, eq=False, repr=False)
class Observations:
    """The data on one stock. This is all that a procedure sees."""

    stock: xr.Dataset
    """Catches and biology as they are believed to be, in the slots of a stock."""
    indices: Mapping[str, xr.DataArray] = field(default_factory=dict)
    """Series by name, each with its own years: abundance indices, mean lengths and the like."""
    reference_points: xr.Dataset | None = None
    """The true reference points, under perfect knowledge or `true_reference_points`. The second
    adds `dynamic_ssb0`, by year up to the data year."""

    def index(self, name: str | None = None) -> xr.DataArray:
        """The index called `name`, which may be left out if there is only one."""
        if name is None and len(self.indices) == 1:
            return next(iter(self.indices.values()))
        if name is None:
            found = f"name one of {', '.join(self.indices)}" if self.indices else "there is none"
            raise InputError(f"an index is needed, but {found}")
        if name not in self.indices:
            raise unknown_name("index", name, self.indices)
        return self.indices[name]

    def __repr__(self) -> str:
        return outline(self, "stock", "indices", "reference_points")


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """What an assessment believes, up to the data year.

    `ssb`, `fbar`, `recruits` and `biomass` are the stock's slots of those names where it has
    them, and otherwise follow from its numbers and F at age.
    """

    stock: xr.Dataset
    """The observed stock, with the estimated slots added."""
    observations: Observations
    reference_points: xr.Dataset | None = None
    """Estimated `ssb0`, `ssb_msy`, `f_msy` or `msy`, where the method gives them."""
    converged: xr.DataArray | bool = True
    """By iteration. A fit that did not converge is recorded in the results."""
    usable: xr.DataArray | bool | None = None
    """By iteration; by default `converged`. Elsewhere the procedure's failure policy applies."""
    details: xr.Dataset = field(default_factory=xr.Dataset)
    """Whatever else the method reports, such as catchabilities."""

    @cached_property
    def ssb(self) -> xr.DataArray:
        return self._total("ssb", derived.ssb)

    @cached_property
    def fbar(self) -> xr.DataArray:
        return self._total("fbar", derived.fbar)

    @cached_property
    def recruits(self) -> xr.DataArray:
        return self._total("recruits", derived.recruits)

    @cached_property
    def biomass(self) -> xr.DataArray:
        return self._total("biomass", lambda stock: derived.weight_of(stock, "biomass", "stock"))

    def reference_point(self, name: str) -> xr.DataArray:
        if self.reference_points is None or name not in self.reference_points:
            raise InputError(
                f"the reference point {name!r} is needed, but neither the assessment nor the "
                "observation model gives it"
            )
        return self.reference_points[name]

    def __repr__(self) -> str:
        return outline(self, "stock", "reference_points", "details")

    def _total(self, name: str, derive: Callable[[xr.Dataset], xr.DataArray]) -> xr.DataArray:
        if name in self.stock.variables:
            return self.stock[name]
        if not {"stock_n", "harvest"} & set(self.stock.variables):
            raise InputError(
                f"there is no estimate of {name}; the procedure needs an assessment that gives "
                "one, or the observation model PerfectKnowledge"
            )
        return derive(self.stock)
