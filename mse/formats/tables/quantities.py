"""The labelled quantities in a table, whichever way it is laid out."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from mse.errors import InputError
from mse.formats.contents import require_size
from mse.formats.names import key, slot_named
from mse.formats.numbers import parse_numbers, shown
from mse.formats.spreadsheet import from_text
from mse.formats.tables.columns import Columns, ValueColumn, columns_of
from mse.formats.tables.labels import ABSENT, Axis, axis_from
from mse.formats.tables.table import Table
from mse.quantities.labels import DIMENSIONS, labelled

MOST_QUANTITIES = 1000
_MOST_SPARSE_VALUES = 5_000_000
_MOST_SPAN_PER_CELL = 20


@dataclass(frozen=True)
class Quantity:
    table: Table
    name: str
    """From its heading or rows; empty if only the table's own name can say what it is."""
    is_index: bool
    """Whether the table says that it is an index."""
    values: xr.DataArray
    lines: NDArray[np.int64]
    """The line of each value, or 0 where the table has no row for it."""
    timing: tuple[float, float] | None
    plus_age: int | None

    def place(self, where: NDArray[np.bool_]) -> str:
        """The first line that holds one of the marked values."""
        return self.table.place(int(self.lines[where & (self.lines > 0)].min()))


def quantities_in(table: Table) -> Iterator[Quantity]:
    columns = columns_of(table)
    numbers = numbers_in(table, [column.position for column in columns.values])
    axes = {
        dim: axis_from(dim, table.column(at), lambda row: table.place(table.lines[row]))
        for dim, at in columns.roles.items()
        if dim in DIMENSIONS
    }
    axes = {d: axis for d, axis in axes.items() if d in ("age", "year") or len(axis.labels) > 1}
    across = None
    if columns.across:
        headings = [table.headings[column.position] for column in columns.values]
        across = axis_from(columns.across, headings, lambda _: table.place(table.header_line))
    timings = timings_in(table, columns)
    groups, spanned = _groups(table, columns), 0
    if len(groups) * len(_column_groups(columns)) > MOST_QUANTITIES:
        raise InputError(f"{table.source}: has more than {MOST_QUANTITIES:,} slots and indices")
    all_lines = np.asarray(table.lines)
    for (name, is_index), rows in groups.items():
        units = (
            _units(rows, table, columns.roles["units"], name) if "units" in columns.roles else ""
        )
        timing = None if timings is None else _timing(timings[rows], rows, table, name)
        for column, chosen in _column_groups(columns):
            own = {dim: axis.repeated(rows, len(chosen)) for dim, axis in axes.items()}
            if across and columns.across:
                own[columns.across] = across.repeated(np.tile(chosen, len(rows)), 1)
            lines = np.repeat(all_lines[rows], len(chosen))
            own_name = " ".join(filter(None, (name, column.name)))
            cells = numbers[np.ix_(rows, np.array(chosen))].ravel()
            values, placed = _gridded(own, cells, lines, table, spanned)
            spanned += values.size
            values.attrs["units"] = column.units or units
            plus_age = own["age"].plus_label() if "age" in values.dims else None
            yield Quantity(table, own_name, is_index, values, placed, timing, plus_age)


def require_dense(spanned: int, tables: Sequence[Table]) -> None:
    """A few rows, each with labels of its own, would fill the memory with missing values."""
    cells = sum(len(table.rows) * len(table.headings) for table in tables)
    if spanned > (most := max(_MOST_SPARSE_VALUES, _MOST_SPAN_PER_CELL * cells)):
        raise InputError(
            f"{tables[-1].source}: the labels span {spanned:,} values, nearly all missing; "
            f"the limit is {most:,} for a table of this size"
        )


def numbers_in(table: Table, positions: list[int]) -> NDArray[np.float64]:
    def place(at: int) -> str:
        row, column = divmod(at, len(positions))
        return f"{table.place(table.lines[row])}, column {shown(table.headings[positions[column]])}"

    cells = [row[position] for row in table.rows for position in positions]
    return parse_numbers(cells, place, table.separator).reshape(-1, len(positions))


def timings_in(table: Table, columns: Columns) -> NDArray[np.float64] | None:
    """Each row's start and end."""
    positions = [columns.roles[role] for role in ("start", "end") if role in columns.roles]
    if len(positions) == 1:
        raise InputError(f"{table.place(table.header_line)}: give both start and end, or neither")
    return numbers_in(table, positions) if positions else None


