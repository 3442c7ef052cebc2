"""Reading stocks and indices, in whichever format a file turns out to have."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from mse.errors import InputError, unknown_name
from mse.formats.contents import Contents, Part
from mse.formats.detect import Format, files_of, format_of
from mse.formats.flr.read import read_flr
from mse.formats.lowestoft.file_set import read_lowestoft, read_lowestoft_folder
from mse.formats.netcdf import read_netcdf
from mse.formats.paths import user_path
from mse.formats.tables.files import read_tables
from mse.formats.tables.gather import contents_of

_OPTIONS = ("fbar_ages", "plus_group", "units", "select")


def read_stock(
    path: str | Path,
    *,
    fbar_ages: tuple[int, int] | None = None,
    plus_group: bool | None = None,
    units: Mapping[str, str] | None = None,
    select: str | None = None,
) -> xr.Dataset:
    """The stock in a Lowestoft set, an FLR file, a CSV or Excel table, or a netCDF file.

    `path` may also be a folder of Lowestoft or CSV files. The stock has all the years of any
    slot, with NaN where a slot has no value. The options override the file:

    - `fbar_ages`: the first and last age of mean F.
    - `plus_group`: whether the last age holds all older fish. It does unless the file says not.
    - `units`: by slot, such as `{"stock_wt": "g"}`.
    - `select`: the name of one stock in an R file that has several.

    >>> plaice = read_stock("ple4-INDEX.txt", fbar_ages=(2, 6))  # doctest: +SKIP
    """
    _check_options(fbar_ages, plus_group, units)
    contents = read_contents(Path(path), "stock", select)
    if not contents.slots:
        raise InputError(f"{path}: holds none of the slots of a stock")
    return contents.stock(fbar_ages, plus_group, units)


def _check_options(fbar_ages: Any, plus_group: Any, units: Any) -> None:
    is_pair = np.shape(fbar_ages) == (2,) and np.asarray(fbar_ages).dtype.kind in "iu"
    if fbar_ages is not None and not is_pair:
        raise InputError(f"fbar_ages must be a first and last age, as in (2, 6), not {fbar_ages!r}")
    if not isinstance(plus_group, bool | None):
        raise InputError(
            f"plus_group must be true or false, not {plus_group!r}; "
            "stock.fl.set_plus_group merges ages"
        )
    if not isinstance(units, Mapping | None):
        raise InputError(f"units must be by slot, as in {{'stock_wt': 'g'}}, not {units!r}")


def read_indices(path: str | Path, *, select: str | None = None) -> dict[str, xr.DataArray]:
    """The abundance indices, by name, in a Lowestoft fleet file or any format of `read_stock`.

    `select` names one FLIndices or FLIndex in an R file that has several.

    >>> surveys = read_indices("ple4-TUNE.txt")  # doctest: +SKIP
    """
    indices = read_contents(Path(path), "indices", select).indices
    if not indices:
        raise InputError(f"{path}: holds no abundance indices")
    return indices


def stock_from_entry(
    entry: str | Path | Mapping[str, Any], resolve: Callable[[str | Path], Path]
) -> xr.Dataset:
    """The stock that an experiment gives as a file's name, or as a table of `file` and options."""
    options = dict(entry) if isinstance(entry, Mapping) else {"file": entry}
    file = options.pop("file", None)
    if not isinstance(file, str | Path):
        raise InputError("a table for a stock needs `file`, the name of its file")
    for name in options.keys() - _OPTIONS:
        raise unknown_name("option", name, _OPTIONS)
    return read_stock(resolve(file), **options)


def read_contents(path: Path, part: Part, select: str | None = None) -> Contents:
    path = user_path(path)
    kind, files = files_of(path) if path.is_dir() else (format_of(path), [path])
    if kind is Format.R:
        return read_flr(path, part, select)
    if select is not None:
        raise InputError(f"{path}: the option `select` is only for R files")
    if kind is Format.NETCDF:
        return read_netcdf(path, part)
    if kind is Format.LOWESTOFT:
        return read_lowestoft_folder(files, part) if path.is_dir() else read_lowestoft(path, part)
    return contents_of([table for file in files for table in read_tables(file)], part)
