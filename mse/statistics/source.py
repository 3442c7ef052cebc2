"""Reading results one model, procedure, stock and block of iterations at a time."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from mse.errors import InputError, located, unknown_name
from mse.numerics.compiled import Floats
from mse.statistics.formula import Term, parse

LIMIT = "ssb_limit"
USUAL_LIMIT = "0.2 * ssb0"
CRITERIA_ATTRIBUTE = "criteria"
GROUPS = ("reference", "robustness")
# Large enough to hide the cost of each read, and small enough for the processor's cache.
BLOCK = 2000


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

    def require(self, formula: str) -> None:
        """Raise unless the results have all that the formula reads."""
        for term in sorted(parse(formula).terms, key=str):
            if term.name == LIMIT:
                with located(LIMIT):
                    for stock in range(len(self.stocks)):
                        self.require(self.limit(stock))
            else:
                self.locate(term)

    def has(self, formula: str) -> bool:
        try:
            self.require(formula)
        except InputError:
            return False
        return True

    def locate(self, term: Term) -> tuple[xr.Variable, dict[str, int]]:
        """The variable behind a term, and the position of the term's label in it."""
        variables = self.data.data_vars.variables
        # Without discards, the catch at MSY is MSY.
        name = "msy" if term.name == "catch_msy" and term.name not in variables else term.name
        if name not in variables:
            raise unknown_name("variable", name, [*variables, LIMIT])
        variable = variables[name]
        extra = [str(d) for d in variable.dims if d not in ("om", "mp", "stock", "year", "iter")]
        if len(extra) != (term.label is not None):
            if not extra:
                raise InputError(f"{name} takes no label in brackets")
            example = f"{name}[{self.labels(extra[0])[0]!r}]"
            remedy = f"choose one, as in {example}" if len(extra) == 1 else "subclass Statistic"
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
    _read: dict[Term, Floats] = field(default_factory=dict)

    @property
    def size(self) -> int:
        return self.iters.stop - self.iters.start

    @property
    def where(self) -> dict[str, Any]:
        return {"om": self.om, "mp": self.mp, "stock": self.stock, "iter": self.iters}

    def evaluate(self, formula: str, years: range) -> Floats:
        """By [year, iter] or [iter], and NaN wherever it is not finite."""
        with np.errstate(all="ignore"):
            values = parse(formula).evaluate(lambda term: self._during(term, years))
        return finite(np.broadcast_to(values, (*np.shape(values)[:-1], self.size)))

    def dataset(self, years: range) -> xr.Dataset:
        first = self.source.years.start
        rows = slice(years.start - first, years.stop - first)
        return self.source.data.isel({**self.where, "year": rows}, missing_dims="ignore")

    def _during(self, term: Term, years: range) -> Floats:
        years = range(years.start - term.lag, years.stop - term.lag)
        if term.name == LIMIT:
            return self.evaluate(self.source.limit(self.stock), years)
        whole = term._replace(lag=0)
        if whole not in self._read:
            variable, labelled = self.source.locate(whole)
            chosen = variable.isel(self.where | labelled, missing_dims="ignore")
            values = np.asarray(chosen.values, float)
            self._read[whole] = values.T if chosen.dims == ("iter", "year") else values
        values, start = self._read[whole], years.start - self.source.years.start
        if values.ndim < 2:
            return values
        if start < 0:
            values, start = np.pad(values, ((-start, 0), (0, 0)), constant_values=np.nan), 0
        return values[start : start + len(years)]


def finite(values: Floats) -> Floats:
    infinite = np.isinf(values)
    return np.where(infinite, np.nan, values) if infinite.any() else values


def procedures_in(data: xr.Dataset) -> dict[str, list[dict[str, Any]]]:
    """For each procedure and each stock that has its own, its parts as text and its shape."""
    stored = json.loads(data.attrs.get("procedures", "{}"))
    return {name: stored.get(name, []) for name in data["mp"].values.tolist()}
