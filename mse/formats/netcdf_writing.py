"""Writing netCDF files with checksums, a part at a time."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from mse.errors import InputError, located
from mse.formats.atomic import replacing
from mse.formats.checksum import append_checksum
from mse.formats.netcdf_access import lazy_dataset
from mse.formats.netcdf_library import LOCK, Handle

CHUNK_ITERATIONS = 2000
_CHUNK_VALUES = 250_000
_VALUES_AT_ONCE = 500_000


def save_dataset(
    data: xr.Dataset,
    path: str | Path,
    groups: Mapping[str, xr.Dataset] | None = None,
    compress: bool = False,
) -> None:
    """Write `data`, and any further groups by their paths, in place of the file at `path`."""
    with replacing(path) as partial, writing(partial) as file:
        for group, content in {"/": data, **(groups or {})}.items():
            with located(f"cannot write {path}"):
                file.add(content, group, compress)


@contextmanager
def writing(path: Path, mode: str = "w") -> Iterator["Writer"]:
    """A new file, or with the mode "a" one to add to."""
    with _library_call():
        handle = Handle(path.absolute(), mode)
    try:
        yield Writer(handle)
    except BaseException:
        with LOCK, suppress(OSError, RuntimeError):
            handle.close()
        handle.require_written()
        raise
    with _library_call():
        handle.close()
    append_checksum(path)


@contextmanager
def _library_call() -> Iterator[None]:
    with LOCK:
        try:
            yield
        except RuntimeError as error:
            # HDF5 does not pass on the system's reason.
            raise OSError(f"{error}; is the disk full?") from None


class OutputVariable:
    """A variable in a file that is being written."""

    def __init__(self, handle: Handle, array: Any) -> None:
        self._handle, self._array = handle, array

    def __setitem__(self, key: Any, values: np.ndarray) -> None:
        with _library_call():
            self._array[key] = values
        self._handle.require_written()


class Writer:
    """Holds the lock only within each call, so that other threads and users' code can read."""

    def __init__(self, handle: Handle) -> None:
        self._handle = handle

    def add(self, data: xr.Dataset, group: str = "/", compress: bool = False) -> None:
        is_large = sum(item.size for item in data.variables.values()) > _VALUES_AT_ONCE
        large = {
            str(name): item
            for name, item in data.data_vars.variables.items()
            if is_large and _is_numbers(item)
        }
        small = data.drop_vars(large).drop_encoding().compute()
        for attrs in (data.attrs, *(item.attrs for item in data.variables.values())):
            _require_storable(attrs)
        encoding = {
            name: _encoding(_chunks(item.sizes), compress)
            for name, item in small.variables.items()
            if _is_numbers(item, "fiub")
        }
        with _library_call():
            small.dump_to_store(self._handle.store(group), encoding=encoding)
        for name, item in large.items():
            chunks = _chunks(item.sizes)
            target = self.variable(
                name, item.dtype, item.sizes, item.attrs, chunks, group, compress
            )
            for part in _parts(item.shape, chunks):
                target[part] = item[part].values

    def variable(
        self,
        name: str,
        dtype: Any,
        sizes: Mapping[Any, int],
        attrs: Mapping[str, Any],
        chunks: Sequence[int] | None = None,
        group: str = "/",
        compress: bool = False,
    ) -> OutputVariable:
        """An empty variable, to be filled in parts."""
        empty = np.broadcast_to(np.zeros((), dtype), tuple(sizes.values()))
        encoding = _encoding(chunks or _chunks(sizes), compress)
        with _library_call():
            store, like = self._handle.store(group), xr.Variable(sizes, empty, attrs, encoding)
            store.set_dimensions({name: like})
            array, _ = store.prepare_variable(name, like)
            self._handle.limit_cache(group, name)
        return OutputVariable(self._handle, array)

    def dataset(self) -> xr.Dataset:
        """What has been written so far, to be read while more is added."""
        with _library_call():
            return lazy_dataset(_Written(self._handle), "/")


class _Written:
    """Lets `lazy_dataset` read a file that is still being written."""

    reading = staticmethod(_library_call)

    def __init__(self, handle: Handle) -> None:
        self._header = variables, _ = handle.store().load()
        for name in variables:
            handle.limit_cache("/", name)

    def header(self, group: str) -> Any:
        return self._header

    def close(self) -> None:
        """The writer closes the file."""


def _is_numbers(item: xr.Variable, kinds: str = "fiu") -> bool:
    return bool(item.ndim and item.size and item.dtype.kind in kinds)


def _require_storable(attrs: Mapping[Any, Any]) -> None:
    for name, value in attrs.items():
        is_plain = isinstance(value, str | bytes | int | float | np.generic | np.ndarray)
        items = value if isinstance(value, list | tuple) else [value] if is_plain else [None]
        kinds = {np.asarray(item).dtype.kind for item in items}
        if not (isinstance(name, str) and name and kinds <= set("fiuSU")):
            raise InputError(f"netCDF cannot hold an attribute: {name} is {value!r:.60}")


def _encoding(chunks: Sequence[int], compress: bool) -> dict[str, Any]:
    return {"fletcher32": True, "chunksizes": tuple(chunks), "zlib": compress}


def _chunks(sizes: Mapping[Any, int]) -> list[int]:
    """Statistics read all years of a block of iterations at a time."""
    chunks = {
        dim: 1 if dim in ("om", "mp") else min(size, CHUNK_ITERATIONS if dim == "iter" else size)
        for dim, size in sizes.items()
    }
    for dim in sorted(chunks, key=lambda dim: (dim == "year", dim == "iter")):
        others = math.prod(chunks.values()) // chunks[dim]
        chunks[dim] = min(chunks[dim], max(_CHUNK_VALUES // others, 1))
    return list(chunks.values())


def _parts(shape: Sequence[int], chunks: Sequence[int]) -> Iterator[tuple[slice, ...]]:
    return itertools.product(
        *(
            [slice(start, min(start + chunk, size)) for start in range(0, size, chunk)]
            for size, chunk in zip(shape, chunks, strict=True)
        )
    )
