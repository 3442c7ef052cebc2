"""The sheets of an Excel workbook."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unicodedata import normalize

from mse.errors import InputError
from mse.formats.notes import warn
from mse.formats.numbers import Cell
from mse.formats.optional import library_for
from mse.formats.tables.delimited import NO_HEADER
from mse.formats.tables.table import (
    MAX_MEGABYTES,
    Row,
    Table,
    filled_rows,
    find_header,
    table_from,
)
from mse.formats.text import MEGABYTE, read_bytes, too_large

MAX_CELLS = 2_000_000
MOST_SHEETS = 200


def read_workbook(path: Path) -> list[Table]:
    """A table for each visible sheet that has one."""
    tables, others = [], []
    for name, rows in _sheets(path).items():
        source = f"{path}, sheet {name!r}"
        if found := find_header(rows):
            tables.append(table_from(rows, found[0], source, name, None))
        elif any(not isinstance(cell, str) for _, cells in rows for cell in cells):
            others.append(source)
    if not tables:
        raise InputError(f"{path}: {NO_HEADER}")
    for source in others:
        warn(f"{source}: left out; {NO_HEADER}")
    return tables


def _sheets(path: Path) -> dict[str, list[Row]]:
    openpyxl = library_for(path, "openpyxl", "excel")
    content = read_bytes(path, MAX_MEGABYTES)
    try:
        parts = zipfile.ZipFile(io.BytesIO(content)).infolist()
        if sum(part.file_size for part in parts) > MAX_MEGABYTES * MEGABYTE:
            raise too_large(path, MAX_MEGABYTES)
        with warnings.catch_warnings():
            # They are about styles and validation rules, which do not bear on the numbers.
            warnings.filterwarnings("ignore", module="openpyxl")
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=data_only)
                for data_only in (True, False)
            )
            if len(values.worksheets) > MOST_SHEETS:
                raise InputError(f"{path}: has more than {MOST_SHEETS} sheets")
            counts = [0]
            return {
                sheet.title: list(filled_rows(_rows(sheet, formulas[sheet.title], path, counts)))
                for sheet in values.worksheets
                if sheet.sheet_state == "visible"
            }
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise.
        raise InputError(f"{path}: not an Excel workbook (.xlsx), or a damaged one") from error


def _rows(values: Any, formulas: Any, path: Path, counts: list[int]) -> Iterator[Row]:
    """`counts` holds the number of cells so far, in all sheets."""
    # Some programs state a wrong size, to which openpyxl would cut or pad the sheet.
    values.reset_dimensions()
    formulas.reset_dimensions()
    for number, (row, written) in enumerate(zip(values.rows, formulas.rows, strict=True), start=1):
        counts[0] += len(row) + 1
        if counts[0] > MAX_CELLS:
            raise InputError(f"{path}: has more than {MAX_CELLS:,} cells by sheet {values.title!r}")
        yield number, tuple(map(_cell, row, written))


def _cell(computed: Any, written: Any) -> Cell:
    value = computed.value
    if value is None:
        # A formula that no spreadsheet has yet computed is not a missing value.
        is_uncomputed = written.data_type == "f" and computed.data_type != "str"
        return f"{written.value} (not computed)" if is_uncomputed else ""
    return value if type(value) in (int, float) else normalize("NFC", str(value)).strip()