def _groups(table: Table, columns: Columns) -> dict[tuple[str, bool], NDArray[np.int64]]:
    """The rows of each slot or index that the table names in a column."""
    slots, indices = (
        table.column(columns.roles[role]) if role in columns.roles else [""] * len(table.rows)
        for role in ("slot", "index")
    )
    rows: dict[tuple[Any, Any], list[int]] = {}
    for row, pair in enumerate(zip(slots, indices, strict=True)):
        rows.setdefault(pair, []).append(row)
    # FLR names each of several stocks in the same column as each of several indices.
    has_indices = any(key(slot) in ("", "index") for slot, _ in rows)
    groups: dict[tuple[str, bool], list[int]] = {}
    spellings: dict[str, str] = {}
    for (slot, index), own in rows.items():
        if slot == index == "" and columns.roles.keys() & {"slot", "index"}:
            raise InputError(f"{table.place(table.lines[own[0]])}: the row has no name")
        is_index = key(slot) == "index" or (slot == "" and index != "")
        if is_index or index == "" or not has_indices:
            name = from_text(str(index or slot if is_index else slot))
            folded = " ".join(name.casefold().split())
            name = spellings.setdefault((not is_index and slot_named(name)) or folded, name)
            groups.setdefault((name, is_index), []).extend(own)
    return {group: np.sort(own) for group, own in groups.items()}


def _column_groups(columns: Columns) -> list[tuple[ValueColumn, list[int]]]:
    if columns.across:
        return [(columns.values[0], list(range(len(columns.values))))]
    return [(column, [at]) for at, column in enumerate(columns.values)]


def _units(rows: NDArray[np.int64], table: Table, position: int, name: str) -> str:
    """The units that all these rows have, or leave blank."""
    cells = [str(table.rows[row][position]) for row in rows.tolist()]
    first, *others = [cell for cell in dict.fromkeys(cells) if cell] or [""]
    for other in others:
        if other.lower() != first.lower():
            place = table.place(table.lines[rows[cells.index(other)]])
            raise InputError(
                f"{place}: {name or 'the value'} is in {other!r} here, but in {first!r} above"
            )
    return first


def _timing(
    timings: NDArray[np.float64], rows: NDArray[np.int64], table: Table, name: str
) -> tuple[float, float] | None:
    stated = ~np.isnan(timings).all(axis=1)
    if not stated.any():
        return None
    first = timings[stated][0]
    if (differs := stated & (timings != first).any(axis=1)).any():
        place = table.place(table.lines[rows[differs.argmax()]])
        raise InputError(f"{place}: {name or 'the index'} needs one start and one end in all rows")
    return float(first[0]), float(first[1])


def _gridded(
    axes: dict[str, Axis],
    values: NDArray[np.float64],
    lines: NDArray[np.int64],
    table: Table,
    spanned: int,
) -> tuple[xr.DataArray, NDArray[np.int64]]:
    """Values that each have their own labels, as an array; and the line of each of its cells."""
    kept, dims = np.ones(len(values), bool), []
    for dim in (dim for dim in DIMENSIONS if dim in axes):
        absent = axes[dim].codes == ABSENT
        # Totals and values at age may share a table, each blank in the other's rows.
        filled_without, filled_with = (~np.isnan(values) & part for part in (absent, ~absent))
        if filled_without.any() and filled_with.any():
            place = table.place(int(lines[filled_without][0]))
            raise InputError(f"{place}: the row has no {dim}, though others do")
        if filled_without.any() or absent[kept].all():
            kept &= absent
        else:
            kept &= ~absent
            dims.append(dim)
    values, lines = values[kept], lines[kept]
    used = {dim: np.unique(axes[dim].codes[kept], return_inverse=True) for dim in dims}
    labels = {dim: axes[dim].labels[codes] for dim, (codes, _) in used.items()}
    shape = tuple(len(own) for own in labels.values())
    require_size(shape, table.source)
    require_dense(spanned + math.prod(shape), [table])
    cells = np.zeros(len(values), np.int64)
    for size, (_, positions) in zip(shape, used.values(), strict=True):
        cells = cells * size + positions
    grid, placed = np.full(shape, np.nan), np.zeros(shape, np.int64)
    grid.flat[cells], placed.flat[cells[::-1]] = values, lines[::-1]
    if np.count_nonzero(placed) < len(cells):
        again = np.setdiff1d(np.arange(len(cells)), np.unique(cells, return_index=True)[1])[0]
        what = ", ".join(f"{dim} {labels[dim][used[dim][1][again]]}" for dim in dims)
        first = table.place(int(placed.flat[cells[again]])).rpartition(", ")[2]
        raise InputError(
            f"{table.place(int(lines[again]))}: {what or 'the value'} is duplicated; "
            f"it is also on {first}"
        )
    quantity = labelled(grid, None, **labels)
    return quantity, placed.reshape(quantity.shape)
