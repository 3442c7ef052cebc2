"""Grids: many operating models or procedures from one, by varying its parameters."""

import functools
import inspect
import itertools
import math
from collections.abc import Callable, Iterator
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import Field, NonNegativeFloat

from mse.components.base import Component, replaced
from mse.components.registry import made
from mse.components.roles import OperatingModel
from mse.components.scenario import ImplementationChoice, ObservationChoice, Scenario
from mse.errors import InputError, located, unknown_name

MOST_PAIRS = 100_000
_MOST_CELLS = 10_000
_MOST_FACTORS = 100
_OF_SCENARIO = ("observation", "implementation")


class _Level(NamedTuple):
    factor: str
    name: str
    words: str
    """Its part of the name of a model or procedure."""
    changes: dict[str, Any]

    @property
    def is_robustness_test(self) -> bool:
        return self.changes.get("group") == "robustness"


class Grid(Component):
    """An operating model or procedure at each combination of the levels of some factors.

    A factor is a parameter with a list of values, or a name with named levels, each of which
    changes any parameters. For models, names that start with `observation` or `implementation`
    change those. A level's `weight` multiplies the model's. A level with the `group` "robustness"
    is not crossed with the others: it is tried once, at the first level of every other factor.

    >>> errors = {"precise": {}, "noisy": {"observation.index_cv": 0.5, "weight": 0.5}}
    >>> models = Grid(bigeye, {"steepness": [0.6, 0.8], "index": errors})  # doctest: +SKIP
    >>> rules = Grid(procedure, {"hcr.target": [0.15, 0.2]})  # doctest: +SKIP
    """

    base: Component | dict[str, Component] | Callable[..., Any]
    """A model, scenario or procedure, or a function that makes one from its arguments."""
    factors: Annotated[
        dict[str, list[Any] | dict[str, dict[str, Any]]],
        Field(min_length=1, max_length=_MOST_FACTORS),
    ]
    only: Annotated[list[dict[str, Any]], Field(min_length=1, max_length=_MOST_CELLS)] | None = None
    """The combinations to use instead of all. A factor that one leaves out has its first level."""
    observation: ObservationChoice | None = None
    implementation: ImplementationChoice | None = None
    weight: NonNegativeFloat = 1.0
    group: Literal["reference", "robustness"] = "reference"
    """These four are for models, as in `Scenario`."""

    def __init__(self, *given: Any, **parameters: Any) -> None:
        if len(given) > 2 or parameters.keys() & ("base", "factors")[: len(given)]:
            raise InputError("Grid: give the base and the factors, and anything else by name")
        parameters |= zip(("base", "factors"), given, strict=False)
        if isinstance(scenario := parameters.get("base"), Scenario):
            own = {name: getattr(scenario, name) for name in (*_OF_SCENARIO, "weight", "group")}
            parameters = own | parameters | {"base": scenario.operating_model}
        super().__init__(**parameters)

    def _scenarios(self, usual: dict[str, Any]) -> Iterator[tuple[str, Scenario]]:
        """`usual` has the experiment's observation and implementation."""
        for name, cell in self._cells():
            with located(name):
                changes = _merged(cell, skip=("weight", "group"))
                parts = {}
                for part in _OF_SCENARIO:
                    paths = [path for path in changes if path.partition(".")[0] == part]
                    inner = {path: changes.pop(path) for path in paths}
                    parts[part] = inner.pop(part, getattr(self, part))
                    if inner:
                        parts[part] = parts[part] or usual.get(part)
                        if parts[part] is None:
                            raise InputError(f"there is no {part} model for {paths[0]} to change")
                        parts[part] = replaced(parts, inner)[part]
                groups = [level.changes["group"] for level in cell if "group" in level.changes]
                model = self._made(changes)
                if not isinstance(model, OperatingModel):
                    raise InputError(f"{type(model).__name__} is not an operating model")
                scenario = Scenario(
                    operating_model=model,
                    weight=self.weight * math.prod(map(_weight, cell)),
                    group="robustness" if "robustness" in groups else (*groups, self.group)[0],
                    factors={level.factor: level.name for level in cell},
                    **parts,
                )
            yield name, scenario

    def _procedures(self) -> Iterator[tuple[str, Any]]:
        if misplaced := self.model_fields_set & {*_OF_SCENARIO, "weight", "group"}:
            raise InputError(f"a grid of procedures has no {misplaced.pop()}")
        for name, cell in self._cells():
            with located(name):
                procedure = self._made(_merged(cell))
            yield name, procedure

    def _made(self, changes: dict[str, Any]) -> Any:
        base: Any = self.base
        if callable(base):
            accepted = inspect.signature(base).parameters
            takes_any = any(item.kind is item.VAR_KEYWORD for item in accepted.values())
            arguments = {
                path: changes.pop(path)
                for path in list(changes)
                if path in accepted or (takes_any and "." not in path)
            }
            try:
                inspect.signature(base).bind(**arguments)
            except TypeError as error:
                raise InputError(str(error)) from None
            if (
                isinstance(base, functools.partial)
                and inspect.isfunction(base.func)
                and not base.args
            ):
                base = made(base.func, base.keywords | arguments)
            else:
                base = base(**arguments)
        return replaced(base, changes) if changes else base

    def _count(self) -> int:
        """How many members it has, found without making any."""
        if any(len(levels) > _MOST_CELLS for levels in self.factors.values()):
            raise InputError(f"a factor may have at most {_MOST_CELLS:,} levels")
        if self.only is not None:
            return len(self.only)
        factors = [_levels(name, self.factors) for name in self.factors]
        tests = [sum(level.is_robustness_test for level in levels) for levels in factors]
        count = math.prod(len(own) - n for own, n in zip(factors, tests, strict=True)) + sum(tests)
        if count > _MOST_CELLS:
            shown = f"{count:,}" if count < 10**15 else "over 10^15"
            raise InputError(f"the grid has {shown} combinations; the most is {_MOST_CELLS:,}")
        return count

    def _cells(self) -> Iterator[tuple[str, tuple[_Level, ...]]]:
        factors = {name: _levels(name, self.factors) for name in self.factors}
        if self.only is not None:
            known = {own[0].factor: {v.name: v for v in own} for own in factors.values()}
            with located("only"):
                cells = [_cell_from(wanted, known) for wanted in self.only]
            yield from ((", ".join(level.words for level in cell), cell) for cell in cells)
            return
        crossed = []
        for name, levels in factors.items():
            if levels[0].is_robustness_test:
                raise InputError(f"{name}: the first level is the base case, not a robustness test")
            crossed.append([level for level in levels if not level.is_robustness_test])
        named = [at for at, levels in enumerate(crossed) if len(levels) > 1] or range(len(crossed))
        for cell in itertools.product(*crossed):
            yield ", ".join(cell[at].words for at in named), cell
        for level in itertools.chain(*factors.values()):
            if level.is_robustness_test:
                firsts = (own[0] for own in crossed)
                yield level.words, tuple(level if f.factor == level.factor else f for f in firsts)


