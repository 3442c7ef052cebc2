"""How often things went wrong, from the flags of all iterations."""

import json
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mse.loop.tracking import FLAG_PREFIX
from mse.statistics.source import Source

_ITERATIONS_AT_ONCE = 100_000
_MEANINGS = {
    "assessment_unconverged": "the assessment did not converge",
    "assessment_failed": "the assessment could not be used, so the failure policy applied",
    "assessment_unidentified": "the data could not pin down the assessment's parameters",
    "assessment_degenerate": "the assessment fitted an index exactly, which is not credible",
    "assessment_catch_above_biomass": "the assessment put the stock below the catch taken from it",
    "assessment_divergent": "the assessment's sampler diverged",
    "assessment_extreme_f": "the assessment estimated an F too high to be credible",
    "assessment_no_catch": "the last data year had no catch, so earlier years set the estimate",
    "assessment_error": "the assessment's function or program failed",
    "assessment_timed_out": "the assessment ran out of time",
    "estimate_far_off": "the assessment put the stock at under half or over twice its true size",
    "advice_invalid": "the advice was negative or not a number, so the failure policy applied",
    "last_advice_zero": "a rule that scales the last advice could not reopen the fishery",
    "no_last_advice": "there was no last advice of that kind to keep or cut",
    "fleet_without_share": "a fleet was idle in the years that set the shares, so it got none",
    "forecast_capped": "the estimated stock could not yield a TAC already set",
    "catch_shortfall": "the fleets did not catch the TAC",
    "target_missed": "the fleets did not reach the advised F or effort",
    "advice_exceeded": "the fleets overshot the advice while fishing for other stocks",
    "f_capped": "a cap on F or effort held the fleets back",
    "extinct": "the stock died out",
    "exceptional": "the data left their expected range",
    "exceptional_unchecked": "the reference years had no value above zero to check the range by",
}


@dataclass(frozen=True)
class Problem:
    """One flag that was raised. Counts are by [om, mp, stock]."""

    flag: str
    simulations: NDArray[np.int64]
    """Iterations in which it was raised at least once."""
    occasions: NDArray[np.int64]
    """Years in which it was, over all iterations."""
    first: NDArray[np.int64]
    """The first iteration in which it was, or 0."""
    words: str | None = None
    """The assessment's own, if it gave any."""

    @property
    def meaning(self) -> str:
        return _meaning(self.flag, self.words)


def _meaning(flag: str, words: str | None) -> str:
    if words and flag.startswith("assessment_"):
        return words
    if flag in _MEANINGS:
        return _MEANINGS[flag]
    if found := re.fullmatch(r"exceptional(\d+)", flag):
        return f"{_MEANINGS['exceptional']} (check {found[1]})"
    if found := re.fullmatch(r"(fallback|exceptional)\d*_(.+)", flag):
        return f"under the {found[1]} rule, {_meaning(found[2], words)}"
    return f"the flag “{flag.replace('_', ' ')}” was raised"


def problems_in(source: Source) -> list[Problem]:
    shape = (len(source.models), len(source.procedures), len(source.stocks))
    problems = []
    for name, variable in source.data.data_vars.variables.items():
        if not str(name).startswith(FLAG_PREFIX):
            continue
        counts = np.zeros((3, *shape), np.int64)
        step = max(_ITERATIONS_AT_ONCE // (shape[1] * shape[2]), 1)
        for om in range(shape[0]):
            for start in range(0, source.iters, step):
                part = variable.isel(om=om, iter=slice(start, start + step)).load()
                values = part.transpose("mp", ..., "year", "iter").values
                if values.any():
                    years = (values != 0).sum(axis=-2, dtype=np.int16).reshape(*shape[1:], -1)
                    counts[:2, om] += np.stack([(years > 0).sum(axis=-1), years.sum(axis=-1)])
                    first = source.data["iter"].values[start + np.argmax(years > 0, axis=-1)]
                    counts[2, om] += first * (years.any(axis=-1) & (counts[2, om] == 0))
        if counts.any():
            simulations, occasions, first = counts
            flag, words = str(name).removeprefix(FLAG_PREFIX), variable.attrs.get("long_name")
            problems.append(Problem(flag, simulations, occasions, first, words))
    return problems


def replay_call(source: Source, problem: Problem, om: int, mp: int, stock: int) -> str:
    """The Python that simulates the first iteration with this problem, up to the problem."""
    model, procedure, flag = (
        json.dumps(name, ensure_ascii=False)
        for name in (source.models[om], source.procedures[mp], problem.flag)
    )
    chosen = f"iters=[{problem.first[om, mp, stock]}], seed={source.data.attrs.get('seed')}"
    return f"experiment.simulation(om={model}, mp={procedure}, {chosen}).run(until={flag})"


def problem_table(source: Source) -> pd.DataFrame:
    rows = [
        (
            *(source.models[om], source.procedures[mp], source.stocks[stock]),
            *(problem.flag, problem.meaning),
            *(counts[om, mp, stock] for counts in (problem.simulations, problem.occasions)),
            replay_call(source, problem, om, mp, stock),
        )
        for problem in problems_in(source)
        for om, mp, stock in np.argwhere(problem.simulations)
    ]
    columns = ["om", "mp", "stock", "flag", "meaning", "iterations", "years", "replay"]
    table = pd.DataFrame(rows, columns=columns)
    return table if "stock" in source.data.dims else table.drop(columns="stock")
