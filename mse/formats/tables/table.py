"""A table of cells under a header, found among titles, blank rows and comments."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice

from mse.errors import InputError
from mse.formats.notes import warn
from mse.formats.numbers import Cell
from mse.formats.tables.headings import label_in, role_of, with_corner_named

MAX_MEGABYTES = 50
MAX_TITLE_ROWS = 100
MOST_COLUMNS = 20_000
MOST_CELLS = 25_000_000
_WITHOUT_LABELS = ({"index", "start", "end"}, {"plus_group"}, {"slot", "value"})
"""Headers that need neither age nor year."""
_ERRORS = ("#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!")

Cells = tuple[Cell, ...]
"""Not a list: the garbage collector would revisit a million of those again and again."""
Row = tuple[int, Cells]
"""A row's number in its file or sheet, and its cells."""


@dataclass(frozen=True)
class Table:
    source: str
    """The file, or the file and sheet."""
    name: str
    """The name of the file or sheet, which may say what the table holds."""
    title: str
    header_line: int
    headings: list[Cell]
    lines: list[int]
    rows: list[Cells]
    separator: str | None
    """None in a workbook."""

    def place(self, line: int) -> str:
        return f"{self.source}, {'row' if self.separator is None else 'line'} {line}"

    def column(self, position: int) -> list[Cell]:
        return [row[position] for row in self.rows]


def filled_rows(rows: Iterable[Row]) -> Iterable[Row]:
    """The rows that are neither blank nor comments."""
    for line, cells in rows:
        if cells.count("") < len(cells) and not _is_comment(cells):
            yield line, cells


def _is_comment(cells: Cells) -> bool:
    first = cells[0]
    return isinstance(first, str) and first.startswith("#") and not first.startswith(_ERRORS)


def find_header(rows: Iterable[Row]) -> tuple[int, bool] | None:
    """The header's position among the rows, and whether data follow to confirm it.

    A title may mention a year too, but it has no year beneath it.
    """
    start = [cells for _, cells in islice(rows, MAX_TITLE_ROWS)]
    unconfirmed = None
    for position, cells in enumerate(start):
        roles = [role_of(heading) for heading in with_corner_named(cells[:1000])]
        if len(cells) > 1 and any(needed <= set(roles) for needed in _WITHOUT_LABELS):
            return position, True
        labelled = [at for at, role in enumerate(roles) if role in ("age", "year")]
        if labelled and len(cells) - cells.count("") > 1:
            below = start[position + 1] if position + 1 < len(start) else ()
            if any(at < len(below) and label_in(below[at]) for at in labelled):
                return position, True
            unconfirmed = position, False
    return unconfirmed


def table_from(
    rows: Sequence[Row], header: int, source: str, name: str, separator: str | None
) -> Table:
    """The table under `rows[header]`, with every row as long as the header."""
    header_line, written = rows[header]
    body = [(line, cells) for line, cells in rows[header + 1 :] if cells != written]
    # Short rows are padded, so a small file can stand for many cells.
    width = max(len(cells) for _, cells in rows[header:])
    if width > MOST_COLUMNS or width * len(body) > MOST_CELLS:
        raise InputError(
            f"{source}: has {len(body):,} rows of up to {width:,} columns; the limits are "
            f"{MOST_COLUMNS:,} columns and {MOST_CELLS:,} cells"
        )
    headings = with_corner_named(written)
    if separator is None:
        headings += [""] * (max((len(cells) for _, cells in body), default=0) - len(headings))
    elif body and all(
        len(cells) == len(headings) + 1 and cells[0] == str(number)
        for number, (_, cells) in enumerate(body, start=1)
    ):
        headings = ["", *headings]  # R's write.table gives its row numbers no heading.
    title = " ".join(str(cell) for _, cells in rows[:header] for cell in cells if cell != "")
    lines, cells = [line for line, _ in body], [cells for _, cells in body]
    table = Table(source, name, title, header_line, headings, lines, cells, separator)
    if not body:
        raise InputError(f"{table.place(header_line)}: there are no rows under the header")
    _square(table)
    return table


def _square(table: Table) -> None:
    width, warned = len(table.headings), table.separator is None
    named = max(at for at, heading in enumerate(table.headings, start=1) if heading != "")
    for row, (line, cells) in enumerate(zip(table.lines, table.rows, strict=True)):
        if len(cells) == width:
            continue
        problem = f"{table.place(line)}: {len(cells)} cells, but the header has {named}"
        if any(cell != "" for cell in cells[width:]):
            hint = "; is there a comma within a number?" if table.separator == "," else ""
            raise InputError(problem + hint)
        if len(cells) < named and table.separator == " ":
            raise InputError(f"{problem}; write NA for a missing value")
        if len(cells) < named and not warned:
            warn(f"{problem}; the last are taken to be missing")
            warned = True
        table.rows[row] = cells[:width] + ("",) * (width - len(cells))
