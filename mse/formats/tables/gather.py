"""Sorting the quantities of one or more tables into a stock's slots and its indices."""

import re
from collections.abc import Sequence

import numpy as np
import xarray as xr

from mse.errors import InputError
from mse.formats.contents import Contents, Found, Part, timed_index
from mse.formats.names import key, name_and_units, slot_in_name, slot_named, units_in_title
from mse.formats.notes import warn
from mse.formats.numbers import MISSING_CODES, is_missing, shown, whole_number
from mse.formats.spreadsheet import from_text
from mse.formats.tables.headings import role_of
from mse.formats.tables.quantities import Quantity, numbers_in, quantities_in, require_dense
from mse.formats.tables.table import Table
from mse.quantities.stock import SLOT_UNITS, TOTALS

# Columns that go with an index without being one.
_NOT_AN_INDEX = {"cv", "se", "sd", "var", "sigma", "lower", "upper", "lwr", "upr"}
_AMOUNTS = {"effort", "catch", "catches", "landings", "discards", "total"}
_RATES = {"per", "rate", "cpue", "lpue", "index"}

Timings = dict[str, tuple[float, float]]


def contents_of(tables: Sequence[Table], part: Part) -> Contents:
    slots, indices = sorted_quantities(tables, part)
    contents = Contents(indices=indices)
    for slot, quantity in slots if part != "indices" else ():
        # FLR exports the slots that were never filled too.
        if not np.isnan(quantity.values.values).all():
            contents.add(slot, Found(slot_values(slot, quantity), quantity.table.source))
        if quantity.plus_age is not None:
            contents.plus_group = True
    for table in filter(_is_metadata, tables):
        _read_metadata(contents, table)
    return contents


def sorted_quantities(
    tables: Sequence[Table], part: Part
) -> tuple[list[tuple[str, Quantity]], dict[str, xr.DataArray]]:
    """The quantities that are slots, and the indices."""
    timings: Timings = {}
    for table in filter(_is_of_timings, tables):
        timings |= _timings(table)
    slots, indices, found = [], {}, []
    for table in (t for t in tables if not _is_of_timings(t) and not _is_metadata(t)):
        quantities = [(_slot(quantity), quantity) for quantity in quantities_in(table)]
        found += [quantity.values for _, quantity in quantities]
        require_dense(_spanned(found), [*(t for t in tables if t is not table), table])
        slots += [(slot, quantity) for slot, quantity in quantities if slot]
        is_at_age = any(slot and "age" in quantity.values.dims for slot, quantity in quantities)
        for quantity in (quantity for slot, quantity in quantities if not slot):
            name = quantity.name or table.name
            timing = quantity.timing or timings.get(name)
            is_timed = timing is not None or part == "indices"
            if quantity.is_index or (not is_at_age and _could_be_index(name, quantity, is_timed)):
                if name in indices:
                    raise InputError(f"{table.source}: a second index is named {name!r}")
                if part != "stock":
                    values = _own_ages(_without_codes(name, quantity).drop_attrs())
                    indices[name] = timed_index(name, values, timing, table.source)
            elif len(tables) == 1 and not quantity.name:
                raise InputError(
                    f"{table.source}: nothing says what the table holds; name the file or sheet "
                    "after its slot, as in catch_n, or add a column named slot or index"
                )
            else:
                place = quantity.place(quantity.lines > 0)
                warn(f"{place}: left out {name!r}, which is neither a slot nor an index")
    return slots, indices


def _spanned(found: Sequence[xr.DataArray]) -> int:
    """The values that these will have once each covers all years, and all ages within its own."""
    years = [values.indexes["year"] for values in found if "year" in values.dims]
    span = int(max(own[-1] for own in years) - min(own[0] for own in years)) + 1 if years else 1
    total = 0
    for values in found:
        size = values.size
        if "year" in values.dims:
            size = size // values.sizes["year"] * span
        if "age" in values.dims:
            size = size // values.sizes["age"] * (int(np.ptp(values.indexes["age"])) + 1)
        total += size
    return total


def _could_be_index(name: str, quantity: Quantity, is_timed: bool) -> bool:
    words, dims = set(re.findall(r"[^\W_]+", name.lower())), quantity.values.dims
    if words & _NOT_AN_INDEX or (words & _AMOUNTS and not words & _RATES):
        return False
    return "year" in dims and (is_timed or "age" not in dims)


def _slot(quantity: Quantity) -> str | None:
    if quantity.is_index:
        return None
    if key(quantity.name) == "f" and "age" not in quantity.values.dims:
        return "fbar"
    if quantity.name:
        return slot_named(quantity.name)
    table = quantity.table
    slot = slot_named(name_and_units(table.title)[0]) or slot_in_name(name_and_units(table.name)[0])
    return slot if slot in SLOT_UNITS else None