def _levels(factor: str, factors: dict[str, Any]) -> list[_Level]:
    given = factors[factor]
    if not given:
        raise InputError(f"the factor {factor!r} has no levels")
    if isinstance(given, dict):
        return [_Level(factor, name, name, changes) for name, changes in given.items()]
    endings = [name.rpartition(".")[2] for name in factors]
    short = factor.rpartition(".")[2]
    short = short if endings.count(short) == 1 else factor
    return [_Level(short, _shown(v), f"{short} {_shown(v)}", {factor: v}) for v in given]


def _shown(value: Any) -> str:
    return f"{value:.12g}" if isinstance(value, float) else " ".join(str(value).split())


def _cell_from(wanted: dict[str, Any], known: dict[str, dict[str, _Level]]) -> tuple[_Level, ...]:
    """`known` has each factor's levels by name."""
    chosen: dict[str, _Level] = {}
    for path, value in wanted.items():
        factor = path if path in known else path.rpartition(".")[2]
        if factor not in known:
            raise unknown_name("factor", path, known)
        if factor in chosen:
            raise InputError(f"{factor} is given twice")
        if _shown(value) not in known[factor]:
            raise unknown_name(f"level of {factor}", _shown(value), known[factor])
        chosen[factor] = known[factor][_shown(value)]
    return tuple(chosen.get(name) or next(iter(own.values())) for name, own in known.items())


def _weight(level: _Level) -> float:
    weight = level.changes.get("weight", 1.0)
    if isinstance(weight, bool) or not isinstance(weight, int | float) or not weight >= 0:
        raise InputError(f"the weight of {level.name!r} is {weight!r}; give a number from 0 up")
    return float(weight)


def _merged(cell: tuple[_Level, ...], skip: tuple[str, ...] = ()) -> dict[str, Any]:
    changes: dict[str, Any] = {}
    for level in cell:
        own = {path: value for path, value in level.changes.items() if path not in skip}
        for path in own.keys() & changes.keys():
            raise InputError(f"two factors both set {path}, so one would have no effect")
        changes |= own
    return changes


def expanded(entries: Any, section: str, usual: dict[str, Any]) -> Any:
    """An experiment's models or procedures, with each grid replaced by its members."""
    require_few_pairs(*(_members(usual.get(n), n) for n in ("operating_models", "procedures")))
    if isinstance(entries, Grid):
        entries = {"": entries}
    if not isinstance(entries, dict):
        return entries
    of_models = section == "operating_models"
    grids = sum(isinstance(entry, Grid) for entry in entries.values())
    members: dict[str, Any] = {}
    for name, entry in entries.items():
        with located(f"{section}.{name}" if name else section):
            prefix = f"{name}, " if name else ""
            if isinstance(entry, Grid):
                prefix = "" if of_models and grids == 1 else prefix
                inner = list(entry._scenarios(usual) if of_models else entry._procedures())
            elif of_models and _are_models(entry):
                inner = list(entry.items())
            else:
                prefix, inner = "", [(name, entry)]
            for own, member in inner:
                if (full := prefix + own if prefix else own) in members:
                    raise InputError(f"two would be called {full!r}")
                members[full] = member
    return members


def require_few_pairs(models: int, procedures: int) -> None:
    if models * procedures > MOST_PAIRS:
        raise InputError(
            f"there are over {MOST_PAIRS:,} pairs of model and procedure: "
            f"{models:,} × {procedures:,}"
        )


def _members(entries: Any, section: str) -> int:
    count = 0
    for name, entry in (entries if isinstance(entries, dict) else {"": entries}).items():
        with located(f"{section}.{name}" if name else section):
            is_set = section == "operating_models" and _are_models(entry)
            count += entry._count() if isinstance(entry, Grid) else len(entry) if is_set else 1
    return max(count, 1)


def _are_models(entry: Any) -> bool:
    """Whether it is what a function such as `read_ss3_grid` returns."""
    return (
        isinstance(entry, dict)
        and bool(entry)
        and "operating_model" not in entry
        and all(isinstance(item, OperatingModel | Scenario) for item in entry.values())
    )
