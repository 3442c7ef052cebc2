"""Draws from SS3's MCMC."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from mse.components.parameters import resolved
from mse.errors import InputError, located
from mse.formats.text import files_in, find_file, read_text
from mse.numerics.compiled import Floats
from operating_models.stock_synthesis.dynamics.agreement import COMPARED
from operating_models.stock_synthesis.folders import natural_order
from operating_models.stock_synthesis.loading import (
    TOLERANCE,
    checked_fit,
    read_ss3,
    require_fit,
    tell,
    with_notes,
)
from operating_models.stock_synthesis.reading.derived import current_label
from operating_models.stock_synthesis.reading.tables import MOST_MEGABYTES, Table, number
from operating_models.stock_synthesis.uncertainty.draws import DRAWN, with_draws
from operating_models.stock_synthesis.uncertainty.replicates import as_replicates, require_room

_DRAW_REPORT = re.compile(r"report_mce_(\d+)\.sso(\.gz)?", re.IGNORECASE)
# A draw's objective is this many robust standard deviations above the median only by a fault.
_OUTLYING = 20


def read_ss3_mcmc(
    folder: str | Path,
    *,
    fit: str | Path | xr.Dataset | None = None,
    tolerance: float = TOLERANCE,
    quiet: bool = False,
) -> xr.Dataset:
    """MCMC draws as one fit with a `replicate` axis.

    Args:
        folder: The run with the posterior files.
        fit: The maximum-likelihood run, which supplies what the posterior files lack. Without
            it, the draws are the folder's `Report_mce_*.sso`, which lack nothing; if there are
            none, the folder's own Report.sso supplies the rest.

    >>> draws = read_ss3_mcmc("albacore/mcmc", fit="albacore/base")  # doctest: +SKIP
    """
    place = resolved(folder)
    files = sorted(files_in(place), key=natural_order)
    reports = {int(m[1]): path for path in files if (m := _DRAW_REPORT.fullmatch(path.name))}
    posterior = _posterior(place, required=fit is not None or not reports)
    faulty = [] if posterior is None else _faulty(posterior["Objective_function"])
    if fit is None and reports:
        kept = {str(draw): path for draw, path in reports.items() if draw not in faulty}
        if not kept:
            raise InputError(f"{place}: every draw with a report has a faulty objective")
        fits = {}
        for name, path in kept.items():
            fits[name] = checked_fit(path, tolerance, False)
            require_room(fits[name], len(kept))
        result = with_notes(
            as_replicates(fits),
            f"MCMC: the {len(fits)} draws that have a report, each kept whole. They lack "
            "uncertainty in fixed parameters and model structure.",
        )
    else:
        assert posterior is not None
        point = (
            require_fit(fit)
            if isinstance(fit, xr.Dataset)
            else read_ss3(fit or folder, tolerance=tolerance, quiet=True)
        )
        draws = posterior.drop(index=faulty)
        with located(str(place)):
            _require_agreement(point, tolerance)
            require_room(point, len(draws))
            numbers = _numbers(place, point, draws.index)
            own = "(posterior_vectors.sso is missing)" if numbers is None else "and numbers"
            lacking = (
                f"MCMC: {len(draws)} draws, each with its own recruits, curve {own}. The posterior "
                "files lack selectivity, biology and each fleet's F by season, whose patterns are "
                f"those of {point.attrs['source']}."
            )
            result = with_draws(with_notes(point, lacking), draws, numbers)
    if faulty:
        listed = ", ".join(map(str, faulty))
        result = with_notes(result, f"Left out for a faulty objective: draw {listed}.")
    result = result.assign_attrs(source=str(place))
    if not quiet:
        tell(result)
    return result


def _require_agreement(fit: xr.Dataset, tolerance: float) -> None:
    """For a fit that was read earlier, and so under a tolerance of its own."""
    error = max(fit.attrs[f"{name}_error"] for name in COMPARED)
    if tolerance != TOLERANCE and not error <= tolerance:
        raise InputError(f"the fit's replay differs from SS3 by {error:.1e}, over the tolerance")


def _posterior(folder: Path, required: bool) -> pd.DataFrame | None:
    """The derived quantities and stock-recruit parameters of each draw."""
    derived = find_file(folder, "derived_posteriors.sso")
    if derived is None and required:
        raise InputError(f"{folder}: there is no derived_posteriors.sso; run SS3 with -mceval")
    if derived is None:
        return None
    draws = _table(derived)
    if parameters := find_file(folder, "posteriors.sso"):
        more = _table(parameters)
        if not more.index.equals(draws.index):
            raise InputError(f"{parameters} and {derived.name} do not have the same draws")
        draws = more.combine_first(draws)
    return draws


def _table(path: Path) -> pd.DataFrame:
    header, _, rows = read_text(path, MOST_MEGABYTES).lstrip().partition("\n")
    labels = [current_label(label) for label in header.split()]
    table = Table(path.name, labels, "\n" + rows)
    with located(str(path.parent)):
        wanted = ["Objective_function", *filter(DRAWN.fullmatch, labels)]
        draws = pd.DataFrame(
            {label: table.numbers(label) for label in wanted}, table.numbers("Iter")
        )
        last = rows.strip().rpartition("\n")[2].split()
        if not len(draws) or len(last) < len(labels) or draws.index.has_duplicates:
            raise InputError(f"{path.name} is truncated, or has draws twice")
    return draws.set_axis(draws.index.astype(np.int64))


def _faulty(objective: pd.Series) -> list[int]:
    excess = objective - objective.median()
    spread = max(1.4826 * excess.abs().median(), 1.0)
    return objective.index[~(excess <= _OUTLYING * spread)].tolist()


def _numbers(folder: Path, fit: xr.Dataset, draws: pd.Index) -> Floats | None:
    """From rows of run, draw, objective, `N_at_Age`, area, sex and ages."""
    path = find_file(folder, "posterior_vectors.sso")
    if path is None:
        return None
    text, ages = read_text(path, MOST_MEGABYTES), fit.sizes["age"]
    year = re.search(r"Endyr\+1=\s*(\d+)", text)
    if year and int(year[1]) != fit.attrs["end_year"] + 1:
        raise InputError(
            f"{path.name} is for {year[1]}, but the fit ends in {fit.attrs['end_year']}"
        )
    numbers = np.full((fit.sizes["area"], len(set(fit["sex"].values)), ages, len(draws)), np.nan)
    cells = set(np.ndindex(numbers.shape[:2]))
    for row in (line.split() for line in text.split("\n") if "N_at_Age" in line):
        if len(row) != 6 + ages or (number(row[4]) - 1, number(row[5]) - 1) not in cells:
            raise InputError(f"{path.name} is truncated, or of another model than the fit")
        draw, area, sex = number(row[1]), *(int(number(token)) - 1 for token in row[4:6])
        if draw in draws:
            numbers[area, sex, :, draws.get_loc(draw)] = [number(token) for token in row[6:]]
    if np.isnan(numbers).any():
        missing = draws[np.isnan(numbers).any(axis=(0, 1, 2))][0]
        raise InputError(f"{path.name} has no numbers for draw {missing}; it may be truncated")
    return numbers
