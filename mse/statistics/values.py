"""The value of each statistic in each iteration."""

import json
from collections.abc import Iterable

import numpy as np
import xarray as xr

from mse.errors import ComponentError, InputError, located
from mse.numerics.compiled import Floats
from mse.statistics.criteria import STORED_PREFIX, Criteria
from mse.statistics.formula import mean_over_years
from mse.statistics.source import Block, finite
from mse.statistics.statistic import Statistic, StoredStatistic, sign_of


def values_by_iteration(blocks: Iterable[Block], criteria: Criteria) -> Floats:
    """By [period, statistic, iter]. A statistic of the worst year gives that year's values."""
    named = list(criteria.statistics.items())
    parts: dict[tuple[int, int], list[Floats]] = {}
    for block in blocks:
        for row, (period, years) in enumerate(criteria.periods.items()):
            for column, (name, statistic) in enumerate(named):
                if isinstance(statistic, StoredStatistic):
                    values = _stored(block, name, period, years[block.om])
                elif statistic.formula:
                    values = block.evaluate(statistic.formula, years[block.om])
                else:
                    values = _measured(block, name, statistic, years[block.om])
                if statistic.summary == "worst year" and values.ndim < 2 and criteria.are_new:
                    raise InputError(
                        f'statistic {name!r} has no value by year, so no "worst year"; take the '
                        "summary away, or the function such as mean() that joins the years"
                    )
                if values.ndim == 2 and statistic.summary != "worst year":
                    values = mean_over_years(values)
                parts.setdefault((row, column), []).append(values)

    table = np.empty((len(criteria.periods), len(named), sum(p.shape[-1] for p in parts[0, 0])))
    for row, column in list(parts):
        values = np.concatenate(parts.pop((row, column)), axis=-1)
        if values.ndim == 2:
            merit = sign_of(named[column][1]) * mean_over_years(values.T)
            values = values[np.argmin(np.nan_to_num(merit, nan=np.inf))]
        table[row, column] = values
    return table


def _stored(block: Block, name: str, period: str, years: range) -> Floats:
    variable = block.source.data.variables.get(STORED_PREFIX + name)
    if variable is not None:
        spans = json.loads(variable.attrs["years"])[block.source.models[block.om]]
        if (span := [years[0], years[-1]]) in spans:
            where = {**block.where, "period": spans.index(span)}
            return variable.isel(where, missing_dims="ignore").values
    raise InputError(
        f"statistic {name!r} is computed by your own code, and was not stored for the period "
        f"{period!r} ({years[0]}-{years[-1]}); pass it as {{{name!r}: YourStatistic()}}"
    )


def _measured(block: Block, name: str, statistic: Statistic, years: range) -> Floats:
    period = block.dataset(years).copy(deep=True)
    place = f"statistic {name!r} on operating model {block.source.models[block.om]!r}"
    with located(place):
        try:
            with np.errstate(all="ignore"):
                values = statistic.measure(period)
        except InputError:
            raise
        except Exception as error:
            cause = f"{type(statistic).__name__} raised {type(error).__name__}: {error}"
            raise ComponentError(cause) from error
        dims = set(values.dims) if isinstance(values, xr.DataArray) else None
        if dims not in ({"iter"}, {"year", "iter"}):
            given = type(values).__name__ if dims is None else f"one by {sorted(map(str, dims))}"
            raise InputError(
                f"measure must return a quantity by iter, or by year and iter, not {given}"
            )
        if not np.array_equal(values["iter"], period["iter"]):
            raise InputError("measure must return every iteration that it was given, in order")
    return finite(np.asarray(values.transpose(..., "iter").values, float))
