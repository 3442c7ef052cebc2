"""What a file holds, in a screenful of text."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from mse.errors import InputError
from mse.formats.concerns import warn_once
from mse.formats.detect import Format, files_of, format_of
from mse.formats.lowestoft.data_file import DataFile, read_data_file
from mse.formats.lowestoft.file_set import kind_of
from mse.formats.lowestoft.lines import Lines
from mse.formats.netcdf import is_results, opened
from mse.formats.read import read_contents
from mse.formats.stock_checks import stock_concerns
from mse.quantities.labels import format_number, span
from mse.quantities.stock import SLOT_UNITS
from mse.storage.results_file import RESULTS_FILE, open_results_file

_OUTCOMES = ("ssb", "recruits", "fbar", "catch")
_RANGE_HEADINGS = ["years", "missing", "lowest", "highest"]


def summary_of(
    path: Path, units: Mapping[str, str] | None = None, select: str | None = None
) -> str:
    def as_it_is(lines: list[str]) -> str:
        if units or select:
            raise InputError(f"{path}: --units and --select are for a stock, which this is not")
        return _printable(lines)

    if (path / RESULTS_FILE).is_file() or (path / "units").is_dir():
        return as_it_is(_results(path))
    kind = files_of(path)[0] if path.is_dir() else format_of(path)
    if kind is Format.NETCDF:
        with opened(path) as groups:
            root = groups["/"]
            if is_results(root):
                return as_it_is(_results(path))
            # A Bayesian fit has further groups, as a stock with indices does.
            if (len(groups) == 1 or "converged" in root) and not set(root) <= set(SLOT_UNITS):
                return as_it_is([f"{path}: netCDF", *_variables(root)])
    if kind is Format.LOWESTOFT and path.is_file() and kind_of(lines := Lines(path)) == "data":
        return as_it_is(_data_file(read_data_file(lines)))
    contents = read_contents(path, "both", select)
    if not contents.slots and not contents.indices:
        raise InputError(f"{path}: holds neither a stock nor indices")
    if units and not contents.slots:
        raise InputError(f"{path}: holds only indices, and --units is for a stock's slots")
    report = [f"{path}: {kind.value}"]
    if contents.slots:
        stock = contents.stock(units=units)
        for concern in stock_concerns(stock):
            warn_once(concern, str(path))
        report += _stock(stock, contents.plus_group is not None)
        report += ["", converted] if (converted := contents.conversions(units)) else []
    if contents.indices:
        report += _indices(contents.indices)
    return _printable(report)


def _data_file(file: DataFile) -> list[str]:
    facts = [["Title", file.title], ["type code", str(file.code)]]
    facts += [["age", span(file.ages)], ["year", span(file.years)]]
    row = [", ".join(map(str, file.values.dims)) or "nothing", *_range(file.values)]
    table = _aligned([["varies by", *_RANGE_HEADINGS], row], 3)
    return [f"{file.path}: Lowestoft data file", "", *_aligned(facts), "", *table]


def _stock(stock: xr.Dataset, states_plus_group: bool) -> list[str]:
    facts = [["Stock", stock.attrs["name"] or "(no name)"], *_labels(stock)]
    if "age" in stock.dims:
        plus_group = "yes" if stock.attrs["plus_group"] else "no"
        facts += [
            ["plus group", plus_group if states_plus_group else "not stated, so taken as yes"],
            ["Fbar ages", "-".join(map(str, stock.attrs.get("fbar_ages", ()))) or "not stated"],
        ]
    rows = [[str(slot), values.attrs["units"], *_range(values)] for slot, values in stock.items()]
    return ["", *_aligned(facts), "", *_aligned([["slot", "units", *_RANGE_HEADINGS], *rows], 3)]


def _indices(indices: Mapping[str, xr.DataArray]) -> list[str]:
    rows = [
        [
            name,
            span(values["age"]) if "age" in values.dims else "all",
            f"{values.attrs['start']:.3g}-{values.attrs['end']:.3g}",
            *_range(values),
        ]
        for name, values in indices.items()
    ]
    return ["", *_aligned([["index", "ages", "timing", *_RANGE_HEADINGS], *rows], 3)]


def _range(values: xr.DataArray) -> list[str]:
    """The years that have values, the count of gaps within them, and the extremes."""
    if values.isnull().all():
        return ["none", str(values.size), "", ""]
    years = "all"
    if "year" in values.dims:
        filled = values.dropna("year", how="all")["year"].values
        values = values.sel(year=slice(filled[0], filled[-1]))
        years = span(values["year"])
    return [years, str(int(values.isnull().sum())), _number(values.min()), _number(values.max())]


def _results(path: Path) -> list[str]:
    with open_results_file(path) as data:
        facts = [["Title", str(data.attrs.get("title") or "(none)")], *_labels(data)]
        facts += [[name, str(data.attrs.get(name, ""))] for name in ("seed", "fishmse_version")]
        lines = [f"{path}: results of a run", "", *_aligned(facts), ""]
        outcomes = [name for name in _OUTCOMES if name in data]
        dims = [dim for dim in ("om", "stock", "mp") if dim in data.dims]
        rows = [[*dims, "year", *outcomes]]
        for position in np.ndindex(*(data.sizes[dim] for dim in dims)):
            unit = data[outcomes].isel(dict(zip(dims, position, strict=True)))
            # Operating models may end in different years.
            first = unit[outcomes[0]].isel(iter=0).dropna("year")["year"].values
            if first.size:
                last = unit.sel(year=first[-1])
                medians = (_number(last[name].load().median()) for name in outcomes)
                rows.append([*(str(unit[dim].item()) for dim in dims), str(first[-1]), *medians])
        lines += ["Medians in the last year:", *_aligned(rows, len(outcomes))]
        return [*lines, *_variables(data, with_labels=False)]


def _variables(data: xr.Dataset, with_labels: bool = True) -> list[str]:
    rows = [["variable", "units", "by", "value" if with_labels else ""]]
    for name, values in data.items():
        value = "" if values.dims or values.dtype.kind not in "fiub" else _number(values)
        units = str(values.attrs.get("units", ""))
        rows.append([str(name), units, ", ".join(map(str, values.dims)), value])
    labels = ["", *_aligned(_labels(data))] if with_labels and data.dims else []
    return [*labels, "", *_aligned(rows, 1)]


def _labels(data: xr.Dataset) -> list[list[str]]:
    return [[str(dim), span(data[dim])] for dim in data.dims]


def _number(value: xr.DataArray) -> str:
    return format_number(float(value))


def _aligned(rows: Sequence[Sequence[str]], numbers: int = 0) -> list[str]:
    """The rows in columns, of which the last `numbers` are flush right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    sides = ["<"] * (len(widths) - numbers) + [">"] * numbers
    return [
        "  ".join(f"{c:{s}{w}}" for c, s, w in zip(row, sides, widths, strict=True)).rstrip()
        for row in rows
    ]


def _printable(lines: list[str]) -> str:
    """Names come from files, and must not move the terminal's cursor."""
    return "\n".join("".join(c if c.isprintable() else " " for c in line) for line in lines)
