"""A stock in the root group of a netCDF file, and each index in a group under `indices`."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import xarray as xr

from mse.errors import InputError, located
from mse.formats.checksum import HDF5_SIGNATURE
from mse.formats.contents import AGES, YEARS, Contents, Found, Part, require_size
from mse.formats.netcdf_access import open_groups, require_loadable, require_readable
from mse.formats.netcdf_library import CLASSIC_SIGNATURES
from mse.formats.netcdf_writing import writing
from mse.formats.notes import warn
from mse.quantities.construct import checked, index
from mse.quantities.stock import ADDED_BY_MODELS, SLOT_UNITS

SIGNATURES = (HDF5_SIGNATURE, *CLASSIC_SIGNATURES)
FORMAT_VERSION = 1
VERSION_ATTRIBUTE = "stock_format_version"


@contextmanager
def opened(path: Path) -> Iterator[dict[str, xr.Dataset]]:
    """All the file's groups, with their values still on disk."""
    groups = open_groups(path)
    try:
        with groups["/"]:
            yield groups
    except InputError:
        raise
    except (ValueError, TypeError) as error:
        raise InputError(f"{path}: not a netCDF file, or a damaged one") from error


def is_results(data: xr.Dataset) -> bool:
    return {"om", "mp"} <= set(data.dims)


def read_netcdf(path: Path, part: Part) -> Contents:
    with opened(path) as groups:
        if not is_results(groups["/"]):
            require_loadable(path, groups.values())
        return _contents(groups, path, part)


def _contents(groups: dict[str, xr.Dataset], path: Path, part: Part) -> Contents:
    with located(str(path)):
        root = groups["/"]
        if is_results(root):
            raise InputError("holds the results of a run, which mse.open_results reads")
        attrs = dict(root.attrs)
        require_readable(int(attrs.pop(VERSION_ATTRIBUTE, 1)), FORMAT_VERSION)
        contents = Contents(
            name=str(attrs.pop("name", "")), plus_group=bool(attrs.pop("plus_group", True))
        )
        if "fbar_ages" in attrs:
            first, last = attrs.pop("fbar_ages")
            contents.fbar_ages = int(first), int(last)
        contents.attrs = attrs
        if part != "indices":
            for slot in (str(name) for name in root.data_vars if name in SLOT_UNITS):
                contents.add(slot, Found(_loaded(root.data_vars[slot], slot), str(path)))
            for name in (str(name) for name in root.data_vars if name in ADDED_BY_MODELS):
                require_size(root[name].shape, name)
                contents.simulated[name] = root[name].load().drop_encoding()
            others = [str(n) for n in root.data_vars if n not in (*SLOT_UNITS, *ADDED_BY_MODELS)]
            if contents.slots and others:
                warn(f"{path}: left out what a stock has no slot for: {', '.join(others)}")
        for place, group in groups.items() if part != "stock" else ():
            if place.startswith("/indices/") and "index" in group:
                name = str(group.attrs.get("name", place.removeprefix("/indices/")))
                values = _loaded(group["index"], name).rename(None)
                timing = values.attrs.get("start", 0.0), values.attrs.get("end", 1.0)
                contents.indices[name] = index(values, *timing)
    return contents


def _loaded(values: xr.DataArray, name: str) -> xr.DataArray:
    require_size(values.shape, name)
    values = checked(values.load().drop_encoding(), name)
    for dim, allowed in (("age", AGES), ("year", YEARS)):
        # Simulated stocks may use any calendar, so only the span is limited.
        if dim in values.dims and int(values[dim].max()) - int(values[dim].min()) >= len(allowed):
            raise InputError(f"{name} spans more than {len(allowed):,} {dim}s")
    return values


def write_netcdf(path: Path, stock: xr.Dataset | None, indices: Mapping[str, xr.DataArray]) -> None:
    root = xr.Dataset() if stock is None else stock
    with writing(path) as file:
        file.add(root.assign_attrs({VERSION_ATTRIBUTE: FORMAT_VERSION}))
        # Numbered, because a group's name cannot hold every character that an index's can.
        for number, (name, values) in enumerate(indices.items(), start=1):
            file.add(xr.Dataset({"index": values}, attrs={"name": name}), f"indices/{number}")
