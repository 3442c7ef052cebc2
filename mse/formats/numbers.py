"""Numbers as people type them: decimal commas, grouped digits and words for a missing value."""

import re
import unicodedata
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from mse.errors import InputError

Cell = str | float
"""Text, or a number that a workbook has stored as one."""

MISSING_WORDS = frozenset(("", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", ".", "-", "–"))
MISSING_CODES = (-1, -9, -99, -999, -9999, -99999)

_PLAIN = re.compile(r"[0-9.eE+\-]*")
_GROUP_MARKS = {".": ", '’", ",": ". '’"}
_SPELLINGS = {
    mark: re.compile(
        rf"[+-]?(?:(?:[1-9]\d{{0,2}}(?:[{groups}]\d{{3}})+|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[ed][+-]?\d+)?"
    )
    for mark, groups in _GROUP_MARKS.items()
}


def parse_numbers(
    cells: Sequence[Cell], place_of: Callable[[int], str], separator: str | None
) -> NDArray[np.float64]:
    """All the numbers of one file, which together show whether it has decimal points or commas.

    `place_of` names a cell from its position. `separator` is what divides the file's cells.
    """
    values = _plain_numbers(cells) if separator != ";" else None
    if values is None:
        readings = {cell: _readings(cell) for cell in dict.fromkeys(cells)}

        def place(cell: Cell) -> str:
            return place_of(cells.index(cell))

        mark = _decimal_mark(readings, place, separator)
        values = np.array([readings[cell][mark] for cell in cells], dtype=np.float64)
    if np.isinf(values).any():
        at = int(np.isinf(values).argmax())
        raise InputError(f"{place_of(at)}: {shown(cells[at])} is too large a number")
    return values


def _plain_numbers(cells: Sequence[Cell]) -> NDArray[np.float64] | None:
    try:
        if _PLAIN.fullmatch("".join(cells)):  # type: ignore[arg-type]
            return np.array([float(cell or "nan") for cell in cells], dtype=np.float64)
    except (TypeError, ValueError):
        pass
    return None


def _readings(cell: Cell) -> dict[str, float]:
    """The cell's value under each decimal mark that it could be written with."""
    if not isinstance(cell, str):
        return dict.fromkeys(_SPELLINGS, cell)
    text = unicodedata.normalize("NFKC", cell) if cell.isascii() or _is_flat(cell) else cell
    text = text.strip().lower().replace("−", "-")
    if text in MISSING_WORDS:
        return dict.fromkeys(_SPELLINGS, np.nan)
    return {
        mark: float(re.sub(f"[{_GROUP_MARKS[mark]}]", "", text).replace(",", ".").replace("d", "e"))
        for mark, spelling in _SPELLINGS.items()
        if spelling.fullmatch(text)
    }


def _is_flat(text: str) -> bool:
    # Normalising would turn a footnote's mark, as in 12², into a digit.
    return all(unicodedata.category(character) != "No" for character in text)


def _decimal_mark(
    readings: dict[Cell, dict[str, float]], place: Callable[[Cell], str], separator: str | None
) -> str:
    unambiguous: dict[str, Cell] = {}
    ambiguous = None
    for cell, values in readings.items():
        if not values:
            raise InputError(f"{place(cell)}: {shown(cell)} is not a number")
        if len(values) == 1:
            unambiguous.setdefault(next(iter(values)), cell)
        elif abs(values["."] - values[","]) > 0:
            usual = "," if separator == ";" else "."
            if ambiguous is None and usual not in str(cell):
                ambiguous = cell
    if len(unambiguous) == 2:
        names = {".": "point", ",": "comma"}
        (first_mark, first), (second_mark, second) = unambiguous.items()
        raise InputError(
            f"{place(second)}: {shown(second)} has a decimal {names[second_mark]}, "
            f"but {shown(first)} ({place(first)}) has a decimal {names[first_mark]}"
        )
    if unambiguous:
        return next(iter(unambiguous))
    if ambiguous is not None:
        small, large = sorted(readings[ambiguous].values(), key=abs)
        raise InputError(
            f"{place(ambiguous)}: {shown(ambiguous)} could be {small:g} or {large:g}; save the "
            "file with commas between cells, decimal points and no thousands separators"
        )
    return "," if separator == ";" else "."


def is_number(cell: Cell) -> bool:
    """Whether the cell is a number or a missing value."""
    return bool(_readings(cell))


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.strip().lower() in MISSING_WORDS


def whole_number(cell: Cell) -> int | None:
    """A year, age or count, also as `1990.0` or `1e+05`; None if the cell is anything else."""
    text = str(cell).strip()
    if not re.fullmatch(r"[+-]?\d{1,10}([.,]0*|([.,]\d{1,20})?[eE]\+?0?\d)?", text):
        return None
    number = float(text.replace(",", "."))
    return int(number) if number.is_integer() else None


def shown(cell: Cell) -> str:
    text = cell if isinstance(cell, str) else f"{cell:.15g}"
    return repr(text if len(text) <= 40 else f"{text[:37]}...")


def number_text(value: float, missing: str) -> str:
    """The shortest text that reads back as exactly `value`."""
    return missing if value != value else repr(float(value)).removesuffix(".0")
