"""The file that holds a run's results, and the versions of its format."""

from pathlib import Path

import xarray as xr

from mse.errors import InputError, located
from mse.formats.netcdf_access import open_dataset, require_readable
from mse.formats.paths import user_path

FORMAT_VERSION = 1
RESULTS_FILE = "results.nc"


def open_results_file(path: str | Path) -> xr.Dataset:
    """The results in a file or a run's folder. Values are read only when they are used."""
    path = user_path(path)
    if path.is_dir():
        path = path / RESULTS_FILE
    if not path.is_file():
        unfinished = (path.parent / "units").is_dir()
        hint = "; the run is unfinished, so run it again to resume" if unfinished else ""
        raise InputError(f"{path}: no such file{hint}")
    data = open_dataset(path)
    version = str(data.attrs.get("format_version"))
    try:
        with located(str(path)):
            if not version.isdigit() or not {"om", "mp", "year", "iter"} <= set(data.dims):
                raise InputError("not the results of an experiment")
            require_readable(int(version), FORMAT_VERSION)
    except InputError:
        data.close()
        raise
    return data
