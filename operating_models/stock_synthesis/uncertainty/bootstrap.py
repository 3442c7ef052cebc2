"""Re-fits to bootstrap data."""

from collections.abc import Sequence
from pathlib import Path

import xarray as xr

from mse.errors import InputError
from operating_models.stock_synthesis.folders import reports_in
from operating_models.stock_synthesis.loading import TOLERANCE, checked_fit, tell, with_notes
from operating_models.stock_synthesis.uncertainty.replicates import as_replicates, require_room


def read_ss3_bootstrap(
    folders: str | Path | Sequence[str | Path],
    *,
    max_gradient: float = 0.1,
    tolerance: float = TOLERANCE,
    quiet: bool = False,
) -> xr.Dataset:
    """Bootstrap re-fits as one fit with a `replicate` axis. Each replicate is kept whole.

    Args:
        folders: A folder with one subfolder or one `Report*.sso` for each re-fit, a pattern such
            as `boot/run_*`, or a list of folders.
        max_gradient: A re-fit with a larger final gradient is left out, and named.

    >>> fit = read_ss3_bootstrap("assessments/albacore/bootstrap")  # doctest: +SKIP
    """
    if not max_gradient > 0:
        raise InputError(f"max_gradient must be above 0, not {max_gradient}")
    fits, unconverged, reports = {}, [], reports_in(folders)
    for name, report in reports.items():
        # Reports in one folder cannot all belong to its one Forecast-report.sso.
        alone = report.name.casefold().startswith("report.sso")
        fit = checked_fit(report, tolerance, with_forecast=alone)
        require_room(fit, len(reports))
        if abs(fit["gradient"].item()) > max_gradient:
            unconverged.append(name)
        else:
            fits[name] = fit
    if len(fits) < 2:
        raise InputError(
            f"{folders}: a bootstrap needs at least two re-fits with a final gradient under "
            f"{max_gradient:g}, but there are {len(fits)}. Each data_boot file needs its own run"
        )
    notes = [
        f"Bootstrap: {len(fits)} re-fits, each with its own numbers, selectivity, F and curve. It "
        "lacks uncertainty in fixed parameters and model structure, and its indices are the "
        "simulated ones."
    ]
    if unconverged:
        notes.append(f"Left out for a gradient over {max_gradient:g}: {', '.join(unconverged)}.")
    source = str(folders) if isinstance(folders, str | Path) else "bootstrap"
    joined = with_notes(as_replicates(fits), *notes).assign_attrs(source=source)
    if not quiet:
        tell(joined)
    return joined