def slot_values(slot: str, quantity: Quantity) -> xr.DataArray:
    values = _without_codes(slot, quantity)
    for dim in ("age", "year"):
        if dim in values.dims:
            _require_no_gap(slot, quantity, dim)
    if quantity.plus_age is not None and quantity.plus_age != values["age"].values[-1]:
        place = quantity.place(_at(values, "age", quantity.plus_age))
        raise InputError(f"{place}: age {quantity.plus_age}+ is followed by older ages")
    if slot in TOTALS and "age" in values.dims:
        first = values.isel(age=0, drop=True)
        if values.sizes["age"] > 1 and not values.equals(first.broadcast_like(values)):
            hint = f"; numbers at age are {slot}_n" if f"{slot}_n" in SLOT_UNITS else ""
            raise InputError(f"{quantity.table.source}: {slot} is a total, but varies by age{hint}")
        values = first
    if not quantity.name and not values.attrs["units"]:
        table = quantity.table
        values = values.assign_attrs(units=units_in_title(f"{table.title} {table.name}"))
    return values


def _without_codes(name: str, quantity: Quantity) -> xr.DataArray:
    """The values with -1, -9, -99 and so on as missing. Any other negative value is an error."""
    values = quantity.values.values
    coded = np.isin(values, MISSING_CODES)
    require_not_negative(name, quantity, ~coded)
    if coded.any():
        warn(f"{quantity.place(coded)}: negative codes in {name} are taken as missing values")
    return quantity.values.copy(data=np.where(coded, np.nan, values))


def require_not_negative(name: str, quantity: Quantity, where: np.ndarray | bool = True) -> None:
    if (negative := (quantity.values.values < 0) & where).any():
        value = quantity.values.values[negative][quantity.lines[negative].argmin()]
        raise InputError(f"{quantity.place(negative)}: {name} is negative ({value:g})")


def _require_no_gap(name: str, quantity: Quantity, dim: str) -> None:
    labels = quantity.values[dim].values
    if (gaps := np.flatnonzero(np.diff(labels) > 1)).size:
        before, after = labels[gaps[0]], labels[gaps[0] + 1]
        raise InputError(
            f"{quantity.place(_at(quantity.values, dim, after))}: {name} has a gap, with no "
            f"{dim} {before + 1} between {before} and {after}"
        )


def _at(values: xr.DataArray, dim: str, label: int) -> np.ndarray:
    return (values[dim] == label).broadcast_like(values).values


def _own_ages(values: xr.DataArray) -> xr.DataArray:
    """An index without the blank ages at either end, which belong to others in its table."""
    if "age" not in values.dims or values.isnull().all():
        return values
    filled = values.dropna("age", how="all")["age"].values
    return values.reindex(age=np.arange(filled[0], filled[-1] + 1))


def _is_of_timings(table: Table) -> bool:
    """Whether the table only says when each index is taken."""
    roles = set(map(role_of, table.headings))
    return {"index", "start", "end"} <= roles and not roles & {"year", "age"}


def _timings(table: Table) -> Timings:
    roles = list(map(role_of, table.headings))
    numbers = numbers_in(table, [roles.index("start"), roles.index("end")])
    timings: Timings = {}
    names = (from_text(str(name)) for name in table.column(roles.index("index")))
    for line, name, (start, end) in zip(table.lines, names, numbers, strict=True):
        if name in timings:
            raise InputError(f"{table.place(line)}: {name} is duplicated")
        timings[name] = start, end
    return timings


def _is_metadata(table: Table) -> bool:
    return "plus_group" in map(role_of, table.headings)


def _read_metadata(contents: Contents, table: Table) -> None:
    """Take the stock's name, Fbar ages and plus group from a table of one row."""
    row = dict(zip(map(key, table.headings), table.rows[0], strict=True))
    place = table.place(table.lines[0])
    answers = {"yes": True, "true": True, "1": True, "no": False, "false": False, "0": False}
    if key(row["plusgroup"]) not in answers:
        raise InputError(f"{place}: plus_group is {shown(row['plusgroup'])}, but must be yes or no")
    contents.name = from_text(str(row.get("name", "")))
    contents.plus_group = answers[key(row["plusgroup"])]
    ages = [row.get(heading, "") for heading in ("minfbar", "maxfbar")]
    if not all(map(is_missing, ages)):
        first, last = map(whole_number, ages)
        if first is None or last is None:
            raise InputError(f"{place}: min_fbar and max_fbar must both be ages")
        contents.fbar_ages = first, last
