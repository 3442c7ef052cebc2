"""The inputs of a decision: the truth, observations of it, and an estimate."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import xarray as xr

from mse.caching import cached_property
from mse.components.describe import outline
from mse.components.reference_points import f_at_spr, ssb_if_unfished
from mse.errors import InputError, unknown_name
from mse.quantities import derived
from mse.quantities.averages import rows_of
from mse.quantities.labels import labelled, labels_of, plain, read_only
from mse.quantities.stock import SLOT_UNITS
from mse.quantities.units import BIOMASS, RATE, in_evident_units

ALL_TRUE = "all_true"
"""The attribute of reference points that says that none may be derived from an estimate."""
FROM_MODEL = "from_model"
"""That of an operating model's points, to which no F at an SPR is added on other assumptions."""
_STANDARD = {None, *SLOT_UNITS.values()}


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

    def __post_init__(self) -> None:
        for part in ("stock", "reference_points", "details"):
            if isinstance(data := getattr(self, part), xr.Dataset):
                object.__setattr__(self, part, _in_standard_units(data, part))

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

    @cached_property
    def dynamic_ssb0(self) -> xr.DataArray:
        """By year, the SSB had there been no fishing.

        It comes from the reference points, or else from the stock's slot, or else from the first
        year's numbers at age and the recruits since.
        """
        name, given = "dynamic_ssb0", self.reference_points
        if given is not None and name in given:
            if "year" in given[name].dims:
                return given[name]
            return given[name].expand_dims(year=[self._data_year])
        if given is not None and given.attrs.get(ALL_TRUE):
            raise InputError(f"the true {name} is needed, but the operating model does not give it")
        if name in self.stock.variables:
            return self.stock[name]
        values, years = ssb_if_unfished(self.stock), labels_of(self.stock, "year")
        return labelled(values, BIOMASS, year=years, iter=_iters_of(self.stock))

    def reference_point(self, name: str) -> xr.DataArray:
        """By iteration, the reference point that a built-in rule would get for `name`.

        That is one of `reference_points`, "dynamic_ssb0" in the data year, or the mean F at a
        whole percentage of unfished SSB per recruit, as in "f_spr40". The last is worked out from
        the estimate at age, unless the reference points have it or are the operating model's.
        """
        given = self.reference_points
        if name == "dynamic_ssb0":
            series = self.dynamic_ssb0
            row = rows_of(series, (self._data_year, self._data_year), name).start
            return labelled(plain(series, "year", "iter")[row], BIOMASS, iter=_iters_of(series))
        if given is not None and name in given.data_vars:
            return given[name]
        are_true = given is not None and given.attrs.keys() & {ALL_TRUE, FROM_MODEL}
        if not are_true and (spr := re.fullmatch(r"f_spr([1-9]\d?)", name)):
            f = f_at_spr(self.stock, int(spr[1]), self._data_year)
            return labelled(f, RATE, iter=_iters_of(self.stock))
        if given is None:
            raise InputError(
                f"the reference point {name!r} is needed, but neither the assessment nor the "
                "observation model gives it; give a number, or in a simulation set the "
                "procedure's true_reference_points"
            )
        if spr := re.fullmatch(r"\w+_(spr\d+)", name):
            raise InputError(
                f"unknown reference point {name!r}; an operating model gives it with "
                f'extra_points=["f_{spr[1]}"]'
            )
        raise unknown_name("reference point", name, given.data_vars)

    def __repr__(self) -> str:
        return outline(self, "stock", "reference_points", "details")

    @cached_property
    def _data_year(self) -> int:
        """An assessment may estimate a year beyond its data, or leave out their last."""
        stocks = [stock for stock in (self.stock, self.observations.stock) if "year" in stock.dims]
        return min(int(labels_of(stock, "year")[-1]) for stock in stocks or [self.stock])

    def _total(self, name: str, derive: Callable[[xr.Dataset], xr.DataArray]) -> xr.DataArray:
        if name in self.stock.variables:
            return self.stock[name]
        if not {"stock_n", "harvest"} & set(self.stock.variables):
            raise InputError(
                f"there is no estimate of {name}; the procedure needs an assessment that gives "
                "one, or the observation model PerfectKnowledge"
            )
        return derive(self.stock)


def _in_standard_units(data: xr.Dataset, part: str) -> xr.Dataset:
    """Rules read plain numbers, so units such as kt or millions must not reach them."""
    changes = {}
    for name, item in data.variables.items():
        units = item.attrs.get("units")
        if units == BIOMASS and _slot_of(name) == "fbar":
            # Catch over biomass inherits the catch's units.
            changes[name] = data[name].assign_attrs(units=RATE)
        elif units not in _STANDARD and (
            _slot_of(name) in SLOT_UNITS or part == "reference_points"
        ):
            changes[name] = in_evident_units(data[name])
    return data.assign(changes) if changes else data


def _slot_of(name: object) -> str:
    """An error or an interval has the units of its slot."""
    return re.sub("_(sd|low|high)$", "", str(name))


def _iters_of(item: xr.Dataset | xr.DataArray) -> Any:
    return labels_of(item, "iter") if "iter" in item.dims else [1]
