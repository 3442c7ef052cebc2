"""Writing stocks and indices, in the format that a file's name asks for."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import xarray as xr

from mse.errors import InputError, located
from mse.formats.atomic import replacing
from mse.formats.detect import Format
from mse.formats.flr.write import flr_file
from mse.formats.lowestoft.write import lowestoft_files
from mse.formats.netcdf import write_netcdf
from mse.formats.notes import warn
from mse.formats.paths import user_path
from mse.formats.tables.write import write_csv, write_workbook
from mse.quantities.construct import index
from mse.quantities.stock import ADDED_BY_MODELS, checked_stock

SUFFIXES = {
    ".nc": Format.NETCDF,
    ".csv": Format.TEXT_TABLE,
    ".xlsx": Format.WORKBOOK,
    **dict.fromkeys((".rds", ".rdata", ".rda"), Format.R),
    **dict.fromkeys((".txt", ".dat"), Format.LOWESTOFT),
}

Writers = dict[Path, Callable[[Path], object]]
"""For each file, what writes its content to a given path."""


def write_stock(
    stock: xr.Dataset,
    path: str | Path,
    *,
    indices: Mapping[str, xr.DataArray] | None = None,
    wide: bool = False,
) -> None:
    """Write a stock, and perhaps its indices, with every digit of every value.

    The name chooses the format: `.nc`, `.csv`, `.xlsx`, `.rds` or `.RData` for FLR, and `.txt`
    or `.dat` for a Lowestoft index file with its set beside it. `wide` gives a CSV file a column
    for each age.

    >>> write_stock(plaice, "plaice.nc", indices=surveys)  # doctest: +SKIP
    """
    write_all(writers_for(user_path(path), stock, indices or {}, wide))


def write_indices(
    indices: Mapping[str, xr.DataArray], path: str | Path, *, wide: bool = False
) -> None:
    """Write indices alone, in a format of `write_stock`; `.txt` is a Lowestoft fleet file.

    >>> write_indices(surveys, "fleets.txt")  # doctest: +SKIP
    """
    write_all(writers_for(user_path(path), None, indices, wide))


def writers_for(
    path: Path, stock: xr.Dataset | None, indices: Mapping[str, xr.DataArray], wide: bool
) -> Writers:
    with located(f"cannot write {path}"):
        kind = SUFFIXES.get(path.suffix.lower())
        if kind is None:
            raise InputError(f"its name must end in one of {', '.join(SUFFIXES)}")
        if wide and kind is not Format.TEXT_TABLE:
            raise InputError("the option `wide` is only for CSV files")
        stock, indices = _checked(stock, indices)
        if stock is not None and kind is not Format.NETCDF:
            stock = _slots_alone(stock, path)
        if stock is not None and kind in (Format.LOWESTOFT, Format.TEXT_TABLE):
            _warn_of_lost_ages(stock, path, kind)
        if kind is Format.LOWESTOFT:
            texts = lowestoft_files(path, stock, indices)
            return {file: partial(Path.write_bytes, data=t.encode()) for file, t in texts.items()}
        if kind is Format.R:
            return {path: partial(Path.write_bytes, data=flr_file(path, stock, indices))}
    if kind is Format.TEXT_TABLE:
        return {path: partial(write_csv, stock=stock, indices=indices, wide=wide)}
    writer = write_netcdf if kind is Format.NETCDF else write_workbook
    return {path: partial(writer, stock=stock, indices=indices)}


def write_all(writers: Writers) -> None:
    """No file takes its place until all have been written."""
    with ExitStack() as stack:
        for path, writer in writers.items():
            unfinished = stack.enter_context(replacing(path))
            with located(f"cannot write {path}"):
                writer(unfinished)


def _checked(
    stock: xr.Dataset | None, indices: Mapping[str, xr.DataArray]
) -> tuple[xr.Dataset | None, dict[str, xr.DataArray]]:
    if not isinstance(stock, xr.Dataset | None):
        raise InputError(f"the first argument must be a stock, not {type(stock).__name__}")
    if not isinstance(indices, Mapping) or isinstance(indices, xr.Dataset):
        raise InputError('the indices must be given by name, as in {"survey": values}')
    if not indices and (stock is None or not stock.data_vars):
        raise InputError("there is nothing to write")
    timed = {}
    for name, values in indices.items():
        with located(str(name)):
            attrs = getattr(values, "attrs", {})
            timed[str(name)] = index(values, attrs.get("start", 0.0), attrs.get("end", 1.0))
    return None if stock is None else checked_stock(stock), timed


def _slots_alone(stock: xr.Dataset, path: Path) -> xr.Dataset:
    if added := [name for name in ADDED_BY_MODELS if name in stock]:
        warn(f"{path}: left out {', '.join(added)}, which only a netCDF file can hold")
    return stock[[name for name in stock.data_vars if name not in added]]


def _warn_of_lost_ages(stock: xr.Dataset, path: Path, kind: Format) -> None:
    lost = []
    if "fbar_ages" in stock.attrs:
        lost.append("that Fbar covers ages {}-{}".format(*stock.attrs["fbar_ages"]))
    if not stock.attrs.get("plus_group", 1):
        lost.append("that the last age is no plus group")
    if lost:
        warn(f"{path}: a {kind.value} file cannot say {' or '.join(lost)}; give that when reading")
