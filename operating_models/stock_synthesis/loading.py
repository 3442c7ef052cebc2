"""Reading a fit and proving, by a replay, that the engine can stand in for SS3."""

import sys
from numbers import Real
from pathlib import Path

import xarray as xr

from mse.components.parameters import resolved
from mse.errors import InputError, located
from mse.formats.netcdf_access import load_dataset, require_readable
from operating_models.stock_synthesis.dynamics.agreement import (
    COMPARED,
    agreement_of,
    largest_errors,
    replay_results,
)
from operating_models.stock_synthesis.dynamics.history import Replay
from operating_models.stock_synthesis.dynamics.indices import calibrated
from operating_models.stock_synthesis.reading.fit import FIT_FORMAT, parsed_fit, report_in

TOLERANCE = 1e-3


def read_ss3(
    folder: str | Path, *, tolerance: float = TOLERANCE, quiet: bool = False
) -> xr.Dataset:
    """The output of a Stock Synthesis 3.24 or 3.30 run, as one labelled dataset: its fit.

    The engine replays the history and the forecast, and one line says how closely it agrees.

    Args:
        folder: The run's folder, its Report.sso, or a fit that was saved with `to_netcdf`.
        tolerance: The largest relative error in SSB, numbers at age or catch by fleet that is
            accepted.
        quiet: Print nothing.

    >>> fit = read_ss3("assessments/albacore")  # doctest: +SKIP
    >>> fit["ssb"].sel(year=2017)  # doctest: +SKIP
    """
    path = resolved(folder)
    if path.suffix == ".nc":
        return _saved_fit(path, tolerance)
    fit = checked_fit(report_in(path), tolerance)
    if not quiet:
        tell(fit)
    return fit


def tell(fit: xr.Dataset) -> None:
    print(f"{fit.attrs['source']}: {notes_on(fit)}", file=sys.stderr)


def notes_on(fit: xr.Dataset) -> str:
    return "\n".join([agreement_of(fit), *fit.attrs["notes"].splitlines()])


def with_notes(fit: xr.Dataset, *notes: str) -> xr.Dataset:
    return fit.assign_attrs(notes="\n".join([*fit.attrs["notes"].splitlines(), *notes]))


def checked_fit(report: Path, tolerance: float, with_forecast: bool = True) -> xr.Dataset:
    _require_tolerance(tolerance)
    fit = parsed_fit(report, with_forecast)
    with located(str(report)):
        replay = Replay(fit, fit["year"].item(-1))
        errors = largest_errors(replay_results(replay), fit)
        for name, (error, year) in errors.items():
            if not error <= tolerance:
                raise InputError(
                    f"{disagreement(fit, name, error, year)} Raise the tolerance to accept that."
                )
    fit, notes = calibrated(fit, replay.years)
    if (abs(fit["regime"].sel(year=slice(fit.attrs["end_year"] + 1, None)) - 1) > TOLERANCE).any():
        notes.append(
            "SS3's forecast does not take its recruits from the curve. Other scenarios do, unless "
            "the model's recruitment is set to 'forecast'."
        )
    name, (error, year) = max(errors.items(), key=lambda item: item[1])
    if error > TOLERANCE:
        notes.append(f"Warning: {disagreement(fit, name, error, year)}")
    measured = {f"{name}_error": error for name, (error, _) in errors.items()}
    return with_notes(fit, *notes).assign_attrs(measured, tolerance=tolerance)


def disagreement(fit: xr.Dataset, name: str, error: float, year: int) -> str:
    cause = (
        f"The model has {fit.attrs['suspects']}."
        if fit.attrs["suspects"]
        else "The report was changed, or the model has a feature that is not supported."
    )
    return f"the replay differs from SS3 by {error:.2%} in {COMPARED[name]} in {year}. {cause}"


def require_agreement(fit: xr.Dataset, tolerance: float) -> None:
    """For a fit that was accepted when it was read, and so needs no tolerance but a chosen one."""
    _require_tolerance(tolerance)
    for name, words in COMPARED.items():
        if tolerance != TOLERANCE and (error := fit.attrs.get(f"{name}_error", 0)) > tolerance:
            raise InputError(
                f"the replay differs from SS3 by {error:.2g} in {words}, "
                f"which is above the tolerance of {tolerance:g}"
            )


def _require_tolerance(tolerance: float) -> None:
    if isinstance(tolerance, bool) or not isinstance(tolerance, Real) or not float(tolerance) > 0:
        raise InputError(f"tolerance must be above 0, not {tolerance!r}")


def _saved_fit(path: Path, tolerance: float) -> xr.Dataset:
    fit = load_dataset(path)
    with located(str(path)):
        require_agreement(require_fit(fit), tolerance)
    return fit


def require_fit(fit: xr.Dataset) -> xr.Dataset:
    if not str(fit.attrs.get("fit_format")).isdigit():
        raise InputError("not a Stock Synthesis fit as read_ss3 gives it")
    require_readable(int(fit.attrs["fit_format"]), FIT_FORMAT)
    return fit
