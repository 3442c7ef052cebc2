"""Scores and comparisons as tidy tables: one row for each procedure, period and statistic."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from mse.errors import InputError
from mse.statistics import comparisons
from mse.statistics.scores import Scoreboard, Scores
from mse.statistics.source import position


def performance(board: Scoreboard) -> pd.DataFrame:
    units = [statistic.units for statistic in board.criteria.statistics.values()]
    parts = []
    for (om, stock), scores in sorted(board.models.items()):
        spans = np.array([(own[om][0], own[om][-1]) for own in board.criteria.periods.values()])
        columns = {"value": scores.value, "se": scores.se, "units": units, "iters": scores.iters}
        years = {"first_year": spans[:, :1], "last_year": spans[:, 1:]}
        parts.append(_rows(board, {"om": board.source.models[om]}, stock, **columns, **years))
    return _table(parts)


def across_models(board: Scoreboard) -> pd.DataFrame:
    parts, names = [], np.array(board.source.models, object)
    for (group, stock), scores in board.sets.items():
        found = comparisons.robustness(board, board.source.groups[group], stock)
        columns = found._asdict()
        columns["worst_om"] = np.where(np.isnan(found.worst), None, names[found.worst_om])  # type: ignore[call-overload]
        parts.append(
            _rows(board, {"group": group}, stock, mean=scores.value, se=scores.se, **columns)
        )
    return _table(parts)


def differences(board: Scoreboard, baseline: str, by_model: bool) -> pd.DataFrame:
    base = position("procedure", baseline, board.source.procedures)
    parts = [
        _rows(board, lead, stock, difference=s.value - s.value[base], se=s.difference_se[base])
        for lead, stock, s in _views(board, by_model)
    ]
    table = _table(parts)
    return table[table["mp"] != baseline].reset_index(drop=True)


def dominated(board: Scoreboard, by_model: bool) -> pd.DataFrame:
    for name in board.criteria.key:
        if board.criteria.statistics[name].better is None:
            raise InputError(f"statistic {name!r} does not say whether higher or lower is better")
    source, periods = board.source, list(board.criteria.periods)
    names = source.procedures
    rows = [
        (*lead.values(), names[mp], source.stocks[stock], periods[period], names[rival])
        for lead, stock, scores in _views(board, by_model)
        for mp, rival, period in np.argwhere(comparisons.dominance(board, scores))
    ]
    columns = ["om" if by_model else "group", "mp", "stock", "period", "dominated_by"]
    table = pd.DataFrame(rows, columns=columns)
    return table if "stock" in source.data.dims else table.drop(columns="stock")


def factor_effects(board: Scoreboard) -> pd.DataFrame:
    parts = [
        _rows(board, {"factor": factor}, stock, effect=size, lowest=lowest, highest=highest)
        for stock in range(len(board.source.stocks))
        for factor, (size, lowest, highest) in comparisons.factor_effects(board, stock).items()
    ]
    if not parts:
        raise InputError("no two operating models differ in just one factor; build them as a Grid")
    table = _table(parts)
    same = table.groupby([c for c in ("mp", "stock", "period", "statistic") if c in table])
    table["rank"] = same["effect"].rank(ascending=False, method="min").astype("Int64")
    return table


def _views(board: Scoreboard, by_model: bool) -> Iterator[tuple[dict[str, str], int, Scores]]:
    if by_model:
        for (om, stock), scores in sorted(board.models.items()):
            yield {"om": board.source.models[om]}, stock, scores
    else:
        for (group, stock), scores in board.sets.items():
            yield {"group": group}, stock, scores


def _rows(board: Scoreboard, lead: dict[str, str], stock: int, **values: Any) -> dict[str, Any]:
    """Columns from values by [mp, period, statistic]."""
    source, criteria = board.source, board.criteria
    columns = {
        **lead,
        "mp": np.array(source.procedures, object)[:, None, None],
        **({"stock": source.stocks[stock]} if "stock" in source.data.dims else {}),
        "period": np.array(list(criteria.periods), object)[:, None],
        "statistic": list(criteria.statistics),
        **values,
    }
    spread = np.broadcast_arrays(*columns.values())
    return {name: column.ravel() for name, column in zip(columns, spread, strict=True)}


def _table(parts: list[dict[str, Any]]) -> pd.DataFrame:
    return pd.DataFrame({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})
