"""An outside program as an assessment."""

import io
import os
import shutil
import subprocess
import tempfile
import threading
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr
from pydantic import Field, field_validator

from management_procedures.assessments.external.base import FailedFit, PerIteration, TimedOut
from management_procedures.assessments.external.worker import Process, TimeLimit, kill_with_children
from mse.components.parameters import FilePath, resolved
from mse.errors import InputError
from mse.formats.paths import user_path
from mse.formats.text import preview, read_text

_ESTIMATE, _VALUES, _LOG = "estimate.csv", "values.csv", "output.log"
_OWN_FILES = ("stock.csv", "totals.csv", "indices.csv", _ESTIMATE, _VALUES, _LOG)


class ProgramAssessment(PerIteration):
    """Runs a command for each iteration, in a new folder that holds the data as CSV files.

    It finds `stock.csv` (by age and year), `totals.csv` (by year) and `indices.csv`, and a seed in
    the variable FISHMSE_SEED. It writes `estimate.csv`, with a column for `year`, for `age` if
    needed, and for each output; and `values.csv`, with one row of reference points or `converged`.

    >>> ProgramAssessment(command=["Rscript", "fit.R"], files=["fit.R"])  # doctest: +SKIP
    """

    command: tuple[str, ...] = Field(min_length=1)
    """The program and its arguments. No shell reads them, but a leading `~/` is the home folder."""
    files: tuple[FilePath, ...] = ()
    """Scripts and settings to copy into the folder."""
    time_limit: TimeLimit = 600
    """Seconds for each fit, after which the program and its children are stopped."""

    @field_validator("command")
    @classmethod
    def _program_exists(cls, command: tuple[str, ...]) -> tuple[str, ...]:
        program = shutil.which(command[0]) if Path(command[0]).name == command[0] else None
        program = program or shutil.which(resolved(command[0]).absolute())
        if program is None:
            raise InputError(f"there is no program {command[0]!r} that can be run")
        if any("\0" in word for word in command):
            raise InputError("an argument cannot hold a zero byte")
        arguments = (
            str(user_path("~")) + word[1:] if word.startswith(("~/", "~\\")) else word
            for word in command[1:]
        )
        return str(Path(program).absolute()), *arguments

    @field_validator("files")
    @classmethod
    def _files_exist(cls, files: tuple[Path, ...]) -> tuple[Path, ...]:
        if absent := [file for file in files if not file.is_file()]:
            raise InputError(f"{absent[0]}: no such file")
        taken = set(_OWN_FILES)
        for file in dict.fromkeys(files):
            if file.name.casefold() in taken:
                raise InputError(f"{file}: the folder of a fit has another {file.name}; rename it")
            taken.add(file.name.casefold())
        return tuple(file.absolute() for file in files)

    def _fit_one(
        self, stock: xr.Dataset, indices: dict[str, xr.DataArray], seed: int
    ) -> Mapping[str, Any]:
        with tempfile.TemporaryDirectory(prefix="fishmse-", ignore_cleanup_errors=True) as name:
            folder = Path(name)
            for file in self.files:
                shutil.copy(file, folder)
            _write_data(folder, stock, indices)
            self._run(folder, seed)
            try:
                return _read_results(folder)
            except InputError as error:
                # Without the folder's random name, the same fault gives the same message.
                raise FailedFit(str(error).replace(name + os.sep, "")) from None

    def _run(self, folder: Path, seed: int) -> None:
        with (folder / _LOG).open("wb") as log:
            try:
                process = Process(
                    self.command,
                    {"FISHMSE_SEED": str(seed)},
                    cwd=folder,
                    stdin=subprocess.DEVNULL,
                    stdout=log,
                    stderr=log,
                )
            except OSError as error:
                raise FailedFit(f"it could not start ({error.strerror})") from None
            with process:
                try:
                    status = process.wait(min(self.time_limit, threading.TIMEOUT_MAX))
                except subprocess.TimeoutExpired:
                    raise TimedOut(self.time_limit) from None
                finally:
                    kill_with_children(process)
        if status:
            raise FailedFit(f"it ended with status {status}: {_last_words(folder) or 'no output'}")


def _last_words(folder: Path) -> str:
    with (folder / _LOG).open("rb") as log:
        log.seek(max(log.seek(0, os.SEEK_END) - 4096, 0))
        return " ".join(preview(log.read()).splitlines()[-3:])[-400:]


def _write_data(folder: Path, stock: xr.Dataset, indices: dict[str, xr.DataArray]) -> None:
    files = defaultdict(list)
    for slot, item in stock.items():
        other = "stock" if set(item.dims) <= {"age", "year"} else slot
        files["totals" if item.dims == ("year",) else other].append(slot)
    for name, slots in files.items():
        stock[slots].assign_coords(year=stock["year"]).to_dataframe().to_csv(folder / f"{name}.csv")
    tables = [
        index.to_dataframe("value")
        .reset_index()
        .assign(index=name, start=index.attrs.get("start", 0.0), end=index.attrs.get("end", 1.0))
        for name, index in indices.items()
    ]
    columns = ["index", "age", "year", "value", "start", "end"]
    table = pd.concat(tables) if tables else pd.DataFrame()
    table = table.reindex(columns=[*columns, *table.columns.difference(columns)])
    table.astype({"age": "Int64"}).to_csv(folder / "indices.csv", index=False)


def _read_results(folder: Path) -> dict[str, Any]:
    from mse.formats.read import read_stock

    found: dict[Any, Any] = dict(read_stock(folder / _ESTIMATE).data_vars)
    if (folder / _VALUES).exists():
        text = read_text(folder / _VALUES, max_megabytes=1)
        try:
            (values,) = pd.read_csv(io.StringIO(text)).to_dict("records")
        except ValueError:
            raise InputError(
                f"{_VALUES} must have a line of names and one line of values"
            ) from None
        found |= values
    return found
