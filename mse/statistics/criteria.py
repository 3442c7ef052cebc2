"""What a run is judged by: statistics, periods and goals, as stored or as asked for."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import Any

from mse.errors import InputError, located, unknown_name
from mse.formats.notes import warn
from mse.statistics.catalogue import BUILT_IN, KEY
from mse.statistics.formula import Formula, Lookup, Total, parse
from mse.statistics.periods import Period, as_period, usual_periods
from mse.statistics.source import EFFORTS, Source
from mse.statistics.statistic import Statistic, StoredStatistic, definition_of, sign_of

STORED_PREFIX = "statistic_"
_CATCHES = ("catch", "landings", "fleet_catch")
MOST_CRITERIA = 1000
"""Of an experiment's statistics, and of its periods."""

Statistics = str | Iterable[str] | Mapping[str, Statistic | str] | None
"""Names of the run's statistics, or new ones by name as objects or formulas."""
Periods = str | Iterable[str] | Mapping[str, Period | tuple[int, int]] | None
"""Names of the run's periods, or new ones by name."""


@dataclass(frozen=True)
class Criteria:
    statistics: dict[str, Statistic]
    periods: dict[str, list[range]]
    """The years of each period in each model."""
    goals: dict[str, float]
    key: list[str]
    """The statistics that procedures are compared on."""
    main: list[str]
    """Those, and the others that a short table shows."""
    are_new: bool = False
    """True if the caller gave the statistics; mistakes in stored ones are not refused."""

    def label(self, name: str) -> str:
        return self.statistics[name].label or name

    def meets(self, name: str, values: Any) -> Any:
        """Whether values of a statistic reach its goal. An undefined one does not."""
        goal = self.goals[name]
        return sign_of(self.statistics[name]) * (values - goal) >= -1e-9 * abs(goal)


def criteria_of(source: Source, statistics: Statistics = None, periods: Periods = None) -> Criteria:
    own = {
        name: (Statistic if fields["formula"] else StoredStatistic)(**fields)
        for name, fields in source.stored.get("statistics", {}).items()
    }
    known = {**BUILT_IN, **own}
    if statistics is None:
        chosen = {}
        for name, item in known.items():
            with suppress(InputError):
                if item.formula or not isinstance(periods, Mapping):
                    chosen[name] = _resolved(source, item, {})
    else:
        chosen = _chosen("statistic", statistics, known, as_statistic)
        new = {n: s.formula for n, s in chosen.items()} if isinstance(statistics, Mapping) else {}
        for name, item in chosen.items():
            with located(f"statistic {name!r}"):
                chosen[name] = _resolved(source, item, new)
                if new and item.formula:
                    _check_shared_effort(source, name, parse(chosen[name].formula))

    goals = {name: goal for name, goal in source.stored.get("goals", {}).items() if name in chosen}
    key = list(chosen)
    if statistics is None:
        status = [] if {"p_green", "risk1"} & chosen.keys() else ["ssb"]
        key = [name for name in dict.fromkeys([*KEY, *status, *goals]) if name in chosen]
    main = [name for name in dict.fromkeys([*key, "ssb_ssbmsy", "f_fmsy", *own]) if name in chosen]
    return Criteria(
        chosen, _years(source, periods), goals, key, main, isinstance(statistics, Mapping)
    )


def _resolved(source: Source, statistic: Statistic, new: Mapping[str, str]) -> Statistic:
    """With other statistics written out in its formula. Raises unless it can be computed."""
    if not statistic.formula:
        return statistic
    source.require(formula := source.expanded(statistic.formula, new))
    description = definition_of(statistic)
    return statistic.model_copy(update={"formula": formula, "description": description})


def _check_shared_effort(source: Source, name: str, formula: Formula) -> None:
    """A fleet has one effort for all its stocks, though the results repeat it under each."""
    names = {term.name for term in formula.terms}
    if len(source.stocks) == 1 or names.isdisjoint(EFFORTS):
        return
    if _has_catch_of_one_stock(formula):
        warn(
            f"statistic {name!r} sets one stock's catch against the effort for all stocks, so a "
            "cost is counted once for each stock. For a profit, put the revenue in sum_stocks()"
        )
    elif {"sum_stocks", "fleet_effort"} <= names:
        for om, years in enumerate(source.projections):
            effort = source.data["fleet_effort"].isel(om=om, mp=0, iter=0).sel(year=list(years))
            differs = (effort.max("stock") > effort.min("stock") * (1 + 1e-6)).any("year")
            for fleet in effort["fleet"].values[differs.values].tolist():
                raise InputError(
                    f"the effort of {fleet!r} differs between the stocks of {source.models[om]!r}, "
                    "so it has no one cost; give it the same effort and closures in each stock, "
                    "and put the difference in its catchability"
                )


def _has_catch_of_one_stock(formula: Formula) -> bool:
    parts = [i.part for i in formula.inputs if isinstance(i, Total) and i.name == "sum_fleets"]
    parts += [part for i in formula.inputs if isinstance(i, Lookup) for _, part in i.parts]
    own = any(item.name in _CATCHES for item in formula.inputs)
    return own or any(map(_has_catch_of_one_stock, parts))


def as_statistic(value: Any) -> Statistic:
    if isinstance(value, Statistic):
        return value
    if isinstance(value, str | dict):
        return Statistic(value) if isinstance(value, str) else Statistic(**value)
    raise InputError(f"should be a formula or an instance of Statistic, not {value!r}")


def _years(source: Source, wanted: Periods) -> dict[str, list[range]]:
    usual = usual_periods(len(source.projections[0]))
    known = {name: Period(**fields) for name, fields in source.stored.get("periods", {}).items()}
    known = {**known, "all": known.get("all", usual["all"])} if known else usual
    years: dict[str, list[range]] = {}
    chosen = known if wanted is None else _chosen("period", wanted, known, as_period)
    for name, period in chosen.items():
        for om, projection in zip(source.models, source.projections, strict=True):
            with located(f"period {name!r} in operating model {om!r}"):
                years.setdefault(name, []).append(period._within(projection))
    return years


def _chosen(kind: str, wanted: Any, known: dict[str, Any], convert: Any) -> dict[str, Any]:
    if isinstance(wanted, Statistic | Period):
        raise InputError(f"give the {kind} a name, as in {{'name': {type(wanted).__name__}(...)}}")
    chosen = {}
    if not isinstance(wanted, Iterable):
        raise InputError(f"give each {kind} by name, not as {wanted!r}")
    names = [wanted] if isinstance(wanted, str) else list(islice(wanted, 2 * MOST_CRITERIA + 1))
    # Room for the built-in ones beside an experiment's own.
    if len(names) > 2 * MOST_CRITERIA:
        raise InputError(f"a table may have at most {2 * MOST_CRITERIA:,} {kind}s")
    for name in names:
        if isinstance(wanted, Mapping):
            with located(f"{kind} {name!r}"):
                chosen[name] = convert(wanted[name])
        elif name in known:
            chosen[name] = known[name]
        else:
            raise unknown_name(kind, name, known)
    if not chosen:
        raise InputError(f"give at least one {kind}")
    return chosen
