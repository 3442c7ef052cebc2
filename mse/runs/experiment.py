"""An experiment: every procedure against every operating model."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np
import xarray as xr
from pydantic import BeforeValidator, Field, PositiveFloat, StringConstraints, model_validator

from mse.components.base import Component
from mse.components.describe import display
from mse.components.procedure import Procedure
from mse.components.roles import OperatingModel
from mse.components.scenario import ImplementationChoice, ObservationChoice, Scenario
from mse.errors import InputError, located, unknown_name
from mse.formats.notes import warn
from mse.limits import MOST_ITERATIONS, MOST_SEED, Iterations, Seed, YearCount, require_count
from mse.loop.simulation import Simulation
from mse.quantities.stock import TOTALS
from mse.runs.grid import expanded
from mse.runs.units import history_of, simulation_of
from mse.statistics.catalogue import BUILT_IN
from mse.statistics.criteria import MOST_CRITERIA, as_statistic
from mse.statistics.formula import parse
from mse.statistics.numbers import listed
from mse.statistics.periods import PeriodInput
from mse.statistics.source import LIMIT, USUAL_LIMIT
from mse.statistics.statistic import Statistic

if TYPE_CHECKING:
    from mse.results import Results
    from mse.runs.tuning import Tuning


Name = Annotated[
    str, StringConstraints(min_length=1, max_length=10_000, pattern=r"^[^\x00-\x1f]*$")
]
StatisticInput = Annotated[Statistic, BeforeValidator(as_statistic)]
Limit = PositiveFloat | str
Text = Annotated[str, Field(max_length=100_000)]
_FEW = Field(max_length=MOST_CRITERIA)


def _no_truth(value: Any) -> Any:
    if isinstance(value, bool):
        raise InputError(f"should be a number, not {value}")
    return value


class Experiment(Component):
    """Operating models × procedures × iterations, all on the same random numbers.

    A `Grid` may stand for the models or the procedures, or for any entry of them.

    >>> Experiment(
    ...     operating_models={"base": bigeye()},
    ...     observation=Sampling(index_cv=0.3),
    ...     procedures=Grid(Procedure(ConstantF(f=0.2)), {"hcr.f": [0.1, 0.2]}),
    ...     years=30,
    ... ).run()  # doctest: +SKIP
    """

    operating_models: Annotated[dict[Name, OperatingModel | Scenario], Field(min_length=1)]
    observation: ObservationChoice | None = None
    """Required, unless every scenario has its own."""
    implementation: ImplementationChoice | None = None
    """Without one, the fleets aim for exactly the advice."""
    procedures: Annotated[dict[Name, Procedure | dict[str, Procedure]], Field(min_length=1)]
    """With several stocks, an entry may be a procedure for each stock by name."""
    years: YearCount
    """How many years to project."""
    iters: Iterations = 100
    seed: Seed = 1
    title: Text = ""
    at_age: Annotated[tuple[str, ...], Field(max_length=100)] = ()
    """Slots of the true stock, such as `stock_n`, to store at age as well."""
    periods: Annotated[dict[Name, PeriodInput], _FEW] = {}  # noqa: RUF012
    """Spans of years for the statistics, of which the first heads the report. By default they are
    "all" and its thirds, "short", "medium" and "long"."""
    statistics: Annotated[dict[Name, StatisticInput], _FEW] = {}  # noqa: RUF012
    """Statistics besides the built-in ones, as objects or formulas."""
    ssb_limit: Limit | dict[str, Limit] = USUAL_LIMIT
    """The SSB that risks refer to, in tonnes or as a formula; one for all stocks or for each."""
    goals: dict[str, Annotated[float, BeforeValidator(_no_truth)]] = {}  # noqa: RUF012
    """By statistic, the value that a procedure should reach or better, as {"p_green": 0.6}."""
    command: Text = ""
    """How to repeat the run, for the report. `mse run` fills it in."""

    def __init__(self, /, **parameters: Any) -> None:
        for section in parameters.keys() & {"operating_models", "procedures"}:
            parameters[section] = expanded(parameters[section], section, parameters)
        super().__init__(**parameters)

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        scenarios = self.scenarios
        if totals := [slot for slot in self.at_age if slot in TOTALS]:
            raise InputError(f"at_age: {totals[0]} is a total, and always stored")
        first = next(iter(scenarios))
        for name, scenario in scenarios.items():
            if scenario.observation is None:
                raise InputError("the parameter 'observation' is required")
            if scenario.operating_model.stocks != scenarios[first].operating_model.stocks:
                raise InputError(f"operating models {first!r} and {name!r} have different stocks")
        for group in {scenario.group for scenario in scenarios.values()}:
            if not any(s.weight for s in scenarios.values() if s.group == group):
                raise InputError(f"every operating model of the {group} set has the weight 0")
        return self

    @model_validator(mode="after")
    def _can_be_judged(self) -> Self:
        for name in self.statistics:
            if name in BUILT_IN or not (name.isidentifier() and name.isascii()):
                cause = "is built in" if name in BUILT_IN else "may have only letters, digits and _"
                raise InputError(f"statistics: the name {name!r} {cause}")
        known = {**BUILT_IN, **self.statistics}
        for name, goal in self.goals.items():
            with located("goals"):
                if name not in known:
                    raise unknown_name("statistic", name, known)
                if known[name].better is None:
                    raise InputError(f"{name} does not say whether higher or lower is better")
                known[name]._require_possible(goal)
        with located(LIMIT):
            limits = self.ssb_limit
            stocks = next(iter(self.scenarios.values())).operating_model.stocks
            if isinstance(limits, dict) and (set(limits) != set(stocks) or not stocks):
                raise InputError(f"give one, or one for each stock ({', '.join(stocks) or 'none'})")
            for limit in limits.values() if isinstance(limits, dict) else [limits]:
                terms = parse(str(limit)).terms
                if any(term.name == LIMIT for term in terms):
                    raise InputError("it cannot refer to itself")
                with np.errstate(all="ignore"):
                    level = np.inf if terms else parse(str(limit)).evaluate(np.ones_like)
                if not level > 1:
                    share = level if level > 0 else 0.2
                    raise InputError(f'it is in tonnes; for a share, write "{share:g} * ssb0"')
        return self

    def replace(self, changes: Mapping[str, Any] | None = None, /, **named: Any) -> Self:
        """A checked copy with some parameters changed. Dots reach into nested components."""
        new = super().replace(changes, **named)
        changed = {path.partition(".")[0] for path in {**(changes or {}), **named}}
        if "operating_models" not in changed:
            for part in sorted(changed & {"observation", "implementation"}):
                new._require_reached(part)
        return new

    def _require_reached(self, part: str) -> None:
        """A grid that varies the observation gives its cells their own, once and for all."""
        own = {
            name: item
            for name, item in self.operating_models.items()
            if isinstance(item, Scenario) and getattr(item, part) is not None
        }
        remedy = f"change operating_models.NAME.{part}, or build the experiment again"
        if len(own) == len(self.operating_models) and getattr(self, part) is not None:
            raise InputError(f"{part}: every operating model has its own; {remedy}")
        if cells := [repr(name) for name, item in own.items() if item.factors]:
            warn(f"The new {part} does not reach {listed(cells)}, which a grid gave one; {remedy}.")

    @property
    def scenarios(self) -> dict[str, Scenario]:
        """Each operating model with the observation and implementation that apply to it."""
        scenarios = {}
        for name, item in self.operating_models.items():
            scenario = item if isinstance(item, Scenario) else Scenario(operating_model=item)
            scenarios[name] = scenario.replace(
                observation=scenario.observation or self.observation,
                implementation=scenario.implementation or self.implementation,
            )
        return scenarios

    def __repr__(self) -> str:
        title = f" {self.title!r}" if self.title else ""
        lines = [
            f"Experiment{title}: {self.years} years, {self.iters:,} iterations, seed {self.seed}"
        ]
        lines.append("Operating models:")
        for name, scenario in self.scenarios.items():
            kind = type(scenario.operating_model).__name__
            lines.append(f"  {name}: {kind}, {scenario.group} set, weight {scenario.weight:g}")
        for part in ("observation", "implementation"):
            if (chosen := getattr(self, part)) is not None:
                lines.append(f"{part.capitalize()}: {display(chosen)}")
        lines.append("Procedures:")
        lines += [f"  {name}: {display(item)}" for name, item in self.procedures.items()]
        return "\n".join(lines)

    __str__ = __repr__

    def run(
        self,
        out: str | Path | None = None,
        *,
        workers: int | None = None,
        scheduler: Any = None,
        block_size: int | None = None,
        overwrite: bool = False,
        progress: bool = True,
    ) -> "Results":
        """Check everything, then simulate. No argument changes a single bit of the results.

        Args:
            out: A folder for `results.nc` and for finished units of work, from which a rerun
                resumes. Without one, the results stay in memory.
            workers: Threads on this machine; by default one for each core. With 1, everything
                runs on the caller's thread, so `breakpoint()` works.
            scheduler: A dask `Client`, or a scheduler's address, to run on instead.
            block_size: Iterations in a unit of work.
            overwrite: Replace finished results in `out` that this run would not include.
            progress: Show a progress bar.
        """
        from mse.runs.driver import run

        return run(self, out, workers, scheduler, block_size, overwrite, progress)

    def simulation(
        self,
        om: str | None = None,
        mp: str | None = None,
        *,
        iters: Iterable[int] | None = None,
        seed: int | None = None,
    ) -> Simulation:
        """One model and procedure at the end of the history, to step through on this thread.

        Each iteration has the numbers that it has in `run`.

        Args:
            om: The operating model's name, which may be left out if there is only one.
            mp: The procedure's name, likewise.
            iters: The iterations to simulate, such as [17]; by default all.
            seed: By default the experiment's.
        """
        om, mp = _one_of(self.operating_models, om, "om"), _one_of(self.procedures, mp, "mp")
        require_count("seed", seed := self.seed if seed is None else seed, MOST_SEED, least=0)
        chosen = range(1, self.iters + 1) if iters is None else _iterations(iters)
        history = history_of(om, self.scenarios[om], seed, chosen)
        return simulation_of(om, mp, history, self.procedures[mp], self.years, self.at_age)

    def tune(
        self,
        procedure: str,
        parameter: str,
        statistic: str,
        target: float,
        *,
        between: tuple[float, float],
        period: str | None = None,
        models: str | Sequence[str] | None = None,
        stock: str | None = None,
        tolerance: float | None = None,
        workers: int | None = None,
        scheduler: Any = None,
        progress: bool = True,
    ) -> "Tuning":
        """Find the value of a parameter at which a statistic just reaches `target`.

        Args:
            procedure: Its name in the experiment.
            parameter: A dotted name within it, such as "hcr.target".
            statistic: A built-in one or one of the experiment's, by name.
            between: The lowest and highest value to try.
            period: By default the experiment's first.
            models: A set or the names of models, whose weighted mean is tuned. By default the
                reference set.
            stock: Needed if there are several.
            tolerance: By how much the statistic may better the target; by default 0.5% of it.
        """
        from mse.runs.tuning import tune

        aim = (procedure, parameter, statistic, target, between, period, models, stock, tolerance)
        return tune(self, *aim, progress, workers=workers, scheduler=scheduler)


def _one_of(names: Mapping[str, Any], name: str | None, argument: str) -> str:
    if name is None and len(names) > 1:
        raise InputError(f"give {argument}, one of {listed([repr(name) for name in names], 8)}")
    if name is not None and not (isinstance(name, str) and name in names):
        raise unknown_name(argument, name, names)
    return next(iter(names)) if name is None else str(name)


def _iterations(iters: Iterable[int]) -> list[int]:
    if not np.iterable(iters):
        raise InputError(f"iters lists the iterations to simulate, as in [17], not {iters!r}")
    chosen = list(
        islice(iters.values if isinstance(iters, xr.DataArray) else iters, MOST_ITERATIONS + 1)
    )
    require_count("the number of iters", len(chosen), MOST_ITERATIONS)
    for iteration in chosen:
        require_count("each of iters", iteration, MOST_ITERATIONS)
    return sorted(set(chosen))
