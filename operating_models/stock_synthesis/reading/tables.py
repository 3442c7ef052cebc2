"""Finding and parsing the tables of Report.sso."""

import io
import math
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mse.errors import InputError
from mse.formats.text import read_text
from mse.numerics.compiled import Floats

MOST_MEGABYTES = 500
MOST_CELLS = 200_000_000
_MISSING = ("_", "-", "NA", "na", "XX", "nan", "-nan", "-nan(ind)", "-1.#IND", "1.#QNAN")
_RENAMED = {
    "gender": "sex",
    "year": "yr",
    "gpattern": "gp",
    "yr.s": "yr.frac",
    "birthseason": "birthseas",
}
_NUMBERED_ROW = r"-?\d"
# Notes lie between a keyword and its header, but never this many characters of them.
_LONGEST_NOTES = 20_000


class Report:
    """The text of a Report.sso. Tables are parsed only when they are asked for."""

    def __init__(self, path: Path) -> None:
        self.text = "\n" + read_text(path, MOST_MEGABYTES)
        found = re.search(r"V(\d\.\d+[\w.]*)", self.text[:2000])
        self.version = found[1] if found else "unknown"
        if not found and not self.has("DEFINITIONS"):
            raise InputError("not a Stock Synthesis report")
        if found and not self.version.startswith(("3.24", "3.3")):
            raise InputError(f"SS3 {self.version} is not supported; 3.24 and 3.30 are")
        before, last = (line.split() for line in ["", *self.text[-20_000:].split("\n")][-2:])
        if last and before and last[0][0].isdigit() and len(last) < len(before):
            raise InputError("the file is truncated: it ends in the middle of a row")

    def has(self, keyword: str) -> bool:
        return self._find(keyword) is not None

    def promises(self, keyword: str) -> bool:
        """Whether the index at the top says that the table was switched on."""
        return bool(re.search(rf"\n\s*Y\s+{re.escape(keyword)}\s", self.text[:20_000]))

    def notes(self, keyword: str, length: int = _LONGEST_NOTES) -> str:
        """The text from a table's keyword on."""
        start = self._start(keyword)
        return self.text[start : start + length]

    def rows(self, keyword: str, first: str, row: str = _NUMBERED_ROW) -> tuple[list[str], str]:
        """A table's column names, in lower case, and its text.

        `first` is a pattern for the start of the header, and `row` for the start of each row.
        """
        start = self._start(keyword)
        header = re.compile(rf"\n[ \t]*((?:{first})[ \t][^\n]*)", re.IGNORECASE).search(
            self.text, start, start + _LONGEST_NOTES
        )
        if header is None:
            raise InputError(f"{keyword} has no header; the file may be truncated")
        after = re.compile(rf"\n(?![ \t]*(?:{row}|#|\n|\Z))").search(self.text, header.end())
        names = [_RENAMED.get(name, name) for name in header[1].lower().split()]
        return names, self.text[header.end() : after.start() if after else None]

    def table(self, keyword: str, first: str, row: str = _NUMBERED_ROW) -> "Table":
        return Table(keyword, *self.rows(keyword, first, row))

    def _start(self, keyword: str) -> int:
        start = self._find(keyword)
        if start is None:
            cause = (
                "the file is truncated"
                if self.promises(keyword)
                else "the file is truncated, or the starter file switches that table off"
            )
            raise InputError(f"the table {keyword} is missing; {cause}")
        return start

    def _find(self, keyword: str) -> int | None:
        text, at = self.text, -1
        while (at := text.find(keyword, at + 1)) >= 0:
            end = at + len(keyword)
            if text[end : end + 1] in " \t\n:" and not text[text.rfind("\n", 0, at) : at].strip():
                return at
        return None


