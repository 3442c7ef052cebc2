"""A fit in a few lines of text, with whatever is wrong with it."""

import numpy as np
import pandas as pd
import xarray as xr

from mse.components.diagnostics.fit import AssessmentFit
from mse.quantities.labels import span

PARAMETERS = ("r", "K", "q", "d", "z", "sigma_add", "tau")
_DERIVED = ("msy", "b_msy", "f_msy")
_LATEST = {
    "ssb": "SSB",
    "biomass": "biomass",
    "fbar": "F",
    "recruits": "recruits",
    "b_bmsy": "B/Bmsy",
    "f_fmsy": "F/Fmsy",
}
_COLUMNS = {
    "": "estimate",
    "_se": "log se",
    "_low": "10%",
    "_high": "90%",
    "_rhat": "R-hat",
    "_ess": "ESS",
}
_SCORES = {
    "nll": "nll",
    "aic": "AIC",
    "waic": "WAIC",
    "sum_of_squares": "sum of squares",
    "passes": "passes",
}
_PROBLEMS = {
    "unidentified": "the fit is unidentified: the data do not fix some of its parameters",
    "degenerate": "the fit is degenerate, so its AIC means nothing; set a cv above 0",
    "catch_above_biomass": "a catch exceeds the estimated biomass",
    "divergent": "more than 1% of the draws diverged, so part of the posterior may be missed",
    "extreme_f": "an F is above 5; look for a catch of 0 at the end of a cohort",
    "no_catch": "the last year has no catch, so the stock's size rests on earlier years",
    "error": "the assessment failed",
    "timed_out": "the assessment reached its time limit",
}


def summary(fit: AssessmentFit) -> str:
    data = fit.to_dataset()
    iters = data.sizes.get("iter", 1)
    lines = [f"{fit.method.partition('(')[0] or 'Assessment'}, {span(data['year'])}"]
    if iters > 1:
        lines[0] += f", medians of {iters} iterations"
    if scores := [f"{text} {_number(data[n], 6)}" for n, text in _SCORES.items() if n in data]:
        lines[0] += ": " + ", ".join(scores)
    lines.append(_table(data))

    def warn(where: xr.DataArray, text: str) -> None:
        if count := int(where.sum()):
            share = f"in {count} of {iters} iterations " if iters > 1 else ""
            lines.append(f"Warning: {share}{text}.")

    remedy = (
        "; raise maxit"
        if "passes" in data
        else "; raise warmup and draws"
        if "waic" in data
        else ""
    )
    warn(~data["converged"].astype(bool), f"the fit did not converge{remedy}")
    for name, where in fit.problems.items():
        warn(where, _PROBLEMS.get(name, name))
    if "message" in data:
        lines.extend(
            f"  {text}" for text in [*dict.fromkeys(data["message"].values.flat)][:4] if text
        )
    if bound := [name for name in PARAMETERS if np.any(data.get(f"{name}_on_bound", False))]:
        lines.append(f"On a bound: {', '.join(bound)}.")
    return "\n".join(lines)


def _table(data: xr.Dataset) -> str:
    last = data.isel(year=-1)
    names = {name: name for name in (*PARAMETERS, *_DERIVED) if "K" in data}
    # A production model's SSB is its biomass.
    names |= {
        n: f"{text} {last['year'].item()}"
        for n, text in _LATEST.items()
        if n != "ssb" or "K" not in data
    }
    rows = {}
    for name, label in names.items():
        if name in last:
            units = f" ({last[name].attrs['units']})" if "units" in last[name].attrs else ""
            for index in last["index"].values if "index" in last[name].dims else [None]:
                own = last if index is None else last.sel(index=index)
                row = (
                    label + units
                    if index is None or last.sizes["index"] == 1
                    else f"{label} {index}"
                )
                rows[row] = {
                    text: _number(own[name + end])
                    for end, text in _COLUMNS.items()
                    if name + end in own
                }
    table = pd.DataFrame.from_dict(rows, orient="index").fillna("")
    return (
        "\n".join(line.rstrip() for line in table.to_string(col_space=9).splitlines())
        if rows
        else ""
    )


def _number(values: xr.DataArray, digits: int = 4) -> str:
    finite = values.values[np.isfinite(values.values)]
    if not finite.size:
        return "-"
    value = float(np.median(finite))
    return f"{value:,.0f}" if 1e3 <= abs(value) < 1e12 and digits < 6 else f"{value:.{digits}g}"
