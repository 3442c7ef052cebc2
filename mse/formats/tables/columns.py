"""Which columns of a table are labels and names, and which hold values."""

from dataclasses import dataclass

from mse.errors import InputError
from mse.formats.names import dimension_of_units, key, known_units, name_and_units, slot_named
from mse.formats.notes import warn
from mse.formats.numbers import is_missing, is_number, shown, whole_number
from mse.formats.spreadsheet import from_text
from mse.formats.tables.headings import dimension_across, label_in, role_of
from mse.formats.tables.table import Table


@dataclass(frozen=True)
class ValueColumn:
    position: int
    name: str = ""
    units: str = ""


@dataclass(frozen=True)
class Columns:
    roles: dict[str, int]
    """The positions of the dimensions, and of `slot`, `index`, `units`, `start` and `end`."""
    values: list[ValueColumn]
    across: str | None
    """The dimension that has a column for each label."""


def columns_of(table: Table) -> Columns:
    header = table.place(table.header_line)
    across = dimension_across(table.headings)
    is_long = bool(across) or "value" in map(role_of, table.headings)
    roles: dict[str, int] = {}
    others = []
    for at, heading in enumerate(table.headings):
        role = role_of(heading)
        if role == "index" and not is_long and any(map(is_number, table.column(at))):
            role = None
        if role == "unit":
            labels = set(map(str, table.column(at)))
            is_measure = any(map(known_units, labels - {"1"}))
            role = "units" if is_measure else dimension_of_units(labels)
        if role in roles:
            raise InputError(f"{header}: there are two columns for {role}")
        if role:
            roles[role] = at
        else:
            others.append(at)
    if across and across in roles:
        raise InputError(f"{header}: the {across}s are both in a column and across the header")
    if is_long and "fleet" in roles and not roles.keys() & {"slot", "index"}:
        roles["index"] = roles.pop("fleet")
    if across:
        headings = {at: table.headings[at] for at in others}
        values = [ValueColumn(at) for at, h in headings.items() if label_in(h) or key(h) == "all"]
    elif is_long:
        at = roles.pop("value")
        values = [ValueColumn(at, "", name_and_units(str(table.headings[at]))[1])]
    else:
        values = _named_columns(table, others)
    for at in sorted(set(others) - {column.position for column in values}):
        _leave_out(table, at)
    if not values:
        raise InputError(f"{header}: there is no column of numbers beside the labels")
    return Columns(roles, values, across)


def _named_columns(table: Table, positions: list[int]) -> list[ValueColumn]:
    columns: dict[str, ValueColumn] = {}
    for at in positions:
        heading = from_text(str(table.headings[at]))
        name, units = name_and_units(heading)
        slot = slot_named(name)
        # A slot's column of words is an error to report, but `stock` often holds the stock's name.
        if name and (_holds_numbers(table, at) or (slot and key(name) != "stock")):
            if slot is None:
                name, units = "index" if key(heading) == "index" else heading, ""
            if (identity := slot or name.casefold()) in columns:
                raise InputError(f"{table.place(table.header_line)}: two columns hold {identity}")
            columns[identity] = ValueColumn(at, name, units)
    return list(columns.values())


def _holds_numbers(table: Table, position: int) -> bool:
    return any(is_number(row[position]) and not is_missing(row[position]) for row in table.rows)


def _leave_out(table: Table, position: int) -> None:
    """Notes, blank columns and the row numbers of R and pandas are dropped without a warning."""
    if not _holds_numbers(table, position):
        return
    heading = table.headings[position]
    if heading != "":
        warn(f"{table.place(table.header_line)}: left out the column {shown(heading)}")
    elif position or any(whole_number(cell) is None for cell in table.column(0)):
        line = next(
            n for n, row in zip(table.lines, table.rows, strict=True) if row[position] != ""
        )
        problem = f"{table.place(line)}: column {position + 1} has a value but no heading"
        if table.separator == ",":
            raise InputError(f"{problem}; is there a comma within a number?")
        warn(f"{problem}, and is left out")
