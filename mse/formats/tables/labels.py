"""The ages, years and other labels of a table's rows or columns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mse.errors import InputError
from mse.formats.contents import AGES, NO_LABEL, YEARS
from mse.formats.numbers import Cell, is_missing, shown, whole_number
from mse.formats.spreadsheet import from_text
from mse.formats.tables.headings import label_in

ABSENT = -1
LONGEST_LABEL = 200
_ALLOWED = {"age": AGES, "year": YEARS, "season": range(367), "iter": range(10**9)}


@dataclass(frozen=True)
class Axis:
    labels: NDArray[Any]
    """Sorted, so that the order of the rows does not matter."""
    codes: NDArray[np.int64]
    """Each cell's position in `labels`, or ABSENT for `all` or a blank."""
    plus: NDArray[np.bool_]
    """Which cells are written with a plus."""

    def repeated(self, cells: NDArray[np.int64], times: int) -> "Axis":
        chosen = np.repeat(cells, times)
        return Axis(self.labels, self.codes[chosen], self.plus[chosen])

    def plus_label(self) -> int | None:
        return int(self.labels[self.codes[self.plus].min()]) if self.plus.any() else None


def axis_from(dim: str, cells: Sequence[Cell], place_of: Callable[[int], str]) -> Axis:
    read: dict[Cell, tuple[Any, bool]] = {}
    for cell in dict.fromkeys(cells):
        if _is_absent(cell, dim):
            read[cell] = None, False
        elif dim not in _ALLOWED:
            if len(str(cell)) > LONGEST_LABEL:
                place = place_of(cells.index(cell))
                raise InputError(f"{place}: the {dim} has more than {LONGEST_LABEL} characters")
            read[cell] = from_text(str(cell)), False
        elif (
            (label := label_in(cell))
            and label[0] in _ALLOWED[dim]
            and (dim == "age" or not label[1])
        ):
            read[cell] = label
        else:
            allowed = _ALLOWED[dim]
            raise InputError(
                f"{place_of(cells.index(cell))}: the {dim} is {shown(cell)}, but must be "
                f"a whole number from {allowed[0]} to {allowed[-1]}"
            )
    named = [label for label, _ in read.values() if label is not None]
    if dim not in _ALLOWED and all(whole_number(label) is not None for label in named):
        read = {cell: (label and whole_number(label), False) for cell, (label, _) in read.items()}
    labels = sorted({label for label, _ in read.values() if label is not None})
    positions = {None: ABSENT} | {label: at for at, label in enumerate(labels)}
    codes = np.array([positions[read[cell][0]] for cell in cells], np.int64)
    return Axis(np.array(labels), codes, np.array([read[cell][1] for cell in cells]))


def _is_absent(cell: Cell, dim: str) -> bool:
    # NA may well be the name of an area.
    return str(cell).lower() in ("", *NO_LABEL) or (dim in _ALLOWED and is_missing(cell))
