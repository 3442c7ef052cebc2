"""A stock from a set of Lowestoft files, which an index file lists or a folder holds."""

from pathlib import Path, PureWindowsPath
from typing import Literal

import numpy as np
import xarray as xr

from mse.errors import InputError
from mse.formats.contents import Contents, Found, Part, all_years, require_same_labels
from mse.formats.lowestoft.data_file import DataFile, read_data_file
from mse.formats.lowestoft.fleet_file import read_fleet_file
from mse.formats.lowestoft.lines import Line, Lines
from mse.formats.lowestoft.roles import slots_in_folder, slots_in_index, with_whole_catch
from mse.formats.names import LANDED_FRACTION
from mse.formats.notes import warn
from mse.formats.numbers import shown
from mse.formats.paths import user_path
from mse.formats.text import find_file
from mse.quantities.labels import labelled, plain, span
from mse.quantities.stock import TOTALS

Kind = Literal["data", "fleets", "index"]
MOST_LISTED = 100


def kind_of(lines: Lines) -> Kind | None:
    """Which of the three Lowestoft files this looks like, from the lines after its title."""
    head = lines.ahead(4)
    counts = [len(line.whole_numbers()) for line in head]
    if len(head) < 2 or counts[0] not in (1, 2) or head[0].whole_numbers()[0] >= 1000:
        return None
    if counts[0] == 1 and lines.at_fleet(skip=1) and (counts[1] != 2):
        return "fleets"
    if 2 in counts[1:3]:
        return "data"
    has_names = head[0].is_numbers() or not any(counts[1:])
    return "index" if has_names and not any(line.is_numbers() for line in head[1:]) else None


def read_lowestoft(path: Path, part: Part) -> Contents:
    """An index file with all that it lists, a fleet file, or one data file."""
    lines = Lines(path)
    kind = kind_of(lines)
    if kind == "fleets":
        return Contents(indices=read_fleet_file(lines))
    if kind == "index":
        return _read_set(_listed(lines), [], lines.title, part)
    return _read_set([lines], [], "", part)


def read_lowestoft_folder(files: list[Path], part: Part) -> Contents:
    """The files that the folder's index lists, if it has one, and any others with usual names."""
    everything = [Lines(path) for path in files]
    indexes = [lines for lines in everything if kind_of(lines) == "index"]
    if len(indexes) > 1:
        names = " and ".join(lines.path.name for lines in indexes[:2])
        raise InputError(f"{files[0].parent}: both {names} are index files; give one of them")
    listed = _listed(indexes[0]) if indexes else []
    taken = {lines.path for lines in (*listed, *indexes)}
    others = [lines for lines in everything if lines.path not in taken]
    name = indexes[0].title if indexes else files[0].resolve().parent.name
    return _read_set(listed, others, name, part)


def _listed(index: Lines) -> list[Lines]:
    index.take("the sex code")
    if len(index.remaining) > MOST_LISTED:
        raise InputError(f"{index.path}: an index file may list at most {MOST_LISTED} files")
    paths: list[Path] = []
    for line in reversed(index.remaining):
        # The VPA suite writes asterisks in place of an optional file.
        if line.words.strip("*"):
            if (path := _listed_file(index, line)) in paths:
                raise InputError(f"{index.place(line)}: {path.name} is listed twice")
            paths.append(path)
    return [Lines(path) for path in paths]


def _listed_file(index: Lines, line: Line) -> Path:
    """The file as named or, since paths are often those of another computer, beside the index."""
    folder = index.path.parent
    for name in (line.words, line.words.partition("#")[0].strip()):
        named = folder / user_path(PureWindowsPath(name).as_posix())
        if found := find_file(named.parent, named.name):
            return found
        if found := find_file(folder, named.name):
            warn(f"{index.place(line)}: there is no {name}, so {found} is read instead")
            return found
    raise InputError(f"{index.place(line)}: there is no file {shown(line.words)} in {folder}")


def _read_set(listed: list[Lines], others: list[Lines], name: str, part: Part) -> Contents:
    contents = Contents(name=name, completes_catch=True)
    fleets = [lines for lines in listed if kind_of(lines) == "fleets"]
    fleets = fleets or [lines for lines in others if kind_of(lines) == "fleets"]
    listed, others = (
        [lines for lines in group if kind_of(lines) != "fleets"] for group in (listed, others)
    )
    if part != "stock":
        if len(fleets) > 1:
            raise InputError(f"both {fleets[0].path} and {fleets[1].path} hold fleets; give one")
        contents.indices = read_fleet_file(fleets[0]) if fleets else {}
    if part == "indices":
        return contents
    files = slots_in_index([read_data_file(lines) for lines in listed])
    for slot, lines in slots_in_folder(others, taken=files).items():
        files[slot] = read_data_file(lines)
    # FLR writes a file of NA for each slot that was never filled.
    files = {slot: file for slot, file in files.items() if not np.isnan(file.values.data).all()}
    if LANDED_FRACTION in files and not files.keys() & {"catch_n", "landings_n"}:
        warn(f"{files.pop(LANDED_FRACTION).path}: left out, because there is no catch to split")
    contents.slots = _on_common_axes(with_whole_catch(files))
    return contents


def _on_common_axes(files: dict[str, DataFile]) -> dict[str, Found]:
    """Each file's values, with those that it gives for all years or ages repeated."""
    slots = {
        slot: Found(_total(slot, file) if slot in TOTALS else file.values, str(file.path))
        for slot, file in files.items()
    }
    require_same_labels(slots)
    set_years = all_years(slots)
    set_ages = next(
        (f.values["age"].values for f in slots.values() if "age" in f.values.dims), None
    )
    for slot, file in files.items():
        values = slots[slot].values
        if values.dims == (("year",) if slot in TOTALS else ("age", "year")):
            continue
        if slot.endswith("_n") and "age" not in values.dims:
            raise InputError(f"{file.path}: {slot} needs a value for each age, as in layout 1")
        years = file.years if "year" in values.dims or not set_years.size else set_years
        if years[0] < file.years[0] or years[-1] > file.years[-1]:
            warn(
                f"{file.path}: its values are for all years, so they are used for {span(years)}, "
                f"though its header says {span(file.years)}"
            )
        axes = {} if slot in TOTALS else {"age": file.ages if set_ages is None else set_ages}
        axes["year"] = years
        shape = [len(labels) for labels in axes.values()]
        repeated = np.broadcast_to(plain(values, *axes), shape).copy()
        slots[slot] = Found(labelled(repeated, values.attrs["units"], **axes), str(file.path))
    return slots


def _total(slot: str, file: DataFile) -> xr.DataArray:
    if file.values.sizes.get("age", 1) > 1:
        raise InputError(f"{file.path}: {slot} is a total, but the file has a value for each age")
    return file.values.squeeze("age", drop=True) if "age" in file.values.dims else file.values
