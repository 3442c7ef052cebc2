"""Draws from the covariance that SS3 derives from the Hessian."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import expit, logit

from mse.components.parameters import resolved
from mse.components.random import RandomStreams
from mse.errors import InputError, located
from mse.formats.text import find_file, read_text
from mse.limits import MOST_SEED, require_count
from mse.numerics.compiled import Floats
from operating_models.stock_synthesis.loading import TOLERANCE, checked_fit, tell, with_notes
from operating_models.stock_synthesis.reading.derived import current_label
from operating_models.stock_synthesis.reading.fit import report_in
from operating_models.stock_synthesis.reading.recruitment import AUTOCORRELATION_LABEL
from operating_models.stock_synthesis.reading.tables import MOST_MEGABYTES, Table
from operating_models.stock_synthesis.uncertainty.draws import DRAWN, with_draws
from operating_models.stock_synthesis.uncertainty.replicates import MOST_REPLICATES, require_room

_NUMBERS = re.compile(r"NatAge_std_(\d+)_(Fem|Mal)_A_(\d+)")
_MOST_QUANTITIES = 10_000
_BOUNDED = {
    ".*steep.*": (0.2, 0.8),
    "SR_surv_[zS]frac": (0.0, 1.0),
    AUTOCORRELATION_LABEL: (-1.0, 2.0),
}
"""What is drawn on a logit scale, with its lower limit and the width of its range."""


def read_ss3_hessian(
    folder: str | Path,
    *,
    draws: int = 200,
    seed: int = 1,
    tolerance: float = TOLERANCE,
    quiet: bool = False,
) -> xr.Dataset:
    """A run with `covar.sso`, as one fit with a `replicate` axis of joint draws.

    Quantities are drawn on the log scale, and steepness on a logit scale from 0.2 to 1, so that
    none is impossible and the estimate is the median.

    >>> fit = read_ss3_hessian("assessments/albacore", draws=500)  # doctest: +SKIP
    """
    require_count("draws", draws, MOST_REPLICATES, 2)
    require_count("seed", seed, MOST_SEED, 0)
    report = report_in(resolved(folder))
    path = find_file(report.parent, "covar.sso")
    if path is None:
        raise InputError(f"{report.parent}: there is no covar.sso; run SS3 without -nohess")
    fit = checked_fit(report, tolerance)
    with located(str(path)):
        if "estimate" not in fit:
            raise InputError("the report has no DERIVED_QUANTITIES to go with it")
        point = fit["estimate"].to_series()
        usable = point.index[(point > 0) | ((point.index == AUTOCORRELATION_LABEL) & (point < 0))]
        wanted = [n for n in usable if DRAWN.fullmatch(n) or _NUMBERS.fullmatch(n)]
        require_count("the number of quantities to draw", len(wanted), _MOST_QUANTITIES, 0)
        require_room(fit, draws)
        sd, correlation = _covariance(path, wanted)
        values = _drawn(point[sd.index], sd, correlation, draws, seed)
        numbers = _final_numbers(fit, values, point)
        count = 0 if numbers is None else np.isfinite(numbers[..., 0]).sum()
        lacking = (
            f"Hessian: {draws} draws of recruits, the curve and {count} of the final numbers at "
            "age; any others come from each draw's history. It lacks selectivity and biology, "
            "which stay at the point estimate, and any skew beyond the lognormal."
        )
        result = with_draws(with_notes(fit, lacking), values, numbers)
    if not quiet:
        tell(result)
    return result


def _covariance(path: Path, wanted: list[str]) -> tuple[pd.Series, Floats]:
    """Despite its name, the file has correlations, and standard deviations in rows marked Std."""
    found = re.search(r"(?m)^\s*active-i[^\n]*", text := read_text(path, MOST_MEGABYTES))
    if found is None:
        raise InputError("it has no correlations; SS3 did not invert the Hessian")
    table = Table(path.name, found[0].lower().split(), text[found.end() :])

    def positions(column: str) -> np.ndarray:
        codes, labels = pd.factorize(table.texts(column), use_na_sentinel=False)
        return pd.Index(wanted).get_indexer([current_label(str(label)) for label in labels])[codes]

    first, second, values = positions("label-i"), positions("label-j"), table.numbers("corr")
    is_sd = (table.texts("par?-j") == "Std") & (first >= 0) & (values > 0)
    pairs = (first >= 0) & (second >= 0)
    correlation = np.where(np.eye(len(wanted)), 1.0, np.nan)
    rows, columns = first[pairs], second[pairs]
    correlation[rows, columns] = correlation[columns, rows] = values[pairs]
    # A control file may ask for the same quantity twice.
    kept, once = np.unique(first[is_sd], return_index=True)
    correlation = correlation[np.ix_(kept, kept)]
    if np.isnan(correlation).any() or np.isnan(values[-1:]).any():
        raise InputError("some correlations are missing; the file may be truncated")
    return pd.Series(values[is_sd][once], np.array(wanted)[kept]), correlation


def _drawn(
    point: pd.Series, sd: pd.Series, correlation: Floats, count: int, seed: int
) -> pd.DataFrame:
    # Derived quantities outnumber the parameters, so the matrix is singular and has no Cholesky
    # factor. Its symmetric root is unique, whatever signs the eigenvectors have.
    spread, axes = np.linalg.eigh(correlation)
    root = (axes * np.sqrt(np.maximum(spread, 0))) @ axes.T
    iters = np.arange(1, count + 1)
    normal = RandomStreams(seed, iters).normal_values("hessian", None, len(point))
    errors = pd.DataFrame([root @ column for column in normal.T], iters, point.index) * sd
    with np.errstate(over="ignore"):
        draws = point * np.exp(errors / point)
    for pattern, (low, width) in _BOUNDED.items():
        for label in filter(re.compile(pattern).fullmatch, point.index):
            share = np.clip((point[label] - low) / width, 1e-3, 1 - 1e-3)
            moved = expit(logit(share) + errors[label] / (width * share * (1 - share)))
            draws[label] = low + width * np.maximum(moved, 1e-6)
    return draws


def _final_numbers(fit: xr.Dataset, draws: pd.DataFrame, point: pd.Series) -> Floats | None:
    """The report does not say which year and area its standard errors of N are for; values do."""
    cells = {label: m for label in draws if (m := _NUMBERS.fullmatch(label))}
    if not cells or fit["year"].item(-1) == fit.attrs["end_year"]:
        return None
    january = fit["stock_n"].sel(year=fit.attrs["end_year"] + 1).isel(season=0).values
    sexes = fit["sex"].values
    by_sex = np.stack([january[:, sexes == sex].sum(axis=1) for sex in dict.fromkeys(sexes)], 1)
    where = [(int(m[2] == "Mal"), int(m[3])) for m in cells.values()]
    estimates = np.array([by_sex[:, sex, age] for sex, age in where])
    for areas in (slice(None), *(slice(at, at + 1) for at in range(len(by_sex)))):
        if np.allclose(estimates[:, areas].sum(axis=1), point[list(cells)], rtol=1e-3):
            numbers = np.full((*by_sex.shape, len(draws)), np.nan)
            for label, (sex, age) in zip(cells, where, strict=True):
                scale = draws[label].to_numpy() / point[label]
                numbers[areas, sex, age] = by_sex[areas, sex, age, None] * scale
            return numbers
    return None
