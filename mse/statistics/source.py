"""Reading results one model, procedure, stock and block of iterations at a time."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from mse.errors import InputError, located, unknown_name
from mse.numerics.compiled import Floats
from mse.quantities.labels import plain
from mse.statistics.formula import (
    DIMENSION_OF,
    Formula,
    Input,
    Lookup,
    Term,
    Total,
    expanded,
    parse,
)

LIMIT = "ssb_limit"
USUAL_LIMIT = "0.2 * ssb0"
CRITERIA_ATTRIBUTE = "criteria"
GROUPS = ("reference", "robustness")
# Large enough to hide the cost of each read, and small enough for the processor's cache.
BLOCK = 2000
EFFORTS = ("effort", "fleet_effort")
_CALENDAR = ("year", "first_projection_year")


class Source:
    """A run's dataset, with its labels as plain lists. A lone stock is called ""."""

    def __init__(self, data: xr.Dataset) -> None:
        if missing := {"om", "mp", "year", "iter"} - set(data.dims):
            raise InputError(
                f"the results have no dimension {missing.pop()!r}; select with a list to keep it"
            )
        self.data = data
        self.models, self.procedures = self.labels("om"), self.labels("mp")
        self.stocks = self.labels("stock") if "stock" in data.dims else [""]
        self.fleets = self.labels("fleet") if "fleet" in data.dims else []
        self.iters: int = data.sizes["iter"]
        years = self.labels("year")
        self.years = range(years[0], years[-1] + 1)
        starts = self.labels("first_projection_year")
        self.stored: dict[str, Any] = json.loads(data.attrs.get(CRITERIA_ATTRIBUTE, "{}"))
        # A selection of models may keep years that only the others reached.
        length = min(self.years.stop - max(starts), self.stored.get("years", len(years)))
        if len(years) != len(self.years) or length < 1 or min(starts) < years[0]:
            raise InputError("the results must have every year from the start of the projection")
        self.projections = [range(start, start + length) for start in starts]
        self.weights = np.array(self.labels("weight"), float)
        groups = self.labels("group")
        self.groups = {
            name: [om for om, own in enumerate(groups) if own == name]
            for name in GROUPS
            if name in groups
        }
        """The positions of the models in each set."""

    def labels(self, name: str) -> list[Any]:
        return self.data.variables[name].values.tolist()

    def shares(self, models: list[int]) -> Floats:
        """The weights of some models, scaled to add up to 1."""
        weights = self.weights[models]
        return weights / weights.sum() if weights.any() else np.full(len(models), 1 / len(models))

    def limit(self, stock: int) -> str:
        """The formula for the limit on SSB."""
        limit = self.stored.get(LIMIT, USUAL_LIMIT)
        return str(limit[self.stocks[stock]] if isinstance(limit, dict) else limit)

    @cached_property
    def fishes(self) -> NDArray[np.bool_]:
        """By [om, stock, fleet]: whether the fleet is in that model and fishes that stock."""
        found = np.zeros((len(self.models), len(self.stocks), len(self.fleets)), bool)
        for variable in self.data.data_vars.variables.values():
            if "fleet" in variable.dims:
                known = variable.isel({"mp": 0, "iter": 0}, missing_dims="ignore").notnull()
                known = known.any([d for d in known.dims if d not in ("om", "stock", "fleet")])
                found |= plain(known, "om", "stock", "fleet")
        return found

    def expanded(self, formula: str, more: Mapping[str, str]) -> str:
        """With the formulas of the run's own statistics, and `more`, in place of their names."""
        own = {name: item["formula"] for name, item in self.stored.get("statistics", {}).items()}
        taken = {*self.data.data_vars, *_CALENDAR, LIMIT}
        return expanded(formula, {n: f for n, f in {**own, **more}.items() if f and n not in taken})

    def require(self, formula: str) -> None:
        """Raise unless the results have all that the formula reads."""
        self._require(parse(formula), ())

    def _require(self, formula: Formula, summed: tuple[str, ...]) -> None:
        """`summed` has the dimensions of the sums that the formula is inside."""
        for item in formula.inputs:
            if isinstance(item, Total):
                if DIMENSION_OF[item.name] == "fleet":
                    self._require_catch_by_fleet()
                self._require(item.part, (*summed, DIMENSION_OF[item.name]))
            elif isinstance(item, Lookup):
                self._require_labels(item, summed)
                for _, part in item.parts:
                    self._require(part, summed)
            elif item.name == LIMIT:
                with located(LIMIT):
                    for stock in range(len(self.stocks)):
                        self.require(self.limit(stock))
            else:
                _, labels = self.locate(item, 0 if "fleet" in summed else None)
                if "stock" in summed and item.name in EFFORTS and len(self.stocks) > 1:
                    raise InputError(
                        f"sum_stocks would count {item.name} once for each stock; keep it "
                        "outside, as in sum_fleets(sum_stocks(fleet_catch) - 9 * fleet_effort)"
                    )
                if "stock" in summed and "fleet" in labels:
                    self._require_catch_by_fleet()

    def _require_catch_by_fleet(self) -> None:
        """A stock with one fleet has nothing by fleet, and would be missing from a sum."""
        if not self.fleets:
            raise InputError("no model has several fleets; use catch and effort instead")
        has_fleets = self.fishes.max(axis=2)
        for om, stock in np.argwhere(~has_fleets & has_fleets.any(axis=1, keepdims=True)):
            raise InputError(
                f"{self.stocks[stock]} has one fleet in {self.models[om]!r}, so its catch is not "
                "stored by fleet and the sum would lack it; use catch, or name each fleet"
            )

    def _require_labels(self, lookup: Lookup, summed: tuple[str, ...]) -> None:
        dim, given = DIMENSION_OF[lookup.name], dict(lookup.parts)
        if dim == "fleet" and dim not in summed:
            raise InputError("by_fleet must be inside sum_fleets")
        if dim not in self.data.dims:
            raise InputError("by_stock is for models of several stocks")
        for label in given:
            position(dim, label, self.labels(dim))
        if missing := [label for label in self.labels(dim) if label not in given]:
            raise InputError(f"{lookup.name} has no value for {missing[0]!r}; give each, even if 0")

    def has(self, formula: str) -> bool:
        try:
            self.require(formula)
        except InputError:
            return False
        return True

    def locate(self, term: Term, fleet: int | None) -> tuple[xr.Variable, dict[str, int]]:
        """The variable behind a term, and the position of its label, by default of `fleet`."""
        names = [*self.data.data_vars, *_CALENDAR]
        # Without discards, the catch at MSY is MSY and all the catch is landed.
        name = "msy" if term.name == "catch_msy" and term.name not in names else term.name
        name = "catch" if name == "landings" and name not in names else name
        if name not in names:
            raise unknown_name("variable", name, [*names, LIMIT])
        variable = self.data.variables[name]
        extra = [str(d) for d in variable.dims if d not in ("om", "mp", "stock", "year", "iter")]
        if extra == ["fleet"] and term.label is None and fleet is not None:
            return variable, {"fleet": fleet}
        if len(extra) != (term.label is not None):
            if not extra:
                raise InputError(f"{name} takes no label in brackets")
            example = f"{name}[{self.labels(extra[0])[0]!r}]"
            remedy = f"choose one, as in {example}" if len(extra) == 1 else "subclass Statistic"
            remedy += ", or put it inside sum_fleets()" if extra == ["fleet"] else ""
            raise InputError(f"{name} is by {' and '.join(extra)}; {remedy}")
        return variable, {dim: position(dim, term.label, self.labels(dim)) for dim in extra}

    def blocks(self, om: int, mp: int, stock: int) -> Iterator["Block"]:
        for start in range(0, self.iters, BLOCK):
            yield Block(self, om, mp, stock, slice(start, min(start + BLOCK, self.iters)))