class Table:
    """Rows of equal width, with columns by name."""

    def __init__(self, name: str, columns: Sequence[str], rows: str | pd.DataFrame) -> None:
        self.name, self.columns = name, list(columns)
        self.frame = self._parsed(rows) if isinstance(rows, str) else rows

    def __len__(self) -> int:
        return len(self.frame)

    def __contains__(self, column: str) -> bool:
        return column in self.columns

    @property
    def age_columns(self) -> list[str]:
        return [name for name in self.columns if name.isdigit()]

    def texts(self, column: str) -> np.ndarray:
        return self.frame[self._position(column)].to_numpy()

    def numbers(self, column: str) -> Floats:
        values = self.frame[self._position(column)]
        try:
            return values.to_numpy(dtype=np.float64)
        except ValueError:
            wrong = values[pd.to_numeric(values, errors="coerce").isna() & values.notna()]
            raise InputError(
                f"{self.name} has {wrong.iloc[0]!r} in column {column}, where a number belongs"
            ) from None

    def where(self, column: str, *values: str) -> "Table":
        kept = self.frame[self._position(column)].isin(values)
        return Table(self.name, self.columns, self.frame[kept])

    def grid(self, columns: Sequence[str], **axes: ArrayLike) -> Floats:
        """`columns` on a last axis, after one for each key column. Absent cells are NaN."""
        labels = {key: pd.Index(np.asarray(at, dtype=np.float64)) for key, at in axes.items()}
        if math.prod(map(len, labels.values())) * len(columns) > MOST_CELLS:
            sizes = " × ".join(f"{len(at):,} {key}" for key, at in labels.items())
            raise InputError(
                f"{self.name} has {sizes} × {len(columns)} columns, over the limit of "
                f"{MOST_CELLS:,} cells"
            )
        places = np.array([at.get_indexer(self.numbers(key)) for key, at in labels.items()])
        wanted = (places >= 0).all(axis=0)
        result = np.full((*map(len, labels.values()), len(columns)), np.nan)
        values = np.array([self.numbers(column) for column in columns]).T
        result[tuple(places[:, wanted])] = values[wanted]
        return result

    def full_grid(self, columns: Sequence[str], **axes: ArrayLike) -> Floats:
        return complete(self.grid(columns, **axes), self.name, **axes)

    def _position(self, column: str) -> int:
        if column not in self.columns:
            raise InputError(f"{self.name} has no column {column}")
        return self.columns.index(column)

    def _parsed(self, text: str) -> pd.DataFrame:
        positions = list(range(len(self.columns)))
        try:
            # The row of zeros fixes the width, whatever the first row's is.
            return pd.read_csv(
                io.StringIO("0 " * len(positions) + re.sub(r"\n[ \t]*#[^\n]*", "", text)),
                sep=r"\s+",
                header=None,
                usecols=positions,
                na_values=_MISSING,
                quoting=3,
                low_memory=False,
            ).iloc[1:]
        except pd.errors.ParserError as error:
            raise InputError(f"{self.name} is damaged: {error}") from None


def complete(values: Floats, name: str, **axes: ArrayLike) -> Floats:
    """`values`, whose first axes are `axes`, if no cell is absent or negative."""
    wrong = ~(np.isfinite(values) & (values >= 0))
    if wrong.any():
        cell = np.argwhere(wrong)[0]
        place = ", ".join(
            f"{key} {np.asarray(labels)[at]}"
            for (key, labels), at in zip(axes.items(), cell, strict=False)
        )
        value = values[tuple(cell)]
        if np.isnan(value):
            raise InputError(f"{name} has no values for {place}; the file may be truncated")
        raise InputError(f"{name} has {value:g} for {place}; the SS3 run may have failed")
    return values


def carried_forward(values: Floats) -> Floats:
    """Absent cells filled from the year before, on the first axis: SS3 omits unchanged rows."""
    for row in range(1, len(values)):
        np.copyto(values[row], values[row - 1], where=np.isnan(values[row]))
    return values


def number(token: str) -> float:
    try:
        return float(token)
    except ValueError:
        return np.nan


def numbers_after(label: str, text: str) -> list[float]:
    """The run of numbers after the first match of the pattern `label`; empty if there is none."""
    found = re.search(rf"(?:{label}):?((?:\s+[-+]?\.?\d[\d.eE+-]*)+)", text)
    return [number(token) for token in found[1].split()] if found else []
