"""Reading a CSV file or workbook: as tables, or as a catch series with its indices."""

from pathlib import Path

import numpy as np
import xarray as xr

from mse.errors import InputError
from mse.formats.contents import Contents, Found
from mse.formats.tables.delimited import read_delimited
from mse.formats.tables.gather import require_not_negative, slot_values, sorted_quantities
from mse.formats.tables.table import Table
from mse.formats.tables.workbook import read_workbook
from mse.formats.text import first_bytes

WORKBOOK_SIGNATURE, OLD_WORKBOOK_SIGNATURE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def read_tables(path: Path) -> list[Table]:
    signature = first_bytes(path, 4)
    if signature == OLD_WORKBOOK_SIGNATURE:
        raise InputError(f"{path}: an old (.xls) or encrypted workbook; save it as .xlsx or CSV")
    return read_workbook(path) if signature == WORKBOOK_SIGNATURE else [read_delimited(path)]


def read_series(path: str | Path) -> tuple[xr.Dataset, dict[str, xr.DataArray]]:
    """A stock with `catch` by year, and its indices, from a CSV or Excel table.

    The columns are `year`, `catch`, and one for each index. Every year needs a catch; a blank
    index is missing.

    >>> hake, indices = read_series("hake.csv")  # doctest: +SKIP
    """
    tables = read_tables(Path(path))
    slots, indices = sorted_quantities(tables, "indices")
    header = tables[0].place(tables[0].header_line)
    contents = Contents()
    for slot, quantity in slots:
        if slot == "catch":
            require_not_negative(slot, quantity)
            if (missing := np.isnan(quantity.values.values) & (quantity.lines > 0)).any():
                raise InputError(f"{quantity.place(missing)}: the catch is missing; 0 is no catch")
        contents.add(slot, Found(slot_values(slot, quantity), quantity.table.source))
    if "catch" not in contents.slots or "year" not in contents.slots["catch"].values.dims:
        raise InputError(f"{header}: there must be columns named year and catch")
    if not indices:
        raise InputError(f"{header}: there is no abundance index; add a column named index")
    return contents.stock(), indices