def position(kind: str, name: Any, names: list[Any]) -> int:
    if name not in names:
        raise unknown_name(kind, name, names)
    return names.index(name)


@dataclass
class Block:
    """Some iterations of one model, procedure and stock. Each variable is read only once."""

    source: Source
    om: int
    mp: int
    stock: int
    iters: slice
    fleet: int | None = None
    """Inside `sum_fleets`, the fleet of this term of the sum."""
    in_sum: bool = False
    _cache: dict[tuple[Any, ...], Floats] = field(default_factory=dict)

    @property
    def size(self) -> int:
        return self.iters.stop - self.iters.start

    @property
    def where(self) -> dict[str, Any]:
        return {"om": self.om, "mp": self.mp, "stock": self.stock, "iter": self.iters}

    def evaluate(self, formula: str, years: range) -> Floats:
        """By [year, iter] or [iter], and NaN wherever it is not finite."""
        with np.errstate(all="ignore"):
            values = self._value(parse(formula), years)
        return finite(np.broadcast_to(values, (*np.shape(values)[:-1], self.size)))

    def dataset(self, years: range) -> xr.Dataset:
        first = self.source.years.start
        rows = slice(years.start - first, years.stop - first)
        return self.source.data.isel({**self.where, "year": rows}, missing_dims="ignore")

    def _value(self, formula: Formula, years: range) -> Floats:
        return formula.evaluate(lambda item: self._input(item, years))

    def _input(self, item: Input, years: range) -> Floats:
        source, years = self.source, range(years.start - item.lag, years.stop - item.lag)
        if isinstance(item, Total):
            terms = [block._value(item.part, years) for block in self._each(item.name)]
            return reduce(np.add, terms) if terms else np.full((len(years), 1), np.nan)
        if isinstance(item, Lookup):
            dim = DIMENSION_OF[item.name]
            return self._value(dict(item.parts)[source.labels(dim)[getattr(self, dim)]], years)
        if item.name == LIMIT:
            return self.evaluate(source.limit(self.stock), years)
        values, start = self._read(item), years.start - source.years.start
        if values.ndim < 2:
            return values
        if start < 0:
            values, start = np.pad(values, ((-start, 0), (0, 0)), constant_values=np.nan), 0
        return values[start : start + len(years)]

    def _each(self, total: str) -> list["Block"]:
        """The block for each stock, or for each fleet of its model."""
        if DIMENSION_OF[total] == "stock":
            return [replace(self, stock=at, in_sum=True) for at in range(len(self.source.stocks))]
        fleets = np.flatnonzero(self.source.fishes[self.om].any(axis=0)).tolist()
        return [replace(self, fleet=at, in_sum=True) for at in fleets]

    def _read(self, term: Term) -> Floats:
        """All the years of a variable."""
        variable, labels = self.source.locate(term, self.fleet)
        where = self.where | labels
        if "fleet" in labels and len(self.source.stocks) > 1:
            fished = self.source.fishes[self.om, :, labels["fleet"]]
            # A fleet that does not fish this stock catches none of it, but still has its effort.
            if fished.any() and not fished[self.stock]:
                if term.name == "fleet_effort":
                    where["stock"] = fished.argmax()
                elif term.name == "fleet_catch" and self.in_sum:
                    return 0 * self._read(Term("catch"))
        if (key := (term.name, where["stock"], *labels.values())) not in self._cache:
            chosen = variable.isel(where, missing_dims="ignore")
            dims = ("year", "iter") if "year" in chosen.dims else ("iter",)
            self._cache[key] = np.asarray(plain(chosen, *dims), float)
            if term.name == "landings" and np.isnan(self._cache[key]).all():
                self._cache[key] = self._read(Term("catch"))
        return self._cache[key]


def finite(values: Floats) -> Floats:
    infinite = np.isinf(values)
    return np.where(infinite, np.nan, values) if infinite.any() else values


def procedures_in(data: xr.Dataset) -> dict[str, list[dict[str, Any]]]:
    """For each procedure and each stock that has its own, its parts as text and its shape."""
    stored = json.loads(data.attrs.get("procedures", "{}"))
    return {name: stored.get(name, []) for name in data["mp"].values.tolist()}
