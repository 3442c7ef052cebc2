"""Telling a file's format from its content, since names such as .txt and .dat say nothing."""

from collections.abc import Iterable
from enum import Enum
from pathlib import Path

from mse.errors import InputError
from mse.formats import netcdf
from mse.formats.flr import objects
from mse.formats.lowestoft.file_set import kind_of
from mse.formats.lowestoft.lines import Lines
from mse.formats.names import slot_in_name, stem_of
from mse.formats.notes import warn
from mse.formats.tables.delimited import separator_and_header
from mse.formats.tables.files import OLD_WORKBOOK_SIGNATURE, WORKBOOK_SIGNATURE
from mse.formats.text import files_in, first_bytes, preview

SAMPLE_BYTES = 1 << 16
MOST_FILES = 10_000
TABLE_SUFFIXES = (".csv", ".tsv")


class Format(Enum):
    LOWESTOFT = "Lowestoft"
    R = "FLR"
    TEXT_TABLE = "CSV"
    WORKBOOK = "Excel"
    NETCDF = "netCDF"


def format_of(path: Path) -> Format:
    _refuse_stock_synthesis([path])
    if kind := _recognised(path):
        return kind
    text = preview(first_bytes(path, SAMPLE_BYTES))
    if not text.strip():
        raise InputError(f"{path}: the file is empty")
    if _is_named_table(path):
        return Format.TEXT_TABLE
    raise InputError(
        f"{path}: not a Lowestoft, R, Excel or netCDF file, nor a table with a column named "
        "year or age"
    )


def _recognised(path: Path) -> Format | None:
    start = first_bytes(path, SAMPLE_BYTES)
    if start.startswith(netcdf.SIGNATURES):
        return Format.NETCDF
    if start.startswith((WORKBOOK_SIGNATURE, OLD_WORKBOOK_SIGNATURE)):
        return Format.WORKBOOK
    if objects.SIGNATURE.match(start):
        return Format.R
    text = preview(start)
    if text.count("\0") > len(text) / 100:
        return None
    lines = Lines(path, "\n".join(text.split("\n")[:60]))
    kind = kind_of(lines)
    # A table of whole numbers can look like the head of a data file, but has no layout line.
    has_layout = [len(line.filled) for line in lines.ahead(4)] == [2, 2, 2, 1]
    if kind in ("fleets", "index") or (kind and has_layout):
        return Format.LOWESTOFT
    if separator_and_header(text):
        return Format.TEXT_TABLE
    return Format.LOWESTOFT if kind and not _is_named_table(path) else None


def _is_named_table(path: Path) -> bool:
    return any(suffix.lower() in TABLE_SUFFIXES for suffix in path.suffixes)


def files_of(folder: Path) -> tuple[Format, list[Path]]:
    """A folder's Lowestoft files or, if it has none, its CSV files."""
    if len(paths := files_in(folder)) > MOST_FILES:
        raise InputError(f"{folder}: holds more than {MOST_FILES:,} files; name the stock's own")
    formats = {path: _recognised(path) for path in paths}
    if Format.LOWESTOFT not in formats.values():
        _refuse_stock_synthesis(formats)
    for kind in (Format.LOWESTOFT, Format.TEXT_TABLE):
        if files := [path for path, own in formats.items() if own is kind]:
            for path, own in formats.items():
                is_text = path.suffix.lower() in (".txt", ".dat", *TABLE_SUFFIXES)
                is_data = slot_in_name(stem_of(path.name)) or kind is Format.TEXT_TABLE
                if own is not kind and is_text and is_data:
                    warn(f"{path}: left out, because it is not a {kind.value} file of a stock")
            return kind, files
    raise InputError(f"{folder}: the folder holds no Lowestoft or CSV files")


def _refuse_stock_synthesis(files: Iterable[Path]) -> None:
    for path in files:
        if ".sso" in map(str.lower, path.suffixes):
            raise InputError(
                f"{path.parent}: Stock Synthesis output is an operating model, which "
                "`mse project` and operating_models.read_ss3 read"
            )
