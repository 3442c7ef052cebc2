"""Tuning one parameter of a procedure, with every trial on the same random numbers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import pandas as pd
from rich.console import Console

from mse.components.base import replaced, value_at
from mse.components.scenario import Scenario
from mse.errors import InputError, located, unknown_name
from mse.runs.experiment import Experiment
from mse.runs.root_search import crossing
from mse.statistics.catalogue import BUILT_IN
from mse.statistics.numbers import counted, with_units
from mse.statistics.periods import usual_periods
from mse.statistics.source import position

_USUAL_TOLERANCE = 0.005


@dataclass(frozen=True, eq=False)
class Tuning:
    """What `Experiment.tune` found. Print it for a summary."""

    value: float
    procedure: Any
    """The procedure with that value, ready for an experiment."""
    achieved: float
    se: float
    """The Monte Carlo standard error of `achieved`."""
    trials: pd.DataFrame
    """Each `value` tried, in order, with what it `achieved` and the `se`."""
    _summary: str

    def __repr__(self) -> str:
        return self._summary


def tune(
    experiment: Experiment,
    procedure: str,
    parameter: str,
    statistic: str,
    target: float,
    between: tuple[float, float],
    period: str | None,
    models: str | Sequence[str] | None,
    stock: str | None,
    tolerance: float | None,
    progress: bool,
    **run_options: Any,
) -> Tuning:
    position("procedure", procedure, list(experiment.procedures))
    position("statistic", statistic, list(known := {**BUILT_IN, **experiment.statistics}))
    measure, period = known[statistic], _period(experiment, period)
    low, high = _checked_range(between, target, tolerance)
    measure._require_possible(target)
    tolerance = _USUAL_TOLERANCE * abs(target) if tolerance is None else tolerance
    scenarios = _scenarios(experiment, models)
    _require_stock(stock, next(iter(scenarios.values())).operating_model.stocks)
    original = experiment.procedures[procedure]

    def varied(value: float) -> Any:
        with located(f"procedure {procedure!r} with {parameter} = {value:.12g}"):
            return replaced(original, {parameter: value})

    whole = isinstance(value_at(varied(low), parameter), int)
    # A goal for the statistic makes the dry run check that it can be computed.
    goals = {statistic: target} if measure.better else {}
    bare = experiment.replace(operating_models=scenarios, goals=goals)
    console = Console(stderr=True, quiet=not progress, markup=False, highlight=False)
    trials: dict[float, tuple[float, float]] = {}

    def surplus_at(values: Sequence[float]) -> list[float]:
        for value in values:
            trial = bare.replace(procedures={procedure: varied(value)})
            table = trial.run(progress=False, **run_options).across_models(statistic, period)
            row = (table[table["stock"] == stock] if stock else table).iloc[0]
            trials[value] = float(row["mean"]), float(row["se"])
            console.print(f"{parameter} = {value:.12g}: {with_units(row['mean'], measure)}")
        sign = -1 if measure.better == "lower" else 1
        # Rounding must not make a share of exactly 0.6 fall short of 0.6.
        return [sign * (trials[value][0] - target) + 1e-12 * abs(target) for value in values]

    value = crossing(surplus_at, low, high, tolerance, whole)
    aim = f"{statistic} = {target:g} in the period {period!r}"
    if value is None:
        raise _out_of_reach(aim, parameter, trials, low, high)
    achieved, se = trials[value]
    value = int(value) if whole else value
    lines = [
        f"{procedure}: {parameter} = {value:.12g}",
        f"It gives {statistic} = {achieved:.6g} ± {se:.2g} (standard error) for the target {aim},",
        f"over {counted(len(scenarios), 'model')} and {counted(experiment.iters, 'iteration')}, "
        f"after {counted(len(trials), 'trial')}.",
    ]
    if abs(achieved - target) > tolerance + 1e-12 * abs(target):
        lines.append("The statistic jumps over the target here, so no value comes closer.")
    table = pd.DataFrame(
        [(tried, *found) for tried, found in trials.items()], columns=["value", "achieved", "se"]
    )
    return Tuning(value, varied(value), achieved, se, table, "\n".join(lines))


def _period(experiment: Experiment, period: str | None) -> str:
    names = list(dict.fromkeys([*(experiment.periods or usual_periods(experiment.years)), "all"]))
    return names[0] if period is None else names[position("period", period, names)]


def _checked_range(between: Any, target: float, tolerance: float | None) -> tuple[float, float]:
    try:
        low, high = map(float, between)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"between should be two numbers, not {between!r}") from None
    if not 0 < high - low < math.inf:
        raise InputError(f"between should be a lower and a higher number, not {low:g} and {high:g}")
    if not isinstance(target, int | float | Real) or not abs(target) < 1e300:
        raise InputError(f"the target should be a number, not {target!r}")
    if tolerance is not None and not (isinstance(tolerance, Real) and 0 <= tolerance < math.inf):
        raise InputError(f"the tolerance should be 0 or more, not {tolerance}")
    return low, high


def _scenarios(experiment: Experiment, models: str | Sequence[str] | None) -> dict[str, Scenario]:
    """The chosen models, as one set."""
    scenarios = experiment.scenarios
    groups = sorted({scenario.group for scenario in scenarios.values()})
    if models is not None and not len(models):
        raise InputError("models is empty; leave it out to tune on the reference set")
    chosen = {}
    for name in [models] if isinstance(models, str) else models or groups[:1]:
        if name in scenarios:
            chosen[name] = scenarios[name]
        elif name in groups:
            chosen |= {om: scenario for om, scenario in scenarios.items() if scenario.group == name}
        else:
            raise unknown_name("operating model or set", name, [*groups, *scenarios])
    alone = {"weight": 1.0} if len(chosen) == 1 else {}
    return {om: scenario.replace(alone, group="reference") for om, scenario in chosen.items()}


def _require_stock(stock: str | None, stocks: tuple[str, ...]) -> None:
    if stock is not None:
        position("stock", stock, list(stocks))
    elif stocks:
        raise InputError(f"say which stock to tune for: {', '.join(stocks)}")


def _out_of_reach(
    aim: str, parameter: str, trials: dict[float, tuple[float, float]], low: float, high: float
) -> InputError:
    reached = sorted(
        (found, value) for value, (found, _) in trials.items() if not math.isnan(found)
    )
    tried = f"{len(trials)} values of {parameter} from {low:g} to {high:g}"
    if not reached:
        cause = f"the statistic is undefined at all {tried}"
    elif reached[0][0] == reached[-1][0]:
        cause = f"the statistic is {reached[0][0]:.4g} at all {tried}"
    else:
        ends = [f"{found:.4g} (at {value:g})" for found, value in (reached[0], reached[-1])]
        cause = f"{tried} give from {ends[0]} to {ends[1]}"
    return InputError(
        f"the target {aim} is out of reach: {cause}; widen the range, or tune another parameter"
    )
