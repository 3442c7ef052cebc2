"""A fit in a few lines of text, with a warning for each problem."""

import itertools
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
import xarray as xr

from mse.components.diagnostics.fit import (
    AssessmentFit,
    anywhere,
    cells_of,
    quantities_of,
    schema_of,
    time_axis,
)
from mse.components.diagnostics.schema import FitSchema, labels
from mse.quantities.labels import format_number, span

_LATEST = {"ssb": "SSB", "biomass": "biomass", "fbar": "F", "recruits": "recruits"}
_MOST_ROWS = 100
"""For one quantity."""
_MOST_MESSAGES = 4


def summary(fit: AssessmentFit) -> str:
    schema, known = schema_of(fit), quantities_of(fit)
    converged = xr.DataArray(fit.converged).astype(bool)
    problems = {name: xr.DataArray(where).astype(bool) for name, where in fit.problems.items()}
    arrays = (*known.values(), *problems.values(), converged, fit.details)
    iters = max(item.sizes.get("iter", 1) for item in arrays)

    title = fit.method.partition("(")[0] or "Assessment"
    if "year" in fit.stock.dims:
        title += f", {span(fit.stock['year'])}"
    if iters > 1:
        title += f", medians of {iters} iterations"
    scores = labels(schema.scores).items()
    if shown := [f"{text} {_number(known[name], 6)}" for name, text in scores if name in known]:
        title += ": " + ", ".join(shown)
    lines = [title, _table(schema, known)]

    words = {"unconverged": "the fit did not converge", **labels(schema.problems)}
    faults = {"unconverged": ~converged | problems.pop("unconverged", False), **problems}
    if fit.usable is not None and not any(where.any() for where in faults.values()):
        faults["the fit is not usable"] = ~xr.DataArray(fit.usable).astype(bool)
    for name, where in faults.items():
        where = anywhere(where)
        if count := int(where.sum()) * (iters // where.size):
            share = f"in {count} of {iters} iterations " if iters > 1 else ""
            lines.append(f"Warning: {share}{words.get(name, name)}.")
    if "message" in fit.details and "message" not in known:
        messages = list(dict.fromkeys(fit.details["message"].values.flat))[:_MOST_MESSAGES]
        lines += [f"  {text}" for text in messages if text]
    parameters = labels(schema.parameters).items()
    if bound := [text for name, text in parameters if np.any(known.get(f"{name}_on_bound", False))]:
        lines.append(f"On a bound: {', '.join(bound)}.")
    return "\n".join(lines)


def _table(schema: FitSchema, known: Mapping[str, xr.DataArray]) -> str:
    """Parameters, derived numbers, the usual totals, and then derived series."""
    derived = {name: text for name, text in labels(schema.derived).items() if name in known}
    names = labels(schema.parameters)
    names |= {name: text for name, text in derived.items() if not time_axis(known[name])}
    repeats = [name for name, other in schema.aliases.items() if other in known]
    names |= {n: text for n, text in _LATEST.items() if n not in (*repeats, *names)}
    tail = 100 * (1 - schema.interval) / 2
    columns = {"": "estimate", "_se": "log se", "_sd": "se", "_low": f"{tail:g}%"}
    columns |= {"_high": f"{100 - tail:g}%", "_rhat": "R-hat", "_ess": "ESS"}
    rows: list[tuple[str, dict[str, str]]] = []
    for name, text in (names | derived).items():
        if name in known:
            parts = {
                head: known[name + end] for end, head in columns.items() if name + end in known
            }
            own = _rows(text, parts, last_filled=name in derived or name not in _LATEST)
            rows += itertools.islice(own, _MOST_ROWS)
            rows += [(f"{text}: more in the saved fit", {})] if next(own, None) else []
    if not rows:
        return ""
    table = pd.DataFrame([row for _, row in rows], [label for label, _ in rows]).fillna("")
    with pd.option_context("display.max_colwidth", None):
        return "\n".join(line.rstrip() for line in table.to_string(col_space=9).splitlines())


def _rows(
    text: str, parts: dict[str, xr.DataArray], last_filled: bool
) -> Iterator[tuple[str, dict[str, str]]]:
    """One quantity's rows. Ages or indices without a value are left out, unless all are."""
    values, when = parts["estimate"], {}
    units = f" ({values.attrs['units']})" if "units" in values.attrs else ""
    if along := time_axis(values):
        filled = values.dropna(along, how="all") if last_filled else values
        when = {along: (filled if filled.size else values)[along].values[-1]}
    empty = not values.sel(when).notnull().any()
    for cell, selection in cells_of(values):
        if empty or values.sel(selection | when).notnull().any():
            label = " ".join(filter(None, [text, cell, *(f"{at:g}" for at in when.values())]))
            row = {head: _number(_at(item, selection | when)) for head, item in parts.items()}
            yield label + units, row


def _at(values: xr.DataArray, selection: dict[str, object]) -> xr.DataArray:
    """An error may lack some of its quantity's dimensions or labels."""
    own = {dim: at for dim, at in selection.items() if dim in values.dims}
    found = all(at in values[dim].values for dim, at in own.items())
    return values.sel(own) if found else xr.DataArray(np.nan)


def _number(values: xr.DataArray, digits: int = 4) -> str:
    """The median over iterations. A score, with more digits, has no thousands separator."""
    finite = values.values[np.isfinite(values.values)]
    if not finite.size:
        return "-"
    value = float(np.median(finite.astype(float)))
    return format_number(value, largest=1e12) if digits == 4 else f"{value:.{digits}g}"
